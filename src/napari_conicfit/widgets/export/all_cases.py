"""The tables across all cases."""

from functools import partial

import pandas as pd
from napari.utils.notifications import show_info

from ...analysis.cases import case_summary
from ...analysis.tracking.summary import track_summary, with_units
from ...core.errors import FitError
from ...core.tasks import Monitor
from ...io.api.tables import write_plain, write_table
from ...layers.review.all_cases import AllCases
from ...layers.workspace.workspace import Workspace
from ..jobs import JobBar, on_click
from ..parts import button
from ..saving import ask_for_path, suggested_path


class AllCasesExport:
    """Its buttons. The tables are made and written in the background."""

    def __init__(self, workspace: Workspace, job: JobBar) -> None:
        self._workspace = workspace
        self._cases = AllCases.of(workspace)
        self._job = job
        self.all_button = button(
            "All rows…", "One table of all cases, which says what was kept or excluded."
        )
        self.cases_button = button("By case…", "A summary with a row for each case.")
        self.groups_button = button(
            "By group…", "A summary of each group, over the means of its cases."
        )
        self.tracks_button = button("By track…", "A row for each track of all cases.")
        on_click(self.tracks_button, self._save_tracks)
        on_click(self.all_button, self._save_all)
        on_click(self.cases_button, self._save_cases)
        on_click(self.groups_button, self._save_groups)

    def _save_all(self) -> None:
        self._save(None, "all fits.csv")

    def _save_cases(self) -> None:
        self._save("case", "summary by case.csv")

    def _save_groups(self) -> None:
        self._save("group", "summary by group.csv")

    def _save_tracks(self) -> None:
        model = self._cases.result and self._cases.result.model
        self._cases.finish()
        if not (model and model.has_tracks):
            raise FitError("There are no tracks yet. Press Track, under Measure.")
        self._save("track", "summary by track.csv")

    def _save(self, by: str | None, name: str) -> None:
        make_table = self._cases.prepare_table()
        if not (count := len(self._cases.readers())):
            raise FitError("No case is done yet. Find or fit some objects first.")
        offer = suggested_path(self._workspace, None, name)
        path = ask_for_path(
            self.all_button.native, "Save", offer, {".csv": "CSV files"}
        )
        if path is None:
            return

        def write(monitor: Monitor) -> None:
            table: pd.DataFrame = make_table(monitor)
            if by is None:
                write_table(table, path, overwrite=True)
            elif by == "track":
                write_plain(with_units(track_summary(table)), path, overwrite=True)
            else:
                write_plain(case_summary(table, by), path, overwrite=True)

        left_out = len(
            self._cases.study.cases.cases.keys() - self._cases.readers().keys()
        )
        text = f"Saved {count} cases in {path.name}."
        text += f" {left_out} are waiting or have failed, and are left out." * bool(
            left_out
        )
        self._job.start(write, partial(_tell, text))


def _tell(text: str, _: object) -> None:
    show_info(text)
