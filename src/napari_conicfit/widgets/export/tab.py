"""The tab that takes tables, outlines and figures elsewhere."""

from magicgui.widgets import ComboBox, Label, PushButton
from napari.layers import Labels
from napari.utils.notifications import show_info
from psygnal import Signal

from ...core.errors import FitError
from ...layers.adapters.layer_state import file_of
from ...layers.files.voxel_writer import ending_for, save_voxels
from ...layers.review.all_cases import AllCases
from ...layers.workspace.workspace import Workspace
from ..jobs import JobBar, on_click
from ..parts import Tab, alive, button, group, note, row, tell
from ..saving import ask_for_path, suggested_path
from ..table.result_table import ResultTable
from .all_cases import AllCasesExport
from .figure import FigureSection
from .this_case import ExportButtons


class ExportTab(Tab):
    """`image` is the list of the tab Measure, and `short_table` a button of Compare."""

    labels_saved = Signal()  # over the file of a case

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
        self.labels_button = button(
            "Save the labels…", "As you have painted them, on the grid of their file."
        )
        on_click(self.labels_button, self._save_labels)
        self._workspace = workspace
        self.message = note()
        self._of_case = group(
            [
                row(rows.copy_button, rows.save_button),
                row(rows.export_button, rows.paint_button),
                row(self.labels_button, rows.tracks_button),
                self.figure.folded,
            ],
            labels=False,
        )
        widgets = [
            Label(value="All cases"),
            row(everything.all_button, short_table),
            row(
                everything.cases_button,
                everything.groups_button,
                everything.tracks_button,
            ),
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

    def _save_labels(self) -> None:
        workspace, layer = (
            self._workspace,
            self._cases.result and self._cases.result.source,
        )
        if not isinstance(layer, Labels):
            raise FitError(
                "These objects are from no labels. Press Paint labels for some."
            )
        self._cases.finish()
        file, kinds = (
            file_of(layer),
            {".nii.gz": "NIfTI", ".nrrd": "NRRD", ".tif": "TIFF"},
        )
        ending = ending_for(workspace, layer) or ".tif"
        offer = (
            file.path if file else suggested_path(workspace, layer, layer.name + ending)
        )
        kinds = {ending: kinds.pop(ending, "NIfTI")} | kinds
        if path := ask_for_path(self.native, "Save the labels", offer, kinds):
            notes = save_voxels(workspace, layer, path, True)
            show_info(" Note: ".join([f"Saved {path.name}.", *notes]))
            if self._cases.is_of_study and self._cases.study.cases.waiting():
                self.labels_saved.emit()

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
