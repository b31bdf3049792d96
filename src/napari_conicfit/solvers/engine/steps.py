"""The compiled methods, for many groups at once: solve, refine, judge.

Centres are relative to the clouds' origins throughout.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import DEGENERATE, FLAT, OK, POOR_FIT, UNDERDETERMINED
from .. import direct
from ..geometric import refine_all
from .clouds import Clouds, scatter_matrices
from .fits import Fits
from .options import Options
from .verdict import LOOSE_RADIUS, LOOSE_RADIUS_ALGEBRAIC, judge_all

# Beyond this relative error of a radius, `auto` keeps the direct fit.
UNBOUNDED = 0.35
# Below this, the least-squares fit stands as it is.
TIGHT = 0.03
# The strength of `auto`'s preference for smaller shapes in between; see `_shrink`.
SHRINK = 3.0


class Judged(NamedTuple):
    """Fits, with what decides between two of them."""

    fits: Fits
    looseness: Array  # the worst relative error of a radius; infinite if it ran away


def _steady_k(d: int) -> float:
    """A k that always gives an ellipsoid of about the data's size."""
    return min(0.9 * direct.safe_k(d) + 0.1 * direct.sphere_k(d), 16.0)


def algebraic(clouds: Clouds, options: Options, wanted: Array | None = None) -> Fits:
    """The `direct` or `sphere` fit, or the start of a refined one, not yet judged."""
    d, method = clouds.origins.shape[1], options.method
    fits = Fits.blank(clouds.status, d)
    status, bounded = fits.status, options.max_radius < np.inf
    if wanted is not None:
        status[~wanted] = DEGENERATE
    # The 2D fit is affine invariant, so whitening only improves its conditioning.
    # In more dimensions it lets a small k represent flat and long shapes.
    whiten = method != "sphere" and not bounded and (d == 2 or method != "direct")
    frames, inverses, flat = direct.principal_frames(clouds.covariances, whiten)
    any_flat = np.count_nonzero(flat)
    if any_flat and not options.allow_degenerate:
        status[flat & (status == OK)] = FLAT
    scatters = scatter_matrices(clouds.blocks, clouds.first_block, inverses, status)

    def solve(k: float, search: bool, status: Array) -> Array:
        ks, shape = np.full(len(status), k), (fits.centers, fits.radii, fits.axes)
        limits = (search, options.max_radius, options.centred)
        return direct.solve_all(scatters, frames, ks, *limits, status, *shape)[:, 1]

    usable = status == OK
    if method == "sphere":
        solve(direct.sphere_k(d), False, status)
        loose = usable & flat
    else:
        search = bounded or (method == "direct" and options.k is None)
        stiffness = solve(options.k or np.inf, search, status)
        if not any_flat and not np.count_nonzero(
            status | (stiffness < direct.RANK_DEFICIENT)
        ):
            return fits
        loose = usable & (flat | (stiffness < direct.RANK_DEFICIENT))
        # The search ends beside a paraboloid, which is no start to refine from, and
        # among equally good quadrics a large k picks an extreme one.
        again = loose if search else loose | (usable & (status != OK))
        if options.k is None and again.any():
            retried = np.where(again, OK, DEGENERATE).astype(np.int8)
            solve(_steady_k(d), True, retried)
            status[again] = retried[again]
    if loose.any():
        refuse = d == 2 and not options.allow_degenerate
        status[loose & fits.found] = DEGENERATE if refuse else UNDERDETERMINED
    return fits


def _descend(
    clouds: Clouds,
    fits: Fits,
    options: Options,
    status: Array,
    penalty: Array,
    refine: bool,
) -> tuple[Array, Array]:
    """`refine_all` on these fits."""
    return refine_all(
        clouds.blocks,
        clouds.first_block,
        clouds.spreads,
        status,
        penalty,
        np.inf if not refine else 1e-12 if options.method == "auto" else 1e-15,
        options.max_radius,
        options.centred,
        options.method == "sphere",
        fits.centers,
        fits.radii,
        fits.axes,
    )


