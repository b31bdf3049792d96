"""The widget that lists, plots, colours and exports the fits in a viewer."""

from typing import Any

import napari
import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox, ComboBox, Container, Label, PushButton
from napari.layers import Points
from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import QApplication, QFileDialog, QHeaderView, QTableView

from ..errors import STATUSES
from ..io.tables import to_clipboard_text, write_table
from ..layers.display import colors
from ..layers.display.board import board_of
from ..layers.display.residuals import draw_points
from ..layers.display.result import Result
from ..layers.frames import unwrap
from ..layers.painted import prepare_painting
from .jobs import JobBar, reported
from .parts import Flow, TurningSplitter, alive, combo
from .plot import Plot
from .table_model import TableModel

DOCK_NAME = "Fit results"


class ResultsWidget(Container):
    """A table and a plot of one result, linked to the canvas in both directions."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer, self._board = unwrap(viewer), board_of(viewer)
        self._shown: Result | None = None
        self._syncing = False
        self.result = combo("Result", "The fits to list.", self._results)
        self.status = combo(
            "Status", "Show only rows with this status.", self._statuses
        )
        self.color_by = combo(
            "Colour", "Colour by a column. Flagged fits stay red.", self._columns
        )
        self.axes = CheckBox(text="Axes", tooltip="Draw the principal axes.")
        self.distances = CheckBox(
            text="Distances",
            tooltip="Colour the fitted points: blue inside, orange outside.",
        )
        self.copy_button = PushButton(
            text="Copy", tooltip="Copy the selected rows, or all shown."
        )
        self.save_button = PushButton(
            text="Save CSV", tooltip="Save the rows that are shown."
        )
        self.paint_button = PushButton(
            text="Paint labels",
            tooltip="Turn the rows that are shown into a Labels layer.",
        )
        self.job, self.plot = JobBar(), Plot()
        self.legend = Label(tooltip="The values at the two ends of the colour scale.")
        self._tools = Flow(
            self.result, self.status, self.color_by, self.legend, self.axes, self.distances,
            self.copy_button, self.save_button, self.paint_button,
        )  # fmt: skip
        super().__init__(widgets=[self._tools, self.job], labels=False)
        self.margins = (4, 2, 4, 2)
        self.model, self.view = TableModel(), _table_view()
        self.view.setModel(self.model)
        splitter = TurningSplitter()
        splitter.addWidget(self.view)
        splitter.addWidget(self.plot.native)
        splitter.setSizes([700, 300])
        self.native.layout().addWidget(splitter, 1)

        self._board.changed.connect(self._on_board)
        self.result.changed.connect(self._load)
        self.status.changed.connect(self._filter)
        self.color_by.changed.connect(self._recolor)
        self.axes.changed.connect(self._toggle_axes)
        self.distances.changed.connect(self._toggle_distances)
        self.copy_button.clicked.connect(self.copy)
        self.save_button.clicked.connect(self._ask_and_save)
        self.paint_button.clicked.connect(self._paint)
        self.view.selectionModel().selectionChanged.connect(self._on_rows)
        self.model.modelReset.connect(self._reselect)
        shortcut = QShortcut(QKeySequence.StandardKey.Copy, self.view)
        shortcut.setContext(Qt.ShortcutContext.WidgetShortcut)
        shortcut.activated.connect(self.copy)
        self.native_parent_changed.connect(self._on_parent)
        self._load()

    def rows(self) -> pd.DataFrame:
        """The rows that are shown, in their order."""
        return self.model.table.iloc[self.model.rows]

    def copy(self) -> None:
        """Copy the selected rows, or all that are shown, as tab-separated text."""
        selected = self._selected()
        rows = self.rows().iloc[selected] if selected else self.rows()
        QApplication.clipboard().setText(to_clipboard_text(rows))

    def _ask_and_save(self) -> None:
        dialog = QFileDialog.getSaveFileName  # which asks before it replaces a file
        path, _ = dialog(self.native, "Save the fits", "fits.csv", "CSV files (*.csv)")
        if path:
            with reported():
                write_table(self.rows(), path, overwrite=True)

    def _paint(self) -> None:
        if self._shown is not None:
            with reported():
                work, keywords = prepare_painting(
                    self._viewer, self.rows(), self._shown.source
                )
                self.job.start(
                    work, lambda data: self._viewer.add_labels(data, **keywords)
                )

    def _results(self, _: ComboBox) -> list[tuple[str, Result]]:
        names = pd.Series([result.name for result in self._board.results], dtype=object)
        repeats = names.groupby(names).cumcount()
        unique = [f"{n} [{i}]" if i else n for n, i in zip(names, repeats, strict=True)]
        return list(zip(unique, self._board.results, strict=True))[::-1]

    def _statuses(self, _: ComboBox) -> list[tuple[str, str]]:
        counts = self._shown.table["status"].value_counts() if self._shown else {}
        names = [(status, status) for status in STATUSES if status in counts]
        return [("all statuses", "all"), ("flagged", "flagged"), *names]

    def _columns(self, _: ComboBox) -> list[tuple[str, str]]:
        return [
            (f"colour by {name}", name)
            for name in (self._shown.table if self._shown else ())
        ]

    def _on_board(self, result: Result | None) -> None:
        if alive(self):
            with self.result.changed.blocked():
                self.result.reset_choices()
                if result in self.result.choices:
                    self.result.value = result
            self._load()

    def _load(self) -> None:
        if self._shown is not None:
            self._shown.selection_changed.disconnect(self._reselect)
        self._shown = shown = self.result.value
        self._syncing = True
        self.status.reset_choices()
        self.color_by.reset_choices()
        if shown is not None:
            shown.selection_changed.connect(self._reselect)
            points = shown.layer("points")
            self.color_by.value, self.axes.value = (
                shown.color_by,
                shown.layer("axes") is not None,
            )
            self.distances.value = (
                points is not None and points.metadata["color_by"] == "distance"
            )
            self.distances.visible = isinstance(shown.source, Points)
        self._syncing = False
        self._explain_colors()
        self._tools.enabled = shown is not None
        self.model.set_table(shown and shown.table)
        metrics, header = self.view.fontMetrics(), self.view.horizontalHeader()
        for i, name in enumerate(self.model.names):
            texts = [self.model.headerData(i, Qt.Orientation.Horizontal), "0.0000"]
            if name in ("status", "reason"):
                texts += [str(text)[:36] for text in self.model.table[name].unique()]
            text = max(texts, key=len)
            header.resizeSection(i, metrics.horizontalAdvance(text) + 30)
        self._filter()

    def _filter(self) -> None:
        if not self._syncing:
            self.model.set_filter(self.status.value)
            self.plot.set_table(self.rows())

    def _recolor(self) -> None:
        if self._shown is None or self._syncing:
            return
        self._shown.recolor(self.color_by.value)
        self._explain_colors()

    def _explain_colors(self) -> None:
        shown = self._shown
        self.legend.visible = scaled = bool(
            shown and colors.is_scale(shown.table[shown.color_by])
        )
        if shown is not None and scaled:
            self.legend.value = "blue {:.4g}, yellow {:.4g}".format(
                *colors.limits(shown.table, shown.color_by)
            )

    def _toggle_axes(self) -> None:
        if self._shown is not None and not self._syncing:
            self._shown.show_axes(self.axes.value)

    def _toggle_distances(self) -> None:
        if self._shown is None or self._syncing:
            return
        with reported():
            if self.distances.value or "n_inliers" in self._shown.table:
                draw_points(
                    self._shown, "distance" if self.distances.value else "inlier"
                )
            else:
                self._shown.canvas.discard("points")

    def _selected(self) -> list[int]:
        spans = self.view.selectionModel().selection()
        return sorted(
            {i for span in spans for i in range(span.top(), span.bottom() + 1)}
        )

    def _on_rows(self) -> None:
        if (
            self._shown is not None
            and not self._syncing
            and len(selected := self._selected()) == 1
        ):
            self._shown.focus(int(self.model.rows[selected[0]]))

    def _reselect(self) -> None:
        """Select the row of the highlighted object, without moving the camera."""
        if not alive(self) or self._shown is None or self._syncing:
            return
        self._syncing = True
        if len(found := np.flatnonzero(self.model.rows == self._shown.selected)):
            if self._selected() != found.tolist():
                self.view.selectRow(int(found[0]))
        else:
            self.view.clearSelection()
        self._syncing = False

    def _on_parent(self, parent: Any) -> None:
        if parent is None:  # the dock was closed
            self.job.cancel()


def _table_view() -> QTableView:
    view = QTableView()
    view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
    view.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
    view.setSortingEnabled(True)
    view.setWordWrap(False)
    view.verticalHeader().hide()
    view.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
    view.verticalHeader().setDefaultSectionSize(view.fontMetrics().height() + 4)
    return view


def open_results(viewer: Any) -> ResultsWidget:
    """The viewer's results widget, docked below the canvas if there is none yet."""
    for widget in viewer.window.dock_widgets.values():
        if isinstance(widget, ResultsWidget):
            widget.native.parent().show()
            return widget
    widget = ResultsWidget(viewer)
    dock = viewer.window.add_dock_widget(widget, name=DOCK_NAME, area="bottom")
    # Below the layer list too, it would push the window past a laptop's screen.
    corner = Qt.Corner.BottomLeftCorner
    dock.parent().setCorner(corner, Qt.DockWidgetArea.LeftDockWidgetArea)
    dock.parent().resizeDocks([dock], [230], Qt.Orientation.Vertical)
    return widget
