"""The plot of a comparison: objects as faint dots, cases as large ones, and the differences."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...core.arrays import Array
from ...table.columns import printable
from ...table.titles import title
from ..comparison import CONFIDENCE, Comparison

# Okabe and Ito's, which are told apart with any colour vision.
COLORS = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#0072b2", "#d55e00")
MOST_DOTS = 3000  # of a group's objects; more would add nothing to the eye
SPREAD = 0.3  # of the dots to either side, in the distance between two groups
LETTERS_IN_A_LINE = 14


def superplot(comparison: Comparison) -> Figure:
    """A figure for a paper."""
    width = 2.2 + 1.3 * len(comparison.groups)
    figure = Figure((min(width, 14), 3.4), layout="constrained")
    draw_superplot(figure, comparison, "black")
    return figure


def draw_superplot(figure: Figure, comparison: Comparison, ink: str) -> Any:
    """Draw into an empty figure. Returns the axes of the dots."""
    groups = comparison.groups
    others = groups[groups["group"] != comparison.reference]
    widths = [len(groups) + 0.5, len(others) / 2 + 0.3][: 1 + bool(len(others))]
    panels = figure.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0]
    unit = f" ({comparison.unit})" if comparison.unit else ""
    _draw_dots(panels[0], comparison, ink)
    counts = [
        f"{_name(name)}\n{count} case{'s' * (count != 1)}"
        for name, count in zip(groups["group"], groups["n_cases"], strict=True)
    ]
    _finish(panels[0], counts, title(comparison.column) + unit, ink)
    for axes in panels[1:]:
        difference, low, high = others[["difference", "low", "high"]].to_numpy(float).T
        axes.axhline(0, color=ink, linewidth=0.6, linestyle=":")
        axes.vlines(range(len(others)), low, high, color=ink)
        axes.plot(difference, "o", color=ink)
        reference = _name(comparison.reference)
        names = [f"{_name(name)}\n− {reference}" for name in others["group"]]
        _finish(axes, names, f"Difference{unit},\n{CONFIDENCE:.0%} interval", ink)
    return panels[0]


def case_places(comparison: Comparison) -> Array:
    """Where each case's dot lies across the plot. Those of a group are side by side."""
    by_group = comparison.cases.groupby("group")["value"]
    shares = (by_group.cumcount() + 0.5) / by_group.transform("size")
    places = {name: i for i, name in enumerate(comparison.groups["group"])}
    middles = comparison.cases["group"].map(places).to_numpy(float)
    return middles + SPREAD * (2 * shares.to_numpy(float) - 1)


def _draw_dots(axes: Any, comparison: Comparison, ink: str) -> None:
    objects, cases, groups = comparison.objects, comparison.cases, comparison.groups
    rng, places = np.random.default_rng(0), case_places(comparison)
    for i, (name, mean) in enumerate(zip(groups["group"], groups["mean"], strict=True)):
        color = COLORS[i % len(COLORS)]
        values = objects["value"][objects["group"] == name].to_numpy()
        values = values[rng.permutation(len(values))[:MOST_DOTS]]
        across = i + rng.uniform(-SPREAD, SPREAD, len(values))
        axes.plot(across, values, ".", color=color, alpha=0.35, markersize=5, mew=0)
        is_of_group = (cases["group"] == name).to_numpy()
        style = {"mfc": color, "mec": ink, "mew": 0.7, "markersize": 7}
        axes.plot(places[is_of_group], cases["value"][is_of_group], "o", **style)
        axes.hlines(mean, i - 1.3 * SPREAD, i + 1.3 * SPREAD, color=ink, zorder=3)


def _name(group: Any) -> str:
    return textwrap.fill(printable(group) or "no group", LETTERS_IN_A_LINE)


def _finish(axes: Any, names: list[str], heading: str, ink: str) -> None:
    axes.set_facecolor("none")
    axes.set_xticks(range(len(names)), names, parse_math=False)
    axes.set_xlim(-0.6, len(names) - 0.4)
    axes.set_ylabel(heading, color=ink, fontsize=9, parse_math=False)
    axes.tick_params(colors=ink, labelsize=9)
    axes.spines[:].set_color(ink)
    axes.spines[["top", "right"]].set_visible(False)
