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

from ...core.arrays import Array
from ...core.errors import NOT_ELLIPSOID, OK
from ...geometry.linalg import cholesky, eigh, inverse_form, solve
from ...geometry.quadric import to_ellipsoid
from ...jit.kernels import helper, kernel_or_lanes
from ...jit.lanes import (
    Lanes,
    Mask,
    Wide,
    anywhere,
    maximum,
    minimum,
    put,
    sqrt,
    take,
    where,
    wide_in,
    width,
    zeros,
)
from ..batch.fits import Fits
from ..batch.options import Options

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


def principal_bases(covariances: Array, whiten: bool) -> tuple[Array, Array, Array]:
    """Normalised coordinates y for each set of centred points x, and which are flat.

    Returns frames and inverses, with x = y @ frame and y = inverse @ x. The axes of
    y are the principal ones. Whitening scales each to unit variance; otherwise all
    share one scale, and shapes keep their proportions.
    """
    bases = np.empty(covariances.shape)
    inverses = np.empty(covariances.shape)
    flat = np.empty(len(covariances), bool)
    _principal_bases(
        True, np.ascontiguousarray(covariances), whiten, bases, inverses, flat
    )
    return bases, inverses, flat


@kernel_or_lanes
def _principal_bases(
    wide: Wide,
    covariances: Array,
    whiten: bool,
    bases: Array,
    inverses: Array,
    flat: Array,
) -> None:
    count, d, _ = covariances.shape
    work = zeros(wide, (d, d))
    variances = zeros(wide, (d,))
    vectors = zeros(wide, (d, d))
    for n in range(0, count, width(wide)):
        for i in range(d):
            for j in range(d):
                work[i, j] = take(wide, covariances, (n, i, j))
        eigh(work, variances, vectors)
        solid = variances[d - 1] > FLAT_VARIANCE * variances[0]
        put(flat, (n,), where(solid, 0, 1), True)
        for i in range(d):
            scale = sqrt(where(solid & whiten, variances[i], variances[0]))
            for j in range(d):
                put(bases, (n, i, j), vectors[i, j] * scale, True)
                put(inverses, (n, i, j), vectors[i, j] / scale, True)


@helper
def eliminate(rest: Array, centred: bool, reduced: Array, multipliers: Array) -> None:
    """Eliminate the constant and linear terms, as Halir and Flusser do.

    Uses up the scatter matrix `rest`. Fills in the reduced matrix, and the multipliers that
    give those terms back. A linear term stays zero if the centre is fixed, or if the points
    have no extent along it, which amounts to the pseudo-inverse of S3.
    """
    # reduced = S1 - S2 @ inv(S3) @ S2.T, by Gaussian elimination.
    # `test_elimination_gives_the_papers_reduced_matrix` holds the two equal.
    n = len(rest)
    first = len(multipliers)
    scale = 1 / rest[0, 0]
    for i in range(n):
        for j in range(i + 1):
            rest[i, j] *= scale
    for pivot in range(first):
        free = (rest[pivot, pivot] > FLAT_VARIANCE) & (not (centred and pivot > 0))
        inverse = where(free, 1 / rest[pivot, pivot], 0)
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
    k: Lanes,
    factor: Array,
    v: Array,
    coefficients: Array,
) -> None:
    """Fill in the coefficients, of unit trace, that minimise the residual for one k."""
    d = len(multipliers) - 1
    m = len(reduced)
    alpha = 1 - 2 / k
    floor = 1e-15
    sphere_residual = 0.0
    for i in range(m):
        floor = maximum(floor, 1e-15 * reduced[i, i])
    for i in range(d):
        for j in range(d):
            sphere_residual += reduced[i, j]
    # 1 / t'v - alpha lambda is concave, and this start is beyond its root, so
    # Newton's steps go down to the root without passing it.
    oblong = alpha * d > 1 + 1e-12
    trace = 0.0
    ridge = maximum(sphere_residual / d / (alpha * d - 1), floor)
    for _ in range(100 if anywhere(oblong) else 0):
        cholesky(reduced, ridge, factor)
        for i in range(m):
            v[i] = 1.0 if i < d else 0.0
        solve(factor, v)
        trace = 0.0
        square = 0.0
        for i in range(d):
            trace += v[i]
        for i in range(m):
            square += v[i] * v[i]
        step = (1 / trace - alpha * ridge) / (square / trace**2 - alpha)
        moving = oblong & (ridge > floor) & (step > 1e-10 * ridge + floor)
        if not anywhere(moving):
            break
        ridge = where(moving, maximum(ridge - step, floor), ridge)
    for i in range(m):
        coefficients[d + 1 + i] = where(oblong, v[i] / trace, (i < d) / d)
    for pivot in range(d, -1, -1):
        coefficients[pivot] = 0.0
        for i in range(pivot + 1, d + 1 + m):
            coefficients[pivot] -= multipliers[pivot, i] * coefficients[i]


