"""The tab that compares the groups. It follows the cases while it is in front."""

from concurrent.futures import Future

import numpy as np
import pandas as pd
from napari.utils.notifications import show_info
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

from ...analysis.comparison import CONFIDENCE, OF_A_CASE, Comparison
from ...analysis.figures.superplot import superplot
from ...analysis.short_report import rounded_text
from ...analysis.tracking.lineages import is_tracked
from ...analysis.tracking.summary import MEASURES
from ...core.errors import FitError
from ...core.tasks import Monitor
from ...io.api.figures import save_figure
from ...io.api.tables import plain_text, write_plain
from ...layers.review.all_cases import AllCases
from ...layers.workspace.workspace import Workspace
from ...table.decision import CLASS
from ...table.titles import title
from ..columns import OF_TRACKS, THAT_COUNT, measure_choices
from ..jobs import JobBar, on_click, reported
from ..parts import (
    Tab,
    alive,
    button,
    combo,
    group,
    note,
    row,
    set_choices,
    tell,
    warning,
)
from ..saving import ask_for_path, suggested_path
from .follow_up import FollowUp
from .plot import ComparisonPlot

PAUSE = 150  # milliseconds after the last change
FIGURES = {".svg": "Editable figure", ".pdf": "Editable figure", ".png": "Picture"}


