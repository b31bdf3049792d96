"""A snap that is corrected by clicks on the true edge.

The change is a shift b and a stretch exp(A) of the unit ball that the snap is an image
of. It minimises sum (log radial distance of a click / CLICK)^2 + |(b, A)|^2 / SNAPPED^2:
the most probable fit, with the snap as a Gaussian prior.
"""

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.errors import OK
from ..core.reasons import Reason
from ..geometry.linalg import principal_axes
from ..geometry.quadric import ROOT2, features, parts_of
from ..solvers.batch.fits import Fits
from .bodies import from_log

# In radii: how far a click is from the edge, and a snap that needed correcting.
CLICK_PRECISION = 0.004
SNAP_PRECISION = 0.2
# For the errors, a click is taken to be this far off, and a flagged snap this far.
CLICK_ERROR = 0.02
FLAGGED_ERROR = 0.4
# The limits of a radius's relative error, and of the clicks' RMS distance, for `ok`.
MOST_RADIUS_ERROR = 0.15
MOST_CLICK_MISS = 0.1


def corrected_by_clicks(fit: Fits, clicks: Array) -> Fits:
    """A snap's one row, changed as little as takes it through the clicks, in the click
    frame.

    With the same prior on all terms of the change, one click moves its own side and
    leaves the far side where it is.
    """
    d = clicks.shape[1]
    old = fit.radii[0, :, None] * fit.axes[0]
    units = (clicks - fit.centers[0]) @ np.linalg.inv(old)

    def change(step: Array) -> tuple[Array, Array, Array]:
        form, shift, _ = parts_of(np.r_[0, step], d)
        stretch = from_log(form)
        return stretch, shift, (units - shift) @ np.linalg.inv(stretch)

    def misses(step: Array) -> Array:
        return np.log(np.linalg.norm(change(step)[2], axis=1) + 1e-9)

    start = np.zeros(d * (d + 3) // 2)
    step = scipy.optimize.least_squares(
        lambda x: np.r_[misses(x) / CLICK_PRECISION, x / SNAP_PRECISION], start
    ).x
    stretch, shift, feet = change(step)
    new = fit.copy()
    new.radii[:], new.axes[:] = principal_axes((stretch @ old)[None])
    turn = stretch @ old @ new.axes[0].T / new.radii[0]  # the axes on the unit ball
    size = new.radii[0].prod() ** (1 / d)
    miss = np.sqrt(np.mean(misses(step) ** 2))
    new.centers[0] = fit.centers[0] + shift @ old
    new.rms[0] = miss * size

    snap_error = (
        (fit.radii_std[0] / fit.radii[0]).max()
        if fit.status[0] == OK
        else FLAGGED_ERROR
    )
    prior = np.hypot(snap_error, np.abs(step).max() / 3)
    slopes = features(feet / (np.linalg.norm(feet, axis=1, keepdims=True) + 1e-9))[
        :, 1:
    ]
    precision = (
        slopes.T @ slopes / max(miss, CLICK_ERROR) ** 2 + np.eye(len(step)) / prior**2
    )
    covariance = np.linalg.inv(precision)
    i, j = np.tril_indices(d, -1)
    along = np.c_[np.zeros((d, d)), turn.T**2, ROOT2 * turn.T[:, i] * turn.T[:, j]]
    shares = along @ covariance @ along.T
    new.center_std[0] = np.sqrt(np.diag(old.T @ covariance[:d, :d] @ old))
    new.radii_std[0] = new.radii[0] * np.sqrt(np.diag(shares))
    new.relative_size_std[0] = np.sqrt(shares.sum())
    new.orientation_std[0] = np.nan
    loose = np.diag(shares).max() > MOST_RADIUS_ERROR**2
    reason = (
        Reason.NO_ELLIPSOID
        if miss > MOST_CLICK_MISS
        else Reason.FEW_CLICKS
        if loose
        else Reason.NONE
    )
    new.flag(np.array([0]), reason)
    return new
