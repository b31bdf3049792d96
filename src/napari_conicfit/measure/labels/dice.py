"""Dice overlap between each label and the part of its ellipsoid in the image."""

import numpy as np

from ...arrays import Array
from ...compiled import kernel
from ...geometry.linalg import each_times
from ...geometry.raster import Solids, chord, inside, sweep
from ...scan.runs import BACKGROUND, Runs, encode
from ...scan.sums import ORIGIN, VOXELS, Index, Sums
from ...solvers.engine.fits import Fits
from .solving import Grid


class Overlap:
    """Called on a block, counts the voxels of each label inside its own ellipsoid."""

    def __init__(self, sums: Sums, fits: Fits, grid: Grid) -> None:
        missing = 3 - len(grid.size)
        semi_axes = fits.axes * fits.radii[..., None]
        semi_axes = each_times(semi_axes, np.linalg.inv(grid.linear).T)
        solids = Solids.create(
            np.pad(fits.centers + sums.vectors(ORIGIN), [(0, 0), (missing, 0)]),
            np.pad(semi_axes, [(0, 0), (0, 0), (missing, 0)]),
            np.array([1, *grid.size][-3:]),
        )
        counts = sweep(*solids, grid.size, np.empty(0, np.int32), np.empty(0))
        self._sizes = np.where(fits.found, counts + sums.data[:, VOXELS], np.nan)
        self._centers, self._forms, self._index = (
            solids.centers,
            solids.forms,
            Index(sums),
        )

    def __call__(
        self, block: Array, corner: Array, frames: Array
    ) -> tuple[Array, Array]:
        runs = encode(block)
        rows = self._index.rows(frames[runs.frames], runs.labels)
        counts = _shared(runs, self._centers[rows] - corner, self._forms[rows])
        return rows[rows >= 0], counts[rows >= 0]

    def dice(self, parts: list[tuple[Array, Array]]) -> Array:
        """Each object's Dice, from the counts of all blocks."""
        rows, counts = map(np.concatenate, zip(*parts, strict=True))
        return 2 * np.bincount(rows, counts, len(self._sizes)) / self._sizes


@kernel
def _shared(runs: Runs, centers: Array, forms: Array) -> Array:
    first, stops, objects = runs.first, runs.stops, runs.objects
    depth, height, _ = runs.shape
    counts, index = np.zeros(len(centers), np.int64), np.zeros(3, np.int64)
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
