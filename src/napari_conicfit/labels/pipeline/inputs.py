"""The checks of labels, of their mask and of their image."""

from typing import Any

import numpy as np

from ...core.alignment import aligned_to
from ...core.arrays import Array, as_voxels, is_lazy
from ...core.errors import FitError
from ...core.image import Image
from ...core.image_objects import as_image
from ...core.lazy import as_dask


def check_labels(value: Any) -> Image:
    """The labels, with one value in each voxel."""
    labels = as_image(value).as_one_channel()
    if labels is None:
        raise FitError(
            "The image has several values in each voxel, so it holds no labels."
        )
    labels.check_numbers("Labels", "integers")
    if len(labels.shape) < 2:
        raise FitError(
            f"Labels need at least 2 dimensions, not the shape {labels.shape}."
        )
    return labels


def check_image(value: Any, labels: Image) -> Image:
    """Intensities on the voxels of the labels."""
    given = as_image(value)
    given.check_numbers("image", "real numbers")
    image = aligned_to(given, labels, "image")
    if image.shape != labels.shape:
        raise FitError(
            f"image has the shape {tuple(given.data.shape)}, but the labels have "
            f"{labels.shape}. It needs the same voxels, in grey, RGB or named channels."
        )
    return image


def check_mask(value: Any, labels: Image) -> Any:
    """The voxels of a mask, which broadcast to the labels."""
    given = as_image(value)
    given.check_numbers("mask", "booleans")
    mask = aligned_to(given, labels, "mask")
    sizes = zip(mask.shape, labels.shape, strict=False)
    if len(mask.shape) > len(labels.shape) or any(a not in (1, b) for a, b in sizes):
        raise FitError(
            f"mask has the shape {given.shape}, which does not broadcast to the labels' "
            f"{labels.shape}."
        )
    if (grey := mask.as_one_channel()) is None:
        raise FitError(
            "The mask has several values in each voxel. Give one channel of it."
        )
    return grey.data


def with_mask(labels: Any, mask: Any) -> Any:
    """The labels as a masked array, or as a lazy one of masked chunks."""
    if not is_lazy(labels):
        return _masked(labels, as_voxels(mask))
    import dask.array as da  # slow to import

    labels = as_dask(labels)
    mask = (
        as_dask(mask)
        if is_lazy(mask)
        else da.from_array(np.ma.filled(mask, 0), -1, name=False)
    )
    pairs = zip(labels.chunks, mask.shape, strict=True)
    mask = mask.rechunk(tuple(chunks if size > 1 else 1 for chunks, size in pairs))
    meta = np.empty((0,) * labels.ndim, labels.dtype)
    return da.map_blocks(_masked, labels, mask, chunks=labels.chunks, meta=meta)


def _masked(labels: Array, mask: Array) -> Array:
    mask = np.ma.filled(mask, 0)
    if mask.dtype.kind == "f" and (mask % 1).any():
        raise FitError(
            "mask must be True where the image can be seen and False elsewhere, but it "
            "holds fractions or NaN. Threshold it first."
        )
    hidden = np.broadcast_to(mask == 0, labels.shape)
    if np.ma.is_masked(labels):
        hidden = hidden | np.ma.getmask(labels)
    return as_voxels(np.ma.MaskedArray(np.ma.getdata(labels), hidden))
