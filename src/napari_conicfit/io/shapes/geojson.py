"""GeoJSON as QuPath has it: in pixels of the full image, with a plane for each shape."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.files import FileError
from ...points.polygons import without_repeats
from ..base.decoding import read_json
from ..base.sources import PointTable
from . import markups
from .drawn import PROPERTY, Drawn, Membership, as_points, separate_parts
from .sections import Ellipse, title

VERTICES = 180
HAS_NUCLEI = "its cells also have nuclei; to fit those, give --nuclei (nuclei=True)"
NO_NUCLEI = "it holds no cells with nuclei, as QuPath's cell detection makes them"
_MEASURED = r"^(radius_\d|area|volume|label_size|feret_\w+)(_std)?$"

Feature = dict[str, Any]


def read(path: Path, nuclei: bool = False) -> PointTable:
    """Each feature is an object, and so is each child and each separate part.

    Holes are left out. With `nuclei`, the objects are the nuclei, numbered as their cells.
    """
    content = read_json(path)
    if isinstance(content, dict) and "markups" in content and not nuclei:
        return markups.read(path)
    top = content.get("features", [content]) if isinstance(content, dict) else content
    keys = {"geometry", "coordinates", "geometries", "properties"}
    if not all(isinstance(x, dict) and keys & set(x) for x in top):
        raise FileError(
            "it is JSON, but neither GeoJSON nor Slicer's markups; save it as CSV"
        )
    shapes: list[Drawn] = []
    notes: list[str] = []
    number = 1
    for feature in _with_children(top):
        objects = _objects(feature.get("geometry", feature) or {}, notes)
        count = max(len(objects), 1)
        nucleus = feature.get("nucleusGeometry") or {}
        if nuclei:  # which, in several parts, is still one
            objects = [[x for parts in _objects(nucleus, []) for x in parts]]
        elif nucleus:
            notes.append(HAS_NUCLEI)
        for n, parts in enumerate(objects, start=number):
            shapes += [_drawn(feature, n, kind, xy) for kind, xy in parts]
        number += count
    if nuclei and not shapes:
        raise FileError(NO_NUCLEI)
    return as_points(shapes, notes)


def _with_children(features: list[Feature]) -> Iterator[Feature]:
    for feature in features:
        about = feature.get("properties") or {}
        if about.get("objectType") != "root":  # which stands for the whole image
            yield feature
        yield from _with_children(about.get("childObjects") or [])


def _drawn(feature: Feature, number: int, kind: str, xy: Array) -> Drawn:
    about = feature.get("properties") or {}
    plane = (feature.get("geometry") or feature).get("plane") or {}
    z, t, c = (max(int(plane.get(axis, 0)), 0) for axis in "ztc")
    classification = _class_of(about)
    name = str(about.get("name") or classification)
    metadata = about.get("metadata")
    own = metadata.get(PROPERTY) if isinstance(metadata, dict) else None
    return Drawn(number, name, kind, xy, z, t, c, classification, Membership.parse(own))


def _class_of(about: Feature) -> str:
    """As QuPath shows it. A derived class, such as "Tumor: Positive", has several names."""
    stated = about.get("classification") or ""
    if isinstance(stated, dict):
        stated = stated.get("names") or stated.get("name") or ""
    return ": ".join(map(str, stated)) if isinstance(stated, list) else str(stated)


def _objects(geometry: Feature, notes: list[str]) -> list[list[tuple[str, Array]]]:
    """Each area is an object, and all the lines and points together are one."""
    parts = [
        (kind, np.array(xy, float)[:, :2] - 0.5)
        for kind, xy in _parts(geometry)
        if len(xy)
    ]
    areas = [without_repeats(xy) for kind, xy in parts if kind == "area"]
    rest = [part for part in parts if part[0] != "area"]
    return [[("area", xy)] for xy in separate_parts(areas, notes)] + [rest] * bool(rest)


def _parts(geometry: Feature) -> Iterator[tuple[str, Any]]:
    kind = geometry.get("type", "")
    parts = geometry.get("coordinates", ())
    for member in geometry.get("geometries", ()):
        yield from _parts(member)
    if kind.endswith("Point"):
        yield "points", parts if kind == "MultiPoint" else [parts]
    for part in parts if kind.startswith("Multi") else [parts]:
        if kind.endswith("Polygon") and part:
            yield "area", part[0]
        elif kind.endswith("LineString"):
            yield "line", part


def write(path: Path, table: pd.DataFrame, ellipses: list[Ellipse]) -> None:
    """Annotations with their main measures. QuPath's own ellipses cannot be turned."""
    features = []
    measures = table.filter(regex=_MEASURED).to_dict("records")
    classes = list(table.get("class", [""] * len(table)))
    titles = {row: title(table, row) for row in {x.row for x in ellipses}}
    for ellipse in ellipses:
        ring = ellipse.outline(VERTICES).round(4).tolist()
        geometry: dict[str, Any] = {
            "type": "Polygon",
            "coordinates": [[*ring, ring[0]]],
        }
        if ellipse.place:
            geometry["plane"] = {"c": -1, "z": 0, "t": 0} | ellipse.place
        known = {
            name: x
            for name, x in measures[ellipse.row].items()
            if pd.notna(x) and np.isfinite(x)
        }
        about = {
            "objectType": "annotation",
            "name": titles[ellipse.row],
            "measurements": known,
            "metadata": {PROPERTY: str(ellipse.membership)},
        }
        if isinstance(text := classes[ellipse.row], str) and text:
            about["classification"] = {"name": text}
        features.append({"type": "Feature", "geometry": geometry, "properties": about})
    path.write_text(
        json.dumps({"type": "FeatureCollection", "features": features}), "ascii"
    )
