"""Conics and lines in a table, and back out of it as paths."""

import numpy as np
import pandas as pd

from ...arrays import Array
from ...errors import STATUSES, FitError
from ...geometry.conic import Conic, Line, substitute
from ...solvers.conics import fit_conic, fit_line
from ...solvers.engine.checks import check_points
from ...solvers.engine.methods import CONIC_METHODS, choose
from ...tasks import Monitor
from ..table.columns import numbered, read_numbered

_MEASURES = {
    "conic": {
        "center": 2,
        "vertex": 2,
        "radius": 2,
        "eccentricity": 1,
        "focal_length": 1,
    },
    "line": {},
}


def curve_columns(
    points: Array,
    weights: Array | None,
    starts: Array,
    shape: str,
    method: str,
    monitor: Monitor,
) -> tuple[Array, Array, dict[str, Array]]:
    """The status, RMS distance and own columns of a conic or a line for each group."""
    check_points(points, 2)
    choose(
        method,
        ["auto", *CONIC_METHODS] if shape == "conic" else ["auto"],
        f"{shape} method",
    )
    count, letters = len(starts) - 1, "abcdef" if shape == "conic" else "abc"
    status, kinds = np.zeros(count, np.int8), np.full(count, "", object)
    widths = {
        **_MEASURES[shape],
        "orientation": 1,
        "coefficients": len(letters),
        "rms": 1,
    }
    values = {name: np.full((count, width), np.nan) for name, width in widths.items()}
    for n, rows in enumerate(map(slice, starts[:-1], starts[1:])):
        masses = None if weights is None else weights[rows]
        curve: Conic | Line
        try:
            if shape == "line":
                curve = fit_line(points[rows], weights=masses)
            else:
                curve = fit_conic(
                    points[rows], method.replace("auto", "gradient"), weights=masses
                )
        except FitError as error:
            status[n] = STATUSES.index(error.status)
        else:
            status[n], kinds[n] = STATUSES.index(curve.status), curve.kind
            for name in values:
                values[name][n] = getattr(curve, name.replace("radius", "radii"))
        monitor.report(n + 1, count)
    rms, coefficients = values.pop("rms")[:, 0], values.pop("coefficients")
    found = {"kind": kinds}
    for name, value in values.items():
        found |= {name: value[:, 0]} if widths[name] == 1 else numbered(name, value)
    found |= {
        f"coefficient_{c}": v for c, v in zip(letters, coefficients.T, strict=True)
    }
    found |= numbered("low", np.minimum.reduceat(points, starts[:-1]))
    return (
        status,
        rms,
        found | numbered("high", np.maximum.reduceat(points, starts[:-1])),
    )


def is_curves(table: pd.DataFrame) -> bool:
    """Whether a table holds conics or lines, and not ellipsoids."""
    return "coefficient_a" in table


def curve_paths(table: pd.DataFrame) -> list[tuple[int, Array]]:
    """(row, path) for the curves, in the table's 2D coordinates, a little past the points."""
    coefficients = table.filter(regex="^coefficient_[a-f]$").to_numpy(float)
    low, high = read_numbered(table, "low", 2), read_numbered(table, "high", 2)
    paths = []
    for row in np.flatnonzero(np.isfinite(coefficients).all(1)).tolist():
        middle, size = (low[row] + high[row]) / 2, (high[row] - low[row]).max()
        curve: Conic | Line
        if coefficients.shape[1] == 3:
            curve, margin = Line(coefficients[row]), 0.05 * size
        else:
            curve = Conic(substitute(coefficients[row], middle, size), middle, size)
            margin = 0.25 * size
        paths += [
            (row, path) for path in curve.sample(low[row] - margin, high[row] + margin)
        ]
    return paths
