"""A snap as text, which the point that was clicked keeps as its feature `snap`.

So a snapped object has the same fit wherever its clicks are opened, with or without the image.
The text is JSON. Lengths are in voxels, so that they follow a change of the voxel size.
"""

import json
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.errors import FitError
from ..core.reasons import Reason
from ..core.space import Space
from ..geometry.linalg import principal_axes
from ..solvers.batch.fits import Fits

# The features of a click: the object that it belongs to, and its `Seed` as text.
OBJECT_ID = "object_id"
SNAP = "snap"


class Seed(NamedTuple):
    """A click inside an object. Until it is snapped, only `radius` may be known."""

    radius: float | None = None  # in the shortest voxel step, from a drag
    at: list[float] | None = None  # where the point was
    axes: list[int] | None = None  # the fitted ones
    reason: str = "NONE"
    body: list[list[float]] | None = None  # semi-axes, and then the centre from `at`
    errors: list[float | None] | None = None  # as in `Fits`, then `rms`; in mean radii

    @classmethod
    def read(cls, text: Any) -> "Seed | None":
        """The seed in a value of the feature SNAP. None for an ordinary point: empty or
        NaN.
        """
        if not isinstance(text, str) or text.strip().lower() in ("", "nan"):
            return None
        try:
            seed = cls(**json.loads(text))
            Reason[seed.reason]
        except (ValueError, TypeError, KeyError):
            raise FitError(
                f"The feature {SNAP} holds {text[:40]!r}, which is no snap."
            ) from None
        return seed

    @classmethod
    def of(cls, fit: Fits, point: Array, space: Space, radius: float | None) -> "Seed":
        """The seed that stores a snap, given as one row in the click frame."""
        seed = cls(
            radius, point.tolist(), list(space.fit_axes), Reason(fit.reasons[0]).name
        )
        if not fit.has_fit[0]:
            return seed
        body = np.r_[fit.radii[0, :, None] * fit.axes[0], fit.centers]
        errors = np.r_[fit.errors[0], fit.rms] / _scales(fit.radii[0])
        return seed._replace(
            body=(body @ np.linalg.inv(space.linear).T).round(9).tolist(),
            errors=[None if np.isnan(x) else x for x in errors.round(9).tolist()],
        )

    def text(self) -> str:
        """The seed as JSON, which is the value of the feature SNAP."""
        known = {
            name: value for name, value in self._asdict().items() if value is not None
        }
        return json.dumps(known, separators=(",", ":"))

    @property
    def is_sound(self) -> bool:
        """Whether nothing speaks against its snap."""
        return Reason[self.reason] is Reason.NONE

    def is_for(self, point: Array, space: Space) -> bool:
        """Whether it was snapped at this point, over these axes."""
        same = (
            self.axes == list(space.fit_axes) and np.shape(self.at or 0) == point.shape
        )
        return same and np.allclose(self.at or 0, point, 1e-6, 1e-6)

    def reach(self, at: Array, point: Array, space: Space) -> float:
        """How many radii from the centre a point is; infinitely many with no fit there."""
        offset = point - at
        if (
            self.body is None
            or not self.is_for(at, space)
            or offset[list(space.other_axes)].round().any()
        ):
            return np.inf
        body = np.array(self.body)
        return float(
            np.linalg.norm(
                (offset[list(space.fit_axes)] - body[-1]) @ np.linalg.inv(body[:-1])
            )
        )

    def fit(self, space: Space) -> Fits:
        """The snap as one row of `Fits`, in the click frame."""
        fits = Fits.blank(np.zeros(1), len(space.fit_axes))
        fits.flag(np.array([0]), Reason[self.reason])
        if self.body is not None:
            body = np.array(self.body) @ space.linear.T
            fits.radii[:], fits.axes[:] = principal_axes(body[None, :-1])
            errors = np.array(self.errors, float) * _scales(fits.radii[0])
            fits.centers[0], fits.errors[0], fits.rms[0] = (
                body[-1],
                errors[:-1],
                errors[-1],
            )
        return fits


def _scales(radii: Array) -> Array:
    size = radii.prod() ** (1 / len(radii))
    return np.r_[[size] * len(radii), radii, 1, 1, size]
