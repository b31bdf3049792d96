"""Find all on an Image layer."""

from collections.abc import Callable

from napari.layers import Layer, Points

from ...core.image import Image
from ...core.space import Space
from ...core.tasks import Monitor
from ...detection.examples import Examples
from ...detection.seeds import Seed
from ...study.annotation import find_all
from ...study.annotation.click_state import ClickState
from ...study.annotation.model import Annotation
from ...study.result_model import ResultModel
from ..adapters.transforms import space_of
from ..results.open_results import OpenResults, key_of
from ..workspace.workspace import Workspace
from .snapping import intensities_of

Suggested = tuple[list[Seed], list[str]]


class Finder:
    """Adds suggestions to the annotation of a Points layer.

    Attributes
    ----------
    points : Points
        The clicks.
    notes : list of str
        What the latest search had to say.
    """

    def __init__(
        self,
        workspace: Workspace,
        points: Points,
        image: Layer | None,
        annotation: Annotation,
    ) -> None:
        self._results = OpenResults.of(workspace)
        self.points = points
        self._image = image
        self._annotation = annotation
        self.notes: list[str] = []

    def _space(self) -> Space:
        return space_of(self.points, self._annotation.options.get("fit_axes"))

    def _intensities(self) -> Image:
        return self._annotation.snap.intensities(intensities_of(self._image))

    def _model(self) -> ResultModel:
        result = self._results.existing(key_of(self.points))
        return ResultModel() if result is None else result.model

    def _reviewed_clicks(self) -> ClickState:
        return find_all.as_reviewed(self._annotation.clicks, self._model())

    def examples(self) -> Examples:
        """The settled objects as examples, with any from elsewhere."""
        clicks, options = self._reviewed_clicks(), self._annotation.options
        return find_all.examples_of(
            clicks,
            self._intensities(),
            self._space(),
            options,
            self._annotation.examples,
        )

    def prepare(self, others: Examples | None) -> Callable[[Monitor], Suggested]:
        """The search as work that any thread can do. Give its result to `add`."""
        image, space = self._intensities(), self._space()
        clicks, options = self._reviewed_clicks(), self._annotation.options
        settings = self._annotation.snap

        def work(monitor: Monitor) -> Suggested:
            examples = find_all.examples_of(clicks, image, space, options, others)
            return find_all.suggest(examples, image, space, settings, monitor)

        return work

    def add(self, suggested: Suggested) -> None:
        """Take the suggestions of a search, as one step."""
        seeds, self.notes = suggested
        annotation, decided = self._annotation, self._model().decided_labels
        clicks, options = annotation.clicks, annotation.options
        only_adds = clicks.is_corrected or bool(decided)
        annotation.step(
            find_all.with_found(
                clicks, seeds, self._space(), options, decided, only_adds
            )
        )

    def set_min_score(self, min_score: float) -> None:
        """Show more suggestions or fewer. That is no step of its own."""
        annotation, model = self._annotation, self._model()
        kept = model.table["label"].to_numpy()[model.kept].tolist()
        annotation.adjust(
            find_all.with_min_score(
                annotation.clicks, min_score, self._space(), annotation.options, kept
            )
        )

    @property
    def other_examples(self) -> Examples | None:
        """Those from another image or a file, which a search learns from too."""
        return self._annotation.examples

    @other_examples.setter
    def other_examples(self, examples: Examples | None) -> None:
        self._annotation.examples = examples

    @property
    def counts(self) -> tuple[int, int]:
        """How many suggestions are shown, and how many are hidden."""
        clicks = self._annotation.clicks
        return len(clicks.unsettled()), len(clicks.suggestions.hidden)

    @property
    def min_score(self) -> float:
        """The score from which suggestions are shown."""
        return self._annotation.clicks.suggestions.min_score
