"""The table and the plot of the chosen case, with the controls for what is drawn."""

import pandas as pd
from magicgui.widgets import Container

from ...layers.results.result import Result
from ...layers.review.all_cases import AllCases
from ...layers.workspace.workspace import Workspace
from ..parts import Flow, alive, row
from ..result_part import ResultPart
from .result_table import ResultTable
from .result_tools import DisplayTools, StateBanner


class CaseTable(Container):
    """Binds its parts to the chosen case's result. Their controls are its attributes.

    The dock places `switches`, `notice` and `refit_button`.
    """

    def __init__(self, workspace: Workspace) -> None:
        self._cases = AllCases.of(workspace)
        tools, banner = DisplayTools(), StateBanner()
        self.table = table = ResultTable()
        self._parts: tuple[ResultPart, ...] = tools, banner, table
        self.status, self.color_by, self.legend = (
            tools.status,
            tools.color_by,
            tools.legend,
        )
        self.numbers, self.axes, self.distances = (
            tools.numbers,
            tools.axes,
            tools.distances,
        )
        self.notice, self.refit_button = banner.notice, banner.refit_button
        self.model, self.view, self.plot = table.table_model, table.view, table.plot
        self.report, self.all_columns = table.report, table.all_columns
        self.has_plot = table.has_plot
        self.switches = row(self.numbers, self.axes, self.distances)
        lists = self.status, self.color_by, self.legend
        self._toolbar = Flow(self.all_columns, self.report, self.has_plot, *lists)
        super().__init__(widgets=[self._toolbar], labels=False)
        self.margins = (2, 2, 2, 0)
        self.native.layout().addWidget(table.splitter, 1)
        self._cases.chosen.connect(self._bind)
        self._bind()

    def rows(self) -> pd.DataFrame:
        """The rows that are shown, in their order, without those that are excluded."""
        return self.table.rows()

    def unfilter(self) -> None:
        """Draw all rows, as the filter is no longer in sight."""
        _unfilter(self.table.result)

    def _bind(self) -> None:
        if not alive(self):
            return
        previous, result = self.table.result, self._cases.result
        for part in self._parts:
            part.bind(result)
        if previous is not result:
            _unfilter(previous)
        self._toolbar.enabled = self.switches.enabled = result is not None


def _unfilter(result: Result | None) -> None:
    if result is not None and result.layers:
        result.model.status_filter = "all"
