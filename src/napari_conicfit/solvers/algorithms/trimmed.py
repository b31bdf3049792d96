"""Least trimmed squares: the half of a group's points that one ellipsoid fits best.

Minimise the sum of the h = (n + p + 1) / 2 smallest squared first-order distances. This is
FAST-LTS: start from p random points, and repeat concentration steps, each of which fits
the h points nearest to the last fit. As in RANSAC, drawing stops once a sample without an
outlier is all but certain to have come up.

References
----------
Rousseeuw and Van Driessen (2006), "Computing LTS regression for large data sets".
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...geometry.linalg import cholesky, inverse_form, solve
from ...geometry.quadric import feature_count, terms
from ...jit.kernels import force_inlined, helper, kernel
from .sampson import is_closed

MISSED = 1e-5  # the chance that no sample was free of outliers
# On an arc, a sample without outliers may still end in a local minimum. So there are at
# least so many draws, and so many more times the share of outliers.
FEWEST_DRAWS = 8
DRAWS_PER_OUTLIER_SHARE = 400
MOST_DRAWS = 2000  # which is enough for half outliers in 3D
# Beyond 3D hardly any sample of p points is free of outliers. There most samples have
# 2d points and give the roundest quadric through them, and this limits the work.
MOST_DRAWS_TIMES_P_SQUARED = 100_000
# Noise under this share of the spread says how many points are outliers. Above it, half
# of them are assumed to be.
QUIET = 0.08
INLIER_CHI2 = 6  # squared deviations within which a point counts towards that share
CAUTION = 0.95  # the share is taken to be this much smaller
MOST_CONCENTRATIONS = 20
# A random start is concentrated if it costs at most this many times the best start so far,
PROMISING = 5.0
# and for as long as each step leaves less than this share of the cost.
PROGRESS = 0.99
# The ridge that rounds a fit until it is an ellipsoid: its first value, and its growth.
FIRST_RIDGE = 1e-6
RIDGE_GROWTH = 10.0
# Too few points leave many quadrics free. This ridge picks the roundest of them,
LEAST_RIDGE = 1e-10
# and this one, on all terms, keeps the equations regular.
ROUNDING = 1e-13


class QuadricFamily(NamedTuple):
    """The quadrics that are searched: basis @ parameters, up to scale."""

    basis: Array  # (terms, p + 1)
    tables: tuple[Array, Array, Array]  # see `quadric.terms`

    @classmethod
    def create(cls, d: int, sphere: bool, centred: bool) -> "QuadricFamily":
        """All quadrics; or only spheres, or those centred on the origin, or both."""
        eye = np.eye(feature_count(d))
        linear = eye[: 1 if centred else d + 1]
        quadratic = (
            eye[d + 1 : 2 * d + 1].sum(0, keepdims=True) if sphere else eye[d + 1 :]
        )
        return cls(np.r_[linear, quadratic].T.copy(), terms(d))


@force_inlined
def first_noise_guess(median: float, count: int, p: int) -> float:
    """A Gaussian's deviation from the median distance to a trimmed fit.

    1.5 is about 1 / 0.6745. The second factor is Rousseeuw's correction for few points.
    """
    return 1.5 * (1 + 5 / (count - p)) * median


@helper
def _squared_distances(
    columns: Array,
    quadric: Array,
    tables: tuple[Array, Array, Array],
    depth: float,
    work: Array,
    squares: Array,
) -> None:
    """Fill in the squared first-order distances. `columns` are the features, a row each.

    The quadric is G = depth (|u|^2 - 1). The distance is that of |u| - 1, which is exact
    for a sphere. Sampson's G / |grad G| would make far outliers seem up to twice as near.
    """
    first, second, factors = tables
    count = len(squares)
    work.fill(0)  # G, its derivatives by each of (1, x), and their squares
    for t in range(len(quadric)):
        a = first[t]
        b = second[t]
        value = factors[t] * quadric[t]
        for n in range(count):
            work[-1, n] += quadric[t] * columns[t, n]
            work[a, n] += value * columns[b, n]
        for n in range(count):
            work[b, n] += value * columns[a, n]
    squares.fill(1e-200)
    for i in range(1, len(work) - 1):
        for n in range(count):
            squares[n] += work[i, n] ** 2
    for n in range(count):
        reach = np.sqrt(max(1 + work[-1, n] / depth, 1e-100))
        squares[n] = (2 * reach * work[-1, n]) ** 2 / (squares[n] * (reach + 1) ** 2)


@helper
def rank(values: Array, k: int) -> float:
    """The value that has k below it. Counting vectorises, where sorting would not."""
    low = -np.inf
    high = np.inf
    stride = 7919 if len(values) % 7919 else 1
    for i in range(len(values)):  # in a scattered order, as the values may be sorted
        value = values[i * stride % len(values)]
        if low < value < high:
            below = 0
            for n in range(len(values)):
                below += values[n] < value
            low, high = (value, high) if below <= k else (low, value)
    return low


@helper
def _scatter(design: Array, chosen: Array, scatter: Array) -> None:
    """Fill in the lower half of D'D over the points whose `chosen` is 1."""
    for i in range(len(design)):
        for j in range(i + 1):
            total = 0.0
            for n in range(len(chosen)):
                total += chosen[n] * design[i, n] * design[j, n]
            scatter[i, j] = total


