"""The little that layers need of a viewer's window. Without one, no Qt is loaded."""

import inspect
import sys
import weakref
from collections.abc import Callable
from typing import Any

from napari import current_viewer
from napari.components import ViewerModel

DOCK = "Find, review and compare"  # in the manifest


def has_window(viewer: ViewerModel) -> bool:
    """Whether this is a `Viewer`, and not a bare `ViewerModel`."""
    return hasattr(viewer, "window")


def front_viewer() -> ViewerModel | None:
    """The viewer whose window was active last, if there is one."""
    return (
        current_viewer()
        if "napari.qt" in sys.modules or "qtpy" in sys.modules
        else None
    )


def canvas_widgets(viewer: ViewerModel) -> list[Any]:
    """The Qt widgets that a viewer draws in: one, unless a plugin has added more."""
    from napari.qt import QtViewer, get_qapp

    return [
        widget.canvas.native
        for widget in get_qapp().allWidgets()
        if isinstance(widget, QtViewer) and widget.viewer is viewer
    ]


def guard_canvas(viewer: ViewerModel) -> None:
    """Make the canvas's GL context current while a layer is removed.

    napari frees the layer's buffers in whichever context is current. If that is another,
    drawing the next layer can crash.
    """
    canvases = list(map(weakref.ref, canvas_widgets(viewer)))

    def make_current() -> None:
        for reference in canvases:
            try:
                if (canvas := reference()) is not None:
                    canvas.makeCurrent()
            except RuntimeError:  # Qt has deleted it, as the window is closing
                continue

    for event in (viewer.layers.events.removing, viewer.layers.events.removed):
        event.connect(make_current, position="first")


def call_later(seconds: float, function: Callable[[], object]) -> None:
    """Call a function from the window's event loop, once at least this time has passed."""
    from qtpy.QtCore import QTimer

    # The lambda keeps the owner of a method alive, which Qt would not.
    QTimer.singleShot(round(1000 * seconds), lambda: function())


def once_idle(viewer: ViewerModel, function: Callable[[], object]) -> None:
    """Call a function when napari has finished the event at hand; with no window, now."""
    if has_window(viewer):
        call_later(0, function)
    else:
        function()


def calling_viewer() -> ViewerModel | None:
    """The viewer whose `open` has called a reader. napari does not tell, so the stack does."""
    frame = inspect.currentframe()
    while frame is not None:
        if isinstance(caller := frame.f_locals.get("self"), ViewerModel):
            return caller
        frame = frame.f_back
    return front_viewer()


def show_dock(viewer: ViewerModel, tab: str) -> None:
    """Open the dock at a tab, or with its "Table", if there is a window."""
    if has_window(viewer):
        docks = [
            x for x in viewer.window.dock_widgets.values() if hasattr(x, "show_tab")
        ]
        if not docks:
            docks.append(
                viewer.window.add_plugin_dock_widget("napari-conicfit", DOCK)[1]
            )
        docks[0].show_tab(tab)
