"""The one detector of changes: it keeps the revision of each layer that anything depends on."""

import time
import weakref
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from napari.utils.events import Event
from psygnal import Signal

from ...core.tasks import Monitor
from ..adapters.background import BackgroundTask
from ..adapters.layer_state import state_of
from ..adapters.revision import Revision, hides_undo, place_of, prepare_revision
from ..adapters.transforms import MOVES
from ..adapters.window import once_idle

# Looking for edits that napari does not announce takes at most this share of the time.
POLL_SHARE = 0.02
QUICK = 0.02  # seconds, in which the window may read a revision without being felt


@dataclass
class _Watched:
    """What is known of one layer."""

    revision: Revision
    seconds: float  # that reading it took
    read_at: float
    view: object  # the slice that the layer was last drawn for
    is_suspect: bool = False  # an event suggests that it has changed
    awaits_fill: bool = False  # napari announces a fill before it is done


def _timed(layer: Layer) -> Callable[[], tuple[Revision, float]]:
    """`prepare_revision`, whose work also gives the seconds that all of it has cost."""
    start = time.thread_time()
    read = prepare_revision(layer)
    preparing = time.thread_time() - start

    def work() -> tuple[Revision, float]:
        start, busy = time.monotonic(), time.thread_time()
        revision = read()
        # Waiting for a disk counts, but not waiting for a busy processor.
        seconds = (
            time.monotonic() - start if revision.file else time.thread_time() - busy
        )
        return revision, preparing + seconds

    return work


class Revisions:
    """A layer's revision is read again after any event that may be an edit, and when polled."""

    changed = Signal()

    def __init__(self, viewer: ViewerModel, task: BackgroundTask) -> None:
        self._viewer = viewer
        self._task = task
        self._watched: weakref.WeakKeyDictionary[Layer, _Watched] = (
            weakref.WeakKeyDictionary()
        )
        self._is_scheduled = False

    def of(self, layer: Layer) -> Revision:
        """The revision of a layer when it was last read. From now on the layer is watched."""
        if layer not in self._watched:
            reading = _timed(layer)()
            self._watched[layer] = _Watched(*reading, time.monotonic(), self._view())
            handlers = dict.fromkeys(MOVES, self._on_moved) | {
                "data": self._on_edit,
                "features": self._on_edit,
                "paint": self._on_paint,
                "labels_update": self._on_labels_drawn,
                "set_data": self._on_drawn,
            }
            for name, handler in handlers.items():
                if name in layer.events:
                    layer.events[name].connect(handler)
        return self._watched[layer].revision

    @property
    def has_suspects(self) -> bool:
        """Whether a layer may have been edited, and has not been read since."""
        return any(watched.is_suspect for watched in self._watched.values())

    def read_now(self, layers: Collection[Layer] | None = None) -> None:
        """Read the revisions of these layers, or of all, however long it takes."""
        chosen = [x for x in self._watched if layers is None or x in layers]
        self._read(chosen, True)
        self._task.settle()

    def read_if_quick(self, layers: Iterable[Layer]) -> None:
        """`read_now` for those layers that take no time to speak of."""
        quick = [
            x for x in layers if x in self._watched and self._watched[x].seconds < QUICK
        ]
        if quick and not self._task.busy:
            self.read_now(quick)

    def poll(self) -> None:
        """Read, in the background, the revisions that have not been read for a while."""
        now = time.monotonic()
        # Many layers take as long as one large one.
        quick = sum(x.seconds for x in self._watched.values() if x.seconds < QUICK)
        due = [
            layer
            for layer, watched in self._watched.items()
            if now > watched.read_at + max(watched.seconds, quick) / POLL_SHARE
        ]
        if due and not self._task.busy:
            self._read(due, False)

    def update_places(self, layers: Iterable[Layer]) -> None:
        """Note that these layers may have moved, or have other names for their axes."""
        has_changed = False
        for layer in layers:
            if (watched := self._watched.get(layer)) is not None:
                has_changed |= watched.revision.place != (place := place_of(layer))
                watched.revision = watched.revision._replace(place=place)
        if has_changed:
            self.changed.emit()

    def _read(self, layers: list[Layer], eager: bool) -> None:
        """Read these layers and the suspects, in the place of any reading that is running."""
        suspects = [x for x, watched in self._watched.items() if watched.is_suspect]
        readers = {x: _timed(x) for x in dict.fromkeys([*suspects, *layers])}

        def work(monitor: Monitor) -> dict[Layer, tuple[Revision, float]]:
            revisions = {}
            for layer, read in readers.items():
                monitor.check()
                revisions[layer] = read()
            return revisions

        if readers:
            self._task.start(work, self._arrived, eager)

    def _arrived(self, future: Future[dict[Layer, tuple[Revision, float]]]) -> None:
        has_changed = False
        for layer, (revision, seconds) in future.result().items():
            watched = self._watched[layer]
            # The layer may have moved while it was read.
            revision = revision._replace(place=place_of(layer))
            has_changed |= revision != watched.revision
            watched.revision, watched.seconds = revision, seconds
            watched.read_at, watched.is_suspect = time.monotonic(), False
        if has_changed:
            self.changed.emit()

    def _suspect(self, layer: Layer, eager: bool = True) -> None:
        """Read a layer once napari has finished the edit, and once for all its events."""
        self._watched[layer].is_suspect = True
        self._task.cancel()  # which may have read the layer just before
        if not self._is_scheduled:
            self._is_scheduled = True
            once_idle(self._viewer, partial(self._read_suspects, eager))

    def _read_suspects(self, eager: bool) -> None:
        self._is_scheduled = False
        self._read([], eager)

    def _on_moved(self, event: Event) -> None:
        self.update_places([event.source])

    def _on_edit(self, event: Event) -> None:
        if not str(getattr(event, "action", "")).endswith("ing"):
            self._suspect(event.source)

    def _on_paint(self, event: Event) -> None:
        self._watched[event.source].awaits_fill = True
        self._suspect(event.source)

    def _on_labels_drawn(self, event: Event) -> None:
        """This also comes with each move of a brush, whose stroke counts when it is done."""
        watched = self._watched[event.source]
        if watched.awaits_fill:
            watched.awaits_fill, watched.is_suspect = False, True
            self._read([], True)

    def _view(self) -> object:
        dims = self._viewer.dims
        return dims.point, dims.order, dims.ndisplay

    def _on_drawn(self, event: Event) -> None:
        """Undo, redo and `refresh` only draw the layer again, as a change of slice does."""
        layer = event.source
        watched = self._watched[layer]
        before, watched.view = watched.view, self._view()
        if before == watched.view and isinstance(layer, Image | Labels):
            state_of(layer).edits += hides_undo(layer)
            self._suspect(layer, eager=False)
