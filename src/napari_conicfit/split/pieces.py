"""The connected pieces of each label, across blocks and chunks.

A block's pieces are found from its runs. Those of different blocks are joined through the
runs on the blocks' outer layers, so no more than those need be kept.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..core.arrays import Array
from ..scan.blocks import Layout
from ..scan.run_lists import OWNER, START, STOP, Y, Z, connect, in_order, stretches
from ..scan.runs import encode
from ..scan.sums import group_keys


class Pieces(NamedTuple):
    """A row for each piece."""

    frames: Array
    labels: Array  # int64, holding the 64 bits of the label
    sizes: Array  # in voxels
    firsts: Array  # the flat index in the image, in C order, of its first voxel

    def take(self, rows: Array) -> "Pieces":
        """Some of the pieces."""
        return Pieces(*(array[rows] for array in self))


class Found(NamedTuple):
    """The pieces of one block, which own its stretches. Those are placed in the image."""

    pieces: Pieces
    stretches: Array  # all, or none
    rim: Array  # those beside another block
    masked: bool


def pieces_of(own: Array, frames: Array, labels: Array, layout: Layout) -> Pieces:
    """The pieces that own some stretches, from their frames and labels."""
    strides = np.cumprod([1, *layout.shape[:0:-1]])[::-1]
    starts = own[:, STOP - len(layout.axes) : STOP] @ strides[list(layout.axes)]
    firsts = np.full(len(frames), np.iinfo(np.int64).max)
    np.minimum.at(firsts, own[:, OWNER], starts)
    firsts += layout.positions(frames) @ strides[layout.others]
    sizes = np.bincount(own[:, OWNER], own[:, STOP] - own[:, START], len(frames))
    return Pieces(frames, labels, sizes.astype(np.int64), firsts)


@dataclass(frozen=True)
class Finder:
    """Called on a block, finds its pieces."""

    layout: Layout
    connected: bool  # if not, each label is one piece
    whole: bool  # keep all stretches, and not only the outer ones

    def __call__(self, block: Array, corner: Array, frames: Array) -> Found:
        runs = encode(block)
        own, objects = stretches(runs), np.arange(len(runs.labels))
        if self.connected:
            numbers = connect(own)
            objects = np.empty(numbers.max(initial=-1) + 1, np.int64)
            objects[numbers], own[:, OWNER] = own[:, OWNER], numbers
        own[:, Z:] += corner[[0, 1, 2, 2]].astype(np.int32)
        keys = frames[runs.frames[objects]], runs.labels[objects]
        return Found(
            pieces_of(own, *keys, self.layout),
            own if self.whole else own[:0].copy(),
            own[self._outer(own, corner, block.shape[1:])],
            np.ma.is_masked(block),
        )

    def _outer(self, own: Array, corner: Array, shape: tuple[int, ...]) -> Array:
        """Which stretches of a block lie beside another block."""
        size, outer = np.r_[1, self.layout.size][-3:], np.zeros(len(own), bool)
        for axis, (low, high) in enumerate(((Z, Z), (Y, Y), (START, STOP))):
            if corner[axis]:
                outer |= own[:, low] == corner[axis]
            if (stop := corner[axis] + shape[axis]) < size[axis]:
                outer |= own[:, high] == stop - (high != STOP)
        return outer


def joined(blocks: list[Found], connected: bool) -> tuple[Pieces, Array]:
    """The image's pieces, and the row among them of each block's pieces in turn."""
    parts, rims = [x.pieces for x in blocks], [x.rim for x in blocks]
    local = Pieces(*map(np.concatenate, zip(*parts, strict=True)))
    rows, count = group_keys(local.frames, local.labels)[2], len(local.sizes)
    if connected:
        offsets = np.cumsum([0, *(len(part.sizes) for part in parts)])
        rim = np.concatenate(rims)
        owners = rim[:, OWNER] + np.repeat(offsets[:-1], list(map(len, rims)))
        rim[:, OWNER] = rows[owners]
        order = in_order(rim)
        links = owners[order], count + connect(rim[order])
        graph = scipy.sparse.coo_array(
            (np.ones(len(rim)), links), (count + len(rim),) * 2
        )
        sets = (
            scipy.sparse.csgraph.connected_components(graph, directed=False)[1][:count]
            if count
            else rows
        )
        rows = np.unique(sets, return_inverse=True)[1]
    order = np.lexsort((local.firsts, rows))
    pieces = local.take(order[np.diff(rows[order], prepend=-1) > 0])
    sizes = np.bincount(rows, local.sizes).astype(np.int64)
    return pieces._replace(sizes=sizes), rows
