"""Fits an annotation after each change, draws the fits, and says what to do next."""

from collections.abc import Callable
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
from ...study.annotation.fitting import (
    AnnotationFits,
    ClicksToFit,
    fit_annotation,
    snap_at,
)
from ...study.annotation.model import Annotation
from ...study.result_model import UP_TO_DATE, UPDATING, Freshness, Staleness
from ..adapters.fit_request import Inputs, inputs_of
from ..adapters.intensity_layers import Measurable, under_points, with_measures
from ..adapters.layer_state import id_of
from ..adapters.transforms import space_of
from ..results.canvas import drawing
from ..results.canvas.navigation import focus_row
from ..results.open_results import OpenResults, key_of
from ..results.result import Result
from ..results.showing import show
from ..workspace.fit_layer import channels_for
from ..workspace.workspace import Workspace
from .snapping import intensities_of

PREVIEW = "#preview"  # ends the key of the result that draws the current object


class AnnotationFitter:
    """The fits of the annotation in a Points layer, and the layers that draw them.

    Attributes
    ----------
    fits : AnnotationFits
        The latest that have arrived.
    table : pandas.DataFrame
        Those of the accepted objects, with their calipers and intensities.
    advice : str
        What is missing, or what the current object's fit is.
    adds_measures : bool
        Whether `table` gets those. A study's recipe says what its cases get.
    """

    changed = Signal()

    def __init__(
        self,
        workspace: Workspace,
        points: Points,
        image: Layer | None,
        annotation: Annotation,
        wait: float | None,
        reword: Callable[[str], str],
    ) -> None:
        self._workspace = workspace
        self._points = points
        self._image = image
        self._annotation = annotation
        self._wait = wait
        self._reword = reword
        self._task = workspace.new_task(wait)
        self._results = OpenResults.of(workspace)
        self._preview: Result | None = self._results.result(
            key_of(points) + PREVIEW, True
        )
        self._channels = self._channels_to_measure()
        self._drawn: pd.DataFrame | None = (
            None  # the table that the result has from here
        )
        self._lacking = ""
        # The `_inputs` of the fits that have arrived, and of those that were started last.
        self._made_from: Inputs = {}
        self._attempted: Inputs = {}
        self.fits = AnnotationFits.empty()
        self.table = self.fits.table
        self.advice = ""
        self.go_to_next_preview = False
        self.adds_measures = True

    def _channels_to_measure(self) -> list[Layer]:
        """The image's channels; if it has been measured before, the same ones as then."""
        if not isinstance(self._image, Image):
            return []
        ids = () if self.result is None else self.result.model.channels
        earlier = self._workspace.layers.present(ids)
        return earlier if self._image in earlier else channels_for([self._image])

    def _inputs(self) -> Inputs:
        """All that the fits depend on, besides the annotation."""
        revisions = self._workspace.revisions
        pick = inputs_of(self._points, {}, self._channels)
        of_images = pick({id_of(x): revisions.of(x) for x in self._channels})
        return of_images | {id_of(self._points): revisions.of(self._points).place}

    @property
    def ready(self) -> bool:
        """Whether the current object has all the points that it needs, and a fit."""
        if self._lacking or self._task.busy:
            return not self._lacking
        return len(self.fits.preview) > 0 and bool(
            self.fits.preview["rms"].notna().all()
        )

    @property
    def is_busy(self) -> bool:
        """Whether a fit is awaited."""
        return self._task.busy

    @property
    def result(self) -> Result | None:
        """What draws the accepted objects, once there have been any."""
        return self._results.existing(key_of(self._points))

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

    def snap_at(self, point: Array, radius: float | None = None) -> Seed:
        """The snap that a new object would get at a point."""
        settings = self._annotation.snap
        image = settings.intensities(intensities_of(self._image))
        seed, self.fits = snap_at(point, radius, image, settings, self.fits)
        return seed

    def assume_fitted(self, table: pd.DataFrame) -> None:
        """Take the result's table as that of the accepted clicks, which are all new."""
        self._task.cancel()
        state = self._annotation.clicks
        accepted = self.clicks(state.ids != state.current, self._annotation.options)
        self.fits = AnnotationFits(table, table[:0], accepted)
        self.table = self._drawn = table
        self._made_from = self._inputs()

    def empty_table(self) -> pd.DataFrame:
        """The columns of a table of these clicks, even before the first fit has arrived."""
        none = np.zeros(len(self._annotation.clicks.points), bool)
        return self.clicks(none, self._annotation.options).fit(Monitor())

    def whole_table(self) -> pd.DataFrame:
        """The table as it would be if the current object were accepted."""
        used = np.ones(len(self._annotation.clicks.points), bool)
        clicks = self.clicks(used, self._annotation.options)
        return with_measures(
            clicks.fit(Monitor()), self._measurable(clicks), True, Monitor()
        )

    def _measurable(self, clicks: ClicksToFit) -> Measurable | None:
        if not isinstance(self._image, Image):
            return None
        return under_points(self._image, self._channels, self._points, clicks.space)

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
        """Remove the layers of the current object."""
        preview, self._preview = self._preview, None
        if self.result is not None:
            self.result.correct_outlines = None
        for layer in preview.layers if preview else ():
            self._workspace.viewer.layers.remove(layer)

    def close(self) -> None:
        """Finish, and have the result follow the layer of clicks as any other result does."""
        if self._points not in self._workspace.viewer.layers:
            self._task.cancel()
        self.settle()
        if (result := self.result) is not None and result.refitter is None:
            result.follow()

    def clicks(self, used: Array, options: dict[str, Any]) -> ClicksToFit:
        """The points in a mask, ready to be fitted with these options."""
        space = space_of(self._points, options.get("fit_axes"))
        return ClicksToFit.of(self._annotation.clicks, used, space, options)

    def refit(self) -> None:
        """Fit the annotation as it is now. Input that has no fit becomes the advice."""
        try:
            self.start()
        except FitError as error:  # as while the units are changed one by one
            self._task.cancel()
            self._lacking = str(error)
            self._mark(Staleness(Freshness.OUT_OF_DATE, f"Out of date. {error}"))
            self._advise(self._lacking)

    def _mark(self, staleness: Staleness) -> None:
        if self.result is not None:
            self.result.model.staleness = staleness

    def update(self) -> None:
        """Fit again if the image, or the place of the clicks, has changed."""
        if self._inputs() != self._attempted:
            self.refit()
            if self._task.busy:
                self._mark(UPDATING)

    def start(self) -> None:
        """Fit the annotation as it is now, or raise FitError."""
        self._attempted = inputs = self._inputs()
        state = self._annotation.clicks
        options = self._annotation.options
        settings = self._annotation.snap
        is_current = state.ids == state.current
        current = self.clicks(is_current, options)
        accepted = self.clicks(~is_current, options)
        must_snap = bool(accepted.waiting() or current.waiting())
        image = intensities_of(self._image) if must_snap else None
        if image is not None:
            image = settings.intensities(image)
        self._lacking = self._lack(current)
        adds_measures = self.adds_measures
        measurable = self._measurable(accepted) if adds_measures else None
        is_same_image = inputs == self._made_from
        earlier = self.fits if is_same_image else self.fits._replace(learned=None)
        table, others = self.table, self._annotation.examples

        def work(monitor: Monitor) -> tuple[AnnotationFits, pd.DataFrame]:
            drawing.load_shapes()
            fits = fit_annotation(
                accepted, current, image, settings, earlier, monitor, others
            )
            if is_same_image and fits.table is earlier.table:
                return fits, table
            return fits, with_measures(fits.table, measurable, adds_measures, monitor)

        self._task.start(work, partial(self._arrived, image is not None, inputs))
        if self._task.busy:
            self._advise(self._lacking or "Fitting…")

    @property
    def _sphere(self) -> bool:
        return self._annotation.options.get("method") == str(Method.SPHERE)

    def _lack(self, clicks: ClicksToFit) -> str:
        return guidance.lack(
            clicks.points,
            clicks.seeds,
            clicks.space,
            self._sphere,
            self._annotation.snap,
        )

    def _arrived(
        self,
        snapped: bool,
        inputs: Inputs,
        future: Future[tuple[AnnotationFits, pd.DataFrame]],
    ) -> None:
        earlier = self.table
        self.fits, self.table = future.result()
        self._made_from = inputs
        accepted, current = self.fits.accepted, self.fits.current
        assert accepted is not None
        assert current is not None
        if snapped:
            self._annotation.store_snaps(
                current.seeds_in_layer() | accepted.seeds_in_layer()
            )
        if self._points in self._workspace.viewer.layers:
            with self._workspace.batch():
                self._draw(self.table is not earlier)
        self._lacking = self._lack(current)
        places = current.points[:, current.space.fit_axes]
        self._advise(
            self._lacking
            or guidance.outcome(
                places, current.seeds, self.fits.preview, self._sphere, self._reword
            )
        )

    def _advise(self, advice: str) -> None:
        self.advice = advice
        self.changed.emit()

    def _draw(self, table_changed: bool) -> None:
        layers, points = self._workspace.viewer.layers, self._points
        count = len(layers)
        table, preview, result = self.table, self.fits.preview, self.result
        options = dict(self._annotation.options)
        is_replaced = result is not None and result.model.table is not self._drawn
        if is_replaced or (table_changed and (len(table) or self._drawn is not None)):
            result = show(
                self._workspace,
                table,
                points,
                wait=self._wait,
                follow=False,
                mesh_on_demand=self._wait is not None,
                refit=True,
                options=options,
                channels=tuple(map(id_of, self._channels)),
            )
            self._drawn = result.model.table
        if result is not None:
            result.model.options, result.model.staleness = options, UP_TO_DATE
        if self._preview is not None:
            for drawn in filter(None, (result, self._preview)):
                drawn.correct_outlines = self._correct_outlines
            if len(preview) or self._preview.layers:
                self._preview.show(preview, points, name="current")
                self._results.keep(self._preview)
            if self.go_to_next_preview and len(preview):
                focus_row(self._preview, 0)
                self._preview.model.selection = ()
        self.go_to_next_preview = False
        if len(layers) > count:  # new outlines must not cover the points
            layers.move(layers.index(points), len(layers))
