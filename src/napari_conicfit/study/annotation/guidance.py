"""What to tell someone who is clicking an object."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...core.arrays import Array, rounded
from ...core.space import Space
from ...detection.seeds import Seeds
from .model import SnapSettings

ACCEPT_KEY = "Enter"


def lack(
    points: Array, seeds: Seeds, space: Space, ball: bool, snap: SnapSettings
) -> str:
    """What the clicks of one object still lack for a fit; empty if nothing."""
    if snap.on and snap.through and not len(points):
        return "Drag along its longest diameter, or click its outermost points."
    if len(points) == 1 and seeds[0] and seeds[0].is_on_edge:
        return "Click the opposite edge."
    if snap.on and not len(points):
        return "Click inside an object, or drag from its middle to its edge."
    if any(seeds):
        failed = all(seed.at and not seed.body for seed in seeds if seed)
        if not failed or all(seeds):
            return ""
        points = points[[seed is None for seed in seeds]]
    times = rounded(points[:, space.other_axes], 6, points)
    _, at = np.unique(times, axis=0, return_inverse=True)
    parts = [points[at.ravel() == i] for i in range(at.max(initial=0) + 1)]
    lacks = [_lack(part[:, space.fit_axes], ball) for part in parts]
    if len(parts) > 1 and any(lacks):
        return (
            "These points are at several times. Each time needs its own outline: "
            + max(lacks)
        )
    return lacks[0]


def _is_flat(points: Array) -> bool:
    return points.shape[1] == 2 or len(points) == 0 or not np.ptp(points, axis=0).all()


def _needed(ball: bool) -> tuple[int, int]:
    """The points for an outline in a slice, and for a solid."""
    return (3, 4) if ball else (5, 9)


def _lack(points: Array, ball: bool) -> str:
    points = np.unique(rounded(points, 6, points), axis=0)
    in_slice, in_all = _needed(ball)
    flat = _is_flat(points)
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
    return ""


def outcome(
    points: Array,
    seeds: Seeds,
    preview: pd.DataFrame,
    ball: bool,
    reword: Callable[[str], str],
) -> str:
    """What the clicks, on the fitted axes, have given. `reword` is for a reason."""
    if len(preview) > 1:
        return "These points are at several times, so they are several objects."
    row = preview.iloc[0]
    snapped = any(seeds)
    if np.isnan(row["radius_0"]) and snapped:
        return f"No snap ({reword(row['reason'])}). Undo, or click along its edge."
    if np.isnan(row["radius_0"]):
        return f"No fit ({row['status'].replace('_', ' ')}). Spread the points round the edge."
    radii = " x ".join(f"{r:.3g}" for r in row.filter(regex=r"^radius_\d$"))
    text = f"Radii {radii} {Space.of(preview).unit}. "
    if row["status"] == "ok":
        text += f"Press {ACCEPT_KEY} to accept."
        if any(seed.is_on_edge for seed in seeds if seed):
            text += " More diameters or edge points bring it closer."
        elif snapped:
            text += " If it is off, drag its edge."
    else:
        doubt = "Poor fit" if row["status"] == "poor_fit" else "The size is uncertain"
        text += f"{doubt} ({reword(row['reason'])})."
    if _is_flat(rounded(points, 6, points)) and points.shape[1] == 3 and not snapped:
        in_slice, in_all = _needed(ball)
        text += f" For an ellipsoid: {_more(in_all - in_slice)}, on other slices."
    return text


def clicked_again(object_id: int, is_current: bool) -> str:
    """Why a click inside an object has added no point."""
    if is_current:
        return "That is the same object. To correct it, drag its edge."
    return f"Selected object {object_id}. Shift+click for a new one there."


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
