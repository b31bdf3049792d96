"""The rows of a table as geometry in the world."""

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.space import Space
from ..geometry.bodies import Bodies
from ..geometry.conic import Conic, Line, substitute
from .columns import read_numbered
from .kind import TableKind

# Open curves are drawn beyond their points by this share of the points' extent.
LINE_MARGIN = 0.05
CONIC_MARGIN = 0.25


def lift(coordinates: Array, anchors: Array, space: Space) -> Array:
    """World points from coordinates along `space.basis`, in the slices of `anchors`."""
    return anchors + (coordinates - anchors @ space.basis) @ space.basis.T


def locations(table: pd.DataFrame, space: Space) -> Array:
    """A world point for each row: its centre or, without one, its centroid."""
    d = len(space.fit_axes)
    inside = np.full((len(table), d), np.nan)
    for name in ("centroid",) if is_curves(table) else ("center", "centroid"):
        if f"{name}_0" in table:
            inside = np.where(
                np.isfinite(inside), inside, read_numbered(table, name, d)
            )
    world = np.empty((len(table), space.ndim))
    world[:, space.world_axes[list(space.fit_axes)]] = inside
    for axis in space.other_axes:
        world[:, space.world_axes[axis]] = table[f"position_{axis}"]
    return world


def bodies_of(table: pd.DataFrame, space: Space) -> Bodies:
    """The ellipses and ellipsoids of the rows that have one."""
    d = len(space.fit_axes)
    values = read_numbered(table, ["radius", *(f"axis_{i}" for i in range(d))], d)
    semi_axes = values[:, :d, None] * values[:, d:].reshape(-1, d, d) @ space.basis.T
    bodies = Bodies(np.arange(len(table)), locations(table, space), semi_axes)
    return bodies.take(
        np.isfinite(semi_axes).all((1, 2)) & np.isfinite(bodies.centers).all(1)
    )


def is_curves(table: pd.DataFrame) -> bool:
    """Whether a table holds conics or lines, and not ellipsoids."""
    return TableKind.of(table) is TableKind.CURVES


def curve_paths(table: pd.DataFrame) -> list[tuple[int, Array]]:
    """(row, path) for the curves, in the table's 2D coordinates, a little past the points."""
    coefficients = table.filter(regex="^coefficient_[a-f]$").to_numpy(float)
    low, high = read_numbered(table, "low", 2), read_numbered(table, "high", 2)
    paths = []
    for row in np.flatnonzero(np.isfinite(coefficients).all(1)).tolist():
        middle = (low[row] + high[row]) / 2
        size = (high[row] - low[row]).max()
        curve: Conic | Line
        if coefficients.shape[1] == 3:
            curve = Line(coefficients[row])
            margin = LINE_MARGIN * size
        else:
            curve = Conic(substitute(coefficients[row], middle, size), middle, size)
            margin = CONIC_MARGIN * size
        paths += [
            (row, path) for path in curve.sample(low[row] - margin, high[row] + margin)
        ]
    return paths
