"""The steps that estimators share, on many clouds at once: solve, refine, judge.

Centres are in the cloud frame throughout.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import (
    DEGENERATE,
    FLAT,
    NOT_ELLIPSOID,
    OK,
    POOR_FIT,
    UNDERDETERMINED,
)
from ..algorithms import direct
from ..algorithms.geometric import Descent, descend_all, measure_all
from ..batch.clouds import Clouds
from ..batch.fits import Fits
from ..batch.methods import Method
from ..batch.options import Options
from .verdict import LOOSE_RADIUS, LOOSE_RADIUS_ALGEBRAIC, assess

# Below this relative error of a radius, the least-squares fit stands as it is,
TIGHT = 0.03
# unless the RMS distance exceeds this share of the shortest radius.
THIN = 0.05
# Two fits are as good as each other within this much chi-squared: three deviations.
TIED = 9.0
# They are different answers if a radius differs by more than this, as a logarithm.
UNLIKE = 0.2
# Refinement stops once a step promises less than this share of the sum of squares: far
# below any standard error for `auto`, and at rounding level for `geometric`.
AUTO_TOLERANCE = 1e-12
GEOMETRIC_TOLERANCE = 1e-15
# `steady_k` goes this share of the way from the k that just forces an ellipsoid to the
# one that forces a sphere, and no further than MOST_K.
TOWARDS_SPHERE = 0.1
MOST_K = 16.0


class Refined(NamedTuple):
    """Least-squares fits, with what decides whether to keep them."""

    start: Fits
    fits: Fits
    looseness: Array  # the worst relative error of a radius; infinite if it ran away
    doubtful: Array  # the rows that had a second start


def steady_k(d: int) -> float:
    """A k that always gives an ellipsoid of about the data's size."""
    k = (1 - TOWARDS_SPHERE) * direct.safe_k(d) + TOWARDS_SPHERE * direct.sphere_k(d)
    return min(k, MOST_K)


def algebraic(clouds: Clouds, options: Options) -> Fits:
    """The `direct` or `sphere` fit, or the start of a refined one, with no errors yet."""
    d = clouds.origins.shape[1]
    fits = Fits.blank(clouds.status, d)
    status = fits.status
    sphere = options.method is Method.SPHERE
    papers = options.method is Method.DIRECT
    bounded = options.max_radius < np.inf
    # The 2D fit is affine invariant, so whitening only improves its conditioning.
    # In more dimensions it lets a small k represent flat and long shapes.
    whiten = not sphere and not bounded and (d == 2 or not papers)
    bases, inverses, flat = direct.principal_bases(clouds.covariances, whiten)
    any_flat = np.count_nonzero(flat)
    if any_flat and not options.allow_degenerate:
        status[flat & (status == OK)] = FLAT
    scatters = clouds.scatters(inverses, status)
    k = np.array([direct.sphere_k(d) if sphere else options.k or np.inf])
    search = not sphere and (bounded or (papers and options.k is None))
    ambiguous = direct.solve_all(scatters, bases, k, search, options, fits)
    if not (any_flat or np.count_nonzero(status) or np.count_nonzero(ambiguous)):
        return fits

    usable = (clouds.status == OK) & (status != FLAT)
    loose = usable & (flat if sphere else flat | ambiguous)
    # The search ends beside a paraboloid, which is no start to refine from, and among
    # equally good quadrics a large k picks an extreme one.
    again = loose if search else loose | (usable & (status != OK))
    if not sphere and options.k is None and again.any():
        steady = Fits.blank(clouds.status[again], d)
        direct.solve_all(
            scatters[again],
            bases[again],
            np.array([steady_k(d)]),
            True,
            options,
            steady,
        )
        fits.put(again, steady)
    refuse = d == 2 and not options.allow_degenerate
    status[loose & fits.has_fit] = DEGENERATE if refuse else UNDERDETERMINED
    return fits


