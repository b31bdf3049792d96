"""Keeps the `measured` columns of a result up to date with its fits and with other layers."""

import weakref
import zlib
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Layer

from ...analysis.intensities import intensity_columns
from ...analysis.locate import inside_columns
from ...analysis.tracking.track import find_links, track_columns
from ...core.errors import FitError
from ...core.layer_geometry import layer_affine
from ...core.layer_id import LayerId
from ...core.tasks import Monitor
from ..adapters.background import BackgroundTask
from ..adapters.in_table_world import all_channels, points_in_table
from ..adapters.intensity_layers import with_their_channels
from ..adapters.moving import once_moved
from ..adapters.tags import id_of, with_id
from ..adapters.transforms import MOVES
from ..adapters.voxels import edit_mark
from .result import Result
from .viewer_results import results_of

Work = Callable[[Monitor], dict[str, Any]]


class _Plan(NamedTuple):
    """One measurement, as things are now."""

    asked: object  # its options
    inputs: object  # equal as long as what it reads is; None if that has been deleted
    prepare: Callable[[], Work]  # for the GUI thread; what it returns is for any


def _place(layer: Layer | None) -> object:
    return None if layer is None else (layer_affine(layer).tobytes(), layer.units)


def inner_objects(result: Result, inner: LayerId | str) -> Any:
    """What is counted in a result's fits: points in their world, or another result's rows."""
    if isinstance(inner, LayerId):
        if (layer := with_id(result.viewer.layers, inner)) is not None:
            return points_in_table(layer, result.model.table, result.source)
    elif (other := results_of(result.viewer).existing(inner)) is not None:
        if other.model.stale:
            raise FitError(f"The fits of {other.model.name!r} are out of date.")
        return other.model.table[~other.model.excluded]
    raise FitError("The layer that was counted has been deleted.")


