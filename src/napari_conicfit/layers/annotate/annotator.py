"""Objects from clicks, fitted as they are made."""

from collections.abc import Callable, Iterator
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
from ...detection.seeds import SNAP, Seed
from ..adapters.background import Errand
from ..adapters.fit_layer import OBJECT_ID
from ..adapters.transforms import MOVES, space_of, unwrap
from ..display import drawing
from ..display.board import board_of, key_of
from ..display.showing import show
from ..models import guidance
from ..models.clicks import Clicks
from ..models.history import History, State
from . import markers
from .snapping import Snapping, examples, snapped

# A click this many radii from the centre of a sound snap starts the next object.
NEXT_OBJECT = 1.7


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
        self._accepted: Clicks | None = None  # what `table` was fitted to
        self._drawn: pd.DataFrame | None = None
        self.table = self.preview = pd.DataFrame({"status": [], "rms": []})
        self._snapping, self._snap_on = Snapping(self._image), False
        self._drag_radius: float | None = None
        self._known = 0  # the points that there were before the latest were added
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

    def set_snap(
        self,
        on: bool = True,
        *,
        radius: float | None = None,
        polarity: str = "auto",
        channel: str | None = None,
    ) -> None:
        """Turn snapping on or off. Objects that are snapped already stay as they are.

        While it is on, an object's first point is a click inside it, and a drag also gives
        its radius. Further points are on its edge, and pull the fit there. The accepted
        objects serve as `like`.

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
        """
        settings = Snapping(self._image, radius, polarity, channel)
        if on:
            settings.voxels()
        self._snapping, self._snap_on = settings, on
        self._hold_mode()
        self._refresh()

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
        self.active = self._snap_on = False
        self._hold_mode()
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
            (events.mode, self._hold_mode),
            (events.feature_defaults, self._hold_default),
            (self._viewer.layers.events.removed, self._on_removed),
        ]
        if self._image is not None:
            pairs += [(self._image.events[name], self._follow_image) for name in MOVES]
        for event, handler in pairs:
            (event.connect if on else event.disconnect)(handler)
        drags = self.points.mouse_drag_callbacks
        (drags.append if on else drags.remove)(self._on_drag)
        keys = {
            guidance.ACCEPT_KEY: lambda _: self._try_to_accept(),
            "Control-Z": lambda _: self.undo(),
            "Control-Shift-Z": lambda _: self.redo(),
        }
        for key, action in keys.items():
            self.points.bind_key(key, action if on else None, overwrite=True)

    def _ids(self) -> Array:
        return self.points.features[OBJECT_ID].to_numpy(np.int64)

    def _snaps(self) -> Array:
        return markers.snaps_of(self.points)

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
        self.current, self.points.selected_data = state.current, set()
        self._edit(lambda: setattr(self.points, "data", state.points.copy()))
        self._edit(lambda: setattr(self.points, "features", state.features.copy()))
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
        defaults, wanted = (
            self.points.feature_defaults,
            {OBJECT_ID: self.current, SNAP: ""},
        )
        if wrong := {
            k: v
            for k, v in wanted.items()
            if k in defaults and defaults[k].iloc[0] != v
        }:
            self.points.feature_defaults = defaults.assign(**wrong)

    def _hold_mode(self) -> None:
        """While a drag gives a radius, it must not also move the view."""
        if self.points.mode == "add":
            self.points.mouse_pan = not self._snap_on

    def _on_drag(self, layer: Points, event: Any) -> Iterator[None]:
        if not (
            self._snap_on and layer.mode == "add" and self._viewer.dims.ndisplay == 2
        ):
            return
        start, count = np.array(layer.world_to_data(event.position)), len(layer.data)
        yield
        while event.type == "mouse_move":
            yield
        if len(layer.data) == count:  # napari took it for no click
            space = space_of(layer, self._options.get("fit_axes"))
            length = (
                space.linear
                @ (layer.world_to_data(event.position) - start)[list(space.fit_axes)]
            )
            self._drag_radius = float(
                np.linalg.norm(length) / np.linalg.norm(space.linear, axis=0).min()
            )
            layer.add(start)

    def _on_data(self, event: Any) -> None:
        if self._editing:
            return
        if event.action == "adding":
            self._hold_default()
            self._known = len(self.points.data)
        self._dragging = event.action == "changing"  # a whole drag is one step
        if event.action == "added" and self._snap_on:
            self._plant()
        if event.action in ("added", "changed", "removed"):
            self._on_edit()

    def _plant(self) -> None:
        """Make seeds of the new points that begin an object."""
        ids, snaps, radius = self._ids().copy(), self._snaps(), self._drag_radius
        self._drag_radius, space = (
            None,
            space_of(self.points, self._options.get("fit_axes")),
        )
        for new in range(self._known, len(ids)):
            own = np.flatnonzero(ids[:new] == self.current)
            if len(own) == 1 and (seed := Seed.read(snaps[own[0]])):
                old, point = self.points.data[[own[0], new]]
                away, sound = seed.reach(old, point, space), seed.reason == "NONE"
                if radius and (
                    away < 1 or not sound
                ):  # the same object, now with its size
                    self._edit(partial(self.points.remove, own.tolist()))
                    ids, snaps, new = (
                        np.delete(ids, own),
                        np.delete(snaps, own),
                        new - 1,
                    )
                elif radius or (sound and away > NEXT_OBJECT):
                    self.current = int(ids.max()) + 1
                else:
                    continue
            elif len(own) and radius:
                self.current = int(ids.max()) + 1
            elif len(own):
                continue
            ids[new:], snaps[new] = self.current, Seed(radius).text()
        self._store(**{OBJECT_ID: ids, SNAP: snaps})

    def _edit(self, change: Callable[[], object]) -> None:
        """Change the layer without that being a step of its own."""
        self._editing = True
        try:
            change()
            self._hold_default()
        finally:
            self._editing = False

    def _store(self, **features: Array) -> None:
        table = self.points.features.assign(**features)
        self._edit(lambda: setattr(self.points, "features", table))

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

    def _clicks(self, used: Array, options: dict[str, Any]) -> Clicks:
        options = dict(options)
        space = space_of(self.points, options.pop("fit_axes", None))
        points = np.array(self.points.data, float)[used]
        return Clicks(
            points, self._ids()[used], self._snaps()[used], used, space, options
        )

    def _refresh(self) -> None:
        mine = self._ids() == self.current
        try:
            own, others = (self._clicks(x, self._options) for x in (mine, ~mine))
            waiting = [(x, x.waiting()) for x in (others, own)]
            snaps = any(seeds for _, seeds in waiting) and isinstance(
                self._image, Image
            )
            voxels = self._snapping.voxels() if snaps else None
        except FitError as error:  # as while the units are changed one by one
            if not hasattr(self, "message"):
                raise
            self._errand.cancel()
            self._lack = self._advice = self.message = str(error)
            self.changed.emit()
            return
        known = (
            self.table if others.equals(self._accepted) and not waiting[0][1] else None
        )
        ball = self._options.get("method") == "sphere"
        settings, accepted = self._snapping, self.table
        self._lack = guidance.lack(
            own.points, own.snaps, own.space, ball, self._snap_on
        )

        def work(monitor: Monitor) -> tuple[pd.DataFrame, pd.DataFrame]:
            drawing.load_shapes()
            for clicks, seeds in waiting if snaps else ():
                for i, seed in seeds.items():
                    where = (
                        clicks.points[i],
                        clicks.space,
                        examples(like(clicks, monitor)),
                    )
                    clicks.snaps[i] = snapped(
                        voxels, settings, seed, *where, monitor
                    ).text()
            return like(own, monitor), own.fit(monitor)

        def like(clicks: Clicks, monitor: Monitor) -> pd.DataFrame:
            nonlocal known
            if clicks is own and known is None:
                known = others.fit(monitor)
            return accepted if known is None else known

        def done(future: Future[tuple[pd.DataFrame, pd.DataFrame]]) -> None:
            (self.table, self.preview), self._accepted = future.result(), others
            if snaps and not self._dragging:
                texts = self._snaps()
                texts[own.used], texts[others.used] = own.snaps, others.snaps
                self._store(**{SNAP: texts})
                self._history.now = self._state()
            if self.points in self._viewer.layers:
                self._draw(self.table is not accepted)
            self._lack = guidance.lack(
                own.points, own.snaps, own.space, ball, self._snap_on
            )
            places = own.points[:, own.space.fit_axes]
            self._say(
                self._lack or guidance.outcome(places, own.snaps, self.preview, ball)
            )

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
