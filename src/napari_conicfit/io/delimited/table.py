"""A table of points from delimited text or from a spreadsheet."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core import units
from ...core.arrays import Array
from ...core.files import FileError
from ...points.sampling import Contour
from ..base.decoding import Text, read_text
from ..base.sources import PointTable
from . import body, deeplabcut, text, workbook
from .coordinates import coordinates, group_candidates, space_for, unplaced_marks
from .headers import Grid, to_grid
from .spreadsheets import unprotect
from .summary_rows import check_last_point


class Choices(NamedTuple):
    """The options of `read_points`."""

    columns: Sequence[str | int] | None = None
    group_by: str | int | None = None
    weights: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None


UNUSED_COLUMNS = "did not use the columns"  # how that note begins


def read_delimited(path: Path, choices: Choices) -> PointTable:
    """The layout is learnt from the first lines."""
    decoded = read_text(path, choices.encoding)
    content = decoded.content.rstrip("\0\x1a")  # what some programs end a file with
    content = content.replace("\r\n", "\n").replace("\r", "\n")
    decoded, head = decoded._replace(content=content), text.head_of(content)
    if header_of_fits(head) is not None:
        raise FileError("it is a table of fits, not of points; read it with read_table")
    separator = text.separator_of(head)
    rows = text.rows_of(head, separator)
    if deeplabcut.has_header(rows):
        separator = "\t" if separator == " " and "\t" in head else separator
        return _read_deeplabcut(text.rows_of(content, separator), separator, choices)
    return _read(to_grid(rows, separator), separator, decoded, path, choices)


def header_of_fits(head: str) -> int | None:
    """Where the header of a table of fits begins: after any title, or Excel's `sep=`."""
    for row in islice(text.RECORD.finditer(head), text.HEAD_LINES):
        if "format_version" in row[0].lower() and "status" in row[0].lower():
            return row.start()
    return None


def read_sheet(path: Path, choices: Choices) -> PointTable:
    """The points of a workbook."""
    if choices.encoding:
        raise FileError("a workbook has no encoding to choose")
    rows, notes = workbook.read_rows(path)
    if deeplabcut.has_header(rows):
        return _read_deeplabcut(rows, "\t", choices)
    grid = to_grid(rows, "\t")
    grid.notes.extend(notes)
    return _read(grid, "\t", None, path, choices)


def _read_deeplabcut(
    rows: list[text.Row], separator: str, choices: Choices
) -> PointTable:
    if choices.weights not in (None, "likelihood") or choices.group_by not in (
        None,
        "none",
    ):
        raise FileError(
            "it is DeepLabCut's, so its weights are likelihood, and its groups are chosen by "
            "naming body parts with --columns"
        )
    table = deeplabcut.read(
        rows, separator, choices.columns, bool(choices.weights), choices.decimal
    )
    return replace(table, groups=None, names={}) if choices.group_by else table


