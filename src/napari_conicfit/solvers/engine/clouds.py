"""Groups of points, checked, centred and laid out for the compiled solvers."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, frozen
from ...compiled import kernel
from ...errors import NOT_FINITE, OK, TOO_FEW_POINTS
from ...geometry.lanes import LANES, add_products, block_count, pack, to_frame
from ...geometry.quadric import ROOT2, feature_count, term_index
from .repeats import FEW, count_places, count_repeats

_NONE = frozen(np.empty(0))
# With this many places beyond those needed, the points are well spread.
SPARE_PLACES = 6


class Clouds(NamedTuple):
    """Group n has blocks[spans[n, 0]:spans[n, 1]].

    A block is (d + 1, LANES): offsets from the group's origin, then the square
    roots of the weights, which are zero in spare lanes.
    """

    blocks: Array
    spans: Array
    status: Array  # OK, NOT_FINITE or TOO_FEW_POINTS
    origins: Array  # the weighted mean, or the fixed centre
    covariances: Array  # about the origin
    counts: Array  # of distinct points with a positive weight
    places: Array  # the same, but where they huddle in a few places, of those
    weights: Array
    spreads: Array  # the RMS distance from the origin

    def take(self, rows: Array) -> "Clouds":
        """Some of the groups. They share the blocks."""
        return Clouds(self.blocks, *(array[rows] for array in self[1:]))


def gather(
    points: Array,
    weights: Array | None,
    starts: Array,
    center: Array | None,
    needed: int,
) -> Clouds:
    """Lay out points[starts[n]:starts[n + 1]], each to have `needed` distinct ones."""
    count, d = len(starts) - 1, points.shape[1]
    if weights is not None and not weights.all():  # what is left out may hold NaN
        points = np.where(weights[:, None] > 0, points, 0)
    clouds = Clouds(
        # NumPy, unlike numba, asks for large pages, which halves the time of large fits.
        np.empty((len(points) // LANES + count, d + 1, LANES)),
        np.zeros((count, 2), np.int64),
        np.empty(count, np.int8),
        np.zeros((count, d)),
        np.zeros((count, d, d)),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count),
        np.zeros(count),
    )
    masses = _NONE if weights is None else frozen(weights)
    fixed = _NONE if center is None else frozen(center)
    _gather(frozen(points), masses, starts, fixed, needed, clouds[:])
    return clouds


@kernel
def _gather(
    points: Array,
    weights: Array,
    starts: Array,
    center: Array,
    needed: int,
    clouds: Clouds,
) -> None:
    blocks, spans, status, origins, covariances, counts, places, totals, spreads = (
        clouds
    )
    last = 0
    d, seen = points.shape[1], np.empty(needed + SPARE_PLACES, np.int64)
    table = np.empty(4 * min(len(points), FEW) + 8, np.int64)
    rows, products = np.empty((d + 1, LANES)), np.empty((d + 1, d + 1))
    for n in range(len(status)):
        span = slice(starts[n], starts[n + 1])
        group, masses, origin = points[span], weights[span], origins[n]
        first, last = last, last + block_count(len(group))
        spans[n, 0], spans[n, 1], status[n] = first, last, TOO_FEW_POINTS
        if len(group) == 0:
            continue
        # Moments about the heaviest point do not cancel, and need only one pass.
        heaviest, counts[n] = 0, len(group) - len(masses)
        for m in range(len(masses)):
            heaviest = m if masses[m] > masses[heaviest] else heaviest
            counts[n] += masses[m] > 0
        for i in range(d):
            origin[i] = center[i] if len(center) else group[heaviest, i]
        products.fill(0)
        for b in range(first, last):
            start = (b - first) * LANES
            used = pack(group, start, origin, blocks, b)
            for k in range(LANES):
                blocks[b, d, k] = rows[d, k] = 1.0 if k < used else 0.0
            for k in range(used if len(masses) else 0):
                blocks[b, d, k] = rows[d, k] = np.sqrt(masses[start + k])
            for i in range(d):
                for k in range(LANES):
                    rows[i, k] = blocks[b, i, k] * blocks[b, d, k]
            add_products(rows, products)
        totals[n], finite = products[d, d], True
        for i in range(d):
            finite &= products[i, i] < np.inf
            products[d, i] = 0.0 if len(center) else products[d, i] / totals[n]
            origin[i] += products[d, i]
            for j in range(i + 1):
                covariance = (
                    products[i, j] / totals[n] - products[d, i] * products[d, j]
                )
                covariances[n, i, j] = covariances[n, j, i] = covariance
            spreads[n] += covariances[n, i, i]
        spreads[n] = np.sqrt(spreads[n])
        for b in range(first, last):
            for i in range(d):
                mean = products[d, i]
                for k in range(LANES):
                    blocks[b, i, k] -= mean
        if not finite:
            status[n] = NOT_FINITE
            continue
        for draws in (
            min(len(group), max(FEW, 8 * int(np.sqrt(len(group))))),
            len(group),
        ):
            if len(table) < 4 * draws:
                table = np.empty(4 * draws, np.int64)
            repeats = count_repeats(group, masses, draws, table)
            if draws == len(group) or not (repeats or 10 * counts[n] < draws):
                break
        counts[n] -= repeats
        found = count_places(group, masses, spreads[n], seen)
        places[n] = found if found < len(seen) else counts[n]
        if counts[n] >= needed:
            status[n] = OK


@kernel
def scatter_matrices(
    blocks: Array, spans: Array, inverses: Array, status: Array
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
        for b in range(spans[n, 0], spans[n, 1]):
            to_frame(blocks, b, zero, inverse, local)
            for k in range(LANES):
                rows[0, k] = blocks[b, d, k]
            for i in range(d):
                linear = term_index(d, i + 1, 0)
                for k in range(LANES):
                    rows[linear, k] = local[i, k] * blocks[b, d, k]
                for j in range(i + 1):
                    row, factor = term_index(d, i + 1, j + 1), ROOT2 if j < i else 1.0
                    for k in range(LANES):
                        rows[row, k] = (
                            factor * local[i, k] * local[j, k] * blocks[b, d, k]
                        )
            add_products(rows, scatter)
    return scatters
