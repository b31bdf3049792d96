"""The base of the sections of the tabs Measure and Export."""

from collections.abc import Mapping, Sequence
from typing import Any

from magicgui.widgets import Widget
from napari.utils.notifications import show_warning
from psygnal import Signal

from ..core.errors import FitError
from ..layers.files.cases.open_study import OpenStudy
from ..layers.results.result import Result
from ..layers.workspace.workspace import Workspace
from ..study.result_model import ResultModel
from .jobs import JobBar
from .parts import Folded
from .result_part import ResultPart
from .saving import ask_for_path, suggested_path


class Section(ResultPart):
    """Controls under a heading that folds them away."""

    run_wanted = Signal()  # the recipe of the study has changed

    def __init__(
        self, workspace: Workspace, job: JobBar, title: str, widgets: Sequence[Widget]
    ) -> None:
        self.workspace = workspace
        self.job = job
        self.folded = Folded(title, widgets, labels=False)
        super().__init__(self.folded)

    @property
    def chosen(self) -> Result:
        """The result to work on."""
        if self.result is None:
            raise FitError("Find or fit some objects first.")
        return self.result

    def measure_all_cases(self, **changes: Any) -> bool:
        """If the result is of a study, measure all its cases so. Returns whether it is."""
        study = OpenStudy.of(self.workspace)
        if self.chosen is not study.view.result:
            return False
        recipe = study.cases.recipe
        study.cases.set_recipe(recipe.measuring({**(recipe.measures or {}), **changes}))
        self.run_wanted.emit()
        return True

    @property
    def measures_of_study(self) -> Mapping[str, Any] | None:
        """Those of the recipe, if the result is of a study."""
        study = OpenStudy.of(self.workspace)
        is_of_study = self.result is not None and self.result is study.view.result
        return (study.cases.recipe.measures or {}) if is_of_study else None

    def current_model(self) -> ResultModel:
        """The model of the chosen result, with all edits so far, or else with a warning."""
        self.workspace.settle()
        if (model := self.chosen.model).stale:
            show_warning("These fits are from before the layer changed.")
        return model

    def ask_for_path(self, what: str, kinds: dict[str, str]) -> Any:
        """A file to save to. The one that is offered is named after the result."""
        result = self.chosen
        name = f"{result.model.case or result.model.name} {what}{next(iter(kinds))}"
        offer = suggested_path(self.workspace, result.source, name)
        return ask_for_path(self.folded.native, f"Save the {what}", offer, kinds)
