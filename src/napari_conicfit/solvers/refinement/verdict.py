"""Standard errors of a fit to points, and how far it can be trusted."""

import numpy as np

from ...core.arrays import Array
from ...core.errors import FIRST_FAILURE, OK, POOR_FIT, UNDERDETERMINED
from ...core.reasons import Reason
from ...geometry.linalg import inverse_form
from ...geometry.quadric import ROOT2
from ...jit.kernels import helper, kernel_or_lanes
from ...jit.lanes import (
    Lanes,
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
from ..algorithms.geometric import newton_step
from ..batch.clouds import Clouds
from ..batch.fits import Fits
from ..batch.options import Options

# A fit is flagged if the RMS distance exceeds this share of the geometric mean radius,
POOR_RMS = 0.1
# or this share of the shortest radius, where the surface no longer has two sides.
POOR_RMS_SHORT = 0.25
# A size is undetermined if a radius has a larger relative standard error than this.
LOOSE_RADIUS = 0.1
# An algebraic fit is held to less, as one step understates a large bias.
LOOSE_RADIUS_ALGEBRAIC = 0.06
# With no more places than parameters the noise cannot be measured. The status then
# assumes this share of the geometric mean radius.
ASSUMED_NOISE = 0.01
# A fit this much larger than the data is a paraboloid or a cylinder in all but name.
VAST = 1000.0
# Noise beyond this share of the longest radius is a poor fit, however short the others.
POOR_RMS_LONG = 0.8 * POOR_RMS


@helper
def noise_variances(
    squares: Lanes, weight: Lanes, count: Lanes, places: Lanes, p: int, size: Lanes
) -> tuple[Lanes, Lanes]:
    """The variance of a point of unit weight: as measured, and as the status assumes.

    `squares` is the sum over `count` distinct points of total `weight`, for p parameters.
    The second counts places and not points, since a slip of the hand is no new evidence.
    """
    known = (count > p) & ((places > p) | (count > 3 * places))
    measured = where(known, squares / maximum(count - p, 1), np.nan)
    spare = maximum(places - p, 1)
    assumed = maximum((ASSUMED_NOISE * size) ** 2 * weight / places, squares)
    # About Student's t over 1.96: a few residuals can be small by luck.
    caution = 1 + 1.2 / spare + 2.5 / spare**2
    return measured, where(places > p, caution**2 * squares / spare, assumed)


@helper
def _error(factor: Array, bias: Array, variance: Lanes, gradient: Array) -> Lanes:
    """The root mean squared error of a function of the parameters."""
    shift = 0.0
    for i in range(len(bias)):
        shift += gradient[i] * bias[i]
    return sqrt(variance * inverse_form(factor, gradient) + shift * shift)


@helper
def standard_errors(
    system: Array,
    radii: Array,
    axes: Array,
    variance: Lanes,
    centred: bool,
    work: tuple[Array, Array, Array],
    errors: Array,
) -> None:
    """Fill in the errors of the centre (d), radii (d), log volume and 2D orientation.

    The covariance is variance * (J'WJ)^-1. A fit that is not the geometric optimum
    is also off by about one Gauss-Newton step, which is added in quadrature.
    """
    d = len(radii)
    p = len(system) - 1
    ball = p == d + 1
    factor, bias, gradient = work
    newton_step(system, 0.0, factor, bias)
    for i in range(d):
        errors[i] = 0.0
        if not centred:
            for j in range(d):
                gradient[j] = axes[j, i]
            errors[i] = _error(factor, bias, variance, gradient)
        gradient[d if ball else d + i] = 1.0
        errors[d + i] = _error(factor, bias, variance, gradient)
    for i in range(d):
        gradient[d if ball else d + i] += 1 / radii[i]
    errors[2 * d] = _error(factor, bias, variance, gradient)
    errors[2 * d + 1] = np.nan
    if d == 2 and not ball:
        gradient[4] = 1 / (ROOT2 * (radii[0] - radii[1]))
        error = _error(factor, bias, variance, gradient)
        errors[2 * d + 1] = where(radii[0] > radii[1], error, np.nan)


def assess(
    systems: Array,
    stalled: Array,
    clouds: Clouds,
    options: Options,
    loose: float,
    fits: Fits,
) -> Array:
    """Fill in each fit's status, RMS distance and errors, from its normal equations.

    Returns the worst relative error of each fit's radii, infinite where nothing fixes the
    size or the refinement has `stalled`. Beyond `loose` a fit is underdetermined.
    """
    d = fits.radii.shape[1]
    looseness = np.zeros(len(systems))
    _assess(
        wide_in(d),
        systems,
        stalled,
        clouds.counts,
        clouds.places,
        clouds.weights,
        clouds.spreads,
        options.max_radius,
        options.center is not None,
        options.parameters(d),
        loose,
        fits.status,
        fits.radii,
        fits.axes,
        fits.rms,
        fits.errors,
        fits.reasons,
        looseness,
    )
    return looseness


@kernel_or_lanes
def _assess(
    wide: Wide,
    systems: Array,
    stalled: Array,
    counts: Array,
    places: Array,
    weights: Array,
    spreads: Array,
    max_radius: float,
    centred: bool,
    free: int,
    loose: float,
    status: Array,
    radii: Array,
    axes: Array,
    rms: Array,
    errors: Array,
    reasons: Array,
    looseness: Array,
) -> None:
    count, d = radii.shape
    p = systems.shape[1] - 1
    system = zeros(wide, (p + 1, p + 1))
    estimates = zeros(wide, (2 * d + 2,))
    work = zeros(wide, (p, p)), zeros(wide, (p,)), zeros(wide, (p,))
    lengths = zeros(wide, (d,))
    directions = zeros(wide, (d, d))
    for n in range(0, count, width(wide)):
        before = take(wide, status, (n,))
        has_fit = before < FIRST_FAILURE
        size = 1.0
        if not anywhere(has_fit):
            continue
        for i in range(p + 1):
            for j in range(i + 1):
                system[i, j] = take(wide, systems, (n, i, j))
        for i in range(d):
            lengths[i] = take(wide, radii, (n, i))
            size *= lengths[i] / lengths[0]
            for j in range(d):
                directions[i, j] = take(wide, axes, (n, i, j))
        size = lengths[0] * (sqrt(size) if d == 2 else size ** (1 / d))
        weight, n_places = take(wide, weights, (n,)), take(wide, places, (n,))
        measured, cautious = noise_variances(
            system[p, p], weight, take(wide, counts, (n,)), n_places, free, size
        )
        variance = where(n_places <= free, cautious, measured)
        standard_errors(system, lengths, directions, variance, centred, work, estimates)
        caution = where(variance > 0, sqrt(cautious / variance), 1)
        worst = 0.0
        for i in range(d):
            relative = caution * estimates[d + i] / lengths[i]
            worst = maximum(worst, where(relative < np.inf, relative, np.inf))
        # A size that a limit fixed is not one that the points fixed.
        capped = lengths[0] > 0.999 * max_radius
        unfixed = capped | (lengths[0] > VAST * take(wide, spreads, (n,)))
        unfixed |= (take(wide, stalled, (n,)) > 0) | (before == UNDERDETERMINED)
        worst = where(unfixed, np.inf, worst)
        scale = where(
            unfixed, np.nan, where(n_places <= free, sqrt(measured / variance), 1)
        )
        for i in range(2 * d + 2):
            put(errors, (n, i), estimates[i] * scale, has_fit)
        distance = sqrt(system[p, p] / weight)
        noisy = distance > minimum(POOR_RMS * size, POOR_RMS_SHORT * lengths[d - 1])
        verdict = where(noisy | (worst > loose), UNDERDETERMINED, OK)
        # Where only the short radius drowns in the noise, the fit is not at fault.
        verdict = where(
            noisy & (distance > POOR_RMS_LONG * lengths[0]), POOR_FIT, verdict
        )
        reason = where(capped, Reason.CAPPED.value, Reason.NONE.value)
        put(
            reasons,
            (n,),
            where(noisy & (worst <= loose), Reason.DROWNED.value, reason),
            has_fit,
        )
        put(status, (n,), verdict, has_fit)
        put(rms, (n,), distance, has_fit)
        put(looseness, (n,), worst, has_fit)