@helper
def _fit_quadric(
    scatter: Array,
    basis: Array,
    d: int,
    ridge: float,
    work: tuple[Array, Array],
    quadric: Array,
) -> None:
    """Minimise |Dv|^2 + ridge |A|^2 at a fixed trace of the quadratic form A."""
    factor, parameters = work
    for i in range(len(scatter)):
        parameters[i] = 0.0
        for t in range(d + 1, 2 * d + 1):
            parameters[i] += basis[t, i]
        for j in range(i + 1):
            factor[i, j] = scatter[i, j]
        for t in range(d + 1, len(basis)):
            factor[i, i] += ridge * basis[t, i]
    cholesky(factor, ROUNDING, factor)
    solve(factor, parameters)
    for t in range(len(basis)):
        quadric[t] = 0.0
        for i in range(len(parameters)):
            quadric[t] += basis[t, i] * parameters[i]


@force_inlined
def _draw(chosen: Array, size: int, state: Any) -> Any:
    """Set `size` random entries of `chosen` to 1, and return the generator's next state."""
    chosen.fill(0)
    taken = 0
    while taken < size:  # Knuth's linear congruential generator for MMIX
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        n = int((state >> np.uint64(33)) % np.uint64(len(chosen)))
        taken += chosen[n] == 0
        chosen[n] = 1.0
    return state


@kernel
def best_halves(
    columns: Array, starts: Array, d: int, family: QuadricFamily, seed: int
) -> Array:
    """The mask of the best half of each group; all of a group that has no ellipsoid.

    `columns` are the quadric features of points at unit spread, a row for each feature.
    """
    basis, tables = family
    halves = np.ones(columns.shape[1], np.bool_)
    size = basis.shape[0]
    p = basis.shape[1] - 1
    scatter = np.empty((p + 1, p + 1))
    fit_work = np.empty((p + 1, p + 1)), np.empty(p + 1)
    quadric = np.empty(size)
    form = np.empty((d, d))
    slope = np.empty(d)
    most_draws = MOST_DRAWS if d <= 3 else MOST_DRAWS_TIMES_P_SQUARED // p**2 + 1
    small_sample = p if d <= 3 else min(p, 2 * d)
    for g in range(len(starts) - 1):
        group = columns[:, starts[g] : starts[g + 1]].copy()
        best = halves[starts[g] : starts[g + 1]]
        count = len(best)
        design = np.zeros((p + 1, count))
        for t, i in np.ndindex(basis.shape):
            for n in range(count if basis[t, i] else 0):
                design[i, n] += group[t, n]
        half = (count + p + 1) // 2
        chosen = np.ones(count)
        squares = np.empty(count)
        distance_work = np.empty((d + 2, count))
        state = np.uint64(seed)
        least_cost = least_start_cost = np.inf
        draws = 0
        draws_needed = most_draws
        while draws <= draws_needed:
            last_cost = np.inf
            for step in range(MOST_CONCENTRATIONS):
                _scatter(design, chosen, scatter)
                ridge = LEAST_RIDGE
                closed = False
                while not closed and ridge < count:
                    _fit_quadric(scatter, basis, d, ridge, fit_work, quadric)
                    closed = is_closed(quadric, tables, form)
                    if draws and not step:  # another sample is cheaper
                        break
                    ridge = max(RIDGE_GROWTH * ridge, FIRST_RIDGE)
                if not closed:
                    break
                for i in range(d):
                    slope[i] = quadric[i + 1]
                depth = inverse_form(form, slope) / 4 - quadric[0]  # -G at the centre
                if not depth > 0:  # no point lies on it
                    break
                _squared_distances(
                    group, quadric, tables, depth, distance_work, squares
                )
                median = rank(squares, half - 1)
                noise = first_noise_guess(np.sqrt(median), count, p)
                cost = 0.0
                near = 0
                for n in range(count):
                    chosen[n] = squares[n] <= median
                    cost += chosen[n] * squares[n]
                    near += squares[n] < INLIER_CHI2 * noise**2
                if cost < least_cost:
                    least_cost = cost
                    share = CAUTION * near / count if noise < QUIET else 0.5
                    enough = np.log(MISSED) / np.log1p(-(share**p))
                    fewest = FEWEST_DRAWS + DRAWS_PER_OUTLIER_SHARE * (1 - near / count)
                    draws_needed = int(min(max(enough, fewest), most_draws))
                    for n in range(count):
                        best[n] = chosen[n]
                if cost > (
                    PROGRESS * last_cost if step else PROMISING * least_start_cost
                ):
                    break
                if not step:
                    least_start_cost = min(least_start_cost, cost)
                last_cost = cost
            state = _draw(chosen, p if draws % 4 == 3 else small_sample, state)
            draws += 1
    return halves
