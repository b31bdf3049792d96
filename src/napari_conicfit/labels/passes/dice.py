"""Dice overlap, 2 |A and B| / (|A| + |B|), of each label and the seen part of its
ellipsoid.
"""

import numpy as np

from ...core.arrays import Array
from ...geometry.linalg import each_times
from ...geometry.raster import Solids, chord, count_voxels, inside
from ...jit.kernels import kernel
from ...scan.runs import BACKGROUND, Runs, encode, encode_mask, next_object
from ...scan.sums import ORIGIN, VOXELS, Index, Sums
from ...solvers.batch.fits import Fits
from ..sums.direct_fits import VoxelGrid


class Overlap:
    """Called on a block, counts the voxels in each ellipsoid: its label's, and masked ones."""

    def __init__(self, sums: Sums, fits: Fits, grid: VoxelGrid) -> None:
        missing = 3 - len(grid.faces.size)
        semi_axes = fits.axes * fits.radii[..., None]
        semi_axes = each_times(semi_axes, np.linalg.inv(grid.linear).T)
        solids = Solids.create(
            np.pad(fits.centers + sums.vectors(ORIGIN), [(0, 0), (missing, 0)]),
            np.pad(semi_axes, [(0, 0), (0, 0), (missing, 0)]),
            np.array([1, *grid.faces.size][-3:]),
        )
        counts = count_voxels(*solids, grid.faces.size)
        self._sizes = np.where(fits.has_fit, counts + sums.data[:, VOXELS], np.nan)
        self._solids = solids
        self._frames = sums.frames
        self._index = Index(sums)

    def __call__(
        self, block: Array, corner: Array, frames: Array
    ) -> tuple[Array, Array, Array]:
        centers, forms, low, high = self._solids
        runs = encode(block)
        rows = self._index.rows(frames[runs.frames], runs.labels)
        shared = _shared(runs, centers[rows] - corner, forms[rows])[rows >= 0]
        rows = rows[rows >= 0]
        if (mask := encode_mask(block)) is None:
            return rows, shared, 0 * shared
        low = np.maximum(low - corner, 0)
        high = np.minimum(high - corner + 1, runs.shape)
        near = np.flatnonzero((low < high).all(1) & np.isin(self._frames, frames))
        solids = Solids(centers[near] - corner, forms[near], low[near], high[near] - 1)
        masked = _masked(mask, np.searchsorted(frames, self._frames[near]), solids)
        return np.r_[rows, near], np.r_[shared, 0 * masked], np.r_[0 * shared, masked]

    def dice(self, parts: list[tuple[Array, Array, Array]]) -> Array:
        """Each object's Dice, from the counts of all blocks."""
        rows, *counts = map(np.concatenate, zip(*parts, strict=True))
        shared, masked = (
            np.bincount(rows, count, len(self._sizes)) for count in counts
        )
        return 2 * shared / (self._sizes - masked)


@kernel
def _shared(runs: Runs, centers: Array, forms: Array) -> Array:
    first, stops, objects = runs.first, runs.stops, runs.objects
    depth, height, _ = runs.shape
    counts = np.zeros(len(centers), np.int64)
    index = np.zeros(3, np.int64)
    for row in range(len(first) - 1):
        index[0], index[1], start = row // height % depth, row % height, np.int64(0)
        for run in range(first[row], first[row + 1]):
            n, stop = np.int64(objects[run]), np.int64(stops[run])
            if n != BACKGROUND:
                middle, least = chord(centers, forms, n, index)
                a, b = inside(middle, least, forms[n, 2, 2], start, stop)
                counts[n] += b - a
            start = stop
    return counts


@kernel
def _masked(mask: Runs, frames: Array, solids: Solids) -> Array:
    centers, forms, low, high = solids
    depth, height, _ = mask.shape
    counts = np.zeros(len(centers), np.int64)
    index = np.zeros(3, np.int64)
    for n in range(len(centers)):
        for z in range(low[n, 0], high[n, 0] + 1):
            for y in range(low[n, 1], high[n, 1] + 1):
                index[0], index[1], row = z, y, (frames[n] * depth + z) * height + y
                middle, least = chord(centers, forms, n, index)
                start, stop = inside(
                    middle, least, forms[n, 2, 2], low[n, 2], high[n, 2] + 1
                )
                while start < stop:
                    begin, start = next_object(mask, row, start, stop, BACKGROUND)
                    counts[n] += start - begin
    return counts
