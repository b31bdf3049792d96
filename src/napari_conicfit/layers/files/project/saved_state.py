"""Which project file a workspace belongs to, and whether that holds all of its work."""

from pathlib import Path
from typing import NamedTuple

from napari.layers import Image, Layer
from psygnal import Signal

from ....core.files import PathLike
from ....core.layer_id import LayerId
from ....study.digests import digest, file_stamp
from ....study.result_model import ResultModel
from ...adapters.layer_state import id_of
from ...annotate.clicks_layers import OpenAnnotations
from ...workspace.workspace import Workspace, WorkspacePart
from ..cases.open_study import OpenStudy
from .layer_records import Record
from .users_metadata import storable_metadata


class Missing(NamedTuple):
    """An image that a project refers to, and that could not be opened."""

    record: Record  # whose file has an absolute path
    cause: str  # as in "scan.tif is missing"

    @property
    def message(self) -> str:
        """What to tell the user."""
        return f"{self.record['name']!r} was not opened: {self.cause}."


class ProjectState(WorkspacePart):
    """A workspace is saved while its `state` is the one that its file was written from.

    Attributes
    ----------
    missing : list of Missing
        They stay in the project when it is saved again.
    last_path : Path or None
        The project that was last saved or opened, whatever has become of it.
    """

    changed = Signal()  # it was saved or opened, or an image was found

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.missing: list[Missing] = []
        self.last_path: Path | None = None
        self._stamp = 0
        self._saved_state: object = None
        self._members: set[LayerId] = set()
        workspace.viewer.layers.events.removed.connect(self._on_removed)

    @property
    def path(self) -> Path | None:
        """The project that Save replaces; None if it is gone, or another has written it."""
        is_ours = (
            self.last_path is not None and file_stamp(self.last_path) == self._stamp
        )
        return self.last_path if is_ours else None

    @property
    def has_work(self) -> bool:
        """Whether there is more than images."""
        return bool(OpenStudy.of(self.workspace).cases.cases) or any(
            not isinstance(x, Image) for x in self.workspace.viewer.layers
        )

    def state(self) -> object:
        """A value that is equal for as long as the work is, as of the workspace's last look."""
        study = OpenStudy.of(self.workspace)
        study.view.hand_in()
        users = [x for x in self.workspace.layers.users if not study.view.has(x)]
        results = [(x.key, _result_state(x.model)) for x in study.other_results]
        cases = study.cases if study.cases.revision else None
        return list(map(self._layer_state, users)), results, cases, study.cases.revision

    def holds(self, state: object) -> bool:
        """Whether nothing would be lost of the work in this `state`."""
        if self.last_path is None:
            return not self.has_work
        return self.path is not None and state == self._saved_state

    def is_saved(self) -> bool:
        """Whether nothing would be lost, edits that napari has not announced included."""
        self.workspace.look()
        OpenStudy.of(self.workspace).view.settle()
        return self.holds(self.state())

    def mark_saved(self, path: PathLike, state: object = None) -> None:
        """Note that a file holds the work in a `state`, by default as it is now."""
        self.last_path = Path(path).absolute()
        self._stamp = file_stamp(self.last_path)
        self._saved_state = state or self.state()
        self._members = set(map(id_of, self.workspace.viewer.layers))
        self.changed.emit()

    def _layer_state(self, layer: Layer) -> object:
        state = [
            id_of(layer),
            layer.name,
            self.workspace.revisions.of(layer),
            digest(storable_metadata(layer)),
            tuple(getattr(layer, "contrast_limits", ())),
        ]
        if (clicks_layer := OpenAnnotations.of(self.workspace).find(layer)) is not None:
            annotation = clicks_layer.annotation
            state += [annotation.clicks.suggestions, annotation.snap]
            state += [digest(annotation.options), id(annotation.examples)]
        return state

    def _on_removed(self) -> None:
        """Once all its layers are gone, the next Save must not replace the project."""
        layers = self.workspace.viewer.layers
        has_cases = bool(OpenStudy.of(self.workspace).cases.cases)
        if self._members.isdisjoint(map(id_of, layers)) and not has_cases:
            self.last_path = None
        if not len(layers):
            self.missing = []


def _result_state(model: ResultModel) -> object:
    decisions = model.decisions._replace(columns={})
    columns = model.decisions.columns
    values = digest(
        [[name, x.sort_index().reset_index(name="")] for name, x in columns.items()]
    )
    asked = model.measurements, model.case, model.group
    return model.digest, decisions, values, asked
