"""The dock that lists, plots, colours and exports the fits in a viewer."""

from typing import Any

import napari
import pandas as pd
from magicgui.widgets import Container
from qtpy.QtCore import Qt

from ..layers.results.result import Result
from ..layers.workspace.workspace import workspace_of
from .focus import DockFocus
from .keys import WindowKeys
from .parts import Flow
from .project_actions import project_actions
from .result_choice import ResultChoice
from .result_export import ExportButtons
from .result_part import ResultPart
from .result_table import ResultTable
from .result_tools import DisplayTools, StateBanner

DOCK_NAME = "Fit results"
DOCK_HEIGHT = 250  # pixels, at first


class ResultsWidget(Container):
    """Chooses a result, and binds the dock's parts to it. Their controls are its attributes."""

    def __init__(self, viewer: napari.Viewer) -> None:
        workspace = workspace_of(viewer)
        self._choice = ResultChoice(workspace, "The fits to list.")
        self.result = self._choice.box
        tools = DisplayTools()
        banner = StateBanner()
        self._table = table = ResultTable()
        self._export = export = ExportButtons(workspace, table)
        self._parts: tuple[ResultPart, ...] = tools, banner, table
        (
            self.status,
            self.color_by,
            self.legend,
            self.numbers,
            self.axes,
            self.distances,
        ) = tools.widgets
        self.copy_button, self.save_button, self.export_button, self.paint_button = (
            export.widgets
        )
        self.notice, self.refit_button = banner.notice, banner.refit_button
        self.next_button, self.exclude_button = table.next_button, table.exclude_button
        self.model, self.view, self.plot = table.table_model, table.view, table.plot
        self.report = table.report
        self.job = export.job
        self._toolbar = Flow(
            self.result,
            self.report,
            *tools.widgets,
            self.next_button,
            self.exclude_button,
            *export.widgets,
        )
        super().__init__(widgets=[self._toolbar, banner.owner, self.job], labels=False)
        self.margins = (4, 2, 4, 2)
        self.native.layout().addWidget(table.splitter, 1)

        keys = {
            "Shift+X": table.exclude,
            "N": table.next_flagged,
            "Del": table.exclude_if_focused,
            "Backspace": table.exclude_if_focused,
        }
        self._keys = WindowKeys(self.native, keys)
        self._keys.listen(True)
        project_actions(workspace, self)
        DockFocus(workspace.viewer, self.native)
        self._choice.changed.connect(self._bind)
        self.native_parent_changed.connect(self._on_parent)
        self._bind()

    def rows(self) -> pd.DataFrame:
        """The rows that are shown, in their order, without those that are excluded."""
        return self._table.rows()

    def show_below(self) -> None:
        """Put the dock that holds this below the canvas."""
        dock = self.native.parent()
        window = dock.parent()
        window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, dock)
        # Below the docks at the sides too, it would leave them too little of a laptop's screen.
        window.setCorner(
            Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea
        )
        window.setCorner(
            Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea
        )
        window.resizeDocks([dock], [DOCK_HEIGHT], Qt.Orientation.Vertical)

    def _bind(self) -> None:
        previous, result = self._table.result, self.result.value
        for part in self._parts:
            part.bind(result)
        if previous is not result:
            _unfilter(previous)
        self._toolbar.enabled = result is not None

    def _on_parent(self, parent: Any) -> None:
        if parent is None:  # the dock was closed
            self.job.cancel()
            self._keys.listen(False)
            _unfilter(self._table.result)


def _unfilter(result: Result | None) -> None:
    """Draw all rows of a result whose filter is no longer in sight."""
    if result is not None and result.layers:
        result.model.status_filter = "all"


def open_results(viewer: napari.Viewer) -> ResultsWidget:
    """The viewer's results widget, docked below the canvas if there is none yet."""
    for widget in viewer.window.dock_widgets.values():
        if isinstance(widget, ResultsWidget):
            widget.native.parent().show()
            return widget
    widget = ResultsWidget(viewer)
    viewer.window.add_dock_widget(widget, name=DOCK_NAME, area="bottom")
    widget.show_below()
    return widget
