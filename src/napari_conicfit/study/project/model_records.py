"""A `ResultModel` as plain values, and the model that those stand for."""

from typing import Any

import numpy as np

from ...core.files import FileError
from ..decisions import Decisions
from ..identities import KnownObjects
from ..result_model import Freshness, Measurements, Origin, ResultModel, Staleness
from ..rules import Region
from .values import is_storable

Record = dict[str, Any]
# The fields that are plain values already.
_PLAIN = (
    *("name", "source", "from_script", "case", "group"),
    *("color_by", "show_axes", "show_numbers", "show_tracks", "points_color_by"),
)


def objects_record(model: ResultModel) -> Record:
    """The table, what is measured and what is decided, without the layers and the drawing.

    Objects are named by their position among the table's rows, and then the absent ones.
    """
    decisions, ids = model.decisions, model.all_ids
    absent = None
    if len(model.absent.ids):
        absent = model.absent._asdict()
        absent["own_columns"] = decisions.columns_of(absent.pop("ids")).astype(object)

    def positions(chosen: frozenset[int]) -> list[int]:
        return np.flatnonzero(np.isin(ids, list(chosen))).tolist()

    return {
        "table": model.table,
        "measured": model.measured,
        "ids": ids.tolist(),
        "next_id": model.next_id,
        "absent": absent,
        "excluded_rows": positions(decisions.excluded),
        "kept_rows": positions(decisions.kept),
        "region": decisions.region,
        "own_columns": decisions.columns_of(model.ids) if decisions.columns else None,
        "link_corrections": list(map(list, decisions.links_among(ids).items())),
    }


def model_record(model: ResultModel) -> Record:
    """All of a model."""
    return (
        objects_record(model)
        | {name: getattr(model, name) for name in _PLAIN}
        | {
            "options": model.options if is_storable(model.options) else None,
            "channels": list(model.channels),
            "origin": model.origin._asdict(),
            "measurements": model.measurements._asdict()
            | {"channels": list(model.measurements.channels)},
            "out_of_date": model.stale,
        }
    )


def objects_of(record: Record) -> ResultModel:
    """A model with what `objects_record` holds."""
    table, absent = record["table"], record["absent"]
    if not {"label", "status"} <= set(table):
        raise FileError("it is damaged: a table has no label or no status")
    if any(len(part) != len(table) for part in record["measured"].values()):
        raise FileError("it is damaged: a measurement has other rows than its table")
    count = len(table) + (0 if absent is None else len(absent["labels"]))
    ids = np.array(record.get("ids", range(count)), np.int64).reshape(count)
    region = record.get("region")
    decisions = Decisions(
        excluded=frozenset(ids[record["excluded_rows"]].tolist()),
        kept=frozenset(ids[record.get("kept_rows", [])].tolist()),
        region=region and Region(*region),
    )
    absent_ids = ids[len(table) :]
    for name, values in absent["own_columns"].items() if absent else ():
        has_value = values.notna().to_numpy()
        column = values[has_value].infer_objects().to_frame(name)
        decisions = decisions.with_columns(absent_ids[has_value], column)
    if record["own_columns"] is not None:
        decisions = decisions.with_columns(ids[: len(table)], record["own_columns"])
    if record["link_corrections"]:
        decisions = decisions.with_links(ids, dict(record["link_corrections"]))
    model = ResultModel(table=table, decisions=decisions, measured=record["measured"])
    model.ids, model.next_id = ids[: len(table)], int(record.get("next_id", count))
    if len(absent_ids):
        fields = (absent[name] for name in KnownObjects._fields[1:])
        model.absent = KnownObjects(absent_ids, *fields)
    return model


def model_of(record: Record) -> ResultModel:
    """The model that `model_record` was given."""
    model = objects_of(record)
    for name in _PLAIN:
        setattr(model, name, record[name])
    model.origin = Origin(**record["origin"])
    model.options = None if record["options"] is None else dict(record["options"])
    model.channels = tuple(record["channels"])
    asked = Measurements(**record["measurements"])
    model.measurements = asked._replace(channels=tuple(asked.channels))
    if record["out_of_date"]:
        message = "Out of date: its layer had changed before it was saved."
        model.staleness = Staleness(Freshness.OUT_OF_DATE, message)
    return model
