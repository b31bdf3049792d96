"""The table and the plot of a result, linked to the canvas in both directions."""

import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox

from ...analysis.short_report import kind_of_work
from ...core.arrays import Array
from ...core.space import Space
from ...layers.results.canvas.navigation import focus_row
from ...layers.results.result import Result
from ...table.placing import is_curves
from ..parts import OnShow, TurningSplitter, alive
from ..result_part import ResultPart
from .plot import Plot
from .table_model import TableModel
from .table_view import TableView

WIDTH_FOR_PLOT = (
    1600  # pixels of the window; in less, the plot waits until it is asked for
)


def _is_of_lesions(result: Result | None) -> bool:
    return (
        result is not None and kind_of_work(Space.of(result.model.table)) == "lesions"
    )


class ResultTable(ResultPart):
    """Lists and plots the rows, and shares their selection. Out of sight, it waits."""

    fields = (
        "table",
        "status_filter",
        "decisions",
        "staleness",
        "origin",
        "measured",
        "case",
        "group",
        "rules",
    )

    def __init__(self) -> None:
        self.plot = Plot()
        super().__init__(self.plot)
        self.table_model = TableModel()
        self.view = TableView(self.table_model)
        self.splitter = TurningSplitter()
        self.splitter.addWidget(self.view)
        self.splitter.addWidget(self.plot.native)
        self.splitter.setSizes([700, 300])
        self.all_columns = CheckBox(text="All columns", tooltip="Files always get all.")
        self.all_columns.changed.connect(self._on_change)
        self.has_plot = CheckBox(
            value=True, text="Plot", tooltip="Show one beside the table."
        )
        self.has_plot.changed.connect(self._show_plot)
        self._is_behind = self._was_shown = False
        OnShow(self.view, self._on_show)
        self.report = CheckBox(
            text="Report",
            tooltip="List a few columns, rounded to their errors. Files still get all.",
        )
        self.report.changed.connect(self._on_change)
        self._plotted: pd.DataFrame | None = None
        self._plotted_rows: Array = np.empty(0, int)  # their positions in that table
        self._is_following = False  # the view is being given the model's selection
        self.view.selectionModel().selectionChanged.connect(self._on_rows_selected)
        self.plot.picked.connect(self._on_picked)
        self.table_model.modelReset.connect(self._show_selection)

    def bind(self, result: Result | None) -> None:
        if self.model is not None:
            self.model.events.selection.disconnect(self._show_selection)
        if result is not None:
            result.model.events.selection.connect(self._show_selection)
        if result is not self.result:
            with self.report.changed.blocked():
                self.report.value = _is_of_lesions(result)
        self._plotted = None
        super().bind(result)

    def refresh(self) -> None:
        self._is_behind = True
        if self.view.isVisible():
            self._catch_up()

    def _on_show(self) -> None:
        if not self._was_shown:
            self.has_plot.value = self.view.window().width() >= WIDTH_FOR_PLOT
        self._was_shown = True
        self._catch_up()

    def _show_plot(self, is_wanted: bool) -> None:
        self.plot.visible = is_wanted
        self.refresh()

    def _catch_up(self) -> None:
        if not self._is_behind:
            return
        self._is_behind = False
        scrolled = self.view.verticalScrollBar().value()
        has_report = self.model is not None and not is_curves(self.model.table)
        self.report.enabled = has_report
        as_report = has_report and self.report.value
        self.all_columns.enabled = not as_report
        self.table_model.show(self.model, as_report, self.all_columns.value)
        self.plot.in_millilitres = as_report and _is_of_lesions(self.result)
        self.view.fit_columns()
        self.view.verticalScrollBar().setValue(scrolled)
        # A plot takes longer than all else, so after a refit it waits for a pause.
        table = None if self.model is None else self.model.table
        refitted = self._plotted is not None and self._plotted is not table
        self._plotted = table
        self._plotted_rows = (
            np.empty(0, int) if self.model is None else self._positions()
        )
        if self.has_plot.value:
            self.plot.set_table(self.rows(), later=refitted)
        self._show_selection()

    def rows(self, selected: bool = False) -> pd.DataFrame:
        """The rows that are shown, in their order; or the `selected` ones, if there are any."""
        self._catch_up()
        if self.model is None:
            return self.table_model.table
        return self.model.full_table().iloc[self._positions(selected)]

    def _positions(self, selected: bool = False) -> Array:
        """Where in the model's table the `rows` are."""
        assert self.model is not None
        rows = self.table_model.rows[
            (selected and self.view.selected_rows()) or slice(None)
        ]
        return rows[self.model.shown[rows]]

    def _on_rows_selected(self) -> None:
        if not self._is_following:
            self._select(self.table_model.rows[self.view.selected_rows()].tolist())

    def _on_picked(self, rows: list[int]) -> None:
        if self.model is not None:
            self._select(self._plotted_rows[rows].tolist())

    def _select(self, rows: list[int]) -> None:
        """Select some of the model's rows, and go to the object if it is one."""
        if self.result is None or tuple(sorted(rows)) == self.result.model.selection:
            return
        if len(rows) == 1:
            focus_row(self.result, rows[0])
        else:
            self.result.model.selection = tuple(sorted(rows))

    def _show_selection(self) -> None:
        """Show the model's selection in the table and the plot, without moving the camera."""
        if self.model is None or self._is_behind or not alive(self.owner):
            return
        selection = self.model.selection
        listed = np.flatnonzero(np.isin(self.table_model.rows, selection)).tolist()
        if self.view.selected_rows() != listed:
            self._is_following = True
            try:
                self.view.select_rows(listed)
            finally:
                self._is_following = False
        self.plot.mark(np.flatnonzero(np.isin(self._plotted_rows, selection)).tolist())
