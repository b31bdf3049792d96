"""The passes over a lazy array. Each chunk is read once in each.

A chunk is reduced to its sums and its outer layers of voxels. The faces between two
chunks come from those layers, so no chunk waits in memory for its neighbours.
"""

from collections.abc import Callable
from functools import partial
from itertools import chain, product
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..core.arrays import Array, as_voxels
from ..core.lazy import as_dask
from ..core.tasks import Monitor
from . import sums
from .blocks import BlockFunction, Layout, map_array, scan_array, scan_seam
from .faces import Faces
from .scheduler import FAN_IN, SparseArray, delayed_chunks, reduce, run, shared, task

R = TypeVar("R")


class OuterLayer(NamedTuple):
    """An outer layer of a chunk, run-length encoded."""

    values: Array
    masked: Array
    lengths: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, chunk: Array, axis: int, index: int) -> "OuterLayer":
        """The layer at `index` along `axis`."""
        layer = np.expand_dims(chunk[(slice(None),) * axis + (index,)], axis)
        flat = np.ma.filled(layer, 0).ravel()
        masked = np.ma.getmaskarray(layer).ravel()
        new = (flat[1:] != flat[:-1]) | (masked[1:] != masked[:-1])
        starts = np.r_[0, np.flatnonzero(new) + 1]
        lengths = np.diff(starts, append=flat.size)
        return cls(flat[starts], masked[starts], lengths, layer.shape)

    def empty(self) -> "OuterLayer":
        """A layer of background of the same shape."""
        count = np.array([self.lengths.sum()])
        return OuterLayer(
            np.zeros(1, self.values.dtype), np.zeros(1, bool), count, self.shape
        )

    def joined(self, other: "OuterLayer", axis: int) -> Array:
        """The voxels of this layer and of the next."""

        def both(*runs: Array) -> Array:
            layers = map(np.repeat, runs, (self.lengths, other.lengths))
            return np.concatenate([layer.reshape(self.shape) for layer in layers], axis)

        voxels = both(self.values, other.values)
        if self.masked.any() or other.masked.any():
            return np.ma.MaskedArray(voxels, both(self.masked, other.masked))
        return voxels


class ChunkSums(NamedTuple):
    """What is kept of a chunk: its sums, and both outer layers along each fitted axis."""

    sums: sums.Sums
    outer_layers: list[tuple[OuterLayer, OuterLayer]]


def _scan_chunk(
    layout: Layout, faces: Faces, start: list[int], chunk: Any
) -> ChunkSums:
    chunk = as_voxels(chunk)
    outer_layers = [
        (OuterLayer.of(chunk, axis, 0), OuterLayer.of(chunk, axis, -1))
        for axis in layout.axes
    ]
    return ChunkSums(scan_array(chunk, layout, faces, None, start), outer_layers)


class Junction(NamedTuple):
    """Where a chunk meets the one before it, with both as positions in a list."""

    before: int | None  # None for a chunk that is missing
    after_index: int | None
    seam: int
    start: list[int]


def _stitch(
    layout: Layout,
    faces: Faces,
    count: int,
    junctions: list[Junction],
    *scanned: ChunkSums,
) -> sums.Sums:
    """The sums of the first `count` chunks, with the faces at their junctions."""
    parts = [chunk_sums.sums for chunk_sums in scanned[:count]]
    for before, after_index, seam, start in junctions:
        axis = layout.axes[seam]
        outer_layers = [
            scanned[n].outer_layers[seam][side]
            for n, side in ((before, 1), (after_index, 0))
            if n is not None
        ]
        if not any(layer.values.any() for layer in outer_layers):
            continue
        if before is None:
            outer_layers = [outer_layers[0].empty(), *outer_layers]
        if after_index is None:
            outer_layers = [*outer_layers, outer_layers[0].empty()]
        pair = outer_layers[0].joined(outer_layers[1], axis)
        corner = [index - (i == axis) for i, index in enumerate(start)]
        parts += scan_seam(pair, layout, faces, seam, corner)
    return sums.merge(*parts)


