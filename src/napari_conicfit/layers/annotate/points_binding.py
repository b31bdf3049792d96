"""Keeps an `Annotation` and a Points layer equal, whichever of them is edited."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Points
from psygnal import Signal

from ...core.arrays import Array
from ...core.errors import FitError
from ...detection.seeds import OBJECT_ID, SNAP, read_seeds
from ...study.annotation.click_meaning import Gesture, with_meanings
from ...study.annotation.click_state import ClickState
from ...study.annotation.model import Annotation
from .click_notes import NOTES, ClickNotes
from .fitter import AnnotationFitter

_STYLES = ("size", "symbol", "face_color", "border_color", "border_width", "shown")


class PointsBinding:
    """Makes each edit of the layer a step of the annotation, and writes other steps to it.

    Attributes
    ----------
    gesture : Gesture
        How the next point is made.
    """

    clicked_again = Signal(int)  # a click was on this object, and so added no point

    def __init__(
        self,
        layer: Points,
        annotation: Annotation,
        notes: ClickNotes,
        fitter: AnnotationFitter,
    ) -> None:
        self._layer = layer
        self._annotation = annotation
        self._notes = notes
        self._fitter = fitter
        self._first_new = 0  # the number of points before the latest were added
        self._moving = False  # a point is being dragged, and the whole drag is one step
        self.gesture = Gesture()
        self._connections = [
            (layer.events.data, self._on_data),
            (layer.events.features, self._on_features),
            (layer.events.feature_defaults, self._hold_defaults),
            (annotation.events.clicks, self.write),
            (annotation.snapped, self.write),
        ]
        for event, handler in self._connections:
            event.connect(handler)
        self.write()

    def close(self) -> None:
        """Stop following."""
        for event, handler in self._connections:
            event.disconnect(handler)

    def _read(self) -> ClickState:
        return read_clicks(self._layer, self._annotation.clicks)

    def write(self) -> None:
        """Put the annotation's clicks in the layer."""
        if self._moving:
            return
        layer = self._layer
        wanted = self._annotation.clicks
        with (
            layer.events.data.blocker(self._on_data),
            layer.events.features.blocker(self._on_features),
        ):
            if not np.array_equal(layer.data, wanted.points, equal_nan=True):
                _replace_points(layer, wanted.points)
            features = wanted.features.copy()
            if SNAP in layer.features or any(wanted.seeds):
                texts = [seed.text() if seed else "" for seed in wanted.seeds]
                after_ids = features.columns.get_loc(OBJECT_ID) + 1
                features.insert(after_ids, SNAP, np.array(texts, object))
            features = self._notes.added_to(features)
            if not layer.features.equals(features):
                layer.features = features
            self._hold_defaults()
            hide_markers(layer, list(wanted.unsettled()))
        self._annotation.amend(self._read())  # napari may have changed a column's type

    def _on_data(self, event: Any) -> None:
        if event.action == "adding":
            if (
                self._annotation.snap.on
            ):  # what a click means depends on the snap before it
                self._fitter.settle()
            self._hold_defaults()
            self._first_new = len(self._layer.data)
        self._moving = event.action == "changing"
        if event.action in ("added", "changed", "removed"):
            self._take_edit(event.action == "added" and self._annotation.snap.on)

    def _on_features(self) -> None:
        if not self._moving:
            self._take_edit(False)

    def _take_edit(self, are_snaps: bool) -> None:
        """Make the layer's edit a step or, if it cannot be one, take it back."""
        gesture, again = (
            self.gesture._replace(is_on_edge=self._annotation.snap.through),
            None,
        )
        self.gesture = Gesture()
        try:
            clicks = self._read()
            if are_snaps:
                fitter = self._fitter
                clicks, again = with_meanings(
                    clicks, self._first_new, gesture, fitter.fits, fitter.snap_at
                )
            self._annotation.edit(clicks)
        except Exception:
            self.write()
            raise
        if again is not None:
            self.write()
            self.clicked_again.emit(int(again))

    def _hold_defaults(self) -> None:
        """Selecting a point makes napari give its features to new points. Undo that."""
        defaults = self._layer.feature_defaults
        wanted = {OBJECT_ID: self._annotation.clicks.current, SNAP: ""}
        wrong = {
            k: v
            for k, v in wanted.items()
            if k in defaults and defaults[k].iloc[0] != v
        }
        if wrong:
            self._layer.feature_defaults = defaults.assign(**wrong)


def read_clicks(layer: Points, like: ClickState | None = None) -> ClickState:
    """A copy of a layer's points and features, with all else as in `like`.

    Raises ValueError unless each point has an id, and any snap can be read.
    """
    features = layer.features
    ids = features.get(OBJECT_ID, pd.Series([np.nan]))
    if not (pd.to_numeric(ids.astype(object), errors="coerce") % 1 == 0).all():
        raise ValueError(f"The feature {OBJECT_ID} must hold whole numbers.")
    seeds = read_seeds(features.get(SNAP, [None] * len(features)))
    features = features.drop(columns=[SNAP, *NOTES], errors="ignore").copy()
    points = np.array(layer.data)
    if like is None:
        return ClickState(points, features, seeds, current=0)
    return like._replace(points=points, features=features, seeds=seeds)


def has_snaps(layer: Points) -> bool:
    """Whether any point of a layer stands for a snap."""
    with suppress(FitError):
        return any(read_seeds(layer.features.get(SNAP, ())))
    return False


def remove_object(layer: Points, object_id: int) -> None:
    """Remove an object's points from a layer that nothing follows."""
    kept = (layer.features[OBJECT_ID] != object_id).to_numpy()
    features = layer.features[kept].reset_index(drop=True)
    _replace_points(layer, layer.data[kept])
    layer.features = features


def _replace_points(layer: Points, points: Array) -> None:
    """Replace the points. If some are only removed, the rest keep their style.

    `Points.remove` would do that, but fails halfway if the pointer was last over a later point.
    """
    places = {
        point.tobytes(): i for i, point in enumerate(np.asarray(layer.data, float))
    }
    kept = [places.get(point.tobytes(), -1) for point in np.asarray(points, float)]
    styles = {
        name: np.array(getattr(layer, name))[kept]
        for name in (_STYLES if kept and -1 not in kept else ())
        if getattr(layer, f"{name}_mode", "direct") == "direct"
    }
    layer.selected_data = set()
    layer.data = points.copy()
    for name, values in styles.items():
        if not np.array_equal(getattr(layer, name), values):
            setattr(layer, name, values)


def hide_markers(points: Points, hidden: list[int]) -> None:
    """Make these points transparent, so that only the user's own stand out, and no others.

    They can still be selected, moved and deleted.
    """
    for name in ("face_color", "border_color"):
        if getattr(points, f"{name}_mode") == "direct":
            colors = np.array(getattr(points, name))
            colors[colors[:, 3] == 0, 3] = 1
            colors[hidden, 3] = 0
            if not np.array_equal(colors, getattr(points, name)):
                setattr(points, name, colors)