def _read(
    grid: Grid,
    separator: str,
    decoded: Text | None,
    path: Path,
    choices: Choices,
) -> PointTable:
    """The points of a text or, with None, of a grid that has all rows."""
    names = grid.names
    group_by = choices.group_by
    mass = None if choices.weights is None else grid.find(choices.weights)
    asked = None
    if group_by is not None and (group_by != "none" or "none" in names):
        asked = grid.find(group_by)
    chosen = [grid.find(column) for column in choices.columns or ()]
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    chosen = chosen or coordinates(grid, {asked, mass}, ending)
    shapes = {"index", "shape_type", "vertex_index"} <= set(names)  # napari's
    candidates = group_candidates(grid) if group_by is None and not shapes else []
    candidates = (
        [i for i in candidates if i not in chosen] if asked is None else [asked]
    )
    special = [
        "unit",
        *(["snap"] if "object_id" in names else []),
        *["index", "shape_type"] * shapes,
    ]
    at = {name: names.index(name) for name in special if name in names}
    numeric = chosen if mass is None else [*chosen, mass]
    named = [*candidates, *at.values()]
    unplaced = unplaced_marks(grid)
    if decoded is None:
        table, comments = body.cells_of_rows(grid)
    else:
        sample = [cell for i in numeric for cell in grid.columns[i]]
        decimal = choices.decimal or text.decimal_mark(sample, separator)
        named += unplaced[:1] if unplaced else []
        table, comments = body.parse_cells(
            decoded.content, grid, separator, numeric, named, decimal
        )
    count = len(table)
    table = body.without_unplaced(table, *unplaced) if unplaced else table
    if not len(table):
        raise FileError("it has no control points that are placed")
    if count > len(table):
        grid.notes.append(
            f"{count - len(table)} of its control points are not placed, and are left out"
        )
    values = body.numbers_in(table, grid, numeric, separator, choices.decimal)
    if grid.stated not in (None, len(values)):
        raise FileError(f"it states {grid.stated} points, but has {len(values)}")
    if skipped := [row.line for row in grid.above] + comments:
        listed = ", ".join(map(str, skipped[:9]))
        grid.notes.append(
            f"skipped the text on line{'s' * (len(skipped) > 1)} {listed}"
        )
    group, groups = _groups(grid, table, candidates, asked is None, decoded)
    used = (*numeric, group, *at.values())
    unused = [
        grid.header[i]
        for i, n in enumerate(names)
        if i not in used and n not in ("", "index")
    ]
    if unused:
        grid.notes.append(f"{UNUSED_COLUMNS} {', '.join(unused)}")
    cells = {name: body.names_in(table[i]) for name, i in at.items()}
    points = values[:, : len(chosen)]
    grid.notes.extend(check_last_point(points))
    contours = None
    space = space_for(
        grid, chosen, points, _unit(cells["unit"][1]) if "unit" in at else ""
    )
    if shapes:
        (numbers, _), (kinds, kind_names) = cells["index"], cells["shape_type"]
        starts = np.flatnonzero(np.diff(numbers, prepend=-1))
        parts = zip(
            np.split(points, starts[1:]), kind_names[kinds[starts]], strict=True
        )
        contours = tuple(Contour.of_shape(*part) for part in parts)
    return PointTable(
        points,
        space,
        tuple(grid.notes),
        groups,
        None if mass is None else values[:, -1],
        "" if group is None else grid.header[group],
        cells["snap"][1][cells["snap"][0]] if "snap" in at else None,
        contours,
    )


def _unit(spelled: Array) -> str:
    """The unit that a column of units gives, as Imaris has one."""
    stated = {units.standard(str(unit)) for unit in spelled}
    if len(stated) > 1 and any(map(units.is_unit, stated)):
        raise FileError(
            f"its column of units has {' and '.join(sorted(stated))}; keep one"
        )
    return next(filter(units.is_unit, stated), "")


def _groups(
    grid: Grid,
    table: pd.DataFrame,
    candidates: list[int],
    guessing: bool,
    decoded: Text | None,
) -> tuple[int | None, Array | None]:
    """The first of some columns that groups the points, and its values."""
    for column in candidates:
        codes, distinct = body.names_in(table[column])
        # A snapped object is one click, so its id need not repeat.
        are_snaps = grid.header[column] == "object_id" and "snap" in grid.header
        all_differ = len(distinct) == len(codes) and not are_snaps
        if guessing and (all_differ or list(distinct[:2]) == [""]):
            continue
        if (is_gap := (distinct.astype(object) == "")[codes]).any():
            line = table.index[is_gap.argmax()]
            raise FileError(f"line {line} has no value in column {grid.header[column]}")
        if guessing:
            grid.notes.append(
                f"the objects are the values of column {grid.header[column]}"
            )
        if distinct.dtype.kind == "i":
            return column, distinct[codes]
        advice = "give it with --encoding, as cp1251"
        if decoded is not None and decoded.check_names(distinct, advice):
            grid.notes.append("it is not UTF-8, so its names are read as Windows-1252")
        names = [
            unicodedata.normalize("NFC", unprotect(x)).replace("\xa0", " ")
            for x in distinct
        ]
        if all(
            re.fullmatch(r"-?(0|[1-9]\d{0,17})([.,]0+)?|\d\.0*e\+00", name)
            for name in names
        ):
            return column, np.array([int(re.split("[.,]", name)[0]) for name in names])[
                codes
            ]
        return column, np.array(names, object)[codes]
    return None, None
