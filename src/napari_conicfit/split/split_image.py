"""A label image with a label for each object, from one with a label for each class."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, is_lazy
from ..core.errors import FitError
from ..core.tasks import Monitor
from ..scan.blocks import BlockFunction
from ..scan.passes import map_image
from ..scan.run_lists import OWNER, Z, draw
from .pieces import PieceFinder, Pieces, joined
from .separate_all import SplitInput, split_clumps

SPLITS = ("none", "pieces", "clumps")
MOST_SHORT = 60_000  # objects in 16 bits, with room to paint more


class Objects(NamedTuple):
    """The result of a split."""

    labels: Any  # masked where the source is, and lazy if it is
    sources: Array  # the label that object n + 1 had, as its 64 bits
    left_out: int  # pieces that were too small


def least_voxels(min_size: float, linear: Array) -> float:
    """The voxels that make `min_size`, less any rounding error."""
    return float(min_size / abs(np.linalg.det(linear)) * (1 - 1e-9))


def find_pieces(
    source: SplitInput, finder: PieceFinder, monitor: Monitor
) -> tuple[Pieces, Array, bool, tuple[Array, Array]]:
    """The pieces, their runs if `finder` keeps them, and whether any voxel is masked.

    Last come the first voxels of the blocks' pieces, in order, and the piece each is part of.
    """
    blocks = map_image(finder, source.labels, source.layout, monitor)
    nothing = np.zeros((1, 1, 1, 1), bool), np.zeros(3, int), np.zeros(1, int)
    blocks = blocks or [finder(*nothing)]
    pieces, rows = joined(blocks, finder.connected)
    done = 0
    for block in blocks:
        block.runs[:, OWNER] = rows[done:].take(block.runs[:, OWNER])
        done += len(block.pieces.sizes)
    firsts = np.concatenate([block.pieces.firsts for block in blocks])
    order = np.argsort(firsts)
    runs = np.concatenate([x.runs for x in blocks])
    return pieces, runs, any(x.masked for x in blocks), (firsts[order], rows[order])


def split_image(
    source: SplitInput,
    split: str,
    min_size: float,
    monitor: Monitor,
    for_passes: bool = False,
) -> Objects:
    """The objects of at least `min_size`, numbered by frame, label and first voxel.

    `for_passes` makes a lazy result a `SparseArray`, which skips what was never written.
    """
    labels, layout, linear, *_ = source
    least = least_voxels(min_size, linear)
    clumps = split == "clumps"
    lazy = is_lazy(labels)
    left_out = 0
    finder = PieceFinder(layout, split != "none", clumps or not lazy)
    first = monitor.stage(0, 10 if clumps else 1)
    pieces, runs, masked, known = find_pieces(source, finder, first)
    if clumps:
        large = pieces.sizes >= least
        runs = runs[large[runs[:, OWNER]]]
        left_out = int((~large).sum())
        runs[:, OWNER] = (np.cumsum(large) - 1)[runs[:, OWNER]]
        rest = monitor.rest(1, 10)
        pieces, runs = split_clumps(source, pieces.take(large), runs, masked, rest)
    unsigned = np.dtype(labels.dtype).kind == "u"
    keys = pieces.labels.view(np.uint64) if unsigned else pieces.labels
    order = np.lexsort((pieces.firsts, keys, pieces.frames))
    order = order[pieces.sizes[order] >= least]
    numbers = np.zeros(len(keys), np.int64)
    numbers[order] = np.arange(1, len(order) + 1)
    dtype = np.uint16 if len(order) <= MOST_SHORT else np.int32
    result: Any
    if not lazy:
        result = _drawn(source, runs, pieces.frames, numbers, dtype)
    else:
        from ..scan.chunks import redrawn, redrawn_for_passes  # dask is slow to import

        painter: BlockFunction[Array]
        if clumps:
            painter = _Drawer.of(runs, pieces.frames, numbers, dtype)
        else:
            finder = replace(finder, whole=True)
            painter = _Renumberer(finder, known[0], numbers[known[1]], dtype)
        redraw = redrawn_for_passes if for_passes else redrawn
        result = redraw(painter, labels, layout, dtype)
    return Objects(result, pieces.labels[order], left_out + len(keys) - len(order))


def _drawn(
    source: SplitInput, runs: Array, frames: Array, numbers: Array, dtype: Any
) -> Array:
    labels, layout, *_ = source
    count = np.prod([layout.shape[axis] for axis in layout.others], dtype=int)
    block = np.zeros((count, *np.r_[1, layout.size][-3:]), dtype)
    draw(runs, frames, numbers, np.zeros(3, np.int64), block)
    image = layout.restore(block, layout.shape)
    return np.ma.MaskedArray(image, labels.mask) if np.ma.is_masked(labels) else image


@dataclass(frozen=True)
class _Renumberer:
    """Called on a block, finds its pieces again, and knows them by their first voxels."""

    finder: PieceFinder
    firsts: Array
    numbers: Array
    dtype: Any

    def __call__(self, block: Array, corner: Array, frames: Array) -> Array:
        pieces, runs, *_ = self.finder(block, corner, frames)
        rows = np.searchsorted(self.firsts, pieces.firsts)
        result = np.zeros(block.shape, self.dtype)
        if (rows == len(self.firsts)).any() or (
            self.firsts[rows] != pieces.firsts
        ).any():
            raise FitError(
                "The labels have changed since they were split. Split them again."
            )
        draw(
            runs,
            np.searchsorted(frames, pieces.frames),
            self.numbers[rows],
            corner,
            result,
        )
        return result


@dataclass(frozen=True)
class _Drawer:
    """Called on a block, draws the runs that are in it."""

    runs: Array
    planes: Array  # a key of each run's frame and z, in order
    frames: Array
    numbers: Array
    dtype: Any

    @classmethod
    def of(cls, runs: Array, frames: Array, numbers: Array, dtype: Any) -> "_Drawer":
        planes = (frames[runs[:, OWNER]] << 32) + runs[:, Z]
        order = np.argsort(planes, kind="stable")
        return cls(runs[order], planes[order], frames, numbers, dtype)

    def __call__(self, block: Array, corner: Array, frames: Array) -> Array:
        ends = (frames[[0, -1]] << 32) + corner[0] + (0, block.shape[1])
        runs = self.runs[slice(*np.searchsorted(self.planes, ends))]
        result = np.zeros(block.shape, self.dtype)
        at = np.where(
            np.isin(self.frames, frames), np.searchsorted(frames, self.frames), -1
        )
        draw(runs, at, self.numbers, corner, result)
        return result
