"""Opens the images that a project refers to, and takes in those that were missing."""

import os
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from napari.layers import Layer

from ....core.files import FileError, PathLike, one_line
from ....io.api.image_formats import split_dataset
from ....study.project.places import absolute
from ...adapters.fit_options import ids_in
from ...adapters.layer_state import LayerFile, id_of, state_of
from ...results.open_results import OpenResults
from ...workspace.workspace import Workspace
from .image_files import Levels, arrays_of_shape, position_of
from .layer_records import Record, layer_of
from .saved_state import Missing, ProjectState


class ChangedImageError(FileError):
    """A file holds an image of the right shape, but with other values."""


def read_referred(
    record: Record,
    path: str,
    read: Callable[[LayerFile, Sequence[int]], list[Levels]] = arrays_of_shape,
    allow_changed: bool = False,
) -> Layer:
    """The layer of a record, with its voxels from a file. The error says what is wrong."""
    about = record["file"]
    wanted = about["fingerprint"]
    name = os.path.basename(path)
    if "://" not in path and not os.path.exists(split_dataset(path)[0]):
        raise FileError(f"{name} is missing")
    file = LayerFile(path, about["reader"])
    try:
        candidates = read(file, tuple(wanted["shape"]))
        position = position_of(candidates, wanted)
    except Exception as error:  # whatever another plugin's reader raises
        raise FileError(f"{name} cannot be read ({one_line(error)[:200]})") from error
    if not candidates:
        shape = " x ".join(map(str, wanted["shape"]))
        raise FileError(f"{name} has changed: it holds no image of {shape} voxels")
    if position is None and not allow_changed:
        raise ChangedImageError(f"{name} has changed since the project was saved")
    if position is None:
        position = min(about["position"] or 0, len(candidates) - 1)
    layer = layer_of(record, candidates[position])
    state_of(layer).file = file
    return layer


def open_referred(
    record: Record,
    project: Path,
    given: PathLike | None,
    read: Callable[[LayerFile, Sequence[int]], list[Levels]],
) -> Layer | Missing:
    """A record's layer: from a `given` file, its own, or one of that name beside the project.

    A URL is never opened unasked.
    """
    path = record["file"]["path"] and absolute(record["file"]["path"], project)
    record = record | {"file": record["file"] | {"path": path}}
    if given is not None:
        places = [str(given) if "://" in str(given) else os.path.abspath(given)]
    elif path and "://" not in path:
        places = [path, absolute(os.path.basename(path), project)]
    else:
        return Missing(record, f"it is at {path}" if path else "it was in no file")
    causes = []
    for place in places:
        try:
            return read_referred(record, place, read)
        except FileError as error:
            causes.append(str(error))
    return Missing(record, causes[0])


def locate_image(
    workspace: Workspace, missing: Missing, path: PathLike, allow_changed: bool = False
) -> None:
    """Open a missing image from a file, and any other channels that were in the same file."""
    project = ProjectState.of(workspace)
    was_saved = project.is_saved()
    old_path = missing.record["file"]["path"]
    together = [
        x
        for x in project.missing
        if x is missing or (old_path and x.record["file"]["path"] == old_path)
    ]
    read_file = cache(arrays_of_shape)
    new_path = os.path.abspath(path)
    layers = [
        read_referred(x.record, new_path, read_file, allow_changed) for x in together
    ]
    project.missing = [x for x in project.missing if not any(x is y for y in together)]
    with workspace.batch():
        for i, layer in enumerate(layers):
            workspace.viewer.layers.insert(i, layer)
        changed = set(map(id_of, layers)) if allow_changed else set()
        for result in OpenResults.of(workspace).results:
            model = result.model
            read = {model.source, *model.channels, *ids_in(model.options or {}, "mask")}
            if result.refitter is not None and changed & read:
                result.refitter.distrust()
    if was_saved and new_path == old_path and not allow_changed and project.path:
        project.mark_saved(project.path)
    project.changed.emit()
