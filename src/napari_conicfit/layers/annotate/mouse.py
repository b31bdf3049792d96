"""The mouse while annotating: drags, and clicks that miss the layer of clicks."""

import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Points

from ...core.arrays import Array
from ...core.space import Space
from ...study.annotation.click_meaning import INSIDE, Gesture
from ...study.annotation.click_state import ClickState
from ...study.annotation.corrections import Grip, dragged
from ...study.annotation.model import Annotation
from ...table.placing import bodies_of
from ..adapters.tags import is_result
from ..adapters.transforms import current_slice, space_of, to_viewer
from ..workspace.workspace import Workspace
from .fitter import AnnotationFitter
from .points_binding import PointsBinding

# In pixels of the screen: napari takes a shorter drag for a click, and this near an outline a
# press holds its edge.
LEAST_DRAG = 5
GRIP_WIDTH = 6


def is_click(event: Any) -> Generator[None, None, bool]:
    """Wait in a callback for the release. Returns whether that was a plain left click."""
    start = np.array(event.pos)
    yield
    while event.type == "mouse_move":
        yield
    return bool(event.button == 1 and np.linalg.norm(event.pos - start) < LEAST_DRAG)


class Mouse:
    """Turns drags into radii, and into corrections of outlines."""

    def __init__(
        self,
        workspace: Workspace,
        points: Points,
        annotation: Annotation,
        fitter: AnnotationFitter,
        binding: PointsBinding,
    ) -> None:
        self._viewer = viewer = workspace.viewer
        self._scans = workspace.scans
        self._points = points
        self._annotation = annotation
        self._fitter = fitter
        self._binding = binding
        self.is_paused = False  # so that a click selects, and adds no point
        points.events.mode.connect(self._hold_pan)
        annotation.events.snap.connect(self._hold_pan)
        viewer.dims.events.ndisplay.connect(self._hold_pan)
        points.mouse_drag_callbacks.append(self._on_press)
        viewer.mouse_drag_callbacks.append(self._on_press_elsewhere)
        self._hold_pan()

    def close(self) -> None:
        """Stop following."""
        self._points.events.mode.disconnect(self._hold_pan)
        self._annotation.events.snap.disconnect(self._hold_pan)
        self._viewer.dims.events.ndisplay.disconnect(self._hold_pan)
        self._points.mouse_drag_callbacks.remove(self._on_press)
        self._viewer.mouse_drag_callbacks.remove(self._on_press_elsewhere)
        if self._points.mode == "add":
            self._points.mouse_pan = True

    def obstacle(self) -> str:
        """Why a click would add no point just now; empty if it would."""
        points, active = self._points, self._viewer.layers.selection.active
        if not points.visible:
            return f"The layer {points.name!r} is hidden. Show it to go on."
        if active is points:
            is_adding = points.mode == "add"
            return (
                ""
                if is_adding
                else "Clicks add no points in this mode. Press 2 to go on."
            )
        if active is not None and not self._lends_clicks(active):
            return f"Clicks go to {active.name!r}. Choose the layer {points.name!r} to go on."
        return ""

    def _lends_clicks(self, layer: Any) -> bool:
        """Whether a layer has no use for a click, and is of the scan that is annotated."""
        return layer.mode == "pan_zoom" and (
            is_result(layer) or layer in self._scans.same_scan(self._points)
        )

    def _space(self) -> Space:
        return space_of(self._points, self._annotation.options.get("fit_axes"))

    def _hold_pan(self) -> None:
        """While a drag gives a radius, it must not also move the view."""
        if self._points.mode == "add":
            is_flat = self._viewer.dims.ndisplay == 2
            self._points.mouse_pan = not (self._annotation.snap.on and is_flat)

    def _on_press_elsewhere(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        """A click goes on annotating after another layer was chosen, as to set its contrast."""
        points = self._points
        if (
            self.is_paused
            or viewer.layers.selection.active is points
            or self.obstacle()
        ):
            return
        if (yield from is_click(event)) and viewer.dims.ndisplay == 2:
            viewer.layers.selection.active = points
            points.mode = "add"
            points.add(points.world_to_data(event.position))

    def _on_press(self, layer: Points, event: Any) -> Iterator[None]:
        if layer.mode != "add" or self._viewer.dims.ndisplay != 2 or event.button != 1:
            return
        start, pressed = (
            np.array(layer.world_to_data(event.position)),
            np.array(event.pos),
        )
        is_new = "Shift" in event.modifiers
        self._binding.gesture = Gesture(is_new=is_new)

        def is_drag() -> bool:
            return bool(np.linalg.norm(event.pos - pressed) >= LEAST_DRAG)

        snap = self._annotation.snap
        if (
            not (is_new or (snap.on and snap.through))
            and (grip := self._grip(start)) is not None
        ):
            yield from self._drag_outline(grip, event, is_drag)
            return
        yield
        while event.type == "mouse_move":
            yield
        if snap.on and is_drag():
            self.add_drag(start, np.array(layer.world_to_data(event.position)), is_new)

    def add_drag(self, start: Array, end: Array, is_new: bool = False) -> None:
        """Add a diameter, or a snap with its radius. The ends are in the layer's data."""
        if self._annotation.snap.through:
            self._binding.gesture = Gesture(is_new=is_new)
            self._points.add([start, end])
            return
        space = self._space()
        moved = space.linear @ (end - start)[list(space.fit_axes)]
        self._binding.gesture = Gesture(
            float(np.linalg.norm(moved) / space.steps.min()), is_new
        )
        self._points.add(start)

    def _drag_outline(
        self, grip: Grip, event: Any, is_drag: Callable[[], bool]
    ) -> Iterator[None]:
        """The outline follows the pointer as fast as it can be fitted. All is one step."""
        annotation, layer = self._annotation, self._points
        before, space = annotation.clicks, self._space()

        def now() -> ClickState:
            return dragged(
                before, grip, np.array(layer.world_to_data(event.position)), space
            )

        layer.mouse_pan = False
        has_moved = False
        next_time = 0.0
        yield
        while event.type == "mouse_move":
            if (is_drag() or has_moved) and (began := time.monotonic()) >= next_time:
                has_moved = is_drag()  # back at the start, napari takes it for a click
                annotation.adjust(now() if has_moved else before)
                next_time = 2 * time.monotonic() - began
            yield
        self._hold_pan()
        if is_drag():
            annotation.amend(before)
            annotation.step(now())
            self._fitter.select(grip.object_id)

    def _grip(self, point: Array) -> Grip | None:
        """The outline that a press at a point in the layer's data would hold."""
        fitter, annotation = self._fitter, self._annotation
        hidden, place = current_slice(self._viewer, self._points)
        to_screen = self._viewer.scene.camera.zoom * to_viewer(
            self._viewer, self._points
        )
        selected = [annotation.clicks.current, *fitter.selected_ids]
        grips = []
        for table in (fitter.fits.preview, fitter.shown_table):
            if not len(table):
                continue
            space = Space.of(table)
            bodies = bodies_of(table, space).transformed(np.linalg.inv(space.matrix))
            bodies = bodies.take(
                (np.abs(point - bodies.centers) <= 2 * bodies.reach + 1).all(1)
            )
            for row, center, semi_axes in zip(
                *bodies.section(hidden, place), strict=True
            ):
                units = (point - center) @ np.linalg.pinv(semi_axes)
                reach = max(float(np.linalg.norm(units)), 1e-9)
                edge = center + units / reach @ semi_axes
                gap = np.linalg.norm(
                    to_screen[:-1, :-1] @ (units @ semi_axes + center - edge)
                )
                label = int(table["label"].iloc[row])
                on_edge = bool(gap < GRIP_WIDTH and reach > INSIDE)
                # A drag from the middle of the current snap gives its radius, and a drag
                # with snapping off moves the view.
                is_current = label == annotation.clicks.current
                can_move = not is_current if annotation.snap.on else label in selected
                if on_edge or (reach < 1 and can_move):
                    (n,) = np.flatnonzero(bodies.rows == row)
                    held = edge if on_edge else point
                    grip = Grip(
                        label, held, on_edge, bodies.centers[n], bodies.semi_axes[n]
                    )
                    grips.append(((not on_edge, label not in selected, reach), grip))
        return min(grips, key=lambda pair: pair[0])[1] if grips else None
