"""What the plugin's menu opens. Each entry shows the window's one dock, at its own tab."""

from typing import Any

import napari
from magicgui.widgets import Container
from qtpy.QtWidgets import QSizePolicy, QWidget

from ..layers.adapters.voxels import is_plain_image
from ..layers.workspace.workspace import Workspace, WorkspacePart, workspace_of
from .dock import Dock
from .parts import alive


class _Docked(WorkspacePart):
    """The dock of a window, and the entry that holds it just now."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.dock = Dock(workspace)
        self.holder: StudyWidget | None = None


class StudyWidget(Container):
    """napari gives each entry a dock widget of its own, so this takes the dock from the last.

    Attributes
    ----------
    dock : Dock
    """

    first_tab = ""

    def __init__(self, viewer: napari.Viewer) -> None:
        workspace = workspace_of(viewer)
        self._docked = docked = _Docked.of(workspace)
        self.dock = docked.dock
        earlier, docked.holder = docked.holder, self
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.setSizePolicy(
            QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding
        )
        self.native.layout().addWidget(self.dock.native)
        self.dock.native.show()
        if (
            earlier is not None
            and alive(earlier)
            and earlier.native.parent() is not None
        ):
            workspace.viewer.window.remove_dock_widget(earlier.native)
        has_only_images = all(map(is_plain_image, workspace.layers.users))
        usual = self.dock.tab if earlier else "Find" if has_only_images else "Fit"
        self._wants_table = self.first_tab == "Table"
        self.dock.show_tab(usual if self.first_tab in ("", "Table") else self.first_tab)
        self._frame: QWidget = self.native.parent()  # napari's dock widget, if any
        self.native_parent_changed.connect(self._on_parent)

    def __getattr__(self, name: str) -> Any:
        """The controls of its tab are its own too, for scripts that press them."""
        part = getattr(vars(self).get("dock"), self.first_tab.lower(), None)
        if not name.startswith("_") and hasattr(part, name):
            return getattr(part, name)
        return super().__getattr__(name)

    def show_tab(self, name: str) -> None:
        """Show the dock, at a tab or with its "Table"."""
        self.native.parent().show()
        self.dock.show_tab(name)

    def reset_choices(self, *_: object) -> None:
        """napari calls this for each change of the layers. Our lists follow by themselves."""

    def _on_parent(self) -> None:
        frame, self._frame = self._frame, self.native.parent()
        if self._docked.holder is not self or frame is self._frame:
            return
        self.dock.set_open(self._frame is not None)
        if self._frame is None:  # the dock waits in the window, and ends with that
            self.dock.native.setParent(frame.parent())
        elif self._wants_table:
            self.dock.show_table()


class FitWidget(StudyWidget):
    """The dock at Fit."""

    first_tab = "Fit"


class AnnotateWidget(StudyWidget):
    """The dock at Find."""

    first_tab = "Find"


class ResultsWidget(StudyWidget):
    """The dock with its table."""

    first_tab = "Table"


class MeasureWidget(StudyWidget):
    """The dock at Measure."""

    first_tab = "Measure"
