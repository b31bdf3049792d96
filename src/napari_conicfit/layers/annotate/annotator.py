"""Objects from clicks, fitted as they are made."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Image, Layer, Points
from numpy.typing import ArrayLike
from psygnal import Signal

from ...core.contrast_limits import check_limits
from ...core.errors import FitError
from ...core.tasks import Monitor
from ...detection.examples import Examples
from ...detection.inputs import check_radius_range
from ...study.annotation import guidance
from ...study.annotation.find_all import check_min_score
from ...study.annotation.guidance import ACCEPT_KEY
from ...study.annotation.model import SnapSettings
from ...table.decision import KEPT
from ..adapters.moving import changing_units, move
from ..adapters.transforms import unwrap
from ..workspace.workspace import workspace_of
from . import markers
from .clicks_layers import OpenAnnotations
from .finder import Finder
from .fitter import AnnotationFitter
from .mouse import Mouse
from .points_binding import PointsBinding, remove_object
from .snapping import intensities_of


class Annotator:
    """Fits the points of a layer, object by object, whenever they change.

    New points belong to the current object. Each point's object is its feature
    `object_id`. In that layer, Enter accepts, Ctrl+Z undoes and Ctrl+Shift+Z redoes. A
    later annotator of the same layer goes on with its history, options and snapping, and
    `save_project` keeps all but the history.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        Where the points and their fits are shown.
    image : Layer, optional
        The layer whose grid a new Points layer takes; by default the one that `points` were
        clicked on, or the uppermost image.
        So does `points`, if it was saved from here and opened with no transform.
    points : Points, optional
        A layer to go on with. It gets the feature if it has none.
    **options
        Those of `fit_groups`, and `fit_axes`.

    Attributes
    ----------
    points : Points
        The clicks.
    current : int
        The id of the object that is being clicked.
    preview, table : pandas.DataFrame
        The fit of the current object, and those of all others.
    message : str
        What is missing, or what the fit is.
    active : bool
        Whether it still follows the layer.
    changed : Signal
        Emitted after each change of the above.
    """

    changed = Signal()
    # How long a change waits for its fit; see `BackgroundTask`. A script waits to the end.
    _wait: float | None = None
    # Is applied to the reason in a message.
    _reword: Callable[[str], str] = staticmethod(str)

    def __init__(
        self,
        viewer: ViewerModel,
        image: Layer | None = None,
        points: Points | None = None,
        **options: Any,
    ) -> None:
        self._workspace = workspace = workspace_of(viewer)
        self._viewer = workspace.viewer
        annotations = OpenAnnotations.of(workspace)
        points = unwrap(points)
        if (earlier := annotations.find(points)) is not None:
            earlier.taken_over.emit()
        image = unwrap(image) or markers.image_to_annotate(workspace, points)
        with workspace.batch():
            self.points: Points = markers.prepare_points(workspace, image, points)
            self._image = image if markers.lies_on(self.points, image) else None
            self._clicks_layer = clicks_layer = annotations.attach(self.points)
            self._annotation = annotation = clicks_layer.annotation
            annotation.options = options or annotation.options
            if not isinstance(self._image, Image):
                annotation.snap = annotation.snap._replace(on=False)
            self._fitter = fitter = AnnotationFitter(
                workspace,
                self.points,
                self._image,
                annotation,
                self._wait,
                self._reword,
            )
            fitter.changed.connect(self._on_fits)
            self._finder = Finder(workspace, self.points, self._image, annotation)
            # Deleting one of these ends the annotation.
            self._needed = [
                x for x in self._viewer.layers if x in (self.points, self._image)
            ]
            self._image_place = self._place_of_image()
            self.active = True
            self.message = ""
            self._await_clicks()
            fitter.start()
            self._binding = PointsBinding(
                self.points, annotation, clicks_layer.notes, fitter
            )
            self._binding.clicked_again.connect(self._on_clicked_again)
            self._mouse = Mouse(
                workspace, self.points, annotation, fitter, self._binding
            )
            clicks_layer.fitter = fitter
            self._connect(True)
            workspace.notify()

    @property
    def current(self) -> int:
        """The id of the object that is being clicked."""
        return self._annotation.clicks.current

    @property
    def ids(self) -> list[int]:
        """The accepted objects."""
        return self._annotation.accepted_ids

    @property
    def table(self) -> pd.DataFrame:
        """The fits of the accepted objects, with their calipers and intensities."""
        return self._fitter.table

    @property
    def preview(self) -> pd.DataFrame:
        """The fit of the current object."""
        return self._fitter.fits.preview

    @property
    def ready(self) -> bool:
        """Whether the current object has all the points that it needs, and a fit."""
        return self._fitter.ready

    def accept(self) -> None:
        """Keep the current object and start the next.

        Raises
        ------
        FitError
            If the current object is not `ready`.
        """
        if not self.ready:
            raise FitError(f"There is nothing to accept yet. {self._fitter.advice}")
        self._await_clicks()
        self._annotation.accept()

    def reopen(self, object_id: int) -> None:
        """Make an accepted object the current one again, and go to it.

        Parameters
        ----------
        object_id : int
            One of `ids`.
        """
        self._fitter.go_to_next_preview = object_id in self.ids
        self._annotation.reopen(object_id)
        self._await_clicks()

    def delete(self, object_id: int) -> None:
        """Remove an object and its points.

        Parameters
        ----------
        object_id : int
            One of `ids`, or `current`.
        """
        if self.active:
            self._annotation.delete(object_id)
        else:  # nothing follows the layer any more
            remove_object(self.points, object_id)

    def undo(self) -> None:
        """Take back the last change of the points, or the last accept, reopen or delete."""
        if self.active:
            self._annotation.undo()

    def redo(self) -> None:
        """Do again what `undo` took back."""
        if self.active:
            self._annotation.redo()

    def set_snap(
        self,
        on: bool = True,
        *,
        radius: float | None = None,
        polarity: str = "auto",
        channel: str | None = None,
        contrast_limits: ArrayLike | str | None = None,
        radius_range: ArrayLike | None = None,
        through: bool = False,
    ) -> None:
        """Turn snapping on or off. Objects that are snapped already stay as they are.

        While it is on, an object's first point is a click inside it, and a drag also gives
        its radius. Further points near its edge pull the fit there, and a point inside an
        object that has a fit is dropped. The accepted objects serve as `like`. How the
        layer is displayed changes nothing. These settings apply to `find_all` too.

        Parameters
        ----------
        on : bool
            Whether to snap.
        radius : float, optional
            As in `snap`.
        polarity : str
            As in `snap`.
        channel : {"red", "green", "blue"}, optional
            Of an RGB image; by default their mean.
        contrast_limits : (low, high) or str, optional
            As in `snap`, such as a CT window. They are saved with the examples.
        radius_range : (least, greatest), optional
            As in `detect`.
        through : bool
            All points are on the edge, as in `snap_through`, and a drag is a diameter.
        """
        settings = SnapSettings(
            on,
            radius,
            polarity,
            channel,
            check_limits(contrast_limits),
            check_radius_range(radius_range),
            bool(through),
        )
        if on:
            settings.intensities(intensities_of(self._image))
        self._annotation.snap = settings
        self._fitter.refit()

    def find_all(
        self, min_score: float | None = None, *, like: Examples | None = None
    ) -> None:
        """Find the other objects that look like those clicked so far, as one step.

        The objects that you have clicked, edited or kept are the examples, and stay. Found
        ones that you deleted count as false. Objects keep their numbers. Once you have
        corrected what was found, all that is shown stays, and another call only adds to it.

        Parameters
        ----------
        min_score : float, optional
            As in `set_min_score`.
        like : Examples, optional
            Further examples, as from another image. They are kept for later searches.

        Raises
        ------
        FitError
            If there are fewer than two examples, or no Image layer.
        """
        if min_score is not None:
            check_min_score(min_score)
        others = self._annotation.examples if like is None else like
        self._finder.add(self._finder.prepare(others)(Monitor()))
        self._annotation.examples = others
        if min_score is not None:
            self.set_min_score(min_score)

    def set_min_score(self, min_score: float) -> None:
        """Show more of the found objects, or fewer, without a new search.

        Parameters
        ----------
        min_score : float
            From 0 to 1. Objects that you have clicked, edited or kept are always shown.
        """
        self._finder.set_min_score(min_score)

    def keep(self, object_id: int) -> None:
        """Keep an object whatever its score and its status, and learn from it.

        It then counts in every summary.

        Parameters
        ----------
        object_id : int
            One of `ids`.
        """
        self._annotation.keep(object_id)
        if (result := self._fitter.result) is not None:
            model = result.model
            ids = model.ids[(model.table["label"] == object_id).to_numpy()]
            model.decide(model.decisions.with_decision(ids, KEPT))

    def to_examples(self) -> Examples:
        """What `find_all` learns from, to save or to use on other images.

        Returns
        -------
        Examples
            The objects that you have clicked, edited or kept, and those that you deleted.
        """
        return self._finder.examples()

    def configure(self, **options: Any) -> None:
        """Fit all objects again, with other options.

        Parameters
        ----------
        **options
            Those of `fit_groups`, and `fit_axes`. They replace all earlier ones.
        """
        if self._wait is None:  # refuse bad ones before they replace the others
            self._fitter.clicks(
                np.zeros(len(self._annotation.clicks.points), bool), options
            ).fit(Monitor())
        self._annotation.options = options
        self._fitter.refit()

    def close(self) -> None:
        """Stop following the layer. The current object joins the others."""
        if not self.active:
            return
        self.active = False
        with self._workspace.batch():
            self._fitter.stop_preview()
            if self.points in self._viewer.layers:
                self._annotation.accept()
            self._fitter.close()
            self._connect(False)
            self._mouse.close()
            self._binding.close()
            self._clicks_layer.fitter = None
        # Otherwise a click to select an object would add a point.
        if self.points.mode == "add":
            self.points.mode = "pan_zoom"
        self.changed.emit()

    def _connect(self, on: bool) -> None:
        for signal, handler in (
            (self._workspace.changed, self._update),
            (self._annotation.events.clicks, self._fitter.refit),
            (self._clicks_layer.taken_over, self.close),
        ):
            (signal.connect if on else signal.disconnect)(handler)
        keys = {
            ACCEPT_KEY: lambda _: self._try_to_accept(),
            "Control-Z": lambda _: self.undo(),
            "Control-Shift-Z": lambda _: self.redo(),
        }
        for key, action in keys.items():
            self.points.bind_key(key, action if on else None, overwrite=True)

    def _await_clicks(self) -> None:
        self.points.selected_data = set()
        self._viewer.layers.selection.active = self.points
        self.points.mode = "add"

    def _on_fits(self) -> None:
        self.message = self._fitter.advice
        self.changed.emit()

    def _on_clicked_again(self, object_id: int) -> None:
        self._fitter.select(object_id)
        self.message = guidance.clicked_again(object_id, object_id == self.current)
        self.changed.emit()

    def _try_to_accept(self) -> None:
        try:
            self.accept()
        except FitError as error:
            self.message = str(error)
            self.changed.emit()

    def _place_of_image(self) -> Hashable:
        return self._image and self._workspace.revisions.of(self._image).place

    def _update(self) -> None:
        """Follow the image, and end if it or the clicks have been deleted."""
        if any(layer not in self._viewer.layers for layer in self._needed):
            self.close()
            return
        before, self._image_place = self._image_place, self._place_of_image()
        has_axes = self._image is not None and self._image.ndim == self.points.ndim
        if has_axes and before != self._image_place:
            with changing_units():
                move(self.points, markers.grid_of(self._image))
        self._clicks_layer.follow_unit()
        self._fitter.update()
