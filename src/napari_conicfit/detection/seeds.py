"""A snap, as the point that was clicked keeps it. In layers and files it is the text `snap`.

So a snapped object has the same fit wherever its clicks are opened, with or without the image.
The text is JSON. Lengths are in voxels, so that they follow a change of the voxel size.
"""

import json
from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import isclose, isnan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.errors import FitError
from ..core.reasons import Reason
from ..core.space import Space
from ..geometry.linalg import principal_axes
from ..solvers.batch.fits import Fits
from ..table.columns import bare, read_numbered, reasons_of
from ..table.placing import bodies_of, locations

# The features of a click: the object that it belongs to, and its `Seed` as text.
OBJECT_ID = "object_id"
SNAP = "snap"


class Seed(NamedTuple):
    """A click inside an object. Until it is snapped, only `radius` may be known."""

    radius: float | None = None  # in the shortest voxel step, from a drag
    at: tuple[float, ...] | None = None  # where the point was
    axes: tuple[int, ...] | None = None  # the fitted ones
    reason: Reason = Reason.NONE
    # The semi-axes, and then the centre from `at`.
    body: tuple[tuple[float, ...], ...] | None = None
    # As in `Fits`, and then `rms`; in mean radii.
    errors: tuple[float | None, ...] | None = None
    # If Find all has found it, and the user has not settled it.
    score: float | None = None
    # True if its point is on the object's edge, and so not inside it.
    is_on_edge: bool | None = None
    # The object's other points, if they have led its outline, as in `snap_through`.
    through: tuple[tuple[float, ...], ...] | None = None
    # The voxel's sides, if points or a radius have led its outline. What they left open was
    # guessed to be round, which does not hold for voxels of other proportions.
    steps: tuple[float, ...] | None = None

    @classmethod
    def read(cls, text: Any) -> "Seed | None":
        """The seed in a value of the feature SNAP. None for an ordinary point: empty or
        NaN.
        """
        if not isinstance(text, str) or text.strip().lower() in ("", "nan"):
            return None
        return _parsed(text)

    @classmethod
    def of(cls, fit: Fits, point: Array, space: Space, radius: float | None) -> "Seed":
        """The seed that stores a snap, given as one row in the click frame."""
        seed = cls(
            radius, _tuples(point.tolist()), space.fit_axes, Reason(fit.reasons[0])
        )
        if not fit.has_fit[0]:
            return seed
        body = np.r_[fit.radii[0, :, None] * fit.axes[0], fit.centers]
        errors = np.r_[fit.errors[0], fit.rms] / _scales(fit.radii)[0]
        return seed._replace(
            body=_tuples((body @ np.linalg.inv(space.linear).T).round(9).tolist()),
            errors=tuple(None if np.isnan(x) else x for x in errors.round(9).tolist()),
        )

    def text(self) -> str:
        """The seed as JSON, which is the value of the feature SNAP."""
        return _as_text(self)

    @property
    def is_sound(self) -> bool:
        """Whether nothing speaks against its snap."""
        return self.reason is Reason.NONE

    def is_for(self, point: Array, space: Space) -> bool:
        """Whether it was snapped at this point, over these axes."""
        if self.at is None or self.axes != space.fit_axes or len(self.at) != len(point):
            return False
        pairs = zip(self.at, point.tolist(), strict=True)
        return all(isclose(a, b, rel_tol=1e-6, abs_tol=1e-6) for a, b in pairs)

    def is_through(self, points: Array) -> bool:
        """Whether just these other points have led its outline."""
        led = np.reshape(self.through or (), (-1, points.shape[1]))
        is_alike = self.through is not None and led.shape == points.shape
        return is_alike and np.allclose(led, points, 1e-6, 1e-6)

    def suits_voxels(self, space: Space) -> bool:
        """Whether the voxels still have any proportions that its outline relied on."""
        return self.steps is None or bool(
            np.ptp(np.log(space.steps / self.steps)) < 0.01
        )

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


# For each point of an annotation its seed, or None if it is on an edge.
Seeds = tuple[Seed | None, ...]


