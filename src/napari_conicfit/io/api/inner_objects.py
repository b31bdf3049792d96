"""The points or fits of a file, to count them inside the fits of a table."""

from typing import Any

import numpy as np

from ...core.files import NoPointsError
from ...core.placed import Placed
from ...core.space import Space
from ...core.units import factor
from ..base.points_on_grid import points_as_indices
from . import points, tables


def read_inner(path: str, space: Space, points_in: str | None, notes: list[str]) -> Any:
    """Fits, or points in the world of `space`. Pixels are those of the fitted grid."""
    if tables.is_table(path):
        inner = tables.read_table(path)
        return inner if len(inner) else np.empty((0, space.ndim))
    try:
        read = points.read_points(path, group_by="none")
    except NoPointsError:
        return np.empty((0, space.ndim))
    if read.contours is not None or read.faces is not None:
        raise ValueError(f"{path} holds outlines; fit them, and count their table")
    if read.unit not in ("", "pixel") and factor(read.unit, space.unit) is None:
        raise ValueError(f"{path} is in {read.unit}, but the fits are not")
    indices, note = points_as_indices(read, Placed(None, space), points_in)
    matters = not np.array_equal(space.matrix, np.eye(space.ndim + 1))
    if matters and not (read.unit or points_in):
        notes.append(f"{path} names no unit, so {note}")
    return space.to_world(indices)
