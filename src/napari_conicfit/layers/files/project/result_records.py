"""A result as plain values, and the result that those stand for."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer

from ....core.errors import FitError
from ....core.files import FileError
from ....study.measurements import Measurements
from ....study.project.values import is_storable
from ....study.result_model import Freshness, Origin, ResultModel, Staleness
from ...adapters.fit_options import with_layers
from ...adapters.fit_request import Fitted, prepare
from ...adapters.intensity_layers import given_layers
from ...adapters.tags import TAG, id_of, with_id
from ...results.canvas.scene import Scene
from ...results.origins import measured_images, origin_of_layer
from ...results.result import Result
from ...results.showing import follow, show_points
from ...results.viewer_results import key_of, results_of
from .layer_records import Record

# The fields of a `ResultModel` that are plain values already.
_PLAIN = (
    "name",
    "source",
    "from_script",
    "show_axes",
    "show_numbers",
    "points_color_by",
)
# These too, but they are set once the table is there.
_SET_LATER = ("color_by", "case", "group", "show_tracks", "measured")
_LAYER_STYLE = ("name", "visible", "opacity")


def result_record(
    result: Result, table: pd.DataFrame | None, is_checked: bool
) -> Record:
    """The record of a result, with `table` in place of its own if one is given.

    `is_checked` says that its source has just been searched for edits.
    """
    result.adopt_columns()
    model = result.model
    if table is not None:
        model = replace(model, table=table, measured={})
    return {name: getattr(model, name) for name in (*_PLAIN, *_SET_LATER)} | {
        "measurements": model.measurements._asdict(),
        "link_corrections": [list(pair) for pair in model.corrected_links().items()],
        "key": result.key,
        "table": model.table,
        "options": model.options if is_storable(model.options) else None,
        "origin": model.origin._asdict(),
        "excluded_rows": np.flatnonzero(model.excluded).tolist(),
        "own_columns": model.own_columns_by_row(),
        "follows_source": result.live is not None or model.options is not None,
        "is_checked": is_checked,
        "out_of_date": model.stale,
        "layers": {
            layer.metadata[TAG]["role"]: {x: getattr(layer, x) for x in _LAYER_STYLE}
            for layer in result.layers
        },
    }


def first_result_record(
    viewer: Any, source: Layer, table: pd.DataFrame, options: dict[str, Any]
) -> Record:
    """The record of a result that has not been drawn yet."""
    result = Result(viewer, key_of(source))
    origin = origin_of_layer(viewer, source, None)
    result.model = ResultModel(source.name, table, id_of(source), options, origin)
    return result_record(result, None, True)


def model_of(record: Record, source: Layer | None) -> ResultModel:
    """The model that a record stands for. Raises if it could not be drawn."""
    model = ResultModel()
    model.set_table(record["table"], **{name: record[name] for name in _PLAIN})
    Scene(model.table, source)
    model.origin = Origin(**record["origin"])
    model.options = None if record["options"] is None else dict(record["options"])
    model.exclude(np.array(record["excluded_rows"], np.int64))
    for name in _SET_LATER:
        setattr(model, name, record[name])
    if any(len(part) != len(model.table) for part in model.measured.values()):
        raise FileError("it is damaged: a measurement has other rows than its table")
    model.measurements = Measurements(**record["measurements"])
    model.correct_links(dict(record["link_corrections"]))
    model.set_own_columns(record["own_columns"])
    return model


def draw_result(viewer: Any, key: str, model: ResultModel, record: Record) -> Result:
    """Draw the result of a record and of its `model_of`, as it was."""
    results = results_of(viewer)
    result = results.result(key)
    names = (*_PLAIN, *_SET_LATER, "origin", "options", "excluded_keys", "own_columns")
    fields = {
        x: getattr(model, x) for x in (*names, "measurements", "link_corrections")
    }
    del fields["color_by"]  # which may be a measured column
    source = with_id(viewer.layers, fields.pop("source"))
    result.show(model.table, source, **fields)
    result.model.color_by = model.color_by
    result.model.source = model.source  # even if that layer is missing
    if "points" in record["layers"]:
        show_points(result, None)
    results.keep(result)
    for role, style in record["layers"].items():
        for name in _LAYER_STYLE if (layer := result.layer(role)) is not None else ():
            # The view decides whether meshes show.
            if (role, name) != ("ellipsoids", "visible") and getattr(
                layer, name
            ) != style[name]:
                setattr(layer, name, style[name])
    if record["out_of_date"]:
        message = "Out of date: its layer had changed before it was saved."
        result.model.staleness = Staleness(Freshness.OUT_OF_DATE, message)
    if record["follows_source"]:
        follow_again(result, record["is_checked"])
    return result


def follow_again(result: Result, trusted: bool) -> None:
    """Have a result follow its source or, while a layer of its options is missing, watch it."""
    model, source = result.model, result.source
    saved = model.options
    options = None if saved is None else with_layers(saved, result.viewer.layers)
    if source is None or (options is None and model.stale):
        return
    fitted = None
    if options is not None:
        with suppress(FitError):
            request = prepare(source, **options)
            mark = None if model.stale else request.mark
            fitted = Fitted(model.table, options, request.space, mark, None)
    follow(result, fitted, trusted and not model.stale)
    if fitted is None:
        model.options = saved


def reconnect_results(viewer: Any, layers: list[Layer], have_changed: bool) -> None:
    """Have the results that were measured on these layers follow them, now they are back."""
    for result in results_of(viewer).results:
        model, source = result.model, result.source
        if source is None:
            continue
        options = with_layers(model.options or {}, viewer.layers) or {}
        images = measured_images(viewer, source, model.options)
        if not set(layers) & {source, *images, *given_layers(options.get("mask"))}:
            continue
        if have_changed:
            message = "Out of date: its image has changed. Fit or annotate it again."
            model.staleness = Staleness(Freshness.OUT_OF_DATE, message)
        if model.options is not None or result.live is not None:
            follow_again(result, True)
