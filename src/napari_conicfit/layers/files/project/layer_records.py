"""A user's layer as plain values, and the layer that those stand for."""

import logging
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Points, Shapes, Surface, Tracks, Vectors
from napari.utils.colormaps import AVAILABLE_COLORMAPS, DirectLabelColormap

from ....core.layer_geometry import tag_of
from ....core.units import known_unit, unit_name
from ....study.project.identifiers import without_identifiers
from ...adapters.layer_state import id_of, state_of
from ...adapters.tags import (
    CHANNEL,
    FILE_AXES,
    FRAME,
    FROM_CLUMPS,
    GROUP_BY,
    REFERENCE,
    SEGMENT_NAMES,
    VERTEX_ORDER,
    tagged,
)
from ...adapters.transforms import MOVES, axis_names, placement_like
from .users_metadata import users_metadata

Record = dict[str, Any]

_COMMON = "opacity blending visible"
_INTENSITY = "contrast_limits gamma"
# By kind: its class, and the keywords that are kept besides its placement and metadata.
KINDS: dict[str, tuple[Any, str]] = {
    "image": (
        Image,
        f"{_INTENSITY} rgb multiscale interpolation2d interpolation3d rendering "
        "iso_threshold attenuation projection_mode",
    ),
    "labels": (Labels, "multiscale features"),
    "points": (
        Points,
        "features size symbol face_color border_color border_width "
        "border_width_is_relative shown canvas_size_limits projection_mode",
    ),
    "shapes": (Shapes, "features shape_type edge_width edge_color face_color z_index"),
    "surface": (Surface, f"{_INTENSITY} shading vertex_colors features"),
    "vectors": (Vectors, "features edge_color edge_width length vector_style"),
    "tracks": (Tracks, "features graph tail_length head_length tail_width"),
}
_KEPT_TAGS = (
    FRAME,
    REFERENCE,
    FILE_AXES,
    SEGMENT_NAMES,
    GROUP_BY,
    CHANNEL,
    FROM_CLUMPS,
    VERTEX_ORDER,
)
_ESSENTIAL = (
    "name",
    "metadata",
    "ndim",
    "features",
    "rgb",
    "multiscale",
    "shape_type",
    "graph",
)
# These have a value for each point or shape, and one for the next that is drawn.
_STYLES = (
    "size", "symbol", "face_color", "border_color", "border_width", "edge_color", "edge_width",
)  # fmt: skip


def kind_of(layer: Layer) -> str:
    """The layer's key in KINDS."""
    return next(kind for kind, (cls, _) in KINDS.items() if isinstance(layer, cls))


def record_of(layer: Layer) -> Record:
    """All of a layer but its voxels. It shares nothing that the layer may change."""
    kind = kind_of(layer)
    place = placement_like(layer)
    keywords = {name: np.asarray(value).tolist() for name, value in place.items()} | {
        "units": list(map(unit_name, layer.units)),
        "axis_labels": axis_names(layer),
    }
    is_empty = kind in ("points", "shapes") and not len(layer.data)
    for name in f"{_COMMON} {KINDS[kind][1]}".split():
        if not (is_empty and name in (*_STYLES, "shown", "shape_type", "z_index")):
            keywords[name] = _plain(getattr(layer, name))
    record = {
        "id": id_of(layer),
        "kind": kind,
        "name": layer.name,
        "keywords": keywords,
        "next_style": {
            name: np.asarray(getattr(layer, f"current_{name}")).tolist()
            for name in _STYLES
            if hasattr(layer, f"current_{name}")
        },
        "metadata": without_identifiers(users_metadata(layer) or {}),
        "tags": {name: tag_of(layer, name) for name in _KEPT_TAGS},
    }
    return record | _data_and_colours(layer)


def _plain(value: Any) -> Any:
    """A copy. What is the same for all points or shapes is said once."""
    if isinstance(value, np.ndarray) and value.dtype == object:  # symbols
        symbols = [str(x) for x in value]
        return symbols[0] if len(set(symbols)) == 1 else symbols
    return value.copy() if hasattr(value, "copy") else value


def _data_and_colours(layer: Layer) -> Record:
    record: Record = {}
    if isinstance(layer, Shapes):
        record["counts"] = np.array([len(x) for x in layer.data], np.int64)
        record["data"] = np.concatenate([np.empty((0, layer.ndim), "f4"), *layer.data])
    elif isinstance(layer, Surface):
        record["data"] = [np.array(x) for x in layer.data if x is not None]
    elif not isinstance(layer, Image | Labels):
        record["data"] = np.array(layer.data)
    if isinstance(layer, Image | Surface):
        colormap = layer.colormap
        record["contrast_range"] = list(map(float, layer.contrast_limits_range))
        record["colormap"] = {
            "name": colormap.name,
            "colors": colormap.colors.tolist(),
            "controls": colormap.controls.tolist(),
            "interpolation": str(colormap.interpolation.value),
        }
    elif isinstance(layer, Labels):
        record["contour"] = int(layer.contour)
        if isinstance(layer.colormap, DirectLabelColormap):
            colors = layer.colormap.color_dict.items()
            record["label_colors"] = {label: list(map(float, x)) for label, x in colors}
    return record


def layer_of(record: Record, levels: list[Any] | None = None) -> Layer:
    """A new layer. `levels` are the voxels of an image that the record only refers to."""
    cls, names = KINDS[record["kind"]]
    known = [*_COMMON.split(), *names.split(), *MOVES]
    keywords = {
        name: value for name, value in record["keywords"].items() if name in known
    }
    keywords["units"] = tuple(map(known_unit, keywords["units"]))
    keywords["affine"] = np.array(keywords["affine"])
    keywords |= {"name": record["name"], "metadata": dict(record["metadata"])}
    if any(value is not None for value in record["tags"].values()):
        keywords["metadata"] = tagged(keywords["metadata"], record["tags"])
    data = record["data"] if levels is None else levels
    if cls in (Image, Labels):
        keywords["multiscale"] = keywords["multiscale"] and len(data) > 1
        data = data if keywords["multiscale"] else data[0]
    elif cls is Shapes:
        data = np.split(data, np.cumsum(record["counts"]))[:-1] or None
    elif cls is Surface:
        data = tuple(data)
    if cls in (Points, Shapes, Vectors):
        keywords["ndim"] = len(keywords["scale"])
    try:
        layer = _styled(cls, data, keywords, record)
    except Exception:  # a style that this napari does not take must not cost the work
        logging.getLogger(__name__).warning("A layer's style was lost", exc_info=True)
        layer = cls(
            data, **{k: x for k, x in keywords.items() if k in (*_ESSENTIAL, *MOVES)}
        )
    state_of(layer).layer_id, state_of(layer).readers_keys = record["id"], {}
    return layer


def _styled(cls: Any, data: Any, keywords: dict[str, Any], record: Record) -> Layer:
    keywords = dict(keywords)
    if colormap := record.get("colormap"):
        is_known = colormap["name"] in AVAILABLE_COLORMAPS
        keywords["colormap"] = colormap["name"] if is_known else colormap
    if colors := record.get("label_colors"):
        keywords["colormap"] = DirectLabelColormap(color_dict=colors)
    layer = cls(data, **keywords)
    for name in set(_STYLES) & set(record["next_style"]):
        setattr(layer, f"current_{name}", record["next_style"][name])
    if "contrast_range" in record:
        layer.contrast_limits_range = record["contrast_range"]
        layer.contrast_limits = keywords["contrast_limits"]
    if record.get("contour"):
        layer.contour = record["contour"]
    return layer