class CompareTab(Tab):
    """The dock places `plot` below the canvas, and `table_button` in Export."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._cases = AllCases.of(workspace)
        self.comparison: Comparison | None = None
        self._made_from: object = None
        self.measure = combo(
            "Measure", "Of each object; or a count or a share of each case."
        )
        self.reference = combo(
            "Against", "The group that the others are compared with."
        )
        self.copy_button = button(
            "Copy for Prism",
            "A column for each group, with the value of each of its cases.",
        )
        self.differences_button = button(
            "Copy differences", "A row for each group, with its mean and its interval."
        )
        self.plot_button = button("Save plot…", "As SVG, PDF or PNG.")
        self.table_button = button(
            "Short table…",
            "The measure of Compare: a column for each group, for Prism or Excel.",
        )
        self.summary = note()
        self.notice = warning()
        self.job = JobBar()
        self.plot = ComparisonPlot()
        buttons = row(self.copy_button, self.differences_button)
        widgets = [group([self.measure, self.reference]), buttons, self.plot_button]
        self.follow_up = follow = FollowUp(workspace)
        messages, jobs = [self.notice, self.summary], [self.job, follow.job]
        super().__init__([*widgets, follow.folded], messages, jobs)
        follow.folded.section.toggled.connect(lambda _: self.reveal(follow.folded))
        self._timer = QTimer(self.native, singleShot=True, interval=PAUSE)
        self._timer.timeout.connect(self.update)
        self._cases.changed.connect(self._on_change)
        for box in (self.measure, self.reference):
            box.changed.connect(self.update)
        self.plot.picked.connect(self._choose)
        on_click(self.copy_button, self._copy)
        on_click(self.differences_button, self._copy_differences)
        on_click(self.plot_button, self._save_plot)
        on_click(self.table_button, self._save_table)

    def set_current(self, is_current: bool) -> None:
        super().set_current(is_current)
        if is_current:
            self.update()

    def _on_change(self) -> None:
        if alive(self) and (self.is_current or self.plot.canvas.isVisible()):
            self._timer.start()

    def update(self) -> None:
        """Compare the cases as they are now, unless that has been done."""
        cases, readers = self._cases, self._cases.readers()
        groups = {name: cases.group_of(name) for name in readers}
        self._offer_choices(groups)
        column, reference = self.measure.value, self.reference.value
        made_from = column, reference, groups, [key for key, _ in readers.values()]
        left_out = len(cases.study.cases.cases.keys() - readers.keys())
        text = f"{left_out} waiting or failed, and left out." * bool(
            left_out and readers
        )
        tell(self.notice, text)
        if made_from == self._made_from:
            return
        self._made_from = made_from
        if column is None:
            self.job.cancel()
            self._show(
                None, "There is nothing to compare yet. Find or fit some objects."
            )
            return
        needed = [*THAT_COUNT, *(OF_TRACKS if column in MEASURES else ()), column]
        is_of_cases = OF_A_CASE.fullmatch(column)
        make_table = cases.prepare_table(None if is_of_cases else needed, readers)

        def work(monitor: Monitor) -> Comparison:
            return Comparison.of(make_table(monitor), column, reference)

        self.job.replace(work, self._on_done)

    def _offer_choices(self, groups: dict[str, str]) -> None:
        name = self._cases.name
        names = [x for x in (name, *list(groups)[:3]) if x is not None and x in groups]
        tables = [
            x.full_table() for x in map(self._cases.model_of, names) if x is not None
        ]
        choices = (
            measure_choices(max(tables, key=lambda x: x.shape[1])) if tables else []
        )
        classes = {
            x for table in tables for x in table.get(CLASS, pd.Series()).dropna()
        }
        if threshold := self._cases.study.cases.rules.threshold:
            classes |= {threshold.inside, threshold.outside}
        classes |= self._cases.classes_given
        kinds = (
            f"{kind}_{x}"
            for x in sorted(map(str, classes - {""}))
            for kind in ("share", "count")
        )
        of_cases = [(title(x), x) for x in ("n_ok", *kinds)] if tables else []
        if any(map(is_tracked, tables)):
            choices += [(title(x), x) for x in MEASURES if (title(x), x) not in choices]
        set_choices(self.measure, choices + of_cases)
        named = list(dict.fromkeys(groups.values()))
        named.sort(
            key=lambda x: (
                not x.lower().startswith(("ctrl", "control", "wt", "untreated"))
            )
        )
        set_choices(self.reference, [(x or "no group", x) for x in named])

    def _on_done(self, future: Future[Comparison]) -> None:
        if not alive(self):
            return
        if (error := future.exception()) is not None:
            self._show(None, str(error))
        else:
            self._show(future.result(), _in_words(future.result()))

    def _show(self, comparison: Comparison | None, text: str) -> None:
        self.comparison = comparison
        tell(self.summary, text)
        self.plot.show(comparison)

    def _choose(self, name: str) -> None:
        with reported():
            self._cases.choose(name)

    def _current(self) -> Comparison:
        self._cases.finish()
        self.update()
        self.job.task.settle()
        if self.comparison is None:
            raise FitError(self.summary.value)
        return self.comparison

    def _copy(self) -> None:
        comparison = self._current()
        QApplication.clipboard().setText(plain_text(comparison.by_group(), "\t"))
        show_info(f"Copied the {title(comparison.column).lower()} of each case.")

    def _copy_differences(self) -> None:
        QApplication.clipboard().setText(plain_text(self._current().groups, "\t"))
        show_info("Copied a row for each group.")

    def _save_plot(self) -> None:
        comparison = self._current()
        offer = suggested_path(
            self._workspace, None, f"{comparison.column} by group.svg"
        )
        if path := ask_for_path(self.native, "Save the plot", offer, FIGURES):
            save_figure(superplot(comparison), path, overwrite=True)

    def _save_table(self) -> None:
        comparison = self._current()
        offer = suggested_path(
            self._workspace, None, f"{comparison.column} by group.csv"
        )
        if path := ask_for_path(
            self.native, "Save the table", offer, {".csv": "CSV files"}
        ):
            write_plain(comparison.by_group(), path, overwrite=True)


def _in_words(comparison: Comparison) -> str:
    unit = f" {comparison.unit}" * bool(comparison.unit)
    lines = []
    for row_ in comparison.groups.itertuples():
        mean, low, high = (
            rounded_text(x, np.nan) for x in (row_.mean, row_.low, row_.high)
        )
        text = f"{row_.group or 'no group'}: {mean}{unit} in {row_.n_cases} case"
        text += "s" * (row_.n_cases != 1)
        if np.isfinite(row_.difference):
            sign = "+" * bool(row_.difference > 0)
            text += f", {sign}{rounded_text(row_.difference, np.nan)}"
            has_interval = np.isfinite(row_.low)
            text += (
                f" ({CONFIDENCE:.0%}: {low} to {high})"
                if has_interval
                else " (no interval)"
            )
        lines.append(f"{text}.")
    return "\n".join(lines)
