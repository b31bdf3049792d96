"""Labels with their holes filled, without losing the labels inside the holes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, frozen
from ...jit.kernels import allocating, kernel
from ...scan.blocks import Layout
from ...scan.run_collector import RunCollector
from ...scan.run_lists import OWNER, START, STOP, Y, Z
from ...scan.runs import as_integers
from ...scan.sums import HIGH, LOW, Sums

_WAITING, _FILLED, _COVERED, _DONE = range(4)
_FREE, _LABEL, _SEEN, _HOLE, _MASKED = range(5)


class _Suspects(NamedTuple):
    """The labels to fill, a row each."""

    frames: Array
    values: Array
    low: Array
    high: Array
    largest_first: Array
    frame_starts: Array  # where each frame's objects begin in the next two
    sorted_values: Array
    sorted_rows: Array


class HoleSuspects(NamedTuple):
    """Finds the labels that may have a hole, in the blocks of an image of this size."""

    size: Array

    def of(self, block: Array, corner: Array, frames: Array) -> Array:
        """(frame, label) of those with two runs in a row, or one on an edge or by a mask."""
        d = len(self.size)
        runs, *keys = RunCollector().collect(block, corner, frames)
        rows = np.flatnonzero(runs[1:, Y] == runs[:-1, Y])
        again = rows[(runs[rows, :Y] == runs[rows + 1, :Y]).all(1)]
        edge = (
            (runs[:, START] == corner[2])
            | (runs[:, STOP] == corner[2] + block.shape[3])
            | np.ma.is_masked(block)
        )
        for column, size in zip((Z, Y)[3 - d :], self.size, strict=False):
            edge |= (runs[:, column] == 0) | (runs[:, column] == size - 1)
        objects = np.unique(np.r_[runs[again, OWNER], runs[edge, OWNER]])
        return np.transpose(keys)[objects]


def filled_images(
    labels: Array, layout: Layout, sums: Sums
) -> Iterator[tuple[Array, Array]]:
    """Copies of `labels`, each with the rows of `sums` that are whole and filled in it.

    Filling a cell covers its nucleus, so that gets its turn in the next copy. `sums` may be
    of only some of the objects.
    """
    block = layout.arrange(labels, [0] * labels.ndim)[0]
    masked: Array = np.empty((0,) * 4, bool)
    if np.ma.is_masked(block):
        masked = np.ma.getmaskarray(block)
    block = as_integers(np.ma.filled(block, 0))
    original = frozen(block).view(f"u{block.itemsize}")
    values = sums.labels.astype(original.dtype)
    low, high = (sums.data[:, at : at + 3].astype(np.int64) for at in (LOW, HIGH))
    largest_first = np.argsort(-(high - low + 1).prod(1), kind="stable")
    by_value = np.lexsort((values, sums.frames))
    frame_starts = np.searchsorted(sums.frames, np.arange(len(block) + 1))
    lookup = frame_starts, values[by_value], by_value
    objects = _Suspects(sums.frames, values, low, high, largest_first, *lookup)
    state = np.full(len(values), _WAITING)
    while (state == _WAITING).any():
        image = _copy_round(original, objects)
        _fill(original, frozen(masked), image, objects, state)
        restored = layout.restore(image.view(block.dtype), labels.shape)
        if len(masked):
            restored = np.ma.MaskedArray(restored, np.ma.getmask(labels))
        yield restored, np.flatnonzero(state == _FILLED)
        state = np.where(state == _COVERED, _WAITING, _DONE)


def _copy_round(original: Array, objects: _Suspects) -> Array:
    """A copy that, where the objects are few, has only their boxes and a voxel round them."""
    low = np.maximum(objects.low - 1, 0)
    high = objects.high + 2
    if (high - low).prod(1).sum() + 5000 * len(low) > original.size / 2:
        return original.copy()
    image = np.zeros(original.shape, original.dtype)
    for frame, first, last in zip(
        objects.frames, low.tolist(), high.tolist(), strict=True
    ):
        box = frame, *map(slice, first, last)
        image[box] = original[box]
    return image


@allocating
def _mark_holes(crop: Array, shape: Array, at_edge: Array, stack: Array) -> bool:
    """Mark the holes in a flattened crop, which has a margin except at image edges.

    A hole is a face-connected region that does not reach the margin. The image's
    edge or a mask may have cut it open. One between edges of two axes, or beside a
    mask, may be the outside instead, so it counts only in the midst of the label.
    """
    strides = (shape[1] * shape[2], shape[2], np.int64(1))
    mean = np.zeros(3)
    square = np.zeros(3)
    total = 0
    any_hole = False
    for voxel in range(len(crop)):
        if crop[voxel] == _LABEL:
            total += 1
            for axis in range(3):
                position = voxel // strides[axis] % shape[axis]
                mean[axis] += position
                square[axis] += position**2
    middle = np.empty(3)
    for seed in range(len(crop)):
        if crop[seed] != _FREE:
            continue
        crop[seed] = _SEEN
        stack[0] = seed
        head = 0
        count = 1
        outside = False
        edges = 0
        middle[0] = middle[1] = middle[2] = 0.0
        while head < count:
            voxel = stack[head]
            head += 1
            for axis in range(3):
                position = voxel // strides[axis] % shape[axis]
                middle[axis] += position
                for side in range(2):
                    neighbour = voxel + (2 * side - 1) * strides[axis]
                    if position == side * (shape[axis] - 1):
                        outside |= not at_edge[side, axis]
                        edges |= (shape[axis] > 1) << axis
                    elif crop[neighbour] == _MASKED:
                        edges = 7
                    elif crop[neighbour] == _FREE:
                        crop[neighbour] = _SEEN
                        stack[count] = neighbour
                        count += 1
        if not outside and edges & (edges - 1):
            excess = -1.0
            for axis in range(3):
                if shape[axis] > 1:
                    variance = square[axis] / total - (mean[axis] / total) ** 2
                    excess += (
                        middle[axis] / count - mean[axis] / total
                    ) ** 2 / variance - 1
            outside = not excess < 0
        if not outside:
            any_hole = True
            for i in range(count):
                crop[stack[i]] = _HOLE
    return any_hole


@kernel
def _fill(
    original: Array, masked: Array, image: Array, objects: _Suspects, state: Array
) -> None:
    frames, values, low, high, order, frame_starts, sorted_values, sorted_rows = objects
    start = np.empty(3, np.int64)
    shape = np.empty(3, np.int64)
    at_edge = np.empty((2, 3), np.bool_)
    for n in order:
        if state[n] != _WAITING:
            continue
        f = frames[n]
        for axis in range(3):
            at_edge[0, axis] = low[n, axis] == 0
            at_edge[1, axis] = high[n, axis] == original.shape[1 + axis] - 1
            start[axis] = low[n, axis] - 1 + at_edge[0, axis]
            shape[axis] = high[n, axis] + 2 - at_edge[1, axis] - start[axis]
        crop = np.empty((shape[0], shape[1], shape[2]), np.uint8)
        for z, y, x in np.ndindex(crop.shape):
            at = f, start[0] + z, start[1] + y, start[2] + x
            crop[z, y, x] = original[at] == values[n]
            if len(masked) and masked[at]:
                crop[z, y, x] = _MASKED
        state[n] = _FILLED
        if not _mark_holes(
            crop.reshape(-1), shape, at_edge, np.empty(crop.size, np.int64)
        ):
            continue
        first = frame_starts[f]
        known = sorted_values[frame_starts[f] : frame_starts[f + 1]]
        # First look: a hole that holds part of a filled label waits for the next copy.
        for write in range(2):
            for z, y, x in np.ndindex(crop.shape):
                if crop[z, y, x] != _HOLE or state[n] != _FILLED:
                    continue
                value = image[f, start[0] + z, start[1] + y, start[2] + x]
                at_value = np.searchsorted(known, value)
                if at_value < len(known) and known[at_value] == value:
                    other = sorted_rows[first + at_value]
                    if state[other] == _FILLED:
                        state[n] = _COVERED
                    elif write and state[other] == _WAITING:
                        state[other] = _COVERED
                if write:
                    image[f, start[0] + z, start[1] + y, start[2] + x] = values[n]
