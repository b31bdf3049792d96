"""The power sums of every object in a block, from its runs.

Across the rows, an object's faces are both sides of every voxel, less the two that
meet wherever a voxel has a neighbour of its own. So a run costs the same however long
it is: four stretches, added at once. Those sums over (y, x) are raised to sums over
(z, y, x) only once for each plane. Faces on the edge of the block are left out.

`test_the_scan_is_the_direct_fit_to_weighted_face_midpoints` holds this equal to the plain
form, which lists the faces one by one.
"""

from functools import lru_cache
from math import comb
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import helper, inlined, kernel
from .runs import BACKGROUND, Runs, encode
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


class _Recipe(NamedTuple):
    """How an object's columns come from its runs."""

    weights: Array  # of the faces across z, y and x; 0 where they do not count
    contacts: bool
    terms: Array  # see `_terms`
    factors: Array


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
    recipe = _Recipe(weights, faces.contacts, *_terms(tuple(weights), d, seam is None))
    _scan(runs, *_by_object(runs), recipe, data)
    data[:, : HIGH + 3] += np.tile(corner, 3)
    return Sums(frames[runs.frames], runs.labels, data)


@lru_cache(64)
def _terms(weights: tuple[float, ...], d: int, voxels: bool) -> tuple[Array, Array]:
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
def _by_object(runs: Runs) -> tuple[Array, Array]:
    """Runs as (z, y, start, stop), object after object, and where each object's begin."""
    first, stops, objects, counts = runs.first, runs.stops, runs.objects, runs.counts
    depth, height, _ = runs.shape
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


@inlined
def _next_contact(
    runs: Runs, row: int, start: int, stop: int, n: int
) -> tuple[int, int]:
    """The first stretch from `start` to `stop` of a row that has an object other than n.

    It is empty if there is none.
    """
    run, end = runs.first[row], runs.first[row + 1]
    while run < end:  # bisect for the first run that ends after `start`
        half = (run + end) // 2
        run, end = (half + 1, end) if runs.stops[half] <= start else (run, half)
    while start < stop:
        until = min(runs.stops[run], stop)
        if runs.objects[run] != BACKGROUND and runs.objects[run] != n:
            return start, until
        run, start = run + 1, until
    return stop, stop


@inlined
def _leave_out(
    runs: Runs, recipe: _Recipe, n: int, run: Array, planes: Array, row: Array
) -> None:
    """Take away the faces of one run that lie on the block's edge, or are ignored.

    Those towards the next plane wait in the second of the `planes`.
    """
    z, y, a, b = np.int64(run[0]), np.int64(run[1]), np.int64(run[2]), np.int64(run[3])
    depth, height, _ = runs.shape
    line = (np.int64(runs.frames[n]) * depth + z) * height + y
    for axis, side in np.ndindex(3, 2):
        index = z if axis == 0 else y if axis == 1 else b - 1 if side else a
        on_edge = index == side * (runs.shape[axis] - 1)
        if recipe.weights[axis] == 0 or (recipe.contacts and not on_edge):
            continue
        plane, lane, step = planes[side if axis == 0 else 0], _Z - axis, 2 * side - 1
        # The voxels beyond these faces are a stretch of the row `beside`.
        beside = line + step * (height if axis == 0 else 1 if axis == 1 else 0)
        start, stop = (index + step, index + step + 1) if axis == 2 else (a, b)
        level = y - row[ORIGIN + 1] + side * (axis == 1)
        x0 = row[ORIGIN + 2] + step / 2 * (axis == 2)
        if on_edge:
            _take_away(
                plane, lane, level, (start + stop - 1) / 2 - x0, float(stop - start)
            )
            continue
        while start < stop:
            begin, start = _next_contact(runs, beside, start, stop, n)
            count = float(start - begin)
            if count:
                _take_away(plane, lane, level, (begin + start - 1) / 2 - x0, count)
                row[HIDDEN_AREA] += count * np.sqrt(recipe.weights[axis])


