"""The revision of a layer: a value that differs whenever anything in it does.

napari announces neither an undo nor a write into an array, so a revision is taken from the
content, and not counted from events.
"""

import os
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes, Surface

from ...core.layer_geometry import frame_of, layer_affine, levels_of, segment_names_of
from ...core.stores import arrays_viewed_by, local_folder
from ...io.api.image_formats import files_of
from ...study.digests import array_digest, digest, file_stamp
from ...study.project.fingerprints import MOST_HASHED, byte_count
from ...table.columns import bare
from .layer_state import file_of, state_of
from .transforms import axis_names


class Revision(NamedTuple):
    """Each field is equal for as long as that part of a layer is."""

    data: Hashable
    place: Hashable  # its transform and units, and the names of its axes and labels
    features: dict[Hashable, int]  # by column
    file: (
        Hashable  # that an image in memory was read from, and that a project refers to
    )


def place_of(layer: Layer) -> Hashable:
    """The `place` of a layer's revision."""
    names = tuple(axis_names(layer)), frame_of(layer), repr(segment_names_of(layer))
    return layer_affine(layer).tobytes(), tuple(map(str, layer.units)), names


def prepare_revision(layer: Layer) -> Callable[[], Revision]:
    """The revision as work that any thread can do. Voxels and files are read only then."""
    place = place_of(layer)
    table = bare(layer.features) if hasattr(layer, "features") else {}
    features = {name: digest(values) for name, values in table.items()}
    if not isinstance(layer, Image | Labels):
        revision = Revision(_vertices_digest(layer), place, features, None)
        return lambda: revision
    arrays = [x for level in levels_of(layer) for x in _arrays_behind(level)]
    paths, edits = paths_behind(layer), state_of(layer).edits
    is_loaded = all(map(_is_in_memory, levels_of(layer)))
    is_image = isinstance(layer, Image)

    def work() -> Revision:
        voxels = tuple(
            array_digest(x) if _is_in_memory(x) else (getattr(x, "name", None), edits)
            for x in arrays
        )
        stamps = tuple(map(file_stamp, paths)) if is_image or not is_loaded else ()
        return Revision(
            voxels if is_loaded else (voxels, stamps), place, features, stamps
        )

    return work


def _vertices_digest(layer: Layer) -> int:
    if isinstance(layer, Shapes):
        shapes = layer.data
        vertices = np.concatenate([np.empty((0, layer.ndim)), *shapes])
        return digest([vertices, repr([*map(len, shapes), *layer.shape_type])])
    return digest(list(layer.data) if isinstance(layer, Surface) else layer.data)


def _arrays_behind(array: Any) -> list[Any]:
    """An array and, if it is dask's view of stores, those. dask's own name follows edits."""
    if hasattr(array, "coords"):  # of xarray
        array = array.data
    return [array, *arrays_viewed_by(getattr(array, "dask", None)).values()]


def _is_in_memory(array: Any) -> bool:
    """Whether reading all of an array is cheap, and computes nothing."""
    if hasattr(array, "coords"):
        array = array.data
    if isinstance(array, np.ndarray):
        return not (isinstance(array, np.memmap) and array.mode == "r")
    is_in_store = type(getattr(array, "store", None)).__name__ == "MemoryStore"
    return is_in_store and byte_count(array) <= MOST_HASHED


def stored_at(array: Any) -> str | None:
    """The folder of a local zarr array, or the file of an HDF5 dataset or a memory map."""
    if (folder := local_folder(array)) is not None:
        return os.path.abspath(folder)
    name = getattr(getattr(array, "file", array), "filename", None)
    return os.path.abspath(name) if isinstance(name, str | Path) else None


def paths_behind(layer: Layer) -> list[str]:
    """The local files and folders that a layer was opened from, or still reads from."""
    levels = levels_of(layer) if isinstance(layer, Image | Labels) else []
    paths = [stored_at(x) for level in levels for x in _arrays_behind(level)]
    if (
        (file := file_of(layer)) is not None
        and "://" not in file.path
        and not any(paths)
    ):
        paths += map(str, files_of(file.path))
    return list(dict.fromkeys(filter(None, paths)))


def hides_undo(layer: Layer) -> bool:
    """Whether an undo would leave a layer's revision as it is, as with a remote store."""
    if not state_of(layer).is_painted:
        return False
    voxels = levels_of(layer)[0]
    is_local_zarr = hasattr(voxels, "store") and stored_at(voxels) is not None
    return not (_is_in_memory(voxels) or is_local_zarr or hasattr(voxels, "dask"))
