"""Objects from clicks, fitted as they are made."""

from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer, Points
from psygnal import Signal

from ..arrays import Array
from ..errors import FitError
from ..measure.points.slices import fit_in_space
from ..measure.table.members import remember_members
from ..tasks import Monitor
from .display import drawing
from .display.board import PREVIEW, board_of, key_of
from .display.showing import add_fits
from .frames import layer_affine, placement_like, space_of, unwrap
from .guidance import ACCEPT_KEY, guidance

FEATURE = "object_id"


class Annotator:
    """Fits the points of a layer, object by object, whenever they change.

    New points belong to the current object. Each point's object is its feature
    `object_id`, so the Points layer is all that needs saving.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        Where the points and their fits are shown.
    image : Layer, optional
        The layer whose grid a new Points layer takes; by default the uppermost image.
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

    def __init__(
        self,
        viewer: Any,
        image: Layer | None = None,
        points: Points | None = None,
        **options: Any,
    ) -> None:
        self._viewer, self._options = unwrap(viewer), options
        self.points: Points = _points_layer(self._viewer, unwrap(image), unwrap(points))
        self._board = board_of(viewer)
        self._preview_key = f"{key_of(self.points)}/{PREVIEW}"
        self._accepted: tuple[Array, Array] | None = None
        self._shown = False
        self._begin(int(self._ids().max(initial=0)) + 1)
        events = self.points.events
        self._moves = (
            events.scale,
            events.translate,
            events.rotate,
            events.affine,
            events.units,
        )
        for event in self._moves:
            event.connect(self._refit_all)
        events.data.connect(self._on_data)
        events.feature_defaults.connect(self._hold_default)
        self._viewer.layers.events.removed.connect(self._on_removed)
        self.points.bind_key(ACCEPT_KEY, self._on_key, overwrite=True)
        self.active = True

    @property
    def ids(self) -> list[int]:
        """The accepted objects."""
        return [int(i) for i in np.unique(self._ids()) if i != self.current]

    @property
    def ready(self) -> bool:
        """Whether the current object has a fit."""
        return bool(self.preview["rms"].notna().any())

    def accept(self) -> None:
        """Keep the current object and start the next.

        Raises
        ------
        FitError
            If the current object has no fit.
        """
        if not self.ready:
            raise FitError(f"There is nothing to accept yet. {self.message}")
        self._begin(int(self._ids().max(initial=0)) + 1)

    def reopen(self, object_id: int) -> None:
        """Make an accepted object the current one again, and go to it.

        Parameters
        ----------
        object_id : int
            One of `ids`.
        """
        self._require(object_id)
        self._begin(object_id)
        if len(self.preview):
            result = self._board.result(self._preview_key)
            result.focus(0)
            result.select(None)

    def delete(self, object_id: int) -> None:
        """Remove an object and its points.

        Parameters
        ----------
        object_id : int
            One of `ids`, or `current`.
        """
        self._require(object_id)
        self.points.remove(np.flatnonzero(self._ids() == object_id).tolist())

    def configure(self, **options: Any) -> None:
        """Fit all objects again, with other options.

        Parameters
        ----------
        **options
            Those of `fit_groups`, and `fit_axes`. They replace all earlier ones.
        """
        self._fit(np.zeros(len(self.points.data), bool), options)  # refuses bad ones
        self._options = options
        self._refit_all()

    def close(self) -> None:
        """Stop following the layer. The current object joins the others."""
        if not self.active:
            return
        self.active = False
        for event in self._moves:
            event.disconnect(self._refit_all)
        self.points.events.data.disconnect(self._on_data)
        self.points.events.feature_defaults.disconnect(self._hold_default)
        self._viewer.layers.events.removed.disconnect(self._on_removed)
        self.points.bind_key(ACCEPT_KEY, None, overwrite=True)
        for layer in self._board.result(self._preview_key).layers:
            self._viewer.layers.remove(layer)
        if self.points in self._viewer.layers:
            self._begin(int(self._ids().max(initial=0)) + 1, preview=False)
        self.changed.emit()

    def _ids(self) -> Array:
        return self.points.features[FEATURE].to_numpy(np.int64)

    def _require(self, object_id: int) -> None:
        if object_id not in self._ids():
            raise ValueError(f"There is no object {object_id}.")

    def _begin(self, object_id: int, preview: bool = True) -> None:
        self.current = object_id
        self.points.selected_data = set()
        self._hold_default()
        self._refresh(preview)

    def _hold_default(self) -> None:
        """Selecting a point makes napari give its features to new points. Undo that."""
        defaults = self.points.feature_defaults
        if defaults[FEATURE].iloc[0] != self.current:
            self.points.feature_defaults = defaults.assign(**{FEATURE: self.current})

    def _on_data(self, event: Any) -> None:
        if event.action == "adding":
            self._hold_default()
        elif event.action in ("added", "changed", "removed"):
            self._refresh()

    def _on_key(self, _: Points) -> None:
        try:
            self.accept()
        except FitError as error:
            self.message = str(error)
            self.changed.emit()

    def _on_removed(self, event: Any) -> None:
        if event.value is self.points:
            self.close()

    def _refit_all(self) -> None:
        self._accepted = None
        self._refresh()

    def _fit(self, used: Array, options: dict[str, Any]) -> pd.DataFrame:
        options = dict(options)
        space = space_of(self.points, options.pop("fit_axes", None))
        points, members = (
            np.array(self.points.data, float),
            np.zeros(len(used), np.int32),
        )
        table, members[used] = fit_in_space(
            points[used], self._ids()[used], space, Monitor(), **options
        )
        remember_members(table, members)
        self._fit_axes = space.fit_axes
        return table

    def _refresh(self, preview: bool = True) -> None:
        own, count = self._ids() == self.current, len(self._viewer.layers)
        accepted = np.array(self.points.data[~own]), self._ids()[~own]
        if self._accepted is None or not all(
            map(np.array_equal, accepted, self._accepted)
        ):
            self._accepted, self.table = accepted, self._fit(~own, self._options)
            self._shown = self._shown or len(self.table) > 0
            if self._shown:
                add_fits(self._viewer, self.table, self.points)
        self.preview = self._fit(own, self._options)
        if preview and (
            len(self.preview) or self._board.result(self._preview_key).layers
        ):
            result = self._board.result(self._preview_key)
            result.show(self.preview, self.points, "current", preview=True)
            self._board.keep(result)
        layers = self._viewer.layers
        if len(layers) > count:  # new outlines must not cover the points
            layers.move(layers.index(self.points), len(layers))
        ball = self._options.get("method") == "sphere"
        self.message = guidance(
            self.points.data[own][:, self._fit_axes], self.preview, ball
        )
        self.changed.emit()


def _points_layer(viewer: Any, image: Layer | None, points: Points | None) -> Points:
    if image is None:
        grids = [layer for layer in viewer.layers if isinstance(layer, Image | Labels)]
        image = grids[-1] if grids else None
    if points is None:
        if image is None:
            raise ValueError("Open an image to annotate, or choose a Points layer.")
        points = viewer.add_points(
            ndim=image.ndim,
            name="clicks",
            features={FEATURE: np.empty(0, np.int64)},
            size=max(np.ptp(image.extent.data, axis=0)[-2:].max() / 80, 1),
            face_color="yellow",
            border_color="black",
            metadata={"frame": image.metadata.get("frame", "array")},
            **placement_like(image),
        )
    elif FEATURE not in points.features:
        points.features = points.features.assign(
            **{FEATURE: np.ones(len(points.data), np.int64)}
        )
    else:
        ids = pd.to_numeric(points.features[FEATURE].astype(object), errors="coerce")
        if not (ids % 1 == 0).all():
            raise ValueError(f"The feature {FEATURE} must hold whole numbers.")
        points.features = points.features.assign(**{FEATURE: ids.astype(np.int64)})
        # napari's CSV keeps the points in voxels, but not the voxel size.
        bare = (layer_affine(points) == np.eye(points.ndim + 1)).all()
        if (
            bare
            and points.source.path
            and image is not None
            and image.ndim == points.ndim
        ):
            drawing.move(points, placement_like(image))
    viewer.layers.selection.active = points
    points.mode = "add"
    return points
