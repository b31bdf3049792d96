"""Standard errors of a fit to points, and how far it can be trusted."""

import numpy as np

from ...arrays import Array
from ...compiled import helper, kernel
from ...errors import FIRST_FAILURE, OK, POOR_FIT, UNDERDETERMINED
from ...geometry.linalg import inverse_form
from ...geometry.quadric import ROOT2
from ...reasons import Reason
from ..geometric import newton_step
from .clouds import Clouds
from .fits import Fits
from .options import Limits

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


@helper
def noise_variances(
    squares: float, weight: float, count: int, places: int, p: int, size: float
) -> tuple[float, float]:
    """The variance of a point of unit weight: as measured, and as the status assumes.

    `squares` is the sum over `count` distinct points of total `weight`, for p parameters.
    The second counts places and not points, since a slip of the hand is no new evidence.
    """
    measured = squares / (count - p) if count > p else np.nan
    if places <= p:
        assumed = max((ASSUMED_NOISE * size) ** 2 * weight / places, squares)
        return measured if count > 3 * places else np.nan, assumed
    # About Student's t over 1.96: a few residuals can be small by luck.
    caution = 1 + 1.2 / (places - p) + 2.5 / (places - p) ** 2
    return measured, caution**2 * squares / (places - p)


@helper
def _error(factor: Array, bias: Array, variance: float, gradient: Array) -> float:
    """The root mean squared error of a function of the parameters."""
    shift = 0.0
    for i in range(len(bias)):
        shift += gradient[i] * bias[i]
    return np.sqrt(variance * inverse_form(factor, gradient) + shift * shift)


@helper
def standard_errors(
    system: Array,
    radii: Array,
    axes: Array,
    variance: float,
    centred: bool,
    work: tuple[Array, Array, Array],
    errors: Array,
) -> None:
    """Fill in the errors of the centre (d), radii (d), log volume and 2D orientation.

    The covariance is variance * (J'WJ)^-1. A fit that is not the geometric optimum
    is also off by about one Gauss-Newton step, which is added in quadrature.
    """
    d, p = len(radii), len(system) - 1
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
    if d == 2 and not ball and radii[0] > radii[1]:
        gradient[4] = 1 / (ROOT2 * (radii[0] - radii[1]))
        errors[2 * d + 1] = _error(factor, bias, variance, gradient)


@kernel
def judge_all(
    systems: Array,
    stalled: Array,
    clouds: Clouds,
    limits: Limits,
    free: int,
    loose: float,
    fits: Fits,
) -> Array:
    """Fill in each fit's status, RMS distance and errors, from its normal equations.

    Returns the worst relative error of each fit's radii, infinite where nothing fixes
    the size. Beyond `loose` a fit is underdetermined. It has `free` parameters.
    """
    status, _, radii, axes, rms, errors, reasons = fits
    _, _, _, _, _, counts, places, weights, spreads = clouds
    max_radius, centred, _ = limits
    count, d = radii.shape
    p = systems.shape[1] - 1
    looseness, work = np.zeros(count), (np.empty((p, p)), np.empty(p), np.zeros(p))
    for n in range(count):
        if status[n] >= FIRST_FAILURE:
            continue
        rms[n], size = np.sqrt(systems[n, p, p] / weights[n]), 1.0
        for i in range(d):
            size *= radii[n, i] / radii[n, 0]
        size = radii[n, 0] * size ** (1 / d)
        measured, cautious = noise_variances(
            systems[n, p, p], weights[n], counts[n], places[n], free, size
        )
        variance = cautious if places[n] <= free else measured
        standard_errors(
            systems[n], radii[n], axes[n], variance, centred, work, errors[n]
        )
        caution = np.sqrt(cautious / variance) if variance > 0 else 1.0
        # A size that a limit fixed is not one that the points fixed.
        capped = radii[n, 0] > min(0.999 * max_radius, VAST * spreads[n])
        unfixed = capped or stalled[n] or status[n] == UNDERDETERMINED
        for i in range(d):
            relative = caution * errors[n, d + i] / radii[n, i]
            looseness[n] = max(looseness[n], relative if relative < np.inf else np.inf)
        if unfixed:
            looseness[n] = np.inf
        if unfixed or places[n] <= free:
            for i in range(2 * d + 2):
                errors[n, i] *= np.nan if unfixed else np.sqrt(measured / variance)
        reasons[n] = (
            Reason.CAPPED.value
            if radii[n, 0] > 0.999 * max_radius
            else Reason.NONE.value
        )
        status[n] = UNDERDETERMINED if looseness[n] > loose else OK
        if rms[n] > min(POOR_RMS * size, POOR_RMS_SHORT * radii[n, d - 1]):
            # Where only the short radius drowns in the noise, the fit is not at fault.
            poor = rms[n] > 0.8 * POOR_RMS * radii[n, 0]
            status[n] = POOR_FIT if poor else UNDERDETERMINED
            if looseness[n] <= loose:
                reasons[n] = Reason.DROWNED.value
    return looseness
