"""Cut and Join: the user's corrections to the links of a result's tracks."""

from collections.abc import Sequence

import numpy as np

from ..analysis.tracking.lineages import links_of
from ..analysis.tracking.movies import time_axis
from ..core.arrays import Array
from ..core.errors import FitError
from ..core.space import Space
from .result_model import ResultModel


def _links(model: ResultModel) -> Array:
    if not model.has_tracks:
        raise FitError("There are no tracks yet. Press Track first.")
    return links_of(model.measured_table())


def _in_order_of_time(model: ResultModel, rows: Sequence[int]) -> tuple[int, int]:
    space = Space.of(model.table)
    axis = time_axis(space)
    pair = model.table.iloc[list(rows)]
    times = pair[f"position_{axis}"].to_numpy(float)
    others = pair[[f"position_{i}" for i in space.other_axes if i != axis]].to_numpy(
        float
    )
    if times[0] == times[1] or not np.allclose(*others):
        raise FitError(
            "A link is between two times of one movie. Choose other objects."
        )
    return (rows[0], rows[1]) if times[0] < times[1] else (rows[1], rows[0])


def cut(model: ResultModel, rows: Sequence[int]) -> None:
    """Cut the link that leads to one row, or the one between two."""
    previous = _links(model)
    if len(rows) not in (1, 2):
        raise FitError("Select the object that a wrong link leads to.")
    earlier, later = (
        _in_order_of_time(model, rows) if rows[1:] else (previous[rows[0]], rows[0])
    )
    if earlier < 0 or previous[later] != earlier:
        raise FitError(
            "These two are not linked." if rows[1:] else "No link leads to this object."
        )
    model.correct_links({later: -1})


def join(model: ResultModel, rows: Sequence[int]) -> bool:
    """Have the later of two rows come from the earlier. Returns whether that one divides."""
    previous = _links(model)
    if len(rows) != 2:
        raise FitError("Select the two objects to join.")
    if not model.measured_table()["track_id"].iloc[list(rows)].all():
        raise FitError("An object that is excluded, or has no fit, cannot be joined.")
    earlier, later = _in_order_of_time(model, rows)
    previous[later] = -1
    children = np.count_nonzero(previous == earlier)
    if children > 1:
        raise FitError(
            "The earlier object has two daughters already. Cut one of them first."
        )
    model.correct_links({later: earlier})
    return bool(children)
