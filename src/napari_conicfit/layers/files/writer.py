"""napari's writers for the layers that it cannot save itself."""

import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import npe2
import numpy as np
import pandas as pd
from napari.layers import Points
from napari.utils.notifications import show_warning

from ...core.files import move_to_new, one_line
from ...core.space import Space
from ...core.units import unit_name
from ...io.api.tables import with_text_changed
from ...io.shapes.meshes import write_meshes
from ..adapters.rolling import unrolled
from ..adapters.transforms import is_unnamed, layer_affine

_TRANSFORM = ("scale", "translate", "rotate", "shear", "affine")
_OWN_ENDINGS = {"image": ".tif", "labels": ".tif", "points": ".csv", "shapes": ".csv"}
# Text that a spreadsheet would run. A signed number is no formula.
_FORMULA = re.compile(r"\s*[=@＝＠]|\s*[+\-＋－](?![\d.]+(e[+-]?\d+)?$)|[\t\r]")


def write_surface(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    """Save a mesh in world coordinates; see `write_meshes`. Unnamed axes keep their order."""
    vertices, faces = unrolled(
        np.array(data[0], float), np.array(data[1]), meta["metadata"]
    )
    if not len(faces):
        raise ValueError(f"{meta['name']!r} has no triangles to save.")
    ndim = len(meta["scale"])
    n = vertices.shape[1]
    matrix = layer_affine(
        Points(ndim=ndim, **{name: meta[name] for name in _TRANSFORM})
    )
    matrix = matrix[-n - 1 :, -n - 1 :]
    if np.linalg.det(matrix[:-1, :-1][-3:, -3:]) < 0:
        faces = faces[:, ::-1]
    colors: Any = meta.get("vertex_colors")
    colors = colors if np.shape(colors) == (len(vertices), 4) else None
    names = list(meta["axis_labels"][-n:])
    if all(map(is_unnamed, names[-3:])):
        names[-3:] = "xyz"[:n]
    space = Space.create(n, affine=matrix).named(
        axis_labels=names,
        units=list(map(unit_name, meta["units"][-n:])),
    )
    return write_meshes(path, space.to_world(vertices), faces, colors, space, True)


def _no_formula(value: Any) -> Any:
    """The value, with an apostrophe before it if a spreadsheet would run it."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _write_layer(stem: str, data: Any, meta: dict[str, Any], kind: str) -> None:
    if "features" in meta:
        features = with_text_changed(meta["features"], _no_formula)
        properties = {name: values.to_numpy() for name, values in features.items()}
        meta = meta | {"features": features, "properties": properties}
    if kind in _OWN_ENDINGS:
        if kind != "shapes" or len(data):
            npe2.write(
                stem + _OWN_ENDINGS[kind], [(data, meta, kind)], plugin_name="napari"
            )
    elif kind == "surface":
        if len(data[1]):
            write_surface(f"{stem}.ply", data, meta)
    else:
        n = np.shape(data)[-1]
        names = ["track_id", *(f"axis-{i}" for i in range(n - 1))]
        if kind == "vectors":
            names = [f"{part}-{i}" for part in ("start", "step") for i in range(n)]
        table = pd.DataFrame(np.reshape(data, (len(data), len(names))), columns=names)
        features = meta["features"].drop(columns=names, errors="ignore")
        table.join(features).to_csv(f"{stem}.csv", index=False)


def write_folder(path: str, layers: list[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """Save each layer as a file of its name. One that fails does not stop the others."""
    folder = Path(path)
    stems = set()
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".conicfit-", dir=folder) as scratch:
        for data, meta, kind in layers:
            stem = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", meta["name"])
            while stem.lower() in stems:
                stem += "_"
            stems.add(stem.lower())
            try:
                _write_layer(os.path.join(scratch, stem), data, meta, kind)
            except Exception as error:  # whatever another library's writer raises
                show_warning(f"{meta['name']!r} was not saved: {one_line(error)}")
        names = sorted(os.listdir(scratch))
        if taken := [name for name in names if os.path.lexists(folder / name)]:
            raise FileExistsError(
                f"{folder / taken[0]} exists, so nothing was saved. Choose another folder."
            )
        for name in names:
            move_to_new(Path(scratch, name), folder / name)
    return [str(folder / name) for name in names]
