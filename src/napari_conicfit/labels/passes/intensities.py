"""The mean of an image in each label."""

import numpy as np

from ...core.arrays import Array
from ...core.image import Image
from ...scan.blocks import Layout
from ...scan.runs import encode
from ...scan.sums import Index, Sums


class Intensities:
    """Called on a block, sums the image in each object, and counts the voxels summed."""

    def __init__(self, image: Image, layout: Layout, sums: Sums) -> None:
        self._image = image
        self._layout = layout
        self._index = Index(sums)
        self._count = len(sums.labels)

    def __call__(self, block: Array, corner: Array, frames: Array) -> Array:
        runs = encode(block)
        layout = self._layout
        if not len(runs.labels):
            return np.empty((3, 0))
        part = self._image.read(layout.box(block.shape, corner, frames))
        values = layout.arrange(part, [0] * part.ndim)[0].reshape(-1)
        lines = np.repeat(np.arange(len(runs.first) - 1), np.diff(runs.first))
        starts = np.r_[0, lines * runs.shape[2] + runs.stops]
        starts, counts = starts[:-1], np.diff(starts)
        if values.dtype.kind == "f" and (missing := np.isnan(values)).any():
            values = np.where(missing, 0, values)
            counts -= np.add.reduceat(missing, starts, dtype=np.int64)
        totals = (
            np.bincount(runs.objects + 1, x)[1:]
            for x in (np.add.reduceat(values, starts, dtype=float), counts)
        )
        return np.array([self._index.rows(frames[runs.frames], runs.labels), *totals])

    def means(self, parts: list[Array]) -> Array:
        """Each object's mean, from the sums of all blocks. NaN voxels are left out."""
        rows, *totals = np.hstack([np.empty((3, 0)), *parts])
        total, count = (
            np.bincount(rows.astype(int) + 1, x, self._count + 1) for x in totals
        )
        return total[1:] / np.where(count > 0, count, np.nan)[1:]
