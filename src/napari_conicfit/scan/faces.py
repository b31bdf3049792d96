"""The power sums of every object in a block, from its runs.

Across the rows, an object's faces are both sides of every voxel, less the two that
meet wherever a voxel has a neighbour of its own. So a run costs the same however long
it is: four stretches, added at once. Those sums over (y, x) are raised to sums over
(z, y, x) only once for each plane. Faces on the edge of the block are left out, and
so are those towards masked voxels and ignored contacts.

`test_the_scan_is_the_direct_fit_to_weighted_face_midpoints` holds this equal to the plain
form, which lists the faces one by one.
"""

from functools import lru_cache
from math import comb
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import helper, inlined, kernel
from .runs import BACKGROUND, Runs, encode, encode_mask, next_object
from .simd import add_plane, add_stretches
from .sums import (
    AT_HIGH,
    AT_LOW,
    COLUMNS,
    CONE,
    FACE_COUNTS,
    FACES,
    HIGH,
    LOW,
    ORIGIN,
    OUTWARD,
    UNSEEN,
    VOXELS,
    Sums,
    exponents,
    powers_at,
)

# The lanes of the sums: voxels, the ends of runs, and the places between two voxels of
# one object along y and along z. Half of such a pair takes one face away.
_VOXELS, _X, _Y, _Z = range(4)


class Faces(NamedTuple):
    """Which faces count, and how much."""

    steps: Array  # the world distance between voxel centres along each fitted axis
    contacts: bool  # whether faces shared with another label count
    size: Array  # of the whole image, along the same axes
    # If given, contacts are left out only between labels n and m with kin[n] == kin[m].
    kin: Array | None = None

    @property
    def weights(self) -> Array:
        """A face's position is uncertain by its step, so it weighs 1 / step^2."""
        return (self.steps.min() / self.steps) ** 2


class _Recipe(NamedTuple):
    """How an object's columns come from its runs."""

    weights: Array  # of the faces across z, y and x; 0 where they do not count
    contacts: bool
    masked: bool
    outer: Array  # (3, 2): which sides of the block are the edge of the image
    terms: Array  # see `_terms`
    factors: Array


def scan(
    block: Array, corner: Array, frames: Array, faces: Faces, seam: int | None
) -> Sums:
    """The sums of a (frame, z, y, x) block whose first voxel is at `corner`.

    A seam is the two layers of voxels on either side of a cut between blocks, along
    the fitted axis `seam`. Only the faces between those layers count in it.
    """
    d, runs, mask = len(faces.steps), encode(block), encode_mask(block)
    if faces.kin is not None:
        runs = runs._replace(kin=faces.kin[runs.labels])
    weights, outer = np.zeros(3), np.zeros((3, 2), bool)
    weights[3 - d :] = faces.weights * (1 if seam is None else np.arange(d) == seam)
    if seam is None:
        outer[:, 0] = corner == 0
        outer[3 - d :, 1] = (corner + runs.shape)[3 - d :] == faces.size
    terms = _terms(tuple(weights), d, seam is None)
    recipe = _Recipe(weights, faces.contacts, mask is not None, outer, *terms)
    data = np.zeros((len(runs.labels), COLUMNS[d]))
    _scan(runs, mask or runs, *_by_object(runs), recipe, data)
    if seam is not None:  # its voxels are counted in their own blocks
        data[:, AT_LOW : AT_HIGH + 3] = 0
    data[:, : HIGH + 3] += np.tile(corner, 3)
    return Sums(frames[runs.frames], runs.labels, data)


@lru_cache(64)
def _terms(weights: tuple[float, ...], d: int, voxels: bool) -> tuple[Array, Array]:
    """An object's columns from its lanes, as terms: (column, sum, lane) and a factor."""
    powers, terms = exponents(4), []
    own = [power for power in powers if d == 3 or power[0] == 0]
    for axis, lane in enumerate((_Z, _Y, _X)):
        targets = [(powers_at(FACES)[p], p, weights[axis]) for p in own]
        targets.append((FACE_COUNTS + axis, powers[0], weights[axis] > 0))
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
    terms += [(powers_at(VOXELS)[p], powers.index(p), _VOXELS, voxels) for p in own]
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


@helper
def _note_unseen(
    row: Array, axis: int, step: int, area: float, middle: Any, count: float
) -> None:
    """Add `count` faces in a row, around (z, y, x), to the sums of those that are unseen."""
    row[OUTWARD + axis] += step * count
    row[CONE] += step * count * middle[axis]
    z, y, x = middle
    means = (
        1.0,
        y,
        x,
        y * y,
        y * x,
        x * x + (count**2 - 1) / 12,
        z,
        z * y,
        z * x,
        z * z,
    )
    for i in range(len(means)):  # in the order of `exponents`
        row[UNSEEN + i] += area * count * means[i]