def scan_chunks(
    labels: Any, layout: Layout, faces: Faces, monitor: Monitor
) -> sums.Sums:
    """The sums of a lazy array."""
    chunks = delayed_chunks(labels)
    scanned = {
        place: task("digest", partial(_scan_chunk, layout, faces, start), voxels)
        for place, (voxels, start, _) in chunks.items()
    }
    places = list(chunks)
    stitched = []
    for first in range(0, len(places), FAN_IN):
        group = places[first : first + FAN_IN]
        junctions = []
        needed = {place: i for i, place in enumerate(group)}
        for place, (seam, axis) in product(group, enumerate(layout.axes)):
            _, start, shape = chunks[place]
            after_index = needed[place]
            previous, following = (
                (*place[:axis], place[axis] + i, *place[axis + 1 :]) for i in (-1, 1)
            )
            if place[axis]:
                before = (
                    needed.setdefault(previous, len(needed))
                    if previous in chunks
                    else None
                )
                junctions.append(Junction(before, after_index, seam, start))
            if (
                following not in chunks
                and start[axis] + shape[axis] < layout.shape[axis]
            ):
                after = [*start[:axis], start[axis] + shape[axis], *start[axis + 1 :]]
                junctions.append(Junction(after_index, None, seam, after))
        stitch = partial(_stitch, layout, faces, len(group), junctions)
        stitched.append(task("stitch", stitch, *(scanned[place] for place in needed)))
    return run(reduce(sums.merge, stitched), list(scanned.values()), monitor)


def _apply(
    layout: Layout, start: list[int], function: BlockFunction[R], chunk: Any
) -> list[R]:
    return map_array(function, as_voxels(chunk), layout, None, start)


def _joined(*parts: list[R]) -> list[R]:
    return list(chain(*parts))


def map_chunks(
    function: BlockFunction[R],
    labels: Any,
    layout: Layout,
    monitor: Monitor,
    wanted: Callable[[Layout, tuple[int, ...], list[int]], bool] | None = None,
) -> list[R]:
    """`function` of each block of a lazy array, or of the chunks that are `wanted`."""
    common = shared(function)
    steps = [
        task("map", partial(_apply, layout, start), common, voxels)
        for voxels, start, shape in delayed_chunks(labels).values()
        if wanted is None or wanted(layout, shape, start)
    ]
    return run(reduce(_joined, steps), steps, monitor)


def _redraw(
    function: BlockFunction[Array],
    chunk: Any,
    layout: Layout,
    kind: Any,
    start: list[int],
) -> Array:
    chunk = as_voxels(chunk)
    result = np.zeros(chunk.shape, kind)
    blocks = map_array(function, chunk, layout, None, start)
    for box, block in zip(layout.cut(chunk.shape, False), blocks, strict=True):
        result[box] = layout.restore(block, result[box].shape)
    return np.ma.MaskedArray(result, chunk.mask) if np.ma.is_masked(chunk) else result


def _redraw_block(
    chunk: Any,
    function: BlockFunction[Array],
    layout: Layout,
    kind: Any,
    block_info: Any = None,
) -> Array:
    start = [first for first, _ in block_info[0]["array-location"]]
    return _redraw(function, chunk, layout, kind, start)


def redrawn_for_passes(
    function: BlockFunction[Array], labels: Any, layout: Layout, dtype: Any
) -> SparseArray:
    """As `redrawn`, but of only the chunks that hold voxels, and not for users."""
    common = shared(function)
    chunks = {}
    for place, chunk in delayed_chunks(labels).items():
        redraw = partial(_redraw, layout=layout, kind=dtype, start=chunk.start)
        chunks[place] = chunk._replace(
            voxels=task("redraw", redraw, common, chunk.voxels)
        )
    return SparseArray(layout.shape, np.dtype(dtype), chunks)


def redrawn(
    function: BlockFunction[Array], labels: Any, layout: Layout, dtype: Any
) -> Any:
    """A lazy array in which `function` gives each block anew. It keeps the mask."""
    array = as_dask(labels)
    meta = np.empty((0,) * array.ndim, dtype)
    return array.map_blocks(_redraw_block, shared(function), layout, dtype, meta=meta)
