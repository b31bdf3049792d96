"""Converts the measures of one case to the units of another."""

import re

import pandas as pd

from ..core.errors import FitError
from ..core.space import Space
from ..core.units import factor
from ..table.columns import TRACK_COLUMNS, length_power, time_power


def length_ratio(space: Space, first: Space) -> float:
    """What takes the lengths of one case to the unit of the first."""
    ratio = factor(space.unit, first.unit)
    if ratio is None or len(space.fit_axes) != len(first.fit_axes):
        kinds = (f"{len(x.fit_axes)}D in {x.unit or 'no unit'}" for x in (first, space))
        raise FitError(
            f"Some cases are {' and others '.join(kinds)}, so they cannot be compared. "
            "Give each its voxel size, or summarise them apart."
        )
    return ratio


def time_ratio(space: Space, first: Space) -> float:
    """The same for times. It is 1 unless both are movies."""
    if space.time_axis is None or first.time_axis is None:
        return 1.0
    if (ratio := factor(space.time_unit, first.time_unit)) is None:
        kinds = (x.time_unit or "no unit" for x in (first, space))
        raise FitError(
            f"Some cases have their times in {' and others in '.join(kinds)}, so they cannot "
            "be compared. Give each its time step."
        )
    return ratio


def is_converted(column: object, table: pd.DataFrame) -> bool:
    """Whether `column_ratio` applies. Without tracks, a `speed` is the user's own column."""
    return "track_id" in table or not re.fullmatch(TRACK_COLUMNS, str(column))


def column_ratio(column: str, space: Space, first: Space) -> float:
    """The same for a column; 1 if it has no unit."""
    lengths, times = length_power(column, len(space.fit_axes)), time_power(column)
    ratio = length_ratio(space, first) ** lengths if lengths else 1.0
    return ratio * time_ratio(space, first) ** times if times else ratio
