"""One history for the window: clicks, decisions, filters, groups, and edits of labels."""

import weakref
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from napari.layers import Labels, Points
from psygnal import Signal

from ...study.annotation.history import MOST_STEPS
from ...study.decisions import Decisions
from ...study.result_model import ResultModel
from ...study.rules import Rules
from ..annotate.clicks_layers import OpenAnnotations
from ..annotate.session import Clicking
from ..workspace.workspace import Workspace, WorkspacePart
from .all_cases import AllCases

# Goes back if it is given True, and else forward. Returns whether it still could.
Step = Callable[[bool], bool]


class Steps(WorkspacePart):
    """It skips a step whose case or layer has gone, or whose clicks a run has replaced."""

    went_to = Signal(
        object, object
    )  # the name and the ids of objects whose decision changed

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._cases = AllCases.of(workspace)
        self._clicking = Clicking.of(workspace)
        self._past: deque[Step] = deque(maxlen=MOST_STEPS)
        self._future: list[Step] = []
        self._is_replaying = False
        self._cases.decided.connect(self._on_decided)
        self._clicking.stepped.connect(self._on_clicks)
        workspace.viewer.layers.events.inserted.connect(self._watch_labels)
        self._watch_labels()

    def undo(self) -> bool:
        """Take back the last step. Returns whether there was one."""
        return self._replay(self._past, self._future, True)

    def redo(self) -> bool:
        """Do again what `undo` took back. Returns whether there was any."""
        return self._replay(self._future, self._past, False)

    def _replay(self, steps: Any, others: Any, back: bool) -> bool:
        self._is_replaying = True
        try:
            while steps:
                if (step := steps.pop())(back):
                    others.append(step)
                    return True
        finally:
            self._is_replaying = False
        return False

    def _record(self, step: Step) -> None:
        if not self._is_replaying:
            cases = self._cases.study.cases
            self._past.append(
                lambda back: self._cases.study.cases is cases and step(back)
            )
            self._future.clear()

    def as_one(self, action: Callable[[], object]) -> None:
        """Do something whose steps are undone together."""
        earlier, self._past = self._past, deque()
        try:
            action()
        finally:
            steps, self._past = list(self._past), earlier
            if steps:
                self._past.append(partial(_all_of, steps))

    def set_rules(self, rules: Rules) -> None:
        """Change the filters or the classes of all cases, as one step."""
        cases = self._cases.study.cases
        if rules != cases.rules:
            self._record(partial(_either, cases.set_rules, cases.rules, rules))
            cases.set_rules(rules)

    def set_groups(self, groups: Mapping[str, str]) -> None:
        """Give cases their groups, as one step."""

        def assign(groups: Mapping[str, str]) -> None:
            names = set(self._cases.names)
            self._cases.set_groups({k: x for k, x in groups.items() if k in names})

        before = {name: self._cases.group_of(name) for name in groups}
        if before != groups:
            self._record(partial(_either, assign, before, groups))
            assign(groups)

    def mark_reviewed(self, name: str) -> None:
        """Say that a case of the study is reviewed, as one step."""
        cases = self._cases.study.cases

        def assign(is_reviewed: bool) -> None:
            if name in cases.cases:
                cases.put(cases[name]._replace(is_reviewed=is_reviewed))

        if cases.is_done(cases[name]) and not cases[name].is_reviewed:
            self._record(partial(_either, assign, False, True))
            assign(True)

    def remove_cases(self, names: list[str]) -> None:
        """Take cases out of the study, as one step."""
        cases = self._cases.study.cases
        cases.wanted.emit()
        gone = [cases[name] for name in names]

        def step(back: bool) -> bool:
            if back:
                cases.put(*(case for case in gone if case.name not in cases.cases))
            else:
                cases.remove(names)
            return True

        self._record(step)
        step(False)

    def _on_decided(
        self, owner: str | ResultModel, before: Decisions, after: Decisions
    ) -> None:
        changed = [
            k for k in before._fields if getattr(before, k) is not getattr(after, k)
        ]
        ids = (before.kept ^ after.kept) | (before.excluded ^ after.excluded)

        def step(back: bool) -> bool:
            fields = {
                name: getattr(before if back else after, name) for name in changed
            }
            cases = self._cases
            names = (x for x in cases.own if cases.model_of(x) is owner)
            name = owner if isinstance(owner, str) else next(names, None)
            if name not in cases.names:
                return False
            cases.decide(name, lambda model: model.decisions._replace(**fields))
            self.went_to.emit(name, ids)
            return True

        self._record(step)

    def _on_clicks(self) -> None:
        annotator, view = self._clicking.annotator, self._cases.study.view
        if annotator is not None and not view.is_changing:
            owner = (
                view.name
                if annotator is view.annotator
                else weakref.ref(annotator.points)
            )
            self._record(partial(self._step_clicks, owner))

    def _step_clicks(
        self, owner: "str | weakref.ref[Points] | None", back: bool
    ) -> bool:
        study, points = self._cases.study, owner() if callable(owner) else None
        if isinstance(owner, str) and owner in study.cases.cases:
            if owner != study.view.name and study.view.has_history(owner):
                self._cases.choose(owner)
            annotator = study.view.annotator if owner == study.view.name else None
        elif points is not None and OpenAnnotations.of(self.workspace).find(points):
            annotator = self._clicking.annotator
            if annotator is None or annotator.points is not points:
                self._cases.turn_to(points)
                annotator = self._clicking.start(None, points)
        else:
            return False
        if annotator is None:
            return False
        before = annotator.annotation.clicks
        (annotator.undo if back else annotator.redo)()
        return not annotator.annotation.clicks.equals(before)

    def _watch_labels(self) -> None:
        for layer in self.workspace.viewer.layers:
            if isinstance(layer, Labels):
                layer.events.paint.connect(self._on_paint)

    def _on_paint(self, event: Any) -> None:
        reference, voxels = weakref.ref(event.source), weakref.ref(event.source.data)

        def step(back: bool) -> bool:
            layer = reference()
            is_open = layer in list(self.workspace.viewer.layers)
            if layer is None or not is_open or layer.data is not voxels():
                return False
            (layer.undo if back else layer.redo)()
            return True

        self._record(step)


def _either(
    assign: Callable[[Any], object], before: Any, after: Any, back: bool
) -> bool:
    assign(before if back else after)
    return True


def _all_of(steps: list[Step], back: bool) -> bool:
    taken = [step(back) for step in (steps[::-1] if back else steps)]
    return any(taken)
