"""The noise of the inliers, from their distances to a fit, with no threshold given.

Distances within a window are taken for a mixture of a half-Gaussian, the inliers, and a
uniform background, the outliers. Expectation-maximisation estimates its deviation and
its share.

References
----------
Torr and Zisserman (2000), "MLESAC: a new robust estimator with application to estimating
image geometry".
"""

import numpy as np

from ...core.arrays import Array
from ...core.errors import FIRST_FAILURE
from ...geometry.closest import EXACT, project, take_local
from ...geometry.linalg import cholesky, inverse_form
from ...jit.kernels import allocating, helper, kernel
from ...jit.lanes import put, sqrt, take, width, zeros
from ..batch.fits import Fits
from ..batch.point_groups import PointGroups
from .trimmed import QuadricFamily, first_noise_guess, rank

# In deviations; outliers beyond it say nothing about the background near the fit.
WINDOW = 8
FIRST_SHARE = 0.9  # of inliers in that window
MOST_ITERATIONS = 20
TOLERANCE = 1e-4  # of the deviation's relative change
# The noise is at least this share of the shortest radius, so that exact points stay in.
LEAST_NOISE = 1e-9
# A lone point beyond the end of an arc pulls the fit through itself, so that its distance
# says nothing. In a group that has several outliers it is most likely one more. So from
# this leverage on it leaves the first fit, and comes back only if the others agree.
HIGH_LEVERAGE = 0.9
SEVERAL = 3


@helper
def _estimate_noise(
    distances: Array, sigma: float, p: int, floor: float
) -> tuple[float, float, float]:
    """The Gaussian's deviation and degrees of freedom, and the median distance.

    It starts from `sigma` or, if that is 0, from a guess that errs high, since a trimmed
    fit flatters its own points.
    """
    count = len(distances)
    median = rank(distances, (count + p - 1) // 2)
    sigma = sigma or max(first_noise_guess(median, count, p), floor)
    window = WINDOW * sigma
    share = FIRST_SHARE
    freedom = 1.0
    for _ in range(MOST_ITERATIONS):
        near = inliers = squares = 0.0
        for distance in distances:
            if distance <= window:
                peak = (
                    share
                    * np.sqrt(2 / np.pi)
                    / sigma
                    * np.exp(-0.5 * (distance / sigma) ** 2)
                )
                probability = peak / (peak + (1 - share) / window)
                near += 1
                inliers += probability
                squares += probability * distance**2
        share = (inliers + 1) / (near + 1.1)  # a prior that keeps it under 1
        freedom = max(inliers - p, 1.0)
        previous = sigma
        sigma = max(np.sqrt(squares / freedom), floor)
        if abs(sigma - previous) < TOLERANCE * sigma:
            break
    return sigma, freedom, median


@helper
def _exclude_leverage_points(
    slopes: Array, used: Array, work: tuple[Array, Array], distances: Array
) -> None:
    """Give an infinite distance to each used point of HIGH_LEVERAGE.

    `slopes` is the weighted Jacobian of the distances, a row for each parameter.
    """
    normal, column = work
    for i in range(len(slopes)):
        for j in range(i + 1):
            total = 0.0
            for n in range(len(used)):
                total += used[n] * slopes[i, n] * slopes[j, n]
            normal[i, j] = total
    cholesky(normal, 0.0, normal)
    for n in range(len(used)):
        for i in range(len(slopes)):
            column[i] = slopes[i, n]
        if inverse_form(normal, column) > HIGH_LEVERAGE and used[n]:
            distances[n] = np.inf


@allocating
def _measure(
    points: Array,
    roots: Array,
    ellipsoid: tuple[Array, Array, Array],
    family: QuadricFamily,
    distances: Array,
) -> Array:
    """Fill in the exact distances times `roots`, and return their Jacobian.

    Its parameters are those of the family but the constant, where the fit is the unit ball.
    """
    center, radii, axes = ellipsoid
    basis, (first, second, _) = family
    d = len(center)
    slopes = np.zeros((basis.shape[1] - 1, len(points)))
    affine = zeros(True, (d + 1,))
    scratch = zeros(True, (d,))
    for n in range(0, len(points), width(True)):
        take_local(True, points, n, center, axes, affine[1:])
        multiple, square = project(affine[1:], radii, EXACT, scratch)
        steepness = sqrt(square)
        root = take(True, roots, (n,))
        put(distances, (n,), abs(multiple) * steepness * root, True)
        affine[0] = 1.0
        for i in range(len(slopes)):
            term = 0.0
            for t in range(len(basis)):
                if basis[t, i + 1]:
                    term += affine[first[t]] * affine[second[t]]
            put(slopes[i], (n,), term * root / steepness, True)
    return slopes


@kernel
def distances_and_noise(
    groups: PointGroups,
    masks: tuple[Array, Array],
    fits: Fits,
    family: QuadricFamily,
    floors: Array,
    sigmas: Array,
) -> tuple[Array, Array, Array]:
    """Each point's weighted distance, and each group's median and degrees of freedom.

    `masks` are the points that were fitted, and those that say what the noise is. This
    updates `sigmas`, and keeps them above `floors`. Groups without a fit get distances of 0.
    """
    points, weights, starts = groups
    used, voters = masks
    p = family.basis.shape[1] - 1
    roots = np.sqrt(weights)  # type: ignore[arg-type]
    distances = np.zeros(len(points))
    voting = np.empty(len(points))
    medians = np.zeros(len(sigmas))
    freedom = np.ones(len(sigmas))
    work = np.empty((p, p)), np.empty(p)
    for g in range(len(sigmas)):
        if fits.status[g] >= FIRST_FAILURE:
            continue
        span = slice(starts[g], starts[g + 1])
        ellipsoid = fits.centers[g], fits.radii[g], fits.axes[g]
        slopes = _measure(points[span], roots[span], ellipsoid, family, distances[span])
        count = 0
        for n in range(starts[g], starts[g + 1]):
            voting[count] = distances[n]
            count += voters[n]
        floor = LEAST_NOISE * fits.radii[g, -1] + floors[g]
        first_fit = sigmas[g] == 0
        sigmas[g], freedom[g], medians[g] = _estimate_noise(
            voting[:count], sigmas[g], p, floor
        )
        outliers = 0
        for n in range(count):
            outliers += voting[n] > WINDOW * sigmas[g]
        if first_fit and outliers >= SEVERAL:
            _exclude_leverage_points(slopes, used[span], work, distances[span])
    return distances, medians, freedom
