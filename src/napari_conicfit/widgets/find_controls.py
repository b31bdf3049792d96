"""The controls of Find all, in the Annotate dock."""

from collections.abc import Callable

from magicgui.widgets import FloatSlider
from qtpy.QtWidgets import QSlider
from superqt.utils import qthrottled

from ..core.tasks import Monitor
from ..detection.detect import MIN_SCORE
from ..layers.annotate.finder import Finder, Suggested
from ..layers.results.canvas.drawing import load_shapes
from ..layers.workspace.workspace import Workspace
from ..study.annotation.find_all import LOWEST_SCORE
from .example_choice import ExampleChoice
from .jobs import JobBar, reported
from .parts import alive, button, group, note, row, tell, warning

SLIDER_PAUSE = 80  # milliseconds between redrawings while the slider is dragged


class FindControls:
    """`finder` gives that of the annotation that is running, if one is."""

    def __init__(
        self, workspace: Workspace, finder: Callable[[], Finder | None]
    ) -> None:
        self._finder = finder
        self.button = button(
            "Find all",
            "Find the other objects like those that you have clicked, edited or kept. Found "
            "ones that you have deleted count as false.",
        )
        self.examples = ExampleChoice(workspace, finder)
        self.score = FloatSlider(
            label="Score from",
            value=MIN_SCORE,
            min=LOWEST_SCORE,
            max=0.95,
            step=0.01,
            tooltip="Lower it to show more of the found objects.",
        )
        self.next_button = button(
            "Least certain", "Go to the next found object by score."
        )
        self.keep_button = button("Keep", "Keep this object, and learn from it.")
        self.job = JobBar()
        self.summary = note()
        self.warning = warning()
        self._review = group(
            [
                group([self.score]),
                row(self.next_button, self.keep_button),
                self.summary,
            ],
            labels=False,
        )
        self._buttons = row(self.button, self.examples.button)
        self.widgets = [self._buttons, self.job, self._review, self.warning]
        self.button.clicked.connect(self._find)
        self.next_button.clicked.connect(self._next)
        self._throttled = qthrottled(
            self._set_score, SLIDER_PAUSE, parent=self.score.native
        )
        self.score.changed.connect(lambda: self._throttled())

    def update(self) -> None:
        """Show the state of the annotation."""
        finder = self._finder()
        self._buttons.enabled = finder is not None
        shown, hidden = finder.counts if finder else (0, 0)
        self._review.visible = bool(shown + hidden)
        self.examples.update()
        self.next_button.enabled = self.keep_button.enabled = bool(shown)
        self.summary.value = f"{shown} found, and {hidden} more are hidden."
        notes = finder.notes if finder else []
        tell(self.warning, " ".join(f"{x[0].upper()}{x[1:]}." for x in notes))
        if finder is None:
            self.job.cancel()
        elif not self.score.native.findChild(QSlider).isSliderDown():
            with self.score.changed.blocked():
                self.score.value = min(
                    max(finder.min_score, self.score.min), self.score.max
                )

    def _find(self) -> None:
        if (finder := self._finder()) is None:
            return
        with reported():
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

    def _next(self) -> None:
        if (finder := self._finder()) is not None:
            finder.next_uncertain()
