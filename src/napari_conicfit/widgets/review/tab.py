"""The tab for keeping, excluding, correcting and classifying objects."""

import pandas as pd
from magicgui.widgets import LineEdit, Widget
from qtpy.QtCore import QTimer

from ...analysis.cases import is_averaged
from ...layers.review.all_cases import AllCases
from ...layers.review.reviewer import Reviewer
from ...layers.review.undo import Steps
from ...layers.workspace.workspace import Workspace
from ...study.cases.case_set import DONE
from ...study.result_model import ResultModel
from ...table.decision import CLASS, EXCLUDED, KEPT
from ..jobs import on_click, reported
from ..parts import Folded, Tab, alive, button, note, row, tell
from .gallery import Gallery, describe
from .rules import RuleControls
from .tools import StrokeTools


class ReviewTab(Tab):
    """The dock places `gallery` and hands on the keys. `switches` choose what is drawn."""

    def __init__(self, workspace: Workspace, switches: Widget) -> None:
        self._cases = AllCases.of(workspace)
        self._steps = Steps.of(workspace)
        self.reviewer = Reviewer.of(workspace)
        self.gallery = Gallery(workspace)
        self.tools = StrokeTools(workspace)
        self.rules = RuleControls(workspace)
        self.keep_button = button(
            "Keep (K)", "It counts, whatever its status or the filters."
        )
        self.exclude_button = button("Exclude (X)", "It counts in no summary.")
        self.next_button = button(
            "Next (N)", "Go to the next object that has no decision."
        )
        self.neither_button = button(
            "Neither (U)", "Take the decision on the selection back."
        )
        self.done_button = button(
            "Reviewed, next case", "Mark this case, and go on (Page Down)."
        )
        self.class_name = LineEdit(
            tooltip="With none, a class that you gave is taken away."
        )
        self.class_name.native.setPlaceholderText("a class")
        self.class_button = button(
            "Give it (C)", "Give the selected objects this class."
        )
        self.object_name = LineEdit(tooltip="Enter gives it to the selected objects.")
        self.object_name.native.setPlaceholderText("a name, such as left kidney")
        self.object_name.native.returnPressed.connect(self._rename)
        self.classes = Folded(
            "Names and classes",
            [
                self.object_name,
                row(self.class_name, self.class_button),
                *self.rules.classes,
            ],
            False,
        )
        self.message, self.counts = note(), note()
        widgets = [
            row(self.keep_button, self.exclude_button, self.next_button),
            row(self.neither_button, self.done_button),
            self.tools.row,
            *self.rules.filters,
            self.tools.region_row,
            switches,
            self.classes,
        ]
        super().__init__(widgets, [self.tools.hint, self.message, self.counts], [])
        self.classes.section.toggled.connect(lambda _: self.reveal(self.classes))
        on_click(self.keep_button, self.keep)
        on_click(self.exclude_button, self.exclude)
        on_click(self.next_button, self.go_on)
        on_click(self.neither_button, self.take_back)
        on_click(self.done_button, self.finish_case)
        on_click(self.class_button, self.classify)
        self._timer = QTimer(self.native, singleShot=True, interval=30)
        self._timer.timeout.connect(self.refresh)
        self._cases.changed.connect(self._refresh_soon)
        self.reviewer.selected.connect(self._describe_selection)

    def set_current(self, is_current: bool) -> None:
        super().set_current(is_current)
        self.tools.toggle(None)
        if is_current:
            self.refresh()

    def keep(self) -> None:
        """Keep the selected objects."""
        self.reviewer.decide(KEPT)

    def exclude(self) -> None:
        """Exclude them."""
        self.reviewer.decide(EXCLUDED)

    def take_back(self) -> None:
        """Leave them to their status and the filters."""
        self.reviewer.decide("")

    def classify(self) -> None:
        """Give them the class that is typed."""
        self.reviewer.classify(self.class_name.value.strip())

    def _rename(self) -> None:
        with reported():
            self.reviewer.rename(self.object_name.value.strip())

    def go_on(self) -> None:
        """Go to the next object. With none selected, that is the gallery's first."""
        reviewer = self.reviewer
        if not reviewer.selection:
            reviewer.is_across_cases = self.gallery.view.isVisible()
        if reviewer.is_across_cases:
            reviewer.task.settle()
        if not reviewer.go_on():
            tell(self.message, "No other object is left without a decision.")

    def finish_case(self) -> None:
        """Mark this case as reviewed, and go to the next that is in doubt, or else the next."""
        cases, names, name = self._cases, self._cases.names, self._cases.name
        if name is None:
            return
        cases.finish()
        if cases.is_of_study:
            self._steps.mark_reviewed(name)
        self.reviewer.select({}, False)
        start = names.index(name) + 1
        others = [*names[start:], *names[:start]]
        states = zip(others, map(cases.state_of, others[:-1]), strict=False)
        doubtful = (x for x, (state, n) in states if state == DONE and n and n.flagged)
        cases.choose(next(doubtful, others[0]))

    def _refresh_soon(self) -> None:
        if alive(self) and self.is_current:
            self._timer.start()

    def refresh(self) -> None:
        """Show the rules, and the counts of the chosen case."""
        result = self._cases.result
        table = pd.DataFrame() if result is None else result.model.full_table()
        self.rules.refresh(table)
        tell(
            self.counts, "" if result is None else _counts_in_words(result.model, table)
        )
        self._describe_selection()

    def _describe_selection(self) -> None:
        if not (alive(self) and self.is_current):
            return
        selection = self.reviewer.selection
        count = sum(map(len, selection.values()))
        text = f"Selected {count} objects." if count else "Click an object, or press N."
        if count == 1:
            ((name, ids),) = selection.items()
            if (model := self._cases.model_of(name)) is not None and ids[
                0
            ] in model.ids:
                text = describe(name, model, model.ids.tolist().index(ids[0]))
        tell(self.message, text)


def _counts_in_words(model: ResultModel, table: pd.DataFrame) -> str:
    counted = is_averaged(table) & ~model.excluded
    text = (
        f"The case on view: {counted.sum()} counted, {model.in_doubt.sum()} flagged, "
        f"{model.excluded.sum()} excluded."
    )
    classes = table.get(CLASS, pd.Series("", table.index)).fillna("")[counted]
    shares = [
        f"{name}: {count} ({count / len(classes):.0%})"
        for name, count in classes[classes != ""].value_counts().sort_index().items()
    ]
    return f"{text} {', '.join(shares)}".strip()
