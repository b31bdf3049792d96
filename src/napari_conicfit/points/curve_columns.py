"""The columns of a conic or a line for each group of points."""

import numpy as np

from ..core.arrays import Array
from ..core.errors import STATUSES, FitError
from ..core.reasons import in_words
from ..core.tasks import Monitor, batches, run_threads
from ..geometry.conic import Conic, Line
from ..solvers.api.checks import check_points
from ..solvers.api.many_curves import many_conics, many_lines
from ..solvers.api.single_curve import fit_conic, fit_line
from ..solvers.batch.methods import CONIC_METHODS, choose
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
    method, left = method.replace("auto", "gradient"), np.ones(count, bool)

    def fit(groups: slice) -> None:
        rows = slice(starts[groups.start], starts[groups.stop])
        own = (
            points[rows],
            None if weights is None else weights[rows],
            starts[groups.start : groups.stop + 1] - rows.start,
        )
        with np.errstate(all="ignore"):  # what is not usual is left out
            found = many_lines(*own) if shape == "line" else many_conics(*own, method)
        at = groups.start + found.rows
        left[at], status[at], kinds[at] = False, found.status, found.values["kind"]
        reasons[at] = in_words(found.status, found.reasons)
        for name, value in values.items():
            value[at] = found.values[name.replace("radius", "radii")].reshape(
                -1, widths[name]
            )

    run_threads(fit, batches(count, 256, 4096), monitor)
    for n in np.flatnonzero(left):
        monitor.check()
        rows = slice(starts[n], starts[n + 1])
        masses = None if weights is None else weights[rows]
        curve: Conic | Line
        try:
            if shape == "line":
                curve = fit_line(points[rows], weights=masses)
            else:
                curve = fit_conic(points[rows], method, weights=masses)
        except FitError as error:
            status[n] = STATUSES.index(error.status)
            reasons[n] = in_words(status[n])
        else:
            status[n], kinds[n] = STATUSES.index(curve.status), curve.kind
            reasons[n] = curve.reason
            for name in values:
                values[name][n] = getattr(curve, name.replace("radius", "radii"))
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
