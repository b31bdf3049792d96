"""From links to the numbers of tracks, and back.

Links are an array `previous`: for each row the position of the one that it comes from, or -1.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.errors import FitError
from ...table.decision import is_excluded
from .movies import Movie, check_fits, first_space, movies_of, movies_of_fits


class Children(NamedTuple):
    """The objects that come from each."""

    counts: Array
    pairs: Array  # (n, 2): the first and the last of them, or -1

    @classmethod
    def of(cls, previous: Array) -> Self:
        """Those of some links."""
        later = np.flatnonzero(previous >= 0)
        pairs = np.full((len(previous), 2), -1)
        pairs[previous[later[::-1]], 0] = later[::-1]
        pairs[previous[later], 1] = later
        return cls(np.bincount(previous[later], minlength=len(previous)), pairs)


def goes_on(previous: Array) -> Array:
    """The mask of the objects that are in the same track as the one that they come from."""
    return (previous >= 0) & (np.bincount(previous + 1)[previous + 1] == 1)


def first_of(previous: Array, is_linked: Array) -> Array:
    """For each object, the earliest that it comes from by the links in a mask."""
    first = np.where(is_linked, previous, np.arange(len(previous)))
    while (first != first[first]).any():
        first = first[first]
    return first


def track_numbers(movies: list[Movie], previous: Array) -> dict[str, Array]:
    """The columns `track_id` and `parent_track_id`. Tracks are numbered as they begin.

    Rows that are in no movie get 0.
    """
    first = first_of(previous, goes_on(previous))
    times = np.full(len(previous), np.nan)
    for movie in movies:
        times[movie.rows] = movie.times
    heads = np.flatnonzero(~goes_on(previous) & np.isfinite(times))
    numbers = np.zeros(len(previous), np.int64)
    numbers[heads[np.argsort(times[heads], kind="stable")]] = np.arange(len(heads)) + 1
    tracks = numbers[first]
    return {"track_id": tracks, "parent_track_id": np.r_[tracks, 0][previous[first]]}


def is_tracked(table: pd.DataFrame) -> bool:
    """Whether a table has the columns of `track`, and an axis that they can run along."""
    has_columns = {"track_id", "parent_track_id"} <= set(table)
    return has_columns and bool(first_space(table).other_axes)


def numbers_in(table: pd.DataFrame, column: str = "track_id") -> Array:
    """A column of tracks' numbers, with 0 for none."""
    values = table.reindex(columns=[column])[column]
    return np.nan_to_num(values.to_numpy(float, na_value=np.nan)).astype(np.int64)


def _is_in_track(table: pd.DataFrame) -> Array:
    return (numbers_in(table) > 0) & ~is_excluded(table)


def tracked_movies(table: pd.DataFrame) -> list[Movie]:
    """The movies of the rows that are in a track, and not excluded."""
    return movies_of(table, _is_in_track(table))


def checked_movies(table: pd.DataFrame) -> list[Movie]:
    """The `tracked_movies` of a table of fits, if no track is in two places at once."""
    check_fits(table)
    if "track_id" not in table:
        raise FitError("The table has no tracks yet. Call track first.")
    movies, tracks = movies_of_fits(table, _is_in_track(table)), numbers_in(table)
    for movie in movies:
        pairs = pd.DataFrame({"track": tracks[movie.rows], "time": movie.times})
        if (twice := pairs.duplicated()).any():
            track, time = pairs[twice].iloc[0]
            raise FitError(
                f"Track {track:.0f} has two objects at the time {time:g}. If they are of two "
                "movies, add a column case."
            )
    return movies


def links_of(table: pd.DataFrame, movies: list[Movie] | None = None) -> Array:
    """The links that the tracks of a table stand for, within its `tracked_movies`."""
    all_tracks, all_parents = numbers_in(table), numbers_in(table, "parent_track_id")
    previous = np.full(len(table), -1)
    for movie in tracked_movies(table) if movies is None else movies:
        by_track = np.lexsort((movie.times, all_tracks[movie.rows]))
        rows, times = movie.rows[by_track], movie.times[by_track]
        is_same = np.diff(all_tracks[rows]) == 0
        lasts = np.flatnonzero(np.r_[~is_same, True])
        found = pd.Index(all_tracks[rows[lasts]]).get_indexer(all_parents[rows])
        has_mother = (found >= 0) & (times[lasts[found]] < times)
        previous[rows] = np.where(has_mother, rows[lasts[found]], -1)
        previous[rows[1:][is_same]] = rows[:-1][is_same]
    return previous
