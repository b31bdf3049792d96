"""A viewer's study into a project file."""

import os
import warnings
from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from napari.utils.notifications import show_warning

from ....core.arrays import is_lazy
from ....core.files import GIB, FileError, PathLike, check_target
from ....core.layer_geometry import levels_of, tag_of
from ....core.layer_id import LayerId
from ....study.cases.study_records import STUDY, study_record
from ....study.project.archive import check_room, write_project
from ....study.project.fingerprints import (
    byte_count,
    fingerprint,
    is_sampled,
    unread_fingerprint,
)
from ....study.project.places import ENDING, relative
from ....study.rules import Rules
from ...adapters.layer_state import LayerFile, id_of, state_of
from ...adapters.revision import paths_behind
from ...adapters.tags import RESULT, ROLE, is_result
from ...adapters.window import has_window
from ...annotate.clicks_layers import ClicksLayer, OpenAnnotations
from ...annotate.fitter import PREVIEW
from ...results.open_results import OpenResults, key_of
from ...workspace.workspace import Workspace, workspace_of
from ..cases.open_study import OpenStudy
from ..image_layers import OUR_READER
from .annotation_records import annotation_record
from .image_files import file_behind, position_in_file
from .layer_records import Record, record_of
from .result_records import first_result_record, result_record
from .saved_state import ProjectState
from .users_metadata import users_metadata
from .view_records import view_record

# A lazy array that no file holds is computed and stored, up to this size.
MOST_LAZY_BYTES = 4 * GIB


class _Voxels(NamedTuple):
    """The arrays of a layer, and the file that may still hold them."""

    levels: list[Any]
    file: LayerFile | None
    is_painted: bool


def save_project(viewer: ViewerModel, path: PathLike, overwrite: bool = False) -> None:
    """Save a viewer's whole study in one file: its cases, layers, results and annotations.

    An image that a file still holds is referred to by a relative path and a fingerprint. All
    other data is stored inside. An object that is being clicked counts as accepted if it has
    a fit.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        Nothing in it is changed.
    path : str or path-like
        The file, which appears whole or not at all. Its usual ending is ``.conicfit``.
    overwrite : bool
        Whether an existing file may be replaced.

    Returns
    -------
    None
        `open_project` opens the file.

    Raises
    ------
    FileExistsError
        If the file exists and `overwrite` is not set.
    ValueError
        If the path is that of an open image, or the study is past the format's size limit.
    """
    write, finish = prepare_saving(workspace_of(viewer), path, overwrite)
    finish(write())


def prepare_saving(
    workspace: Workspace, path: PathLike, overwrite: bool
) -> tuple[Callable[[], list[str]], Callable[[list[str]], None]]:
    """The writing, which any thread can do, and what must follow it on the GUI thread."""
    check_target(path, overwrite)
    snapshot, state = Snapshot(workspace), ProjectState.of(workspace).state()
    finish = partial(_finish_saving, workspace, path, state)
    return partial(snapshot.write, path, overwrite), finish


def _finish_saving(
    workspace: Workspace, path: PathLike, state: object, left_out: list[str]
) -> None:
    viewer = workspace.viewer
    ProjectState.of(workspace).mark_saved(path, state)
    for layer in workspace.layers.users:
        if users_metadata(layer) is None:
            tell_user(
                viewer,
                f"The metadata of {layer.name!r} is not saved: without its file, yours cannot "
                "be told from its header's, which may name a patient.",
            )
    for name in left_out:
        tell_user(
            viewer,
            f"{name!r} is in no local file, and too large to store. The project will ask "
            "for it, so save it as OME-Zarr.",
        )


def tell_user(viewer: ViewerModel, message: str) -> None:
    """Warn in the viewer's window or, if it has none, in Python's way."""
    if has_window(viewer):
        show_warning(message)
    else:
        warnings.warn(message, stacklevel=4)


