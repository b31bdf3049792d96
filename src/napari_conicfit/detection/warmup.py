"""Compiles the kernels ahead of their first use."""

import threading
from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from ..geometry.ellipsoid import Ellipsoid
from ..jit.policy import waiting_for_compiler
from ..labels.pipeline.fit_labels import fit_labels
from ..points.groups import fit_groups
from ..table.painting import paint
from .snap import snap


def _snap_like_a_snap(mask: Array) -> None:
    snap(mask, [(8, 8)], like=snap(mask, [(8, 8)]))


def compile_kernels(snaps_first: bool = False) -> None:
    """Run small fits, the most used first. Stops early if the program is exiting."""
    mask = np.pad(np.ones((4, 4, 4)), 1)[1:]
    points = np.argwhere(mask[0] == 0)
    fits: list[Callable[[], object]] = [
        lambda: fit_labels(mask.astype(np.int32)),
        lambda: fit_groups(points, None),
    ]
    snaps: list[Callable[[], object]] = [lambda: _snap_like_a_snap(np.pad(mask[1], 6))]
    jobs: list[Callable[[], object]] = [
        *(snaps + fits if snaps_first else fits + snaps),
        lambda: paint(fit_groups(points, None), mask.shape[1:]),
        lambda: fit_groups(np.argwhere(mask == 0), None),
        lambda: fit_labels(mask.astype(np.uint16), quality=True),
        lambda: fit_labels(np.tile(mask, 3).astype(np.uint16)),  # in pieces
        lambda: Ellipsoid((0, 0), (2, 1)).distance(points),
        lambda: fit_labels(mask.astype(np.uint8)),
        lambda: fit_labels(mask.astype(np.int64)),
        lambda: fit_labels(mask.astype(np.uint8), split="pieces"),
        lambda: snap(np.pad(mask, 4), [(6, 6, 6)]),
        lambda: fit_labels(mask.astype(np.int32), calipers=True),
    ]
    for job in jobs:
        if threading.main_thread().is_alive():
            with waiting_for_compiler():
                job()
