"""Fingerprints of voxels, by which a project knows an image in whatever file it is."""

import hashlib
from itertools import chain
from math import prod
from typing import Any

import numpy as np

from ...core.arrays import is_lazy, read_box, slabs

# Of a lazy image with more bytes than this, only SAMPLES boxes are read.
MOST_HASHED = 2**28
SAMPLES = 9
SAMPLE_SIDE = 256


def byte_count(array: Any) -> int:
    """The size of any array's values."""
    return prod(map(int, array.shape)) * np.dtype(array.dtype).itemsize


def is_sampled(array: Any) -> bool:
    """Whether an array is too costly to read as a whole."""
    return is_lazy(array) and byte_count(array) > MOST_HASHED


def unread_fingerprint(array: Any) -> dict[str, Any]:
    """A fingerprint with only the shape and the type, which no file matches."""
    shape = list(map(int, array.shape))
    return {
        "shape": shape,
        "dtype": np.dtype(array.dtype).name,
        "sampled": True,
        "sha256": "",
    }


def fingerprint(array: Any, sampled: bool) -> dict[str, Any]:
    """An array's shape and type, and the SHA-256 of its values in C order.

    If `sampled`, that is of boxes along the array's diagonal.
    """
    shape = np.array(array.shape)
    parts = [array]
    if sampled:
        sides = np.where(
            shape.argsort(kind="stable").argsort() < len(shape) - 2, 1, SAMPLE_SIDE
        )
        starts = np.linspace(0, np.maximum(shape - sides, 0), SAMPLES).astype(int)
        parts = [read_box(array, tuple(map(slice, x, x + sides))) for x in starts]
    digest = hashlib.sha256()
    for slab in chain.from_iterable(map(slabs, parts)):
        digest.update(slab.view(np.uint8).data)
    return unread_fingerprint(array) | {
        "sampled": sampled,
        "sha256": digest.hexdigest(),
    }
