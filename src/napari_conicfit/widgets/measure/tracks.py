"""Tracks a result through time, and corrects its links."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, FloatSpinBox, SpinBox
from napari.utils.notifications import show_info

from ...analysis.tracking.doubts import NOTE
from ...analysis.tracking.movies import time_axis
from ...core.errors import FitError
from ...core.space import Space
from ...layers.adapters.dock_words import in_dock_words
from ...layers.results.result import Result
from ...layers.workspace.workspace import Workspace
from ...study import link_corrections
from ..jobs import JobBar, on_click, reported
from ..parts import button, group, note, row, tell
from ..section import Section


class TrackSection(Section):
    """Join takes two selected rows, or else the selected one and the next that is clicked."""

    fields = ("table", "measured", "decisions", "selection")

    def __init__(self, workspace: Workspace, job: JobBar) -> None:
        self.max_distance = FloatSpinBox(
            label="Longest link", max=1e6, tooltip="In the unit of the fits."
        )
        self.max_distance.native.setSpecialValueText("automatic")
        self.max_gap = SpinBox(
            label="Longest gap",
            value=1,
            tooltip="For how many frames an object may be missing.",
        )
        self.divisions = CheckBox(text="Objects divide", value=True)
        self.subtract_drift = CheckBox(
            text="Subtract drift",
            tooltip="Speeds leave out what all objects move together.",
        )
        self.plot_button = button(
            "Lineages and curves",
            "The lineage tree, and measures against time by group.",
        )
        self.track_button = button(
            "Track", "Link the objects. Your corrections are kept."
        )
        self.cut_button = button(
            "Cut", "Cut the link that leads to the selected object."
        )
        self.join_button = button(
            "Join",
            "Select an object, press this, and select the same one at another time.",
        )
        self.join_button.native.setCheckable(True)
        self.forget_button = button("Reset", "Forget all your cuts and joins.")
        self.summary = note()
        self._joining: int | None = None  # the id of the object that waits for another
        widgets = [
            group([self.max_distance, self.max_gap]),
            row(self.divisions, self.subtract_drift),
            row(
                self.track_button, self.cut_button, self.join_button, self.forget_button
            ),
            self.plot_button,
        ]
        super().__init__(workspace, job, "Tracks", widgets)
        on_click(self.track_button, self._track)
        on_click(self.cut_button, self._cut)
        on_click(self.join_button, self._join)
        on_click(self.forget_button, self._forget)
        self._shown_options: object = None

    def bind(self, result: Result | None) -> None:
        if result is not self.result:
            self._joining = None
        super().bind(result)

    def refresh(self) -> None:
        model = self.model
        if model is not None and self._joining is not None:
            first = np.flatnonzero(model.ids == self._joining).tolist()
            if not first:
                self._joining = None
            elif model.selected not in (None, *first):
                self._joining = None
                with reported():
                    self._link([*first, *model.selection])
        options: Any = self.measures_of_study or (model and model.measurements.tracking)
        if options and options is not self._shown_options:
            self._shown_options = options
            self.max_distance.value = options["max_distance"] or 0
            self.max_gap.value, self.divisions.value = (
                options["max_gap"],
                options["divisions"],
            )
            self.subtract_drift.value = options.get("subtract_drift", False)
        has_tracks = model is not None and model.has_tracks
        self.plot_button.enabled = has_tracks
        self.cut_button.enabled = self.join_button.enabled = has_tracks
        self.forget_button.enabled = bool(model and model.decisions.links)
        self.join_button.native.setChecked(self._joining is not None)
        tell(self.summary, self._describe() if has_tracks else "")

    def _describe(self) -> str:
        if self._joining is not None:
            return "Now move in time, and click the object to join it to."
        model = self.chosen.model
        table = model.measured_table()
        tracks, parents = (
            len(set(table[x]) - {0}) for x in ("track_id", "parent_track_id")
        )
        text = f"Tracks: {tracks}. Divisions: {parents}."
        if corrections := len(model.decisions.links_among(model.ids)):
            text += f" Corrections: {corrections}."
        if in_doubt := np.count_nonzero(model.link_doubts):
            text += f" Links in doubt: {in_doubt}, first in Review."
        if model.selected is not None:
            text += f" Selected: track {table['track_id'].iloc[model.selected]}."
        notes = (in_dock_words(x.removeprefix(NOTE)) for x in model.track_notes)
        return " ".join([text, *(f"{x[0].upper()}{x[1:]}." for x in notes)])

    def _track(self) -> None:
        result = self.chosen
        time_axis(Space.of(result.model.table))
        options = {
            "max_distance": self.max_distance.value or None,
            "max_gap": self.max_gap.value,
            "divisions": self.divisions.value,
            "subtract_drift": self.subtract_drift.value,
        }
        if not self.measure_all_cases(track=True, **options):
            result.measurer.measure(tracking=options)
        result.model.show_tracks = True
        result.model.color_by = "track_id"

    def _cut(self) -> None:
        link_corrections.cut(self.chosen.model, self.chosen.model.selection)

    def _join(self) -> None:
        model = self.chosen.model
        was_waiting, self._joining = self._joining, None
        try:
            if was_waiting is None and model.selected is not None:
                self._joining = int(model.ids[model.selected])
            elif was_waiting is None:
                if len(model.selection) != 2:
                    raise FitError("Select an object first.")
                self._link(list(model.selection))
        finally:
            self.refresh()

    def _link(self, rows: list[int]) -> None:
        if link_corrections.join(self.chosen.model, rows):
            show_info("That makes a division. If it is none, cut the other daughter.")

    def _forget(self) -> None:
        model = self.chosen.model
        model.decide(model.decisions._replace(links={}))
