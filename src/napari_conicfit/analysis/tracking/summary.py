"""`track_summary`: a row for each track."""

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.space import Space
from ...table.columns import bare
from ..units import column_ratio
from .lineages import checked_movies, first_of, links_of, numbers_in
from .movies import Movie, first_space
from .steps import has_drift, places_of, step_lengths

MEASURES = ("mean_speed", "straightness", "displacement", "path_length", "duration")
_COLUMNS = (
    *("track_id", "parent_track_id", "start", "duration"),
    *("path_length", "displacement", "mean_speed", "straightness"),
)


def track_summary(table: pd.DataFrame, *, subtract_drift: bool = False) -> pd.DataFrame:
    """How long, how far and how straight each track goes.

    Parameters
    ----------
    table : pandas.DataFrame
        From `track`, or a study's. Rows that are excluded are left out. Lengths and times are
        converted to the units of the first row.
    subtract_drift : bool
        Whether to take out what all objects move together. It always is for a table that was
        tracked so.

    Returns
    -------
    pandas.DataFrame
        A row for each track, behind any `case` and `group`: `track_id`, `parent_track_id`, the
        time of its `start`, its `duration`, its `path_length`, the `displacement` from its
        first centre to its last, `mean_speed` (path over duration) and `straightness`
        (displacement over path). The last two are NaN for a track of one frame.

    Raises
    ------
    FitError
        If the table has no tracks, or its cases are in units that do not convert.

    Examples
    --------
    >>> cell = pd.DataFrame({"position_0": [0, 10, 20], "track_id": 1})
    >>> cell = cell.assign(center_0=[0, 3, 3], center_1=[0, 0, 4])
    >>> track_summary(cell).iloc[0, 3:].round(2).tolist()
    [20.0, 7.0, 5.0, 0.35, 0.71]
    """
    movies = checked_movies(table)
    space, rows, previous = first_space(table), bare(table), links_of(table, movies)
    names = [x for x in ("case", "group", "source") if x in table]
    names = names[:-1] if {"case", "source"} <= set(names) else names
    ids = {x: numbers_in(table, x) for x in _COLUMNS[:2]}
    about = rows[names].assign(**ids).reset_index(drop=True)
    parts = []
    for movie in movies:
        links = movie.own_links(previous)
        # A daughter whose sister is not in the table is a track of her own all the same.
        tracks = ids["track_id"][movie.rows]
        links[tracks != tracks[links]] = -1
        is_subtracted = subtract_drift or has_drift(rows.iloc[movie.rows])
        firsts, measures = _measures(
            movie, links, places_of(movie, links, is_subtracted)
        )
        converted = {
            k: x * column_ratio(k, movie.space, space) for k, x in measures.items()
        }
        parts.append(
            about.iloc[movie.rows[firsts]].assign(**converted).sort_values("track_id")
        )
    summary = pd.concat(parts or [about[:0]], ignore_index=True)
    return space.store(summary.reindex(columns=[*names, *_COLUMNS]))


def with_units(summary: pd.DataFrame) -> pd.DataFrame:
    """A `track_summary` with its units as columns, for a file."""
    space = Space.of(summary)
    return summary.assign(
        unit=space.unit or "unknown", time_unit=space.time_unit or "unknown"
    )


def _measures(
    movie: Movie, previous: Array, places: Array
) -> tuple[Array, dict[str, Array]]:
    """The first object of each track, and its measures."""
    firsts, tracks = np.unique(first_of(previous, previous >= 0), return_inverse=True)
    lasts = np.empty_like(firsts)
    in_order = np.argsort(movie.times)
    lasts[tracks[in_order]] = in_order
    path = np.bincount(tracks, np.nan_to_num(step_lengths(places, previous)))
    duration = movie.times[lasts] - movie.times[firsts]
    displacement = np.linalg.norm(places[lasts] - places[firsts], axis=1)
    with np.errstate(invalid="ignore"):
        return firsts, {
            "start": movie.times[firsts],
            "duration": duration,
            "path_length": path,
            "displacement": displacement,
            "mean_speed": path / duration,
            "straightness": displacement / path,
        }
