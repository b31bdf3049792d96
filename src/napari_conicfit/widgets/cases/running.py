"""Run all: does what is waiting in the background, while the cases can be reviewed."""

from collections import Counter
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

from ...core.errors import FitError
from ...core.tasks import Monitor
from ...layers.annotate.session import Clicking
from ...layers.files.cases.case_view import recipe_for_labels
from ...layers.results.canvas.drawing import load_shapes
from ...layers.review.all_cases import AllCases
from ...layers.workspace.workspace import Workspace
from ...study.cases.case import Case
from ...study.cases.case_set import FAILED, WAITING, CaseSet
from ...study.cases.running import run_cases
from ..find.example_choice import teach_study
from ..jobs import JobBar, on_click
from ..parts import alive, button, note, tell


class RunAll:
    """`fit_options` gives those of the tab Fit."""

    def __init__(
        self,
        workspace: Workspace,
        job: JobBar,
        fit_options: Callable[[], dict[str, Any]],
    ) -> None:
        self._workspace = workspace
        self._cases = AllCases.of(workspace)
        self._fit_options = fit_options
        self._job = job
        self._done: SimpleQueue[tuple[Case, Case]] = SimpleQueue()
        self._study: CaseSet | None = None  # that is being run
        self.button = button(
            "Run all", "Find or fit, and measure, in each case that is waiting."
        )
        self.message = note()
        tell(self.message, "")
        on_click(self.button, self.run)
        job.task.progressed.connect(self._on_progress)
        job.task.ended.connect(self._on_ended)

    def run(self) -> None:
        """Run the study. If it has no recipe yet, the case on view gives one."""
        cases = self._cases.study.cases
        if not cases.cases:
            raise FitError(
                "There are no cases yet. Press Add… for a folder, or the open files."
            )
        self._cases.finish()
        if not cases.recipe.step:
            self._choose_recipe(cases)
        self.run_waiting()

    def _choose_recipe(self, cases: CaseSet) -> None:
        view, annotator = self._cases.study.view, Clicking.of(self._workspace).annotator
        if annotator is not None and annotator.ids:
            if view.name is not None and annotator is view.annotator:
                cases.learn_from(view.name)
            else:
                teach_study(self._workspace, annotator)
        elif view.files is not None and view.labels is not None:
            cases.set_recipe(recipe_for_labels(view.files, self._fit_options()))
        else:
            cases.choose_recipe()

    def run_waiting(self) -> None:
        """Run the study with the recipe that it has."""
        cases = self._cases.study.cases
        if not (waiting := cases.waiting()):
            tell(
                self.message,
                "All cases are up to date. Other examples are chosen in Find.",
            )
            return
        recipe, rules = cases.recipe, cases.rules

        def work(monitor: Monitor) -> None:
            load_shapes()
            monitor.report(0, len(waiting))
            run_cases(waiting, recipe, rules, monitor, self._done.put)

        self._job.start(work, lambda _: None)
        self._study = cases

    def _take_done(self, cases: CaseSet) -> None:
        if runs := [self._done.get() for _ in range(self._done.qsize())]:
            cases.take_runs(*runs)

    def _on_progress(self, done: int, total: int) -> None:
        if self._study is not None and alive(self.message):
            self._take_done(self._study)
            tell(self.message, f"{done} of {total} cases are done.")

    def _on_ended(self) -> None:
        cases, self._study = self._study, None
        if cases is None or not alive(self.message):
            return
        self._take_done(cases)
        states = Counter(
            FAILED if x.error else "done" if cases.is_done(x) else WAITING
            for x in cases.cases.values()
        )
        tell(
            self.message,
            "Cases: " + ", ".join(f"{n} {x}" for x, n in states.items()) + ".",
        )
