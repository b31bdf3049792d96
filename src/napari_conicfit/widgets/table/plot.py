"""A histogram or a scatter plot of a table's columns."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from magicgui.widgets import ComboBox, Container
from matplotlib.collections import LineCollection
from psygnal import Signal
from superqt.utils import qdebounced

from ...analysis.cases import is_averaged
from ...analysis.tracking.lineages import is_tracked, links_of
from ...analysis.tracking.movies import time_axis
from ...core.arrays import Array
from ...core.space import Space
from ...core.units import factor
from ...layers.results.canvas.colors import FLAGGED, column_colors
from ...table.columns import length_power
from ...table.titles import is_offered, title, title_with_unit
from ..parts import combo, row
from ..small_plots import BLUE, INK, clear, small_canvas

_MARKS = {
    "marker": "o",
    "ls": "",
    "mfc": "none",
    "mec": "#ff00e6",
    "mew": 1.5,
    "clip_on": False,
}
PICK_PIXELS = 10
MOST_LETTERS = 14
PAUSE_MS = 250
MANY = 1000  # rows, whose layers keep the window busy enough without a plot


def _time_columns(table: pd.DataFrame) -> list[str]:
    """The columns of time, if the table has tracks."""
    if not is_tracked(table):
        return []
    axis = time_axis(Space.of(table))
    return [f"position_{axis}", f"index_{axis}"]


class Plot(Container):
    """Plots `x` alone as a histogram, or against `y`. Flagged rows are red."""

    picked = Signal(list)  # the positions of the rows that a click was on

    def __init__(self) -> None:
        self._table = pd.DataFrame()
        self._values: Array = np.empty(
            (0, 1)
        )  # as drawn, with a row for each of the table's
        self._bins: Array = np.empty(0)
        self._marked: list[int] = []
        self._marks: Any = None
        self._had_tracks = self.in_millilitres = self._unit_drawn = False
        self.x = combo("x", "The column to plot.", self._columns)
        self.y = combo(
            "y",
            "A histogram, or a second column for a scatter plot.",
            lambda box: [
                ("Histogram", None),
                *((f"against {text}", name) for text, name in self._columns(box)),
            ],
        )
        super().__init__(widgets=[row(self.x, self.y)], labels=False)
        self.margins = (0, 0, 0, 0)
        self.canvas = small_canvas(110)
        self.axes = self.canvas.figure.subplots()
        self.native.layout().addWidget(self.canvas, 1)
        self._draw_after_pause = qdebounced(self._draw, PAUSE_MS, parent=self.native)
        self.x.changed.connect(self._draw)
        self.y.changed.connect(self._draw)
        self.canvas.mpl_connect("button_press_event", self._on_click)

    def set_table(self, table: pd.DataFrame, later: bool = False) -> None:
        """Plot these rows, now or once no others have come for a moment."""
        same = later and table.columns.equals(self._table.columns)
        is_unchanged = table.equals(self._table) and table.attrs == self._table.attrs
        if is_unchanged and len(table) and self._unit_drawn == self.in_millilitres:
            return
        self._unit_drawn = self.in_millilitres
        chosen = self.x.value
        # Tracks that are new are shown against time. They may be absent during a refit.
        times = [] if self._had_tracks else _time_columns(table)
        self._had_tracks = self._had_tracks or bool(times)
        self._table = table
        self._values = self._values[:0]
        if same:
            self._draw_after_pause()
            return
        with self.x.changed.blocked(), self.y.changed.blocked():
            self.reset_choices()
            sizes = [
                name
                for name in (chosen, "volume", "area", "rms")
                if name in self.x.choices
            ]
            if sizes:
                self.x.value = sizes[0]
                if times and self.y.value is None:
                    self.x.value, self.y.value = times[0], sizes[0]
        (self._draw_after_pause if later or len(table) > MANY else self._draw)()

    def mark(self, rows: list[int]) -> None:
        """Ring the points of these rows, or put a tick under their bars."""
        if rows != self._marked:
            self._marked = rows
            self._draw_marks()
            self.canvas.draw_idle()

    def _draw_marks(self) -> None:
        if self._marks is not None and len(self._values) > max(
            self._marked, default=-1
        ):
            x, *y = self._values[self._marked].T
            self._marks.set_data(x, y[0] if y else np.zeros(len(x)))

    def _on_click(self, event: Any) -> None:
        """Pick the nearest point, or all rows of a bar."""
        if event.inaxes is not self.axes or not len(self._values):
            return
        if self._values.shape[1] == 2:
            places = self.axes.transData.transform(self._values)
            gaps = np.nan_to_num(
                np.linalg.norm(places - (event.x, event.y), axis=1), nan=np.inf
            )
            rows = gaps.argsort()[: int(gaps.min() < PICK_PIXELS)]
        else:
            x = np.r_[self._values[:, 0], event.xdata]
            *bars, clicked = np.digitize(x, self._bins[1:-1])
            rows = np.flatnonzero((np.array(bars) == clicked) & np.isfinite(x[:-1]))
        self.picked.emit(rows.tolist())

    def _columns(self, _: ComboBox) -> list[tuple[str, str]]:
        names = list(filter(is_offered, self._table.select_dtypes("number")))
        space = Space.of(self._table) if names else None
        return [(title(name, space), name) for name in names]

    def _scale_and_title(self, name: str) -> tuple[float, str]:
        """A volume is in the unit that the table beside the plot has."""
        space = Space.of(self._table)
        if self.in_millilitres and length_power(str(name), len(space.fit_axes)) == 3:
            return (factor(space.unit, "cm") or 1) ** 3, f"{title(name)} (mL)"
        return 1, title_with_unit(name, space)

    def _draw_tracks(self, x: str, values: Array) -> None:
        """Against time, join each object to the one that it comes from."""
        if x in _time_columns(self._table):
            previous = links_of(self._table)
            rows = np.flatnonzero(previous >= 0)
            colors = column_colors(self._table, "track_id")[rows]
            links = np.stack([values[previous[rows]], values[rows]], axis=1)
            self.axes.add_collection(
                LineCollection(links, colors=colors, linewidths=0.8)
            )

    def _draw(self) -> None:
        axes, table = self.axes, self._table
        clear(axes)
        self._marks = None
        names = [name for name in (self.x.value, self.y.value) if name in table]
        if names:
            scales, titles = zip(*map(self._scale_and_title, names), strict=True)
            values = (
                np.stack([table[name].to_numpy(float) for name in names], 1) * scales
            )
            self._values = values
            known = np.isfinite(values).all(1)
            ok = is_averaged(table)
            parts = values[known & ok], values[known & ~ok]
            if len(names) == 2:
                self._draw_tracks(names[0], values)
                for part, marker, color in zip(
                    parts, ".x", (BLUE, FLAGGED), strict=True
                ):
                    axes.plot(*part.T, marker, color=color, markersize=4)
            elif known.any():
                low, high = values[known].min(), values[known].max()
                margin = 0 if high - low > 1e-9 * abs(high) else 0.05 * abs(high) or 0.5
                count = int(np.clip(2 * np.sqrt(known.sum()), 5, 50))
                self._bins = bins = np.linspace(low - margin, high + margin, count + 1)
                good, flagged = (np.histogram(part, bins)[0] for part in parts)
                axes.stairs(good, bins, fill=True, color=BLUE)
                axes.stairs(
                    good + flagged, bins, baseline=good, fill=True, color=FLAGGED
                )
                axes.locator_params(axis="y", integer=True)
            (self._marks,) = axes.plot([], [], **_MARKS)
            self._marks.set_in_layout(False)
            self._draw_marks()
            labels = [*titles, "Objects"]
            # The plot is low, so a long title of its y axis takes several lines.
            labels[1] = textwrap.fill(labels[1], MOST_LETTERS)
            style = {"color": INK, "fontsize": 8, "parse_math": False}
            axes.set_xlabel(labels[0], **style)
            axes.set_ylabel(labels[1], **style)
        self.canvas.draw_idle()
