"""Groups of points, checked, centred and laid out for the compiled solvers."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, frozen
from ..compiled import helper, kernel
from ..errors import NOT_FINITE, OK, TOO_FEW_POINTS
from ..geometry.closest import LANES, block_count, pack, to_frame
from ..geometry.quadric import ROOT2, cross_index, feature_count
from .geometric import add_products

_NONE = frozen(np.empty(0))


class Clouds(NamedTuple):
    """Group n has blocks[first_block[n]:first_block[n + 1]].

    A block is (d + 1, LANES): offsets from the group's origin, then the square
    roots of the weights, which are zero in spare lanes.
    """

    blocks: Array
    first_block: Array
    status: Array  # OK, NOT_FINITE or TOO_FEW_POINTS
    origins: Array  # the weighted mean, or the fixed centre
    covariances: Array  # about the origin
    counts: Array  # of points with a positive weight
    weights: Array
    spreads: Array  # the RMS distance from the origin


def gather(
    points: Array,
    weights: Array | None,
    starts: Array,
    center: Array | None,
    needed: int,
) -> Clouds:
    """Lay out points[starts[n]:starts[n + 1]], each to have `needed` distinct ones."""
    optional = (
        _NONE if array is None else frozen(array) for array in (weights, center)
    )
    *arrays, covariances, counts, totals = _gather(
        frozen(points), starts, needed, *optional
    )
    spreads = np.sqrt(covariances.trace(axis1=1, axis2=2))
    return Clouds._make([*arrays, covariances, counts, totals, spreads])


@helper
def _enough_distinct(points: Array, weights: Array, seen: Array) -> bool:
    found = 0
    for n in range(len(points)):
        new = len(weights) == 0 or weights[n] > 0
        for m in range(found):
            same = True
            for i in range(points.shape[1]):
                same &= points[n, i] == points[seen[m], i]
            new &= not same
        if new:
            seen[found] = n
            found += 1
            if found == len(seen):
                return True
    return False


@helper
def _centre(blocks: Array, weight: float, origin: Array) -> None:
    """Move the origin to the weighted mean."""
    d = len(origin)
    for i in range(d):
        mean = 0.0
        for b in range(len(blocks)):
            for k in range(LANES):
                mean += blocks[b, i, k] * blocks[b, d, k] ** 2
        mean /= weight
        origin[i] += mean
        for b in range(len(blocks)):
            for k in range(LANES):
                blocks[b, i, k] -= mean


@kernel
def _gather(
    points: Array, starts: Array, needed: int, weights: Array, center: Array
) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
    groups, d = len(starts) - 1, points.shape[1]
    first, counts = np.zeros(groups + 1, np.int64), np.zeros(groups, np.int64)
    for n in range(groups):
        first[n + 1] = first[n] + block_count(starts[n + 1] - starts[n])
    blocks, status = np.empty((first[groups], d + 1, LANES)), np.empty(groups, np.int8)
    origins, covariances = np.zeros((groups, d)), np.zeros((groups, d, d))
    totals, seen = np.zeros(groups), np.empty(needed, np.int64)
    for n in range(groups):
        own, origin = blocks[first[n] : first[n + 1]], origins[n]
        group, masses = (
            points[starts[n] : starts[n + 1]],
            weights[starts[n] : starts[n + 1]],
        )
        status[n] = TOO_FEW_POINTS
        if len(group) == 0:
            continue
        for i in range(d):
            origin[i] = center[i] if len(center) else group[0, i]
        pack(group, origin, own)
        for b in range(len(own)):
            for k in range(LANES):
                own[b, d, k] = 1.0 if b * LANES + k < len(group) else 0.0
        counts[n] = len(group) - len(masses)
        totals[n] = counts[n]
        for m in range(len(masses)):
            own[m // LANES, d, m % LANES] = np.sqrt(masses[m])
            totals[n] += masses[m]
            counts[n] += masses[m] > 0
        if len(center) == 0 and counts[n] > 0:
            _centre(own, totals[n], origin)
        finite = True
        for i in range(d):
            for j in range(i + 1):
                total = 0.0
                for b in range(len(own)):
                    for k in range(LANES):
                        total += own[b, i, k] * own[b, j, k] * own[b, d, k] ** 2
                covariances[n, i, j] = covariances[n, j, i] = total / totals[n]
                finite &= abs(total) < np.inf
        if not finite:
            status[n] = NOT_FINITE
        elif _enough_distinct(group, masses, seen):
            status[n] = OK
    return blocks, first, status, origins, covariances, counts, totals


@kernel
def scatter_matrices(
    blocks: Array, first_block: Array, inverses: Array, status: Array
) -> Array:
    """D'WD of the quadric features, in coordinates inverse @ x, for each OK group."""
    count, d, _ = inverses.shape
    size = feature_count(d)
    scatters, rows = np.zeros((count, size, size)), np.empty((size, LANES))
    local, zero = np.empty((d, LANES)), np.zeros(d)
    for n in range(count):
        if status[n] != OK:
            continue
        inverse, scatter = inverses[n], scatters[n]
        for b in range(first_block[n], first_block[n + 1]):
            to_frame(blocks, b, zero, inverse, local)
            for k in range(LANES):
                rows[0, k] = blocks[b, d, k]
            for i in range(d):
                for k in range(LANES):
                    rows[1 + i, k] = local[i, k] * blocks[b, d, k]
                for k in range(LANES):
                    rows[1 + d + i, k] = local[i, k] ** 2 * blocks[b, d, k]
                for j in range(i):
                    row = cross_index(d, i, j)
                    for k in range(LANES):
                        rows[row, k] = (
                            ROOT2 * local[i, k] * local[j, k] * blocks[b, d, k]
                        )
            add_products(rows, scatter)
    return scatters
