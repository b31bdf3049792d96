"""The workspace: all that this plugin knows of one viewer, and the one signal of a change."""

import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self, TypeVar, cast

from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event
from psygnal import Signal

from ..adapters.background import SHORT_WAIT, BackgroundTask
from ..adapters.layer_state import note_arrival
from ..adapters.tags import is_result
from ..adapters.transforms import MOVES, unwrap
from ..adapters.window import call_later, front_viewer, guard_canvas, has_window
from .axis_names import AxisNames
from .layer_index import LayerIndex
from .revisions import POLL_SHARE, Revisions
from .scans import Scans

POLL_SECONDS = 0.4, 5.0  # the shortest and the longest pause between two polls

P = TypeVar("P", bound="WorkspacePart")


class Workspace:
    """One for each viewer; see `workspace_of`.

    Whatever depends on layers connects to `changed`. It then compares what it was made from
    with what there is now, and does nothing if they agree. So the order of the handlers does
    not matter, and nor does which event has come.

    Attributes
    ----------
    viewer : ViewerModel
        It and the workspace keep each other alive.
    layers : LayerIndex
    revisions : Revisions
    scans : Scans
    axis_names : AxisNames
    """

    # A layer was edited, moved, renamed, added or deleted; or a result has changed.
    changed = Signal()
    # It is time to look for what no event tells of, as a new column of a layer's features.
    polled = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self._tasks: weakref.WeakSet[BackgroundTask] = weakref.WeakSet()
        self._parts: dict[type[WorkspacePart], WorkspacePart] = {}
        self._open_batches = 0
        self._is_due = self._is_polling = self._is_list_changing = False
        self._have_layers_moved = self._has_new_layers = False
        self.layers = LayerIndex(viewer.layers)
        self.revisions = Revisions(viewer, self.new_task())
        self.scans = Scans(self.layers)
        self.axis_names = AxisNames(viewer, self.layers, self.scans)
        self.revisions.changed.connect(self.notify)
        events = viewer.layers.events
        events.inserting.connect(self._on_list_changing)
        events.removing.connect(self._on_list_changing)
        # napari holds a lambda strongly, unlike a method. That is what keeps this alive.
        events.inserted.connect(
            lambda event: self._on_inserted(event), position="first"
        )
        events.removed.connect(self._on_removed)
        events.renamed.connect(self.notify)
        # While napari deletes several layers, nobody may add or delete any.
        events.begin_batch.connect(self._begin_batch)
        events.end_batch.connect(self._end_batch)
        viewer.dims.events.axis_labels.connect(self._on_slider_names, position="first")
        for layer in self.layers.users:
            self._meet(layer)
        self.axis_names.update()
        if has_window(viewer):
            guard_canvas(viewer)
            self.keep_polling()

    def part(self, kind: type[P]) -> P:
        """The workspace's one part of this kind, which is made on first use."""
        if kind not in self._parts:
            self._parts[kind] = kind(self)
        return cast(P, self._parts[kind])

    def new_task(self, wait: float | None = SHORT_WAIT) -> BackgroundTask:
        """A task that `settle` waits for. With no window, it always waits to the end."""
        self._tasks.add(
            task := BackgroundTask(wait if has_window(self.viewer) else None)
        )
        return task

    @property
    def is_busy(self) -> bool:
        """Whether a table may be about to change."""
        return self.revisions.has_suspects or any(task.busy for task in self._tasks)

    @property
    def is_changing(self) -> bool:
        """Whether a `batch` is under way, as while napari deletes several layers."""
        return self._open_batches > 0

    def look(self) -> None:
        """Find all edits so far, announced or not. What follows from them may take longer."""
        self.revisions.read_now()
        self.polled.emit()

    def settle(self) -> None:
        """`look`, and wait until each table is up to date, or says that it is not."""
        self.look()
        while busy := [task for task in self._tasks if task.busy]:
            busy[0].settle()

    def notify(self) -> None:
        """Emit `changed` now or, within a `batch` or a handler of it, when that ends."""
        self._is_due = True
        if self._open_batches:
            return
        self._open_batches += 1
        try:
            while self._is_due:
                self._sort_layers()
                self._is_due = False
                self.changed.emit()
        finally:
            self._open_batches -= 1

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Make several changes before anything follows them."""
        self._begin_batch()
        try:
            yield
        finally:
            self._end_batch()

    def keep_polling(self) -> None:
        """From now on, look now and then for edits that napari does not announce."""
        if not self._is_polling:
            self._is_polling = True
            _poll_later(weakref.ref(self), POLL_SECONDS[0])

    def _sort_layers(self) -> None:
        """Bring up to date what belongs together, and the names of the axes."""
        if self._have_layers_moved:
            self.scans.guess_for_unplaced()
        if self._have_layers_moved or self._has_new_layers:
            self._have_layers_moved = self._has_new_layers = False
            self.revisions.update_places(self.axis_names.update())

    def _begin_batch(self) -> None:
        self._open_batches += 1

    def _end_batch(self) -> None:
        self._open_batches = max(self._open_batches - 1, 0)
        if self._is_due:
            self.notify()

    def _meet(self, layer: Layer) -> None:
        self.scans.add(layer)
        for name in MOVES:
            layer.events[name].connect(self._on_moved, position="last")

    def _on_list_changing(self) -> None:
        self._is_list_changing = True

    def _on_inserted(self, event: Event) -> None:
        self._is_list_changing = False
        if not is_result(event.value):
            note_arrival(event.value)
            self._meet(event.value)
            self._has_new_layers = True
            self.notify()

    def _on_removed(self, event: Event) -> None:
        self._is_list_changing = False
        self._have_layers_moved |= not is_result(event.value)
        self.notify()

    def _on_moved(self) -> None:
        self._have_layers_moved = True
        self.notify()

    def _on_slider_names(self) -> None:
        if not self._is_list_changing:
            with (
                self.batch(),
                self.viewer.dims.events.axis_labels.blocker(self._on_slider_names),
            ):
                self.axis_names.take_typed()
                self._on_moved()


def _poll_later(reference: "weakref.ref[Workspace]", seconds: float) -> None:
    """The one poll. It ends with its workspace."""

    def poll() -> None:
        if (workspace := reference()) is None:
            return
        start = time.thread_time()
        try:
            workspace.polled.emit()  # first, as the workspace is busy while it reads
            workspace.revisions.poll()
        finally:
            shortest, longest = POLL_SECONDS
            pause = (time.thread_time() - start) / POLL_SHARE
            _poll_later(reference, min(max(pause, shortest), longest))

    call_later(seconds, poll)


class WorkspacePart:
    """Something of which a workspace has one, and whose class lies in a later folder."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    @classmethod
    def of(cls, workspace: Workspace) -> Self:
        """The one that this workspace has."""
        return workspace.part(cls)


_WORKSPACES: weakref.WeakSet[Workspace] = weakref.WeakSet()


def workspace_of(viewer: ViewerModel) -> Workspace:
    """A viewer's workspace, which lives as long as the viewer."""
    viewer = unwrap(viewer)
    for workspace in _WORKSPACES:
        if workspace.viewer is viewer:
            return workspace
    _WORKSPACES.add(workspace := Workspace(viewer))
    return workspace


def known_viewers() -> list[ViewerModel]:
    """The viewer in front, and those that this plugin has worked in."""
    viewers = front_viewer(), *(workspace.viewer for workspace in _WORKSPACES)
    return [viewer for viewer in viewers if viewer is not None]


def workspace_with(layer: Layer) -> Workspace | None:
    """The workspace of a known viewer that holds the layer."""
    viewer = next((x for x in known_viewers() if layer in x.layers), None)
    return None if viewer is None else workspace_of(viewer)
