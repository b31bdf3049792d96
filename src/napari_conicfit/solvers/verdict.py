"""Standard errors of a fit to points, and how far it can be trusted."""

import numpy as np

from ..arrays import Array
from ..compiled import helper, kernel
from ..errors import OK, POOR_FIT, UNDERDETERMINED
from ..geometry.linalg import inverse_form
from ..geometry.quadric import ROOT2
from .geometric import newton_step

# A fit is flagged if the RMS distance exceeds this share of the geometric mean radius,
POOR_RMS = 0.1
# or this share of the shortest radius, where the surface no longer has two sides.
POOR_RMS_SHORT = 0.25
# A size is undetermined if a radius has a larger relative standard error than this.
LOOSE_RADIUS = 0.1
# An algebraic fit is held to less, as one step understates a large bias.
LOOSE_RADIUS_ALGEBRAIC = 0.06
# With no more points than parameters the noise cannot be measured. The status then
# assumes this share of the geometric mean radius.
ASSUMED_NOISE = 0.01


@helper
def _error(factor: Array, bias: Array, variance: float, gradient: Array) -> float:
    """The root mean squared error of a function of the parameters."""
    shift = 0.0
    for i in range(len(bias)):
        shift += gradient[i] * bias[i]
    return np.sqrt(variance * inverse_form(factor, gradient) + shift * shift)


@helper
def standard_errors(
    system: Array, radii: Array, axes: Array, variance: float, centred: bool
) -> Array:
    """Errors of the centre (d), radii (d), log volume and 2D orientation.

    The covariance is variance * (J'WJ)^-1. A fit that is not the geometric optimum
    is also off by about one Gauss-Newton step, which is added in quadrature.
    """
    d, p = len(radii), len(system) - 1
    ball = p == d + 1
    factor, gradient = np.empty((p, p)), np.zeros(p)
    bias, _ = newton_step(system, 0.0, factor)
    errors = np.zeros(2 * d + 2)
    for i in range(d):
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
    return errors


@kernel
def judge_all(
    systems: Array,
    radii: Array,
    axes: Array,
    counts: Array,
    weights: Array,
    centred: bool,
    loose: float,
) -> tuple[Array, Array, Array, Array]:
    """Each fit's status, RMS distance, errors and worst relative radius error.

    `systems` hold the normal equations for `counts` points of total `weights`.
    """
    count, d = radii.shape
    p = systems.shape[1] - 1
    status, errors = np.empty(count, np.int8), np.empty((count, 2 * d + 2))
    rms, looseness = np.empty(count), np.zeros(count)
    for n in range(count):
        freedom = counts[n] - (p - d if centred else p)
        rms[n] = np.sqrt(systems[n, p, p] / weights[n])
        size = 0.0
        for i in range(d):
            size += np.log(radii[n, i])
        size = np.exp(size / d)
        if freedom > 0:
            variance = systems[n, p, p] / freedom
            # About Student's t over 1.96: a few residuals can be small by luck.
            caution = 1 + 1.2 / freedom + 2.5 / freedom**2
        else:
            variance = (ASSUMED_NOISE * size) ** 2 * weights[n] / counts[n]
            caution = 1.0
        found = standard_errors(systems[n], radii[n], axes[n], variance, centred)
        for i in range(d):
            relative = caution * found[d + i] / radii[n, i]
            looseness[n] = max(looseness[n], relative if relative < np.inf else np.inf)
        for i in range(len(found)):
            errors[n, i] = found[i] if freedom > 0 else np.nan
        status[n] = UNDERDETERMINED if looseness[n] > loose else OK
        if rms[n] > min(POOR_RMS * size, POOR_RMS_SHORT * radii[n, d - 1]):
            # Where only the short radius drowns in the noise, the fit is not at fault.
            poor = rms[n] > 0.8 * POOR_RMS * radii[n, 0]
            status[n] = POOR_FIT if poor else UNDERDETERMINED
    return status, rms, errors, looseness
