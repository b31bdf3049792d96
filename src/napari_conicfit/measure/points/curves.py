"""The columns of a conic or a line for each group of points."""

import numpy as np

from ...arrays import Array
from ...errors import STATUSES, FitError
from ...geometry.conic import Conic, Line
from ...reasons import in_words
from ...solvers.engine.checks import check_points
from ...solvers.engine.curves import fit_conic, fit_line
from ...solvers.engine.methods import CONIC_METHODS, choose
from ...tasks import Monitor
from ..table.columns import numbered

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
) -> tuple[Array, Array, Array, dict[str, Array]]:
    """The status, reason, RMS distance and own columns of a conic or a line for each group."""
    check_points(points, 2)
    choose(
        method,
        ["auto", *CONIC_METHODS] if shape == "conic" else ["auto"],
        f"{shape} method",
    )
    count, letters = len(starts) - 1, "abcdef" if shape == "conic" else "abc"
    status, kinds = np.zeros(count, np.int8), np.full(count, "", object)
    reasons = kinds.copy()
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
            reasons[n] = in_words(status[n])
        else:
            status[n], kinds[n] = STATUSES.index(curve.status), curve.kind
            reasons[n] = curve.reason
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
    if weights is not None:
        points = np.where(weights[:, None] > 0, points, np.nan)
    found |= numbered("low", np.fmin.reduceat(points, starts[:-1]))
    found |= numbered("high", np.fmax.reduceat(points, starts[:-1]))
    return status, reasons, rms, found
