"""Draws sections at one scale, with outlines, numbers, calipers and a scale bar."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D

from ...core.arrays import Array
from ...core.errors import FitError
from ...core.space import Space
from ...core.units import factor
from ...geometry.bodies import Bodies
from ...geometry.properties import content
from ...table.columns import printable, read_numbered, unit_in_print
from ...table.placing import bodies_of
from ..channels import Channels
from ..short_report import rounded_text
from .contrast import Contrast, blend
from .sections import ImageSlice, sections_through

PAGE_INCHES = 7.0  # two columns of a journal
TALLEST_INCHES = 6.0
GAP = 0.015  # between panels, as a share of their widths
MOST_NUMBERS = 300  # in a panel; more would hide the image
MOST_CALIPERS = 4  # with more outlines in a panel, only the chosen object has them
OK_COLOR, FLAGGED_COLOR, CALIPER_COLOR = "#ffe100", "#ff5a3c", "#00e5ff"
_TEXT: dict[str, Any] = {
    "fontsize": 7,
    "color": "white",
    "clip_on": True,
    "parse_math": False,
    "bbox": {"facecolor": "black", "alpha": 0.45, "pad": 0.6, "linewidth": 0},
}


def draw_figure(
    table: pd.DataFrame,
    channels: Channels,
    contrasts: Sequence[Contrast],
    row: int | None,
    numbers: bool = True,
    calipers: bool = True,
) -> Figure:
    """The figure of `write_figure`. `row` is the object that the sections pass through."""
    grid = channels.grid
    bodies = bodies_of(table, Space.of(table)).transformed(np.linalg.inv(grid.affine))
    row = _chosen_row(table, bodies, row)
    middle = (
        bodies.centers[bodies.rows == row][0] if row >= 0 else np.divide(grid.shape, 2)
    )
    index = np.clip(np.floor(middle + 0.5 * (row >= 0)), 0, np.subtract(grid.shape, 1))
    sections = sections_through(grid.space, index.astype(int))
    slices, strides = zip(*(x.read(channels) for x in sections), strict=True)
    boxes = [_page_box(x, grid.shape) for x in sections]
    sizes = np.array([high - low for low, high in boxes])
    gap = GAP * sizes[:, 0].sum()
    page = np.array([sizes[:, 0].sum() + gap * (len(sizes) - 1), sizes[:, 1].max()])
    figure = Figure(page * min(PAGE_INCHES / page[0], TALLEST_INCHES / page[1]))
    left = 0.0
    for section, picture, stride, (low, high) in zip(
        sections, blend(slices, contrasts), strides, boxes, strict=True
    ):
        width, height = (high - low) / page
        axes = figure.add_axes((left / page[0], 1 - height, width, height))
        left += high[0] - low[0] + gap
        _draw_image(axes, section, picture, stride)
        outlines = _on_page(bodies, section)
        is_in_view = (
            (outlines.centers + outlines.reach > low)
            & (outlines.centers - outlines.reach < high)
        ).all(1)
        outlines = outlines.take(np.flatnonzero(is_in_view))
        _draw_outlines(axes, outlines, table, numbers)
        if calipers:
            are_few = len(outlines.rows) <= MOST_CALIPERS
            chosen = outlines.take(are_few | (outlines.rows == row))
            _draw_calipers(axes, chosen, grid.unit, section is sections[0])
        axes.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]))
        axes.set_axis_off()
    _draw_time(figure.axes[0], grid.space, index)
    _draw_scale_bar(figure.axes[0], sizes[0, 0], grid.unit)
    return figure


def _chosen_row(table: pd.DataFrame, bodies: Bodies, row: int | None) -> int:
    """The given row or else the largest fit, an ok one if there is any; -1 for none."""
    if row is not None:
        if not -len(table) <= row < len(table):
            raise IndexError(f"The table has {len(table)} rows, so no row {row}.")
        if row % len(table) not in bodies.rows:
            raise FitError(f"Row {row} has no fit to show. Choose another.")
        return row % len(table)
    if not len(bodies.rows):
        return -1
    sizes = content(
        read_numbered(table, "radius", bodies.semi_axes.shape[1])[bodies.rows]
    )
    has_size = table["status"].isin(["ok", "poor_fit"]).to_numpy()[bodies.rows]
    return int(bodies.rows[np.lexsort((sizes, has_size))[-1]])


def _page_box(section: ImageSlice, shape: Sequence[int]) -> tuple[Array, Array]:
    """The top left and the bottom right of a section on the page."""
    corners = (
        np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * np.take(shape, section.axes) - 0.5
    )
    on_page = corners @ section.to_page.T
    return on_page.min(0), on_page.max(0)


def _on_page(bodies: Bodies, section: ImageSlice) -> Bodies:
    """The exact sections of fits, with their two principal semi-axes, on the page."""
    rows, centers, semi_axes = bodies.section(
        section.hidden, section.voxel[section.hidden]
    )
    _, radii, directions = np.linalg.svd(
        semi_axes[:, :, section.axes] @ section.to_page.T
    )
    return Bodies(
        rows,
        centers[:, section.axes] @ section.to_page.T,
        radii[..., None] * directions,
    )


def _draw_image(axes: Any, section: ImageSlice, picture: Array, stride: int) -> None:
    matrix = np.eye(3)
    matrix[:2, :2] = (
        stride * section.to_page[:, ::-1]
    )  # matplotlib has the column first
    transform = Affine2D(matrix) + axes.transData
    axes.imshow(picture, transform=transform, interpolation="none", aspect="auto")
    place = {"transform": axes.transAxes, **_TEXT}
    if len(section.hidden) and len(section.name) > 1:
        axes.text(0.02, 0.98, section.name, va="top", **place)
    for letter, x, side in zip(
        section.sides, (0.02, 0.98), ("left", "right"), strict=False
    ):
        axes.text(x, 0.5, letter, ha=side, **place)


def _draw_outlines(
    axes: Any, outlines: Bodies, table: pd.DataFrame, numbers: bool
) -> None:
    """Flagged fits are red and dashed, so that they stand out in grey print too."""
    is_ok = (table["status"] == "ok").to_numpy()[outlines.rows]
    for which, color, style in ((is_ok, OK_COLOR, "-"), (~is_ok, FLAGGED_COLOR, "--")):
        paths = outlines.take(which).outlines(72)
        axes.add_collection(
            LineCollection(paths, colors=color, linestyles=style, linewidths=0.7),
            autolim=False,
        )
    if numbers and len(outlines.rows) <= MOST_NUMBERS:
        names = table.get("track_id", table["label"]).to_numpy()[outlines.rows]
        tops = outlines.centers - outlines.reach * (0, 1)
        for name, (x, y) in zip(names, tops, strict=True):
            axes.text(x, y, printable(name), ha="center", va="center", **_TEXT)


def _draw_calipers(axes: Any, outlines: Bodies, unit: str, with_lengths: bool) -> None:
    for center, semi_axes, reach in zip(*outlines[1:], outlines.reach, strict=True):
        for semi_axis in semi_axes:
            ends = np.array([center - semi_axis, center + semi_axis])
            axes.plot(*ends.T, color=CALIPER_COLOR, linewidth=0.5)
        if with_lengths:
            lengths = (
                rounded_text(2 * x, np.nan) for x in np.linalg.norm(semi_axes, axis=1)
            )
            axes.annotate(
                f"{' × '.join(lengths)} {unit_in_print(unit)}".strip(),
                center + reach * (0, 1),
                (0, -3),
                textcoords="offset points",
                ha="center",
                va="top",
                **_TEXT | {"color": CALIPER_COLOR},
            )


def _draw_time(axes: Any, space: Space, index: Array) -> None:
    """The time of the voxel at `index`, or its frame if time has no unit."""
    for axis in filter(space.is_time, space.other_axes):
        unit = space.units[axis] if space.units else ""
        text = f"frame {index[axis]:g}"
        if factor(unit, "s"):
            text = f"{space.to_world(index)[axis]:g} {unit_in_print(unit)}"
        axes.text(
            0.98, 0.98, text, ha="right", va="top", transform=axes.transAxes, **_TEXT
        )


def _draw_scale_bar(axes: Any, width: float, unit: str) -> None:
    """A bar of 1, 2 or 5 times a power of ten, up to a quarter of the panel's `width`."""
    power = 10 ** np.floor(np.log10(width / 4))
    length = max(x * power for x in (1, 2, 5) if x * power <= width / 4 * (1 + 1e-9))
    ends = 0.96 - length / width, 0.96
    axes.plot(
        ends,
        (0.04, 0.04),
        color="white",
        linewidth=2,
        solid_capstyle="butt",
        transform=axes.transAxes,
        path_effects=[withStroke(linewidth=3, foreground="black")],
        gid="scale_bar",
    )
    axes.annotate(
        f"{length:g} {unit_in_print(unit)}".strip(),
        (np.mean(ends), 0.04),
        (0, 4),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="center",
        va="bottom",
        **_TEXT,
    )
