"""`track`: a table's rows as tracks and lineages."""

from collections.abc import Mapping
from numbers import Integral, Real
from threading import Event
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.tasks import Monitor, Progress
from ...table.columns import read_numbered
from . import repairs
from .doubts import NOTE, track_notes
from .lineages import links_of, numbers_in, track_numbers
from .linking import Linker
from .movies import Movie, check_fits, movies_of, movies_of_fits
from .stage import stage_offsets
from .steps import DRIFT, has_drift, speed_columns

OPTIONS = {
    "max_distance": None,
    "max_gap": 1,
    "divisions": True,
    "subtract_drift": False,
}


def track(
    table: pd.DataFrame,
    *,
    max_distance: float | None = None,
    max_gap: int = 1,
    divisions: bool = True,
    subtract_drift: bool = False,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """Follow objects through time, across gaps and divisions.

    Any shift of the whole field is taken out, and laptrack links the frames by distance. From
    those links it is learned how the objects move, grow and divide, and the doubtful ones are
    decided again by place, size and shape. A brief merge or split is no division.

    Parameters
    ----------
    table : pandas.DataFrame
        Fits over time. Only `label`, `status`, `position_0`, `center_i` and `radius_i` are
        needed. Frames are counted by `index_0` or, without it, by the usual step of the times.
        Each case is tracked alone.
    max_distance : float, optional
        The longest link, in world units, also across a jump of the stage. By default up to
        three typical radii, or more where the objects clearly move that far.
    max_gap : int
        For how many frames an object may be missing.
    divisions : bool
        Whether an object may become two.
    subtract_drift : bool
        Whether `speed` leaves out what all objects move together. That is added as `drift_i`.
    progress : callable, optional
        Called with (done, total) after each frame.
    cancel : threading.Event, optional
        Set it to stop with `Cancelled`.

    Returns
    -------
    pandas.DataFrame
        A copy with `track_id`, from 1, and `parent_track_id`, which is 0 for none. Both
        daughters begin a new track. A row that has no fit has the `track_id` 0. `speed` is
        that since the object before in the track. `attrs["notes"]` says if many links are a
        guess, if most tracks break off, or if the stage has jumped.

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
    options = {"max_distance": max_distance, "max_gap": max_gap, "divisions": divisions}
    options["subtract_drift"] = subtract_drift
    columns = tracks_among(table, True, options, Monitor(progress, cancel))
    tracked = without_drift(table).assign(**columns)
    earlier = [x for x in tracked.attrs.pop("notes", ()) if not x.startswith(NOTE)]
    if notes := earlier + track_notes(tracked):
        tracked.attrs["notes"] = notes
    return tracked


def without_drift(table: pd.DataFrame) -> pd.DataFrame:
    """The table without the columns that an earlier `subtract_drift` has added."""
    return table.drop(columns=table.filter(regex=DRIFT).columns)


def tracks_among(
    table: pd.DataFrame,
    chosen: Array | bool,
    options: Mapping[str, Any],
    monitor: Monitor,
) -> dict[str, Any]:
    """The columns of `track` with these options. Only the rows in a mask are linked."""
    given: dict[str, Any] = {**OPTIONS, **options}
    subtract_drift = given.pop("subtract_drift")
    check_options(given["max_distance"], given["max_gap"])
    check_fits(table)
    movies, previous = movies_of_fits(table, chosen), np.full(len(table), -1)
    read_numbered(table[:0], "radius", 2)  # which names a column that is missing
    for i, movie in enumerate(movies):
        links = _links(movie, monitor.stage(i, len(movies)), **given)
        previous[movie.rows] = np.r_[movie.rows, -1][links]
    return track_numbers(movies, previous) | speed_columns(
        movies, previous, subtract_drift
    )


def check_options(max_distance: Any, max_gap: Any) -> None:
    """Refuse values that `track` cannot take."""
    if not (
        max_distance is None
        or (isinstance(max_distance, Real) and 0 < float(max_distance) < np.inf)
    ):
        raise ValueError(
            f"max_distance must be a positive length, not {max_distance!r}."
        )
    if not (isinstance(max_gap, Integral) and int(max_gap) >= 0):
        raise ValueError(f"max_gap must be a number of frames from 0, not {max_gap!r}.")


def _links(
    movie: Movie,
    monitor: Monitor,
    max_distance: float | None,
    max_gap: int,
    divisions: bool,
) -> Array:
    """For each object of a movie, the one that it comes from, or -1."""
    frames, gap = movie.frames, min(int(max_gap), int(np.ptp(movie.frames)))
    objects = movie.objects
    offsets = stage_offsets(objects, frames, gap)
    objects = objects._replace(centers=movie.centers - offsets)
    linker = Linker(objects, frames, movie.times / movie.time_step, max_distance, gap)
    previous = linker.run(bool(divisions), monitor)
    repairs.undo_brief_splits(objects, frames, previous)
    repairs.undo_brief_merges(objects, frames, previous, gap)
    repairs.link_fast_objects(objects, frames, previous)
    lengths = np.linalg.norm(movie.centers - movie.centers[previous], axis=1)
    return np.where(lengths > (max_distance or np.inf), -1, previous)


def with_corrected_links(table: pd.DataFrame, links: Mapping[int, int]) -> pd.DataFrame:
    """A tracked table in which some rows come from others, or with -1 from none."""
    in_track = np.r_[numbers_in(table) > 0, True]
    movies = movies_of(table, in_track[:-1])
    previous = links_of(table, movies)
    for later, earlier in links.items():
        if in_track[later] and in_track[earlier]:
            previous[later] = earlier
    speeds = (
        speed_columns(movies, previous, has_drift(table)) if "speed" in table else {}
    )
    return table.assign(**track_numbers(movies, previous), **speeds)
