"""The power sums of every object in a block, from its runs.

Across the rows, an object's faces are both sides of every voxel, less the two that
meet wherever a voxel has a neighbour of its own. So a run costs the same however long
it is: four stretches, added at once. Those sums over (y, x) are raised to sums over
(z, y, x) only once for each plane. Faces on the edge of the block are left out.
"""

from functools import lru_cache
from math import comb
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import helper, kernel
from .runs import BACKGROUND, encode
from .simd import add_plane, add_stretches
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
    exponents,
)

# The lanes of the sums: voxels, the ends of runs, and the places between two voxels of
# one object along y and along z. Half of such a pair takes one face away.
_VOXELS, _X, _Y, _Z = range(4)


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
    arrays = runs.first, runs.stops, runs.objects
    by_object = _by_object(*arrays, runs.counts, *block.shape[1:3])
    recipe = _recipe(tuple(weights), d, seam is None)
    _scan(
        *by_object,
        *arrays,
        runs.frames,
        *block.shape[1:],
        weights,
        faces.contacts,
        *recipe,
        data,
    )
    data[:, : HIGH + 3] += np.tile(corner, 3)
    return Sums(frames[runs.frames], runs.labels, data)


@lru_cache(64)
def _recipe(weights: tuple[float, ...], d: int, voxels: bool) -> tuple[Array, Array]:
    """An object's columns from its lanes, as terms: (column, sum, lane) and a factor."""
    powers, terms = exponents(4), []
    for axis, lane in enumerate((_Z, _Y, _X)):
        targets = [
            (FACES + i, p, weights[axis])
            for i, p in enumerate(powers[: COLUMNS[d] - FACES])
        ]
        targets += [
            (FACE_COUNT, powers[0], weights[axis] > 0),
            (SEEN_AREA, powers[0], weights[axis] ** 0.5),
        ]
        for column, power, weight in targets:
            terms.append(
                (column, powers.index(power), lane, weight * (1 if lane == _X else -2))
            )
            # In (t + 1/2)^n + (t - 1/2)^n the odd binomial terms cancel.
            for less in range(0, power[axis] + 1, 2) if lane != _X else ():
                z, y, x = (e - less * (a == axis) for a, e in enumerate(power))
                factor = 2 * comb(power[axis], less) / 2**less
                terms.append(
                    (column, powers.index((z, y, x)), _VOXELS, weight * factor)
                )
    terms += [
        (VOXELS + i, powers.index(p), _VOXELS, voxels)
        for i, p in enumerate(exponents(2))
    ]
    table = np.array([term for term in terms if term[3]], float)
    return table[:, :3].astype(np.uint64), table[:, 3].copy()


@kernel
def _by_object(
    first: Array, stops: Array, objects: Array, counts: Array, depth: int, height: int
) -> tuple[Array, Array]:
    """Runs as (z, y, start, stop), object after object, and where each object's begin."""
    begins = np.zeros(len(counts) + 2, np.int64)
    for n in range(len(counts)):
        begins[n + 2] = begins[n + 1] + counts[n]
    own = np.empty((begins[-1], 4), np.int32)
    for row in range(len(first) - 1):
        z, y, start = row // height % depth, row % height, 0
        for run in range(np.uint64(first[row]), np.uint64(first[row + 1])):
            if objects[run] != BACKGROUND:
                slot = np.uint64(objects[run] + 1)
                i = np.uint64(begins[slot])
                own[i, 0], own[i, 1], own[i, 2], own[i, 3] = z, y, start, stops[run]
                begins[slot] += 1
            start = stops[run]
    return own, begins


@helper
def _take_away(plane: Array, lane: int, y: float, middle: float, count: float) -> None:
    """Take `count` faces in a row out of the sums of one lane."""
    masses = (
        0.0,
        -count * (lane == _X),
        count / 2 * (lane == _Y),
        count / 2 * (lane == _Z),
    )
    add_stretches(
        plane, y, (middle, middle, middle, middle), (count, 0.0, count, count), masses
    )


@helper
def _hide(
    first: Array,
    stops: Array,
    objects: Array,
    row: int,
    start: int,
    stop: int,
    n: int,
    plane: Array,
    lane: int,
    y: float,
    x0: float,
) -> float:
    """Take away the faces towards other objects in a stretch of a row, and count them."""
    run, end, count = first[row], first[row + 1], 0.0
    while run < end:  # bisect for the first run that ends after `start`
        half = (run + end) // 2
        run, end = (half + 1, end) if stops[half] <= start else (run, half)
    while start < stop:
        until = min(stops[run], stop)
        if objects[run] != BACKGROUND and objects[run] != n:
            _take_away(
                plane, lane, y, (start + until - 1) / 2 - x0, float(until - start)
            )
            count += until - start
        run, start = run + 1, until
    return count


