"""Direct least squares with an ellipsoid-specific constraint, in any dimension.

Minimise |Dv|^2 under kJ - I^2 = 1, where I is the trace of the quadratic form A
and J = (I^2 - |A|^2) / 2. Up to scale the constraint is alpha I^2 - |A|^2 = 1
with alpha = 1 - 2 / k. In 2D, k = infinity is Fitzgibbon's 4ac - b^2 = 1.

With the linear terms eliminated, the papers solve the eigenproblem
S v = lambda (alpha t t' - 1) v, where t'v = I. Its one admissible solution is
v = (S + lambda)^-1 t with alpha lambda t'v = 1. Finding that root takes a few
Cholesky solves, and never has to pick among eigenvalues that are zero to rounding.
`test_direct_solves_the_papers_eigenproblem` holds the two equal.

References
----------
Pilu, Fitzgibbon and Fisher (1996), "Ellipse-specific direct least-square fitting".
Halir and Flusser (1998), "Numerically stable direct least squares fitting of
ellipses".
Li and Griffiths (2004), "Least squares ellipsoid specific fitting".
"""

import numpy as np

from ..arrays import Array
from ..compiled import helper, kernel
from ..errors import DEGENERATE, NOT_ELLIPSOID, OK
from ..geometry.linalg import cholesky, eigh, inverse_form, solve
from ..geometry.quadric import coefficients_of, features, parts_of, to_ellipsoid
from .engine.fits import Fits
from .engine.options import Limits

LARGE_K = 1e10
# Points are flat if their variance across is below this share of that along.
FLAT_VARIANCE = 1e-12
# Below this stiffness, a second quadric fits the points as well as the first.
RANK_DEFICIENT = 1e-13


@helper
def sphere_k(d: int) -> float:
    """The k that admits only spheres: 3 in 3D."""
    return 2 * d / (d - 1)


@helper
def safe_k(d: int) -> float:
    """The largest k that admits only ellipsoids: 4 in 3D."""
    return 2 * (d - 1) / (d - 2) if d > 2 else np.inf


@kernel
def principal_frames(covariances: Array, whiten: bool) -> tuple[Array, Array, Array]:
    """Normalised coordinates y for each set of centred points x, and which are flat.

    Returns frames and inverses, with x = y @ frame and y = inverse @ x. The axes of
    y are the principal ones. Whitening scales each to unit variance; otherwise all
    share one scale, and shapes keep their proportions.
    """
    count, d, _ = covariances.shape
    frames, inverses = np.empty((count, d, d)), np.empty((count, d, d))
    flat = np.empty(count, np.bool_)
    work, variances, vectors = covariances.copy(), np.empty(d), np.empty((d, d))
    for n in range(count):
        eigh(work[n], variances, vectors)
        flat[n] = not variances[d - 1] > FLAT_VARIANCE * variances[0]
        for i in range(d):
            scale = np.sqrt(variances[i if whiten and not flat[n] else 0])
            for j in range(d):
                frames[n, i, j] = vectors[i, j] * scale
                inverses[n, i, j] = vectors[i, j] / scale
    return frames, inverses, flat


@helper
def eliminate(
    scatter: Array, centred: bool, rest: Array, reduced: Array, multipliers: Array
) -> None:
    """Eliminate the constant and linear terms, as Halir and Flusser do.

    Fills in the reduced matrix, and the multipliers that give those terms back. A
    linear term stays zero if the centre is fixed, or if the points have no extent
    along it, which amounts to the pseudo-inverse of S3. `rest` is scratch.
    """
    # reduced = S1 - S2 @ inv(S3) @ S2.T, by Gaussian elimination.
    # `test_elimination_gives_the_papers_reduced_matrix` holds the two equal.
    n, first, scale = len(scatter), len(multipliers), 1 / scatter[0, 0]
    for i in range(n):
        for j in range(i + 1):
            rest[i, j] = scatter[i, j] * scale
    for pivot in range(first):
        free = rest[pivot, pivot] > FLAT_VARIANCE and not (centred and pivot > 0)
        inverse = 1 / rest[pivot, pivot] if free else 0.0
        for i in range(pivot + 1, n):
            multipliers[pivot, i] = rest[i, pivot] * inverse
            for j in range(pivot + 1, i + 1):
                rest[i, j] -= rest[i, pivot] * multipliers[pivot, j]
    for i in range(n - first):
        for j in range(i + 1):
            reduced[i, j] = reduced[j, i] = rest[first + i, first + j]


