"""The power sums of every object in a block, from its runs.

Across the rows, an object's faces are both sides of every voxel, less the two that
meet wherever a voxel has a neighbour of its own. So a run costs the same however long
it is: four runs, added at once. Those sums over (y, x) are raised to sums over
(z, y, x) only once for each plane. Faces on the edge of the block are left out, and
so are those towards masked voxels and ignored contacts.

`face_listing` computes the same sums face by face. Read that first.
"""

from functools import lru_cache
from math import comb
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..jit.kernels import force_inlined, helper, kernel_or
from ..jit.simd import add_plane, add_runs, exponents, new_plane
from .face_listing import Recipe, sum_faces_in_numpy
from .run_keys import Bits, Keys, bits_of, bound, by_object, place_of
from .runs import BACKGROUND, Runs, encode, encode_mask, next_object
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
    blank_rows,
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
    families: Array | None = None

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
    d = len(faces.steps)
    runs = encode(block)
    mask = encode_mask(block)
    if faces.families is not None:
        runs = runs._replace(families=faces.families[runs.labels])
    weights = np.zeros(3)
    outer = np.zeros((3, 2), bool)
    weights[3 - d :] = faces.weights * (1 if seam is None else np.arange(d) == seam)
    if seam is None:
        outer[:, 0] = corner == 0
        outer[3 - d :, 1] = (corner + runs.shape)[3 - d :] == faces.size
    terms = _terms(tuple(weights), d)
    recipe = Recipe(
        weights, faces.contacts, mask is not None, outer, bits_of(runs.shape), *terms
    )
    data = blank_rows(len(runs.labels), COLUMNS[d])
    _scan(runs, mask or runs, *by_object(runs, recipe.bits), recipe, data)
    if seam is not None:  # its voxels are counted in their own blocks
        data[:, AT_LOW : AT_HIGH + 3] = 0
        data[:, VOXELS::2] = 0
    for axis in np.flatnonzero(corner):
        data.T[axis : HIGH + 3 : 3] += corner[axis]
    return Sums(frames[runs.frames], runs.labels, data)


@lru_cache(64)
def _terms(weights: tuple[float, ...], d: int) -> tuple[Array, Array]:
    """An object's columns from its lanes, as terms: (column, sum, lane) and a factor."""
    powers = exponents(4)
    terms = []
    in_use = [power for power in powers if d == 3 or power[0] == 0]
    for axis, lane in enumerate((_Z, _Y, _X)):
        targets = [(powers_at(FACES)[p], p, weights[axis]) for p in in_use]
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
    terms += [(powers_at(VOXELS)[p], powers.index(p), _VOXELS, 1) for p in in_use]
    table = np.array([term for term in terms if term[3]], float)
    return table[:, :3].astype(np.uint64), table[:, 3].copy()