def judged(clouds: Clouds, fits: Fits, options: Options, refine: bool) -> Judged:
    """Refine the fits in place or leave them, and give them their errors and status."""
    looseness = judge_all(
        *_descend(
            clouds, fits, options, fits.status, np.zeros(len(fits.status)), refine
        ),
        clouds.counts,
        clouds.weights,
        clouds.spreads,
        options.max_radius,
        options.centred,
        LOOSE_RADIUS if refine else LOOSE_RADIUS_ALGEBRAIC,
        fits.status,
        fits.radii,
        fits.axes,
        fits.rms,
        fits.errors,
    )
    return Judged(fits, looseness)


def _undetermined(fits: Fits, mask: Array) -> None:
    """Flag fits whose errors, being local, would understate the doubt."""
    fits.status[mask & (fits.status != POOR_FIT)] = UNDERDETERMINED
    fits.errors[mask] = np.nan


def refined(clouds: Clouds, options: Options) -> Fits:
    """`geometric`, and `auto`, which falls back on the bounded start."""
    start = algebraic(clouds, options)
    fits, looseness = judged(clouds, start.copy(), options, True)
    doubtful = (start.status == OK) & (
        (fits.status != OK)
        | (looseness > TIGHT)
        | (fits.rms > 0.05 * fits.radii[:, -1])
    )
    if not doubtful.any():
        return fits
    # A thin ellipsoid wrapped round a noisy cap is a false minimum, with small
    # errors of its own. The best sphere starts on the other side of it.
    ball = algebraic(clouds, Options("sphere", center=options.center), doubtful)
    ball.status[ball.radii[:, 0] > options.max_radius] = DEGENERATE
    other, other_looseness = judged(clouds, ball, options, True)
    d = fits.radii.shape[1]
    freedom = np.maximum(clouds.counts - options.parameters(d), 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        tied = np.abs(np.log(other.rms / fits.rms)) * 2 * freedom < 9  # chi-squared
        unlike = np.abs(np.log(other.radii / fits.radii)).max(1) > 0.2
    better = other.found & (other.rms < fits.rms * (1 - 1e-9))
    fits.adopt(better, other)
    looseness[better] = other_looseness[better]
    _undetermined(fits, other.found & tied & unlike)
    if options.method == "geometric":
        return fits
    unbounded = doubtful & (looseness > UNBOUNDED)
    _shrink(
        clouds, fits, options, np.where(doubtful & ~unbounded, looseness, 0), freedom
    )
    if unbounded.any():
        large = unbounded & (start.radii[:, 0] > 10 * clouds.spreads)
        if large.any():
            start.adopt(
                large, algebraic(clouds, replace(options, k=_steady_k(d)), large)
            )
        bounded = judged(clouds, start, options, False).fits
        bounded.status = fits.status  # poor only if the best fit is
        fits.adopt(unbounded, bounded)
        _undetermined(fits, unbounded)
    return fits


def _shrink(
    clouds: Clouds, fits: Fits, options: Options, looseness: Array, freedom: Array
) -> None:
    """Remove the bias towards large shapes that least squares has on arcs and caps.

    This is the most probable fit under a prior of size^-SHRINK, faded in from TIGHT.
    It moves a radius by about SHRINK times its squared relative error.
    """
    moving = looseness > TIGHT
    if moving.any():
        variance = fits.rms**2 * clouds.weights / freedom
        fade = 1 - (TIGHT / np.maximum(looseness, TIGHT)) ** 2
        penalty = 2 * SHRINK * fade * variance / fits.radii.shape[1]
        status = np.where(moving, OK, DEGENERATE).astype(np.int8)
        _descend(clouds, fits, options, status, penalty, True)
        fits.rms = judged(clouds, fits.copy(), options, False).fits.rms


def fit_clouds(clouds: Clouds, options: Options) -> Fits:
    """`auto`, `geometric`, `direct` or `sphere` on every cloud."""
    if options.method in ("auto", "geometric"):
        return refined(clouds, options)
    return judged(clouds, algebraic(clouds, options), options, False).fits
