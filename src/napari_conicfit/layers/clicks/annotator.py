"""Objects from clicks, fitted as they are made."""

from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Layer, Points
from psygnal import Signal

from ...arrays import Array
from ...errors import FitError
from ...measure.points.slices import fit_in_space
from ...measure.table.members import remember_members
from ...measure.table.space import Space
from ...tasks import Monitor
from ..background import Errand
from ..display import drawing
from ..display.board import board_of, key_of
from ..display.showing import show
from ..fit import OBJECT_ID
from ..frames import MOVES, space_of, unwrap
from . import guidance, markers
from .history import History, State


class _Clicks(NamedTuple):
    """Some of a layer's points, with all that their fits depend on."""

    points: Array
    ids: Array
    used: Array  # which of the layer's points they are
    space: Space
    options: dict[str, Any]

    def fit(self, monitor: Monitor) -> pd.DataFrame:
        members = np.zeros(len(self.used), np.int32)
        table, members[self.used] = fit_in_space(
            self.points, self.ids, self.space, monitor, **self.options
        )
        remember_members(table, members)
        return table

    def equals(self, other: "_Clicks | None") -> bool:
        return (
            other is not None
            and (self.space, self.options.keys()) == (other.space, other.options.keys())
            and all(self.options[name] is other.options[name] for name in self.options)
            and np.array_equal(self.points, other.points)
            and np.array_equal(self.ids, other.ids)
        )


