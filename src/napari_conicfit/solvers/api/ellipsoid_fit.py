"""The result of fitting one ellipsoid."""

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import STATUSES
from ...core.reasons import in_words
from ...geometry.ellipsoid import Ellipsoid
from ..batch.fits import Fits


class EllipsoidFit(Ellipsoid):
    """An `Ellipsoid`, with how it was found and how far to trust it.

    `fit_ellipse` and `fit_ellipsoid` make these.

    Parameters
    ----------
    fits : Fits
        The solver's record of one fit.
    method : str
        As below.
    inliers : (n,) ndarray of bool
        As below.
    diagnostics : list of dict
        As below.

    Attributes
    ----------
    status : str
        "ok", or a warning: "poor_fit", "underdetermined" or "not_definite".
    reason : str
        The cause of a warning, and what to try. Empty if the status is "ok".
    method : str
        As it was given.
    rms : float
        The weighted RMS distance of the inliers.
    inliers : (n,) ndarray of bool
        The points that were used.
    center_std, radii_std : (d,) ndarray
        Standard errors; NaN where there is no estimate.
    volume_std, area_std, orientation_std : float
        Likewise. The last two are for 2D.
    diagnostics : list of dict
        For `projection`: the `plane`, `rank`, `singular_values` and `residual` of
        each projection's fit. Otherwise empty.
    """

    def __init__(
        self, fits: Fits, method: str, inliers: Array, diagnostics: list[dict[str, Any]]
    ) -> None:
        # The solvers give sorted radii and canonical axes, so nothing is checked.
        self.center = fits.centers[0]
        self.radii = fits.radii[0]
        self.axes = fits.axes[0]
        status = fits.status.item()
        self.status: str = STATUSES[status]
        self.reason = str(in_words(status, fits.reasons.item()))
        self.method = method
        self.inliers = inliers
        self.diagnostics = diagnostics
        self.rms = fits.rms.item()
        self._fits = fits

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, rms={self.rms:.3g}, status={self.status!r})"

    @property
    def center_std(self) -> Array:
        """The standard errors of `center`."""
        return self._fits.center_std[0]

    @property
    def radii_std(self) -> Array:
        """The standard errors of `radii`."""
        return self._fits.radii_std[0]

    @property
    def orientation_std(self) -> float:
        """The standard error of an ellipse's `orientation`."""
        return float(self._fits.orientation_std[0])

    @property
    def volume_std(self) -> float:
        """The standard error of `volume`."""
        return float(self._fits.relative_size_std[0]) * self.volume

    @property
    def area_std(self) -> float:
        """The standard error of an ellipse's `area`."""
        return self.volume_std if self.ndim == 2 else np.nan
