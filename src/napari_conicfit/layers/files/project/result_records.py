"""A result as plain values, and the result that those stand for."""

from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer

from ....core.files import FileError
from ....core.layer_geometry import tag_of
from ....core.layer_id import LayerId
from ....study.decisions import Decisions
from ....study.identities import KnownObjects
from ....study.project.values import is_storable
from ....study.result_model import (
    Freshness,
    Measurements,
    Origin,
    ResultModel,
    Staleness,
)
from ...adapters.layer_state import id_of
from ...adapters.tags import ROLE
from ...results.canvas.residuals import show_points
from ...results.canvas.scene import Scene
from ...results.open_results import OpenResults, key_of
from ...results.result import Result, measured_images, origin_of
from ...workspace.fit_layer import channels_for
from ...workspace.workspace import Workspace
from .layer_records import Record

# The fields of a `ResultModel` that are plain values already.
_PLAIN = (
    *("name", "source", "from_script", "case", "group", "measured"),
    *("color_by", "show_axes", "show_numbers", "show_tracks", "points_color_by"),
)
_LAYER_STYLE = ("name", "visible", "opacity")


def result_record(
    result: Result, table: pd.DataFrame | None, is_checked: bool
) -> Record:
    """The record of a result, with `table` in place of its own if one is given.

    `is_checked` says that its layers have just been searched for edits.
    """
    result.adopt_columns()
    model = result.model
    if table is not None:
        model = model.with_table(table)
    return _model_record(model) | {
        "key": result.key,
        "follows_source": result.refitter is not None or model.options is not None,
        "is_checked": is_checked,
        "layers": {
            tag_of(layer, ROLE): {x: getattr(layer, x) for x in _LAYER_STYLE}
            for layer in result.layers
        },
    }


def first_result_record(
    workspace: Workspace, source: Layer, table: pd.DataFrame, options: dict[str, Any]
) -> Record:
    """The record of an annotation's result that has not been drawn yet."""
    images = measured_images(workspace, source, options, ())
    channels = tuple(map(id_of, channels_for(images)))
    model = ResultModel(
        source.name, table, id_of(source), options, channels, origin_of(source, images)
    )
    about = {"key": key_of(source), "follows_source": True, "is_checked": True}
    return _model_record(model) | about | {"layers": {}}


def _model_record(model: ResultModel) -> Record:
    """Objects are named by their position among the table's rows, and then the absent ones."""
    decisions, ids = model.decisions, model.all_ids
    absent = model.absent._asdict()
    absent["own_columns"] = decisions.columns_of(absent.pop("ids")).astype(object)
    return {name: getattr(model, name) for name in _PLAIN} | {
        "table": model.table,
        "options": model.options if is_storable(model.options) else None,
        "channels": list(model.channels),
        "origin": model.origin._asdict(),
        "measurements": model.measurements._asdict()
        | {"channels": list(model.measurements.channels)},
        "absent": absent,
        "excluded_rows": np.flatnonzero(
            np.isin(ids, list(decisions.excluded))
        ).tolist(),
        "own_columns": decisions.columns_of(model.ids),
        "link_corrections": list(map(list, decisions.links_among(ids).items())),
        "out_of_date": model.stale,
    }


def model_of(record: Record, source: Layer | None) -> ResultModel:
    """The model that a record stands for. Raises if it could not be drawn."""
    model = ResultModel()
    model.set_table(record["table"])
    Scene(model.table, source)
    for name in _PLAIN:
        setattr(model, name, record[name])
    if any(len(part) != len(model.table) for part in model.measured.values()):
        raise FileError("it is damaged: a measurement has other rows than its table")
    model.origin = Origin(**record["origin"])
    model.options = None if record["options"] is None else dict(record["options"])
    model.channels = tuple(record["channels"])
    asked = Measurements(**record["measurements"])
    model.measurements = asked._replace(channels=tuple(asked.channels))
    if record["out_of_date"]:
        message = "Out of date: its layer had changed before it was saved."
        model.staleness = Staleness(Freshness.OUT_OF_DATE, message)
    decisions = Decisions()
    if (absent := record["absent"]) is not None:
        fields = {name: absent[name] for name in KnownObjects._fields[1:]}
        model.restore_absent(KnownObjects(np.empty(0, int), **fields))
        for name, values in absent["own_columns"].items():
            has_value = values.notna().to_numpy()
            column = values[has_value].infer_objects().to_frame(name)
            decisions = decisions.with_columns(model.absent.ids[has_value], column)
    ids = model.all_ids
    model.decisions = (
        decisions._replace(excluded=frozenset(ids[record["excluded_rows"]].tolist()))
        .with_columns(model.ids, record["own_columns"])
        .with_links(ids, dict(record["link_corrections"]))
    )
    return model


def draw_result(
    workspace: Workspace, key: str, model: ResultModel, record: Record
) -> Result:
    """Draw the result of a record and of its `model_of`, as it was."""
    results = OpenResults.of(workspace)
    result = results.adopt(key, model)
    if record.get("needs_channels"):
        _add_channels(workspace, model)
    if "points" in record["layers"] and not model.stale:
        show_points(result, None)
    for role, style in record["layers"].items():
        for name in _LAYER_STYLE if (layer := result.layer(role)) is not None else ():
            is_ours_to_say = (role, name) == ("ellipsoids", "visible")  # by the view
            if not is_ours_to_say and getattr(layer, name) != style[name]:
                setattr(layer, name, style[name])
    if (source := result.source) is not None:
        workspace.axis_names.mark_fitted(source)
        if result.images:
            workspace.scans.choose_images(source, result.images)
    if record["follows_source"]:
        result.follow()
    if not record["is_checked"]:
        result.measurer.distrust()
        if result.refitter is not None and result.refitter.is_automatic:
            result.refitter.distrust()
    return result


def _add_channels(workspace: Workspace, model: ResultModel) -> None:
    """Format 1 names only the images that were chosen, and not their other channels."""

    def with_others(ids: tuple[LayerId, ...]) -> tuple[LayerId, ...]:
        channels = channels_for(workspace.layers.present(ids))
        return tuple(dict.fromkeys([*map(id_of, channels), *ids]))

    model.channels = with_others(model.channels)
    asked = model.measurements
    model.measurements = asked._replace(channels=with_others(asked.channels))
