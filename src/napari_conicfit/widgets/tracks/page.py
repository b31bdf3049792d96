"""Chooses what to plot of the tracks, and follows the cases while it is in sight."""

import textwrap
from concurrent.futures import Future
from typing import Any

from magicgui.widgets import Container
from psygnal import Signal
from qtpy.QtCore import QTimer

from ...analysis.tracking.curves import MSD, Curves, axis_titles, curves, mean_curve
from ...core.tasks import Monitor
from ...layers.results.canvas.navigation import zoom_to_row
from ...layers.review.all_cases import AllCases, Same
from ...layers.review.reviewer import Reviewer
from ...layers.workspace.workspace import Workspace
from ...table.columns import printable
from ..columns import OF_TRACKS, THAT_COUNT, measure_choices
from ..jobs import JobBar
from ..parts import OnShowOrHide, alive, combo, row, set_choices
from ..small_plots import INK, clear, small_canvas
from .lineage_plot import LineagePlot

ALL_LINEAGES, ONE_LINEAGE = "all lineages", "one lineage"
_VIEWS = [
    ("All lineages of this case", ALL_LINEAGES),
    ("The lineage of the selected cell", ONE_LINEAGE),
    ("Mean squared displacement, by group", MSD),
]
PAUSE = 100  # milliseconds after the last change


class TracksPage(Container):
    """A click on a lineage goes to that cell. A case's curve is thin, and a group's thick."""

    has_tracks = Signal(bool)  # whether the chosen case has, or is about to

    def __init__(self, workspace: Workspace) -> None:
        self._cases = AllCases.of(workspace)
        self.view = combo("Plot", "A click on a lineage goes to that cell.", _VIEWS)
        self.job = JobBar()
        super().__init__(widgets=[row(self.view, self.job)], labels=False)
        self.margins = (2, 2, 2, 2)
        self.canvas = small_canvas(110)
        self.axes = self.canvas.figure.subplots()
        self.native.layout().addWidget(self.canvas, 1)
        self.lineages: LineagePlot | None = None
        self.curves = Curves()
        self._drawn_for: object = None
        self._timer = QTimer(self.native, singleShot=True, interval=PAUSE)
        self._timer.timeout.connect(self.refresh)
        OnShowOrHide(self.native, self._timer)
        self.canvas.mpl_connect("button_press_event", self._on_click)
        self.view.changed.connect(self.refresh)
        for signal in (self._cases.changed, Reviewer.of(workspace).selected):
            signal.connect(self._refresh_soon)

    def _refresh_soon(self) -> None:
        if alive(self):
            self._timer.start()

    def refresh(self) -> None:
        """Plot the cases as they are now, if this is in sight."""
        result = self._cases.result
        has_tracks = result is not None and result.model.has_tracks
        self.has_tracks.emit(has_tracks or self.native.isVisible())
        if not self.native.isVisible():
            return
        if result is None or not has_tracks:
            self._drawn_for = None
            self._say("This case has no tracks. They are under Measure.")
            return
        model = result.model
        columns = measure_choices(model.full_table())
        set_choices(
            self.view, _VIEWS + [(f"{k} against time, by group", x) for k, x in columns]
        )
        if self.view.value not in (ALL_LINEAGES, ONE_LINEAGE):
            self._start_curves(self.view.value)
            return
        related_to = list(model.selection) if self.view.value == ONE_LINEAGE else []
        inputs = model.table, model.measured, model.decisions.links
        if (drawn_for := (*map(Same, inputs), related_to)) != self._drawn_for:
            self._drawn_for = drawn_for
            self._say("")
            self.lineages = LineagePlot(self.axes, model, related_to)
        if self.lineages is not None:
            self.lineages.mark(model.selection)
        self.canvas.draw_idle()

    def _say(self, text: str) -> None:
        """Empty the plot, but for a message."""
        self.job.cancel()
        self.lineages, self.curves = None, Curves()
        clear(self.axes)
        self.axes.spines["left"].set_visible(True)
        if text:
            self.axes.set_axis_off()
            self.axes.text(0, 0.5, textwrap.fill(text, 70), color=INK, parse_math=False)
        self.canvas.draw_idle()

    def _start_curves(self, column: str) -> None:
        cases, readers = self._cases, self._cases.readers()
        made_from = (
            column,
            [(x, cases.group_of(x), key) for x, (key, _) in readers.items()],
        )
        if made_from == self._drawn_for:
            return
        self._drawn_for = made_from
        make_table = cases.prepare_table([*THAT_COUNT, *OF_TRACKS, column], readers)

        def work(monitor: Monitor) -> tuple[Curves, tuple[str, str]]:
            table = make_table(monitor)
            found = curves(table, column)
            return found, axis_titles(table, column) if found else ("", "")

        self.job.replace(work, self._draw_curves)

    def _draw_curves(self, future: Future[tuple[Curves, tuple[str, str]]]) -> None:
        if not alive(self):
            return
        if (error := future.exception()) is not None:
            self._say(str(error))
            return
        found, (time, value) = future.result()
        self._say("" if found else "No case that is done has such values.")
        self.curves, axes, means = found, self.axes, []
        for cases in found.values():
            means += axes.plot(mean_curve(cases), ".-", linewidth=2, markersize=3)
            for curve in cases.values() if len(cases) > 1 else ():
                axes.plot(curve, color=means[-1].get_color(), linewidth=0.7, alpha=0.5)
        if any(found):
            names = [printable(x or "no group") for x in found]
            legend = axes.legend(
                means, names, fontsize=8, frameon=False, labelcolor=INK
            )
            for text in legend.get_texts():
                text.set_parse_math(False)
        axes.set_xlabel(time, color=INK, fontsize=8)
        axes.set_ylabel(
            textwrap.fill(value, 20), color=INK, fontsize=8, parse_math=False
        )

    def _on_click(self, event: Any) -> None:
        self.refresh()  # so that the rows are those of the table as it is
        if self.lineages is None or (result := self._cases.result) is None:
            return
        if (found := self.lineages.row_at(event.x, event.y)) is not None:
            zoom_to_row(result, found)
