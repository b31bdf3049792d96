"""The surface that the clicks and the image's edges agree on, and its ellipsoid.

The logarithm of the radius along each ray is a Gaussian process about the first guess. Its
kernel allows another size, centre and shape, and some roughness. A click is an observation of
it. So is each ray's edge, with the precision that it adds to what is known already, as in
expectation propagation (Minka 2001). A ray with no clear edge adds none.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Array
from ...geometry.linalg import principal_axes
from ...geometry.quadric import features
from ...solvers.batch.fits import Fits
from ..bodies import mean_radius, orientation_error
from .constants import Constants
from .edge_evidence import STEP, EdgeEvidence
from .first_guess import Guess
from .ray_samples import LOG_RADII, directions, ray_places

ROUNDS = 5
# This share of a radius is added to a click's error, as large objects are seen zoomed out.
CLICK_SHARE = 0.02
CLEAR = 1.0  # an edge is clear if it tells this many times what was known of its place
LEAST_OPEN = 0.3  # of what the clicks leave open, however clear the edges are
# The log size that the image may add. More is the edge of what surrounds it, such as the skin.
MOST_GROWTH = 0.55
LEAST_ERROR = 0.015  # of a radius
NO_EDGE = 0.02  # the likelihood of an edge anywhere on a ray, beside its clearest one


class Surface(NamedTuple):
    """On the rays of a guess."""

    log_radii: Array
    covariance: Array
    clearness: float  # the share of the rays on which an edge was seen


def _kernel(first: Array, second: Array, guess: Guess, constants: Constants) -> Array:
    cosines, d = first @ second.T, first.shape[1]
    size = constants.size if len(guess.points) else constants.size_with_radius
    of_ellipsoid = (
        size**2
        + constants.center**2 * cosines
        + constants.shape**2 * (cosines**2 - 1 / d)
    )
    if guess.box is not None:
        of_ellipsoid *= constants.spread_in_box**2
    rough = np.exp((cosines - 1) / constants.rough_angle**2)
    return of_ellipsoid + constants.roughness**2 * rough


def _given_clicks(
    guess: Guess, step: float, constants: Constants
) -> tuple[Array, Array]:
    """The mean and the covariance of the log radii."""
    rays = directions(guess.body.shape[1])
    prior = _kernel(rays, rays, guess, constants)
    units = (guess.points - guess.body[-1]) @ np.linalg.inv(guess.body[:-1])
    radii = np.linalg.norm(units, axis=1).clip(0.1)
    clicked = units / radii[:, None]
    noise = (
        CLICK_SHARE**2 + (constants.click_error * step / mean_radius(guess.body)) ** 2
    )
    among = _kernel(clicked, clicked, guess, constants) + noise * np.eye(len(radii))
    between = _kernel(clicked, rays, guess, constants)
    gains = np.linalg.solve(among, between)
    return np.log(radii) @ gains, prior - between.T @ gains


def _box_penalties(guess: Guess, linear: Array) -> Array | float:
    """Log likelihoods that keep the surface within extreme points, give or take a voxel."""
    if guess.box is None:
        return 0.0
    indices = ray_places(guess.body) @ np.linalg.inv(linear).T
    beyond = np.maximum(guess.box[0] - indices, indices - guess.box[1]).clip(0)
    slack = np.hypot(1, CLICK_SHARE * np.ptp(guess.box, axis=0) / 2)
    return -((beyond / slack) ** 2).sum(-1).clip(max=30) / 2


def fit_surface(
    guess: Guess, samples: Array, linear: Array, constants: Constants
) -> Surface:
    """`samples` are those of the guess's rays."""
    step = np.linalg.norm(linear, axis=0).min()
    first_mean, first_covariance = _given_clicks(guess, step, constants)
    mean = first_mean
    evidence = EdgeEvidence(samples, len(linear), constants)
    penalties = _box_penalties(guess, linear)
    # People put the edge outside the image's own, by a margin that their clicks tell.
    voxel = step / np.linalg.norm(directions(len(linear)) @ guess.body[:-1], axis=1)
    voxel = voxel.clip(max=0.3)
    first_edge = edge = first_mean - constants.margin * voxel
    of_edge = first_covariance + constants.margin_spread**2 * np.outer(voxel, voxel)
    variances = np.diag(of_edge)
    for _ in range(ROUNDS):
        spreads = np.sqrt(variances + constants.ray_slack**2)
        logs = evidence.log_likelihoods(edge, spreads) + penalties
        seen, precisions = _observations(logs, edge, spreads, constants.pull)
        weights = np.sqrt(precisions / (1 + precisions * constants.ray_error**2))
        among = weights[:, None] * of_edge * weights + np.eye(len(mean))
        factor = scipy.linalg.cholesky(among, lower=True, check_finite=False)
        solve = partial(
            scipy.linalg.solve_triangular, factor, lower=True, check_finite=False
        )
        misses = solve(weights * (seen - first_edge))
        gains = solve(weights[:, None] * of_edge)
        edge, variances = (
            first_edge + misses @ gains,
            np.diag(of_edge) - (gains**2).sum(0),
        )
        gains -= constants.margin_spread**2 * np.outer(solve(weights * voxel), voxel)
        mean = first_mean + misses @ gains
    growth = np.log(
        np.exp(len(linear) * mean).sum() / np.exp(len(linear) * first_mean).sum()
    )
    if growth > MOST_GROWTH:
        mean = first_mean + (mean - first_mean) * MOST_GROWTH / growth
    clearness = float(np.mean(precisions * spreads**2 > CLEAR))
    # Rays err together, so a part of what the clicks leave open stays open.
    open_share = (1 - clearness + LEAST_OPEN) / (1 + LEAST_OPEN)
    covariance = first_covariance - (1 - open_share**2) * gains.T @ gains
    return Surface(mean, covariance, clearness)


