"""What a viewer's study has besides its layers: its file, and the images that are missing."""

import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from napari.layers import Image
from psygnal import Signal

from ....core.files import PathLike
from ....core.layer_id import LayerId
from ...adapters.tags import id_of
from ...adapters.transforms import unwrap
from ...results.viewer_results import results_of
from .changes import StudyState
from .layer_records import Record


class Missing(NamedTuple):
    """An image that a project refers to, and that could not be opened."""

    record: Record  # whose file has an absolute path
    cause: str  # as in "scan.tif is missing"

    @property
    def message(self) -> str:
        """What to tell the user."""
        return f"{self.record['name']!r} was not opened: {self.cause}."


class Study:
    """One for each viewer; see `study_of`.

    Attributes
    ----------
    missing : list of Missing
        They stay in the project when it is saved again.
    resume : LayerId or None
        The layer of clicks that was being annotated, until a dock goes on with it.
    """

    changed = Signal()  # it was saved or opened, or an image was found

    def __init__(self, viewer: Any) -> None:
        self._viewer: Callable[[], Any] = weakref.ref(viewer)
        self._state_of = StudyState()
        self._saved_state: object = None
        self._path: Path | None = None
        self._modified = 0
        self._members: set[LayerId] = set()
        self.missing: list[Missing] = []
        self.resume: LayerId | None = None
        viewer.layers.events.removed.connect(self._on_removed)

    @property
    def path(self) -> Path | None:
        """The project that Save would replace; None if there is none, or another wrote it."""
        with suppress(OSError):
            if (
                self._path is not None
                and self._path.stat().st_mtime_ns == self._modified
            ):
                return self._path
        return None

    @property
    def last_path(self) -> Path | None:
        """The project that was last saved or opened, whatever has become of it."""
        return self._path

    @property
    def has_work(self) -> bool:
        """Whether there is more than images."""
        return any(not isinstance(x, Image) for x in self._viewer().layers)

    def state(self) -> object:
        """A value that is equal for as long as the work does not change."""
        return self._state_of(self._viewer())

    def is_saved(self, state: object = None) -> bool:
        """Whether nothing would be lost. `state` spares finding it again."""
        if self._path is None:
            return not self.has_work
        return (state or self.state()) == self._saved_state

    def mark_saved(self, path: PathLike) -> None:
        """Note that a file holds the study as it is now."""
        self._path = Path(path).absolute()
        self._modified = self._path.stat().st_mtime_ns
        self._saved_state = self.state()
        self._members = set(map(id_of, self._viewer().layers))
        self.changed.emit()

    def _on_removed(self) -> None:
        """Once all its layers are gone, the next Save must not replace the project."""
        layers = self._viewer().layers
        if self._members.isdisjoint(map(id_of, layers)):
            self._path = None
        if not len(layers):
            self.missing = []


_STUDIES: weakref.WeakKeyDictionary[Any, Study] = weakref.WeakKeyDictionary()


def study_of(viewer: Any) -> Study:
    """The viewer's study, which lives as long as the viewer."""
    viewer = unwrap(viewer)
    if viewer not in _STUDIES:
        results_of(viewer)
        _STUDIES[viewer] = Study(viewer)
    return _STUDIES[viewer]
