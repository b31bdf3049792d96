"""Exceptions, and the statuses that stand for them in a table."""

from collections.abc import Collection

# Compiled code passes a status as its index in STATUSES.
STATUSES = (
    "ok",
    "poor_fit",
    "underdetermined",
    "not_definite",
    "too_few_points",
    "flat",
    "degenerate",
    "not_ellipsoid",
    "not_finite",
)
(
    OK,
    POOR_FIT,
    UNDERDETERMINED,
    NOT_DEFINITE,
    TOO_FEW_POINTS,
    FLAT,
    DEGENERATE,
    NOT_ELLIPSOID,
    NOT_FINITE,
) = range(len(STATUSES))
FIRST_FAILURE = TOO_FEW_POINTS  # from this status on, a row has no numbers
IN_WORDS = {
    "poor_fit": "poorly fitted",
    "not_definite": "flattened to be an ellipsoid",
    "too_few_points": "with too few distinct points",
    "flat": "flat (collinear, coplanar or one voxel thick)",
    "degenerate": "degenerate (many shapes fit)",
    "not_ellipsoid": "not an ellipsoid by this method",
    "not_finite": "with NaN or infinity",
}


class FitError(ValueError):
    """The input has no fit. The message names the cause and the remedy.

    Parameters
    ----------
    message : str
        The cause and the remedy.
    code : int
        The position of the status in `STATUSES`.

    Attributes
    ----------
    status : str
        What a table reports for an object that fails in this way.
    """

    def __init__(self, message: str, code: int = DEGENERATE) -> None:
        super().__init__(message)
        self.status = STATUSES[code]


class Cancelled(Exception):
    """Raised by a long call after its `cancel` event was set."""


def choose(value: str, choices: Collection[str], name: str) -> None:
    """Refuse an option that is not one of its choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"Unknown {name} {value!r}. Choose from {', '.join(choices)}.")
