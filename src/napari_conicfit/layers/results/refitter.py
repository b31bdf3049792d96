"""Keeps a table up to date with the layers that it was fitted to, or says that it is not."""

import time
from collections.abc import Mapping
from concurrent.futures import Future
from typing import Any

import pandas as pd
from napari.layers import Image, Labels, Layer, Points, Shapes, Surface
from napari.utils.notifications import show_info

from ...core.arrays import is_lazy
from ...core.errors import FitError
from ...core.layer_geometry import levels_of
from ...core.layer_id import LayerId
from ...core.space import Space
from ...core.tasks import Monitor
from ...detection.seeds import OBJECT_ID
from ...study.result_model import (
    UP_TO_DATE,
    UPDATING,
    Freshness,
    ResultModel,
    Staleness,
)
from ...table.kind import TableKind
from ..adapters.fit_options import by_id, ids_in, in_other_unit, with_layers
from ..adapters.fit_request import (
    FitRequest,
    Fitted,
    Inputs,
    default_group,
    inputs_of,
    prepare_fit,
)
from ..adapters.intensity_layers import given_layers
from ..adapters.layer_state import id_of
from ..adapters.transforms import space_of
from ..adapters.window import has_window
from ..workspace.fit_layer import channels_for, click_defaults
from ..workspace.workspace import Workspace

# After two refits in a row of more seconds than this, the next waits to be asked for.
SLOW = 2.0


def has_lasting_labels(
    table: pd.DataFrame, source: Layer | None, options: Mapping[str, Any] | None
) -> bool:
    """Whether an object keeps its label when others come or go.

    Pieces, shapes and the objects that a script has found are merely counted.
    """
    if source is None or isinstance(source, Surface) or "source_label" in table:
        return False
    if isinstance(source, Shapes):
        return (options or {}).get("group_by", default_group(source)) is not None
    are_clicks = isinstance(source, Points) and OBJECT_ID in source.features
    return are_clicks or TableKind.of(table) is not TableKind.SNAPS


