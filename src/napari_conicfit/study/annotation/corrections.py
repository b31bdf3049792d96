"""What dragging an outline does to the clicks of its object. All is in array coordinates."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.space import Space
from .click_state import ClickState

# A drag from this many radii beside an earlier click on a snap's edge moves that click.
NEAR_CLICK = 0.35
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
    if len(on_edge) == len(rows):
        # An affine stretch, so that the far side stays and the clicks keep their scatter.
        points[rows] += (1 + units @ held)[:, None] / 2 * shift
        return clicks._replace(points=points)
    gaps = np.linalg.norm(units - held, axis=1)
    if gaps.min(initial=np.inf) > NEAR_CLICK:
        return _with_edge_clicks(clicks, grip.object_id, end[None])
    points[on_edge[gaps.argmin()]] = end
    return clicks._replace(points=points)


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
