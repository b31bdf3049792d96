"""Tables whose rows each carry their unit and geometry, as in a file, so that they join."""

import json
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import pandas as pd

from ..core.space import (
    SOURCE_GRID,
    Space,
    has_json_column,
    has_space_column,
    warn_if_lost,
)
from .kind import FITTED_TO, TableKind

VERSION = 1  # of the table format
ABOUT = ["unit", "frame", "axes", "method", FITTED_TO, "space", "format_version"]
# A user's column with one of the names in ABOUT is saved behind this.
_USERS = "user:"
# In `attrs`: the cases that have no rows. Each is a dict with its `case`, `group` and `source`,
# as far as those are known, and the number of rows `before` it.
EMPTY_CASES = "empty_cases"


def empty_cases(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The cases of a table that have no objects."""
    return table.attrs.get(EMPTY_CASES, [])


def empty_case(table: pd.DataFrame) -> dict[str, Any]:
    """What a table with no rows remembers of its case."""
    return next(iter(empty_cases(table)), {})


def with_first_columns(table: pd.DataFrame, **values: Any) -> pd.DataFrame:
    """A copy with such columns as `source` or `case` first. An empty table remembers them."""
    columns = {
        name: pd.Series([x] * len(table), table.index, object)
        if isinstance(x, tuple)
        else x
        for name, x in values.items()
    }
    named = table.assign(**columns)
    named = named[[*values, *named.columns.drop(list(values))]]
    named.attrs.pop(EMPTY_CASES, None)
    if not len(table):
        given = {k: x for k, x in values.items() if not isinstance(x, pd.Series)}
        named.attrs[EMPTY_CASES] = [empty_case(table) | given | {"before": 0}]
    return named


def with_about(table: pd.DataFrame) -> pd.DataFrame:
    """The table with what its `attrs` hold as columns, on every row."""
    if has_space_column(table):
        return table
    space = Space.of(table)
    warn_if_lost(table, "It is saved as if in voxels of size 1, with no unit.")
    names = space.axis_labels or [f"axis{i}" for i in range(space.ndim)]
    renamed = table.rename(columns={name: _USERS + name for name in ABOUT})
    if not has_json_column(table, SOURCE_GRID):
        renamed = renamed.rename(columns={SOURCE_GRID: _USERS + SOURCE_GRID})
        if grid := space.source_grid():
            renamed[SOURCE_GRID] = json.dumps(grid, separators=(",", ":"))
    about = renamed.assign(
        unit=space.unit or "unknown",
        frame=space.frame,
        axes=" ".join(
            name
            if name.strip("-").isalnum() and not name.strip("-").isdigit()
            else f"axis{axis}"
            for axis in space.world_axes[list(space.fit_axes)]
            for name in [names[axis]]
        ),
        method=table.attrs.get("method", "unknown"),
        **{FITTED_TO: TableKind.of(table).value},
        space=space.to_json(),
        format_version=VERSION,
    )
    about.attrs = {EMPTY_CASES: cases} if (cases := empty_cases(table)) else {}
    return about


def join(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One table from several, whose rows keep their own unit and space."""
    parts = [with_about(table) for table in tables]
    names = list(
        dict.fromkeys(name for part in parts for name in part if name not in ABOUT)
    )
    names.sort(key=lambda name: (name == SOURCE_GRID, name == "reason"))
    filled = [part for part in parts if len(part)] or parts
    # As objects, whole numbers survive beside gaps, text and other types.
    types = [part.dtypes.to_dict() for part in filled]
    mixed = [x for x in names if len({each.get(x) for each in types}) > 1]
    exact = []
    for part, each in zip(filled, types, strict=True):
        integers = [x for x in mixed if pd.api.types.is_integer_dtype(each.get(x))]
        exact.append(part.astype(dict.fromkeys(integers, object)) if integers else part)
    whole = pd.concat(exact, ignore_index=True)
    whole = whole.reindex(columns=names + ABOUT)
    if SOURCE_GRID in whole:
        whole[SOURCE_GRID] = whole[SOURCE_GRID].fillna("{}")
    starts = accumulate(map(len, tables), initial=0)
    cases = [
        case | {"before": start + case["before"]}
        for table, start in zip(tables, starts, strict=False)
        for case in empty_cases(table)
    ]
    whole.attrs = {EMPTY_CASES: cases} if cases else {}
    return whole


def parts(table: pd.DataFrame) -> list[pd.DataFrame]:
    """A table for each case, source and space that has rows in one that was joined."""
    about = ("space", "method", FITTED_TO) if has_space_column(table) else ()
    keys = [name for name in ("case", "source", *about) if name in table]
    if not keys or not len(table):
        return [table]
    table = table.copy(deep=False)
    table.attrs.pop(EMPTY_CASES, None)
    return [
        without_about(rows.reset_index(drop=True))
        for _, rows in table.groupby(keys, sort=False, dropna=False)
    ]


def tables_of_cases(table: pd.DataFrame) -> list[pd.DataFrame]:
    """The `parts` of a table, with one of no rows in the place of each empty case."""
    found = parts(table)
    starts = accumulate(map(len, found), initial=0)
    placed: list[tuple[float, pd.DataFrame]] = list(zip(starts, found, strict=False))
    for entry in empty_cases(table):
        nothing = found[0][:0].copy()
        Space.of(found[0]).named(shape=None, reference=None).store(nothing)
        nothing.attrs[EMPTY_CASES] = [entry]
        placed.append((entry["before"] - 0.5, nothing))
    return [part for _, part in sorted(placed, key=lambda pair: pair[0])]


def without_about(table: pd.DataFrame) -> pd.DataFrame:
    """Move the space, the method and the kind to `attrs`, if all rows share them."""
    shared = [name for name in ("space", "method", FITTED_TO) if name in table]
    if not has_space_column(table) or len(table[shared].drop_duplicates()) > 1:
        return table
    bare = table.drop(columns=ABOUT, errors="ignore")
    if has_json_column(table, SOURCE_GRID) and table[SOURCE_GRID].nunique() < 2:
        bare = bare.drop(columns=SOURCE_GRID)
    ours = [name for name in (*ABOUT, SOURCE_GRID) if name not in bare]
    bare = bare.rename(columns={_USERS + name: name for name in ours})
    if len(table):
        bare.attrs["method"] = table["method"].iloc[0]
        if FITTED_TO in table:
            bare.attrs[FITTED_TO] = table[FITTED_TO].iloc[0]
        Space.of(table).store(bare)
    return bare
