"""Save, Open and Locate for a window, with the questions that they ask."""

import os
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial

from magicgui.widgets import Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QLineEdit, QMessageBox, QWidget

from ...io.api.tables import is_table, read_table
from ...layers.adapters.background import SHORT_WAIT, BackgroundTask
from ...layers.adapters.window import canvas_widgets, show_dock
from ...layers.files.cases.open_study import OpenStudy
from ...layers.files.project.missing_images import ChangedImageError, locate_image
from ...layers.files.project.open_project import ReadProject, show_table_as_study
from ...layers.files.project.save_project import prepare_saving
from ...layers.files.project.saved_state import Missing, ProjectState
from ...layers.workspace.workspace import Workspace, WorkspacePart
from ...study.cases.case_set import CaseSet
from ...study.cases.from_table import cases_of_table
from ...study.project.places import ENDING, is_project
from ..jobs import reported
from ..keys import MenuKey
from ..parts import alive
from ..saving import ask_for_file, ask_for_path, suggested_path
from .safety_net import SafetyNet

_BUTTON = QMessageBox.StandardButton


@contextmanager
def _waiting() -> Iterator[None]:
    QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
    try:
        yield
    finally:
        QApplication.restoreOverrideCursor()


def _finish(finish: Callable[[list[str]], None], written: Future[list[str]]) -> None:
    with reported():
        finish(written.result())


class ProjectActions(WorkspacePart):
    """One for each window. Ctrl+S saves while the dock is open."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.state = ProjectState.of(workspace)
        self.saving = BackgroundTask(SHORT_WAIT)

    def start(self, dock: Widget) -> None:
        """Watch the window of the dock from now on."""
        # A viewer with no window has none, but its dock can be shown by itself.
        window = next(iter(canvas_widgets(self.workspace.viewer)), dock.native).window()
        self._window, self._dock = weakref.ref(window), weakref.ref(dock)
        self.net = SafetyNet(self.workspace, window)
        MenuKey(window, "Ctrl+S", self._has_dock, self.save)

    @property
    def window(self) -> QWidget | None:
        """The parent of the dialogs."""
        return self._window()

    def _has_dock(self) -> bool:
        dock = self._dock()
        return dock is not None and alive(dock) and dock.native.isVisible()

    def save(self, ask: bool = False) -> None:
        """Save to the study's file or, if it has none, ask for one.

        A study's cases may take a while, so they are written in the background.
        """
        self.saving.settle()
        workspace = self.workspace
        if isinstance(field := QApplication.focusWidget(), QLineEdit):
            field.editingFinished.emit()  # what has been typed counts
        path = None if ask else self.state.path
        if path is None:
            offer = self.state.last_path or suggested_path(
                workspace, None, f"study{ENDING}"
            )
            kinds = {ENDING: "Project"}
            path = ask_for_path(self.window, "Save the project", str(offer), kinds)
        if path is not None:
            with reported(), _waiting():
                write, finish = prepare_saving(workspace, path, True)
                self.saving.start(lambda _: write(), partial(_finish, finish))
                if not OpenStudy.of(workspace).cases.cases:
                    self.saving.settle()

    def open(self) -> None:
        """Ask for a project, and open it in the place of what is open, or beside that."""
        workspace, window = self.workspace, self.window
        folder = suggested_path(workspace, None, "")
        if not (
            path := ask_for_file(
                window, "Open a project", folder, f"Project or table (*{ENDING} *.csv)"
            )
        ):
            return
        with reported():
            self.saving.settle()
            with _waiting():
                add = self._read(path)
            is_empty = not (
                len(workspace.viewer.layers) or OpenStudy.of(workspace).cases.cases
            )
            if is_empty or self._make_room(path):
                with _waiting():
                    add()
                if OpenStudy.of(workspace).other_results:
                    show_dock(workspace.viewer, "Table")

    def _read(self, path: str) -> Callable[[], object]:
        """Read a file, and give what adds it to the viewer."""
        if is_project(path) or not is_table(path):
            return ReadProject(self.workspace, path, {}).add
        cases = cases_of_table(read_table(path), path)
        return partial(show_table_as_study, self.workspace.viewer, cases)

    def _make_room(self, path: str) -> bool:
        """Ask what becomes of the open layers, and do that. Returns whether to go on."""
        title = "Open a project"
        answer = QMessageBox.question(
            self.window,
            title,
            "Close what is open? With No, the project is added to the layers.",
            _BUTTON.Yes | _BUTTON.No | _BUTTON.Cancel,
        )
        if answer == _BUTTON.Yes and not self.state.is_saved():
            answer = QMessageBox.question(
                self.window,
                title,
                "They have unsaved changes. Save those first?",
                _BUTTON.Save | _BUTTON.Discard | _BUTTON.Cancel,
            )
            # Saving to the file that was just read would leave the two at odds.
            is_same = self.state.path is not None and self.state.path.samefile(path)
            if answer == _BUTTON.Save:
                self.save(ask=is_same)
                self.saving.settle()
                if not self.state.is_saved():
                    return False
        if answer not in (_BUTTON.No, _BUTTON.Cancel):
            with self.net.paused():
                OpenStudy.of(self.workspace).attach(CaseSet())
                self.workspace.viewer.layers.clear()
                self.state.last_path = None
        return answer != _BUTTON.Cancel

    def locate(self, missing: Missing) -> None:
        """Ask for a missing image."""
        workspace, window = self.workspace, self.window
        old = missing.record["file"]["path"]
        title = f"Locate {os.path.basename(old) or missing.record['name']}"
        folder = suggested_path(workspace, None, "")
        if missing.record["file"].get("is_folder"):
            path = QFileDialog.getExistingDirectory(window, title, folder)
        else:
            path = ask_for_file(window, title, folder)
        if not path:
            return
        with reported():
            try:
                locate_image(workspace, missing, path)
            except ChangedImageError as error:
                question = f"{error}. Use it all the same? What was measured on it will change."
                if QMessageBox.question(window, title, question) == _BUTTON.Yes:
                    locate_image(workspace, missing, path, allow_changed=True)
