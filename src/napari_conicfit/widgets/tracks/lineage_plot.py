"""The lineages of one case, as trees along time."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from ...analysis.tracking.curves import axis_titles
from ...analysis.tracking.lineages import first_of, goes_on, links_of, numbers_in
from ...analysis.tracking.movies import first_space, time_axis
from ...analysis.tracking.tree import tree_heights
from ...core.arrays import Array
from ...layers.results.canvas.colors import FLAGGED, SELECTED, column_colors
from ...study.result_model import ResultModel
from ..small_plots import INK

PICK_PIXELS = 10
MOST_NUMBERED = 32  # lines; more leave no room for the numbers of their tracks


class LineagePlot:
    """Draws a model's tracks, or only the lineages of some rows. A link in doubt has a cross.

    Attributes
    ----------
    rows : ndarray
        Those that are drawn.
    places : ndarray
        The time and the height of each.
    """

    def __init__(self, axes: Any, model: ResultModel, related_to: list[int]) -> None:
        self._axes = axes
        table = model.measured_table()
        previous, tracks = links_of(table), numbers_in(table)
        is_drawn, roots = tracks > 0, first_of(previous, previous >= 0)
        if related_to:
            is_drawn &= np.isin(roots, roots[related_to])
        self.rows = rows = np.flatnonzero(is_drawn)
        links = np.where(previous[rows] < 0, -1, np.searchsorted(rows, previous[rows]))
        times = table[f"position_{time_axis(first_space(table))}"].to_numpy(float)[rows]
        self.places = places = np.c_[times, tree_heights(links)]
        colors = column_colors(table, "track_id")[rows]
        firsts = np.flatnonzero(~goes_on(links))
        ends = np.full(len(rows), -np.inf)
        np.maximum.at(ends, first_of(links, goes_on(links)), times)
        starts = places[np.where(links < 0, np.arange(len(rows)), links)[firsts]]
        heights = places[firsts, 1]
        lines = [starts, np.c_[starts[:, 0], heights], np.c_[ends[firsts], heights]]
        axes.add_collection(
            LineCollection(np.stack(lines, 1), colors=colors[firsts], lw=1.2)
        )
        axes.scatter(*places[firsts].T, 5, colors[firsts])
        axes.plot(*places[model.link_doubts[rows] > 0].T, "x", color=FLAGGED, ms=5)
        for i in firsts if len(set(heights)) <= MOST_NUMBERED else ():
            axes.text(*places[i], tracks[rows[i]], color=INK, fontsize=7, va="bottom")
        (self._marks,) = axes.plot([], [], "o", mfc="none", mec=SELECTED, mew=1.5)
        axes.set(yticks=[], ylim=(heights.max(initial=0) + 0.7, -1))
        axes.spines["left"].set_visible(False)
        axes.set_xlabel(axis_titles(table, "")[0], color=INK, fontsize=8)

    def mark(self, rows: tuple[int, ...]) -> None:
        """Ring these rows."""
        self._marks.set_data(*self.places[np.isin(self.rows, rows)].T)

    def row_at(self, x: float, y: float) -> int | None:
        """The object nearest in time, on the line under a pixel of the figure."""
        if not len(self.rows):
            return None
        gaps: Array = np.abs(self._axes.transData.transform(self.places) - (x, y))
        times = np.unique(self._axes.transData.transform(self.places)[:, 0])
        is_near = gaps[:, 0] <= max(np.diff(times).max(initial=0) / 2, PICK_PIXELS)
        best = np.lexsort((gaps[:, 0], gaps[:, 1].round(6), ~is_near))[0]
        return (
            int(self.rows[best])
            if is_near[best] and gaps[best, 1] < PICK_PIXELS
            else None
        )