def measure_distances(clouds: Clouds, fits: Fits, options: Options) -> Array:
    """The `normal_equations` of fits as they are. The last entry is the sum of squares."""
    d = clouds.origins.shape[1]
    size = d + 2 if options.method is Method.SPHERE else (d + 1) * (d + 2) // 2

    def of_part(spans: Array) -> Array:
        systems = np.zeros((len(spans), size, size))
        measure_all(
            clouds.wide,
            clouds.columns,
            spans,
            fits.status,
            fits.centers,
            fits.radii,
            fits.axes,
            options.center is not None,
            systems,
        )
        return systems

    return clouds.summed(of_part)


def descend(
    clouds: Clouds, fits: Fits, options: Options, moving: Array, penalties: Array
) -> tuple[Array, Array]:
    """`descend_all` on these fits, to the tolerance of their method."""
    tolerance = AUTO_TOLERANCE if options.method is Method.AUTO else GEOMETRIC_TOLERANCE
    return descend_all(
        clouds.wide, clouds, Descent(moving, penalties, tolerance), options.limits, fits
    )


def judge(clouds: Clouds, fits: Fits, options: Options, refine: bool = False) -> Array:
    """Give fits their errors and status, in place, after any refinement to least squares.

    Returns their looseness: the worst relative standard error of a radius.
    """
    if not refine:
        systems = measure_distances(clouds, fits, options)
        return assess(
            systems,
            np.zeros(len(systems), bool),
            clouds,
            options,
            LOOSE_RADIUS_ALGEBRAIC,
            fits,
        )
    systems, stalled = descend(
        clouds, fits, options, fits.status == OK, np.zeros(len(fits.status))
    )
    return assess(systems, stalled, clouds, options, LOOSE_RADIUS, fits)


def unrefined(clouds: Clouds, options: Options) -> Fits:
    """`direct` or `sphere`, judged."""
    fits = algebraic(clouds, options)
    judge(clouds, fits, options)
    return fits


def refined(clouds: Clouds, options: Options) -> Refined:
    """`geometric`: least squares from the direct fit and, in doubt, from a sphere too."""
    start = algebraic(clouds, options)
    fits = start.copy()
    looseness = judge(clouds, fits, options, refine=True)
    doubtful = (fits.status != OK) | (looseness > TIGHT)
    doubtful |= fits.rms > THIN * fits.radii[:, -1]
    rows = np.flatnonzero(doubtful & (start.status == OK))
    if len(rows):
        doubtful_fits = fits.take(rows)
        looseness[rows] = _try_sphere(
            clouds.take(rows), doubtful_fits, looseness[rows], options
        )
        fits.put(rows, doubtful_fits)
    return Refined(start, fits, looseness, rows)


def _try_sphere(
    clouds: Clouds, fits: Fits, looseness: Array, options: Options
) -> Array:
    """Refine from the best sphere, and keep the better fit. Returns its looseness.

    A thin ellipsoid wrapped round a noisy cap is a false minimum, with small errors of
    its own. The sphere starts on the other side of it.
    """
    other = algebraic(clouds, Options(Method.SPHERE, center=options.center))
    other.status[other.radii[:, 0] > options.max_radius] = NOT_ELLIPSOID
    other_looseness = judge(clouds, other, options, refine=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        gap = 2 * freedom(clouds, options) * np.abs(np.log(other.rms / fits.rms))
        unlike = np.abs(np.log(other.radii / fits.radii)).max(1) > UNLIKE
    better = other.has_fit & (other.rms < fits.rms * (1 - 1e-9))
    fits.adopt(better, other)
    undetermine(fits, other.has_fit & (gap < TIED) & unlike)
    return np.where(better, other_looseness, looseness)


def freedom(clouds: Clouds, options: Options) -> Array:
    """The number of points beyond that of the parameters, and at least 1."""
    return np.maximum(clouds.counts - options.parameters(clouds.origins.shape[1]), 1)


def undetermine(fits: Fits, mask: Array) -> None:
    """Flag fits whose errors, being local, would understate the doubt."""
    fits.status[mask & (fits.status != POOR_FIT)] = UNDERDETERMINED
    fits.errors[mask] = np.nan
