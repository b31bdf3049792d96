"""A folder with a file for each layer, for other tools, and the project."""

import hashlib
import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import npe2
import numpy as np
import pandas as pd
from napari.layers import Layer
from napari.utils.notifications import show_warning

from ...core.anatomical import TO_RAS
from ...core.arrays import Array, is_lazy
from ...core.files import FileError, move_to_new, one_line, reading
from ...core.layer_geometry import tag_of
from ...io.api.images import write_labels
from ...io.base.sources import LabelImage
from ...io.delimited.spreadsheets import with_text_protected
from ...study.project.archive import IN_FOLDER, read_project
from ..adapters.layer_state import LayerFile, id_of
from ..adapters.tags import FRAME
from ..adapters.transforms import is_placed, placed_like, space_of
from ..workspace.workspace import Workspace
from .image_layers import LayerData
from .project.image_files import OUR_READER
from .project.save_project import Snapshot
from .surface_writer import save_surface

_OWN_ENDINGS = {"image": ".tif", "labels": ".tif", "points": ".csv", "shapes": ".csv"}
# In the project: the SHA-256 of each file that was written with it, by name.
_WRITTEN = "folder_files"


def _write_layer(stem: str, data: Any, meta: dict[str, Any], kind: str) -> None:
    if "features" in meta:
        features = with_text_protected(meta["features"], but_numbers=True)
        properties = {name: values.to_numpy() for name, values in features.items()}
        meta = meta | {"features": features, "properties": properties}
    if kind in ("image", "labels") and _write_with_geometry(stem, data, meta):
        return
    if kind in _OWN_ENDINGS:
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


def _write_with_geometry(stem: str, data: Any, meta: dict[str, Any]) -> bool:
    """Write voxels in a format that keeps their geometry, unless they have none or are RGB."""
    placed = placed_like(meta)
    if meta.get("rgb") or not (is_placed(placed) or tag_of(placed, FRAME)):
        return False
    space = space_of(placed, None)
    if space.unit == "pixel" and not is_placed(placed):
        return False
    voxels = data[0] if meta["multiscale"] else data
    if (
        voxels.dtype.kind in "biu"
        and voxels.dtype.itemsize in (1, 8)
        and not is_lazy(voxels)
    ):
        voxels = voxels.astype(_narrowest(voxels))
    spatial = list(space.fit_axes)
    is_upright = np.array_equal(
        space.matrix[spatial][:, [*spatial, -1]],
        np.eye(len(spatial), len(spatial) + 1) * [*space.steps, 0],
    )
    ending = ".nii.gz" if space.frame == "RAS" else ".nrrd"
    if space.frame not in TO_RAS and (
        (is_upright and space.unit != "pixel") or space.other_axes
    ):
        ending = ".tif"
    if space.unit == "pixel":  # which would say that there is no voxel size
        space = space.named(units=[""] * space.ndim)
    write_labels(voxels, LabelImage(voxels, space), stem + ending, False)
    return True


def _narrowest(voxels: Array) -> Any:
    """A type for whole numbers that all formats have, if the values allow."""
    if voxels.dtype.itemsize == 1:
        return np.uint8 if voxels.dtype.kind == "b" else voxels.dtype
    return np.int32 if np.abs(voxels).max(initial=0) < 2**31 else voxels.dtype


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


def save_folder(
    folder: Path, workspace: Workspace, chosen: list[Layer], layers: list[LayerData]
) -> list[str]:
    """Save each layer as a file of its name, and all as a project.

    A layer that fails does not stop the others. Only the files of an earlier save are replaced.
    Returns the layers' files or, if there are none, the project.
    """
    snapshot = Snapshot(workspace, chosen)
    stems = set()
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".conicfit-", dir=folder) as name:
        scratch = Path(name)
        for layer, (data, meta, kind) in zip(chosen, layers, strict=True):
            stem = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", meta["name"])
            while stem.lower() in stems:
                stem += "_"
            stems.add(stem.lower())
            before = set(scratch.iterdir())
            try:
                _write_layer(str(scratch / stem), data, meta, kind)
            except Exception as error:  # whatever another library's writer raises
                show_warning(
                    f"{meta['name']!r} has no file of its own: {one_line(error)}"
                )
            own = [str(x) for x in set(scratch.iterdir()) - before if kind == "image"]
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
