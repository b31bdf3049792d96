"""Save, Open and Locate for a window, with the questions that they ask."""

import os
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from magicgui.widgets import Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QLineEdit, QMessageBox, QWidget

from ..layers.adapters.window import canvas_widgets, show_table
from ..layers.files.project.missing_images import ChangedImageError, locate_image
from ..layers.files.project.open_project import ReadProject
from ..layers.files.project.save_project import save_project
from ..layers.files.project.saved_state import Missing, ProjectState
from ..layers.results.open_results import OpenResults
from ..layers.workspace.workspace import Workspace, WorkspacePart
from ..study.project.places import ENDING
from .jobs import reported
from .keys import MenuKey
from .parts import alive
from .safety_net import SafetyNet
from .saving import ask_for_file, ask_for_path, suggested_path

_BUTTON = QMessageBox.StandardButton


@contextmanager
def _waiting() -> Iterator[None]:
    QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
    try:
        yield
    finally:
        QApplication.restoreOverrideCursor()


class ProjectActions(WorkspacePart):
    """One for each window; see `project_actions`. Ctrl+S saves while any dock is open."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.docks: weakref.WeakSet[Widget] = weakref.WeakSet()
        self.state = ProjectState.of(workspace)
        self._window: Callable[[], QWidget] | None = None

    def add_dock(self, dock: Widget) -> None:
        """Note a dock of the window. The first starts the safety net."""
        self.docks.add(dock)
        if self._window is None:
            # A viewer with no window has none, but its docks can be shown by themselves.
            window = next(
                iter(canvas_widgets(self.workspace.viewer)), dock.native
            ).window()
            self._window = weakref.ref(window)
            self.net = SafetyNet(self.workspace, window)
            MenuKey(window, "Ctrl+S", self._has_dock, self.save)

    @property
    def window(self) -> QWidget | None:
        """The parent of the dialogs."""
        return None if self._window is None else self._window()

    def _has_dock(self) -> bool:
        return any(alive(dock) and dock.native.isVisible() for dock in self.docks)

    def save(self, ask: bool = False) -> bool:
        """Save to the study's file or, if it has none, ask for one. Returns whether it did."""
        workspace = self.workspace
        if isinstance(field := QApplication.focusWidget(), QLineEdit):
            field.editingFinished.emit()  # what has been typed counts
        path = None if ask else self.state.path
        if path is None:
            offer = self.state.last_path or suggested_path(
                workspace, None, f"study{ENDING}"
            )
            kinds = {ENDING: "ReadProject"}
            path = ask_for_path(self.window, "Save the project", str(offer), kinds)
        if path is not None:
            with reported(), _waiting():
                save_project(workspace.viewer, path, overwrite=True)
                return True
        return False

    def open(self) -> None:
        """Ask for a project, and open it in the place of what is open, or beside that."""
        workspace, window = self.workspace, self.window
        folder = suggested_path(workspace, None, "")
        if not (
            path := ask_for_file(
                window, "Open a project", folder, f"Project (*{ENDING})"
            )
        ):
            return
        with reported():
            with _waiting():
                project = ReadProject(workspace, path, {})
            if len(workspace.viewer.layers) and not self._make_room(path):
                return
            with _waiting():
                project.add()
            if OpenResults.of(workspace).results:
                show_table(workspace.viewer)

    def _make_room(self, path: str) -> bool:
        """Ask what becomes of the open layers, and do that. Returns whether to go on."""
        title = "Open a project"
        answer = QMessageBox.question(
            self.window,
            title,
            "Close the layers that are open? With No, the project is added to them.",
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
            if answer == _BUTTON.Save and not self.save(ask=is_same):
                return False
        if answer not in (_BUTTON.No, _BUTTON.Cancel):
            with self.net.paused():
                self.workspace.viewer.layers.clear()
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


def project_actions(workspace: Workspace, dock: Widget) -> ProjectActions:
    """Those of a workspace's window, of which `dock` is a part."""
    actions = ProjectActions.of(workspace)
    actions.add_dock(dock)
    return actions
