"""The tab that adds measurements to the objects: intensities, counts, alignment and tracks."""

from typing import Any

from napari.layers import Image

from ...layers.adapters.dock_words import in_dock_words
from ...layers.results.result import Result
from ...layers.review.all_cases import AllCases
from ...layers.workspace.workspace import Workspace
from ..jobs import JobBar
from ..parts import LayerChoice, Tab, alive, group, tell, warning
from ..result_part import ResultPart
from .alignment import AlignmentSection
from .counts import CountSection
from .intensities import IntensitySection
from .tracks import TrackSection


class _Progress(ResultPart):
    """Says that a result is being measured, or why it was not."""

    fields = ("measure_message", "measured")

    def __init__(self) -> None:
        self.notice = warning()
        super().__init__(self.notice)

    def bind(self, result: Result | None) -> None:
        if result is not None:
            task = result.measurer.task
            for signal in (task.progressed, task.ended):
                signal.connect(self._on_change, unique=True)
        super().bind(result)

    def refresh(self) -> None:
        if self.result is None:
            tell(self.notice, "Find or fit some objects first.")
        elif self.result.measurer.task.busy:
            tell(self.notice, "Measuring…")
        else:
            tell(self.notice, in_dock_words(self.result.model.measure_message))


class MeasureTab(Tab):
    """Binds the sections to the chosen case's result and to its image."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._cases = AllCases.of(workspace)
        self._images = LayerChoice(
            workspace.viewer,
            "Image",
            "For intensities and the figure. Its other channels are taken too.",
            lambda layer: isinstance(layer, Image),
            none="none",
        )
        self.image = self._images.box
        self.job = job = JobBar()
        self.intensities = IntensitySection(workspace, job, self.image)
        self.counts = CountSection(workspace, job)
        self.alignment = AlignmentSection(workspace, job)
        self.tracks = TrackSection(workspace, job)
        self.sections = self.intensities, self.counts, self.alignment, self.tracks
        self._progress = _Progress()
        self.notice = self._progress.notice
        self.image_warning = warning()
        widgets = [group([self.image]), *(section.folded for section in self.sections)]
        summaries = [self.counts.summary, self.tracks.summary, self.alignment.summary]
        super().__init__(widgets, [self.image_warning, self.notice, *summaries], [job])
        self._cases.chosen.connect(self._bind)
        self.image.native.currentIndexChanged.connect(self._warn)
        self._bind()
        self.intensities.folded.section.expand(animate=False)

    def _bind(self) -> None:
        if not alive(self):
            return
        result = self._cases.result
        if result is not None and result is not self._progress.result:
            self.image.value = self._image_of(result)
        for part in (self._progress, *self.sections):
            part.bind(result)
        self.enabled = result is not None
        self.image.enabled = not self._cases.is_of_study
        self._warn()

    def _image_of(self, result: Result) -> Any:
        """The image that a result was measured on, or else the one that it lies on."""
        workspace, source = self._workspace, result.source
        images = [workspace.layers.get(result.model.measurements.image)]
        if source is not None:
            images += [
                *result.images,
                workspace.scans.image_for(source),
                source,  # for the fits of a script, which were found in it
            ]
        return next(
            (x for x in images if x is not None and x in self.image.choices), None
        )

    def _warn(self) -> None:
        if alive(self):
            source, image = (
                self._cases.result and self._cases.result.source,
                self.image.value,
            )
            is_other = (
                source
                and image
                and self._workspace.scans.is_of_another_case(image, source)
            )
            tell(
                self.image_warning,
                "By its name, this image is of another case." if is_other else "",
            )
