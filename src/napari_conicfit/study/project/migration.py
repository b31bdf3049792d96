"""Brings the contents of a project in an earlier format up to the present one."""

import re
from typing import Any

from ...core.anatomical import TO_RAS
from ...core.layer_id import LayerId

Record = dict[str, Any]

_LAYER_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
# By its key in the metadata of format 1: the name of each tag, and the type that it has.
_TAGS = {
    "frame": ("frame", str),
    "segment_names": ("segment_names", dict),
    "group_by": ("group_by", str),
    "conicfit_channel": ("channel", dict),
    "conicfit_from_clumps": ("from_clumps", bool),
    "vertex_order": ("vertex_order", tuple),
}


def from_version_1(contents: Record) -> Record:
    """Format 1 has our tags among the user's metadata, and knows only objects with a row."""
    layers = list(map(_layer_from_version_1, contents["layers"]))
    made_on = {layer["id"]: layer["tags"].get("made_on") for layer in layers}
    results = [_result_from_version_1(x, made_on) for x in contents["results"]]
    return contents | {"layers": layers, "results": results}


def _layer_from_version_1(record: Record) -> Record:
    metadata, tags = dict(record["metadata"]), {}
    for key, (name, kind) in _TAGS.items():
        if isinstance(metadata.get(key), kind):
            tags[name] = metadata.pop(key)
    if tags.get("frame", "array") not in ("array", *TO_RAS):  # it may be the user's own
        metadata["frame"] = tags["frame"]
    if _LAYER_ID.fullmatch(str(metadata.get("image"))):
        tags["made_on"] = LayerId(metadata.pop("image"))
    return record | {"metadata": metadata, "tags": tags, "belonging": None}


def _result_from_version_1(
    record: Record, made_on: dict[LayerId, LayerId | None]
) -> Record:
    images = (record["options"] or {}).get("image", made_on.get(record["source"]))
    images = images if isinstance(images, list) else [images]
    is_measured = "intensity_mean" in record["table"]
    asked = record["measurements"]
    return record | {
        "channels": [x for x in images if is_measured and isinstance(x, LayerId)],
        "measurements": asked
        | {"channels": [asked["image"]] if asked["image"] else []},
        "needs_channels": True,
        "absent": None,
    }
