"""The power sums of every object in a block, from its runs.

A face lies wherever two neighbouring voxels differ, so none lies on the edge of the
image. Sums are built in three levels: in closed form along a stretch of a row, per
plane over (y, x), and only once per plane over z.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import helper, kernel
from .runs import BACKGROUND, encode
from .sums import (
    COLUMNS,
    FACE_COUNT,
    FACES,
    HIDDEN_AREA,
    HIGH,
    LOW,
    ORIGIN,
    SEEN_AREA,
    VOXELS,
    Sums,
)

# The columns of an object's sums over one plane: its (y, x) origin, the faces in the
# plane, the faces towards the plane before, its voxels, and three tallies.
_Y, _X, _WITHIN, _BEFORE, _FILLED, _COUNT, _SEEN, _HIDDEN = 0, 1, 2, 17, 32, 38, 39, 40


class Faces(NamedTuple):
    """Which faces count, and how much."""

    steps: Array  # the world distance between voxel centres along each fitted axis
    contacts: bool  # whether faces shared with another label count

    @property
    def weights(self) -> Array:
        """A face's position is uncertain by its step, so it weighs 1 / step^2."""
        return (self.steps.min() / self.steps) ** 2


def scan(
    block: Array, corner: Array, frames: Array, faces: Faces, seam: int | None
) -> Sums:
    """The sums of a (frame, z, y, x) block whose first voxel is at `corner`.

    A seam is the two layers of voxels on either side of a cut between blocks, along
    the fitted axis `seam`. Only the faces between those layers count in it.
    """
    d, runs = len(faces.steps), encode(block)
    weights = np.zeros(3)
    weights[3 - d :] = faces.weights * (1 if seam is None else np.arange(d) == seam)
    data = np.zeros((len(runs.labels), COLUMNS[d]))
    arrays = runs.first, runs.stops, runs.objects, runs.frames, runs.boxes
    _scan(*arrays, *block.shape[:3], weights, faces.contacts, seam is None, data)
    data[:, : HIGH + 3] += np.tile(corner, 3)
    return Sums(frames[runs.frames], runs.labels, data)


@helper
def _add_row(
    plane: Array,
    n: int,
    at: int,
    y: float,
    s0: float,
    s1: float,
    s2: float,
    s3: float,
    s4: float,
) -> None:
    """Add points of one row, whose powers of x sum to s0..s4, to 15 sums over (y, x)."""
    y2 = y * y
    terms = (
        *(s0, y * s0, s1, y2 * s0, y * s1, s2),
        *(y2 * y * s0, y2 * s1, y * s2, s3),
        *(y2 * y2 * s0, y2 * y * s1, y2 * s2, y * s3, s4),
    )
    for i in range(15):
        plane[np.uint64(n), np.uint64(at + i)] += terms[i]


@helper
def _add_stretch(
    plane: Array,
    n: int,
    at: int,
    y: float,
    start: int,
    stop: int,
    weight: float,
    area: float,
) -> None:
    """Add the faces at x = start..stop - 1, by the central moments of such a range."""
    count = float(stop - start)
    x, total = (start + stop - 1) / 2 - plane[n, _X], count * weight
    second = (count * count - 1) * (1 / 12)
    fourth = second * (3 * count * count - 7) * (1 / 20)
    x2 = x * x
    _add_row(
        plane,
        n,
        at,
        y - plane[n, _Y],
        total,
        total * x,
        total * (x2 + second),
        total * x * (x2 + 3 * second),
        total * (x2 * (x2 + 6 * second) + fourth),
    )
    plane[n, _COUNT] += count
    plane[n, _SEEN] += count * area


@helper
def _flush(plane: Array, n: int, z: float, data: Array) -> None:
    """Move an object's sums over the plane at z into its totals."""
    column, here, before = FACES, 1.0, 1.0
    for length in (15, 10, 6, 3, 1):
        if column < data.shape[1]:
            for i in range(length):
                data[n, column + i] += (
                    here * plane[n, _WITHIN + i] + before * plane[n, _BEFORE + i]
                )
        column, here, before = column + length, here * z, before * (z - 0.5)
    column, here = VOXELS, 1.0
    for length in (6, 3, 1):
        for i in range(length):
            data[n, column + i] += here * plane[n, _FILLED + i]
        column, here = column + length, here * z
    for i in range(_WITHIN, _COUNT):
        plane[n, i] = 0.0


