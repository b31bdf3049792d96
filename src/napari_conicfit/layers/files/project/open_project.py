"""A project file into a viewer. All is read and checked before the viewer is touched."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4, uuid5

from napari.components import ViewerModel
from napari.layers import Layer

from ....core.files import FileError, PathLike, reading
from ....core.layer_id import LayerId
from ....study.cases.case_set import CaseSet
from ....study.cases.study_records import STUDY, cases_of
from ....study.project.archive import read_project
from ...adapters.layer_state import id_of
from ...adapters.tags import CHANNEL
from ...adapters.window import has_window, show_dock
from ...annotate.clicks_layers import OpenAnnotations
from ...results.open_results import OpenResults
from ...workspace.scans import Belonging
from ...workspace.workspace import Workspace, workspace_of
from ..cases.open_study import OpenStudy
from .annotation_records import annotation_of
from .image_files import arrays_of_shape
from .layer_records import Record, layer_of
from .missing_images import open_referred
from .result_records import draw_result, drawable_model
from .save_project import tell_user
from .saved_state import Missing, ProjectState
from .view_records import restore_view


def open_project(
    viewer: ViewerModel, path: PathLike, *, images: Mapping[str, PathLike] | None = None
) -> list[Layer]:
    """Open a study that `save_project` saved, and go on with it.

    Its layers are added to those that are open, and its cases replace any that are saved. An
    image whose file is missing or has changed is left out with a warning, and the dock asks for
    it. The tables open all the same.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        Where to open it.
    path : str or path-like
        The project.
    images : dict, optional
        By the name of its layer, the file of an image that has moved.

    Returns
    -------
    list of Layer
        The layers that were added.

    Raises
    ------
    ValueError
        If the file is damaged, too large or from a later release. The viewer is unchanged.
    """
    project = ReadProject(workspace_of(viewer), path, images or {})
    layers = project.add()
    advice = (
        "Press Locate in the dock" if has_window(viewer) else "Give its file in images"
    )
    for missing in project.missing:
        tell_user(viewer, f"{missing.message} {advice}.")
    return layers


def make_room_for_study(workspace: Workspace) -> None:
    """Close the study that is open, unless something would be lost."""
    study = OpenStudy.of(workspace)
    if study.cases.cases:
        if not (study.is_of_script or ProjectState.of(workspace).is_saved()):
            raise FileError(
                "The study that is open has unsaved changes. Save it first, or use Open… in "
                "the dock."
            )
        study.attach(CaseSet())
        ProjectState.of(workspace).last_path = None


def show_case(
    viewer: ViewerModel, cases: CaseSet, name: str, is_of_script: bool = True
) -> None:
    """Show a case of some study, which becomes the viewer's."""
    workspace, case = workspace_of(viewer), cases[name]
    study = OpenStudy.of(workspace)
    if study.cases is not cases:
        make_room_for_study(workspace)
        study.attach(cases, is_of_script)
    study.view.show(case.name)
    workspace.settle()


def show_table_as_study(viewer: ViewerModel, cases: CaseSet) -> None:
    """Show the first of the cases of a table. If they have no groups, those are guessed."""
    if not any(case.group for case in cases.cases.values()):
        cases.set_groups(cases.groups_in_names())
    show_case(viewer, cases, next(iter(cases.cases)), is_of_script=False)
    show_dock(viewer, "Review")


