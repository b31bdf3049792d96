"""The files of a project's images: whether they still hold them, and reading them again."""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import npe2
from napari.layers import Layer

from ....core.arrays import is_lazy
from ....core.files import FileError
from ....core.layer_geometry import levels_of
from ....core.lazy import as_dask
from ....io.api.image_formats import split_dataset
from ....study.digests import file_stamp
from ....study.project.fingerprints import fingerprint
from ....study.project.places import ENDING
from ...adapters.layer_state import LayerFile, file_of
from ...adapters.revision import stored_at
from .. import image_layers
from ..channels import split_channels
from ..image_layers import OUR_READER

MOST_CHANNELS = 64  # that an array is searched through, for a layer that is one of them
Levels = list[Any]


def _arrays_in(file: LayerFile) -> list[Levels]:
    """The voxels of each layer that the file opens as. No viewer is touched."""
    path, reader = file
    if path.lower().endswith((".py", ENDING)):  # napari's reader would run a script
        raise FileError("it is no image")
    if reader == OUR_READER:
        try:
            channels = [
                (own_path, channel)
                for own_path, image in image_layers.read_all(path)
                for channel in split_channels(image_layers.for_viewing(image)).values()
            ]
        except FileError:  # as our reader does
            return _arrays_in(LayerFile(path, "napari"))
        datas = [image_layers.voxels_and_style(*pair)[0] for pair in channels]
    else:
        if reader not in (plugins := npe2.PluginManager.instance()):
            plugins.discover()
        datas = [x[0] for x in npe2.read([path], stack=False, plugin_name=reader)]
    return [list(x) if isinstance(x, Sequence) else [x] for x in datas if x is not None]


def arrays_of_shape(file: LayerFile, shape: Sequence[int]) -> list[Levels]:
    """The arrays in a file that have this shape, and their channels that have it."""
    found = []
    for levels in _arrays_in(file):
        own = list(levels[0].shape)
        if own == list(shape):
            found.append(levels)
        for axis, count in enumerate(own):
            if own[:axis] + own[axis + 1 :] == list(shape) and count <= MOST_CHANNELS:
                arrays = [as_dask(x) if is_lazy(x) else x for x in levels]
                before = (slice(None),) * axis
                found += [[x[*before, i] for x in arrays] for i in range(count)]
    return found


def position_of(candidates: list[Levels], wanted: dict[str, Any]) -> int | None:
    """Which of some arrays has a fingerprint."""
    prints = (fingerprint(levels[0], wanted["sampled"]) for levels in candidates)
    return next((i for i, found in enumerate(prints) if found == wanted), None)


def position_in_file(file: LayerFile, wanted: dict[str, Any]) -> int | None:
    """Which of a file's `arrays_of_shape` has a fingerprint; None if none, or it is unreadable.

    The file is read once for as long as it does not change.
    """
    try:
        if "://" in file.path:
            return None
        stamp = file_stamp(split_dataset(file.path)[0])
        return _position(file, stamp, json.dumps(wanted))
    except Exception:  # whatever another plugin's reader raises
        return None


@lru_cache(maxsize=256)
def _position(file: LayerFile, stamp: int, text: str) -> int | None:
    wanted = json.loads(text)
    return position_of(arrays_of_shape(file, wanted["shape"]), wanted)


def file_behind(layer: Layer) -> LayerFile | None:
    """The file of a layer, or the folder of a zarr array that a script gave it."""
    voxels = levels_of(layer)[0]
    folder = stored_at(voxels) if hasattr(voxels, "store") else None
    return file_of(layer) or (None if folder is None else LayerFile(folder, OUR_READER))
