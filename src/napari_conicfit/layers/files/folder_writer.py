"""A folder with a file for each layer, for other tools, and the project."""

import hashlib
import os
import re
import shutil
from contextlib import ExitStack
from pathlib import Path

import npe2
import numpy as np
import pandas as pd
from napari.layers import Image, Layer
from napari.utils.notifications import show_warning

from ...core.files import FileError, move_to_new, one_line, reading, scratch_folder_in
from ...io.delimited.spreadsheets import with_text_protected
from ...study.project.archive import IN_FOLDER, read_project
from ..adapters.layer_state import LayerFile, id_of
from ..annotate.clicks_layers import OpenAnnotations
from ..workspace.workspace import Workspace
from .image_layers import OUR_READER
from .project.save_project import Snapshot
from .surface_writer import save_surface
from .voxel_writer import ending_for, save_voxels

_OWN_ENDINGS = {"image": ".tif", "labels": ".tif", "points": ".csv", "shapes": ".csv"}
# In the project: the SHA-256 of each file that was written with it, by name.
_WRITTEN = "folder_files"


def _write_layer(stem: str, workspace: Workspace, layer: Layer) -> None:
    data, keywords, kind = layer.as_layer_data_tuple()
    meta = dict(keywords)
    if "features" in meta:
        features = with_text_protected(meta["features"], but_numbers=True)
        properties = {name: values.to_numpy() for name, values in features.items()}
        meta = meta | {"features": features, "properties": properties}
    if kind in ("image", "labels") and (ending := ending_for(workspace, layer)):
        save_voxels(workspace, layer, stem + ending, False)
    elif kind in _OWN_ENDINGS:
        if kind != "shapes" or len(data):
            npe2.write(
                stem + _OWN_ENDINGS[kind], [(data, meta, kind)], plugin_name="napari"
            )
    elif kind == "surface":
        if len(data[1]):
            save_surface(f"{stem}.ply", data, meta)
    else:
        n = np.shape(data)[-1]
        names = ["track_id", *(f"axis-{i}" for i in range(n - 1))]
        if kind == "vectors":
            names = [f"{part}-{i}" for part in ("start", "step") for i in range(n)]
        table = pd.DataFrame(np.reshape(data, (len(data), len(names))), columns=names)
        features = meta["features"].drop(columns=names, errors="ignore")
        table.join(features).to_csv(f"{stem}.csv", index=False)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _replaceable(folder: Path, names: list[str]) -> set[str]:
    """Which of these files an earlier save wrote, and nobody has changed since."""
    try:
        with reading(folder / IN_FOLDER, "a project") as file:
            written = dict(read_project(file, _WRITTEN)[_WRITTEN] or {})
    except FileError:
        return set()
    same = {
        x
        for x in names
        if (folder / x).is_file() and written.get(x) == _digest(folder / x)
    }
    return same | {IN_FOLDER} if same else set()


def _with_last_objects(workspace: Workspace, chosen: list[Layer]) -> list[Layer]:
    """Accept what is being clicked in these layers, which may add the layers of a result."""
    before = list(workspace.viewer.layers)
    for layer in chosen:
        if left_out := OpenAnnotations.of(workspace).accept_current(layer):
            show_warning(left_out)
    return [x for x in workspace.viewer.layers if x in chosen or x not in before]


def save_folder(folder: Path, workspace: Workspace, chosen: list[Layer]) -> list[str]:
    """Save each layer as a file of its name, and all as a project.

    A layer that fails does not stop the others. Only the files of an earlier save are replaced.
    Returns the layers' files or, if there are none, the project.
    """
    chosen = _with_last_objects(workspace, chosen)
    snapshot = Snapshot(workspace, chosen)
    stems = set()
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as cleanup:
        (scratch := scratch_folder_in(folder)).mkdir()
        cleanup.callback(shutil.rmtree, scratch, ignore_errors=True)
        for layer in chosen:
            stem = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", layer.name)
            while stem.lower() in stems:
                stem += "_"
            stems.add(stem.lower())
            before = set(scratch.iterdir())
            try:
                _write_layer(str(scratch / stem), workspace, layer)
            except Exception as error:  # whatever another library's writer raises
                show_warning(
                    f"{layer.name!r} has no file of its own: {one_line(error)}"
                )
            own = [
                str(x)
                for x in set(scratch.iterdir()) - before
                if isinstance(layer, Image)
            ]
            snapshot.refer_to(
                id_of(layer), LayerFile(own[0], OUR_READER) if own else None
            )
        snapshot.contents[_WRITTEN] = {x.name: _digest(x) for x in scratch.iterdir()}
        snapshot.write(scratch / IN_FOLDER, False)
        names = [*sorted(snapshot.contents[_WRITTEN]), IN_FOLDER]
        ours = _replaceable(folder, names)
        if taken := [x for x in names if os.path.lexists(folder / x) and x not in ours]:
            raise FileExistsError(
                f"{folder / taken[0]} exists, so nothing was saved. Choose another folder."
            )
        for x in names:
            (os.replace if x in ours else move_to_new)(scratch / x, folder / x)
    return [str(folder / x) for x in names[:-1] or names]
