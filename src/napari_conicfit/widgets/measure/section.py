"""The base of the Measure dock's sections."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from magicgui.widgets import Widget
from napari.utils.notifications import show_warning

from ...core.errors import FitError
from ...layers.results.result import Result
from ..jobs import JobBar
from ..parts import Folded
from ..result_part import ResultPart
from ..saving import ask_for_path, suggested_path


class Section(ResultPart):
    """Controls under a heading that folds them away."""

    def __init__(
        self, viewer: Any, job: JobBar, title: str, widgets: Sequence[Widget]
    ) -> None:
        self.viewer = viewer
        self.job = job
        self.folded = Folded(title, widgets, labels=False)
        super().__init__(self.folded)

    @property
    def chosen(self) -> Result:
        """The result to work on."""
        if self.result is None:
            raise FitError("Fit or annotate something first.")
        return self.result

    def shown_rows(self) -> pd.DataFrame:
        """The rows that are drawn, with all their columns."""
        model = self.chosen.model
        if model.stale:
            show_warning("These fits are from before the layer changed.")
        return model.full_table()[model.shown]

    def ask_for_path(self, what: str, kinds: dict[str, str]) -> Any:
        """A file to save to. The one that is offered is named after the result."""
        result = self.chosen
        name = f"{result.model.case or result.model.name} {what}{next(iter(kinds))}"
        offer = suggested_path(self.viewer, result.source, name)
        return ask_for_path(self.folded.native, f"Save the {what}", offer, kinds)
