"""The look that the dock's plots share, and the plots of profiles and of directions."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure

from ..core.arrays import Array
from ..table.columns import printable

# Legible on napari's dark and light themes.
BLUE = "#4aa8ff"
INK = "#999999"
ROSE_BARS = 18  # in half a turn


def small_canvas(height: int) -> FigureCanvasQTAgg:
    """A canvas on the dock's own background, at least so many pixels high."""
    canvas = FigureCanvasQTAgg(Figure((3, 1.6), layout="constrained", facecolor="none"))
    canvas.setStyleSheet("background: transparent")
    canvas.setMinimumSize(180, height)
    return canvas


def clear(axes: Any) -> None:
    """Empty the axes, and give them the dock's look."""
    axes.clear()
    axes.set_facecolor("none")
    axes.tick_params(colors=INK, labelsize=8)
    axes.spines[:].set_color(INK)
    if axes.name != "polar":
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(nbins=4)


def plot_profiles(figure: Figure, shells: pd.DataFrame) -> None:
    """The mean over the objects for each channel, with their standard deviation as a band."""
    figure.clear()
    clear(axes := figure.subplots())
    middles = (shells["inner"] + shells["outer"]) / 2
    for channel, rows in shells.groupby("channel", sort=False):
        means = rows["intensity_mean"].groupby(middles)
        mean, spread = means.mean(), means.std()
        (line,) = axes.plot(mean.index, mean, ".-", label=printable(channel))
        band = mean - spread, mean + spread
        axes.fill_between(mean.index, *band, color=line.get_color(), alpha=0.25, lw=0)
    axes.axvline(1, color=INK, linewidth=0.6, linestyle=":")
    axes.set_xlabel("from centre (0) to rim (1)", color=INK, fontsize=8)
    axes.set_ylabel("mean intensity", color=INK, fontsize=8)
    if shells["channel"].nunique() > 1:
        for text in axes.legend(fontsize=7, frameon=False, labelcolor=INK).get_texts():
            text.set_parse_math(False)


def plot_rose(figure: Figure, directions: Array, mean: Array) -> None:
    """A rose of (n, 2) directions, as (down, right) on the canvas, with a line for the mean.

    Each counts by its length, so an axis that points out of the plane counts for little.
    """
    figure.clear()
    clear(axes := figure.add_subplot(projection="polar"))
    width = np.pi / ROSE_BARS
    angles = np.arctan2(-directions[:, 0], directions[:, 1])
    bars = np.round(angles / width).astype(int) % ROSE_BARS
    counts = np.bincount(bars, np.linalg.norm(directions, axis=1), ROSE_BARS)
    axes.bar(width * np.arange(2 * ROSE_BARS), np.tile(counts, 2), width, color=BLUE)
    angle = np.arctan2(-mean[0], mean[1])
    axes.plot(
        [angle, angle, angle + np.pi],
        np.array([1, 0, 1]) * counts.max(),
        color="orange",
    )
    axes.set_yticks([])
    axes.set_thetagrids([0, 45, 90, 135])
    axes.grid(color=INK, alpha=0.3)
