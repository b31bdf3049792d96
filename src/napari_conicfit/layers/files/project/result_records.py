"""A result as plain values, and the result that those stand for."""

from typing import Any

import pandas as pd
from napari.layers import Layer

from ....core.layer_geometry import tag_of
from ....core.layer_id import LayerId
from ....study.project.model_records import model_of, model_record
from ....study.result_model import (
    ResultModel,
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
    return model_record(model) | {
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
    return model_record(model) | about | {"layers": {}}


def drawable_model(record: Record, source: Layer | None) -> ResultModel:
    """The model that a record stands for. Raises if it could not be drawn."""
    model = model_of(record)
    Scene(model.table, source)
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
