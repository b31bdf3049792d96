"""GeoJSON as QuPath has it: in pixels of the full image, with a plane for each shape."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.files import FileError
from ..base.sources import PointTable
from ..delimited.text import read_json
from . import markups
from .drawn import Drawn, Ellipse, as_points, title

VERTICES = 180
_MEASURED = r"^(radius_\d|area|volume|label_size|feret_\w+)(_std)?$"


def read(path: Path) -> PointTable:
    """Each feature is an object. Its holes are left out."""
    content = read_json(path)
    if isinstance(content, dict) and "markups" in content:
        return markups.read(path)
    features = (
        content.get("features", [content]) if isinstance(content, dict) else content
    )
    if not all(
        isinstance(x, dict) and {"geometry", "coordinates"} & set(x) for x in features
    ):
        raise FileError(
            "it is JSON, but neither GeoJSON nor Slicer's markups; save it as CSV"
        )
    shapes = []
    for number, feature in enumerate(features, start=1):
        about = feature.get("properties") or {}
        geometry = feature.get("geometry", feature) or {}
        kind = about.get("classification") or {}
        plane = geometry.get("plane", {})
        name = about.get("name") or (
            kind.get("name", "") if isinstance(kind, dict) else kind
        )
        shapes += [
            Drawn(
                number,
                str(name),
                form,
                np.array(xy, float)[:, :2] - 0.5,
                plane.get("z", 0),
                plane.get("t", 0),
            )
            for form, xy in _parts(geometry)
            if len(xy)
        ]
    cells = any("nucleusGeometry" in feature for feature in features)
    return as_points(shapes, ["of its cells, the outer boundary is taken"] * cells)


def _parts(geometry: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    kind = geometry.get("type", "")
    parts = geometry.get("coordinates", ())
    for member in geometry.get("geometries", ()):
        yield from _parts(member)
    if kind.endswith("Point"):
        yield "points", parts if kind == "MultiPoint" else [parts]
    for part in parts if kind.startswith("Multi") else [parts]:
        if kind.endswith("Polygon") and part:
            yield "area", part[0][:-1] if part[0][0] == part[0][-1] else part[0]
        elif kind.endswith("LineString"):
            yield "line", part


def write(path: Path, table: pd.DataFrame, ellipses: list[Ellipse]) -> None:
    """Annotations with their main measures. QuPath's own ellipses cannot be turned."""
    features = []
    measures = table.filter(regex=_MEASURED).to_dict("records")
    for ellipse in ellipses:
        ring = ellipse.outline(VERTICES).round(4).tolist()
        geometry: dict[str, Any] = {
            "type": "Polygon",
            "coordinates": [[*ring, ring[0]]],
        }
        if ellipse.place:
            geometry["plane"] = {"z": 0, "t": 0} | ellipse.place | {"c": -1}
        known = {name: x for name, x in measures[ellipse.row].items() if np.isfinite(x)}
        about = {
            "objectType": "annotation",
            "name": title(table, ellipse.row),
            "measurements": known,
        }
        features.append({"type": "Feature", "geometry": geometry, "properties": about})
    path.write_text(
        json.dumps({"type": "FeatureCollection", "features": features}), "ascii"
    )
