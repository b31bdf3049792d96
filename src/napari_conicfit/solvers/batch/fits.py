"""Fits of many objects, as arrays with a row for each."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import FIRST_FAILURE
from ...core.reasons import STATUS_OF


class Fits(NamedTuple):
    """Statuses as codes, and the numbers that go with them."""

    status: Array  # (n,)
    centers: Array  # (n, d)
    radii: Array  # (n, d)
    axes: Array  # (n, d, d)
    rms: Array  # (n,)
    errors: Array  # (n, 2 d + 2): of the centre, radii, log volume and orientation
    reasons: Array  # (n,): each a `Reason`

    @classmethod
    def blank(cls, status: Array, d: int) -> "Fits":
        """Fits with a copy of these statuses and no numbers yet."""
        n = len(status)
        blanks = (
            np.empty((n, d)),
            np.empty((n, d, d)),
            np.empty(n),
            np.empty((n, 2 * d + 2)),
        )
        for array in blanks:
            array.fill(np.nan)
        return cls(
            status.astype(np.int8), blanks[0].copy(), *blanks, np.zeros(n, np.int8)
        )

    @classmethod
    def joined(cls, parts: "list[Fits]") -> "Fits":
        """The rows of all `parts`, in order."""
        columns = zip(*parts, strict=True)
        return cls(*map(np.concatenate, columns))

    @property
    def found(self) -> Array:
        """Which rows have numbers."""
        return self.status < FIRST_FAILURE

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
        self.status[rows], self.reasons[rows] = STATUS_OF[reason], reason

    def clear_failures(self) -> None:
        """Set the numbers of failed rows to NaN."""
        failed = self.status >= FIRST_FAILURE
        if np.count_nonzero(failed):
            for array in self[1:-1]:
                array[failed] = np.nan
