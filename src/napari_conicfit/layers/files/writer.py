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

from ...io.files import check_target, one_line
from ...io.meshes import write_mesh
from ..display.rolling import unrolled
from ..frames import layer_affine

_TRANSFORM = ("scale", "translate", "rotate", "shear", "affine")
_OWN_ENDINGS = {"image": ".tif", "labels": ".tif", "points": ".csv", "shapes": ".csv"}


def write_surface(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    """Save a mesh in world coordinates, in the layer's axis order.

    One with more than three axes gives a file for each position on the first ones.
    """
    vertices, faces = unrolled(
        np.array(data[0], float), np.array(data[1]), meta["metadata"]
    )
    if not len(faces):
        raise ValueError(f"{meta['name']!r} has no triangles to save.")
    ndim, n = len(meta["scale"]), vertices.shape[1]
    matrix = layer_affine(
        Points(ndim=ndim, **{name: meta[name] for name in _TRANSFORM})
    )
    matrix = matrix[-n - 1 :, -n - 1 :]
    places, at = np.unique(vertices[:, :-3], axis=0, return_inverse=True)
    world = (vertices @ matrix[:-1, :-1].T + matrix[:-1, -1])[:, -3:]
    world = np.pad(world, [(0, 0), (0, 3 - world.shape[1])])
    if np.linalg.det(matrix[:-1, :-1][-3:, -3:]) < 0:
        faces = faces[:, ::-1]
    colors: Any = meta.get("vertex_colors")
    colors = colors if np.shape(colors) == (len(vertices), 4) else None
    file, paths = Path(path), [path]
    if len(places) > 1:  # nobody was asked about replacing these
        endings = ("".join(f"_{index:g}" for index in place) for place in places)
        paths = [
            str(check_target(file.with_stem(file.stem + x), False)) for x in endings
        ]
    for i, target in enumerate(paths):
        own = at.ravel() == i
        triangles = (np.cumsum(own) - 1)[faces[own[faces].all(1)]]
        write_mesh(
            target, world[own], triangles, None if colors is None else colors[own], True
        )
    return paths


def _write_layer(stem: str, data: Any, meta: dict[str, Any], kind: str) -> None:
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
    folder, stems = Path(path), set()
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
            os.rename(os.path.join(scratch, name), folder / name)
    return [str(folder / name) for name in names]
