"""The tab that takes tables, outlines and figures elsewhere."""

from magicgui.widgets import ComboBox, Label, PushButton

from ...layers.review.all_cases import AllCases
from ...layers.workspace.workspace import Workspace
from ..jobs import JobBar
from ..parts import Tab, alive, group, note, row, tell
from ..table.result_table import ResultTable
from .all_cases import AllCasesExport
from .figure import FigureSection
from .this_case import ExportButtons


class ExportTab(Tab):
    """`image` is the list of the tab Measure, and `short_table` a button of Compare."""

    def __init__(
        self,
        workspace: Workspace,
        table: ResultTable,
        image: ComboBox,
        short_table: PushButton,
    ) -> None:
        self._cases = AllCases.of(workspace)
        self.job = job = JobBar()
        self.all_cases = everything = AllCasesExport(workspace, job)
        self.this_case = rows = ExportButtons(workspace, table, job)
        self.figure = FigureSection(workspace, job, image)
        self.message = note()
        self._of_case = group(
            [
                row(rows.copy_button, rows.save_button),
                row(rows.export_button, rows.paint_button),
                self.figure.folded,
            ],
            labels=False,
        )
        widgets = [
            Label(value="All cases"),
            row(everything.all_button, short_table),
            row(everything.cases_button, everything.groups_button),
            Label(value="The chosen case"),
            self._of_case,
        ]
        super().__init__(widgets, [self.message], [job])
        self._cases.chosen.connect(self._bind)
        self._cases.changed.connect(self._describe)
        self._bind()

    def set_current(self, is_current: bool) -> None:
        super().set_current(is_current)
        self._describe()

    def _bind(self) -> None:
        if alive(self):
            self.figure.bind(self._cases.result)
            self._of_case.enabled = self._cases.result is not None

    def _describe(self) -> None:
        if alive(self) and self.is_current:
            result = self._cases.result
            count = 0 if result is None else result.model.excluded.sum()
            text = f"{count} excluded, and left out of the plot, Copy, Save and Paint."
            tell(self.message, text if count else "")
