"""The rows of a table as geometry in the world."""

import numpy as np
import pandas as pd

from ...arrays import Array
from ...geometry.bodies import Bodies
from ..points.curves import is_curves
from .columns import read_numbered
from .space import Space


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
