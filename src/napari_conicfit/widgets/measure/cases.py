"""The name and the group of a result, and the tables across all results."""

from typing import Any

from magicgui.widgets import LineEdit
from napari.utils.notifications import show_info

from ...analysis.cases import case_summary
from ...io.api.tables import write_plain, write_table
from ...layers.annotate.clicks_layers import OpenAnnotations
from ...layers.results.all_results import case_names, combined_table
from ...layers.workspace.workspace import Workspace
from ..jobs import JobBar, on_click
from ..parts import button, group, row
from ..saving import ask_for_path, suggested_path
from .section import Section


class CaseSection(Section):
    """Each open result is one case."""

    fields = ("case", "group", "origin")

    def __init__(self, workspace: Workspace, job: JobBar) -> None:
        self.case = LineEdit(
            label="Case", tooltip="What to call this result in the tables."
        )
        self.group = LineEdit(label="Group", tooltip="Its treatment, for example.")
        self.all_button = button("Save all rows…", "One table of all open results.")
        self.cases_button = button(
            "By case…", "Save a summary with a row for each result."
        )
        self.groups_button = button(
            "By group…", "Save a summary of each group, over the means of its cases."
        )
        widgets = [
            group([self.case, self.group]),
            row(self.all_button, self.cases_button, self.groups_button),
        ]
        super().__init__(workspace, job, "All cases", widgets)
        self.case.native.editingFinished.connect(self._take_names)
        self.group.native.editingFinished.connect(self._take_names)
        on_click(self.all_button, self._save_all)
        on_click(self.cases_button, self._save_cases)
        on_click(self.groups_button, self._save_groups)

    def refresh(self) -> None:
        model = self.model
        self.case.value = "" if model is None else model.case
        self.group.value = "" if model is None else model.group
        names: dict[Any, str] = case_names(self.workspace)
        self.case.native.setPlaceholderText(names.get(self.result, ""))

    def _take_names(self) -> None:
        if (model := self.model) is not None:
            case, group = self.case.value.strip(), self.group.value.strip()
            model.case, model.group = case, group

    def _save_all(self) -> None:
        self._save(None, "all fits.csv")

    def _save_cases(self) -> None:
        self._save("case", "summary by case.csv")

    def _save_groups(self) -> None:
        self._save("group", "summary by group.csv")

    def _save(self, by: str | None, name: str) -> None:
        self._take_names()
        for result in (results := case_names(self.workspace)):
            OpenAnnotations.of(self.workspace).accept_current(result.source)
        table = combined_table(self.workspace)
        summary = by and case_summary(table, by)
        offer = suggested_path(self.workspace, None, name)
        if path := ask_for_path(
            self.folded.native, "Save", offer, {".csv": "CSV files"}
        ):
            if by is None:
                write_table(table, path, overwrite=True)
            else:
                write_plain(summary, path, overwrite=True)
            show_info(f"Saved {len(results)} cases in {path.name}.")
