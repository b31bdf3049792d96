"""Keep, exclude and go on: among the objects of the case on view, or of all cases."""

from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
from psygnal import Signal

from ...core.arrays import Array
from ...core.errors import FitError
from ...core.tasks import Monitor
from ...study.decisions import Decisions
from ...study.result_model import ResultModel
from ...study.review_order import Order, sort_keys
from ...table.decision import CLASS, NAME
from ..adapters.background import SHORT_WAIT, BackgroundTask
from ..adapters.window import has_window
from ..annotate.clicks_layers import OpenAnnotations
from ..annotate.session import Clicking
from ..results.canvas.navigation import zoom_to_row
from ..results.open_results import OpenResults
from ..results.result import Result
from ..workspace.workspace import Workspace, WorkspacePart
from .all_cases import AllCases
from .undo import Steps

Keys = dict[str, tuple[object, pd.Series]]  # by case, with what they were made from


class Reviewer(WorkspacePart):
    """Acts on the objects that were selected last, on the canvas or in the gallery.

    Attributes
    ----------
    selection : dict of list
        The ids of those objects, by case.
    is_across_cases : bool
        Whether they were selected in the gallery, so that the next is their neighbour there.
    order : Order
        That of the gallery. `sort` brings it up to date.
    """

    selected = Signal()
    sorted = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._cases = AllCases.of(workspace)
        self._steps = Steps.of(workspace)
        self.selection: dict[str, list[int]] = {}
        self.is_across_cases = self._is_showing = False
        self.order = Order.of({})
        self._keys: Keys = {}
        self._sorted_for: object = None
        self.task = BackgroundTask(SHORT_WAIT if has_window(workspace.viewer) else None)
        OpenResults.of(workspace).selected.connect(self._on_canvas)
        self._cases.chosen.connect(self._on_chosen)
        self._steps.went_to.connect(self._on_undo)

    def sort(self, column: str | None, descending: bool) -> None:
        """Put all cases' objects in the order of a column or, with None, of their doubt."""
        readers = self._cases.readers()
        wanted = {name: (column, key) for name, (key, _) in readers.items()}
        if (wanted, descending) == self._sorted_for:
            return
        self._sorted_for, earlier = (wanted, descending), self._keys

        def work(monitor: Monitor) -> tuple[Keys, Order]:
            keys: Keys = {}
            for name, (_, read) in readers.items():
                is_known = name in earlier and earlier[name][0] == wanted[name]
                keys[name] = (
                    earlier[name]
                    if is_known
                    else (wanted[name], sort_keys(read(), column))
                )
                monitor.report(len(keys), len(readers))
            return keys, Order.of({k: x[1] for k, x in keys.items()}, descending)

        self.task.start(work, self._on_sorted)

    def _on_sorted(self, future: Future[tuple[Keys, Order]]) -> None:
        self._keys, order = future.result()
        is_same = order.names == self.order.names and all(
            map(np.array_equal, order[1:], self.order[1:])
        )
        if not is_same:
            self.order = order
            self.sorted.emit()

    def select(
        self, selection: Mapping[str, Collection[int]], is_across_cases: bool
    ) -> None:
        """Select some objects, and show those that are of the case on view."""
        self.selection = {
            name: list(ids) for name, ids in selection.items() if len(ids)
        }
        self.is_across_cases = is_across_cases
        if (result := self._cases.result) is not None:
            rows = _rows(result.model, self.selection.get(self._cases.name or "", []))
            self._is_showing = True
            try:
                if len(rows) == 1 == len(self.selection):
                    zoom_to_row(result, int(rows[0]))
                else:
                    result.model.selection = tuple(rows.tolist())
            finally:
                self._is_showing = False
        self.selected.emit()

    def go_to(self, name: str, object_id: int) -> None:
        """Show an object of the gallery on the canvas."""
        self._cases.choose(name)
        self.select({name: [object_id]}, True)

    def _on_canvas(self, result: Result) -> None:
        if not self._is_showing and result is self._cases.result:
            ids = result.model.ids[list(result.model.selection)].tolist()
            self.selection = {self._cases.name or "": ids} if ids else {}
            self.is_across_cases = False
            self.selected.emit()

    def _on_chosen(self) -> None:
        if not self.is_across_cases:
            self.selection = {}
            if (result := self._cases.result) is not None:
                self._on_canvas(result)

    def _on_undo(self, name: str, ids: Collection[int]) -> None:
        if ids:
            self.select({name: ids}, self.is_across_cases or name != self._cases.name)

    def _selected(self) -> dict[str, list[int]]:
        """With nothing selected, an object that is being clicked is accepted, and is meant."""
        annotator = Clicking.of(self.workspace).annotator
        if not self.selection and annotator is not None:
            current = annotator.current
            OpenAnnotations.of(self.workspace).accept_current(annotator.points)
            annotator.fitter.select(current)
        if not self.is_across_cases and (result := self._cases.result) is not None:
            self._on_canvas(result)  # as its rows may be others since an edit
        if not self.selection:
            raise FitError("Select an object first: click it, or press Next (N).")
        return self.selection

    def _change(self, change: Callable[[Decisions, Array], Decisions]) -> None:
        def of_model(ids: list[int], model: ResultModel) -> Decisions:
            return change(model.decisions, model.ids[_rows(model, ids)])

        def act() -> None:
            for name, ids in list(self._selected().items()):
                self._cases.decide(name, partial(of_model, ids))

        self._steps.as_one(act)

    def decide(self, decision: str) -> None:
        """Keep or exclude the selected objects, or with "" neither. After one, go on."""
        self._change(lambda decisions, ids: decisions.with_decision(ids, decision))
        if decision and sum(map(len, self.selection.values())) == 1:
            self.go_on()

    def classify(self, name: str) -> None:
        """Give the selected objects a class or, with "", take the user's own away."""
        self._change(lambda decisions, ids: decisions.with_text(ids, CLASS, name))
        self._cases.classes_given.add(name)

    def rename(self, name: str) -> None:
        """Give the selected objects a name or, with "", take the user's own away."""
        self._change(lambda decisions, ids: decisions.with_text(ids, NAME, name))

    def go_on(self) -> bool:
        """Go to the next object that has no decision. Returns whether there is one."""
        order, name = self.order, self._cases.name
        if not self.is_across_cases:
            if name is None or (model := self._cases.model_of(name)) is None:
                return False
            order = Order.of({name: sort_keys(model, None)})
        places = (order.position(k, ids[-1]) for k, ids in self.selection.items())
        start = max((x for x in places if x is not None), default=-1) + 1
        undecided: dict[str, set[int]] = {}
        for position in chain(range(start, len(order.ids)), range(max(start - 1, 0))):
            case, object_id = order.at(position)
            if case not in undecided:
                undecided[case] = _undecided(self._cases.model_of(case))
            if object_id in undecided[case]:
                self.select({case: [object_id]}, self.is_across_cases)
                return True
        return False


def _rows(model: ResultModel, ids: Collection[int]) -> Array:
    return np.flatnonzero(np.isin(model.ids, list(ids)))


def _undecided(model: ResultModel | None) -> set[int]:
    if model is None:
        return set()
    return set(model.ids[model.listed() & ~(model.kept | model.excluded)].tolist())
