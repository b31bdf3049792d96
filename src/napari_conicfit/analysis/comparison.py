"""`compare`: the difference between groups, over the means of their cases."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from ..core.arrays import Array
from ..core.errors import FitError
from ..core.space import Space, distinct_spaces, has_space_column
from ..table.columns import bare, unit_in_print, unit_of
from ..table.joining import empty_cases
from .cases import case_summary, is_averaged, with_own_sizes
from .tracking.summary import MEASURES, track_summary
from .units import column_ratio, is_converted

CONFIDENCE = 0.95
# The columns of `case_summary` that a case has as a whole, and no object has.
OF_A_CASE = re.compile(r"n_objects|n_ok|alignment|(count|share|total|median|sd)_.+")


def compare(table: pd.DataFrame, column: str, *, reference: Any = None) -> pd.DataFrame:
    """Compare a measure between groups, such as a treatment and its control.

    The objects of one image are not independent samples, so each case counts once, with its
    mean. Objects count as in `case_summary`: those that are ok or kept.

    Parameters
    ----------
    table : pandas.DataFrame
        With `case` and `group`, as from `Study.table` or `combine`. Lengths are converted to
        the unit of the first row. All times of a case are averaged.
    column : str
        A measure of the objects, such as "area"; or one of `case_summary` that a case has as a
        whole, such as "n_ok", "total_volume", "median_area" or "share_positive"; or one of
        `track_summary`, such as "straightness", for which the objects are the tracks.
    reference : optional
        The group that the others are compared with. By default the first.

    Returns
    -------
    pandas.DataFrame
        A row for each group: `group`; `n_cases` and `n_objects` that have a value; and the
        `mean` over the cases. `difference` is from the reference, with `low` and `high` the
        ends of Welch's 95% interval. They are NaN for the reference itself, and the interval
        also if either group has only one case. It is not widened for several comparisons.

    Raises
    ------
    ValueError
        If the table lacks the column, its groups or the reference, or its units do not convert.

    References
    ----------
    Welch (1947), "The generalization of 'Student's' problem when several different population
    variances are involved", Biometrika 34. Lord, Velle, Mullins and Fritz-Laylin (2020),
    "SuperPlots", Journal of Cell Biology 219.

    Examples
    --------
    >>> table = pd.DataFrame({"case": [*"aabcdd"], "group": [*"xxxyyy"], "status": "ok"})
    >>> table["signal"] = [1, 3, 4, 7, 8, 10]
    >>> compare(table, "signal").iloc[1:, 3:].round(1).to_numpy().tolist()
    [[8.0, 5.0, -1.1, 11.1]]
    """
    return Comparison.of(table, column, reference).groups


class Comparison(NamedTuple):
    """A measure at its three levels."""

    column: str
    unit: str
    reference: Any
    objects: pd.DataFrame  # `case`, `group` and `value`; empty if only cases have one
    cases: pd.DataFrame  # the same, and `n_objects`
    groups: pd.DataFrame  # as from `compare`

    @classmethod
    def of(cls, table: pd.DataFrame, column: str, reference: Any) -> "Comparison":
        """The arguments are those of `compare`."""
        rows = _named_rows(table)
        is_of_cases = column not in rows and bool(OF_A_CASE.fullmatch(str(column)))
        if is_of_cases:
            cases = _values_of_cases(table, column)
            objects = cases[:0]
        else:
            is_of_tracks = (
                column not in rows and column in MEASURES and "track_id" in rows
            )
            measured = _named_rows(track_summary(table)) if is_of_tracks else rows
            objects = _values_of_objects(measured, column)
            by_case = objects.groupby(["case", "group"], sort=False)["value"]
            cases = by_case.agg(value="mean", n_objects="size").reset_index()
        empty = [x.get("group") or "" for x in empty_cases(table)]
        names = list(dict.fromkeys([*rows["group"].unique(), *empty]))
        if reference is None:
            reference = next(iter(names), "")
        elif reference not in names:
            raise ValueError(
                f"There is no group {reference!r}, only {', '.join(map(repr, names))}."
            )
        measure = column.partition("_")[2] if is_of_cases else column
        groups = _differences(cases, names, reference)
        return cls(column, _unit(table, measure), reference, objects, cases, groups)

    def by_group(self) -> pd.DataFrame:
        """A column for each group with the values of its cases, as Prism takes them."""
        columns = {
            name or "no group": self.cases["value"][self.cases["group"] == name]
            for name in self.groups["group"]
        }
        return pd.DataFrame({k: x.reset_index(drop=True) for k, x in columns.items()})


def _named_rows(table: pd.DataFrame) -> pd.DataFrame:
    rows = bare(table)
    if "group" not in rows or not {"case", "source"} & set(rows):
        raise ValueError(
            "The table needs the columns case and group, as from Study.table or combine."
        )
    case = rows["case" if "case" in rows else "source"]
    status = rows.get("status", "ok")  # tracks have none
    return rows.assign(case=case, group=rows["group"].fillna(""), status=status)


def _first_space(table: pd.DataFrame) -> Space | None:
    has_space = has_space_column(table) or "space" in table.attrs
    return Space.of(table[:1]) if has_space and len(table) else None


def _unit(table: pd.DataFrame, column: str) -> str:
    space = _first_space(table)
    return "" if space is None else unit_in_print(unit_of(column, space))


def _values_of_objects(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    if column not in rows:
        raise ValueError(f"The table has no column {column!r}.")
    try:
        values = with_own_sizes(rows)[column].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise FitError(
            f"The column {column!r} holds no numbers. For a class, compare its share, as in "
            "share_positive."
        ) from None
    values = values * _unit_ratios(rows, str(column))
    counts = is_averaged(rows, column) & np.isfinite(values)
    return rows[["case", "group"]].assign(value=values)[counts]


def _unit_ratios(rows: pd.DataFrame, column: str) -> Array | float:
    """What takes each row's value to the unit of the first."""
    if not (has_space_column(rows) and len(rows) and is_converted(column, rows)):
        return 1.0
    codes, spaces = distinct_spaces(rows)
    return np.array([column_ratio(column, x, spaces[0]) for x in spaces])[codes]


def _values_of_cases(table: pd.DataFrame, column: str) -> pd.DataFrame:
    summary = case_summary(table)
    if column not in summary:
        raise ValueError(f"Neither the table nor its summary has a column {column!r}.")
    times = summary.groupby(["case", "group"], sort=False)
    cases = times.agg(value=(column, "mean"), n_objects=("n_ok", "sum"))
    return cases.reset_index().dropna(subset="value")


def _differences(cases: pd.DataFrame, names: list[Any], reference: Any) -> pd.DataFrame:
    groups = cases.groupby("group")
    count = groups.size().reindex(names, fill_value=0)
    mean = groups["value"].mean().reindex(names)
    variance = groups["value"].var().reindex(names) / count  # of the mean
    difference = (mean - mean.get(reference, np.nan)).where(mean.index != reference)
    both = variance + variance.get(reference, np.nan)
    terms = variance**2 / (count - 1)
    freedom = both**2 / (terms + terms.get(reference, np.nan))  # Welch-Satterthwaite
    quantile = scipy.stats.t.ppf((1 + CONFIDENCE) / 2, freedom.to_numpy(float))
    half = (quantile * np.sqrt(both)).mask(both == 0, 0)
    columns = {
        "n_cases": count,
        "n_objects": groups["n_objects"].sum().reindex(names, fill_value=0),
        "mean": mean,
        "difference": difference,
        "low": difference - half,
        "high": difference + half,
    }
    return pd.DataFrame(columns).rename_axis("group").reset_index()