class ReadProject:
    """A project that has been read, and is ready to be added to a viewer.

    With `only_deleted` it is a copy of that viewer's own study, of which only the layers and
    results that are gone are added.

    Attributes
    ----------
    missing : list of Missing
        The images that could not be opened.
    """

    def __init__(
        self,
        workspace: Workspace,
        path: PathLike,
        images: Mapping[str, PathLike],
        only_deleted: bool = False,
    ) -> None:
        self._workspace = workspace
        self._path = path
        self._layers: dict[LayerId, Layer] = {}
        self.missing: list[Missing] = []
        with reading(path, "a project", by_ending=False) as file:
            contents = read_project(file)
            taken = {
                *map(id_of, workspace.viewer.layers),
                *(x.record["id"] for x in ProjectState.of(workspace).missing),
            }
            if only_deleted:
                contents = _without_open(contents, taken, workspace)
            elif taken & {record["id"] for record in contents["layers"]}:
                contents = _with_new_ids(contents)
            self._contents = contents
            self._cases = None
            if contents.get(STUDY) is not None and not only_deleted:
                self._cases = cases_of(contents[STUDY], file)
            self._belongings = {
                record["id"]: Belonging(**record["belonging"])
                for record in contents["layers"]
                if record["belonging"] is not None
            }
            self._read_layers(file, images)
            self._annotations = [
                (layer, annotation_of(record, layer))
                for record in contents["annotations"]
                if (layer := self._layers.get(record["layer"])) is not None
            ]
            self._models = [
                drawable_model(record, self._layers.get(record["source"]))
                for record in contents["results"]
            ]

    def _read_layers(self, file: Path, images: Mapping[str, PathLike]) -> None:
        records = self._contents["layers"]
        referred = [record["name"] for record in records if "file" in record]
        if unknown := set(images) - set(referred):
            raise FileError(
                f"it refers to no file for {unknown.pop()!r}, only for {referred or 'nothing'}"
            )
        read = cache(arrays_of_shape)  # channels share their file
        for record in records:
            if "file" not in record:
                layer = layer_of(record)
            else:
                layer = open_referred(record, file, images.get(record["name"]), read)
            if isinstance(layer, Missing):
                self.missing.append(layer)
            else:
                self._layers[record["id"]] = layer

    def add(self, as_saved: bool = True) -> list[Layer]:
        """Add it to the viewer, wholly or not at all, and return the new layers.

        With `as_saved` it becomes the file that Save replaces, if the viewer has nothing else.
        """
        viewer = self._workspace.viewer
        has_cases = self._cases is not None and bool(self._cases.cases)
        if has_cases:
            make_room_for_study(self._workspace)
        study = OpenStudy.of(self._workspace)
        before = list(viewer.layers)
        is_alone = not (before or study.cases.cases)
        with self._workspace.batch():
            try:
                with reading(self._path, "a project", by_ending=False):
                    self._add(not before)
            except FileError:
                for layer in [x for x in viewer.layers if x not in before]:
                    viewer.layers.remove(layer)
                raise
        if self._cases is not None and not study.cases.cases:
            study.attach(self._cases)
        if has_cases:
            self._show_case(study, is_alone)
        state = ProjectState.of(self._workspace)
        state.missing += self.missing
        layers = [layer for layer in viewer.layers if layer not in before]
        if as_saved and (layers or has_cases) and is_alone:
            state.mark_saved(self._path)
        state.changed.emit()
        return layers

    def _show_case(self, study: OpenStudy, is_alone: bool) -> None:
        """The one that was on view or, in a project with no layers, the first."""
        name, view = self._contents.get("on_view"), self._contents["view"]
        if name in study.cases.cases:
            study.view.show(name)
            if is_alone and view is not None:
                restore_view(self._workspace, view)
        elif not self._layers:
            study.view.show(next(iter(study.cases.cases)))

    def _add(self, is_alone: bool) -> None:
        workspace, contents = self._workspace, self._contents
        viewer, results = workspace.viewer, OpenResults.of(workspace)
        first = len(viewer.layers)
        workspace.scans.belongings.update(self._belongings)
        viewer.layers.extend(self._layers.values())
        if is_alone and len(viewer.layers):  # before the outlines, which depend on it
            restore_view(workspace, contents["view"])
        drawn = {}
        for record, model in zip(contents["results"], self._models, strict=True):
            key = record["key"]
            key += f"#{uuid4().hex}" if results.existing(key) else ""
            drawn[record["key"]] = draw_result(workspace, key, model, record)
        if is_alone and drawn and not self._layers:
            restore_view(workspace, contents["view"])
        for layer, annotation in self._annotations:
            OpenAnnotations.of(workspace).attach(layer, annotation)
        order = [
            self._layers.get(x)
            if isinstance(x, LayerId)
            else x[0] in drawn and drawn[x[0]].layer(x[1])
            for x in contents["order"]
        ]
        for place, layer in enumerate(
            (x for x in order if isinstance(x, Layer)), first
        ):
            if viewer.layers.index(layer) != place:
                viewer.layers.move(viewer.layers.index(layer), place)


def _without_open(
    contents: Record, taken: set[LayerId], workspace: Workspace
) -> Record:
    """The contents without the layers and results that the viewer has."""
    results = OpenResults.of(workspace)
    return contents | {
        "layers": [x for x in contents["layers"] if x["id"] not in taken],
        "results": [x for x in contents["results"] if not results.existing(x["key"])],
    }


def _with_new_ids(contents: Record) -> Record:
    """The contents with other ids, for a project that is open already."""
    salt = uuid4()

    def new(text: str) -> str:
        return str(uuid5(salt, text))

    def renamed(value: Any) -> Any:
        if isinstance(value, LayerId):
            return LayerId(new(value.unique_id))
        if isinstance(value, dict):
            return {key: renamed(x) for key, x in value.items()}
        return list(map(renamed, value)) if isinstance(value, list) else value

    keys = {
        x["key"]: x["key"].replace(x["source"].unique_id, new(x["source"].unique_id))
        for x in contents["results"]
        if x["source"] is not None
    }
    contents = renamed(contents)
    for record in contents["results"]:
        record["key"] = keys.get(record["key"], record["key"])
        inner = record["measurements"]["inner"]
        record["measurements"]["inner"] = keys.get(inner, inner)
    for entry in contents["order"]:
        if not isinstance(entry, LayerId):
            entry[0] = keys.get(entry[0], entry[0])
    for channel in filter(None, (x["tags"].get(CHANNEL) for x in contents["layers"])):
        channel["image"] = new(channel["image"])
    return contents
