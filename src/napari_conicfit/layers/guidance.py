"""What to tell someone who is clicking an object."""

import numpy as np
import pandas as pd

from ..arrays import Array, rounded
from ..measure.table.space import Space

ACCEPT_KEY = "Enter"


def guidance(points: Array, preview: pd.DataFrame, ball: bool) -> str:
    """What the clicks, on the fitted axes, still lack, or what they have given."""
    points = np.unique(rounded(points, 6, points), axis=0)
    in_slice, in_all = (3, 4) if ball else (5, 9)
    flat = points.shape[1] == 2 or len(points) == 0 or not np.ptp(points, axis=0).all()
    if len(points) == 0:
        return f"Click along the object's edge: {in_slice} points in a slice give its outline."
    # One slice fixes five of an ellipsoid's nine numbers, and two slices fix eight.
    first, rest = _fullest_slice(points)
    second, rest = _fullest_slice(rest)
    useful = min(
        min(first, in_slice) + min(second, in_slice), in_all - (not ball)
    ) + len(rest)
    missing = in_slice - len(points) if flat else in_all - useful
    if missing > 0:
        elsewhere = not flat and (first >= in_slice or len(points) + missing > in_all)
        return f"{_more(missing)}{', on another slice' * elsewhere}."
    if len(preview) > 1:
        return "These points are at several times, so they are several objects."
    row = preview.iloc[0]
    if np.isnan(row["radius_0"]):
        return f"No fit ({row['status'].replace('_', ' ')}). Spread the points round the edge."
    radii = " x ".join(f"{r:.3g}" for r in row.filter(regex=r"^radius_\d$"))
    text = f"Radii {radii} {Space.of(preview).unit}. "
    if row["status"] == "ok":
        text += f"Press {ACCEPT_KEY} to accept."
    else:
        doubt = "Poor fit" if row["status"] == "poor_fit" else "The size is uncertain"
        text += f"{doubt} ({row['reason']})."
    if flat and points.shape[1] == 3:
        text += f" For an ellipsoid: {_more(in_all - in_slice)}, on other slices."
    return text


def _more(count: int) -> str:
    return f"{count} more point{'s' * (count > 1)}"


def _fullest_slice(points: Array) -> tuple[int, Array]:
    """The most points that share a slice, and the others."""
    best = np.zeros(len(points), bool)
    for column in points.T if len(points) else ():
        values, counts = np.unique(column, return_counts=True)
        if counts.max() > best.sum():
            best = column == values[counts.argmax()]
    return int(best.sum()), points[~best]
