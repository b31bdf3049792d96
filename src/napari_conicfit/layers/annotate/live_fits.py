"""Fits an annotation after each change, draws the fits, and says what to do next."""

from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer, Points
from psygnal import Signal

from ...core.arrays import Array
from ...core.errors import FitError
from ...core.tasks import Monitor
from ...solvers.batch.methods import Method
from ..adapters.background import BackgroundTask
from ..adapters.transforms import space_of
from ..display import drawing
from ..display.navigation import focus_row
from ..display.result import Result
from ..display.showing import show
from ..display.viewer_results import key_of, results_of
from ..models import guidance
from ..models.annotation import Annotation
from ..models.annotation_fit import AnnotationFits, Clicks, fit_annotation
from .snapping import intensities_of


class LiveFits:
    """The fits of the annotation in a Points layer, and the layers that draw them.

    Attributes
    ----------
    fits : AnnotationFits
        The latest that have arrived.
    advice : str
        What is missing, or what the current object's fit is.
    """

    changed = Signal()

    def __init__(
        self,
        viewer: Any,
        points: Points,
        image: Layer | None,
        annotation: Annotation,
        wait: float | None,
    ) -> None:
        self._viewer = viewer
        self._points = points
        self._image = image
        self._annotation = annotation
        self._wait = wait
        self._task = BackgroundTask.for_viewer(viewer, wait)
        self._results_in_viewer = results_of(viewer)
        self._preview: Result | None = self._results_in_viewer.result(
            f"{key_of(points)}#preview", preview=True
        )
        # The table that the viewer has from here.
        self._drawn: pd.DataFrame | None = None
        self._lacking = ""
        self.fits = AnnotationFits.empty()
        self.advice = ""
        self.go_to_next_preview = False

    @property
    def ready(self) -> bool:
        """Whether the current object has all the points that it needs, and a fit."""
        if self._lacking or self._task.busy:
            return not self._lacking
        return len(self.fits.preview) > 0 and bool(
            self.fits.preview["rms"].notna().all()
        )

    def stop_preview(self) -> None:
        """Drop any fit that is running, and remove the layers of the current object."""
        self._task.cancel()
        preview = self._preview
        self._preview = None
        for layer in preview.layers if preview else ():
            self._viewer.layers.remove(layer)

    def clicks(self, used: Array, options: dict[str, Any]) -> Clicks:
        """The points in a mask, ready to be fitted with these options."""
        space = space_of(self._points, options.get("fit_axes"))
        return Clicks.of(self._annotation.clicks, used, space, options)

    def refit(self) -> None:
        """Fit the annotation as it is now. Input that has no fit becomes the advice."""
        try:
            self.start()
        except FitError as error:  # as while the units are changed one by one
            self._task.cancel()
            self._lacking = str(error)
            self._advise(self._lacking)

    def start(self) -> None:
        """Fit the annotation as it is now, or raise FitError."""
        state = self._annotation.clicks
        options = self._annotation.options
        settings = self._annotation.snap
        is_current = state.ids == state.current
        current = self.clicks(is_current, options)
        accepted = self.clicks(~is_current, options)
        image = (
            intensities_of(self._image)
            if accepted.waiting() | current.waiting()
            else None
        )
        if image is not None:
            image = settings.intensities(image)
        self._lacking = self._lack(current)
        work = partial(fit_annotation, accepted, current, image, settings, self.fits)

        def in_background(monitor: Monitor) -> AnnotationFits:
            drawing.load_shapes()
            return work(monitor)

        self._task.start(in_background, partial(self._arrived, image is not None))
        if self._task.busy:
            self._advise(self._lacking or "Fitting…")

    @property
    def _sphere(self) -> bool:
        return self._annotation.options.get("method") == str(Method.SPHERE)

    def _lack(self, clicks: Clicks) -> str:
        return guidance.lack(
            clicks.points,
            clicks.snaps,
            clicks.space,
            self._sphere,
            self._annotation.snap.on,
        )

    def _arrived(self, snapped: bool, future: Future[AnnotationFits]) -> None:
        earlier = self.fits
        self.fits = future.result()
        accepted, current = self.fits.accepted, self.fits.current
        assert accepted is not None
        assert current is not None
        if snapped:
            texts = np.empty(len(current.used), object)
            texts[current.used] = current.snaps
            texts[accepted.used] = accepted.snaps
            self._annotation.store_snaps(texts)
        if self._points in self._viewer.layers:
            self._draw(self.fits.table is not earlier.table)
        self._lacking = self._lack(current)
        places = current.points[:, current.space.fit_axes]
        self._advise(
            self._lacking
            or guidance.outcome(places, current.snaps, self.fits.preview, self._sphere)
        )

    def _advise(self, advice: str) -> None:
        self.advice = advice
        self.changed.emit()

    def _draw(self, table_changed: bool) -> None:
        layers = self._viewer.layers
        count = len(layers)
        table, preview = self.fits.table, self.fits.preview
        result = self._results_in_viewer.result(key_of(self._points))
        replaced = bool(result.layers) and result.model.table is not self._drawn
        if replaced or (table_changed and (len(table) or self._drawn is not None)):
            self._drawn = show(
                self._viewer, table, self._points, wait=self._wait
            ).model.table
        if self._preview is not None and (len(preview) or self._preview.layers):
            self._preview.show(preview, self._points, name="current")
            self._results_in_viewer.keep(self._preview)
            if self.go_to_next_preview and len(preview):
                focus_row(self._preview, 0)
                self._preview.model.selected = None
        self.go_to_next_preview = False
        if len(layers) > count:  # new outlines must not cover the points
            layers.move(layers.index(self._points), len(layers))
