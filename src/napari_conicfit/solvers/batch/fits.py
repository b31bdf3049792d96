"""Fits of many objects, as arrays with a row for each."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import FIRST_FAILURE
from ...core.reasons import STATUS_OF


class Fits(NamedTuple):
    """The ellipsoids of n objects in d dimensions, with their statuses as codes.

    Centres are in the frame that the function which made them names:

    - cloud frame: from the origin of a group of points (`solvers.refinement`, estimators)
    - label frame: in voxels, from the origin of a label's sums (`labels`)
    - click frame: from the point that was clicked (`detection`)
    - world frame: as in a table (`solvers.api`, `table`)
    """

    status: Array  # (n,)
    centers: Array  # (n, d)
    radii: Array  # (n, d)
    axes: Array  # (n, d, d)
    rms: Array  # (n,)
    errors: Array  # standard errors, which `center_std` and the like are views of
    reasons: Array  # (n,): each a `Reason`

    @classmethod
    def blank(cls, status: Array, d: int) -> "Fits":
        """Fits in d dimensions, with a copy of these statuses and NaN for every number."""
        n = len(status)
        centers = np.empty((n, d))
        axes = np.empty((n, d, d))
        rms = np.empty(n)
        errors = np.empty((n, 2 * d + 2))
        for array in (centers, axes, rms, errors):
            array.fill(np.nan)  # quicker than numpy.full, which counts in a single fit
        reasons = np.zeros(n, np.int8)
        return cls(
            status.astype(np.int8), centers, centers.copy(), axes, rms, errors, reasons
        )

    @classmethod
    def joined(cls, parts: "list[Fits]") -> "Fits":
        """The rows of all `parts`, in order."""
        columns = zip(*parts, strict=True)
        return cls(*map(np.concatenate, columns))

    @property
    def has_fit(self) -> Array:
        """Which rows have numbers."""
        return self.status < FIRST_FAILURE

    @property
    def center_std(self) -> Array:
        """(n, d): the standard errors of the centre's coordinates."""
        return self.errors[:, : self.radii.shape[1]]

    @property
    def radii_std(self) -> Array:
        """(n, d): the standard errors of the radii."""
        return self.errors[:, self.radii.shape[1] : -2]

    @property
    def relative_size_std(self) -> Array:
        """(n,): the standard error of the area or volume, as a share of it."""
        return self.errors[:, -2]

    @property
    def orientation_std(self) -> Array:
        """(n,): the standard error of an ellipse's angle, in radians."""
        return self.errors[:, -1]

    def take(self, rows: Array) -> "Fits":
        """A copy of some rows."""
        return Fits(*(array[rows] for array in self))

    def copy(self) -> "Fits":
        """A copy of all rows."""
        return Fits(*(array.copy() for array in self))

    def put(self, rows: Array | slice, other: "Fits") -> None:
        """Overwrite `rows` with all of `other`."""
        for mine, theirs in zip(self, other, strict=True):
            mine[rows] = theirs

    def adopt(self, mask: Array, other: "Fits") -> None:
        """Take the masked rows from `other`, which has as many rows as this."""
        if mask.any():
            self.put(mask, other.take(mask))

    def flag(self, rows: Array, reason: Array | int) -> None:
        """Give rows a reason, or one each, and the status that goes with it."""
        self.status[rows] = STATUS_OF[reason]
        self.reasons[rows] = reason

    def clear_failures(self) -> None:
        """Set the numbers of failed rows to NaN."""
        if np.count_nonzero(self.status):
            failed = self.status >= FIRST_FAILURE
            for array in (self.centers, self.radii, self.axes, self.rms, self.errors):
                array[failed] = np.nan
