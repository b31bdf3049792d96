"""The controls that filter and colour a result, and the banner that says if it is stale."""

from contextlib import ExitStack
from typing import Any

import pandas as pd
from magicgui.widgets import CheckBox, ComboBox, Label
from napari.layers import Points

from ..core.errors import STATUSES
from ..layers.results.canvas import colors
from ..layers.results.canvas.residuals import draw_points
from .dock_words import in_dock_words
from .jobs import reported
from .parts import button, combo, row, tell, warning
from .result_part import ResultPart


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
    )

    def __init__(self) -> None:
        self.legend = Label(tooltip="The values at the two ends of the colour scale.")
        super().__init__(self.legend)
        self.status = combo(
            "Status", "List and draw only the fits with this status.", self._statuses
        )
        self.color_by = combo(
            "Colour", "Colour by a column. Flagged fits stay red.", self._columns
        )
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
            table = pd.DataFrame() if model is None else model.measured_table()
            if list(self.color_by.choices) != list(table):
                self.color_by.reset_choices()
            self.legend.visible = False
            if self.result is None or model is None:
                return
            offered = model.status_filter in self.status.choices
            self.status.value = model.status_filter if offered else "all"
            self.color_by.value = column = (
                model.color_by if model.color_by in table else "label"
            )
            self.axes.value = model.show_axes
            self.numbers.value = model.show_numbers
            self.distances.value = model.points_color_by == "distance"
            self.distances.visible = isinstance(self.result.source, Points)
            if colors.is_scale(table[column]):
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
        names = [(status, status) for status in STATUSES if status in counts]
        return [
            ("all statuses", "all"),
            ("flagged", "flagged"),
            ("excluded", "excluded"),
            *names,
        ]

    def _columns(self, _: ComboBox) -> list[tuple[str, str]]:
        return [
            (f"colour by {name}", name)
            for name in (self.model.measured_table() if self.model else ())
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
    """Says that a result is out of date, with a Refit button, or that rows are excluded."""

    fields = ("table", "options", "staleness", "decisions", "measure_message")

    def __init__(self) -> None:
        self.notice = warning()
        self.refit_button = button(
            "Refit", "Fit the layer again, with the same options."
        )
        self.refit_button.max_width = 90
        super().__init__(row(self.notice, self.refit_button))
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
            elif count := model.excluded.sum():
                text = (
                    f"{count} excluded, and left out of the plot, Copy, Save and Paint."
                )
        tell(self.notice, text)
        self.refit_button.visible = can_refit
        self.owner.visible = bool(text)

    def _refit(self) -> None:
        if self.result is not None and self.result.refitter is not None:
            self.result.refitter.refit()
