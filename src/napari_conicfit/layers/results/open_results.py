"""The results in a viewer, and the viewer's events that they answer to."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from psygnal import Signal

from ...core.layer_geometry import tag_of
from ...study.result_model import ResultModel
from ..adapters.layer_state import id_of
from ..adapters.tags import RESULT
from ..adapters.transforms import unwrap
from ..adapters.window import call_later, has_window
from ..workspace.workspace import Workspace, WorkspacePart
from .canvas.navigation import pick_row
from .canvas.sliders import align_sliders
from .result import Result

CAMERA_PAUSE = 0.2  # seconds


class OpenResults(WorkspacePart):
    """The results of a workspace, by their keys."""

    changed = Signal(object)  # the result that was drawn, or None if one is gone
    selected = Signal(object)  # the result whose selection has changed

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._viewer = viewer = workspace.viewer
        self._results: dict[str, Result] = {}
        self._camera_moves = 0
        workspace.changed.connect(self._update)
        workspace.polled.connect(self._adopt_columns)
        # First, so that Qt's sliders never see the unaligned range.
        viewer.dims.events.range.connect(self._align, position="first")
        for name in ("point", "order", "ndisplay"):
            getattr(viewer.dims.events, name).connect(self._follow_view)
        viewer.scene.camera.events.zoom.connect(self._on_camera)
        viewer.scene.camera.events.center.connect(self._on_camera)
        viewer.mouse_drag_callbacks.append(self._pick)

    @property
    def results(self) -> list[Result]:
        """The results that have layers, oldest first, without previews."""
        return [r for r in self._results.values() if r.layers and not r.preview]

    def result(self, key: str, preview: bool = False) -> Result:
        """The result with this key; an empty one if it is new."""
        return self._results.get(key) or Result(
            self.workspace, key, self._model_with, preview
        )

    def adopt(self, key: str, model: ResultModel) -> Result:
        """Draw a model that has a table already, as a new result."""
        result = Result(self.workspace, key, self._model_with, model=model)
        result.draw()
        self.keep(result)
        return result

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
        self.workspace.notify()

    def owner(self, layer: Layer) -> Result:
        """The result that draws in this layer, or that was fitted to it."""
        layer = unwrap(layer)
        key = tag_of(layer, RESULT, key_of(layer))
        if key not in self._results:
            raise ValueError(
                f"No fits of {layer.name!r} are shown. Call add_fits first."
            )
        return self._results[key]

    def _model_with(self, key: str) -> ResultModel | None:
        result = self._results.get(key)
        return None if result is None else result.model

    def _update(self) -> None:
        for key in [key for key, result in self._results.items() if not result.layers]:
            self._results.pop(key).close()
            self.changed.emit(None)
        for result in list(self._results.values()):
            result.note_deleted_layers()
            result.update()

    def _adopt_columns(self) -> None:
        for result in self.results:
            result.adopt_columns()

    def _align(self) -> None:
        with self._viewer.dims.events.range.blocker(self._align):
            align_sliders(self._viewer)

    def _follow_view(self) -> None:
        if self._viewer.layers.ndim == self._viewer.dims.ndim:
            for result in list(self._results.values()):
                result.follow_view()

    def _on_camera(self) -> None:
        """Outlines and numbers follow the camera once it rests."""
        self._camera_moves += 1
        move = self._camera_moves

        def follow_if_last() -> None:
            if move == self._camera_moves:
                self._follow_view()

        if self._results and has_window(self._viewer):
            call_later(CAMERA_PAUSE, follow_if_last)

    def _on_selection(self, key: str) -> None:
        """Only one result has a selection."""
        if (result := self._results.get(key)) is None:
            return
        for other in self.results if result.model.selection else ():
            if other is not result:
                other.model.selection = ()
        self.selected.emit(result)

    def _pick(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        """Select the object under a click that neither drags nor edits."""
        start, position = np.array(event.pos), np.array(event.position)
        direction = (
            None if event.view_direction is None else np.array(event.view_direction)
        )
        yield
        while event.type == "mouse_move":
            yield
        active = viewer.layers.selection.active
        editing = active is not None and active.mode not in ("pan_zoom", "pick")
        if event.button != 1 or editing or np.abs(event.pos - start).max() > 3:
            return
        for result in reversed(self.results):
            if (row := pick_row(result, position, direction)) is not None:
                result.model.selection = (row,)
                return


def key_of(source: Layer | None) -> str:
    """The key of the result for a source, which a new name does not change."""
    return "table" if source is None else id_of(source).unique_id
