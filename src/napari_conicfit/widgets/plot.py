"""A histogram or a scatter plot of a table's columns."""

import numpy as np
import pandas as pd
from magicgui.widgets import ComboBox, Container
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from superqt.utils import qdebounced

from ..core.space import Space
from ..layers.display.colors import FLAGGED
from ..table.columns import heading
from .parts import combo, row

# Legible on napari's dark and light themes.
_OK = "#4aa8ff"
_INK = "#999999"
PAUSE_MS = 250
MANY = 1000  # rows, whose layers keep the window busy enough without a plot


class Plot(Container):
    """Plots `x` alone as a histogram, or against `y`. Flagged rows are red."""

    def __init__(self) -> None:
        self._table = pd.DataFrame()
        self.x = combo("x", "The column to plot.", self._columns)
        self.y = combo(
            "y",
            "A histogram, or a second column for a scatter plot.",
            lambda box: [
                ("histogram", None),
                *((f"vs {n}", n) for n in self._columns(box)),
            ],
        )
        super().__init__(widgets=[row(self.x, self.y)], labels=False)
        self.margins = (0, 0, 0, 0)
        self.canvas = FigureCanvasQTAgg(
            Figure((3, 1.6), layout="constrained", facecolor="none")
        )
        self.canvas.setStyleSheet("background: transparent")
        self.canvas.setMinimumSize(180, 110)
        self.axes = self.canvas.figure.subplots()
        self.native.layout().addWidget(self.canvas, 1)
        self._draw_after_pause = qdebounced(self._draw, PAUSE_MS, parent=self.native)
        self.x.changed.connect(self._draw)
        self.y.changed.connect(self._draw)

    def set_table(self, table: pd.DataFrame, later: bool = False) -> None:
        """Plot these rows, now or once no others have come for a moment."""
        same = later and table.columns.equals(self._table.columns)
        if (
            table.equals(self._table)
            and table.attrs == self._table.attrs
            and len(table)
        ):
            return
        chosen = self.x.value
        self._table = table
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
        (self._draw_after_pause if len(table) > MANY else self._draw)()

    def _columns(self, _: ComboBox) -> list[str]:
        return list(self._table.select_dtypes("number"))

    def _draw(self) -> None:
        axes, table = self.axes, self._table
        axes.clear()
        axes.set_facecolor("none")
        axes.tick_params(colors=_INK, labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(nbins=4)
        axes.spines[:].set_color(_INK)
        names = [name for name in (self.x.value, self.y.value) if name in table]
        if names:
            values = np.stack([table[name].to_numpy(float) for name in names], axis=1)
            known = np.isfinite(values).all(1)
            ok = (table["status"] == "ok").to_numpy()
            parts = values[known & ok], values[known & ~ok]
            if len(names) == 2:
                for part, marker, color in zip(
                    parts, ".x", (_OK, FLAGGED), strict=True
                ):
                    axes.plot(*part.T, marker, color=color, markersize=4)
            elif known.any():
                low, high = values[known].min(), values[known].max()
                margin = 0 if high - low > 1e-9 * abs(high) else 0.05 * abs(high) or 0.5
                count = int(np.clip(2 * np.sqrt(known.sum()), 5, 50))
                bins = np.linspace(low - margin, high + margin, count + 1)
                good, flagged = (np.histogram(part, bins)[0] for part in parts)
                axes.stairs(good, bins, fill=True, color=_OK)
                axes.stairs(
                    good + flagged, bins, baseline=good, fill=True, color=FLAGGED
                )
                axes.locator_params(axis="y", integer=True)
            labels = [heading(name, Space.of(table)) for name in names] + ["objects"]
            axes.set_xlabel(labels[0], color=_INK, fontsize=8)
            axes.set_ylabel(labels[1], color=_INK, fontsize=8)
        self.canvas.draw_idle()