@helper
def stiffness(reduced: Array, coefficients: Array, factor: Array, unit: Array) -> Lanes:
    """Roughly, the mean squared residual of the next best quadric after this one.

    That is for a quadratic form of unit norm. It is zero where the points lie on a whole
    family of quadrics.
    """
    m = len(reduced)
    first = len(coefficients) - m
    square = np.float64(0)
    for i in range(m):
        square += coefficients[first + i] ** 2
    inverse = 1 / square
    for i in range(m):
        unit[i] = 0.0
        for j in range(m):
            outer = coefficients[first + i] * coefficients[first + j] * inverse
            factor[i, j] = reduced[i, j] + 10 * outer
    cholesky(factor, 0.0, factor)
    compliance = 0.0
    for i in range(m):
        unit[i] = 1.0
        compliance += inverse_form(factor, unit)
    return 1 / compliance


@helper
def next_k(k: Lanes, good: Lanes, bad: Lanes, d: int) -> Lanes:
    """Li and Griffiths' search: halve k until it is good, and then bisect."""
    halved = maximum(
        minimum(k / 2, LARGE_K), where(k > safe_k(d), safe_k(d), sphere_k(d))
    )
    return where(
        good > 0, where(bad - good > 1e-6 * good, (good + bad) / 2, good), halved
    )


def solve_all(
    scatters: Array,
    bases: Array,
    first_k: Array,
    search: bool,
    options: Options,
    fits: Fits,
) -> Array:
    """Fill in an ellipsoid for each scatter matrix whose status is OK.

    `first_k` has a k for each, or one for all. With `search`, the fit is for the largest k
    up to that which gives an ellipsoid within `max_radius`. Where there is none the status
    becomes NOT_ELLIPSOID. Returns which fits at `first_k` are one of many that are as good.
    """
    ambiguous = np.zeros(len(bases), bool)
    _solve_all(
        wide_in(bases.shape[1]),
        np.ascontiguousarray(scatters),
        bases,
        first_k,
        search,
        options.max_radius,
        options.center is not None,
        fits.status,
        fits.centers,
        fits.radii,
        fits.axes,
        ambiguous,
    )
    return ambiguous


@kernel_or_lanes
def _solve_all(
    wide: Wide,
    scatters: Array,
    bases: Array,
    first_k: Array,
    search: bool,
    max_radius: float,
    centred: bool,
    status: Array,
    centers: Array,
    radii: Array,
    axes: Array,
    ambiguous: Array,
) -> None:
    count, d = centers.shape
    size = scatters.shape[1]
    m = scatters.shape[1] - d - 1
    rest = zeros(wide, (size, size))
    multipliers = zeros(wide, (d + 1, size))
    reduced = zeros(wide, (m, m))
    factor = zeros(wide, (m, m))
    v = zeros(wide, (m,))
    basis = zeros(wide, (d, d))
    work = zeros(wide, (d, d))
    quadric = zeros(wide, (size,))
    center = zeros(wide, (d,))
    lengths = zeros(wide, (d,))
    directions = zeros(wide, (d, d))
    for n in range(0, count, width(wide)):
        usable = seeking = take(wide, status, (n,)) == OK
        if not anywhere(usable):
            continue
        for i in range(size):
            for j in range(i + 1):
                rest[i, j] = take(wide, scatters, (n, i, j))
        for i in range(d):
            for j in range(d):
                basis[i, j] = take(wide, bases, (n, i, j))
        eliminate(rest, centred, reduced, multipliers)
        # A lane that is done keeps its k, and so comes to the same end in every turn.
        k = take(wide, first_k, (min(n, len(first_k) - 1),))
        first = True
        good = bad = where(usable, np.nan, np.nan)
        while True:
            constrained_quadric(reduced, multipliers, k, factor, v, quadric)
            if first:
                stiff = stiffness(reduced, quadric, factor, v)
                put(ambiguous, (n,), where(stiff < RANK_DEFICIENT, 1, 0), usable)
            is_ellipsoid: Mask = to_ellipsoid(
                quadric, basis, work, center, lengths, directions
            )
            is_ellipsoid &= lengths[0] <= max_radius
            good = where(is_ellipsoid, k, good)
            bad = where(is_ellipsoid, bad, minimum(k, 2 * LARGE_K))
            seeking &= (is_ellipsoid & (bad - good > 1e-6 * good)) | (
                ~is_ellipsoid & (k > sphere_k(d)) & search
            )
            if not anywhere(seeking):
                break
            k = where(seeking, next_k(k, good, bad, d), k)
            first = False
        put(status, (n,), NOT_ELLIPSOID, usable & ~is_ellipsoid)
        for i in range(d):
            put(centers, (n, i), center[i], usable)
            put(radii, (n, i), lengths[i], usable)
            for j in range(d):
                put(axes, (n, i, j), directions[i, j], usable)
