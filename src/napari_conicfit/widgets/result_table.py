"""The table and the plot of a result, linked to the canvas in both directions."""

import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox

from ..analysis.short_report import kind_of_work
from ..core.arrays import Array
from ..core.space import Space
from ..layers.results.canvas.navigation import focus_row
from ..layers.results.result import Result
from ..table.placing import is_curves
from .parts import TurningSplitter, alive, button
from .plot import Plot
from .result_part import ResultPart
from .table_model import TableModel
from .table_view import TableView


def _is_of_lesions(result: Result) -> bool:
    return kind_of_work(Space.of(result.model.table)) == "lesions"


class ResultTable(ResultPart):
    """Lists and plots the rows, shares the selection with the model, and excludes rows."""

    fields = (
        "table",
        "status_filter",
        "decisions",
        "staleness",
        "origin",
        "measured",
        "case",
        "group",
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
        self.exclude_button = button(
            "Exclude",
            "Exclude or restore the selected rows (Shift+X, or Delete in the table).",
        )
        self.next_button = button("Next flagged", "Go to the next flagged object (N).")
        self.report = CheckBox(
            text="Report",
            tooltip="List a few columns, rounded to their errors. Files still get all.",
        )
        self.report.changed.connect(self._on_change)
        self._plotted: pd.DataFrame | None = None
        self._plotted_rows: Array = np.empty(0, int)  # their positions in that table
        self._is_following = False  # the view is being given the model's selection
        self.exclude_button.clicked.connect(self.exclude)
        self.next_button.clicked.connect(self.next_flagged)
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
                self.report.value = result is not None and _is_of_lesions(result)
        self._plotted = None
        super().bind(result)

    def refresh(self) -> None:
        scrolled = self.view.verticalScrollBar().value()
        has_report = self.model is not None and not is_curves(self.model.table)
        self.report.visible = has_report
        self.table_model.show(self.model, has_report and self.report.value)
        self.view.fit_columns()
        self.view.verticalScrollBar().setValue(scrolled)
        # A plot takes longer than all else, so after a refit it waits for a pause.
        table = None if self.model is None else self.model.table
        refitted = self._plotted is not None and self._plotted is not table
        self._plotted = table
        self._plotted_rows = (
            np.empty(0, int) if self.model is None else self._positions()
        )
        self.plot.set_table(self.rows(), later=refitted)
        self._show_selection()

    def rows(self, selected: bool = False) -> pd.DataFrame:
        """The rows that are shown, in their order; or the `selected` ones, if there are any."""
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

    def exclude(self) -> bool:
        """Exclude the selected rows, or restore them. Returns whether there were any."""
        selected = self.view.selected_rows()
        if self.model is None or not selected:
            return False
        self.model.toggle_excluded(self.table_model.rows[selected].tolist())
        return True

    def exclude_if_focused(self) -> bool:
        """`exclude`, for a key that means something else outside the table."""
        return self.view.hasFocus() and self.exclude()

    def next_flagged(self) -> bool:
        """Go to the next flagged row that is not excluded. Returns whether there is one."""
        if self.result is None or not self.view.isVisible():
            return False
        model, rows = self.result.model, self.table_model.rows
        flagged = np.flatnonzero((model.listed("flagged") & ~model.excluded)[rows])
        if not len(flagged):
            return False
        later = flagged[flagged > max(self.view.selected_rows(), default=-1)]
        focus_row(self.result, int(rows[later[0] if len(later) else flagged[0]]))
        self._show_selection()
        return True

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
        if self.model is None or not alive(self.owner):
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
