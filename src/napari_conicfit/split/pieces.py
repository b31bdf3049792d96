"""The connected pieces of each label, across blocks and chunks.

A block's pieces are found from its runs. Those of different blocks are joined through the
runs on the blocks' outer layers, so no more than those need be kept.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.tasks import Monitor
from ..jit.kernels import kernel_or_python_at_any_size
from ..scan.blocks import Layout
from ..scan.passes import map_image
from ..scan.run_collector import BlockRuns, RunCollector
from ..scan.run_lists import OWNER, START, STOP, Y, Z, connect, in_order
from ..scan.sums import Index, Sums, group_keys


class Pieces(NamedTuple):
    """A row for each piece."""

    frames: Array
    labels: Array  # int64, holding the 64 bits of the label
    sizes: Array  # in voxels
    firsts: Array  # the flat index of its first voxel, by the layout's `voxel_strides`

    def take(self, rows: Array) -> "Pieces":
        """Some of the pieces."""
        return Pieces(*(array[rows] for array in self))


class BlockPieces(NamedTuple):
    """The pieces of one block, which own its runs. Those are placed in the image."""

    pieces: Pieces
    runs: Array  # all, or none
    rim: Array  # those beside another block
    masked: bool


@kernel_or_python_at_any_size
def _own_runs(
    runs: Array, numbers: Array, strides: Array, count: int
) -> tuple[Array, Array, Array]:
    """Make `numbers` the owners. Returns each one's earlier owner, size and first voxel."""
    objects = np.zeros(count, np.int64)
    sizes = np.zeros(count, np.int64)
    firsts = np.full(count, np.iinfo(np.int64).max)
    for i in range(len(runs)):
        n = numbers[i]
        objects[n] = runs[i, OWNER]
        runs[i, OWNER] = n
        sizes[n] += runs[i, STOP] - runs[i, START]
        voxel = (
            runs[i, Z] * strides[0]
            + runs[i, Y] * strides[1]
            + runs[i, START] * strides[2]
        )
        firsts[n] = min(firsts[n], voxel)
    return objects, sizes, firsts


def pieces_of(collected: BlockRuns, numbers: Array, layout: Layout) -> Pieces:
    """The pieces that runs make if each has one of these numbers. They become its owners."""
    strides = layout.voxel_strides
    along = np.r_[0, strides[list(layout.axes)]][-3:]
    objects, sizes, firsts = _own_runs(
        collected.runs, numbers, along, numbers.max(initial=-1) + 1
    )
    frames = collected.frames[objects]
    firsts += layout.positions(frames) @ strides[layout.others]
    return Pieces(frames, collected.labels[objects], sizes, firsts)


@dataclass(frozen=True)
class PieceFinder:
    """Called on a block, finds its pieces."""

    layout: Layout
    connected: bool  # if not, each label is one piece
    whole: bool  # keep all runs, and not only the outer ones
    collector: RunCollector = RunCollector()

    def __call__(self, block: Array, corner: Array, frames: Array) -> BlockPieces:
        collected = self.collector.collect(block, corner, frames)
        runs = collected.runs
        numbers = connect(runs) if self.connected else runs[:, OWNER].astype(np.int64)
        return BlockPieces(
            pieces_of(collected, numbers, self.layout),
            runs if self.whole else runs[:0].copy(),
            runs.compress(self._outer(runs, corner, block.shape[1:]), 0),
            np.ma.is_masked(block),
        )

    def _outer(self, runs: Array, corner: Array, shape: tuple[int, ...]) -> Array:
        """Which runs of a block lie beside another block."""
        size = np.r_[1, self.layout.size][-3:]
        outer = np.zeros(len(runs), bool)
        for axis, (low, high) in enumerate(((Z, Z), (Y, Y), (START, STOP))):
            if corner[axis]:
                outer |= runs[:, low] == corner[axis]
            if (stop := corner[axis] + shape[axis]) < size[axis]:
                outer |= runs[:, high] == stop - (high != STOP)
        return outer


def _joined_across_blocks(blocks: list[BlockPieces], objects: Array) -> Array:
    """The piece of the image that each block's pieces are part of, from their `objects`."""
    rims = np.concatenate([block.rim for block in blocks])
    if not len(rims):
        return np.arange(len(objects))
    offsets = np.cumsum([0, *(len(block.pieces.sizes) for block in blocks)])
    owners = rims[:, OWNER] + np.repeat(
        offsets[:-1], [len(block.rim) for block in blocks]
    )
    rims[:, OWNER] = objects[owners]
    order = in_order(rims)
    # A graph of the blocks' pieces, and of the connected sets of their rims.
    links = owners[order], len(objects) + connect(rims.take(order, 0))
    graph = scipy.sparse.coo_array(
        (np.ones(len(rims)), links), (len(objects) + len(rims),) * 2
    )
    sets = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    return np.unique(sets[: len(objects)], return_inverse=True)[1]


def joined(blocks: list[BlockPieces], connected: bool) -> tuple[Pieces, Array]:
    """The image's pieces, and the row among them of each block's pieces in turn."""
    parts = [block.pieces for block in blocks]
    local = Pieces(*map(np.concatenate, zip(*parts, strict=True)))
    rows = group_keys(local.frames, local.labels)[2]
    if connected:
        rows = _joined_across_blocks(blocks, rows)
    order = np.lexsort((local.firsts, rows))
    pieces = local.take(order[np.diff(rows[order], prepend=-1) > 0])
    sizes = np.bincount(rows, local.sizes).astype(np.int64)
    return pieces._replace(sizes=sizes), rows


def count_pieces(labels: Any, layout: Layout, sums: Sums, monitor: Monitor) -> Array:
    """The number of connected pieces of each object that has these sums."""
    collector = RunCollector(sums)
    finder = PieceFinder(layout, True, False, collector)
    pieces = joined(map_image(finder, labels, layout, monitor, collector.needs), True)[
        0
    ]
    return np.bincount(
        Index(sums).rows(pieces.frames, pieces.labels), minlength=len(sums.labels)
    )
