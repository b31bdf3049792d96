"""Save, Open and Locate for a window, with the questions that they ask."""

import os
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from magicgui.widgets import Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QLineEdit, QMessageBox, QWidget

from ..layers.adapters.transforms import unwrap
from ..layers.adapters.window import canvas_widgets, show_table
from ..layers.files.project.missing_images import ChangedImageError, locate_image
from ..layers.files.project.open_project import Project
from ..layers.files.project.save_project import save_project
from ..layers.files.project.saved_state import Missing, study_of
from ..layers.results.viewer_results import results_of
from ..study.project.archive import ENDING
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


class ProjectActions:
    """One for each window; see `project_actions`. Ctrl+S saves while any dock is open."""

    def __init__(self, viewer: Any, dock: Widget) -> None:
        self._viewer: Callable[[], Any] = weakref.ref(viewer)
        # A viewer with no window has none, but its docks can be shown by themselves.
        window = next(iter(canvas_widgets(viewer)), dock.native).window()
        self._window: Callable[[], QWidget] = weakref.ref(window)
        self.docks: weakref.WeakSet[Widget] = weakref.WeakSet()
        self.study = study_of(viewer)
        self.net = SafetyNet(viewer, window)
        MenuKey(window, "Ctrl+S", self._has_dock, self.save)

    def _has_dock(self) -> bool:
        return any(alive(dock) and dock.native.isVisible() for dock in self.docks)

    def save(self, ask: bool = False) -> bool:
        """Save to the study's file or, if it has none, ask for one. Returns whether it did."""
        viewer = self._viewer()
        if isinstance(field := QApplication.focusWidget(), QLineEdit):
            field.editingFinished.emit()  # what has been typed counts
        path = None if ask else self.study.path
        if path is None:
            offer = self.study.last_path or suggested_path(
                viewer, None, f"study{ENDING}"
            )
            kinds = {ENDING: "Project"}
            path = ask_for_path(self._window(), "Save the project", str(offer), kinds)
        if path is not None:
            with reported(), _waiting():
                save_project(viewer, path, overwrite=True)
                return True
        return False

    def open(self) -> None:
        """Ask for a project, and open it in the place of what is open, or beside that."""
        viewer, window = self._viewer(), self._window()
        folder = suggested_path(viewer, None, "")
        if not (
            path := ask_for_file(
                window, "Open a project", folder, f"Project (*{ENDING})"
            )
        ):
            return
        with reported():
            with _waiting():
                project = Project(viewer, path, {})
            if len(viewer.layers) and not self._make_room(path):
                return
            with _waiting():
                project.add()
            if results_of(viewer).results:
                show_table(viewer)

    def _make_room(self, path: str) -> bool:
        """Ask what becomes of the open layers, and do that. Returns whether to go on."""
        title = "Open a project"
        answer = QMessageBox.question(
            self._window(),
            title,
            "Close the layers that are open? With No, the project is added to them.",
            _BUTTON.Yes | _BUTTON.No | _BUTTON.Cancel,
        )
        if answer == _BUTTON.Yes and not self.study.is_saved():
            answer = QMessageBox.question(
                self._window(),
                title,
                "They have unsaved changes. Save those first?",
                _BUTTON.Save | _BUTTON.Discard | _BUTTON.Cancel,
            )
            # Saving to the file that was just read would leave the two at odds.
            is_same = self.study.path is not None and self.study.path.samefile(path)
            if answer == _BUTTON.Save and not self.save(ask=is_same):
                return False
        if answer not in (_BUTTON.No, _BUTTON.Cancel):
            with self.net.paused():
                self._viewer().layers.clear()
        return answer != _BUTTON.Cancel

    def locate(self, missing: Missing) -> None:
        """Ask for a missing image."""
        viewer, window = self._viewer(), self._window()
        old = missing.record["file"]["path"]
        title = f"Locate {os.path.basename(old) or missing.record['name']}"
        folder = suggested_path(viewer, None, "")
        if missing.record["file"].get("is_folder"):
            path = QFileDialog.getExistingDirectory(window, title, folder)
        else:
            path = ask_for_file(window, title, folder)
        if not path:
            return
        with reported():
            try:
                locate_image(viewer, missing, path)
            except ChangedImageError as error:
                question = f"{error}. Use it all the same? What was measured on it will change."
                if QMessageBox.question(window, title, question) == _BUTTON.Yes:
                    locate_image(viewer, missing, path, allow_changed=True)


_ACTIONS: weakref.WeakKeyDictionary[Any, ProjectActions] = weakref.WeakKeyDictionary()


def project_actions(viewer: Any, dock: Widget) -> ProjectActions:
    """Those of a viewer's window, of which `dock` is a part."""
    viewer = unwrap(viewer)
    if viewer not in _ACTIONS:
        _ACTIONS[viewer] = ProjectActions(viewer, dock)
    _ACTIONS[viewer].docks.add(dock)
    return _ACTIONS[viewer]
