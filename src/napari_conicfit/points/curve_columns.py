"""The columns of a conic or a line for each group of points."""

from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import FIRST_FAILURE, choose
from ..core.reasons import in_words
from ..core.tasks import Monitor, batches, run_threads
from ..geometry import properties
from ..geometry.conic_kinds import KINDS, describe_conics
from ..solvers.api.checks import check_points
from ..solvers.batch.methods import CONIC_METHODS, DEFAULT_METHOD, ConicMethod
from ..solvers.batch.point_groups import PointGroups
from ..solvers.estimators.curves import CurveFits, fit_conics, fit_lines
from ..table.columns import numbered

BATCH_GROUPS = 256, 4096  # the fewest and the most in one thread's batch


def curve_columns(
    groups: PointGroups, shape: str, method: str, monitor: Monitor
) -> tuple[Array, Array, Array, dict[str, Array]]:
    """The status, the reason in words, the RMS distance and the other columns of each curve."""
    check_points(groups.points, 2)
    methods = {DEFAULT_METHOD: ConicMethod.GRADIENT} | (
        CONIC_METHODS if shape == "conic" else {}
    )
    choose(method, methods, f"{shape} method")
    fit = fit_lines if shape == "line" else partial(fit_conics, method=methods[method])
    parts = run_threads(
        lambda batch: fit(groups.sliced(batch)),
        batches(groups.n_groups, *BATCH_GROUPS),
        monitor,
    )
    fits = CurveFits(*map(np.concatenate, zip(*parts, strict=True)))
    columns = _line_columns(fits) if shape == "line" else _conic_columns(fits)
    columns["kind"] = np.where(fits.status < FIRST_FAILURE, columns["kind"], "").astype(
        object
    )
    for letter, values in zip("abcdef", fits.coefficients.T, strict=False):
        columns[f"coefficient_{letter}"] = values
    points = np.where(groups.all_weights[:, None] > 0, groups.points, np.nan)
    columns |= numbered("low", np.fmin.reduceat(points, groups.starts[:-1]))
    columns |= numbered("high", np.fmax.reduceat(points, groups.starts[:-1]))
    return fits.status, in_words(fits.status, fits.reasons), fits.rms, columns


def _line_columns(fits: CurveFits) -> dict[str, Any]:
    directions = fits.coefficients[:, None, [1, 0]] * (1, -1)
    return {"kind": "line", "orientation": properties.orientation(directions)}


def _conic_columns(fits: CurveFits) -> dict[str, Any]:
    shapes = describe_conics(fits.local.T).placed(fits.origins, fits.scales)
    return {
        "kind": np.array(KINDS)[shapes.kinds],
        **numbered("center", shapes.centers),
        **numbered("vertex", shapes.vertices),
        **numbered("radius", shapes.radii),
        "eccentricity": shapes.eccentricities,
        "focal_length": shapes.focal_lengths,
        "orientation": properties.orientation(shapes.axes),
    }
