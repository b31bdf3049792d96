"""One object into two, and two into one. All is in array coordinates."""

from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Array
from ...core.errors import FitError
from ...core.reasons import Reason
from ...core.space import Space
from ...detection.bodies import dissimilarity, mean_radius
from ...detection.seeds import Seed
from ...detection.suppression import points_in_ball
from ...geometry.bodies import Bodies
from .click_state import ClickState

SAMPLES = 25  # along each axis of an object
LEAST_SHARE = 0.08  # of an object, that a cut must leave on either side
LIKE_THE_GESTURE = (
    0.35  # a dissimilarity, within which a snap is the object that was meant
)
GUESSED_ERROR = 0.2  # in radii, of an outline that is only drawn from the gesture
Snap = Callable[[Array, float], Seed]  # at a point, with a radius as in `Seed`


def _samples(bodies: Bodies, space: Space) -> list[Array]:
    """For each body, points that fill it evenly."""
    d = len(space.fit_axes)
    ball = points_in_ball(d, SAMPLES)
    return [
        x + ball @ axes
        for x, axes in zip(bodies.centers, bodies.semi_axes, strict=True)
    ]


def split(
    clicks: ClickState,
    object_id: int,
    body: Bodies,
    side_of: Callable[[Array], Array],
    space: Space,
    snap: Snap,
) -> ClickState:
    """The clicks with two objects in the place of one. `side_of` gives a mask for points."""
    (points,) = _samples(body, space)
    side = side_of(points)
    if not LEAST_SHARE < side.mean() < 1 - LEAST_SHARE:
        raise FitError(
            "That line only grazes the object. Draw it between its two parts."
        )
    seeds = [_seed_for(points[x], None, space, snap) for x in (side, ~side)]
    return _replaced(clicks, [object_id], seeds)


def joined(
    clicks: ClickState,
    object_ids: Sequence[int],
    bodies: Bodies,
    space: Space,
    snap: Snap,
) -> ClickState:
    """The clicks with one object in the place of two."""
    parts = _samples(bodies, space)
    sizes = np.abs(np.linalg.det(bodies.semi_axes[:, :, space.fit_axes]))
    weights = np.repeat(sizes, len(parts[0]))
    return _replaced(
        clicks, object_ids, [_seed_for(np.vstack(parts), weights, space, snap)]
    )


def _seed_for(points: Array, weights: Array | None, space: Space, snap: Snap) -> Seed:
    """The snap of the object that these points fill, or else their ellipsoid, flagged."""
    axes, d = list(space.fit_axes), len(space.fit_axes)
    center = np.average(points, 0, weights)
    at = center.round()
    spread = np.cov(points[:, axes].T, aweights=weights, bias=True)
    guess = np.r_[np.linalg.cholesky((d + 2) * spread).T, [(center - at)[axes]]]
    radius = float(mean_radius(guess @ space.linear.T) / space.steps.min())
    seed = snap(at, radius)
    if (
        seed.body is not None
        and dissimilarity(np.array(seed.body), guess) < LIKE_THE_GESTURE
    ):
        return seed
    errors = (*[GUESSED_ERROR] * (2 * d), d**0.5 * GUESSED_ERROR, None, GUESSED_ERROR)
    body = tuple(map(tuple, guess.tolist()))
    return Seed(
        radius, tuple(at.tolist()), space.fit_axes, Reason.FEW_CLICKS, body, errors
    )


def _replaced(
    clicks: ClickState, object_ids: Sequence[int], seeds: list[Seed]
) -> ClickState:
    first = max(clicks.next_id, clicks.current + 1)
    rest = clicks.without(np.isin(clicks.ids, object_ids))
    ids = range(first, first + len(seeds))
    return rest.with_points(np.array([x.at for x in seeds]), ids, seeds)