class Annotator:
    """Fits the points of a layer, object by object, whenever they change.

    New points belong to the current object. Each point's object is its feature
    `object_id`, so the Points layer is all that needs saving. In that layer, Enter accepts,
    Ctrl+Z undoes and Ctrl+Shift+Z redoes.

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
    # How long a change waits for its fit; see `Errand`. A script waits to the end.
    _patience: float | None = None

    def __init__(
        self,
        viewer: Any,
        image: Layer | None = None,
        points: Points | None = None,
        **options: Any,
    ) -> None:
        self._viewer, self._options = unwrap(viewer), options
        self._board = board_of(viewer)
        image = unwrap(image) or markers.uppermost_image(self._viewer)
        self.points: Points = markers.clicks_layer(self._viewer, image, unwrap(points))
        self._image = image if markers.lies_on(self.points, image) else None
        self._preview = self._board.result(f"{key_of(self.points)}#preview")
        self._preview.preview = True
        self._errand = Errand(self._viewer, self._patience)
        self._accepted: _Clicks | None = None  # what `table` was fitted to
        self._drawn: pd.DataFrame | None = None
        self.table = self.preview = pd.DataFrame({"status": [], "rms": []})
        self._editing = self._dragging = self._going = False
        self.current, self.active = self._next_id(), True
        self._history = History(self._state())
        self._begin(self.current)
        self._connect(True)

    @property
    def ids(self) -> list[int]:
        """The accepted objects."""
        return [int(i) for i in np.unique(self._ids()) if i != self.current]

    @property
    def ready(self) -> bool:
        """Whether the current object has all the points that it needs, and a fit."""
        if self._lack or self._errand.busy:
            return not self._lack
        return len(self.preview) > 0 and bool(self.preview["rms"].notna().all())

    def accept(self) -> None:
        """Keep the current object and start the next.

        Raises
        ------
        FitError
            If the current object is not `ready`.
        """
        if not self.ready:
            raise FitError(f"There is nothing to accept yet. {self._advice}")
        self._begin(self._next_id())

    def reopen(self, object_id: int) -> None:
        """Make an accepted object the current one again, and go to it.

        Parameters
        ----------
        object_id : int
            One of `ids`.
        """
        self._require(object_id)
        self._going = True
        self._begin(object_id)

    def delete(self, object_id: int) -> None:
        """Remove an object and its points.

        Parameters
        ----------
        object_id : int
            One of `ids`, or `current`.
        """
        self._require(object_id)
        self.points.remove(np.flatnonzero(self._ids() == object_id).tolist())

    def undo(self) -> None:
        """Take back the last change of the points, or the last accept, reopen or delete."""
        self._restore(self._history.step(back=True))

    def redo(self) -> None:
        """Do again what `undo` took back."""
        self._restore(self._history.step(back=False))

    def configure(self, **options: Any) -> None:
        """Fit all objects again, with other options.

        Parameters
        ----------
        **options
            Those of `fit_groups`, and `fit_axes`. They replace all earlier ones.
        """
        if self._patience is None:  # refuse bad ones before they replace the others
            self._clicks(np.zeros(len(self.points.data), bool), options).fit(Monitor())
        self._options = options
        self._refresh()

    def close(self) -> None:
        """Stop following the layer. The current object joins the others."""
        if not self.active:
            return
        self.active = False
        self._connect(False)
        self._errand.cancel()
        for layer in self._preview.layers:
            self._viewer.layers.remove(layer)
        if self.points in self._viewer.layers:
            self.current = self._next_id()
            self._hold_default()
            self._refresh()
        self.changed.emit()

    def _connect(self, on: bool) -> None:
        events = self.points.events
        pairs = [
            *((events[name], self._refresh) for name in MOVES),
            (self._viewer.dims.events.axis_labels, self._refresh),
            (events.data, self._on_data),
            (events.features, self._on_edit),
            (events.feature_defaults, self._hold_default),
            (self._viewer.layers.events.removed, self._on_removed),
        ]
        if self._image is not None:
            pairs += [(self._image.events[name], self._follow_image) for name in MOVES]
        for event, handler in pairs:
            (event.connect if on else event.disconnect)(handler)
        keys = {
            guidance.ACCEPT_KEY: lambda _: self._try_to_accept(),
            "Control-Z": lambda _: self.undo(),
            "Control-Shift-Z": lambda _: self.redo(),
        }
        for key, action in keys.items():
            self.points.bind_key(key, action if on else None, overwrite=True)

    def _ids(self) -> Array:
        return self.points.features[OBJECT_ID].to_numpy(np.int64)

    def _next_id(self) -> int:
        return int(self._ids().max(initial=0)) + 1

    def _require(self, object_id: int) -> None:
        if object_id not in self._ids():
            raise ValueError(f"There is no object {object_id}.")

    def _state(self) -> State:
        return State(
            np.array(self.points.data), self.points.features.copy(), self.current
        )

    def _restore(self, state: State | None) -> None:
        if state is None or not self.active:
            return
        self._editing = True
        try:
            self.points.selected_data = set()
            self.points.data = state.points.copy()
            self.points.features = state.features.copy()
            self.current = state.current
            self._hold_default()
        finally:
            self._editing = False
        self._history.now = self._state()
        self._refresh()

    def _begin(self, object_id: int) -> None:
        self.current = object_id
        self.points.selected_data = set()
        self._hold_default()
        self._viewer.layers.selection.active = self.points
        self.points.mode = "add"
        self._history.record(self._state())
        self._refresh()

    def _hold_default(self) -> None:
        """Selecting a point makes napari give its features to new points. Undo that."""
        defaults = self.points.feature_defaults
        if defaults[OBJECT_ID].iloc[0] != self.current:
            self.points.feature_defaults = defaults.assign(**{OBJECT_ID: self.current})

    def _on_data(self, event: Any) -> None:
        if event.action == "adding":
            self._hold_default()
        self._dragging = event.action == "changing"  # a whole drag is one step
        if event.action in ("added", "changed", "removed"):
            self._on_edit()

    def _on_edit(self) -> None:
        if not (self._editing or self._dragging) and self._history.record(
            self._state()
        ):
            self._refresh()

    def _try_to_accept(self) -> None:
        try:
            self.accept()
        except FitError as error:
            self.message = str(error)
            self.changed.emit()

    def _on_removed(self, event: Any) -> None:
        if event.value is self.points:
            self.close()

    def _follow_image(self) -> None:
        if self._image is not None and self._image.ndim == self.points.ndim:
            drawing.move(self.points, markers.grid_of(self._image))

    def _clicks(self, used: Array, options: dict[str, Any]) -> _Clicks:
        options = dict(options)
        space = space_of(self.points, options.pop("fit_axes", None))
        points = np.array(self.points.data, float)[used]
        return _Clicks(points, self._ids()[used], used, space, options)

    def _refresh(self) -> None:
        mine = self._ids() == self.current
        try:
            own, others = (self._clicks(x, self._options) for x in (mine, ~mine))
        except FitError as error:  # as while the units are changed one by one
            if not hasattr(self, "message"):
                raise
            self._errand.cancel()
            self._lack = self._advice = self.message = str(error)
            self.changed.emit()
            return
        known = self.table if others.equals(self._accepted) else None
        ball = self._options.get("method") == "sphere"
        self._lack = guidance.lack(own.points, own.space, ball)

        def work(monitor: Monitor) -> tuple[pd.DataFrame, pd.DataFrame]:
            drawing.load_shapes()
            return others.fit(monitor) if known is None else known, own.fit(monitor)

        def done(future: Future[tuple[pd.DataFrame, pd.DataFrame]]) -> None:
            (self.table, self.preview), self._accepted = future.result(), others
            if self.points in self._viewer.layers:
                self._draw(known is None)
            places = own.points[:, own.space.fit_axes]
            self._say(self._lack or guidance.outcome(places, self.preview, ball))

        self._errand.start(work, done)
        if self._errand.busy:
            self._say(self._lack or "Fitting… The first fit takes a while to compile.")

    def _say(self, advice: str) -> None:
        self._advice = self.message = advice
        self.changed.emit()

    def _draw(self, changed: bool) -> None:
        layers, count = self._viewer.layers, len(self._viewer.layers)
        result = self._board.result(key_of(self.points))
        replaced = bool(result.layers) and result.table is not self._drawn
        if replaced or (changed and (len(self.table) or self._drawn is not None)):
            self._drawn = show(
                self._viewer, self.table, self.points, patience=self._patience
            ).table
        if self.active and (len(self.preview) or self._preview.layers):
            self._preview.show(self.preview, self.points, "current")
            self._board.keep(self._preview)
            if self._going and len(self.preview):
                self._preview.focus(0)
                self._preview.select(None)
        self._going = False
        if len(layers) > count:  # new outlines must not cover the points
            layers.move(layers.index(self.points), len(layers))