@kernel
def _scan(
    first: Array,
    stops: Array,
    objects: Array,
    frames: Array,
    boxes: Array,
    frame_count: int,
    depth: int,
    height: int,
    weights: Array,
    contacts: bool,
    voxels: bool,
    data: Array,
) -> None:
    plane, areas = np.zeros((len(data), _HIDDEN + 1)), np.empty(3)
    for axis in range(3):
        areas[axis] = np.sqrt(weights[axis])
        for n in range(len(data)):
            data[n, LOW + axis], data[n, HIGH + axis] = (
                boxes[n, 0, axis],
                boxes[n, 1, axis],
            )
            data[n, ORIGIN + axis] = (boxes[n, 0, axis] + boxes[n, 1, axis]) // 2
    for n in range(len(data)):
        plane[n, _Y], plane[n, _X] = data[n, ORIGIN + 1], data[n, ORIGIN + 2]
    newest = 0
    for frame in range(frame_count):
        oldest = newest
        while newest < len(data) and frames[newest] == frame:
            newest += 1
        for z in range(depth):
            for y in range(height):
                row = (frame * depth + z) * height + y
                begin, end = first[row], first[row + 1]
                # Each run's voxels, and the faces at its two ends.
                for run in range(begin, end):
                    n = objects[run]
                    if n == BACKGROUND:
                        continue
                    start = stops[run - 1] if run > begin else 0
                    v, count = y - plane[n, _Y], float(stops[run] - start)
                    a = start - 0.5 - plane[n, _X]
                    b, x = a + count, a + count / 2
                    if voxels:
                        square = x * x + (count * count - 1) * (1 / 12)
                        terms = (1.0, v, x, v * v, v * x, square)
                        for i in range(6):
                            plane[n, _FILLED + i] += count * terms[i]
                    if weights[2] > 0:
                        left, right = run > begin, run + 1 < end
                        if not contacts:
                            present = left + right
                            left = left and objects[run - 1] == BACKGROUND
                            right = right and objects[run + 1] == BACKGROUND
                            plane[n, _HIDDEN] += (present - left - right) * areas[2]
                        p, q = left * weights[2], right * weights[2]
                        p2, q2 = p * a * a, q * b * b
                        s3, s4 = p2 * a + q2 * b, p2 * a * a + q2 * b * b
                        _add_row(
                            plane,
                            n,
                            np.int64(_WITHIN),
                            v,
                            p + q,
                            p * a + q * b,
                            p2 + q2,
                            s3,
                            s4,
                        )
                        plane[n, _COUNT] += left + right
                        plane[n, _SEEN] += (left + right) * areas[2]
                # The faces towards the same row of the plane before, and the row before.
                for axis in range(2):
                    if weights[axis] == 0 or (y if axis else z) == 0:
                        continue
                    mine, theirs = begin, first[row - (1 if axis else height)]
                    at, level, start = _WITHIN if axis else _BEFORE, y - 0.5 * axis, 0
                    weight, area = weights[axis], areas[axis]
                    while mine < end:
                        i, j = np.uint64(mine), np.uint64(theirs)
                        stop, one, other = (
                            min(stops[i], stops[j]),
                            objects[i],
                            objects[j],
                        )
                        if one != other:
                            n, m = max(one, other), min(one, other)
                            if m == BACKGROUND or contacts:
                                _add_stretch(
                                    plane, n, at, level, start, stop, weight, area
                                )
                                if m != BACKGROUND:
                                    _add_stretch(
                                        plane, m, at, level, start, stop, weight, area
                                    )
                            else:
                                plane[n, _HIDDEN] += (stop - start) * area
                                plane[m, _HIDDEN] += (stop - start) * area
                        mine += stops[i] == stop
                        theirs += stops[j] == stop
                        start = stop
            for n in range(oldest, newest):
                if boxes[n, 0, 0] <= z <= boxes[n, 1, 0] + 1:
                    _flush(plane, n, z - data[n, ORIGIN], data)
    for n in range(len(data)):
        data[n, FACE_COUNT] = plane[n, _COUNT]
        data[n, SEEN_AREA], data[n, HIDDEN_AREA] = plane[n, _SEEN], plane[n, _HIDDEN]
