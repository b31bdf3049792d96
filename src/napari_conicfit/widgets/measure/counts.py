"""Counts the points or the objects of another result that lie in each fit."""

import pandas as pd
from magicgui.widgets import ComboBox
from napari.layers import Points

from ...analysis.locate import places_table
from ...core.errors import FitError
from ...core.layer_id import LayerId
from ...io.api.paths import named
from ...io.api.tables import write_plain
from ...layers.adapters.layer_state import id_of
from ...layers.adapters.tags import is_result
from ...layers.annotate.clicks_layers import OpenAnnotations
from ...layers.files.cases.open_study import OpenStudy
from ...layers.review.all_cases import AllCases
from ...layers.workspace.workspace import Workspace
from ..jobs import JobBar, on_click
from ..parts import alive, button, combo, keep_choice, note, row, tell
from ..saving import ask_for_file, suggested_path
from ..section import Section


class CountSection(Section):
    """For spots per nucleus, nuclei per region, and the ratio of an inner to an outer fit."""

    fields = ("measured",)

    def __init__(self, workspace: Workspace, job: JobBar) -> None:
        self.workspace, self.result = workspace, None
        self.inner = combo(
            "Inside", "The points, or the smaller objects.", self._choices
        )
        self.count_button = button(
            "Count",
            "Add n_inside and, for objects, the ratio of inner to outer diameter.",
        )
        self.save_button = button(
            "Save places…", "For each point: its object, its depth and its distance."
        )
        self.summary = note()
        widgets = [self.inner, row(self.count_button, self.save_button)]
        super().__init__(workspace, job, "Count inside", widgets)
        on_click(self.count_button, self._count)
        on_click(self.save_button, self._save)
        events = workspace.viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._update_choices, position="last")

    def refresh(self) -> None:
        self._update_choices()
        tell(self.summary, "")
        self.inner.enabled = self.save_button.enabled = self.measures_of_study is None
        if self.model is not None and "counts" in self.model.measured:
            if self.model.measurements.inner in self.inner.choices:
                self.inner.value = self.model.measurements.inner
            counts = self.model.measured["counts"]["n_inside"]
            tell(
                self.summary,
                f"{counts.sum():.0f} inside, {counts.mean():.3g} per object.",
            )

    def _update_choices(self) -> None:
        if alive(self.inner):
            keep_choice(self.inner)

    def _choices(self, _: ComboBox) -> list[tuple[str, LayerId | str]]:
        points = [
            (layer.name, id_of(layer))
            for layer in reversed(self.workspace.viewer.layers)
            if isinstance(layer, Points)
            and not is_result(layer)
            and not OpenAnnotations.of(self.workspace).find(layer)
        ]
        others = [
            (f"fits of {name}", result.key)
            for name, (_, result) in reversed(AllCases.of(self.workspace).own.items())
            if result is not None and result is not self.result
        ]
        return [*points, *others]

    def _inner(self) -> LayerId | str:
        if self.inner.value is None:
            raise FitError(
                "There is nothing to count. Add a Points layer, or fit other objects."
            )
        return self.inner.value

    def _count(self) -> None:
        if (
            name := OpenStudy.of(self.workspace).view.name
        ) and self.measures_of_study is not None:
            self._count_in_files(name)
        else:
            self.chosen.measurer.measure(inner=self._inner())

    def _count_in_files(self, name: str) -> None:
        """Each case has a file of its own, which is named after it."""
        stem = named("{name}", OpenStudy.of(self.workspace).cases[name].path or name)
        folder = suggested_path(self.workspace, self.chosen.source, "")
        if path := ask_for_file(
            self.folded.native, f"The points or fits of {name}", folder
        ):
            before, found, after = path.rpartition(stem)
            if not found:
                raise FitError(
                    f"Each case needs a file that is named after it, but this lacks {stem!r}."
                )
            self.measure_all_cases(count=f"{before}{{name}}{after}")

    def _save(self) -> None:
        table = self.current_model().table
        inner = self.chosen.measurer.inner_objects(self._inner())
        if path := self.ask_for_path("places", {".csv": "CSV files"}):

            def save(places: pd.DataFrame) -> None:
                write_plain(places, path, overwrite=True)

            self.job.start(lambda _: places_table(inner, table), save)
