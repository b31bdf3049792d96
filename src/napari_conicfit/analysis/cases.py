"""`combine` and `case_summary`: one table for a whole study, and its means."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.errors import FitError, choose
from ..core.space import Space
from ..core.units import factor
from ..table.columns import bare, time_power
from ..table.decision import CLASS, is_excluded, is_kept
from ..table.irregular import WHOLE, is_only_irregular, is_whole_label
from ..table.joining import empty_case, empty_cases, join, parts, with_first_columns
from .nematic_order import alignment, long_axes
from .units import column_ratio, is_converted, length_ratio

# The columns whose mean says nothing: names, places, directions and the fit's own errors.
_NO_MEASURES = re.compile(
    r"(\w+_)?label|(parent_)?track_id|(position|index|center|centroid|axis|vertex|low|high"
    r"|drift)_[\d_]+|orientation|azimuth|elevation|roll|coefficient_.|n_points|n_inliers|rms|case"
    r"|group|(center_\d|radius_\d|area|volume|orientation)_std"
)
_TOTALS = ("area", "volume", "label_size", "n_inside")
# Of a label, these are measured on its own voxels, so they hold even if it is no ellipsoid.
_OF_THE_LABEL = re.compile(r"label_size|feret_\w+")
# These say nothing of an object that is no ellipsoid.
_OF_THE_FIT = re.compile(
    r"radius_\d|perimeter|surface_area|e(ccentricity|longation|quivalent_diameter)|flatness"
    r"|circularity|sphericity|roundness"
)
_SIZES = ("area", "volume")
_OF_CASES = "total_|count_|share_|alignment$"  # the measures that a case has as a whole


def combine(
    tables: Mapping[Any, pd.DataFrame], groups: Mapping[Any, Any] | None = None
) -> pd.DataFrame:
    """Join the tables of several cases into one.

    Parameters
    ----------
    tables : mapping
        The table of each case, by the case's name.
    groups : mapping, optional
        The group of each case, such as its treatment.

    Returns
    -------
    pandas.DataFrame
        All rows, with `case` and `group` first. As in a saved table, each row keeps its own
        `unit` and geometry, so no number is converted. Cases with no objects have no row, and
        are listed in `attrs`, for `case_summary`.

    Raises
    ------
    ValueError
        If there is no table, or `groups` names a case that is not there.
    """
    if not isinstance(tables, Mapping) or not tables:
        raise ValueError(
            "tables must be a dict of at least one table, by its case's name."
        )
    groups = groups or {}
    if unknown := [case for case in groups if case not in tables]:
        raise ValueError(f"groups names the case {unknown[0]!r}, which has no table.")
    return join([as_case(x, case, groups.get(case)) for case, x in tables.items()])


def as_case(table: pd.DataFrame, case: Any, group: Any = None) -> pd.DataFrame:
    """A copy with `case` and `group` first. Without a `group`, it keeps any that it has."""
    if group is None:
        group = (table if len(table) else empty_case(table)).get("group", "")
    return with_first_columns(table, case=case, group=group)


def case_summary(table: pd.DataFrame, by: str = "case") -> pd.DataFrame:
    """The number of objects and the mean of each measure, for each case or each group.

    Rows that are `ok`, or whose `decision` is "kept", are averaged, and those that are
    "excluded" are left out. `label_size` and the Feret diameters of a label count wherever it
    is not cut, as they do not depend on its fit, and so does its own size in the total. An
    organ or a lesion that is only irregular counts in all but the measures of its fit's shape.
    Each time stays apart. A case or a frame with no objects counts, with totals of 0. A total
    is NaN if there are objects, and none of them was measured.

    Parameters
    ----------
    table : pandas.DataFrame
        From `combine`, or from the command line, whose cases are its sources. Lengths are
        converted to the unit of the first row.
    by : {"case", "group"}
        A group's figures are taken over the means of its cases, not over its objects: the
        objects of one image are not independent samples.

    Returns
    -------
    pandas.DataFrame
        For a case: `n_objects`; `n_ok`, which are ok or kept; for labels `n_in_doubt`;
        `alignment`; `mean_X`, `sd_X` and `median_X` of each measure X; `total_X` of sizes and
        counts; and `count_C` and `share_C` of the objects that count, for each `class` C. For
        a group: `n_cases`, `n_objects`, `n_ok`, and `mean_X`, `sd_X` and `sem_X`. Both have
        `unit` and any `position_i`.

    Raises
    ------
    FitError
        If the cases are in units that do not convert, as pixels and µm.
    """
    choose(by, ("case", "group"), "by")
    cases = _summarise_cases(table)
    return cases if by == "case" else _summarise_groups(cases)


def is_measure(column: object) -> bool:
    """Whether the mean of a column of numbers says anything."""
    return not _NO_MEASURES.fullmatch(str(column))


def is_averaged(
    rows: pd.DataFrame, column: object = "", irregular: Array | None = None
) -> Array:
    """The mask of the rows that count in the mean of a column, or with none as objects.

    `irregular` is `is_only_irregular`, for rows that have lost their space.
    """
    counts = (rows["status"] == "ok").to_numpy()
    if "coverage" in rows and _OF_THE_LABEL.fullmatch(str(column)):
        coverage = rows["coverage"].to_numpy(float)
        counts = np.where(np.isnan(coverage), counts, coverage >= WHOLE)
    if not _OF_THE_FIT.fullmatch(str(column)):
        counts = counts | (is_only_irregular(rows) if irregular is None else irregular)
    return (counts | is_kept(rows)) & ~is_excluded(rows)


def with_own_sizes(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with a flagged whole label's own area or volume in the place of its fit's."""
    is_own = is_whole_label(rows) & (rows["status"] != "ok").to_numpy()
    names = [name for name in _SIZES if name in rows and is_own.any()]
    return rows.assign(**{x: rows[x].mask(is_own, rows["label_size"]) for x in names})


