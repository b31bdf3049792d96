"""`track`: a table's rows as tracks and lineages."""

from numbers import Integral, Real
from threading import Event
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array, rounded
from ...core.errors import FitError
from ...core.space import Space
from ...core.tasks import Monitor, Progress
from ...table.columns import read_numbered
from ..inputs import case_columns, space_of_fits
from .linking import Linker
from .motion import MovingObjects


def track(
    table: pd.DataFrame,
    *,
    max_distance: float | None = None,
    max_gap: int = 1,
    divisions: bool = True,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """Follow objects through time, across gaps and divisions.

    laptrack links the frames by distance. From those links it is learned how the objects move,
    grow and divide, and the doubtful ones are decided again by place, size and shape.

    Parameters
    ----------
    table : pandas.DataFrame
        Fits over time. Only `label`, `status`, `position_0`, `center_i` and `radius_i` are
        needed. A frame is the usual step between its times.
    max_distance : float, optional
        The longest link, in world units. By default up to three typical radii, or more if
        most objects move that far.
    max_gap : int
        For how many frames an object may be missing.
    divisions : bool
        Whether an object may become two.
    progress : callable, optional
        Called with (done, total) after each frame.
    cancel : threading.Event, optional
        Set it to stop with `Cancelled`.

    Returns
    -------
    pandas.DataFrame
        A copy with `track_id`, from 1, and `parent_track_id`, which is 0 for none. Both
        daughters begin a new track. A row that has no fit has the `track_id` 0.

    Raises
    ------
    FitError
        If the table has no time axis.

    References
    ----------
    Fukai and Kawaguchi (2023), "LapTrack: linear assignment particle tracking with tunable
    metrics", Bioinformatics 39.

    Examples
    --------
    >>> cells = pd.DataFrame(
    ...     {"position_0": [0, 1, 1], "center_0": [0, -4, 4], "center_1": 0, "status": "ok"}
    ... ).assign(label=[1, 1, 2], radius_0=[5, 3.5, 3.5], radius_1=[5, 3.5, 3.5])
    >>> track(cells)[["track_id", "parent_track_id"]].to_numpy().tolist()
    [[1, 0], [2, 1], [3, 1]]
    """
    previous = find_links(
        table, Monitor(progress, cancel), max_distance, max_gap, divisions
    )
    return table.assign(**track_columns(table, previous))


def time_axis(space: Space) -> int:
    """The axis that is named or measured as time, or else the first that is not fitted."""
    if not space.other_axes:
        raise FitError(
            "The table has no time axis, so nothing can be tracked. Mark that axis as time, "
            "or fit over the others with fit_axes."
        )
    return next(
        (axis for axis in space.other_axes if space.is_time(axis)), space.other_axes[0]
    )


def _objects(table: pd.DataFrame, space: Space) -> tuple[MovingObjects, Array]:
    """The rows as objects, and the mask of those that have a fit and a time."""
    d = len(space.fit_axes)
    centers, radii = (
        read_numbered(table, "center", d),
        read_numbered(table, "radius", d),
    )
    times = table[[f"position_{axis}" for axis in space.other_axes]].to_numpy(float)
    known = np.isfinite(np.c_[centers, radii, times]).all(1) & (
        radii.max(1, initial=0) > 0
    )
    # An ellipse among ellipsoids goes by the radii that it has.
    logs = np.ma.log(np.ma.masked_invalid(radii))
    sizes = logs.mean(1).filled(0)
    # The table does not know its image, so the box of all centres stands for that.
    low = centers[known].min(0, initial=np.inf)
    high = centers[known].max(0, initial=-np.inf)
    at_edge = np.minimum(centers - low, high - centers).min(1) < np.exp(sizes)
    return MovingObjects(centers, sizes, logs.ptp(1).filled(0), at_edge), known


def _frames(times: Array) -> Array:
    """Times as whole frames, so that one in which nothing was seen counts as a gap."""
    distinct, rows = np.unique(rounded(times, 9, times), return_inverse=True)
    steps = np.diff(distinct)
    usual = np.quantile(steps, 0.5, method="lower") if len(steps) else 1
    return np.r_[0, np.cumsum(np.maximum((steps / usual).round(), 1))].astype(np.int64)[
        rows
    ]


def find_links(
    table: pd.DataFrame,
    monitor: Monitor,
    max_distance: float | None = None,
    max_gap: int = 1,
    divisions: bool = True,
) -> Array:
    """For each row, the position of the row that it comes from, or -1."""
    if not (
        max_distance is None
        or (isinstance(max_distance, Real) and 0 < float(max_distance) < np.inf)
    ):
        raise ValueError(
            f"max_distance must be a positive length, not {max_distance!r}."
        )
    if not (isinstance(max_gap, Integral) and int(max_gap) >= 0):
        raise ValueError(f"max_gap must be a number of frames from 0, not {max_gap!r}.")
    space = space_of_fits(table)
    axis = time_axis(space)
    objects, known = _objects(table, space)
    previous = np.full(len(table), -1)
    rows = np.flatnonzero(known)
    if not len(rows):
        return previous
    frames = _frames(table[f"position_{axis}"].to_numpy(float)[rows])
    # Channels, slices and the cases of a combined table are each tracked alone.
    apart = [f"position_{i}" for i in space.other_axes if i != axis] + case_columns(
        table
    )
    movies = (
        table[apart].iloc[rows].groupby(apart, dropna=False).indices.values()
        if apart
        else [slice(None)]
    )
    for movie in movies:
        own = rows[movie]
        gap = min(int(max_gap), int(frames.max()))
        linker = Linker(objects.take(own), frames[movie], max_distance, gap)
        previous[own] = np.r_[own, -1][linker.run(bool(divisions), monitor)]
    return previous


def track_columns(
    table: pd.DataFrame, previous: Array, tracked: Array | bool = True
) -> dict[str, Array]:
    """The columns `track_id` and `parent_track_id`. Tracks are numbered as they begin.

    Rows that are not in the mask `tracked` get 0.
    """
    space = space_of_fits(table)
    known = _objects(table, space)[1] & tracked
    children = np.bincount(previous + 1, minlength=len(table) + 1)
    begins = (previous < 0) | (children[previous + 1] > 1)
    first = np.where(begins, np.arange(len(table)), previous)
    while (first != first[first]).any():
        first = first[first]
    times = table[f"position_{time_axis(space)}"].to_numpy(float)
    heads = np.flatnonzero(begins & known)
    numbers = np.zeros(len(table), np.int64)
    numbers[heads[np.argsort(times[heads], kind="stable")]] = np.arange(
        1, len(heads) + 1
    )
    tracks = numbers[first]
    return {"track_id": tracks, "parent_track_id": np.r_[tracks, 0][previous[first]]}


def tracks_among(
    table: pd.DataFrame, chosen: Array, options: dict[str, Any], monitor: Monitor
) -> dict[str, Any]:
    """The columns of `track` with these options. Only the rows in a mask are linked."""
    rows = np.flatnonzero(chosen)
    previous = np.full(len(table), -1)
    previous[rows] = np.r_[rows, -1][find_links(table[chosen], monitor, **options)]
    return track_columns(table, previous, chosen)


def is_tracked(table: pd.DataFrame) -> bool:
    """Whether a table has the columns of `track`, and an axis that they can run along."""
    has_columns = {"track_id", "parent_track_id"} <= set(table)
    return has_columns and bool(Space.of(table).other_axes)


def links_of(table: pd.DataFrame) -> Array:
    """The links that a table's `track_id` and `parent_track_id` stand for; see `find_links`."""
    tracks = table["track_id"].fillna(0).to_numpy(np.int64)
    parents = table["parent_track_id"].fillna(0).to_numpy(np.int64)
    times = table[f"position_{time_axis(space_of_fits(table))}"].to_numpy(float)
    order = np.lexsort((times, tracks))
    order = order[tracks[order] > 0]
    previous = np.full(len(table), -1)
    if len(order):
        goes_on = np.diff(tracks[order]) == 0
        lasts = order[np.r_[~goes_on, True]]
        mothers = pd.Index(tracks[lasts]).get_indexer(parents[order])
        previous[order] = np.r_[lasts, -1][mothers]
        previous[order[1:][goes_on]] = order[:-1][goes_on]
    return previous
