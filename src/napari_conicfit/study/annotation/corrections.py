"""What dragging an outline does to the clicks of its object. All is in array coordinates."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.space import Space
from .click_state import ClickState

# A drag from this many radii beside an earlier click on a snap's edge moves that click.
NEAR_CLICK = 0.35
# After a drag of more radii, a snap is stretched: it would give way at its far side too.
LONG_DRAG = 0.4
# The clicks that stand for an ellipse that was drawn. With more, its errors would seem zero.
ELLIPSE_CLICKS = 5


class Grip(NamedTuple):
    """Where an outline is held."""

    object_id: int
    point: Array  # on its edge, or inside it
    on_edge: bool
    center: Array
    semi_axes: Array  # (d, ndim)


def _points_of(clicks: ClickState, object_id: int, place: Array, space: Space) -> Array:
    """The positions of an object's points that are at the time of `place`."""
    gaps = (clicks.points - place)[:, space.other_axes]
    return np.flatnonzero((clicks.ids == object_id) & (np.abs(gaps) <= 0.5).all(1))


def _with_edge_clicks(clicks: ClickState, object_id: int, points: Array) -> ClickState:
    count = len(points)
    return clicks.with_points(points, [object_id] * count, [None] * count)


def dragged(clicks: ClickState, grip: Grip, end: Array, space: Space) -> ClickState:
    """The clicks after a drag. From inside it moves the object, and from its edge that side."""
    clicks = clicks.with_settled(grip.object_id)
    rows = _points_of(clicks, grip.object_id, grip.point, space)
    points = clicks.points.copy()
    shift = end - grip.point
    if not grip.on_edge:
        points[rows] += shift
        # A seed that is told of its new place keeps its outline, and is not snapped again.
        moved = {
            i: seed._replace(at=tuple(points[i].tolist()))
            for i in rows.tolist()
            if (seed := clicks.seeds[i])
        }
        return clicks._replace(points=points).with_seeds(moved)
    to_ball = np.linalg.pinv(grip.semi_axes, rcond=1e-9)
    held = (grip.point - grip.center) @ to_ball
    on_edge = rows[clicks.on_edge[rows]]
    units = (points[on_edge] - grip.center) @ to_ball
    is_long = np.linalg.norm(shift @ to_ball) > LONG_DRAG
    if is_long or len(on_edge) == len(rows):
        clicks = _stretched(clicks, rows, grip, to_ball @ held, shift)
        if len(on_edge) == len(rows):
            return clicks
    gaps = np.linalg.norm(units - held, axis=1)
    if gaps.min(initial=np.inf) > NEAR_CLICK:
        return _with_edge_clicks(clicks, grip.object_id, end[None])
    points = clicks.points.copy()
    points[on_edge[gaps.argmin()]] = end
    return clicks._replace(points=points)


def _stretched(
    clicks: ClickState, rows: Array, grip: Grip, gradient: Array, shift: Array
) -> ClickState:
    """An affine stretch of some points and their snaps, in which the far side stays.

    Along `gradient`, the object reaches from -1 to 1 at the grip. Clicks keep their scatter.
    """

    def moved(points: Array) -> Array:
        return points + np.multiply.outer(
            1 + (points - grip.center) @ gradient, shift / 2
        )

    points, seeds = clicks.points.copy(), {}
    points[rows] = moved(points[rows])
    for i in rows.tolist():
        if (seed := clicks.seeds[i]) and seed.body and seed.axes:
            body = np.zeros((len(seed.body), len(shift)))
            body[:, seed.axes] = seed.body
            center = clicks.points[i] + body[-1]
            body[:-1] = moved(center + body[:-1]) - moved(center)
            body[-1] = moved(center) - points[i]
            outline = tuple(map(tuple, body[:, seed.axes].tolist()))
            seeds[i] = seed._replace(at=tuple(points[i].tolist()), body=outline)
    return clicks._replace(points=points).with_seeds(seeds)


def redrawn(
    clicks: ClickState, object_id: int, corners: Array, is_solid: bool, space: Space
) -> ClickState:
    """The clicks with an object's outline replaced by the ellipse in these four corners.

    Of an ellipsoid, only the clicks on its edge in that slice are replaced.
    """
    clicks = clicks.with_settled(object_id)
    center = corners.mean(0)
    semi_axes = np.diff(corners[:3], axis=0) / 2
    rows = _points_of(clicks, object_id, center, space)
    if is_solid:
        level = ~semi_axes.any(0)
        in_slice = (np.abs(clicks.points[rows] - center)[:, level] <= 0.5).all(1)
        rows = rows[in_slice & clicks.on_edge[rows]]
    turns = np.arange(ELLIPSE_CLICKS) * 2 * np.pi / ELLIPSE_CLICKS
    ring = center + np.c_[np.cos(turns), np.sin(turns)] @ semi_axes
    rest = clicks.without(np.isin(np.arange(len(clicks.points)), rows))
    return _with_edge_clicks(rest, object_id, ring)
