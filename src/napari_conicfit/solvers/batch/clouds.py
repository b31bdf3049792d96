"""Groups of points, checked, centred and laid out for the compiled solvers."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, frozen
from ...core.errors import NOT_FINITE, OK, TOO_FEW_POINTS
from ...core.tasks import run_threads
from ...geometry.point_blocks import add_products, fold, to_frame
from ...geometry.quadric import ROOT2, feature_count, term_index
from ...jit.kernels import kernel_or_python
from ...jit.lanes import (
    WIDTH,
    Wide,
    across,
    aligned,
    dimension,
    fixed_in,
    sqrt,
    take,
    where,
    width,
    zeros,
)
from .point_groups import PointGroups
from .repeats import (
    LEAST_SAMPLE,
    MOST_FOR_PAIRS,
    count_apart_in_block,
    count_places,
    count_repeats,
    may_repeat,
)

_NONE = frozen(np.empty(0))
# With this many places beyond those needed, the points are well spread.
SPARE_PLACES = 6
# A thread's points. It is fixed, so that no sum depends on the number of threads.
SHARE = 7500 * WIDTH


class Clouds(NamedTuple):
    """Group n has columns[:, spans[n, 0]:spans[n, 1]], which is whole blocks of WIDTH.

    The rows are the offsets from the group's origin, and then the square roots of the
    weights, which are zero in spare lanes.
    """

    columns: Array
    spans: Array
    status: Array  # OK, NOT_FINITE or TOO_FEW_POINTS
    origins: Array  # the weighted mean, or the fixed centre
    covariances: Array  # about the origin
    counts: Array  # of distinct points with a positive weight
    places: Array  # the same, but where they huddle in a few places, of those
    weights: Array
    spreads: Array  # the RMS distance from the origin

    def take(self, rows: Array) -> "Clouds":
        """Some of the groups. They share the columns."""
        return Clouds(self.columns, *(array[rows] for array in self[1:]))

    @property
    def wide(self) -> Wide:
        """The `wide` argument of the kernels that work on these clouds."""
        return fixed_in(len(self.columns) - 1)

    @property
    def to_unit_spread(self) -> Array:
        """(n, d, d): the matrices that scale each cloud to an RMS radius of 1."""
        return np.eye(self.origins.shape[1]) / self.spreads[:, None, None]

    def scatters(self, inverses: Array, status: Array) -> Array:
        """D'WD of the quadric features, in coordinates inverse @ x, for each OK group."""
        return self.summed(
            lambda spans: _scatters(self.wide, self.columns, spans, inverses, status)
        )

    def summed(self, function: Callable[[Array], Array]) -> Array:
        """A function of `spans` that sums over points. Threads share one large group's."""
        if len(self.spans) != 1 or self.columns.shape[1] < 2 * SHARE:
            return function(self.spans)
        first, last = self.spans[0].tolist()
        edges = [first, *range(first + SHARE, last - SHARE + 1, SHARE), last]
        return np.sum(
            run_threads(function, [np.array([x]) for x in pairwise(edges)]), axis=0
        )