class Refitter:
    """Follows the layers of one `ResultModel`.

    Without `fitted`, the table is taken to be of the layers as they are now, unless it is
    stale. A table whose options are unknown can only be marked out of date.
    """

    def __init__(
        self, workspace: Workspace, model: ResultModel, fitted: Fitted | None
    ) -> None:
        self._workspace = workspace
        self._model = model
        self._fitted = fitted
        self._task = workspace.new_task()
        self._slow_refits = 0
        self._made_from: Inputs | None = {} if fitted is None else fitted.inputs
        self._attempted: Inputs | None = None  # the latest that differed from those
        # The layers that count as unchanged when they are first seen. One may be missing.
        self._trusted: set[LayerId | None] = set()
        if model.stale:
            self._made_from = None
        elif fitted is None:
            self._trusted = {model.source, *self._other_ids()}
        layers = map(self._layer_with, [model.source, *self._other_ids()])
        workspace.revisions.read_now([x for x in layers if x is not None])

    @property
    def can_refit(self) -> bool:
        """Whether `refit` would help."""
        model = self._model
        has_source = self._workspace.layers.get(model.source) is not None
        return has_source and model.options is not None and model.staleness != UPDATING

    @property
    def is_automatic(self) -> bool:
        """Whether an edit leads to a refit without being asked for."""
        options = self._model.options
        if options is None or options.get("selected") or self._slow_refits > 1:
            return False
        layers = map(self._layer_with, [self._model.source, *self._other_ids()])
        arrays = [levels_of(x)[0] for x in layers if isinstance(x, Image | Labels)]
        return not any(map(is_lazy, [*arrays, *options.values()]))

    def close(self) -> None:
        """Drop any refit that is running."""
        self._task.cancel()

    def distrust(self) -> None:
        """Note that the table may not be of the layers as they are."""
        self._made_from = self._attempted = None

    def update(self) -> None:
        """Compare the table with its layers, and refit it or mark it if they have changed."""
        if (source := self._workspace.layers.get(self._model.source)) is None:
            if self._task.busy:
                self._attempted = None
                self._expire("Its layer was deleted before it was fitted again.")
            return
        inputs = self._inputs(source)
        if self._made_from is not None:
            self._made_from = self._made_from | {
                i: x for i, x in inputs.items() if i in self._trusted
            }
            self._trusted -= inputs.keys()
        # A layer that was deleted has no input, and so changes nothing.
        if self._made_from is not None and inputs.items() <= self._made_from.items():
            self._task.cancel()
            self._attempted = None
            self._model.staleness = UP_TO_DATE
        elif inputs != self._attempted:
            self._attempted = inputs
            if self.is_automatic:
                self.refit()
            else:
                self._expire("Fit it again." if self._model.options is None else "")

    def refit(self) -> None:
        """Bring the table up to date, whatever it costs."""
        workspace, model = self._workspace, self._model
        if (source := workspace.layers.get(model.source)) is None:
            return
        with workspace.batch():
            workspace.revisions.read_if_quick(self._layers(source))
            self._attempted = self._inputs(source)
            try:
                request = self._request(source)
            except (ValueError, TypeError) as error:
                self._expire(str(error))
                return
            earlier = self._fitted

            def work(monitor: Monitor) -> tuple[Fitted, float]:
                start = time.monotonic()
                return request.run(monitor, earlier), time.monotonic() - start

            self._task.start(work, self._arrived)
            if self._task.busy:
                model.staleness = UPDATING

    def _other_ids(self) -> list[LayerId]:
        return [*ids_in(self._model.options or {}, "mask"), *self._model.channels]

    def _layer_with(self, layer_id: LayerId | None) -> Layer | None:
        """A layer of the viewer, or a mask or image of the last fit that is not in it."""
        fitted = self._fitted
        used = (
            [*given_layers(fitted.options.get("mask")), *fitted.channels]
            if fitted
            else []
        )
        return self._workspace.layers.get(layer_id) or next(
            (layer for layer in used if id_of(layer) == layer_id), None
        )

    def _channels(self, source: Layer) -> list[Layer]:
        """Those that a refit would measure, which leaves out any that were opened since."""
        options = self._model.options
        channels = [
            x for x in map(self._layer_with, self._model.channels) if x is not None
        ]
        if options is None or "image" in options:
            return channels
        clicked = click_defaults(self._workspace, source, options).get("image")
        if clicked is None:
            return []
        return channels if clicked in channels else channels_for([clicked])

    def _layers(self, source: Layer) -> list[Layer]:
        others = (x for x in map(self._layer_with, self._other_ids()) if x is not None)
        return list(dict.fromkeys([source, *others, *self._channels(source)]))

    def _inputs(self, source: Layer) -> Inputs:
        revisions = {
            id_of(x): self._workspace.revisions.of(x) for x in self._layers(source)
        }
        pick = inputs_of(source, self._model.options or {}, self._channels(source))
        return pick(revisions)

    def _request(self, source: Layer) -> FitRequest:
        options = with_layers(self._model.options or {}, self._layer_with)
        if options is None:
            raise FitError("Its image or mask is not open.")
        table_space = Space.of(self._model.table)
        space = space_of(
            source, options.get("fit_axes"), min(table_space.ndim, source.ndim)
        )
        options = in_other_unit(options, table_space, space)
        defaults = click_defaults(self._workspace, source, options)
        return prepare_fit(
            source, options, self._channels(source), defaults, self._attempted
        )

    def _arrived(self, future: Future[tuple[Fitted, float]]) -> None:
        if future.exception() is not None:
            self._expire(str(future.exception()) or "There is not enough memory.")
            return
        fitted, seconds = future.result()
        model = self._model
        self._slow_refits = self._slow_refits + 1 if seconds > SLOW else 0
        self._fitted, self._made_from, self._attempted = fitted, fitted.inputs, None
        self._trusted = set()
        with self._workspace.batch():
            model.options = by_id(fitted.options)
            model.channels = tuple(map(id_of, fitted.channels))
            if (
                fitted.table.equals(model.table)
                and fitted.table.attrs == model.table.attrs
            ):
                model.staleness = UP_TO_DATE
            else:
                source = self._workspace.layers.get(model.source)
                by_label = has_lasting_labels(fitted.table, source, model.options)
                model.set_table(fitted.table, refit=True, by_label=by_label)
            self._workspace.notify()

    def _expire(self, advice: str) -> None:
        self._task.cancel()
        model = self._model
        name = model.origin.source or model.name
        is_news = model.staleness.freshness is not Freshness.OUT_OF_DATE
        if is_news and has_window(self._workspace.viewer):
            show_info(f"The fits of {name!r} are out of date, and shown in grey.")
        message = f"Out of date: {name!r} has changed. {advice}".strip()
        model.staleness = Staleness(Freshness.OUT_OF_DATE, message)
