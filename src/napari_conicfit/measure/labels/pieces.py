"""The number of connected pieces of the few labels that may have several."""

import numpy as np

from ...arrays import Array
from ...compiled import helper, kernel
from ...scan.blocks import Layout
from ...scan.runs import BACKGROUND, encode
from ...scan.sums import HIGH, LOW, Index, Sums


class RunCollector:
    """Called on a block, gives the runs of some objects as (object, z, y, start, stop)."""

    def __init__(self, sums: Sums) -> None:
        self._frames, self._index = sums.frames, Index(sums)
        self._low, self._high = (
            sums.data[:, at : at + 3].astype(int) for at in (LOW, HIGH)
        )

    def _near(self, shape: tuple[int, ...], corner: Array, frames: Array) -> Array:
        inside = (self._high >= corner) & (self._low < corner + shape[1:])
        return inside.all(1) & np.isin(self._frames, frames)

    def reads(self, layout: Layout, shape: tuple[int, ...], start: list[int]) -> bool:
        """Whether the part of an image that has this shape and start can hold any."""
        block, *place = layout.arrange(np.broadcast_to(False, shape), start)
        return bool(self._near(block.shape, *place).any())

    def __call__(self, block: Array, corner: Array, frames: Array) -> Array:
        if not (near := self._near(block.shape, corner, frames)).any():
            return np.empty((0, 5), np.int32)
        low = np.maximum(self._low[near].min(0), corner)
        box = map(slice, low - corner, self._high[near].max(0) + 1 - corner)
        runs = encode(block[(slice(None), *box)])
        owners = self._index.rows(frames[runs.frames], runs.labels)
        own = np.flatnonzero(
            (runs.objects != BACKGROUND) & (np.r_[owners, -1][runs.objects] >= 0)
        )
        rows = np.searchsorted(runs.first, own, "right") - 1
        starts = np.where(runs.first[rows] == own, 0, runs.stops[own - 1])
        z, y = np.divmod(rows % (runs.shape[0] * runs.shape[1]), runs.shape[1])
        places = np.c_[z, y, starts, runs.stops[own]] + low[[0, 1, 2, 2]]
        return np.c_[owners[runs.objects[own]], places].astype(np.int32)

    def pieces(self, parts: list[Array]) -> Array:
        """Each object's number of pieces, from the runs of all blocks."""
        runs = np.concatenate(parts)
        runs = runs[np.lexsort(runs.T[3::-1])]
        roots = _connect(runs) == np.arange(len(runs))
        return np.bincount(runs[roots, 0], minlength=len(self._frames))


@helper
def _root(parents: Array, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@kernel
def _connect(runs: Array) -> Array:
    """Join sorted runs of one object that touch, if only at a corner. Returns their parents."""
    parents = np.arange(len(runs))
    for dz, dy in ((0, 0), (0, -1), (-1, -1), (-1, 0), (-1, 1)):
        first = 0  # the first run that does not end before the one at hand begins
        for i in range(len(runs)):
            row = runs[i, 0], runs[i, 1] + dz, runs[i, 2] + dy
            while first < i and (
                (runs[first, 0], runs[first, 1], runs[first, 2], runs[first, 4])
                < (*row, runs[i, 3])
            ):
                first += 1
            for j in range(first, i):
                if (runs[j, 0], runs[j, 1], runs[j, 2]) != row or runs[j, 3] > runs[
                    i, 4
                ]:
                    break
                parents[_root(parents, i)] = _root(parents, j)
    return parents
