"""The controls of Find all, in the tab Find."""

from collections.abc import Callable

from magicgui.widgets import FloatSlider
from qtpy.QtWidgets import QSlider
from superqt.utils import qthrottled

from ...core.tasks import Monitor
from ...detection.detect import MIN_SCORE
from ...layers.annotate.finder import Finder, Suggested
from ...layers.annotate.session import Clicking, WindowAnnotator
from ...layers.files.cases.open_study import OpenStudy
from ...layers.results.canvas.drawing import load_shapes
from ...layers.workspace.workspace import Workspace
from ...study.annotation.find_all import LOWEST_SCORE
from ..jobs import JobBar, reported
from ..parts import alive, button, group, note, row, tell, warning
from .example_choice import ExampleChoice

SLIDER_PAUSE = 80  # milliseconds between redrawings while the slider is dragged


class FindControls:
    """`start` starts an annotation of the chosen image, unless one is running."""

    def __init__(
        self, workspace: Workspace, start: Callable[[], WindowAnnotator]
    ) -> None:
        self._clicking = Clicking.of(workspace)
        self._study = OpenStudy.of(workspace)
        self._start = start
        self._searched: object = (
            None  # the finder and the case of the search that is running
        )
        self.button = button(
            "Find all",
            "Find the other objects like those that you have clicked, edited or kept. Found "
            "ones that you have deleted count as false.",
        )
        self.examples = ExampleChoice(workspace, start)
        self.score = FloatSlider(
            label="Score from",
            value=MIN_SCORE,
            min=LOWEST_SCORE,
            max=0.95,
            step=0.01,
            tooltip="Lower it to show more of the objects that were found in this image.",
        )
        self.job = JobBar()
        self.summary = note()
        self.warning = warning()
        self.widgets = [row(self.button, self.examples.button), group([self.score])]
        self.button.clicked.connect(self._find)
        self._throttled = qthrottled(
            self._set_score, SLIDER_PAUSE, parent=self.score.native
        )
        self.score.changed.connect(lambda: self._throttled())

    def update(self) -> None:
        """Show the state of the annotation."""
        finder = self._finder()
        shown, hidden = finder.counts if finder else (0, 0)
        self.score.enabled = bool(shown + hidden)
        more = f", and {hidden} more hidden" * bool(hidden)
        found = f"{shown} found{more}. " * bool(shown + hidden)
        tell(self.summary, found + self.examples.describe())
        notes = finder.notes if finder else []
        tell(self.warning, " ".join(f"{x[0].upper()}{x[1:]}." for x in notes))
        if self._searched != (finder, self._study.view.name):
            self.job.cancel()
        if finder and not self.score.native.findChild(QSlider).isSliderDown():
            with self.score.changed.blocked():
                self.score.value = min(
                    max(finder.min_score, self.score.min), self.score.max
                )

    def _find(self) -> None:
        with reported():
            annotator = self._start()
            finder = annotator.finder
            if annotator is self._study.view.annotator and not annotator.ids:
                self._study.cases.choose_recipe()  # with the examples of another case
            self._searched = finder, self._study.view.name
            search = finder.prepare(finder.other_examples)

            def work(monitor: Monitor) -> Suggested:
                load_shapes()
                return search(monitor)

            def done(suggested: Suggested) -> None:
                finder.add(suggested)
                self.update()

            self.job.start(work, done)

    def _set_score(self) -> None:
        if alive(self.score) and (finder := self._finder()) is not None:
            with reported():
                finder.set_min_score(round(self.score.value, 2))

    def _finder(self) -> Finder | None:
        annotator = self._clicking.annotator
        return None if annotator is None else annotator.finder
