"""The results in a viewer, and the viewer's events that they answer to."""

import weakref
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Layer
from psygnal import Signal

from ..adapters.tags import TAG, id_of
from ..adapters.transforms import unwrap
from ..adapters.voxel_sizes import keep_typed_names
from ..adapters.window import call_later, has_window, know
from .canvas.sliders import align_sliders
from .navigation import pick_row
from .origins import origin_of_layer
from .result import Result

CAMERA_PAUSE = 0.2  # seconds


class ViewerResults:
    """One for each viewer; see `results_of`."""

    changed = Signal(object)  # the result that was drawn, or None if one is gone
    selected = Signal(object)  # the result whose selection has changed

    def __init__(self, viewer: Any) -> None:
        self._viewer: Callable[[], Any] = weakref.ref(viewer)
        self._results: dict[str, Result] = {}
        self._camera_moves = 0
        # First, so that Qt's sliders never see the unaligned range.
        viewer.dims.events.range.connect(self._align, position="first")
        for name in ("point", "order", "ndisplay"):
            getattr(viewer.dims.events, name).connect(self._follow)
        viewer.scene.camera.events.zoom.connect(self._on_camera)
        viewer.scene.camera.events.center.connect(self._on_camera)
        viewer.layers.events.removed.connect(self._prune)
        viewer.layers.events.renamed.connect(self._rename)
        viewer.events.theme.connect(self._repaint, position="last")
        viewer.dims.events.axis_labels.connect(self._keep_names, position="first")
        viewer.mouse_drag_callbacks.append(_pick)
        know(viewer)
        keep_typed_names(viewer)

    @property
    def results(self) -> list[Result]:
        """The results that have layers, oldest first, without previews."""
        return [r for r in self._results.values() if r.layers and not r.preview]

    def result(self, key: str, preview: bool = False) -> Result:
        """The result with this key; an empty one if it is new."""
        return self._results.get(key) or Result(self._viewer(), key, preview)

    def existing(self, key: str) -> Result | None:
        """The result with this key, if it has been drawn and not deleted."""
        return self._results.get(key)

    def keep(self, result: Result) -> None:
        """Have a result that has been drawn follow the viewer."""
        is_new = self._results.get(result.key) is not result
        self._results[result.key] = result
        if not result.preview:
            if is_new:
                result.model.events.selection.connect(
                    partial(self._on_selection, result.key), max_args=0
                )
            self.changed.emit(result)

    def owner(self, layer: Layer) -> Result:
        """The result that draws in this layer, or that was fitted to it."""
        layer = unwrap(layer)
        key = layer.metadata.get(TAG, {}).get("key", key_of(layer))
        if key not in self._results:
            raise ValueError(
                f"No fits of {layer.name!r} are shown. Call add_fits first."
            )
        return self._results[key]

    def settle(self) -> None:
        """Wait for all refits, and then for the measurements, which may count other results."""
        for result in self.results:
            if result.live is not None:
                result.live.settle()
        for result in self.results:
            if result.measurer is not None:
                result.measurer.task.settle()

    def _align(self) -> None:
        viewer = self._viewer()
        with viewer.dims.events.range.blocker(self._align):
            align_sliders(viewer)

    def _follow(self) -> None:
        viewer = self._viewer()
        if viewer is not None and viewer.layers.ndim == viewer.dims.ndim:
            for result in list(self._results.values()):
                result.view_changed.emit()

    def _on_camera(self) -> None:
        """Outlines and numbers follow the camera once it rests."""
        self._camera_moves += 1
        move = self._camera_moves

        def follow_if_last() -> None:
            if move == self._camera_moves:
                self._follow()

        if self._results and has_window(self._viewer()):
            call_later(CAMERA_PAUSE, follow_if_last)

    def _on_selection(self, key: str) -> None:
        """Only one result has a selection."""
        if (result := self._results.get(key)) is None:
            return
        for other in self.results if result.model.selection else ():
            if other is not result:
                other.model.selection = ()
        self.selected.emit(result)

    def _rename(self) -> None:
        for result in self.results:
            if result.source is not None:
                result.model.origin = origin_of_layer(
                    self._viewer(), result.source, result.model.options
                )._replace(file=result.model.origin.file)

    def _repaint(self) -> None:
        for result in self.results:
            result.repaint()

    def _keep_names(self) -> None:
        viewer = self._viewer()
        with viewer.dims.events.axis_labels.blocker(self._keep_names):
            keep_typed_names(viewer)

    def _prune(self) -> None:
        for key in [key for key, result in self._results.items() if not result.layers]:
            if (live := self._results.pop(key).live) is not None:
                live.close()
            self.changed.emit(None)
        for result in list(self._results.values()):
            result.layer_removed.emit()


_RESULTS: weakref.WeakKeyDictionary[Any, ViewerResults] = weakref.WeakKeyDictionary()


def results_of(viewer: Any) -> ViewerResults:
    """The viewer's board, which lives as long as the viewer."""
    viewer = unwrap(viewer)
    if viewer not in _RESULTS:
        _RESULTS[viewer] = ViewerResults(viewer)
    return _RESULTS[viewer]


def key_of(source: Layer | None) -> str:
    """The key of the result for a source, which a new name does not change."""
    return "table" if source is None else id_of(source).unique_id


def _pick(viewer: Any, event: Any) -> Iterator[None]:
    """Select the object under a click that neither drags nor edits."""
    start, position = np.array(event.pos), np.array(event.position)
    direction = None if event.view_direction is None else np.array(event.view_direction)
    yield
    while event.type == "mouse_move":
        yield
    active = viewer.layers.selection.active
    editing = active is not None and active.mode not in ("pan_zoom", "pick")
    if event.button != 1 or editing or np.abs(event.pos - start).max() > 3:
        return
    for result in reversed(results_of(viewer).results):
        if (row := pick_row(result, position, direction)) is not None:
            result.model.selection = (row,)
            return
