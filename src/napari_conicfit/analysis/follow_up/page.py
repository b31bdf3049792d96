"""A follow-up on one page. It names no patient, case, file or date."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...core.units import factor
from ..channels import Channels
from ..figures.thumbnails import MARGIN, image_contrasts, thumbnail
from ..short_report import rounded_text
from .changes import AMBIGUOUS, GONE, IN_DOUBT, Scan

A4 = 8.27, 11.69  # inches
MOST_LESIONS, MOST_SCANS = 6, 5  # that fit on it
SIDE = 240  # pixels of a picture


def in_words(row: Any, unit: str) -> list[str]:
    """The lines about one row of `follow_up`."""
    if row.event == GONE:
        return ["gone"]
    to_mm = factor(unit, "mm")
    units = ("mL", "mm") if to_mm else (f"{unit}³", unit)
    sizes = (
        row.volume * (to_mm**3 / 1e3 if to_mm else 1),
        row.feret_slice * (to_mm or 1),
    )
    changes = [
        (row.volume_change, row.volume_change_std),
        (row.diameter_change, row.diameter_change_std),
    ]
    lines = [row.event] * bool(row.event)
    for size, name, (change, error) in zip(sizes, units, changes, strict=True):
        text = f", {change:+.0%} ± {error:.0%}" * bool(np.isfinite(error))
        lines.append(f"{rounded_text(size, np.nan)} {name}{text}")
    if abs(row.volume_change) > 2 * row.volume_change_std:
        verb = "doubles" if row.doubling_days > 0 else "halves"
        lines.append(f"{verb} in {abs(row.doubling_days):.0f} days")
    doubts = {AMBIGUOUS: "ambiguous match", IN_DOUBT: "measures in doubt"}
    return lines + [short for note, short in doubts.items() if note in row.note]


def sums_in_words(scans: list[Scan]) -> str:
    """The sum of the long axes at each date."""
    unit = "mm" if factor(scans[0].space.unit, "mm") else scans[0].space.unit
    sums = (
        f"{x.lesions.diameters.sum():.1f} {unit} on day {x.days:.0f}" for x in scans
    )
    return f"Sum of the long axes: {', '.join(sums)}."


def page(scans: list[Scan], table: pd.DataFrame) -> Figure:
    """A row for each of the largest lesions, and columns for the first and latest scans."""
    rows = table.assign(row=table.attrs["rows"])
    largest = (
        rows.groupby("lesion")["volume"]
        .max()
        .nlargest(MOST_LESIONS)
        .index.sort_values()
    )
    shown = [scans[0], *scans[1:][1 - MOST_SCANS :]]
    figure = Figure(A4)
    figure.text(0.06, 0.965, "Lesions over time", size=14, weight="bold")
    events = rows["event"].value_counts()
    count = rows["lesion"].nunique()
    head = (
        f"{count} lesions, {events.get('new', 0)} new and {events.get(GONE, 0)} gone."
    )
    head += f" The {len(largest)} largest are shown." * (count > len(largest))
    figure.text(0.06, 0.955, f"{head}\n{sums_in_words(shown)}", size=8, va="top")
    foot = "Changes are from a lesion's first scan, with their standard errors. For research."
    figure.text(0.06, 0.015, foot, size=7)
    grid = figure.add_gridspec(
        max(len(largest), 3),
        len(shown),
        left=0.08,
        bottom=0.07,
        right=min(0.15 + 0.25 * len(shown), 0.97),
        top=0.9,
        wspace=0.1,
        hspace=0.75,
    )
    for column, scan in enumerate(shown):
        channels = None if scan.image is None else Channels.of(scan.image)
        contrasts = [] if channels is None else image_contrasts(channels)
        for place, lesion in enumerate(largest):
            of_lesion = rows[rows["lesion"] == lesion]
            axes = figure.add_subplot(
                grid[place, column], xticks=[], yticks=[], aspect=1
            )
            axes.set_title(f"Day {scan.days:.0f}" * (place == 0), size=9)
            axes.set_ylabel(f"Lesion {lesion}" * (column == 0), size=9)
            for row in of_lesion[of_lesion["days"] == scan.days].itertuples():
                axes.set_xlabel("\n".join(in_words(row, table.attrs["unit"])), size=7)
                if row.row >= 0:
                    # All pictures of a lesion have one scale, so that its change can be seen.
                    reach = of_lesion["feret_slice"].max() / 2 * MARGIN
                    reach *= factor(table.attrs["unit"], scan.space.unit) or 1
                    one = scan.lesions.table.iloc[row.row : row.row + 1]
                    picture = thumbnail(one, channels, contrasts, SIDE, reach)
                    axes.imshow(picture.pixels)
                    axes.plot(*picture.outline.T[::-1], color="#00ccff", linewidth=0.8)
                    axes.set(xlim=(0, SIDE - 1), ylim=(SIDE - 1, 0))
    return figure