class Measurer:
    """Makes the `measurements` of one result; see `measurer_of`.

    Columns that no longer hold are dropped at once, and come back when they are ready. Those
    of a layer that is deleted, or missing from a project, stay until the fits change.
    """

    def __init__(self, result: Result) -> None:
        self._result = weakref.proxy(result)
        self.task = BackgroundTask.for_viewer(result.viewer)
        self._source_place = _place(result.source)
        # What each part of `measured` was made from: as it is, or as it will be when ready.
        self._made_from = {name: x[:2] for name, x in self._plans().items()}
        events = result.model.events
        events.table.connect(self._on_table)
        for name in ("measurements", "excluded_keys", "staleness"):
            events[name].connect(self.update)
        result.viewer.layers.events.inserted.connect(self._on_layer, position="last")

    def update(self) -> None:
        """Measure what is not up to date."""
        model = self._result.model
        plans = self._plans()
        valid = {}
        for name, plan in plans.items():
            asked, inputs = self._made_from.get(name, (None, None))
            if (
                name in model.measured
                and plan.asked == asked
                and plan.inputs in (inputs, None)
            ):
                valid[name] = model.measured[name]
        self.task.cancel()
        if len(valid) < len(model.measured):
            model.measured = valid
        # A source that has moved is about to be fitted again.
        if model.stale or self._source_place not in (_place(self._result.source), None):
            return
        works, failures = {}, []
        for name in [x for x in plans if x not in valid]:
            self._made_from[name] = plans[name][:2]
            try:
                works[name] = plans[name].prepare()
            except ValueError as error:
                failures.append(f"No {name}: {error}")
        model.measure_message = " ".join(failures)
        if works:
            self.task.start(partial(_run, works), self._arrived)

    def _arrived(self, future: Future[dict[str, Any]]) -> None:
        model = self._result.model
        parts = future.result()
        failures = [f"No {k}: {x}" for k, x in parts.items() if isinstance(x, str)]
        model.measure_message = " ".join([model.measure_message, *failures]).strip()
        done = model.measured | {
            k: x for k, x in parts.items() if not isinstance(x, str)
        }
        model.measured = {name: done[name] for name in self._plans() if name in done}

    def _on_table(self) -> None:
        self._source_place = _place(self._result.source)
        self.update()

    def _on_layer(self) -> None:
        try:
            is_drawn = bool(self._result.layers)
        except ReferenceError:
            return
        if is_drawn and any(self._result.model.measurements):
            once_moved(self.update)

    def _watch(self, layers: Iterable[Layer]) -> None:
        for layer in layers:
            for name in ("data", *MOVES):
                layer.events[name].connect(self._on_layer)

    def _plans(self) -> dict[str, _Plan]:
        asked = self._result.model.measurements
        plans = {}
        if asked.image is not None:
            plans["intensities"] = self._plan_intensities(asked.image, asked.shell)
        if asked.inner is not None:
            plans["counts"] = self._plan_counts(asked.inner)
        if asked.tracking is not None:
            plans["tracks"] = self._plan_tracks(asked.tracking)
        return plans

    def _plan_intensities(
        self, image: LayerId, shell: tuple[float, float] | None
    ) -> _Plan:
        result = self._result
        layer = with_id(result.viewer.layers, image)
        layers = [] if layer is None else with_their_channels([layer])
        inputs = [(id_of(x), edit_mark(x), _place(x)) for x in layers]
        self._watch(layers)

        def prepare() -> Work:
            if layer is None:
                raise FitError("Their image has been deleted. Choose another.")
            table, name = result.model.table, layer.name
            channels = all_channels(layer, table, result.source)
            return lambda monitor: {
                **intensity_columns(table, channels, shell, monitor),
                "image": [name] * len(table),
            }

        return _Plan((image, shell), inputs or None, prepare)

    def _plan_counts(self, inner: LayerId | str) -> _Plan:
        result = self._result
        inputs: object = None
        if isinstance(inner, LayerId):
            if (layer := with_id(result.viewer.layers, inner)) is not None:
                inputs = zlib.crc32(layer.data.tobytes()), _place(layer)
                self._watch([layer])
        elif (other := results_of(result.viewer).existing(inner)) is not None:
            model = other.model
            inputs = model.table_number, model.excluded_keys, model.stale
            for name in ("table", "excluded_keys", "staleness"):
                model.events[name].connect(self._on_layer, unique=True)

        def prepare() -> Work:
            return partial(
                inside_columns, inner_objects(result, inner), result.model.table
            )

        return _Plan(inner, inputs, prepare)

    def _plan_tracks(self, options: dict[str, Any]) -> _Plan:
        model = self._result.model

        def prepare() -> Work:
            table, kept = model.table, ~model.excluded

            def work(monitor: Monitor) -> dict[str, Any]:
                rows = np.flatnonzero(kept)
                previous = np.full(len(table), -1)
                previous[rows] = np.r_[rows, -1][
                    find_links(table[kept], monitor, **options)
                ]
                return track_columns(table, previous, kept)

            return work

        return _Plan(options, model.excluded_keys, prepare)


def _run(works: dict[str, Work], monitor: Monitor) -> dict[str, Any]:
    """The columns of each measurement, or why it has failed."""
    parts: dict[str, Any] = {}
    for i, (name, work) in enumerate(works.items()):
        try:
            parts[name] = pd.DataFrame(work(monitor.stage(i, len(works))))
        except (ValueError, OSError, MemoryError) as error:
            parts[name] = str(error) or "There is not enough memory."
    return parts


def measurer_of(result: Result) -> Measurer:
    """The result's measurer. A new one trusts the columns that the model has."""
    if result.measurer is None:
        result.measurer = Measurer(result)
    return result.measurer


def measure(result: Result, **changes: Any) -> None:
    """Change some of a result's `Measurements`, and make them afresh."""
    measurer, model = measurer_of(result), result.model
    parts = {"image": "intensities", "inner": "counts", "tracking": "tracks"}
    again = {parts.get(name) for name in changes}
    with model.events.measurements.blocked():
        model.measurements = model.measurements._replace(**changes)
    model.measured = {k: x for k, x in model.measured.items() if k not in again}
    measurer.update()