@kernel
def _scan(
    own: Array,
    begins: Array,
    first: Array,
    stops: Array,
    objects: Array,
    frames: Array,
    depth: int,
    height: int,
    width: int,
    weights: Array,
    contacts: bool,
    terms: Array,
    factors: Array,
    data: Array,
) -> None:
    # The faces towards the next plane that are taken away wait in `after`.
    plane, after, solid = np.zeros((15, 4)), np.zeros((15, 4)), np.zeros((35, 4))
    one = np.uint64(1)
    for n in range(len(data)):
        begin, end, row = np.uint64(begins[n]), np.uint64(begins[n + 1]), data[n]
        low_y, low_x, high_y, high_x = height, width, 0, 0
        for i in range(begin, end):
            low_y, high_y = min(low_y, own[i, 1]), max(high_y, own[i, 1])
            low_x, high_x = min(low_x, own[i, 2]), max(high_x, own[i, 3] - 1)
        row[LOW], row[LOW + 1], row[LOW + 2] = own[begin, 0], low_y, low_x
        row[HIGH], row[HIGH + 1], row[HIGH + 2] = own[end - one, 0], high_y, high_x
        for axis in range(3):
            row[ORIGIN + axis] = np.floor((row[LOW + axis] + row[HIGH + axis]) / 2)
        y0, x0 = row[ORIGIN + 1], row[ORIGIN + 2]
        above = behind = begin  # the first runs that may touch this one, along y and z
        for i in range(begin, end):
            z, y, a, b = own[i, 0], own[i, 1], own[i, 2], own[i, 3]
            v, line = y - y0, z * height + y
            # Runs are in order, so those that end before this one begins are done with.
            key = (line - 1) * (width + 1) + a
            while (own[above, 0] * height + own[above, 1]) * (width + 1) + own[
                above, 3
            ] <= key:
                above += one
            key = (line - height) * (width + 1) + a
            while (own[behind, 0] * height + own[behind, 1]) * (width + 1) + own[
                behind, 3
            ] <= key:
                behind += one
            p, q, length = above, behind, float(b - a)
            middle, mass, ends = (a + b - 1) / 2 - x0, length, 2.0
            while True:
                in_y = (own[p, 0] == z) & (own[p, 1] == y - 1)
                in_z = (own[q, 0] == z - 1) & (own[q, 1] == y)
                ya, yb = max(a, own[p, 2]), min(b, own[p, 3])
                za, zb = max(a, own[q, 2]), min(b, own[q, 3])
                ny, nz = float(max(yb - ya, 0) * in_y), float(max(zb - za, 0) * in_z)
                middles = middle, middle, (ya + yb - 1) / 2 - x0, (za + zb - 1) / 2 - x0
                add_stretches(
                    plane, v, middles, (length, length, ny, nz), (mass, ends, ny, nz)
                )
                # Where the object is not convex, further runs may touch this one.
                p, q, mass, ends = p + np.uint64(p < i), q + np.uint64(q < i), 0.0, 0.0
                more_y = (own[p, 0] == z) & (own[p, 1] == y - 1) & (own[p, 2] < b)
                more_z = (own[q, 0] == z - 1) & (own[q, 1] == y) & (own[q, 2] < b)
                if not (more_y | more_z):
                    break
            on_z_edge = (weights[0] > 0) & ((z == 0) | (z == depth - 1))
            if (
                not contacts
                or (a == 0) | (b == width) | (y == 0) | (y == height - 1) | on_z_edge
            ):
                line += frames[n] * depth * height
                start, stop = np.int64(a), np.int64(b)
                for axis, side in np.ndindex(3, 2):
                    if weights[axis] == 0:
                        continue
                    index = z if axis == 0 else y if axis == 1 else b - 1 if side else a
                    size = depth if axis == 0 else height if axis == 1 else width
                    sums, lane = after if axis == 0 and side else plane, _Z - axis
                    level, shift = v + side * (axis == 1), (side - 0.5) * (axis == 2)
                    if index == side * (size - 1):
                        count = 1.0 if axis == 2 else length
                        _take_away(sums, lane, level, middle + shift * length, count)
                    elif not contacts:
                        beside = (
                            line
                            + (2 * side - 1) * (height, np.int64(1), np.int64(0))[axis]
                        )
                        if axis == 2:
                            start, stop = index + 2 * side - 1, index + 2 * side
                        count = _hide(
                            first,
                            stops,
                            objects,
                            beside,
                            start,
                            stop,
                            n,
                            sums,
                            lane,
                            level,
                            x0 + shift,
                        )
                        row[HIDDEN_AREA] += count * np.sqrt(weights[axis])
            if i + one == end or own[i + one, 0] != z:
                add_plane(solid, plane, z - row[ORIGIN])
                if after[0, _Z]:
                    add_plane(solid, after, z + 1 - row[ORIGIN])
        for i in range(len(terms)):
            row[terms[i, 0]] += factors[i] * solid[terms[i, 1], terms[i, 2]]
        solid.fill(0)