def _observations(
    logs: Array, mean: Array, spreads: Array, pull_weight: float
) -> tuple[Array, Array]:
    """For each ray the Gaussian observation that tells as much as its likelihoods do."""
    offsets = LOG_RADII - mean[:, None]
    prior = np.exp(-((offsets / spreads[:, None]) ** 2) / 2) + 1e-12
    likelihoods = np.exp(logs - (logs + np.log(prior)).max(1, keepdims=True))
    weights = prior * (likelihoods + NO_EDGE)

    def moments(weights: Array) -> tuple[Array, Array]:
        weights = weights / weights.sum(1, keepdims=True)
        shift = (weights * offsets).sum(1)
        return shift, (weights * offsets**2).sum(1) - shift**2 + STEP**2 / 12

    (shift, variance), (no_shift, before) = moments(weights), moments(prior)
    # A ray that only pulls, as at a wall of likelihood, must count as well.
    pull = shift - no_shift
    precisions = np.maximum(
        1 / variance - 1 / before, pull_weight * np.abs(pull) / before**1.5
    )
    precisions = np.maximum(precisions, 1e-9)
    return mean + pull * (1 + 1 / (before * precisions)), precisions


def ellipsoid_of(
    guess: Guess, surface: Surface, step: float, constants: Constants
) -> Fits:
    """One row, with the surface's centre, second moments and size. `step` is a voxel's."""
    d = guess.body.shape[1]
    rays, radii = directions(d), np.exp(surface.log_radii)
    shares = radii**d / (radii**d).sum()
    ends = radii[:, None] * rays
    center = d / (d + 1) * shares @ ends
    moments = d / (d + 2) * (ends.T * shares) @ ends - np.outer(center, center)
    shape = np.linalg.cholesky(moments).T
    shape *= (np.mean(radii**d) / np.linalg.det(shape)) ** (1 / d)
    fit = Fits.blank(np.zeros(1), d)
    fit.radii[:], fit.axes[:] = principal_axes((shape @ guess.body[:-1])[None])
    fit.centers[0] = guess.body[-1] + center @ guess.body[:-1]
    misses = np.log(np.linalg.norm((ends - center) @ np.linalg.inv(shape), axis=1))
    radius = fit.radii[0].prod() ** (1 / d)
    fit.rms[0] = misses.std() * radius

    def errors(weights: Array, floor: float) -> Array:
        """The standard errors of weighted sums of the log radii."""
        variances = ((weights @ surface.covariance) * weights).sum(-1).clip(0)
        return np.sqrt(constants.error_factor**2 * variances + floor**2)

    # In an ellipsoid's own terms: its shift, and its stretch along each of its axes.
    terms = np.linalg.pinv(features(rays)[:, 1:])
    axes = fit.axes[0] @ np.linalg.inv(guess.body[:-1])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    stretches = features(axes)[:, 1 + d :] @ terms[d:]
    floor = np.hypot(LEAST_ERROR, constants.edge_error * step / radius)
    fit.radii_std[0] = fit.radii[0] * errors(stretches, floor)
    shifts = guess.body[:-1].T @ (d / len(rays) * rays.T)
    fit.center_std[0] = errors(shifts, floor * radius)
    fit.relative_size_std[0] = errors(d * shares, d * floor)
    if d == 2:
        fit.orientation_std[:] = orientation_error(fit.radii, fit.radii_std)
    return fit
