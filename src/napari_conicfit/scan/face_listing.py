"""The power sums of every object in a block, face by face, in NumPy.

This is the definition of the sums. It answers until the kernel in `faces`, which gets the
same sums from whole runs of voxels, is compiled.
"""

from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from .run_keys import Bits, Keys, place_of
from .runs import BACKGROUND, Runs, object_image
from .sums import (
    AT_HIGH,
    AT_LOW,
    CONE,
    FACE_COUNTS,
    FACES,
    HIGH,
    LOW,
    ORIGIN,
    OUTWARD,
    UNSEEN,
    VOXELS,
    powers_at,
)


class Recipe(NamedTuple):
    """How an object's columns come from its runs."""

    weights: Array  # of the faces across z, y and x; 0 where they do not count
    contacts: bool
    masked: bool
    outer: Array  # (3, 2): which sides of the block are the edge of the image
    bits: Bits
    terms: Array  # see `faces._terms`
    factors: Array


def sum_faces_in_numpy(
    runs: Runs, mask: Runs, keys: Keys, begins: Array, recipe: Recipe, data: Array
) -> None:
    """Fill in `data`, a row of zeros for each object, with the columns of `sums`."""
    if not len(data):
        return
    _sum_voxels(keys, begins, recipe.bits, data)
    objects = object_image(runs)
    masked = object_image(mask) != BACKGROUND if recipe.masked else None
    for axis, side in product(np.flatnonzero(recipe.weights).tolist(), (0, 1)):
        step = 2 * side - 1
        inner, beyond, on_edge = _faces(objects, axis, side)
        owners = objects.take(inner)
        hidden = np.zeros(len(inner), bool) if masked is None else masked.take(beyond)
        if not recipe.contacts:
            others = objects.take(beyond)
            hidden |= (others != BACKGROUND) & (
                runs.families[others] == runs.families[owners]
            )
        seen = inner[~hidden]
        unseen = np.r_[
            inner[hidden], on_edge if recipe.outer[axis, side] else inner[:0]
        ]

        owners, middles = _midpoints(objects, seen, axis, step, data)
        data[:, FACE_COUNTS + axis] += np.bincount(owners, minlength=len(data))
        _add_powers(data, FACES, owners, middles, recipe.weights[axis])

        owners, middles = _midpoints(objects, unseen, axis, step, data)
        data[:, OUTWARD + axis] += step * np.bincount(owners, minlength=len(data))
        data[:, CONE] += step * np.bincount(owners, middles[axis], len(data))
        _add_powers(data, UNSEEN, owners, middles, np.sqrt(recipe.weights[axis]))


def _faces(objects: Array, axis: int, side: int) -> tuple[Array, Array, Array]:
    """The faces of objects that look along an axis: forwards if `side` is 1.

    Returns flat indices: of the voxels with a face inside the block, of the voxels beyond
    those faces, and of the voxels with a face on the block's edge.
    """
    stride = (2 * side - 1) * prod(objects.shape[axis + 2 :])
    edge = (slice(None),) * (axis + 1) + (-side,)
    differs = objects != np.roll(objects, -stride)
    differs[edge] = True
    voxels = np.flatnonzero(differs & (objects != BACKGROUND))
    size = objects.shape[axis + 1]
    on_edge = voxels // abs(stride) % size == side * (size - 1)
    return voxels[~on_edge], voxels[~on_edge] + stride, voxels[on_edge]


def _midpoints(
    objects: Array, voxels: Array, axis: int, step: int, data: Array
) -> tuple[Array, list[Array]]:
    """The objects of some faces, and the z, y and x of their midpoints from each origin."""
    owners = objects.take(voxels).astype(np.intp)
    places = np.unravel_index(voxels, objects.shape)[1:]
    middles = [place - data[owners, ORIGIN + i] for i, place in enumerate(places)]
    middles[axis] += step / 2
    return owners, middles


def _powers(values: Array, first: float = 1.0) -> list[Any]:
    """`first` times the powers 0 to 4."""
    powers = [np.full(len(values), first)]
    for _ in range(4):
        powers.append(powers[-1] * values)
    return powers


def _add_monomials(
    data: Array, start: int, owners: Array, powers: list[list[Array]]
) -> None:
    """Add z^i y^j x^k to each owner's UNSEEN, VOXELS or FACES, from the powers by axis."""
    for (i, j, k), column in powers_at(start).items():
        if column < data.shape[1]:
            values = powers[0][i] * powers[1][j] * powers[2][k]
            data[:, column] += np.bincount(owners, values, len(data))


def _add_powers(
    data: Array, start: int, owners: Array, points: list[Array], weight: float
) -> None:
    z, y, x = points
    _add_monomials(data, start, owners, [_powers(z, weight), _powers(y), _powers(x)])


def _sum_voxels(keys: Keys, begins: Array, bits: Bits, data: Array) -> None:
    """Fill in the boxes, the origins and the sums over voxel centres."""
    lows, highs = keys
    owners = np.repeat(np.arange(len(data)), np.diff(begins))
    z, y, start = place_of(lows, bits)
    lengths = highs - lows
    for axis, (low, high) in enumerate(((z, z), (y, y), (start, start + lengths - 1))):
        data[:, LOW + axis] = np.minimum.reduceat(low, begins[:-1])
        data[:, HIGH + axis] = np.maximum.reduceat(high, begins[:-1])
        for bound, count, places in ((LOW, AT_LOW, low), (HIGH, AT_HIGH, high)):
            on_bound = places == data[owners, bound + axis]
            voxels = on_bound * (1 if axis == 2 else lengths)
            data[:, count + axis] = np.bincount(owners, voxels)
    data[:, ORIGIN : ORIGIN + 3] = (
        data[:, LOW : LOW + 3] + data[:, HIGH : HIGH + 3]
    ) // 2
    z, y, start = (x - data[owners, ORIGIN + i] for i, x in enumerate((z, y, start)))
    ends = zip(_sums_below(start + lengths), _sums_below(start), strict=True)
    along_runs = [upper - lower for upper, lower in ends]
    _add_monomials(data, VOXELS, owners, [_powers(z), _powers(y), along_runs])


def _sums_below(n: Array) -> list[Array]:
    """Faulhaber's sums of x^0 to x^4 over the whole numbers 0 <= x < n."""
    first = n * (n - 1) / 2
    second = first * (2 * n - 1) / 3
    return [n, first, second, first**2, second * (6 * first - 1) / 5]
