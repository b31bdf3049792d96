"""Tells when layers may have been edited. Of some edits napari announces only a redraw."""

from collections.abc import Callable
from typing import Any

from napari.layers import Image, Labels, Layer

from ..adapters.moving import once_moved
from ..adapters.transforms import MOVES
from ..adapters.voxels import edit_mark
from ..adapters.window import call_later, has_window


class EditWatcher:
    """Calls `check` after each possible edit of some layers, once napari has finished it.

    Reading a lazy layer again is costly. So where `is_lazy`, a redraw that may be an undo
    calls `undone` instead. `moved` is called at once when a layer gets another transform.
    """

    def __init__(
        self,
        viewer: Any,
        layers: list[Layer],
        check: Callable[[], None],
        undone: Callable[[], None],
        moved: Callable[[], None],
    ) -> None:
        self._dims = viewer.dims
        self._windowed = has_window(viewer)
        self._check = check
        self._undone = undone
        self._moved = moved
        self._view = self._current_view()
        self._painted = False
        self.is_lazy = False
        self.check_due = False
        handlers: dict[str, Any] = dict.fromkeys(MOVES, self._on_moved) | {
            "features": self._soon,
            "data": self._on_data,
            "paint": self._on_paint,
            "labels_update": self._on_painted,
            "set_data": self._on_refresh,
        }
        self._connections = [(self._dims.events.axis_labels, self._soon)] + [
            (layer.events[name], handler)
            for layer in layers
            for name, handler in handlers.items()
            if name in layer.events
        ]
        for event, handler in self._connections:
            event.connect(handler)

    def close(self) -> None:
        """Stop watching."""
        while self._connections:
            event, handler = self._connections.pop()
            event.disconnect(handler)

    def checked(self) -> None:
        """Note that the layers were just read, with all edits so far."""
        self.check_due = self._painted = False

    def _soon(self) -> None:
        """Check once napari has finished the edit, and once for all its events."""
        if not self._windowed:
            once_moved(self._check)
        elif not self.check_due:
            self.check_due = True
            call_later(0, self._check)

    def _on_moved(self) -> None:
        once_moved(self._moved)
        self._soon()

    def _on_data(self, event: Any) -> None:
        if not str(getattr(event, "action", "")).endswith("ing"):
            self._soon()

    def _on_paint(self) -> None:
        """A stroke is announced when it is done, but a fill before it is."""
        self._check()
        self._painted = True
        if self._windowed:
            self._soon()

    def _on_painted(self) -> None:
        if self._painted:
            self._check()

    def _current_view(self) -> tuple[Any, ...]:
        dims = self._dims
        return dims.point, dims.order, dims.ndisplay

    def _on_refresh(self, event: Any) -> None:
        """Undo and redo only redraw the layer, and so does any change of the view."""
        layer = event.source
        before = self._view
        self._view = self._current_view()
        if self._view != before or not isinstance(layer, Labels | Image):
            return
        if not self.is_lazy:
            self._soon()
        elif edit_mark(layer)[1]:  # there is something to undo
            self._undone()
