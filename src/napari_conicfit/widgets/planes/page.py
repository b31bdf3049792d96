"""The page below the canvas with a volume's other two planes, and the CT windows."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import Container
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtCore import QTimer

from ...core.arrays import Array
from ...core.contrast_limits import CT_WINDOWS
from ...layers.adapters.transforms import current_slice
from ...layers.adapters.window import canvas_widgets
from ...layers.annotate.session import Clicking
from ...layers.results.open_results import OpenResults
from ...layers.review.all_cases import AllCases
from ...layers.review.planes import Upright, Volume, outlines_in
from ...layers.workspace.workspace import Workspace
from ..jobs import reported
from ..parts import OnShowOrHide, alive, button, group
from .marks import CanvasMarks
from .plane import Plane

PAUSE = 15  # milliseconds in which changes are gathered


class PlanesPage(Container):
    """The function takes a click or a drag in a plane, as the ends' indices in a layer."""

    def __init__(
        self, workspace: Workspace, click: Callable[[Any, Array, Array | None], object]
    ) -> None:
        self._workspace, self._click = workspace, click
        viewer = workspace.viewer
        self.windows = {
            name: button(name.capitalize(), "Show {:g} to {:g} HU.".format(*limits))
            for name, limits in CT_WINDOWS.items()
        }
        self._buttons = group(list(self.windows.values()), labels=False)
        super().__init__(widgets=[self._buttons], layout="horizontal", labels=False)
        self.margins = (2, 2, 2, 2)
        self.planes = Plane(), Plane()
        for position, plane in enumerate(self.planes):
            self.native.layout().insertWidget(position, plane, 1)
            plane.signals.clicked.connect(self.click)
            plane.signals.pointed.connect(self._point_at)
        for name, widget in self.windows.items():
            widget.clicked.connect(partial(self._set_window, name), max_args=0)
        self.marks = [CanvasMarks(workspace, x) for x in canvas_widgets(viewer)[:1]]
        Upright.of(workspace)
        self._timer = QTimer(self.native, singleShot=True, interval=PAUSE)
        self._timer.timeout.connect(self.refresh)
        OnShowOrHide(self.native, self._timer)
        cases, dims = AllCases.of(workspace), viewer.dims.events
        signals = (
            cases.changed,
            Clicking.of(workspace).changed,
            OpenResults.of(workspace).selected,
        )
        for signal in (*signals, dims.point, dims.order, dims.ndisplay):
            signal.connect(self._refresh_soon)
        viewer.mouse_drag_callbacks.append(self._on_canvas)

    def _refresh_soon(self) -> None:
        if alive(self) and not self._timer.isActive():
            self._timer.start()

    def refresh(self) -> None:
        """Show the planes through the crosshair, if they are in sight."""
        is_shown, volume = self.native.isVisible(), Volume.chosen(self._workspace)
        for marks in self.marks:
            marks.has_crosshair = is_shown
            marks.show()
            marks.update()
        if not is_shown:
            return
        others = [] if volume is None else volume.planes()[1][-2:]
        for widget, plane in zip(self.planes, [*others, None, None], strict=False):
            if volume is None or plane is None:
                widget.show_plane(None, (np.zeros((1, 1), np.uint8), 1), [])
            else:
                outlines = outlines_in(self._workspace, volume, plane)
                widget.show_plane(plane, volume.picture(plane), outlines)
        image = volume.layer if volume and isinstance(volume.layer, Image) else None
        self._buttons.visible = image is not None and image.dtype.kind != "u"
        if image is not None:
            image.events.contrast_limits.connect(self._refresh_soon)

    def _set_window(self, name: str) -> None:
        if (volume := Volume.chosen(self._workspace)) is not None:
            volume.layer.contrast_limits = CT_WINDOWS[name]

    def _point_at(self, index: Array) -> None:
        if (volume := Volume.chosen(self._workspace)) is not None:
            volume.move_crosshair(index)

    def click(self, start: Array, end: Array | None) -> None:
        """Take a click or a drag, and move the crosshair there."""
        if (volume := Volume.chosen(self._workspace)) is not None:
            with reported():
                self._click(volume.layer, start, end)
            volume.move_crosshair(start if end is None else (start + end) / 2)

    def _on_canvas(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        """The other planes go through a click, or through the middle of a diameter."""
        volume, start = Volume.chosen(self._workspace), np.array(event.position)
        if volume is None or viewer.dims.ndisplay != 2 or not self.native.isVisible():
            return
        center = viewer.scene.camera.center
        yield
        while event.type == "mouse_move":
            yield
        if viewer.scene.camera.center == center:  # or else the view was only moved
            index = np.array(volume.layer.world_to_data((start + event.position) / 2))
            hidden, place = current_slice(viewer, volume.layer)
            index[hidden] = place
            volume.move_crosshair(index)
