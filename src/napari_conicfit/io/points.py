"""Point tables, as napari, Fiji, spreadsheets and instruments save them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from ..arrays import Array
from . import text, units
from .files import FileError, PathLike, reading
from .headers import GROUP_NAMES, Grid, to_grid
from .sources import PointTable, make_space

ENDINGS = (".csv", ".tsv", ".txt", ".xyz", ".dat", ".xls")  # ImageJ calls its text .xls


def read_points(
    path: PathLike,
    *,
    columns: Sequence[str | int] | None = None,
    group_by: str | int | None = None,
    weights: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> PointTable:
    """Read a table of points from delimited text.

    Columns named x, y and z come in napari's order, (z, y, x), wherever they stand in
    the file. Other columns keep the file's order. `axes` says which is which.

    Parameters
    ----------
    path : str or path-like
        The file.
    columns : sequence, optional
        The coordinates, in the order wanted: names, or numbers from 1.
    group_by, weights : str or int, optional
        A column each. By default one named like "group" or "object_id" groups the
        points; "none" makes them one object.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it in doubt.
    encoding : str, optional
        For text that is not Unicode or Windows-1252.

    Returns
    -------
    PointTable
        With `data`, `groups`, `axes`, `unit` and `notes`. Its `fit` method takes the
        options of `fit_groups`.

    Raises
    ------
    ValueError
        With one line that names the file, the line and the cause. No row is dropped.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    with reading(path, "a table of points") as file:
        content, guessed = text.decode(file, encoding)
        if "format_version" in content[:8192] and "status" in content[:8192]:
            raise FileError("it is a table of fits, not of points")
        rows, separator = text.split(content)
        grid = to_grid(rows, separator)
        mass = None if weights is None else grid.find(weights)
        group = _group_column(grid, group_by, columns)
        chosen = (
            [grid.find(c) for c in columns]
            if columns
            else _coordinates(grid, {group, mass})
        )
        numeric = chosen if mass is None else [*chosen, mass]
        decimal = decimal or text.decimal_mark(
            list(chain(*(grid.columns[i] for i in numeric))), separator
        )
        values = [
            text.numbers(
                grid.columns[i], grid.lines, grid.header[i] or str(i + 1), decimal
            )
            for i in numeric
        ]
        groups = None if group is None else _groups(grid, group, guessed)
        unused = [
            grid.header[i]
            for i, n in enumerate(grid.names)
            if i not in (*numeric, group) and n not in ("", "index")
        ]
        grid.notes.extend(
            [f"did not use the columns {', '.join(unused)}"] * bool(unused)
        )
        table = _table(
            grid,
            chosen,
            np.stack(values[: len(chosen)], axis=1),
            groups,
            None if mass is None else values[-1],
        )
        if {"snap", "object_id", "axis_0"} <= set(grid.header) | set(grid.names):
            table = replace(
                table, snaps=np.array(grid.columns[grid.find("snap")], object)
            )
        return table if group is None else replace(table, group_name=grid.header[group])


def _is_numeric(column: Sequence[str]) -> bool:
    return 2 * sum(map(text.is_number, column[:200])) > len(column[:200])


def _group_column(
    grid: Grid, group_by: str | int | None, columns: Sequence[str | int] | None
) -> int | None:
    if group_by is not None:
        return (
            None
            if group_by == "none" and "none" not in grid.names
            else grid.find(group_by)
        )
    # Fiji's Label is the title of the image and its slice.
    names = [
        n
        for n in GROUP_NAMES
        if n in grid.names and not (n == "label" and _is_fiji(grid))
    ]
    found = [grid.names.index(name) for name in names]
    if not grid.has_header:
        found = [i for i, column in enumerate(grid.columns) if not _is_numeric(column)]
    taken = [grid.find(column) for column in columns or ()]
    for i in found:
        if (
            i not in taken
            and any(grid.columns[i])
            and len(set(grid.columns[i])) < len(grid.lines)
        ):
            grid.notes.append(f"the objects are the values of column {grid.header[i]}")
            return i
    return None


def _is_fiji(grid: Grid) -> bool:
    return "slice" in grid.names or (
        grid.header[0] == "" and {"X", "Y"} <= set(grid.header)
    )