@inlined
def _bound(own: Array, begin: Any, end: Any, row: Array) -> None:
    """Fill in the box of an object's runs, and an origin in its middle."""
    low_y, low_x, high_y, high_x = own[begin, 1], own[begin, 2], 0, 0
    for i in range(begin, end):
        low_y, high_y = min(low_y, own[i, 1]), max(high_y, own[i, 1])
        low_x, high_x = min(low_x, own[i, 2]), max(high_x, own[i, 3] - 1)
    row[LOW], row[LOW + 1], row[LOW + 2] = own[begin, 0], low_y, low_x
    row[HIGH], row[HIGH + 1], row[HIGH + 2] = own[end - np.uint64(1), 0], high_y, high_x
    for axis in range(3):
        row[ORIGIN + axis] = np.floor((row[LOW + axis] + row[HIGH + axis]) / 2)


@inlined
def _first_touching(own: Array, p: Any, line: int, a: int, shape: Any) -> Any:
    """Skip, from run p on, those that end before x = a of a row. Runs are in order."""
    _, height, width = shape
    key = line * (width + 1) + a
    while (own[p, 0] * height + own[p, 1]) * (width + 1) + own[p, 3] <= key:
        p += np.uint64(1)
    return p


@inlined
def _add_run(
    own: Array, i: Any, p: Any, q: Any, y0: float, x0: float, plane: Array
) -> None:
    """Add run i, and what it shares with those from p on along y and from q on along z."""
    z, y, a, b = own[i, 0], own[i, 1], own[i, 2], own[i, 3]
    length, middle = float(b - a), (a + b - 1) / 2 - x0
    mass, ends = length, 2.0
    while True:
        in_y = (own[p, 0] == z) & (own[p, 1] == y - 1)
        in_z = (own[q, 0] == z - 1) & (own[q, 1] == y)
        ya, yb = max(a, own[p, 2]), min(b, own[p, 3])
        za, zb = max(a, own[q, 2]), min(b, own[q, 3])
        ny, nz = float(max(yb - ya, 0) * in_y), float(max(zb - za, 0) * in_z)
        middles = middle, middle, (ya + yb - 1) / 2 - x0, (za + zb - 1) / 2 - x0
        add_stretches(
            plane, y - y0, middles, (length, length, ny, nz), (mass, ends, ny, nz)
        )
        # Where the object is not convex, further runs may touch this one.
        p, q, mass, ends = p + np.uint64(p < i), q + np.uint64(q < i), 0.0, 0.0
        more_y = (own[p, 0] == z) & (own[p, 1] == y - 1) & (own[p, 2] < b)
        more_z = (own[q, 0] == z - 1) & (own[q, 1] == y) & (own[q, 2] < b)
        if not (more_y | more_z):
            break


@kernel
def _scan(runs: Runs, own: Array, begins: Array, recipe: _Recipe, data: Array) -> None:
    planes, solid = np.zeros((2, 15, 4)), np.zeros((35, 4))
    plane, after, terms, factors = planes[0], planes[1], recipe.terms, recipe.factors
    (depth, height, width), one = runs.shape, np.uint64(1)
    layered = recipe.weights[0] > 0
    for n in range(len(data)):
        begin, end, row = np.uint64(begins[n]), np.uint64(begins[n + 1]), data[n]
        _bound(own, begin, end, row)
        y0, x0 = row[ORIGIN + 1], row[ORIGIN + 2]
        above = behind = begin
        for i in range(begin, end):
            z, y, a, b = own[i, 0], own[i, 1], own[i, 2], own[i, 3]
            line = z * height + y
            above = _first_touching(own, above, line - 1, a, runs.shape)
            behind = _first_touching(own, behind, line - height, a, runs.shape)
            _add_run(own, i, above, behind, y0, x0, plane)
            on_edge = (a == 0) | (b == width) | (y == 0) | (y == height - 1)
            if not recipe.contacts or on_edge | layered & ((z == 0) | (z == depth - 1)):
                _leave_out(runs, recipe, n, own[i], planes, row)
            if i + one == end or own[i + one, 0] != z:
                add_plane(solid, plane, z - row[ORIGIN])
                if after[0, _Z]:
                    add_plane(solid, after, z + 1 - row[ORIGIN])
        for i in range(len(terms)):
            row[terms[i, 0]] += factors[i] * solid[terms[i, 1], terms[i, 2]]
        solid.fill(0)