def _in_one_unit(tables: list[pd.DataFrame]) -> tuple[list[pd.DataFrame], str]:
    """The tables with their measures and times in the units of the first, and its length."""
    first = Space.of(tables[0])
    converted = []
    for table in tables:
        space = Space.of(table)
        length_ratio(space, first)  # which refuses what cannot be compared
        names = (x for x in table if is_converted(x, table))
        ratios = {x: _ratio_or_nan(str(x), space, first) for x in names}
        changed = {x: table[x].astype(float) * n for x, n in ratios.items() if n != 1}
        for axis in set(space.other_axes) & set(first.other_axes):
            name = f"position_{axis}"
            changed[name] = table[name] * _time_ratio(space, first, axis)
        converted.append(table.assign(**changed))
    return converted, first.unit


def _ratio_or_nan(column: str, space: Space, first: Space) -> float:
    """A speed in frames among those in seconds must not stop the summary of all else."""
    if time_power(column) > 0:  # no object has a duration of ours
        return 1.0
    try:
        return column_ratio(column, space, first)
    except FitError:
        return np.nan


def _time_ratio(space: Space, first: Space, axis: int) -> float:
    """What takes a position on an axis that is not fitted to the unit that `first` has."""
    if space.units and first.units and axis in first.other_axes:
        return factor(space.units[axis], first.units[axis]) or 1
    return 1


def _summarise_cases(table: pd.DataFrame) -> pd.DataFrame:
    if not len(table):
        cases = _without_objects(table, [], pd.DataFrame(index=[0]))
        names = ["case", "group", "unit", "n_objects", "n_ok"]
        return cases.assign(unit="unknown", n_objects=0, n_ok=0).reindex(columns=names)
    tables, unit = _in_one_unit(parts(table))
    rows = pd.concat([bare(x) for x in tables], ignore_index=True).infer_objects()
    irregular = np.concatenate(list(map(is_only_irregular, tables)))
    rows = with_own_sizes(rows)
    rows = as_case(rows, rows.get("case", rows.get("source", "")))
    rows["group"] = rows["group"].fillna("")
    times = list(rows.filter(regex=r"^position_\d+$"))
    rows[times] = rows[times].round(9)
    measures = list(filter(is_measure, rows.select_dtypes("number")))
    is_ok = pd.Series(is_averaged(rows, "", np.zeros(len(rows), bool)))
    counts = pd.Series(is_averaged(rows, "", irregular))
    keys = ["case", "group", *times]
    values = {x: rows[x].where(is_averaged(rows, x, irregular)) for x in measures}
    is_added = counts | (is_whole_label(rows) & ~is_excluded(rows))
    values |= {f"all_{x}": rows[x].where(is_added) for x in _SIZES if x in measures}
    classes = rows.get(CLASS, pd.Series(dtype=str)).fillna("").astype(str)
    of_class = {
        f"count_{x}": counts & (classes == x) for x in sorted(set(classes) - {""})
    }
    masks = {"is_ok": is_ok, "counts": counts, "is_present": ~is_excluded(rows)}
    counted = rows[keys].join(pd.DataFrame(values | of_class | masks))
    cases = counted.groupby(keys, sort=False, dropna=False)
    columns = {"n_objects": cases["is_present"].sum(), "n_ok": cases["is_ok"].sum()}
    counted_objects = cases["counts"].sum()
    if "label_size" in rows:
        columns["n_in_doubt"] = columns["n_objects"] - counted_objects
    for name in of_class:
        columns[name] = cases[name].sum()
        columns[name.replace("count", "share", 1)] = columns[name] / counted_objects
    if "axis_0_0" in rows and "coefficient_a" not in rows:
        fits = rows.filter(regex=r"^(center|radius|axis)_[\d_]+$")[is_ok]
        of_case = fits.groupby(cases.ngroup()[is_ok]).indices
        columns["alignment"] = pd.Series(
            [_order(fits.iloc[of_case.get(i, [])]) for i in range(cases.ngroups)],
            columns["n_ok"].index,
        )
    for name in measures:
        columns[f"mean_{name}"] = cases[name].mean()
        columns[f"sd_{name}"] = cases[name].std()
        columns[f"median_{name}"] = cases[name].median()
        if name in _TOTALS:
            total = cases[f"all_{name}" if name in _SIZES else name].sum(min_count=1)
            columns[f"total_{name}"] = total.where(columns["n_objects"] > 0, 0)
    summary = pd.DataFrame(columns).reset_index()
    seen = rows[times].drop_duplicates() if times else pd.DataFrame(index=[0])
    if len(empty := _without_objects(table, tables, seen)):
        summary = _with_zeros(summary, empty, rows[keys])
    summary.insert(len(keys), "unit", unit or "unknown")
    return summary


