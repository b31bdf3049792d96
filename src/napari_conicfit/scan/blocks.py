"""Label arrays cut into blocks, and the passes over an array in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise, product
from math import prod
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Array
from ..core.tasks import Monitor, run_threads, thread_count
from . import sums
from .faces import Faces, scan

R = TypeVar("R")
Box = tuple[slice, ...]
# A function of a (frame, z, y, x) block, the (z, y, x) of its corner, and its frames.
BlockFunction = Callable[[Array, Array, Array], R]

BLOCK_VOXELS = 2**23


@dataclass(frozen=True)
class Layout:
    """The shape of a whole image, and which of its axes become z, y and x.

    Pieces are numbered in the order of their first voxels, with the axes taken as they are or
    else as in `file_axes`.
    """

    shape: tuple[int, ...]
    axes: tuple[int, ...]
    file_axes: tuple[int, ...] | None = None

    @classmethod
    def of(
        cls,
        labels: Any,
        fit_axes: Sequence[int],
        file_axes: Sequence[int] | None = None,
    ) -> "Layout":
        """The layout whose rows run the way that the array is stored."""
        strides = getattr(labels, "strides", [0] * len(labels.shape))
        axes = sorted(fit_axes, key=lambda axis: -abs(strides[axis]))
        shape = tuple(map(int, labels.shape))
        # A tag outlasts new data, and a change of the layer's axes.
        applies = file_axes is not None and len(file_axes) == len(shape)
        return cls(shape, tuple(axes), tuple(file_axes or ()) if applies else None)

    @property
    def voxel_strides(self) -> Array:
        """By how much a step along each axis raises a voxel's place in the numbering."""
        order = list(self.file_axes or range(len(self.shape)))
        strides = np.empty(len(order), np.int64)
        strides[order] = np.cumprod([1, *(self.shape[axis] for axis in order[:0:-1])])[
            ::-1
        ]
        return strides

    @property
    def others(self) -> list[int]:
        """The axes that frames are counted along."""
        return [axis for axis in range(len(self.shape)) if axis not in self.axes]

    @property
    def size(self) -> Array:
        """The extent of a frame."""
        return np.array([self.shape[axis] for axis in self.axes])

    def positions(self, frames: Array) -> Array:
        """(n, others): the indices of frames on the other axes."""
        shape = [self.shape[axis] for axis in self.others]
        return np.stack(np.unravel_index(frames, [*shape, 1]), axis=1)[:, :-1]

    def arrange(self, part: Array, start: Sequence[int]) -> tuple[Array, Array, Array]:
        """The arguments of a `BlockFunction`, for the part that begins at `start`."""
        frames = np.zeros(1, np.int64)
        for axis in self.others:
            indices = start[axis] + np.arange(part.shape[axis])
            frames = np.add.outer(frames * self.shape[axis], indices).ravel()
        shape = [1, *(part.shape[axis] for axis in self.axes)][-3:]
        corner = np.array([0, *(start[axis] for axis in self.axes)][-3:])
        block = part.transpose(*self.others, *self.axes).reshape(len(frames), *shape)
        return block, corner, frames

    def box(self, shape: Sequence[int], corner: Array, frames: Array) -> Box:
        """Where in the image a block of this shape, corner and frames lies."""
        first, last = self.positions(frames[[0, -1]]).tolist()
        d = len(self.axes)
        starts = [*first, *corner[-d:].tolist()]
        stops = [*(i + 1 for i in last), *(corner[-d:] + shape[-d:]).tolist()]
        order = np.argsort([*self.others, *self.axes])
        return tuple(slice(starts[i], stops[i]) for i in order)

    def restore(self, block: Array, shape: Sequence[int]) -> Array:
        """A block with the image's own axes, on which it has this shape."""
        order = [*self.others, *self.axes]
        return block.reshape([shape[axis] for axis in order]).transpose(
            np.argsort(order)
        )

    def cut(self, shape: Sequence[int], threaded: bool = True) -> list[Box]:
        """Boxes of at most BLOCK_VOXELS that tile an array, in long rows."""
        shares = 2 * thread_count() if threaded else 1
        share = max(prod(shape) // shares, BLOCK_VOXELS // 8)
        room = min(share, BLOCK_VOXELS)
        slices = {}
        for i, axis in enumerate([*self.others, *self.axes][::-1]):
            # Leave room along z, so that seams are a small share of a block.
            most = room // 16 if i + 1 < len(self.axes) else room
            pieces = -(-shape[axis] // max(most, 1))
            edges = np.linspace(0, shape[axis], pieces + 1).astype(int).tolist()
            slices[axis] = [slice(a, b) for a, b in pairwise(edges)]
            room //= max(-(-shape[axis] // max(pieces, 1)), 1)
        return list(product(*(slices[axis] for axis in range(len(shape)))))


def _corner(box: Box, start: Sequence[int] | None) -> list[int]:
    return [part.start + (start[i] if start else 0) for i, part in enumerate(box)]


def scan_array(
    labels: Array,
    layout: Layout,
    faces: Faces,
    monitor: Monitor | None,
    start: Sequence[int] | None = None,
) -> sums.Sums:
    """The sums of an array, or of the chunk that begins at `start`.

    With a monitor the blocks run in threads. A chunk has none: dask has the threads.
    """

    def scan_box(box: Box, seam: int | None) -> sums.Sums:
        return scan(*layout.arrange(labels[box], _corner(box, start)), faces, seam)

    def work(box: Box) -> list[sums.Sums]:
        """The sums of a block, and of the seams between it and the blocks before it."""
        parts = [scan_box(box, None)]
        for seam, axis in enumerate(layout.axes):
            if edge := box[axis].start:
                pair = (*box[:axis], slice(edge - 1, edge + 1), *box[axis + 1 :])
                parts.append(sums.absorb(parts[0], scan_box(pair, seam)))
        return parts

    boxes = layout.cut(labels.shape, monitor is not None)
    parts = list(
        chain(
            *(
                map(work, boxes)
                if monitor is None
                else run_threads(work, boxes, monitor)
            )
        )
    )
    parts.append(sums.empty(len(layout.axes)))
    return sums.merge_and_free(parts)


def scan_seam(
    pair: Array, layout: Layout, faces: Faces, seam: int, start: Sequence[int]
) -> list[sums.Sums]:
    """The sums of the two layers where chunks meet, which are cut like any array."""
    axis = layout.axes[seam]
    layer = [1 if i == axis else size for i, size in enumerate(pair.shape)]
    boxes = ((*x[:axis], slice(0, 2), *x[axis + 1 :]) for x in layout.cut(layer, False))
    return [
        scan(*layout.arrange(pair[box], _corner(box, start)), faces, seam)
        for box in boxes
    ]


def map_array(
    function: BlockFunction[R],
    labels: Array,
    layout: Layout,
    monitor: Monitor | None,
    start: Sequence[int] | None = None,
) -> list[R]:
    """`function` of each block of an array or a chunk; see `scan_array`."""

    def work(box: Box) -> R:
        return function(*layout.arrange(labels[box], _corner(box, start)))

    boxes = layout.cut(labels.shape, monitor is not None)
    return (
        list(map(work, boxes)) if monitor is None else run_threads(work, boxes, monitor)
    )