@helper
def constrained_quadric(
    reduced: Array,
    multipliers: Array,
    k: float,
    factor: Array,
    v: Array,
    coefficients: Array,
) -> None:
    """Fill in the coefficients, of unit trace, that minimise the residual for one k."""
    d, m = len(multipliers) - 1, len(reduced)
    alpha = 1 - 2 / k
    floor, sphere_residual = 1e-15, 0.0
    for i in range(m):
        v[i] = i < d
        floor = max(floor, 1e-15 * reduced[i, i])
    for i in range(d):
        for j in range(d):
            sphere_residual += reduced[i, j]
    trace = float(d)
    if alpha * d > 1 + 1e-12:
        # 1 / t'v - alpha lambda is concave, and this start is beyond its root, so
        # Newton's steps go down to the root without passing it.
        ridge = max(sphere_residual / d / (alpha * d - 1), floor)
        for _ in range(100):
            cholesky(reduced, ridge, factor)
            for i in range(m):
                v[i] = 1.0 if i < d else 0.0
            solve(factor, v)
            trace, square = 0.0, 0.0
            for i in range(m):
                trace += v[i] if i < d else 0.0
                square += v[i] * v[i]
            step = (1 / trace - alpha * ridge) / (square / trace**2 - alpha)
            if ridge <= floor or not step > 1e-10 * ridge + floor:
                break
            ridge = max(ridge - step, floor)
    for i in range(m):
        coefficients[d + 1 + i] = v[i] / trace
    for pivot in range(d, -1, -1):
        coefficients[pivot] = 0.0
        for i in range(pivot + 1, d + 1 + m):
            coefficients[pivot] -= multipliers[pivot, i] * coefficients[i]


@helper
def stiffness(
    reduced: Array, coefficients: Array, factor: Array, unit: Array
) -> tuple[float, float]:
    """The mean squared residuals of this quadric and, roughly, of the next best.

    Both are for a form of unit norm. The second is zero where the points lie on a
    whole family of quadrics.
    """
    m = len(reduced)
    first = len(coefficients) - m
    square, residual = 0.0, 0.0
    for i in range(m):
        square += coefficients[first + i] ** 2
    for i in range(m):
        unit[i] = 0.0
        for j in range(m):
            outer = coefficients[first + i] * coefficients[first + j] / square
            residual += outer * reduced[i, j]
            factor[i, j] = reduced[i, j] + 10 * outer
    cholesky(factor, 0.0, factor)
    compliance = 0.0
    for i in range(m):
        unit[i] = 1.0
        compliance += inverse_form(factor, unit)
    return residual, 1 / compliance


@helper
def next_k(k: float, good: float, bad: float, d: int) -> float:
    """Li and Griffiths' search: halve k until it is good, and then bisect."""
    if np.isnan(good):
        stop = safe_k(d) if k > safe_k(d) else sphere_k(d)
        return max(min(k / 2, LARGE_K), stop)
    return (good + bad) / 2 if bad - good > 1e-6 * good else good


@kernel
def solve_all(
    scatters: Array,
    frames: Array,
    first_k: Array,
    search: bool,
    limits: Limits,
    fits: Fits,
) -> tuple[Array, Array, Array]:
    """Fill in an ellipsoid for each scatter matrix whose status is OK.

    With `search`, that is for the largest k up to `first_k` that gives an ellipsoid
    within the limits. Where there is none the status becomes NOT_ELLIPSOID.

    Returns the quadrics, in the coordinates of the scatter matrices, and the two figures
    of `stiffness` at `first_k`.
    """
    (status, centers, radii, axes, _, _, _), (max_radius, centred, _) = fits, limits
    count, d = centers.shape
    size, m = scatters.shape[1], scatters.shape[1] - d - 1
    quadrics, residuals = np.empty((count, size)), np.zeros(count)
    stiffnesses, v = np.zeros(count), np.empty(m)
    rest, multipliers = np.empty((size, size)), np.empty((d + 1, size))
    reduced, factor, work = np.empty((m, m)), np.empty((m, m)), np.empty((d, d))
    for n in range(len(scatters)):
        if status[n] != OK:
            continue
        eliminate(scatters[n], centred, rest, reduced, multipliers)
        quadric, k, good, bad = quadrics[n], first_k[n], np.nan, np.nan
        while True:
            constrained_quadric(reduced, multipliers, k, factor, v, quadric)
            if np.isnan(bad):
                residuals[n], stiffnesses[n] = stiffness(reduced, quadric, factor, v)
            found = to_ellipsoid(
                quadric, frames[n], work, centers[n], radii[n], axes[n]
            )
            if found and radii[n, 0] <= max_radius:
                good = k
                if not bad - good > 1e-6 * good:
                    break
            elif k <= sphere_k(d) or not search:
                status[n] = NOT_ELLIPSOID
                break
            else:
                bad = min(k, 2 * LARGE_K)
            k = next_k(k, good, bad, d)
    return quadrics, residuals, stiffnesses


def direct_conic(points: Array, weights: Array) -> tuple[int, Array]:
    """The status and the quadric of the direct ellipse, for centred 2D points."""
    covariance = (points.T * weights) @ points / weights.sum()
    frames, (inverse,), _ = principal_frames(covariance[None], True)
    design, fits = features(points @ inverse.T), Fits.blank(np.array([OK]), 2)
    scatter = (design.T * weights) @ design
    ks = np.array([np.inf])
    (quadric,), _, (stiff,) = solve_all(
        scatter[None], frames, ks, True, Limits()[:], fits[:]
    )
    form, linear, constant = parts_of(quadric, 2)
    quadric = coefficients_of(inverse.T @ form @ inverse, linear @ inverse, constant)
    status = fits.status[0] if stiff >= RANK_DEFICIENT else DEGENERATE
    return status, quadric
