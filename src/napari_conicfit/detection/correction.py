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
from .convention import from_log

# In radii: how far a click is from the edge, and a snap that needed correcting.
CLICK, SNAPPED = 0.004, 0.2
# For the errors, a click is taken to be this far off, and a flagged snap this far.
CLICK_ERROR, FLAGGED = 0.02, 0.4
LOOSE, POOR = (
    0.15,
    0.1,
)  # the limits of a radius's error, and of the clicks' RMS distance


def corrected_by_clicks(fit: Fits, clicks: Array) -> Fits:
    """A snap's one row, changed as little as takes it through the clicks, in the click
    frame.

    With the same prior on all terms of the change, one click moves its own side and
    leaves the far side where it is.
    """
    d, old = clicks.shape[1], fit.radii[0, :, None] * fit.axes[0]
    units = (clicks - fit.centers[0]) @ np.linalg.inv(old)

    def change(step: Array) -> tuple[Array, Array, Array]:
        form, shift, _ = parts_of(np.r_[0, step], d)
        stretch = from_log(form)
        return stretch, shift, (units - shift) @ np.linalg.inv(stretch)

    def misses(step: Array) -> Array:
        return np.log(np.linalg.norm(change(step)[2], axis=1) + 1e-9)

    start = np.zeros(d * (d + 3) // 2)
    step = scipy.optimize.least_squares(
        lambda x: np.r_[misses(x) / CLICK, x / SNAPPED], start
    ).x
    (stretch, shift, feet), new = change(step), fit.copy()
    new.radii[:], new.axes[:] = principal_axes((stretch @ old)[None])
    turn = stretch @ old @ new.axes[0].T / new.radii[0]  # the axes on the unit ball
    size, miss = new.radii[0].prod() ** (1 / d), np.sqrt(np.mean(misses(step) ** 2))
    new.centers[0], new.rms[0] = fit.centers[0] + shift @ old, miss * size

    snap_error = (
        (fit.radii_std[0] / fit.radii[0]).max() if fit.status[0] == OK else FLAGGED
    )
    prior = np.hypot(snap_error, np.abs(step).max() / 3)
    slopes = features(feet / (np.linalg.norm(feet, axis=1, keepdims=True) + 1e-9))[
        :, 1:
    ]
    precision = (
        slopes.T @ slopes / max(miss, CLICK_ERROR) ** 2 + np.eye(len(step)) / prior**2
    )
    covariance, (i, j) = np.linalg.inv(precision), np.tril_indices(d, -1)
    along = np.c_[np.zeros((d, d)), turn.T**2, ROOT2 * turn.T[:, i] * turn.T[:, j]]
    shares = along @ covariance @ along.T
    new.center_std[0] = np.sqrt(np.diag(old.T @ covariance[:d, :d] @ old))
    new.radii_std[0] = new.radii[0] * np.sqrt(np.diag(shares))
    new.relative_size_std[0] = np.sqrt(shares.sum())
    new.orientation_std[0] = np.nan
    loose = np.diag(shares).max() > LOOSE**2
    reason = (
        Reason.NO_ELLIPSOID
        if miss > POOR
        else Reason.FEW_CLICKS
        if loose
        else Reason.NONE
    )
    new.flag(np.array([0]), reason)
    return new