@helper
def _take_away(
    plane: Array, lane: int, y: float, x0: int, start: int, stop: int
) -> None:
    """Take faces in a row out of the sums of one lane. One across x has `start` = `stop`."""
    masses = 0.0, -0.5 * (lane == _X), 0.5 * (lane == _Y), 0.5 * (lane == _Z)
    add_runs(
        plane, y, x0, (start, start, start, start), (stop, stop, stop, stop), masses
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


@force_inlined
def _leave_out(
    runs: Runs,
    mask: Runs,
    recipe: Recipe,
    n: int,
    run: tuple[Any, Any],
    planes: Array,
    row: Array,
) -> None:
    """Take away the faces of one run that lie on the block's edge, or are unseen.

    They wait in the first of the `planes`, and those towards the next plane in the second.
    """
    z, y, a = place_of(np.int64(run[0]), recipe.bits)
    b = a + run[1] - run[0]
    depth, height, _ = runs.shape
    line = (np.int64(runs.frames[n]) * depth + z) * height + y
    for axis, side in np.ndindex(3, 2):
        index = z if axis == 0 else y if axis == 1 else b - 1 if side else a
        on_edge = index == side * (runs.shape[axis] - 1)
        if recipe.weights[axis] == 0 or not (
            on_edge or recipe.masked or not recipe.contacts
        ):
            continue
        plane = planes[side if axis == 0 else 0]
        step = 2 * side - 1
        # The voxels beyond these faces are a part of the row `beside`.
        beside = line + step * (height if axis == 0 else 1 if axis == 1 else 0)
        start, stop = (index + step, index + step + 1) if axis == 2 else (a, b)
        u = z - row[ORIGIN] + step / 2 * (axis == 0)
        v = y - row[ORIGIN + 1] + step / 2 * (axis == 1)
        while start < stop:
            begin = start
            end = stop
            if not on_edge:
                begin = stop
                if not recipe.contacts:
                    begin, end = next_object(runs, beside, start, stop, n)
                if recipe.masked:
                    first, last = next_object(mask, beside, start, begin, BACKGROUND)
                    begin, end = (first, last) if first < last else (begin, end)
            start = end
            count = float(end - begin)
            if count:
                x = (begin + end - 1) / 2 - row[ORIGIN + 2] - step / 2 * (axis == 2)
                if axis == 2:
                    begin = end = index + side
                x0 = int(row[ORIGIN + 2])
                _take_away(plane, _Z - axis, v + 0.5 * (axis == 1), x0, begin, end)
                if not on_edge or recipe.outer[axis, side]:
                    area = np.sqrt(recipe.weights[axis])
                    _note_unseen(row, axis, step, area, (u, v, x), count)


@force_inlined
def _add_run(
    keys: Keys, i: Any, p: Any, q: Any, bits: Bits, y: float, x0: int, plane: Array
) -> None:
    """Add run i, and what it shares with those from p on along y and from q on along z."""
    lows, highs = keys
    a = np.int64(lows[i])
    b = np.int64(highs[i])
    mass = 1.0
    step_z, step_y = 1 << bits[0], 1 << bits[1]
    while True:
        starts = a, a, max(a, lows[p] + step_y), max(a, lows[q] + step_z)
        stops = b, b, min(b, highs[p] + step_y), min(b, highs[q] + step_z)
        add_runs(plane, y, x0, starts, stops, (mass, mass, 1.0, 1.0))
        # Where the object is not convex, further runs may touch this one.
        p = p + np.uint64(p < i)
        q = q + np.uint64(q < i)
        mass = 0.0
        if (lows[p] + step_y >= b) & (lows[q] + step_z >= b):
            break


@kernel_or(sum_faces_in_numpy)
def _scan(
    runs: Runs, mask: Runs, keys: Keys, begins: Array, recipe: Recipe, data: Array
) -> None:
    _scan_objects(
        runs,
        mask,
        keys,
        begins,
        recipe,
        data,
        (np.zeros((2, 15, 4)), np.zeros((35, 4))),
    )


@force_inlined
def _scan_objects(
    runs: Runs,
    mask: Runs,
    keys: Keys,
    begins: Array,
    recipe: Recipe,
    data: Array,
    scratch: tuple[Array, Array],
) -> None:
    planes, solid = scratch
    lows, highs = keys
    plane = new_plane()
    terms = recipe.terms
    factors = recipe.factors
    bits = recipe.bits
    depth, height, width = runs.shape
    one = np.uint64(1)
    waiting = False
    layered = recipe.weights[0] > 0
    everywhere = recipe.masked or not recipe.contacts
    for n in range(len(data)):
        begin = np.uint64(begins[n])
        end = np.uint64(begins[n + 1])
        row = data[n]
        bound(keys, begin, end, bits, row)
        outer = everywhere or (layered and (row[LOW] == 0 or row[HIGH] == depth - 1))
        for axis in range(1, 3):
            outer |= row[LOW + axis] == 0 or row[HIGH + axis] == runs.shape[axis] - 1
        y0, x0 = int(row[ORIGIN + 1]), int(row[ORIGIN + 2])
        above = behind = last = begin
        while last < end:
            first = last
            z = lows[last] >> bits[0]
            while last < end and lows[last] >> bits[0] == z:
                start = lows[last]
                # Skip the runs that end before this one begins.
                while highs[above] + (1 << bits[1]) <= start:
                    above += one
                while highs[behind] + (1 << bits[0]) <= start:
                    behind += one
                _, y, x = place_of(start, bits)
                _add_run(keys, last, above, behind, bits, y - y0, start - x + x0, plane)
                last += one
            add_plane(solid, plane, z - row[ORIGIN])
            whole = everywhere or (layered and (z == 0 or z == depth - 1))
            for i in range(first, last if outer else first):
                _, y, a = place_of(lows[i], bits)
                b = a + highs[i] - lows[i]
                if whole | (a == 0) | (b == width) | (y == 0) | (y == height - 1):
                    _leave_out(runs, mask, recipe, n, (lows[i], highs[i]), planes, row)
                    waiting = True
            for side in range(2 * waiting):
                add_plane(solid, planes[side], z + side - row[ORIGIN])
            waiting = False
        for i in range(len(terms)):
            row[terms[i, 0]] += factors[i] * solid[terms[i, 1], terms[i, 2]]
        solid.fill(0)
