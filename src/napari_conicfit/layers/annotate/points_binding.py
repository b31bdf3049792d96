"""Keeps an `Annotation` and a Points layer equal, whichever of them is edited."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Points

from ...core.space import Space
from ...detection.seeds import OBJECT_ID, SNAP
from ..adapters.transforms import space_of
from ..models.annotation import Annotation, with_seeds
from ..models.click_state import ClickState
from .markers import hide_markers


class PointsBinding:
    """Makes each edit of the layer a step of the annotation, and writes other steps to it."""

    def __init__(self, viewer: Any, layer: Points, annotation: Annotation) -> None:
        self._viewer = viewer
        self._layer = layer
        self._annotation = annotation
        self._first_new = 0  # the number of points before the latest were added
        self._drag_radius: float | None = None
        self._moving = False  # a point is being dragged, and the whole drag is one step
        self._connections = [
            (layer.events.data, self._on_data),
            (layer.events.features, self._on_features),
            (layer.events.mode, self._hold_mode),
            (layer.events.feature_defaults, self._hold_defaults),
            (annotation.events.clicks, self._write),
            (annotation.snapped, self._write),
            (annotation.events.snap, self._hold_mode),
        ]
        for event, handler in self._connections:
            event.connect(handler)
        layer.mouse_drag_callbacks.append(self._on_drag)
        self._hold_defaults()
        hide_markers(layer, list(annotation.clicks.unsettled()))

    def close(self) -> None:
        """Stop following."""
        for event, handler in self._connections:
            event.disconnect(handler)
        self._layer.mouse_drag_callbacks.remove(self._on_drag)

    def _read(self) -> ClickState:
        _, _, current, suggestions = self._annotation.clicks
        return read_clicks(self._layer, current)._replace(suggestions=suggestions)

    def _space(self) -> Space:
        return space_of(self._layer, self._annotation.options.get("fit_axes"))

    def _write(self) -> None:
        if self._moving:
            return
        layer = self._layer
        wanted = self._annotation.clicks
        shown = self._read()
        with (
            layer.events.data.blocker(self._on_data),
            layer.events.features.blocker(self._on_features),
        ):
            if not np.array_equal(shown.points, wanted.points, equal_nan=True):
                layer.selected_data = set()
                gone = ~np.isin(shown.ids, wanted.ids)
                if np.array_equal(shown.points[~gone], wanted.points):
                    # The rest keep their style.
                    layer.remove(np.flatnonzero(gone).tolist())
                else:
                    layer.data = wanted.points.copy()
            if not layer.features.equals(wanted.features):
                layer.features = wanted.features.copy()
            self._hold_defaults()
            hide_markers(layer, list(wanted.unsettled()))
        self._annotation.amend(self._read())  # napari may have changed a column's type

    def _on_data(self, event: Any) -> None:
        if event.action == "adding":
            self._hold_defaults()
            self._first_new = len(self._layer.data)
        self._moving = event.action == "changing"
        if event.action in ("added", "changed", "removed"):
            clicks = self._read()
            if event.action == "added" and self._annotation.snap.on:
                clicks = with_seeds(
                    clicks, self._first_new, self._space(), self._drag_radius
                )
                self._drag_radius = None
            self._annotation.edit(clicks)

    def _on_features(self) -> None:
        if not self._moving:
            self._annotation.edit(self._read())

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

    def _hold_mode(self) -> None:
        """While a drag gives a radius, it must not also move the view."""
        if self._layer.mode == "add":
            self._layer.mouse_pan = not self._annotation.snap.on

    def _on_drag(self, layer: Points, event: Any) -> Iterator[None]:
        """While snapping, a drag adds a point where it began, and its length is the radius."""
        if not (
            self._annotation.snap.on
            and layer.mode == "add"
            and self._viewer.dims.ndisplay == 2
        ):
            return
        start = np.array(layer.world_to_data(event.position))
        count = len(layer.data)
        yield
        while event.type == "mouse_move":
            yield
        if len(layer.data) == count:  # napari took it for no click
            space = self._space()
            moved = (layer.world_to_data(event.position) - start)[list(space.fit_axes)]
            self._drag_radius = float(
                np.linalg.norm(space.linear @ moved) / space.steps.min()
            )
            layer.add(start)


def read_clicks(layer: Points, current: int) -> ClickState:
    """A copy of a layer's points and features."""
    return ClickState(np.array(layer.data), layer.features.copy(), current)
