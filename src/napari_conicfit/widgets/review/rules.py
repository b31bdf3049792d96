"""The controls of the filters and of the classes, which hold for all cases."""

from contextlib import ExitStack

import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox, Label, LineEdit

from ...core.errors import FitError
from ...core.space import Space
from ...layers.review.all_cases import AllCases
from ...layers.review.undo import Steps
from ...layers.workspace.workspace import Workspace
from ...study.rules import Limits, Rules, Threshold
from ...table.titles import title, title_with_unit
from ..columns import measure_choices
from ..jobs import reported
from ..parts import combo, note, row, set_choices

FIELD_WIDTH = 62  # pixels


def _field(placeholder: str, tooltip: str) -> LineEdit:
    field = LineEdit(tooltip=tooltip)
    field.native.setPlaceholderText(placeholder)
    field.native.setFixedWidth(FIELD_WIDTH)
    return field


def _number(field: LineEdit, default: float) -> float:
    text = field.value.strip()
    try:
        number = float(text.replace(",", ".")) if text else default
    except ValueError:
        number = np.nan
    if np.isnan(number):
        raise FitError(f"A limit is a number like 2.5, not {text!r}.")
    return number


def _text(number: float) -> str:
    return f"{number:.12g}" if np.isfinite(number) else ""


class _Range:
    """Two fields, either of which may be empty."""

    def __init__(self, what: str) -> None:
        self.low = _field("from", f"Exclude objects with a lower {what}, in all cases.")
        self.high = _field("to", f"Exclude objects with a higher {what}, in all cases.")

    def limits(
        self, column: str | None, unit: str, before: Limits | None
    ) -> Limits | None:
        low, high = _number(self.low, -np.inf), _number(self.high, np.inf)
        if low > high:
            raise FitError(
                f"No object is from {low:g} to {high:g}. Swap the two limits."
            )
        if np.isinf([low, high]).all():
            return None
        if column is None:
            raise FitError(
                "These objects have no such measure yet. See the tab Measure."
            )
        is_unchanged = before is not None and before[:3] == (column, low, high)
        return before if is_unchanged else Limits(column, low, high, unit)

    def show(self, limits: Limits | None) -> None:
        self.low.value, self.high.value = (
            map(_text, limits[1:3]) if limits else ("", "")
        )


class RuleControls:
    """Each change that is entered is one step."""

    def __init__(self, workspace: Workspace) -> None:
        self._cases = AllCases.of(workspace)
        self._steps = Steps.of(workspace)
        self._shown: Rules | None = None
        self._table = pd.DataFrame()
        self.size, self.intensity = _Range("area or volume"), _Range("intensity")
        self._size_title = note()
        self._size_title.value = "Size"
        self.intensity_column = combo("", "The intensity that the filter goes by.")
        self.border = CheckBox(
            text="Exclude objects on the border",
            tooltip="Those that reach the image's edge.",
        )
        self.class_column = combo(
            "", "The measure that parts the objects into two classes."
        )
        self.threshold = _field(
            "from", "Objects from this value on are of the first class."
        )
        self.above = LineEdit(value="positive", tooltip="From the threshold on.")
        self.below = LineEdit(value="negative", tooltip="Below the threshold.")
        self.filters = [
            row(self._size_title, self.size.low, self.size.high),
            row(self.intensity_column, self.intensity.low, self.intensity.high),
            self.border,
        ]
        self.classes = [
            row(self.class_column, self.threshold),
            row(Label(value="Above"), self.above, Label(value="Below"), self.below),
        ]
        ranges = self.size.low, self.size.high, self.intensity.low, self.intensity.high
        for field in (*ranges, self.threshold, self.above, self.below):
            field.native.editingFinished.connect(self._apply)
        self._choices = self.border, self.intensity_column, self.class_column
        for widget in self._choices:
            widget.changed.connect(self._apply)

    def refresh(self, table: pd.DataFrame) -> None:
        """Offer the measures of the chosen case, and show the rules if they are others."""
        rules, self._table = self._cases.study.cases.rules, table
        measures = measure_choices(table)
        intensities = [
            x for x in measures if "intensity" in x[1] and "coverage" not in x[1]
        ]
        lists = (
            (self.intensity_column, intensities, rules.intensity),
            (self.class_column, measures, rules.threshold),
        )
        with ExitStack() as stack:
            for widget in self._choices:
                stack.enter_context(widget.changed.blocked())
            for box, choices, rule in lists:
                is_missing = rule and rule.column not in [name for _, name in choices]
                set_choices(
                    box,
                    choices + [(title(rule.column), rule.column)]
                    if rule and is_missing
                    else choices,
                )
                if rule is not None:
                    box.value = rule.column
            self.border.value = rules.border
        if (column := self._size_column()) is not None:
            space = Space.of(table)
            units = [rules.size.unit] * space.ndim if rules.size else space.units
            self._size_title.value = title_with_unit(column, space.named(units=units))
        if rules != self._shown:
            self._shown = rules
            self.size.show(rules.size)
            self.intensity.show(rules.intensity)
            self.threshold.value = (
                _text(rules.threshold.limits.low) if rules.threshold else ""
            )
            if rules.threshold is not None:
                self.above.value, self.below.value = rules.threshold[1:]

    def _size_column(self) -> str | None:
        return next((name for name in ("volume", "area") if name in self._table), None)

    def _apply(self) -> None:
        rules, size = self._cases.study.cases.rules, self._size_column()
        unit = Space.of(self._table).unit if size else ""
        size = rules.size.column if rules.size else size
        with reported():
            threshold = None
            if (
                np.isfinite(value := _number(self.threshold, np.inf))
                and self.class_column.value
            ):
                limits = Limits(self.class_column.value, value, np.inf, unit)
                if rules.threshold and rules.threshold.limits[:3] == limits[:3]:
                    limits = rules.threshold.limits
                threshold = Threshold(
                    limits, self.above.value.strip(), self.below.value.strip()
                )
            self._steps.set_rules(
                rules._replace(
                    size=self.size.limits(size, unit, rules.size),
                    intensity=self.intensity.limits(
                        self.intensity_column.value, unit, rules.intensity
                    ),
                    border=self.border.value,
                    threshold=threshold,
                )
            )
