"""The follow-up of the chosen case's patient: the dated cases of its group."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from magicgui.widgets import CheckBox, TextEdit
from napari.utils.notifications import show_info

from ...analysis.follow_up.changes import Scan, changes, scans_of
from ...analysis.follow_up.page import in_words, page, sums_in_words
from ...analysis.inputs import image_under
from ...core.errors import FitError
from ...io.api.figures import save_figure
from ...io.api.tables import write_plain
from ...layers.review.all_cases import AllCases
from ...layers.workspace.workspace import Workspace
from ...study.cases.case import Case
from ...study.cases.case_files import CaseFiles
from ...study.cases.case_set import table_of
from ..jobs import JobBar, on_click
from ..parts import Folded, button, row
from ..saving import ask_for_path, suggested_path

Followed = tuple[list[Scan], pd.DataFrame]


class FollowUp:
    """Each button matches the lesions afresh, in the background."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._cases = AllCases.of(workspace)
        self.job = JobBar()
        self.by_images = CheckBox(
            value=True,
            text="Register the images",
            tooltip="Otherwise, or with no images, lesions are matched by their own pattern.",
        )
        self.match_button = button(
            "Match", "Match the lesions of this group's dated cases."
        )
        self.table_button = button("Table…", "A row for each lesion and date.")
        self.page_button = button("PDF…", "One page with pictures, and no identifiers.")
        self.text = TextEdit()
        self.text.read_only = True
        self.text.native.setFixedHeight(150)
        buttons = row(self.match_button, self.table_button, self.page_button)
        self.folded = Folded("Follow-up", [self.by_images, buttons, self.text], False)
        on_click(self.match_button, self._match)
        on_click(self.table_button, self._save_table)
        on_click(self.page_button, self._save_page)

    def _dated_cases(self) -> dict[str, Case]:
        self._cases.finish()
        cases, name = self._cases.study.cases, self._cases.name
        group = cases[name].group if name in cases.cases and name else None
        dated = [x for x in cases.cases.values() if x.date and x.group == group]
        if len(dated) < 2:
            raise FitError(
                "Give one patient's cases the same group, and two or more a date. Right-click "
                "a case for that."
            )
        if waiting := [x.name for x in dated if not cases.is_done(x)]:
            raise FitError(
                f"{waiting[0]} has no objects yet. Outline them, or press Run all."
            )
        if len(by_date := {x.date: x for x in dated}) < len(dated):
            raise FitError(
                "Two cases of this group have one date. Is a group one patient?"
            )
        return by_date

    def _start(
        self, then: Callable[[list[Scan], pd.DataFrame], object], said: str
    ) -> None:
        dated, study = self._dated_cases(), self._cases.study.cases
        recipe, rules, registers = study.recipe, study.rules, self.by_images.value

        def work(_: object) -> Followed:
            tables = {date: table_of(case, rules) for date, case in dated.items()}
            files = {date: CaseFiles(case, recipe) for date, case in dated.items()}
            images: Any = {date: x.image for date, x in files.items() if x.has_image}
            can_register = registers and len(images) == len(tables)
            scans = scans_of(tables, images if can_register else None)
            table = changes(scans)
            for i, scan in enumerate(scans):
                if (image := images.get(scan.date)) is not None:
                    placed = image_under(scan.lesions.table, image, None, None, None)
                    scans[i] = scan._replace(image=placed)
            then(scans, table)
            return scans, table

        def done(followed: Followed) -> None:
            self.text.value = _summary(*followed)
            if said:
                show_info(said)

        self.job.start(work, done)

    def _match(self) -> None:
        self._start(lambda *_: None, "")

    def _ask(self, ending: str, kind: str) -> Any:
        self._dated_cases()
        offer = suggested_path(self._workspace, None, f"follow-up{ending}")
        return ask_for_path(
            self.folded.native, "Save the follow-up", offer, {ending: kind}
        )

    def _save_table(self) -> None:
        if path := self._ask(".csv", "CSV files"):
            self._start(
                lambda _, x: write_plain(x.assign(unit=x.attrs["unit"]), path, True),
                f"Saved {path.name}.",
            )

    def _save_page(self) -> None:
        if path := self._ask(".pdf", "One page"):
            self._start(
                lambda *x: save_figure(page(*x), path, True), f"Saved {path.name}."
            )


def _summary(scans: list[Scan], table: pd.DataFrame) -> str:
    lines = [sums_in_words(scans)]
    for lesion, rows in table.groupby("lesion"):
        lines.append(f"\nLesion {lesion} {rows['name'].iloc[-1]}")
        for one in rows.itertuples():
            number = "" if one.label is None else f", object {one.label}"
            lines.append(
                f"{one.date}{number}: {'; '.join(in_words(one, table.attrs['unit']))}"
            )
    if table["note"].str.contains("ambiguous").any():
        lines.insert(
            1, "To mend a match, give a lesion one name in all cases, in Review."
        )
    return "\n".join(lines)