class Snapshot:
    """A study as it is now, which any thread can write.

    With `layers` it has only those, and the results that they draw. A `quick` one waits for no
    fit and only samples lazy arrays, and its results are checked when it is opened.

    Attributes
    ----------
    contents : dict
        Those of the project, but for the voxels.
    """

    def __init__(
        self,
        workspace: Workspace,
        layers: Sequence[Layer] | None = None,
        quick: bool = False,
    ) -> None:
        self._quick = quick
        viewer = workspace.viewer
        if not quick:
            workspace.settle()
        self._open_files = {
            path: x.name for x in viewer.layers for path in paths_behind(x)
        }
        study = OpenStudy.of(workspace)
        study.view.hand_in()
        cases = study.cases
        self._study = None
        if layers is None and (cases.cases or cases.rules != Rules()):
            self._study = list(cases.cases.values()), cases.recipe, cases.rules
        chosen = [
            x
            for x in viewer.layers
            if (not study.view.has(x) if layers is None else x in layers)
        ]
        results = [
            r for r in OpenResults.of(workspace).results if set(r.layers) & set(chosen)
        ]
        drawn = {x: [r.key, tag_of(x, ROLE)] for r in results for x in r.layers}
        undrawn = [x for x in chosen if x not in drawn and not _is_preview(x)]
        self._voxels = {
            id_of(x): _voxels_of(x) for x in undrawn if isinstance(x, Image | Labels)
        }
        clicks = [
            x for x in map(OpenAnnotations.of(workspace).find, undrawn) if x is not None
        ]
        annotations, tables = _annotations(clicks)
        records = [
            result_record(r, tables.pop(r.key, None), not quick) for r in results
        ]
        # An only object that is still being clicked has no result yet.
        records += [
            first_result_record(workspace, x.points, tables[key], x.annotation.options)
            for x in clicks
            if (key := key_of(x.points)) in tables
        ]
        missing = (
            [x.record for x in ProjectState.of(workspace).missing]
            if layers is None
            else []
        )
        self.contents: Record = {
            "layers": missing + [_layer_record(workspace, layer) for layer in undrawn],
            "annotations": annotations,
            "results": records,
            "order": [
                drawn.get(x, id_of(x)) for x in chosen if x in drawn or x in undrawn
            ],
            "view": view_record(viewer),
            "on_view": study.view.name if layers is None else None,
        }

    def without_cases(self) -> Self:
        """Leave out the study's cases, and return what is left."""
        self._study = None
        return self

    def refer_to(self, layer_id: LayerId, file: LayerFile | None) -> None:
        """Look for a layer's voxels in another file than its own, or in none."""
        if layer_id in self._voxels:
            self._voxels[layer_id] = self._voxels[layer_id]._replace(file=file)

    def write(self, path: PathLike, overwrite: bool) -> list[str]:
        """Write the project. Returns the names of the layers whose voxels it could not keep."""
        self._check_target(Path(path).resolve())
        layers, left_out = [], []
        for record in self.contents["layers"]:
            if (voxels := self._voxels.get(record["id"])) is not None:
                record = record | self._stored_or_referred(voxels)
                if "file" in record and record["file"]["position"] is None:
                    left_out.append(record["name"])
            if "file" in record and record["file"]["path"]:
                place = {"path": relative(record["file"]["path"], path)}
                record = record | {"file": record["file"] | place}
            layers.append(record)
        # Before any lazy array is computed.
        levels = [
            x
            for record in layers
            if record["id"] in self._voxels
            for x in record.get("data", ())
        ]
        check_room(sum(map(byte_count, levels)), path)
        study = self._study and study_record(*self._study, path)
        write_project(self.contents | {"layers": layers, STUDY: study}, path, overwrite)
        return left_out

    def _check_target(self, target: Path) -> None:
        """Refuse to replace a folder, or any file that an open layer was read from."""
        for path, name in self._open_files.items():
            is_inside = target.is_relative_to(Path(path).resolve()) and target.exists()
            if target == Path(path).resolve() or (
                is_inside and target.suffix != ENDING
            ):
                raise FileError(
                    f"{target} is the file of {name!r}. Choose another name."
                )
        if target.is_dir():
            raise IsADirectoryError(f"{target} is a folder. Give the name of a file.")

    def _stored_or_referred(self, voxels: _Voxels) -> Record:
        levels, file, is_painted = voxels
        finest = levels[0]
        spares_reading = self._quick and is_lazy(finest) and not is_painted
        can_store = not is_lazy(finest) or (
            byte_count(finest) <= MOST_LAZY_BYTES and not spares_reading
        )
        position = None
        wanted = unread_fingerprint(finest)
        if file is not None or not (can_store or spares_reading):
            wanted = fingerprint(finest, spares_reading or is_sampled(finest))
            position = None if file is None else position_in_file(file, wanted)
        if position is None and can_store:
            return {"data": levels}
        path, reader = file or ("", OUR_READER)
        place = {"path": path, "is_folder": os.path.isdir(path), "reader": reader}
        return {"file": place | {"position": position, "fingerprint": wanted}}


def _layer_record(workspace: Workspace, layer: Layer) -> Record:
    belonging = workspace.scans.belongings.get(id_of(layer))
    return record_of(layer) | {"belonging": belonging and deepcopy(vars(belonging))}


def _is_preview(layer: Layer) -> bool:
    return is_result(layer) and tag_of(layer, RESULT).endswith(PREVIEW)


def _voxels_of(layer: Layer) -> _Voxels:
    """Labels compress well, so they are stored unless they are lazy and unpainted."""
    levels = levels_of(layer)
    is_painted = state_of(layer).is_painted
    is_stored = is_painted or (isinstance(layer, Labels) and not is_lazy(levels[0]))
    return _Voxels(levels, None if is_stored else file_behind(layer), is_painted)


def _annotations(
    clicks_layers: list[ClicksLayer],
) -> tuple[list[Record], dict[str, pd.DataFrame]]:
    """Their records and, by result, the tables that gain a current object."""
    records, tables = [], {}
    for clicks_layer in clicks_layers:
        layer, annotation = clicks_layer.points, clicks_layer.annotation
        clicks = annotation.clicks
        accept = False
        if (fitter := clicks_layer.fitter) is not None:
            accept = (
                clicks.current in clicks.ids and fitter.ready and not fitter.is_busy
            )
            if accept:
                tables[key_of(layer)] = fitter.whole_table()
        records.append(annotation_record(layer, annotation, accept))
    return records, tables
