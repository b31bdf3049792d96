"""The annotation that is running in a window. There is one at a time."""

from typing import Any

import pandas as pd
from napari.layers import Layer, Points
from psygnal import Signal

from ...core.arrays import Array
from ...study.annotation.model import Annotation
from ..adapters.background import SHORT_WAIT
from ..adapters.dock_words import reason_in_dock_words
from ..workspace.workspace import Workspace, WorkspacePart
from .annotator import Annotator
from .finder import Finder
from .fitter import AnnotationFitter


class WindowAnnotator(Annotator):
    """It never keeps the window waiting for a fit, and its parts can be used one by one."""

    _wait = SHORT_WAIT
    _reword = staticmethod(reason_in_dock_words)

    @property
    def annotation(self) -> Annotation:
        """The clicks and their history."""
        return self._annotation

    @property
    def image(self) -> Layer | None:
        """The layer that is clicked on."""
        return self._image

    @property
    def examples(self) -> pd.DataFrame | None:
        """The accepted objects that a snap learns from."""
        return self._fitter.fits.examples

    @property
    def finder(self) -> Finder:
        """Find all in parts, so that its search can run in the background."""
        return self._finder

    @property
    def fitter(self) -> AnnotationFitter:
        """The fits, and their selection."""
        return self._fitter

    @property
    def obstacle(self) -> str:
        """Why a click would add no point just now; empty if it would."""
        return self._mouse.obstacle()

    def click(self, start: Array, end: Array | None) -> None:
        """Take a click or a drag from elsewhere than the canvas, in the layer's data."""
        if end is not None and self._annotation.snap.on:
            self._mouse.add_drag(start, end)
        elif end is None:
            self.points.add(start)

    def pause(self, is_paused: bool) -> None:
        """While it is paused, a click selects an object and adds no point."""
        self._mouse.is_paused = is_paused
        if not is_paused:
            self._await_clicks()
        elif self.points.mode == "add":
            self.points.mode = "pan_zoom"

    def assume(self, annotation: Annotation, table: pd.DataFrame | None) -> None:
        """Go on with other clicks, on new voxels. `table` is the result's, if it fits them."""
        self._annotation.assume(annotation)
        self._binding.write()
        self._finder.notes = []
        if table is not None:
            self._fitter.assume_fitted(table)
        self._fitter.refit()


class Clicking(WorkspacePart):
    """Starts and stops the window's annotator.

    Attributes
    ----------
    annotator : WindowAnnotator or None
    """

    changed = Signal()  # it has started or stopped, or has other fits
    stepped = Signal()  # its annotation has one more step to undo

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.annotator: WindowAnnotator | None = None
        self._is_paused = False

    def start(
        self, image: Layer | None, points: Points | None, **options: Any
    ) -> WindowAnnotator:
        """Annotate an image, in the place of any other. The arguments are `Annotator`'s."""
        self.stop()
        annotator = WindowAnnotator(self.workspace.viewer, image, points, **options)
        self.annotator = annotator
        annotator.pause(self._is_paused)
        annotator.changed.connect(self._on_change)
        annotator.annotation.stepped.connect(self._on_step, unique=True)
        self.changed.emit()
        return annotator

    def stop(self) -> None:
        """End the annotation. Its clicks and their history stay with their layer."""
        if self.annotator is not None:
            self.annotator.close()

    def pause(self, is_paused: bool) -> None:
        """See `WindowAnnotator.pause`. It holds for later annotators too."""
        was_paused, self._is_paused = self._is_paused, is_paused
        if self.annotator is not None and was_paused != is_paused:
            self.annotator.pause(is_paused)

    def _on_step(self) -> None:
        if self.annotator is not None and self.annotator.active:
            self.stepped.emit()

    def _on_change(self) -> None:
        if self.annotator is not None and not self.annotator.active:
            self.annotator = None
        self.changed.emit()
