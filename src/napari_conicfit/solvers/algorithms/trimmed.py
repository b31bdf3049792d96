"""A compiled search for the ellipsoid that fits half of a small cloud best; see `robust`.

It stops drawing samples once a clean one is all but certain to have come up.
"""

import numpy as np

from ...core.arrays import Array
from ...geometry.linalg import cholesky, solve
from ...jit.kernels import helper, kernel
from .sampson import is_closed

MISSED = 1e-5  # the chance that no sample was clean
FEWEST_DRAWS, MOST_DRAWS = 16, 2000
# Only noise under this share of the spread says how many points are strays.
QUIET = 0.08


@helper
def _squares(
    columns: Array,
    quadric: Array,
    tables: tuple[Array, Array, Array],
    work: Array,
    squares: Array,
) -> None:
    """Fill in the squared Sampson distances. `columns` are the features, a row each."""
    (first, second, factors), count = tables, len(squares)
    work.fill(0)  # G, its derivatives by each of (1, x), and their squares
    for t in range(len(quadric)):
        a, b, value = first[t], second[t], factors[t] * quadric[t]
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
        squares[n] = work[-1, n] ** 2 / squares[n]


@helper
def _fit(columns: Array, chosen: Array, d: int, system: Array, quadric: Array) -> None:
    """The quadric of unit trace, up to scale, through the points whose `chosen` is 1."""
    for i in range(len(quadric)):
        quadric[i] = d < i <= 2 * d
        for j in range(i + 1):
            total = 0.0
            for n in range(len(chosen)):
                total += chosen[n] * columns[i, n] * columns[j, n]
            system[i, j] = total
    cholesky(system, 1e-13, system)
    solve(system, quadric)


@helper
def rank(values: Array, k: int) -> float:
    """The value that has k below it. Counting vectorises, where sorting would not."""
    low, high, stride = -np.inf, np.inf, 7919 if len(values) % 7919 else 1
    for i in range(len(values)):  # in a scattered order, as the values may be sorted
        value = values[i * stride % len(values)]
        if low < value < high:
            below = 0
            for n in range(len(values)):
                below += values[n] < value
            low, high = (value, high) if below <= k else (low, value)
    return low


@kernel
def nearest_halves(
    columns: Array,
    starts: Array,
    d: int,
    tables: tuple[Array, Array, Array],
    seed: int,
) -> Array:
    """1 for the best half of each group and else 0, from the features of points of unit spread.

    A group with no ellipsoid is all 0.
    """
    size, best = len(columns), np.zeros(columns.shape[1])
    system, quadric, form = np.empty((size, size)), np.empty(size), np.empty((d, d))
    for g in range(len(starts) - 1):
        own = columns[:, starts[g] : starts[g + 1]].copy()
        count, p, state = own.shape[1], size - 1, np.uint64(seed)
        half, chosen, squares = (count + p + 1) // 2, np.ones(count), np.empty(count)
        work, least, raw, draws, needed = (
            np.empty((d + 2, count)),
            np.inf,
            np.inf,
            0,
            MOST_DRAWS,
        )
        while draws <= needed:
            before = np.inf
            for turn in range(20):
                _fit(own, chosen, d, system, quadric)
                if not is_closed(quadric, tables, form):
                    break
                _squares(own, quadric, tables, work, squares)
                middle, cost, near = rank(squares, half - 1), 0.0, 0
                noise = 1.5 * (1 + 5 / (count - p)) * np.sqrt(middle)
                for n in range(count):
                    chosen[n] = squares[n] <= middle
                    cost, near = (
                        cost + chosen[n] * squares[n],
                        near + (squares[n] < 6 * noise**2),
                    )
                if cost < least:
                    least, clean = cost, 0.95 * near / count if noise < QUIET else 0.5
                    needed = min(
                        max(int(np.log(MISSED) / np.log1p(-(clean**p))), FEWEST_DRAWS),
                        MOST_DRAWS,
                    )
                    for n in range(count):
                        best[starts[g] + n] = chosen[n]
                # Only a start that is among the best so far is concentrated further.
                if cost > (2 * raw if turn == 0 else 0.99 * before):
                    break
                raw, before = min(raw, cost) if turn == 0 else raw, cost
            chosen.fill(0)
            taken, draws = 0, draws + 1
            while taken < p:
                state = state * np.uint64(6364136223846793005) + np.uint64(
                    1442695040888963407
                )
                n = int((state >> np.uint64(33)) % np.uint64(count))
                taken, chosen[n] = taken + (chosen[n] == 0), 1.0
    return best


@helper
def noise_of(
    distances: Array, sigma: float, p: int, floor: float
) -> tuple[float, float, float]:
    """The Gaussian's deviation and degrees of freedom, and the middle distance.

    This is expectation-maximisation from `sigma`, or if that is 0 from a first guess. That
    errs high, since a trimmed fit flatters its own points.
    """
    count, share, freedom = len(distances), 0.9, 1.0
    middle = rank(distances, (count + p - 1) // 2)
    sigma = sigma or max(1.5 * (1 + 5 / (count - p)) * middle, floor)
    window = 8 * sigma
    for _ in range(20):
        near = total = squares = 0.0
        for distance in distances:
            if distance <= window:
                peak = (
                    share
                    * np.sqrt(2 / np.pi)
                    / sigma
                    * np.exp(-0.5 * (distance / sigma) ** 2)
                )
                belief = peak / (peak + (1 - share) / window)
                near, total, squares = (
                    near + 1,
                    total + belief,
                    squares + belief * distance**2,
                )
        share, freedom, before = (total + 1) / (near + 1.1), max(total - p, 1.0), sigma
        sigma = max(np.sqrt(squares / freedom), floor)
        if abs(sigma - before) < 1e-4 * sigma:
            break
    return sigma, freedom, middle


@kernel
def measure_noise(
    distances: Array, sigma: float, p: int, floor: float
) -> tuple[float, float, float]:
    """`noise_of`, for Python to call."""
    return noise_of(distances, sigma, p, floor)
