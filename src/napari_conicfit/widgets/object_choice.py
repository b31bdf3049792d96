"""The Object of the Annotate dock: one more view of the selection on the canvas."""

from collections.abc import Callable
from typing import Any

import numpy as np
from psygnal import Signal
from superqt.utils import signals_blocked

from ..layers.annotate.fitter import AnnotationFitter
from ..layers.results.canvas.navigation import focus_row
from ..layers.results.open_results import OpenResults
from ..layers.workspace.workspace import Workspace
from ..study.annotation.fitting import ClicksToFit
from .parts import alive, combo


class ObjectChoice:
    """Shows the selected object or, with none, the one that is being clicked.

    `fitter` gives that of the annotation that is running, if one is.
    """

    changed = Signal()

    def __init__(
        self, workspace: Workspace, fitter: Callable[[], AnnotationFitter | None]
    ) -> None:
        self._fitter = fitter
        self._current: ClicksToFit | None = (
            None  # the object that was being clicked at last
        )
        self.box = combo(
            "Object", "The selected object, as on the canvas.", self._choices
        )
        # magicgui's own signal stays silent about None.
        self.box.native.currentIndexChanged.connect(self._on_chosen)
        OpenResults.of(workspace).selected.connect(self._show)

    @property
    def ids(self) -> list[int]:
        """The objects that Reopen, Keep and Delete act on."""
        fitter = self._fitter()
        return (fitter.selected_ids or self._being_clicked()) if fitter else []

    def update(self) -> None:
        """Follow the fits. A click takes the selection, and an accepted object keeps it."""
        fitter = self._fitter()
        before = self._current
        self._current = now = fitter.fits.current if fitter else None
        if fitter is not None and now is not None and before is not None:
            if len(now.ids) and not np.array_equal(now.points, before.points):
                fitter.select()
            elif len(before.ids) and not len(now.ids):
                fitter.select(int(before.ids[0]))
        choices = [value for _, value in self._choices(None)]
        if choices != list(self.box.choices):
            with signals_blocked(self.box.native):
                self.box.reset_choices()
        self._show()

    def _being_clicked(self) -> list[int]:
        return [] if self._current is None else self._current.ids[:1].tolist()

    def _choices(self, _: Any) -> list[tuple[str, int | None]]:
        fitter = self._fitter()
        accepted = fitter.table.get("label", ()) if fitter else ()
        ids = sorted({*map(int, accepted), *self._being_clicked()})
        return [("no object", None), *((f"Object {i}", i) for i in ids)]

    def _show(self) -> None:
        if not alive(self.box):
            return
        ids = set(self.ids)
        single = min(ids) if len(ids) == 1 and min(ids) in self.box.choices else None
        with signals_blocked(self.box.native):
            self.box.value = single
            self.box.native.setItemText(
                0, f"{len(ids)} objects" if len(ids) > 1 else "no object"
            )
        self.changed.emit()

    def _on_chosen(self) -> None:
        if (fitter := self._fitter()) is not None and fitter.result is not None:
            rows = np.flatnonzero(fitter.result.model.table["label"] == self.box.value)
            if len(rows):
                focus_row(fitter.result, int(rows[0]))
            else:
                fitter.select()