@inlined
def _leave_out(
    runs: Runs,
    mask: Runs,
    recipe: _Recipe,
    n: int,
    run: Array,
    planes: Array,
    row: Array,
) -> None:
    """Take away the faces of one run that lie on the block's edge, or are unseen.

    Those towards the next plane wait in the second of the `planes`.
    """
    z, y, a, b = np.int64(run[0]), np.int64(run[1]), np.int64(run[2]), np.int64(run[3])
    depth, height, _ = runs.shape
    line = (np.int64(runs.frames[n]) * depth + z) * height + y
    for axis, side in np.ndindex(3, 2):
        index = z if axis == 0 else y if axis == 1 else b - 1 if side else a
        on_edge = index == side * (runs.shape[axis] - 1)
        if recipe.weights[axis] == 0 or not (
            on_edge or recipe.masked or not recipe.contacts
        ):
            continue
        plane, step = planes[side if axis == 0 else 0], 2 * side - 1
        # The voxels beyond these faces are a stretch of the row `beside`.
        beside = line + step * (height if axis == 0 else 1 if axis == 1 else 0)
        start, stop = (index + step, index + step + 1) if axis == 2 else (a, b)
        u = z - row[ORIGIN] + step / 2 * (axis == 0)
        v = y - row[ORIGIN + 1] + step / 2 * (axis == 1)
        while start < stop:
            begin, end = start, stop
            if not on_edge:
                begin = stop
                if not recipe.contacts:
                    begin, end = next_object(runs, beside, start, stop, n)
                if recipe.masked:
                    first, last = next_object(mask, beside, start, begin, BACKGROUND)
                    begin, end = (first, last) if first < last else (begin, end)
            start, count = end, float(end - begin)
            if count:
                x = (begin + end - 1) / 2 - row[ORIGIN + 2] - step / 2 * (axis == 2)
                _take_away(plane, _Z - axis, v + 0.5 * (axis == 1), x, count)
                if not on_edge or recipe.outer[axis, side]:
                    area = np.sqrt(recipe.weights[axis])
                    _note_unseen(row, axis, step, area, (u, v, x), count)


@inlined
def _bound(own: Array, begin: Any, end: Any, row: Array) -> None:
    """Fill in an object's box, and an origin in its middle, and the voxels on its sides."""
    low_z, high_z = own[begin, 0], own[end - np.uint64(1), 0]
    low_y, low_x, high_y, high_x = own[begin, 1], own[begin, 2], 0, 0
    for i in range(begin, end):
        low_y, high_y = min(low_y, own[i, 1]), max(high_y, own[i, 1])
        low_x, high_x = min(low_x, own[i, 2]), max(high_x, own[i, 3] - 1)
    row[LOW], row[LOW + 1], row[LOW + 2] = low_z, low_y, low_x
    row[HIGH], row[HIGH + 1], row[HIGH + 2] = high_z, high_y, high_x
    for axis in range(3):
        row[ORIGIN + axis] = np.floor((row[LOW + axis] + row[HIGH + axis]) / 2)
    z0 = y0 = x0 = z1 = y1 = x1 = 0
    for i in range(begin, end):
        z, y, length = own[i, 0], own[i, 1], own[i, 3] - own[i, 2]
        z0, z1 = z0 + length * (z == low_z), z1 + length * (z == high_z)
        y0, y1 = y0 + length * (y == low_y), y1 + length * (y == high_y)
        x0, x1 = x0 + (own[i, 2] == low_x), x1 + (own[i, 3] - 1 == high_x)
    row[AT_LOW], row[AT_LOW + 1], row[AT_LOW + 2] = z0, y0, x0
    row[AT_HIGH], row[AT_HIGH + 1], row[AT_HIGH + 2] = z1, y1, x1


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
def _scan(
    runs: Runs, mask: Runs, own: Array, begins: Array, recipe: _Recipe, data: Array
) -> None:
    planes, solid = np.zeros((2, 15, 4)), np.zeros((35, 4))
    plane, after, terms, factors = planes[0], planes[1], recipe.terms, recipe.factors
    (depth, height, width), one = runs.shape, np.uint64(1)
    layered, everywhere = recipe.weights[0] > 0, recipe.masked or not recipe.contacts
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
            if everywhere or on_edge | layered & ((z == 0) | (z == depth - 1)):
                _leave_out(runs, mask, recipe, n, own[i], planes, row)
            if i + one == end or own[i + one, 0] != z:
                add_plane(solid, plane, z - row[ORIGIN])
                if after[0, _Z]:
                    add_plane(solid, after, z + 1 - row[ORIGIN])
        for i in range(len(terms)):
            row[terms[i, 0]] += factors[i] * solid[terms[i, 1], terms[i, 2]]
        solid.fill(0)
