"""The one study of a viewer."""

from psygnal import Signal

from ....study.cases.case_set import CaseSet
from ...results.open_results import OpenResults
from ...results.result import Result
from ...workspace.workspace import Workspace, WorkspacePart
from .case_view import CaseView


class OpenStudy(WorkspacePart):
    """It has no cases until the user adds some. Its rules hold for all results of the viewer.

    Attributes
    ----------
    view : CaseView
    is_of_script : bool
        Whether a `Study` has its cases too, so that closing it loses nothing.
    """

    changed = Signal()  # its cases have, or it is another

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._results = OpenResults.of(workspace)
        self.view = CaseView(workspace, CaseSet())
        self.is_of_script = False
        self._connect(True)
        self._results.changed.connect(self._apply_rules)

    @property
    def cases(self) -> CaseSet:
        """The cases, their recipe and their rules."""
        return self.view.cases

    @property
    def other_results(self) -> list[Result]:
        """Those of the user's own layers."""
        return [x for x in self._results.results if x is not self.view.result]

    def attach(self, cases: CaseSet, is_of_script: bool = False) -> None:
        """Go on with another study, of which no case is on view yet."""
        self.view.finish()
        self.view.close()
        self.view.forget_histories()
        self._connect(False)
        self.view.cases, self.is_of_script = cases, is_of_script
        self._connect(True)
        self._on_cases()

    def _connect(self, on: bool) -> None:
        pairs = (
            (self.cases.changed, self._on_cases),
            (self.cases.wanted, self.view.settle),
        )
        for signal, handler in pairs:
            (signal.connect if on else signal.disconnect)(handler)

    def _on_cases(self) -> None:
        self.view.follow_cases()
        self._apply_rules()
        self.changed.emit()

    def _apply_rules(self) -> None:
        for result in self._results.results:
            result.model.rules = self.cases.rules
