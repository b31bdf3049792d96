"""What a click means while snapping: a new object, a point on an edge, or an object again."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.reasons import Reason
from ...core.space import Space
from ...detection.seeds import OBJECT_ID, Seed
from ...table.columns import reasons_of
from ...table.placing import bodies_of
from .click_state import ClickState
from .fitting import AnnotationFits

# In radii from an object's centre. A click nearer than INSIDE is on the object, and not on its
# edge. Up to ON_EDGE it is on the edge, and beyond NEXT_OBJECT it is for the next object.
INSIDE = 0.7
ON_EDGE = 1.2
NEXT_OBJECT = 1.7
FAR_OFF = 5  # not even a snap that is flagged or half corrected has its edge there
# A snap that is flagged for one of these has found no object.
NO_OBJECT = (
    Reason.BACKGROUND,
    Reason.NO_CONTRAST,
    Reason.NOISE,
    Reason.OFF_IMAGE,
    Reason.ON_NAN,
)


class _Meaning(Enum):
    EDGE = auto()  # of the current object
    NEW = auto()
    INSTEAD = auto()  # a new object, in the place of the current one
    AGAIN = auto()  # on an object that there is already


class _Click(NamedTuple):
    meaning: _Meaning
    seed: Seed = Seed()  # of a new object
    object_id: int | None = None  # that was clicked again


class Gesture(NamedTuple):
    """How a point was made, if not by a plain click."""

    radius: float | None = None  # from a drag, in the shortest voxel step
    is_new: bool = False  # it is for a new object, even inside another
    is_on_edge: bool = False  # as all are while diameters are drawn


def radial_positions(table: pd.DataFrame, point: Array) -> pd.Series:
    """By label, how many radii a point in array coordinates is from each fit's centre.

    Fits of another time, and ellipses in another slice, are left out.
    """
    if not len(table):
        return pd.Series(dtype=float)
    space = Space.of(table)
    rows, centers, semi_axes = bodies_of(table, space).transformed(
        np.linalg.inv(space.matrix)
    )
    offsets = (point - centers)[:, None]
    units = offsets @ np.linalg.pinv(semi_axes, rcond=1e-9)
    near = (np.abs(units @ semi_axes - offsets) <= 0.5).all((1, 2))
    labels = table["label"].to_numpy()[rows]
    return pd.Series(np.linalg.norm(units, axis=(1, 2))[near], labels[near])


def with_meanings(
    clicks: ClickState,
    first_new: int,
    gesture: Gesture,
    fits: AnnotationFits,
    snap_at: Callable[[Array], Seed],
) -> tuple[ClickState, int | None]:
    """The clicks with each new point given its meaning, and any object that was clicked again.

    `fits` are from before the new points. `snap_at` snaps a point whose meaning is in doubt.
    """
    ids = clicks.ids.copy()
    seeds = list(clicks.seeds)
    current = clicks.current
    dropped = np.zeros(len(ids), bool)
    again = None
    for new in range(first_new, len(ids)):
        earlier = np.flatnonzero((ids == current)[:new] & ~dropped[:new])
        of_current = [seeds[i] for i in earlier]
        click = _read(clicks.points[new], gesture, of_current, fits, snap_at)
        gesture = gesture._replace(is_new=gesture.is_new and not gesture.is_on_edge)
        if click.meaning is _Meaning.AGAIN:
            dropped[new], again = True, click.object_id
        elif click.meaning is not _Meaning.EDGE:
            if click.meaning is _Meaning.INSTEAD:
                dropped[earlier] = True
            elif len(earlier):
                current = max(int(ids.max()) + 1, clicks.next_id)
            ids[new:] = current
            seeds[new] = click.seed
    features = clicks.features.assign(**{OBJECT_ID: ids})
    clicks = clicks._replace(features=features, seeds=tuple(seeds), current=current)
    return clicks.without(dropped), again


def _read(
    point: Array,
    gesture: Gesture,
    seeds: list[Seed | None],
    fits: AnnotationFits,
    snap_at: Callable[[Array], Seed],
) -> _Click:
    """`seeds` are those of the current object's points, with None for a point on its edge."""
    seed = next(filter(None, seeds), None)
    in_current = radial_positions(fits.preview, point)
    reach = min(in_current, default=np.inf)
    if gesture.is_on_edge:
        is_first = gesture.is_new or not seeds
        return (
            _Click(_Meaning.NEW, Seed(is_on_edge=True))
            if is_first
            else _Click(_Meaning.EDGE)
        )
    if gesture.radius or gesture.is_new:
        is_redone = gesture.radius and seed and len(seeds) == 1 and not gesture.is_new
        replaces = is_redone and seed and (reach < 1 or not seed.is_sound)
        return _Click(
            _Meaning.INSTEAD if replaces else _Meaning.NEW, Seed(gesture.radius)
        )
    if seeds and seed is None:
        return _Click(_Meaning.EDGE)
    in_others = radial_positions(_objects(fits.table), point)
    nearest = min(in_others, default=np.inf)
    on_other = _Click(
        _Meaning.AGAIN, object_id=in_others.idxmin() if len(in_others) else None
    )
    is_sound = bool((fits.preview["status"] == "ok").all())
    if (
        seed is None
        or seed.at is None
        or (is_sound and len(seeds) == 1 and reach > NEXT_OBJECT)
        or (seed.body is not None and seed.reason not in NO_OBJECT and reach > FAR_OFF)
    ):
        return on_other if nearest < 1 else _Click(_Meaning.NEW)
    if is_sound and reach < INSIDE:
        return _Click(_Meaning.AGAIN, object_id=in_current.idxmin())
    if is_sound and reach <= ON_EDGE:
        return _Click(_Meaning.EDGE)
    if nearest < INSIDE:
        return on_other
    return _by_its_snap(snap_at(point), seed, len(seeds), is_sound, fits)


def _objects(table: pd.DataFrame) -> pd.DataFrame:
    """The rows without the snaps that have found no object."""
    return table[~np.isin(reasons_of(table), NO_OBJECT)]


def _by_its_snap(
    trial: Seed, seed: Seed, count: int, is_sound: bool, fits: AnnotationFits
) -> _Click:
    """A click is for a new object if it lies well inside the object that it snaps to.

    The current object has `count` points, of which one has `seed`.
    """
    assert fits.current is not None
    space, point = fits.current.space, np.array(trial.at)
    is_object = trial.reason not in (*NO_OBJECT, Reason.NO_EDGE)
    if not (is_object and trial.reach(point, point, space) < INSIDE):
        return _Click(_Meaning.EDGE)
    is_same = trial.reach(point, np.array(seed.at), space) < 1
    if is_same and (is_sound or count > 1 or not trial.is_sound):
        return _Click(_Meaning.EDGE)
    is_nothing = seed.reason in NO_OBJECT and count <= 2 and not is_sound
    return _Click(_Meaning.INSTEAD if is_same or is_nothing else _Meaning.NEW, trial)
