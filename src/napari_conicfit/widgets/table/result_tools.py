"""The controls that filter and colour a result, and the banner that says if it is stale."""

from contextlib import ExitStack
from typing import Any

import pandas as pd
from magicgui.widgets import CheckBox, ComboBox, Label
from napari.layers import Points

from ...core.errors import STATUSES
from ...core.space import Space
from ...layers.adapters.dock_words import in_dock_words
from ...layers.results.canvas import colors
from ...layers.results.canvas.residuals import draw_points
from ...study.result_model import BY_STATE
from ...table.titles import STATUS_TITLES, is_offered, title
from ..jobs import reported
from ..parts import button, combo, set_choices, tell, warning
from ..result_part import ResultPart


class DisplayTools(ResultPart):
    """The status filter, the colours and their legend, and the boxes for axes and distances."""

    fields = (
        "table",
        "status_filter",
        "color_by",
        "show_axes",
        "show_numbers",
        "points_color_by",
        "measured",
        "decisions",
        "rules",
    )

    def __init__(self) -> None:
        self.legend = Label(tooltip="The values at the two ends of the colour scale.")
        super().__init__(self.legend)
        self.status = combo(
            "Status", "List and draw only the fits with this status.", self._statuses
        )
        self.color_by = combo("Colour", "Colour by a column. Flagged fits stay red.")
        self.axes = CheckBox(text="Axes", tooltip="Draw the principal axes.")
        self.numbers = CheckBox(text="Numbers", tooltip="Show each object's label.")
        self.distances = CheckBox(
            text="Distances",
            tooltip="Colour the fitted points: blue inside, orange outside.",
        )
        self.widgets = (
            self.status,
            self.color_by,
            self.legend,
            self.numbers,
            self.axes,
            self.distances,
        )
        self.status.changed.connect(lambda status: self._set("status_filter", status))
        self.color_by.changed.connect(lambda column: self._set("color_by", column))
        self.axes.changed.connect(lambda shown: self._set("show_axes", shown))
        self.numbers.changed.connect(lambda shown: self._set("show_numbers", shown))
        self.distances.changed.connect(self._toggle_distances)

    def refresh(self) -> None:
        model = self.model
        with ExitStack() as stack:
            for widget in self.widgets:
                stack.enter_context(widget.changed.blocked())
            self.status.reset_choices()
            table = pd.DataFrame() if model is None else model.full_table()
            set_choices(self.color_by, self._columns(table))
            self.legend.visible = False
            if self.result is None or model is None:
                return
            offered = model.status_filter in self.status.choices
            self.status.value = model.status_filter if offered else "all"
            self.color_by.value = column = (
                model.color_by if model.color_by in self.color_by.choices else BY_STATE
            )
            self.axes.value = model.show_axes
            self.numbers.value = model.show_numbers
            self.distances.value = model.points_color_by == "distance"
            self.distances.visible = isinstance(self.result.source, Points)
            if column and colors.is_scale(table[column]):
                low, high = colors.limits(table, column)
                self.legend.value = f"blue {low:.4g}, yellow {high:.4g}"
                self.legend.visible = True
        # "all", if no row has the status any more.
        model.status_filter = self.status.value

    def _set(self, name: str, value: Any) -> None:
        if self.model is not None:
            setattr(self.model, name, value)

    def _statuses(self, _: ComboBox) -> list[tuple[str, str]]:
        counts = self.model.table["status"].value_counts() if self.model else {}
        names = [
            (STATUS_TITLES[status], status) for status in STATUSES if status in counts
        ]
        return [
            ("All objects", "all"),
            ("Flagged", "flagged"),
            ("Excluded", "excluded"),
            *names,
        ]

    def _columns(self, table: pd.DataFrame) -> list[tuple[str, str]]:
        space = None if self.model is None else Space.of(self.model.table)
        names = [x for x in table if x in ("label", "class") or is_offered(x)]
        return [
            ("Colour by state", BY_STATE),
            *((f"by {title(x, space)}", x) for x in names),
        ]

    def _toggle_distances(self, wanted: bool) -> None:
        if self.result is None:
            return
        with reported():
            if wanted or "n_inliers" in self.result.model.table:
                draw_points(self.result, "distance" if wanted else "inlier")
            else:
                self.result.canvas.discard("points")


class StateBanner(ResultPart):
    """Says that a result is out of date, with a Refit button, or why it was not measured."""

    fields = ("table", "options", "staleness", "measure_message")

    def __init__(self) -> None:
        self.notice = warning()
        self.refit_button = button(
            "Refit", "Fit the layer again, with the same options."
        )
        self.refit_button.max_width = 90
        super().__init__(self.notice)
        self.refit_button.clicked.connect(self._refit)

    def refresh(self) -> None:
        text = ""
        can_refit = False
        if self.result is not None:
            model, refitter = self.result.model, self.result.refitter
            if model.stale:
                text = in_dock_words(model.staleness.message)
                can_refit = refitter is not None and refitter.can_refit
            elif model.measure_message:
                text = in_dock_words(model.measure_message)
        tell(self.notice, text)
        self.refit_button.visible = can_refit

    def _refit(self) -> None:
        if self.result is not None and self.result.refitter is not None:
            self.result.refitter.refit()
