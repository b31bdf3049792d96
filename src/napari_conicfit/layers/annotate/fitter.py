"""Fits an annotation after each change, draws the fits, and says what to do next."""

from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Layer, Points
from psygnal import Signal

from ...core.arrays import Array
from ...core.errors import FitError
from ...core.tasks import Monitor
from ...detection.seeds import Seed
from ...solvers.batch.methods import Method
from ...study.annotation import guidance
from ...study.annotation.corrections import redrawn
from ...study.annotation.fitting import AnnotationFits, Clicks, fit_annotation, snap_at
from ...study.annotation.model import Annotation
from ..adapters.background import BackgroundTask
from ..adapters.fit_request import Fitted, prepare
from ..adapters.intensity_layers import Measurable, under_points, with_measures
from ..adapters.transforms import space_of
from ..adapters.voxels import edit_mark
from ..results.canvas import drawing
from ..results.navigation import focus_row
from ..results.result import Result
from ..results.showing import follow, show
from ..results.viewer_results import key_of, results_of
from .snapping import intensities_of

PREVIEW = "#preview"  # ends the key of the result that draws the current object


class LiveFits:
    """The fits of the annotation in a Points layer, and the layers that draw them.

    Attributes
    ----------
    fits : AnnotationFits
        The latest that have arrived.
    table : pandas.DataFrame
        Those of the accepted objects, with their calipers and intensities.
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
            key_of(points) + PREVIEW, preview=True
        )
        # The table that the viewer has from here.
        self._drawn: pd.DataFrame | None = None
        self._lacking = ""
        self.fits = AnnotationFits.empty()
        self.table = self.fits.table
        self._measured_on: list[object] = []  # the `edit_mark` of each channel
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

    @property
    def is_running(self) -> bool:
        """Whether it still shows the current object."""
        return self._preview is not None

    @property
    def is_busy(self) -> bool:
        """Whether a fit is awaited."""
        return self._task.busy

    @property
    def result(self) -> Result | None:
        """What draws the accepted objects, once there have been any."""
        return self._results_in_viewer.existing(key_of(self._points))

    @property
    def shown_table(self) -> pd.DataFrame:
        """The accepted objects that are drawn."""
        result = self.result
        return (
            self.table[:0] if result is None else result.model.table[result.model.shown]
        )

    @property
    def selected_ids(self) -> list[int]:
        """The accepted objects that are selected."""
        return [] if self.result is None else self.result.model.selected_labels

    def select(self, *object_ids: int) -> None:
        """Select these objects, and no others."""
        if self.result is not None:
            self.result.model.select_labels(object_ids)

    def settle(self) -> None:
        """Wait for any fit that is running."""
        self._task.settle()

    def snap_at(self, point: Array) -> Seed:
        """The snap that a new object would get at a point."""
        settings = self._annotation.snap
        image = settings.intensities(intensities_of(self._image))
        seed, self.fits = snap_at(point, image, settings, self.fits)
        return seed

    def whole_table(self) -> pd.DataFrame:
        """The table as it would be if the current object were accepted."""
        used = np.ones(len(self._annotation.clicks.points), bool)
        clicks = self.clicks(used, self._annotation.options)
        return with_measures(
            clicks.fit(Monitor()), self._measurable(clicks), True, Monitor()
        )

    def _measurable(self, clicks: Clicks) -> Measurable | None:
        if not isinstance(self._image, Image):
            return None
        return under_points([self._image], self._points, clicks.space)

    def _correct_outlines(self, outlines: dict[int, Array]) -> None:
        """Take over ellipses that were dragged with the tools of their Shapes layer."""
        clicks = self._annotation.clicks
        space = space_of(self._points, self._annotation.options.get("fit_axes"))
        for object_id, corners in outlines.items():
            table = self.fits.preview if object_id == clicks.current else self.table
            rows = table[table["label"] == object_id]
            is_solid = "radius_2" in rows and bool((rows["radius_2"] > 0).any())
            clicks = redrawn(clicks, object_id, corners, is_solid, space)
        self._annotation.step(clicks)

    def stop_preview(self) -> None:
        """Drop any fit that is running, and remove the layers of the current object."""
        self._task.cancel()
        preview = self._preview
        self._preview = None
        if self.result is not None:
            self.result.correct_outlines = None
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

    def follow_move(self) -> None:
        """Take the drawn fits along with the clicks at once, and fit them again."""
        for result in filter(None, (self.result, self._preview)):
            result.move_to_source()
        self.refit()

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

        measurable = self._measurable(accepted)
        marks: list[object] = list(
            map(edit_mark, measurable.layers if measurable else ())
        )
        unchanged = self.fits.table if marks == self._measured_on else None
        table = self.table

        def in_background(monitor: Monitor) -> tuple[AnnotationFits, pd.DataFrame]:
            drawing.load_shapes()
            fits = work(monitor)
            if fits.table is unchanged:
                return fits, table
            return fits, with_measures(fits.table, measurable, True, monitor)

        self._task.start(
            in_background, partial(self._arrived, image is not None, marks)
        )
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

    def _arrived(
        self,
        snapped: bool,
        marks: list[object],
        future: Future[tuple[AnnotationFits, pd.DataFrame]],
    ) -> None:
        earlier = self.table
        self.fits, self.table = future.result()
        self._measured_on = marks
        accepted, current = self.fits.accepted, self.fits.current
        assert accepted is not None
        assert current is not None
        if snapped:
            texts = np.empty(len(current.used), object)
            texts[current.used] = current.snaps
            texts[accepted.used] = accepted.snaps
            self._annotation.store_snaps(texts)
        if self._points in self._viewer.layers:
            self._draw(self.table is not earlier)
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
        table, preview = self.table, self.fits.preview
        result = self._results_in_viewer.result(key_of(self._points))
        replaced = bool(result.layers) and result.model.table is not self._drawn
        if replaced or (table_changed and (len(table) or self._drawn is not None)):
            result = show(
                self._viewer, table, self._points, wait=self._wait, refit=True
            )
            self._drawn = result.model.table
        options = dict(self._annotation.options)
        result.model.options = options
        if self._preview is not None:
            result.correct_outlines = self._correct_outlines
            self._preview.correct_outlines = self._correct_outlines
        elif result.layers:  # from now on it follows the layer as any other result does
            request = prepare(self._points, **options)
            follow(
                result, Fitted(table, options, request.space, request.mark, None), True
            )
        if self._preview is not None and (len(preview) or self._preview.layers):
            self._preview.show(preview, self._points, name="current")
            self._results_in_viewer.keep(self._preview)
            if self.go_to_next_preview and len(preview):
                focus_row(self._preview, 0)
                self._preview.model.selection = ()
        self.go_to_next_preview = False
        if len(layers) > count:  # new outlines must not cover the points
            layers.move(layers.index(self._points), len(layers))
