"""Watches a window's study: whether it is saved, its recovery copy, and deleted layers."""

import logging
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

from napari.layers import Layer
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QApplication, QWidget

from ...core.files import one_line
from ...layers.adapters.tags import is_result
from ...layers.files.cases.open_study import OpenStudy
from ...layers.files.project.open_project import ReadProject
from ...layers.files.project.save_project import Snapshot
from ...layers.files.project.saved_state import ProjectState
from ...layers.results.open_results import OpenResults
from ...layers.workspace.workspace import Workspace
from ...study.project.places import ENDING
from .recovery import RecoveryCopies, discard_left, left_copies

COPY_SECONDS = 5.0  # between two recovery copies, at least
# Writing copies takes at most this share of the time.
BUSY_SHARE = 0.04
MOST_DELETIONS = 5  # that can be taken back


@dataclass
class Deletion:
    """Layers that were deleted together, and the study just before."""

    names: list[str]
    snapshot: Snapshot | None  # until it is written
    is_saved: bool  # the user has saved that work, or has saved since
    file: str = field(default_factory=lambda: f"deleted-{uuid4().hex[:8]}{ENDING}")
    writing: Future[float] | None = None


class SafetyNet(QObject):
    """It lives as long as the window.

    Attributes
    ----------
    is_saved : bool
        As of the last look.
    deletions : list of Deletion
        The latest is last.
    left : list of Path
        The copies that earlier windows have left, newest first.
    failure : str
        Why there is no recovery copy, if writing it has failed.
    """

    changed = Signal()

    def __init__(self, workspace: Workspace, window: QWidget) -> None:
        super().__init__(window)
        self._workspace = workspace
        self._project = ProjectState.of(workspace)
        self._copies = RecoveryCopies()
        self._copied_state: object = None
        self._writing: Future[float] | None = None
        self._next_copy = 0.0
        self._is_paused = False
        self._is_closed = False
        self.is_saved = True
        self.deletions: list[Deletion] = []
        self.left = left_copies()
        self.failure = ""
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self.look)
        self._timer.start(0)
        workspace.keep_polling()
        workspace.polled.connect(self.look)
        workspace.changed.connect(self._on_change)
        OpenStudy.of(workspace).changed.connect(self._on_change)
        self._project.changed.connect(self._on_project)
        workspace.viewer.layers.events.removing.connect(self._on_removing)
        window.installEventFilter(self)
        QApplication.instance().aboutToQuit.connect(self._close)
        self.destroyed.connect(lambda: setattr(self, "_is_closed", True))

    def look(self) -> None:
        """See whether the study is saved, and bring its recovery copy up to date."""
        if self._is_closed:
            return
        before = self.is_saved, self.failure
        with self._noting_failure():
            self._write_deletions()
            self._keep_copy()
        if before != (self.is_saved, self.failure):
            self.changed.emit()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Offer no way back for layers that are deleted meanwhile, as the user has agreed."""
        self._is_paused = True
        try:
            yield
        finally:
            self._is_paused = False

    def restore_deleted(self) -> None:
        """Bring back what was deleted last. Work since then stays."""
        self._write_deletions()
        deletion = self.deletions[-1]
        assert deletion.writing is not None
        deletion.writing.result()
        ReadProject(self._workspace, self._copies.folder / deletion.file, {}, True).add(
            False
        )
        self.forget_deleted()

    def forget_deleted(self, position: int = -1) -> None:
        """Give up the way back to what was deleted last."""
        self._copies.remove(self.deletions.pop(position).file)
        self.changed.emit()

    def recover(self) -> None:
        """Open the newest copy that was left. It is deleted once this window has its own."""
        ReadProject(self._workspace, self.left[0], {}).add(False)
        self._copies.write(Snapshot(self._workspace, quick=True)).result()
        self.discard_left()

    def discard_left(self) -> None:
        """Delete the newest copy that was left."""
        discard_left(self.left.pop(0))
        self.changed.emit()

    def eventFilter(self, target: QObject, event: QEvent) -> bool:
        # The window may yet refuse a Close, so it is the Hide after it that counts.
        if event.type() == QEvent.Type.Hide and not event.spontaneous():
            self._close()
        elif event.type() == QEvent.Type.Show and self._is_closed:
            self._is_closed, self._copied_state = False, None
            self._timer.start(0)
        return False

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # work must go on without a copy
            logging.getLogger(__name__).debug("No recovery copy", exc_info=True)
            self.failure = one_line(error)

    def _keep_copy(self, now: bool = False) -> None:
        self.is_saved = False  # unless the rest works
        state = self._project.state()
        self.is_saved = self._project.holds(state)
        if (writing := self._writing) is not None and (writing.done() or now):
            self._writing = None
            copied, self._copied_state = self._copied_state, None
            with self._noting_failure():
                self._next_copy += writing.result() / BUSY_SHARE
                self._copied_state, self.failure = copied, ""
        if self.is_saved:
            self.failure = ""
            if self._copied_state is not None:
                self._copied_state = None
                self._copies.remove()
            return
        is_due = self._writing is None and time.monotonic() >= self._next_copy
        is_dragging = QApplication.mouseButtons() != Qt.MouseButton.NoButton
        if state != self._copied_state and (now or (is_due and not is_dragging)):
            self._next_copy = time.monotonic() + COPY_SECONDS
            self._writing = self._copies.write(Snapshot(self._workspace, quick=True))
            self._copied_state = state

    def _on_change(self) -> None:
        """Never say "Saved" for a moment longer than it is true."""
        if self.is_saved and not self._is_closed:
            self._timer.start(0)

    def _on_project(self) -> None:
        self.look()
        for deletion in (
            self.deletions if self.is_saved and self._project.has_work else ()
        ):
            deletion.is_saved = True
        self.changed.emit()

    def _on_removing(self, event: Any) -> None:
        """The first of the layers that go together takes the snapshot."""
        workspace = self._workspace
        layer = workspace.viewer.layers[event.index]
        if self._is_paused or self._is_closed or not _is_work(workspace, layer):
            return
        if self.deletions and self.deletions[-1].snapshot is not None:
            self.deletions[-1].names.append(layer.name)
        elif self._project.has_work:
            with self._noting_failure():
                snapshot = Snapshot(workspace, quick=True).without_cases()
                is_saved = self._project.holds(self._project.state())
                self.deletions.append(Deletion([layer.name], snapshot, is_saved))
                self._timer.start(0)

    def _write_deletions(self) -> None:
        for deletion in self.deletions:
            if deletion.snapshot is not None:
                deletion.writing = self._copies.write(deletion.snapshot, deletion.file)
                deletion.snapshot = None
                self.changed.emit()
        while len(self.deletions) > MOST_DELETIONS:
            self.forget_deleted(0)

    def _close(self) -> None:
        if self._is_closed:
            return
        self._is_closed = True
        self._timer.stop()
        for deletion in [x for x in self.deletions if x.is_saved]:
            self.forget_deleted(self.deletions.index(deletion))
        with self._noting_failure():
            self._write_deletions()
            self._workspace.look()
            self._keep_copy(now=True)
        self._copies.close()


def _is_work(workspace: Workspace, layer: Layer) -> bool:
    """Whether deleting a layer loses anything. A result lasts as long as any of its layers.

    The study has all that is in the layers of a case.
    """
    if OpenStudy.of(workspace).view.has(layer):
        return False
    return not is_result(layer) or any(
        r.layers == [layer] for r in OpenResults.of(workspace).results
    )