def read_seeds(texts: Iterable[Any]) -> Seeds:
    """The seeds in the values of the feature SNAP."""
    return tuple(map(Seed.read, texts))


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


@lru_cache(maxsize=2**16)  # each edit writes all of an annotation's seeds
def _as_text(seed: Seed) -> str:
    known = {name: value for name, value in seed._asdict().items() if value is not None}
    return json.dumps(known | {"reason": seed.reason.name}, separators=(",", ":"))


@lru_cache(maxsize=2**16)  # each edit reads all of an annotation's seeds
def _parsed(text: str) -> Seed:
    try:
        fields = {name: _tuples(x) for name, x in json.loads(text).items()}
        fields["reason"] = Reason[fields.get("reason", "NONE")]
        seed = Seed(**fields)
        hash(seed)  # which refuses an object where a number belongs
    except (ValueError, TypeError, KeyError, AttributeError):
        raise FitError(
            f"The feature {SNAP} holds {text[:40]!r}, which is no snap."
        ) from None
    return seed


def fits_of(seeds: Sequence[Seed], space: Space) -> Fits:
    """A row for each seed's snap, in its click frame."""
    fits = Fits.blank(np.zeros(len(seeds)), len(space.fit_axes))
    fits.flag(np.arange(len(seeds)), np.array([x.reason for x in seeds], int))
    if rows := [i for i, seed in enumerate(seeds) if seed.body is not None]:
        bodies = np.array([seeds[i].body for i in rows]) @ space.linear.T
        fits.centers[rows] = bodies[:, -1]
        fits.radii[rows], fits.axes[rows] = principal_axes(bodies[:, :-1])
        errors = np.array([seeds[i].errors for i in rows], float) * _scales(
            fits.radii[rows]
        )
        fits.errors[rows], fits.rms[rows] = errors[:, :-1], errors[:, -1]
    return fits


def seeds_of(table: pd.DataFrame) -> list[Seed]:
    """A seed for each row of a table of snaps, on its grid `along_world_axes`.

    A seed's point lies in the image and on a slice, even if its object's centre does not.
    """
    own, rows = Space.of(table), bare(table)
    space, d = own.along_world_axes(), len(own.fit_axes)
    indices = space.to_index(locations(rows, own))
    last = np.inf if space.shape is None else np.subtract(space.shape, 1)
    points = np.nan_to_num(indices).round().clip(0, last)
    fitted, centers, semi_axes = bodies_of(rows, own).transformed(
        np.linalg.inv(space.matrix)
    )
    bodies = np.hstack([semi_axes, (centers - points[fitted])[:, None]])
    size = "area" if d == 2 else "volume"
    names = [f"{name}_{i}_std" for name in ("center", "radius") for i in range(d)]
    names += [f"{size}_std", "orientation_std", "rms"]
    errors = rows.reindex(columns=names).to_numpy(float, copy=True)[fitted]
    errors[:, 2 * d] /= rows[size].to_numpy(float)[fitted]
    errors = (errors / _scales(read_numbered(rows, "radius", d)[fitted])).round(9)
    shapes = zip(
        bodies[:, :, space.fit_axes].round(9).tolist(),
        np.ma.masked_invalid(errors).tolist(),  # with None for NaN
        strict=True,
    )
    of_row = {
        row: (tuple(map(tuple, body)), tuple(shares))
        for row, (body, shares) in zip(fitted.tolist(), shapes, strict=True)
    }
    scores = rows.reindex(columns=["score"])["score"].to_numpy(float).tolist()
    about = zip(points.tolist(), reasons_of(rows).tolist(), scores, strict=True)
    seeds = []
    for row, (point, reason, score) in enumerate(about):
        body, shares = of_row.get(row, (None, None))
        score = None if isnan(score) else score
        seeds.append(
            Seed(
                None, tuple(point), space.fit_axes, Reason(reason), body, shares, score
            )
        )
    return seeds


def _scales(radii: Array) -> Array:
    """What each of `Seed.errors` is a share of, for (n, d) radii."""
    size = radii.prod(1, keepdims=True) ** (1 / radii.shape[1])
    return np.c_[size + 0 * radii, radii, np.ones((len(radii), 2)), size]
