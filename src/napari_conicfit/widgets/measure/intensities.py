"""Intensities inside the fits and in a shell, and their profile from centre to rim."""

from typing import Any

import pandas as pd
from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox
from napari.layers import Layer

from ...analysis.intensities import check_between
from ...analysis.profiles import measure_profiles
from ...core.errors import FitError
from ...io.api.tables import write_plain
from ...layers.adapters.in_table_world import channels_in_table
from ...layers.adapters.layer_state import id_of
from ...layers.workspace.fit_layer import channels_for
from ...layers.workspace.workspace import Workspace
from ..jobs import JobBar, on_click
from ..parts import alive, button, row
from ..section import Section
from ..small_plots import plot_profiles, small_canvas

CYTOPLASM = 1.1, 1.6


def chosen_image(box: ComboBox) -> Layer:
    """The layer in the tab's list of images."""
    if box.value is None:
        raise FitError("Choose an Image first.")
    return box.value


class IntensitySection(Section):
    """Measures the image that is chosen in the tab's `image`."""

    fields = ("table", "status_filter")

    def __init__(self, workspace: Workspace, job: JobBar, image: ComboBox) -> None:
        self._image = image
        self.shell = CheckBox(
            text="Shell",
            tooltip="Also measure between two multiples of each fit, without its neighbours, "
            "and give the ratio: 1.1 to 1.6 for the cytoplasm, 0.8 to 1.1 for a membrane.",
        )
        self.inner, self.outer = (
            FloatSpinBox(value=x, max=20, step=0.1, tooltip=f"Where the shell {does}.")
            for x, does in zip(CYTOPLASM, ("begins", "ends"), strict=True)
        )
        self.background = CheckBox(
            text="Subtract the local background",
            tooltip="The median of a ring round each object, without its neighbours.",
        )
        self.measure_button = button(
            "Measure", "Add intensity columns for each channel."
        )
        self.profile_button = button(
            "Profile", "Plot the intensity from centre to rim."
        )
        self.save_button = button("Save…", "Save the profile of each object as CSV.")
        super().__init__(
            workspace,
            job,
            "Intensities",
            [
                row(self.shell, self.inner, self.outer),
                self.background,
                row(self.measure_button, self.profile_button, self.save_button),
            ],
        )
        self.canvas = small_canvas(150)
        self.folded.add_native(self.canvas)
        self.profiles: pd.DataFrame | None = None
        self._profiled: list[Layer] = []  # the channels of those
        self._made_from: object = ()
        self._shown: object = None  # the options that the controls were last given
        workspace.changed.connect(self._drop_old_profiles)
        on_click(self.measure_button, self._measure)
        on_click(self.profile_button, self._profile)
        on_click(self.save_button, self._save)

    def refresh(self) -> None:
        self._drop_old_profiles()
        asked: Any = self.measures_of_study
        if asked is None and self.model is not None and self.model.measurements.image:
            asked = self.model.measurements._asdict()
        if (
            asked
            and (shown := (asked["shell"], asked["subtract_background"])) != self._shown
        ):
            shell, self.background.value = self._shown = shown
            self.shell.value = shell is not None
            self.inner.value, self.outer.value = shell or CYTOPLASM

    def _inputs(self) -> object:
        """All that the profiles depend on."""
        if (model := self.model) is None:
            return None
        revisions = list(map(self.workspace.revisions.of, self._profiled))
        return self.result, model.digest, model.stale, model.shown.tobytes(), revisions

    def _drop_old_profiles(self) -> None:
        if alive(self.owner) and self._inputs() != self._made_from:
            self.profiles = None
            self.canvas.hide()
            self.save_button.enabled = False

    def _measure(self) -> None:
        limits = self.inner.value, self.outer.value
        if self.shell.value and limits[0] >= limits[1]:
            raise FitError("The shell must end further out than it begins.")
        shell = check_between(limits) if self.shell.value else None
        options = {"shell": shell, "subtract_background": self.background.value}
        if not self.measure_all_cases(**options):
            self.chosen.measurer.measure(
                image=id_of(chosen_image(self._image)), **options
            )

    def _profile(self) -> None:
        result = self.chosen
        table, shown = self.current_model().table, result.model.shown
        self._profiled = channels_for([chosen_image(self._image)])
        channels = channels_in_table(self._profiled, table, result.source)
        inputs = self._inputs()

        def show(shells: pd.DataFrame) -> None:
            if self._inputs() == inputs:
                self._made_from = inputs
                # Objects that are not shown are still neighbours of those that are.
                self.profiles = shells[shown.repeat(len(shells) // max(len(table), 1))]
                plot_profiles(self.canvas.figure, self.profiles)
                self.canvas.show()
                self.canvas.draw_idle()
                self.save_button.enabled = True

        self.job.start(lambda monitor: measure_profiles(table, channels, monitor), show)

    def _save(self) -> None:
        self.workspace.settle()
        if self.profiles is None:
            raise FitError("The image or the fits have changed. Press Profile again.")
        profiles = self.profiles
        if path := self.ask_for_path("profiles", {".csv": "CSV files"}):
            write_plain(profiles, path, overwrite=True)
