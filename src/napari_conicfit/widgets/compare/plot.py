"""The plot of a comparison, below the canvas."""

from typing import Any

import numpy as np
from psygnal import Signal

from ...analysis.comparison import Comparison
from ...analysis.figures.superplot import case_places, draw_superplot
from ..small_plots import INK, small_canvas

PICK_PIXELS = 10


class ComparisonPlot:
    """A click on a case's dot names that case."""

    picked = Signal(str)

    def __init__(self) -> None:
        self.canvas = small_canvas(150)
        self._comparison: Comparison | None = None
        self.axes: Any = None  # of the dots
        self.canvas.mpl_connect("button_press_event", self._on_click)

    def show(self, comparison: Comparison | None) -> None:
        """Draw a comparison, or nothing."""
        self._comparison, self.axes = comparison, None
        self.canvas.figure.clear()
        if comparison is not None:
            self.axes = draw_superplot(self.canvas.figure, comparison, INK)
        self.canvas.draw_idle()

    def _on_click(self, event: Any) -> None:
        if (comparison := self._comparison) is None or event.inaxes is not self.axes:
            return
        dots = np.c_[case_places(comparison), comparison.cases["value"]]
        gaps = np.linalg.norm(
            self.axes.transData.transform(dots) - (event.x, event.y), axis=1
        )
        if gaps.min(initial=np.inf) < PICK_PIXELS:
            self.picked.emit(comparison.cases["case"].iloc[gaps.argmin()])
