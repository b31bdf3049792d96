"""The dock that takes a result on to an answer: intensities, counts, tracks and a figure."""

from typing import Any

import napari
from magicgui.widgets import Container
from napari.layers import Image

from ...layers.results.result import Result
from ...layers.workspace.workspace import workspace_of
from ..compiling import compiling_note
from ..dock_words import in_dock_words
from ..focus import DockFocus
from ..jobs import JobBar, warm_up
from ..parts import LayerChoice, Scrolled, alive, group, tell, warning
from ..project_bar import ProjectBar
from ..result_choice import ResultChoice
from ..result_part import ResultPart
from .alignment import AlignmentSection
from .cases import CaseSection
from .counts import CountSection
from .figure import FigureSection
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
            tell(self.notice, "Fit or annotate something first.")
        elif self.result.measurer.task.busy:
            tell(self.notice, "Measuring…")
        else:
            tell(self.notice, in_dock_words(self.result.model.measure_message))


class MeasureWidget(Container):
    """Chooses a result and its image, and binds the sections to them."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._workspace = workspace = workspace_of(viewer)
        self._choice = ResultChoice(workspace, "The fits to measure.")
        self._images = LayerChoice(
            workspace.viewer,
            "Image",
            "For intensities and the figure. Its other channels are taken too.",
            lambda layer: isinstance(layer, Image),
            none="none",
        )
        self.result, self.image = self._choice.box, self._images.box
        self.job = job = JobBar()
        self.intensities = IntensitySection(workspace, job, self.image)
        self.counts = CountSection(workspace, job)
        self.alignment = AlignmentSection(workspace, job)
        self.tracks = TrackSection(workspace, job)
        self.cases = CaseSection(workspace, job)
        self.figure = FigureSection(workspace, job, self.image)
        self._sections = (
            self.intensities,
            self.counts,
            self.alignment,
            self.tracks,
            self.cases,
            self.figure,
        )
        self._progress = _Progress()
        self.notice = self._progress.notice
        self.image_warning = warning()
        self.project = ProjectBar(workspace)
        self._scrolled = Scrolled([section.folded for section in self._sections])
        choices = group([self.result, self.image])
        super().__init__(
            widgets=[
                self.project,
                choices,
                self.image_warning,
                compiling_note(),
                self._scrolled,
                self.notice,
                job,
            ],
            labels=False,
        )
        DockFocus(workspace.viewer, self.native)
        self._choice.changed.connect(self._bind)
        self.image.native.currentIndexChanged.connect(self._warn)
        self.native_parent_changed.connect(self._on_parent)
        self._bind()
        self.intensities.folded.section.expand(animate=False)
        warm_up()

    def _bind(self) -> None:
        result = self.result.value
        if result is not None and result is not self._progress.result:
            self.image.value = self._image_of(result)
        for part in (self._progress, *self._sections):
            part.bind(result)
        self._scrolled.enabled = result is not None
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
                self.result.value and self.result.value.source,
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

    def _on_parent(self, parent: Any) -> None:
        if parent is None:  # the dock was closed
            self.job.cancel()
