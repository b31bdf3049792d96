"""Each case's curve against time: of any column, or of the mean squared displacement."""

import numpy as np
import pandas as pd

from ...table.columns import bare, unit_in_print
from ...table.joining import parts
from ...table.titles import title_with_unit
from ..cases import is_averaged, with_own_sizes
from ..units import column_ratio, length_ratio, time_ratio
from .lineages import checked_movies, first_of, goes_on, links_of, numbers_in
from .movies import first_space, time_axis
from .steps import has_drift, places_of

MSD = "mean squared displacement"  # in the place of a column
MOST_LAGS = 40
Curves = dict[str, dict[str, pd.Series]]  # by group and by case, the values by time


def mean_squared_displacement(table: pd.DataFrame) -> pd.Series:
    """By the time between them, the mean over all pairs of objects in one track."""
    movies = checked_movies(table)
    previous, sums = links_of(table, movies), []
    for movie in movies:
        links, span = movie.own_links(previous), int(np.ptp(movie.frames))
        places = places_of(movie, links, has_drift(table))
        keys = pd.Index(first_of(links, goes_on(links)) * (2 * span + 1) + movie.frames)
        for lag in np.unique(np.geomspace(1, span, MOST_LAGS).round()) if span else ():
            later = keys.get_indexer(keys + int(lag))
            earlier, later = np.flatnonzero(later >= 0), later[later >= 0]
            time = (movie.times[later] - movie.times[earlier]).sum()
            square = ((places[later] - places[earlier]) ** 2).sum()
            sums.append((lag, time, square, len(later)))
    each = pd.DataFrame(sums, columns=["lag", "time", "square", "pairs"], dtype=float)
    totals = each[each["pairs"] > 0].groupby("lag").sum()
    return (totals["square"] / totals["pairs"]).set_axis(
        totals["time"] / totals["pairs"]
    )


def curves(table: pd.DataFrame, column: str) -> Curves:
    """Those of the cases that have tracks, in the units of the first.

    A column is averaged over the objects that count, as in `case_summary`.
    """
    cases, found = [x for x in parts(table) if numbers_in(x).any()], Curves()
    for case in cases:
        space, first = first_space(case), first_space(cases[0])
        if column == MSD:
            curve = mean_squared_displacement(case) * length_ratio(space, first) ** 2
        elif column in case:
            rows = with_own_sizes(bare(case))[is_averaged(case, column)]
            curve = (
                rows[column]
                .astype(float)
                .groupby(rows[f"position_{time_axis(space)}"])
                .mean()
            )
            curve = curve.dropna() * column_ratio(column, space, first)
        else:
            continue
        if len(curve):
            curve.index = (
                curve.index.to_numpy(float) * time_ratio(space, first)
            ).round(9)
            found.setdefault(case["group"].iloc[0], {})[case["case"].iloc[0]] = curve
    return found


def mean_curve(cases: dict[str, pd.Series]) -> pd.Series:
    """The mean over the cases. Each is interpolated at the times of the others."""
    together = pd.concat(cases, axis=1, sort=True)
    return together.interpolate("index", limit_area="inside").mean(axis=1)


def axis_titles(table: pd.DataFrame, column: str) -> tuple[str, str]:
    """Those of the time and of the values of `curves`."""
    space = first_space(table[numbers_in(table) > 0])
    time = f" ({unit_in_print(space.time_unit)})" * bool(space.time_unit)
    if column != MSD:
        return f"Time{time}", title_with_unit(column, space)
    return f"Time lag{time}", "MSD" + f" ({unit_in_print(space.unit)}²)" * bool(
        space.unit
    )
