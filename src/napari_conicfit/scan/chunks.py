"""The passes over a lazy array. Each chunk is read once in each.

A chunk is digested into its sums and its outer layers of voxels. The faces between
two chunks come from those layers, so no chunk waits in memory for its neighbours.
"""

from functools import partial
from itertools import chain, product
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Array
from ..tasks import Monitor
from . import sums
from .blocks import BlockFunction, Layout, map_array, scan_array
from .faces import Faces, scan
from .scheduler import FAN_IN, delayed_chunks, reduce, run, shared, task

R = TypeVar("R")


class Rim(NamedTuple):
    """An outer layer of a chunk, run-length encoded."""

    values: Array
    lengths: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, chunk: Array, axis: int, index: int) -> "Rim":
        """The layer at `index` along `axis`."""
        layer = np.expand_dims(chunk[(slice(None),) * axis + (index,)], axis)
        flat = layer.ravel()
        starts = np.r_[0, np.flatnonzero(flat[1:] != flat[:-1]) + 1]
        return cls(flat[starts], np.diff(starts, append=flat.size), layer.shape)

    def voxels(self) -> Array:
        """The layer itself."""
        return np.repeat(self.values, self.lengths).reshape(self.shape)


class Digest(NamedTuple):
    """What is kept of a chunk: its sums, and both rims of each fitted axis."""

    sums: sums.Sums
    rims: list[tuple[Rim, Rim]]


def _digest(layout: Layout, faces: Faces, start: list[int], chunk: Any) -> Digest:
    chunk = np.asarray(np.ma.filled(chunk, 0))
    rims = [(Rim.of(chunk, axis, 0), Rim.of(chunk, axis, -1)) for axis in layout.axes]
    return Digest(scan_array(chunk, layout, faces, None, start), rims)


class Joint(NamedTuple):
    """Where a chunk meets the one before it, with both as positions in a list."""

    before: int
    own: int
    seam: int
    start: list[int]


def _stitch(
    layout: Layout, faces: Faces, count: int, joints: list[Joint], *digests: Digest
) -> sums.Sums:
    """The sums of the first `count` digests, with the faces at their joints."""
    parts = [digest.sums for digest in digests[:count]]
    for before, own, seam, start in joints:
        axis = layout.axes[seam]
        layers = digests[before].rims[seam][1], digests[own].rims[seam][0]
        pair = np.concatenate([layer.voxels() for layer in layers], axis)
        corner = [index - (i == axis) for i, index in enumerate(start)]
        parts.append(scan(*layout.arrange(pair, corner), faces, seam))
    return sums.merge(*parts)


def scan_chunks(
    labels: Any, layout: Layout, faces: Faces, monitor: Monitor
) -> sums.Sums:
    """The sums of a lazy array."""
    chunks = delayed_chunks(labels)
    digests = {
        place: task("digest", partial(_digest, layout, faces, start), voxels)
        for place, (voxels, start) in chunks.items()
    }
    places, stitched = list(chunks), []
    for first in range(0, len(places), FAN_IN):
        group, joints = places[first : first + FAN_IN], []
        needed = {place: i for i, place in enumerate(group)}
        for place, (seam, axis) in product(group, enumerate(layout.axes)):
            if place[axis]:
                previous = (*place[:axis], place[axis] - 1, *place[axis + 1 :])
                before = needed.setdefault(previous, len(needed))
                joints.append(Joint(before, needed[place], seam, chunks[place].start))
        stitch = partial(_stitch, layout, faces, len(group), joints)
        stitched.append(task("stitch", stitch, *(digests[place] for place in needed)))
    return run(reduce(sums.merge, stitched), list(digests.values()), monitor)


def _apply(
    layout: Layout, start: list[int], function: BlockFunction[R], chunk: Any
) -> list[R]:
    return map_array(function, np.asarray(np.ma.filled(chunk, 0)), layout, None, start)


def _joined(*parts: list[R]) -> list[R]:
    return list(chain(*parts))


def map_chunks(
    function: BlockFunction[R], labels: Any, layout: Layout, monitor: Monitor
) -> list[R]:
    """`function` of each block of a lazy array."""
    chunks = delayed_chunks(labels)
    common = shared(function)
    steps = [
        task("map", partial(_apply, layout, start), common, voxels)
        for voxels, start in chunks.values()
    ]
    return run(reduce(_joined, steps), steps, monitor)