def _coordinates(grid: Grid, taken: set[int | None]) -> list[int]:
    names = grid.names
    if "axis_0" in names:
        if "vertex_index" in names:
            raise FileError(
                "it is a napari Shapes file; open it in napari and fit the layer"
            )
        wanted = [
            f"axis_{i}"
            for i in range(sum(bool(re.fullmatch(r"axis_\d+", n)) for n in names))
        ]
    else:
        options = (("t", "frame"), ("z", "slice"), ("y",), ("x",))
        free = [name for i, name in enumerate(names) if i not in taken]
        wanted = [
            found[0] for o in options if (found := [name for name in o if name in free])
        ]
        wanted = wanted if len(set(wanted) & set("xyz")) > 1 else []
    for name in wanted:
        if names.count(name) != 1:
            raise FileError(
                f"it has {names.count(name)} columns for {name}; choose with --columns"
            )
    if wanted:
        return [names.index(name) for name in wanted]
    free_columns = [
        i for i, c in enumerate(grid.columns) if i not in taken and _is_numeric(c)
    ]
    chosen = [i for i in free_columns if names[i] not in ("", "index", "id")]
    if len(chosen) not in (2, 3):
        raise FileError(
            f"it has {len(chosen)} columns of numbers and none named x and y; say which are "
            "the coordinates (--columns) and which the group (--group-by)"
        )
    counters = [
        tuple(map(str, range(start, start + len(grid.lines)))) for start in (0, 1)
    ]
    if len(chosen) == 3 and tuple(grid.columns[chosen[0]]) in counters:
        raise FileError(
            "its first column could be row numbers or a coordinate; use --columns"
        )
    return chosen


def _groups(grid: Grid, column: int, guessed: bool) -> Array:
    cells = [
        unicodedata.normalize("NFC", cell).replace("\xa0", " ")
        for cell in grid.columns[column]
    ]
    if "" in cells:
        raise FileError(
            f"line {grid.lines[cells.index('')]} has no value in column {grid.header[column]}"
        )
    distinct = set(cells)
    if guessed and not all(map(str.isascii, distinct)):
        if any(re.search(r"[^\x00-\x7f]{3}", name) for name in distinct):
            raise FileError(
                "its names are in an unknown code page; give it with --encoding, as cp1251"
            )
        grid.notes.append("it is not UTF-8, so its names are read as Windows-1252")
    if all(
        re.fullmatch(r"-?(0|[1-9]\d{0,17})([.,]0+)?|\d\.0*e\+00", name)
        for name in distinct
    ):
        return np.array([int(re.split("[.,]", cell)[0]) for cell in cells])
    return np.array(cells, object)


def _table(
    grid: Grid,
    chosen: list[int],
    points: Array,
    groups: Array | None,
    weights: Array | None,
) -> PointTable:
    names = [grid.names[i] if grid.has_header else f"column{i + 1}" for i in chosen]
    from_napari = names[0] == "axis_0"
    spatial = [i for i, name in enumerate(names) if name not in ("t", "frame")]
    spatial = spatial[-3:] if from_napari else spatial
    spelled = [
        grid.units[i] or "pixel" * (from_napari or _is_fiji(grid)) for i in chosen
    ]
    stated = {grid.units[chosen[i]] for i in spatial} - {""}
    if "slice" in names:
        points[:, [name in ("slice", "frame") for name in names]] -= (
            1  # Fiji counts from 1
        )
        if np.ptp(points[:, names.index("slice")]):
            if stated - {"pixel"}:
                raise FileError(
                    "its X and Y have a unit but Slice is a count; add a Z column"
                )
            grid.notes.append(
                "Slice is a count, so give the spacing of slices, Y and X"
            )
    if len(stated) == 1:
        spelled = [
            min(stated) if i in spatial else unit for i, unit in enumerate(spelled)
        ]
    if not from_napari:
        grid.notes.append(f"axes 0 to {len(names) - 1} are {', '.join(names)}")
    space = make_space(
        names, spatial, np.eye(len(names) + 1), list(map(units.standard, spelled))
    )
    return PointTable(points, space, tuple(grid.notes), groups, weights)
