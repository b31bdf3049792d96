"""The drop-down list of a viewer's results."""

import pandas as pd
from magicgui.widgets import ComboBox
from psygnal import Signal

from ..layers.results.open_results import OpenResults
from ..layers.results.result import Result
from ..layers.workspace.workspace import Workspace
from .parts import alive, combo, keep_choice


def named_results(workspace: Workspace) -> list[tuple[str, Result]]:
    """The results, each with a name of its own, newest first."""
    results = OpenResults.of(workspace).results
    names = pd.Series([result.model.name for result in results], dtype=object)
    repeats = names.groupby(names).cumcount()
    unique = [f"{n} [{i}]" if i else n for n, i in zip(names, repeats, strict=True)]
    return list(zip(unique, results, strict=True))[::-1]


class ResultChoice:
    """Turns to the result that was drawn last, or in which an object is selected."""

    changed = Signal()  # also if the same result has been drawn anew

    def __init__(self, workspace: Workspace, tooltip: str) -> None:
        self._workspace = workspace
        self.box = combo("Result", tooltip, self._choices)
        OpenResults.of(workspace).changed.connect(self._on_results)
        OpenResults.of(workspace).selected.connect(self._on_selected)
        self.box.changed.connect(self._on_box)

    def _choices(self, _: ComboBox) -> list[tuple[str, Result]]:
        return named_results(self._workspace)

    def _on_box(self) -> None:
        self.changed.emit()

    def _on_results(self, result: Result | None) -> None:
        if alive(self.box):
            with self.box.changed.blocked():
                keep_choice(self.box)
                if result in self.box.choices:
                    self.box.value = result
            self.changed.emit()

    def _on_selected(self, result: Result) -> None:
        if alive(self.box) and result.model.selection and result is not self.box.value:
            self._on_results(result)