def _without_objects(
    table: pd.DataFrame, cases: list[pd.DataFrame], times: pd.DataFrame
) -> pd.DataFrame:
    """The `case`, `group` and time of what has no rows, at the `times` that any case has."""
    missing = [
        {
            "case": entry.get("case", entry.get("source", "")),
            "group": entry.get("group") or "",
            "before": entry["before"],
            **time,
        }
        for entry in empty_cases(table)
        for time in times.to_dict("index").values()
    ]
    for case in cases:
        first = bare(case).iloc[0]
        group = first.get("group", "")
        about = {
            "case": first.get("case", first.get("source", "")),
            "group": "" if pd.isna(group) else group,
        }
        frames = _empty_frames(case, Space.of(cases[0]), times)
        missing += [about | time for time in frames.to_dict("records")]
    return pd.DataFrame(missing, columns=["case", "group", "before", *times])


def _empty_frames(
    case: pd.DataFrame, first: Space, times: pd.DataFrame
) -> pd.DataFrame:
    """Those `times`, in the units of `first`, at which a case has a frame and no object."""
    space = Space.of(case)
    names = [f"position_{axis}" for axis in space.other_axes]
    if space.shape is None or not names or names != list(times):
        return times[:0]
    is_frame = np.ones(len(times), bool)
    for axis in space.other_axes:
        step, start = space.matrix[space.world_axes[axis], [axis, -1]]
        index = (
            times[f"position_{axis}"] / _time_ratio(space, first, axis) - start
        ) / step
        is_frame &= np.isclose(
            index, index.round().clip(0, space.shape[axis] - 1), 0, 1e-6
        )
    occupied = set(bare(case)[list(times)].round(9).itertuples(index=False))
    return times[is_frame & [x not in occupied for x in times.itertuples(index=False)]]


def _with_zeros(
    summary: pd.DataFrame, empty: pd.DataFrame, rows: pd.DataFrame
) -> pd.DataFrame:
    """The summary with rows for what is `empty`, in the order of the cases' own `rows`."""
    zeros = dict.fromkeys(
        summary.filter(regex="^(n_objects$|n_ok$|n_in_doubt$|total_|count_)"), 0
    )
    whole = pd.concat([summary, empty.assign(**zeros)], ignore_index=True)
    first_rows = dict(zip(rows["case"][::-1], rows.index[::-1], strict=True))
    places = [
        first_rows.get(case, before - 0.5)
        for case, before in zip(whole["case"], whole.pop("before"), strict=True)
    ]
    times = [whole[name] for name in rows.columns[:1:-1]]
    return whole.iloc[np.lexsort([*times, places])].reset_index(drop=True)


def _order(fits: pd.DataFrame) -> float:
    """The nematic order, which one axis alone does not have."""
    is_known = "center_3" not in fits and len(long_axes(fits)) > 1
    return alignment(fits)[0] if is_known else np.nan


def _summarise_groups(cases: pd.DataFrame) -> pd.DataFrame:
    keys = ["group", *cases.filter(regex=r"^position_\d+$"), "unit"]
    groups = cases.groupby(keys, sort=False, dropna=False)
    columns = {
        "n_cases": groups.size(),
        "n_objects": groups["n_objects"].sum(),
        "n_ok": groups["n_ok"].sum(),
    }
    for name in cases.filter(regex=f"^(mean_|{_OF_CASES})"):
        measure = name.removeprefix("mean_")
        columns[f"mean_{measure}"] = groups[name].mean()
        columns[f"sd_{measure}"] = groups[name].std()
        columns[f"sem_{measure}"] = groups[name].sem()
    return pd.DataFrame(columns).reset_index()