def gather(groups: PointGroups, center: Array | None, needed: int) -> Clouds:
    """Centre and lay out groups of points. One with under `needed` distinct points fails."""
    points, weights, starts = groups
    count = len(starts) - 1
    d = points.shape[1]
    if weights is not None and not weights.all():  # what is left out may hold NaN
        points = np.where(weights[:, None] > 0, points, 0)
    clouds = Clouds(
        aligned((d + 1, (len(points) // WIDTH + count) * WIDTH)),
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
    _gather(clouds.wide, frozen(points), masses, starts, fixed, needed, clouds[:])
    return clouds


@kernel_or_python
def _gather(
    wide: Wide,
    points: Array,
    weights: Array,
    starts: Array,
    center: Array,
    needed: int,
    clouds: Clouds,
) -> None:
    columns, spans, status, origins, covariances, counts, places, totals, spreads = (
        clouds
    )
    last = 0
    lane = across(wide, np.arange(float(WIDTH)))[0]
    d = dimension(wide, points.shape[1])
    seen = np.empty(needed + SPARE_PLACES, np.int64)
    keys = np.empty(MOST_FOR_PAIRS)
    row = zeros(wide, (d + 1,))
    sums = zeros(wide, (d + 1, d + 1))
    blocks = across(wide, columns)
    products = np.empty((d + 1, d + 1))
    for n in range(len(status)):
        span = slice(starts[n], starts[n + 1])
        group = points[span]
        masses = weights[span]
        origin = origins[n]
        first = last
        last = last + -(-len(group) // WIDTH) * WIDTH
        spans[n, 0] = first
        spans[n, 1] = last
        status[n] = TOO_FEW_POINTS
        if len(group) == 0:
            continue
        # Moments about the heaviest point do not cancel, and need only one pass.
        heaviest = 0
        counts[n] = len(group) - len(masses)
        for m in range(len(masses)):
            heaviest = m if masses[m] > masses[heaviest] else heaviest
            counts[n] += masses[m] > 0
        for i in range(d):
            origin[i] = center[i] if len(center) else group[heaviest, i]
        begin = first // width(wide)
        end = last // width(wide)
        for b in range(begin, end):
            start = b * width(wide) - first
            for i in range(d):  # spare lanes repeat the last point
                blocks[i, b] = (
                    take(wide, group, (min(start, len(group) - 1), i)) - origin[i]
                )
            root = 1.0
            if len(masses):
                root = sqrt(take(wide, masses, (min(start, len(group) - 1),)))
            blocks[d, b] = row[d] = where(start + lane < len(group), root, 0)
            for i in range(d):
                row[i] = blocks[i, b] * row[d]
            add_products(row, d + 1, sums)
        fold(sums, d + 1, products)
        totals[n] = products[d, d]
        finite = True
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
        for i in range(d):
            for b in range(begin, end):
                blocks[i, b] -= products[d, i]
        if not finite:
            status[n] = NOT_FINITE
            continue
        repeats = 0
        sample_size = min(len(group), max(LEAST_SAMPLE, 8 * int(np.sqrt(len(group)))))
        if len(group) > len(keys) or may_repeat(
            wide, blocks, d, begin, len(group), keys
        ):
            for draws in (sample_size, len(group)):
                table = np.empty(4 * draws + 8, np.int64)
                repeats = count_repeats(group, d, masses, draws, table)
                if draws == len(group) or not (repeats or 10 * counts[n] < draws):
                    break
        counts[n] -= repeats
        n_places = len(seen)
        if count_apart_in_block(
            wide, columns, blocks, d, begin, lane, spreads[n]
        ) < len(seen):
            n_places = count_places(group, d, masses, spreads[n], seen)
        places[n] = n_places if n_places < len(seen) else counts[n]
        if counts[n] >= needed:
            status[n] = OK


@kernel_or_python
def _scatters(
    wide: Wide, columns: Array, spans: Array, inverses: Array, status: Array
) -> Array:
    count = len(inverses)
    d = dimension(wide, len(columns) - 1)
    size = feature_count(d)
    blocks = across(wide, columns)
    zero = np.zeros(d)
    scatters = np.zeros((count, size, size))
    local = zeros(wide, (d,))
    row = zeros(wide, (size,))
    sums = zeros(wide, (size, size))
    for n in range(count):
        if status[n] != OK:
            continue
        inverse = inverses[n]
        for b in range(spans[n, 0] // width(wide), spans[n, 1] // width(wide)):
            to_frame(blocks, b, zero, inverse, local)
            row[0] = blocks[d, b]
            for i in range(d):
                row[i + 1] = linear = local[i] * row[0]
                row[d + i + 1] = linear * local[i]
                for j in range(i):
                    row[term_index(d, i + 1, j + 1)] = ROOT2 * linear * local[j]
            add_products(row, size, sums)
        fold(sums, size, scatters[n])
    return scatters
