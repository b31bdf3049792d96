"""The values of a table's columns. pandas parses them, once the layout is known."""

import io
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.files import FileError
from . import text
from .headers import Grid, is_comment, to_columns
from .summary_rows import check_no_summary

_WHOLE = re.compile(r"-?(0|[1-9]\d{0,17})")


class Cells(NamedTuple):
    """The rows of data, with the numbers of their lines as the index, and NaN for no value."""

    table: pd.DataFrame
    comments: list[int]  # their lines


def cells_of_rows(grid: Grid) -> Cells:
    """The cells of a table all of whose rows are in `grid`, as a workbook's are."""
    lines = [row.line for row in grid.rows if not is_comment(row)]
    table = pd.DataFrame(dict(enumerate(grid.columns)), lines, dtype=object)
    comments = [row.line for row in grid.rows if is_comment(row)]
    return Cells(table.mask(table == ""), comments)


def parse_cells(
    content: str,
    grid: Grid,
    separator: str,
    numeric: list[int],
    named: list[int],
    decimal: str,
) -> Cells:
    """The cells of a text. The `numeric` columns are text unless all are plain numbers."""
    above = grid.rows[0].first_line - 1
    body, comments = _without_comments(content.split("\n", above)[-1], separator, above)
    raw, width = body.encode(errors="replace"), len(grid.header)

    def parse(kinds: dict[int, str], most_fields: int) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(raw),
            sep=r"\s+" if separator == " " else separator,
            names=range(most_fields),
            dtype=kinds,
            decimal=decimal,
            float_precision="round_trip",
            na_values=[""],
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )

    def check_rows() -> int:
        """Name a line that has too many fields, or a stray quotation mark."""
        rows = text.rows_of(body, separator, above)
        to_columns(rows, width, separator)
        return max(row.width for row in rows)

    kinds = dict.fromkeys(named, "object")
    most_fields = max(width, *(row.width for row in grid.rows))
    try:
        table = parse(kinds, most_fields)
    except pd.errors.ParserError:
        table = parse(
            kinds, most_fields := check_rows()
        )  # the further fields are empty
    if not all(table[i].dtype.kind in "if" for i in numeric) or np.isinf(
        table[numeric]
    ).any(axis=None):
        table = parse(kinds | dict.fromkeys(numeric, "object"), most_fields)
    table.index = above + 1 + np.arange(len(table))
    if len(table) < body.removesuffix("\n").count("\n") + 1:  # a cell has several lines
        check_rows()
        texts = table.select_dtypes(exclude="number").astype(str)
        table.index += texts.map(lambda x: str(x).count("\n")).sum(axis=1).cumsum()
    if (is_empty := table[numeric[0]].isna()).any():
        table = table.drop(table.index[is_empty][table[is_empty].isna().all(axis=1)])
    is_short = separator == " " and table[width - 1].isna().any()
    if is_short or table.iloc[:, width:].notna().any(axis=None):
        check_rows()
    return Cells(table, comments)


def _without_comments(body: str, separator: str, above: int) -> tuple[str, list[int]]:
    """The text with its comments emptied, and the lines of the first few."""
    lines: list[int] = []

    def empty(match: re.Match[str]) -> str:
        if match["comment"] is None:  # a quoted cell, in which # begins no comment
            return match[0]
        if len(lines) < 9:
            lines.append(above + body.count("\n", 0, match.start() + 1))
        return "\n"

    if "#" not in body:
        return body, lines
    mark = re.escape(separator)
    comment = rf'\n(?P<comment> *"?#(?:[ \t{mark}"][^\n]*)?)(?=\n|$)'
    quoted = rf'|(?<=[\n{mark}]) *"[^"]*"' * ('"' in body)
    body = f"\n{body}"
    return re.sub(comment + quoted, empty, body)[1:], lines


def without_unplaced(table: pd.DataFrame, column: int, pattern: str) -> pd.DataFrame:
    """The rows in which a column does not match a pattern."""
    marks = [
        x for x in table[column].dropna().unique() if re.fullmatch(pattern, x.strip())
    ]
    return table[~table[column].isin(marks)]


def numbers_in(
    table: pd.DataFrame,
    grid: Grid,
    numeric: list[int],
    separator: str,
    decimal: str | None,
) -> Array:
    """(rows, numeric) finite numbers. Anything else is an error that names its line."""
    check_no_summary(table)
    if all(table[i].dtype.kind in "if" for i in numeric):
        values = table[numeric].to_numpy(float, copy=True)
        if np.isfinite(values).all():
            return values
        row, column = np.argwhere(np.isnan(values))[0]
        raise FileError(
            f"line {table.index[row]} has no value in column "
            f"{_heading(grid, numeric[column])}; mend or delete it"
        )
    columns = [[x.strip() for x in table[i].astype(object).fillna("")] for i in numeric]
    decimal = decimal or text.decimal_mark(
        [x for cells in columns for x in cells], separator
    )
    parts = zip(numeric, columns, strict=True)
    return np.stack(
        [text.numbers(x, table.index, _heading(grid, i), decimal) for i, x in parts], 1
    )


def _heading(grid: Grid, column: int) -> str:
    return grid.header[column] or str(column + 1)


def names_in(column: pd.Series) -> tuple[Array, Array]:
    """Each row's position among the distinct values of a column, and those.

    They are whole numbers if all are plainly written so, and else text: 007 is not 7.
    """
    codes, written = pd.factorize(column, use_na_sentinel=False)
    # Exports of a fixed width fill their texts up with NUL.
    names = np.array(
        ["" if pd.isna(x) else x.rstrip("\0").strip() for x in written], object
    )
    merged, distinct = pd.factorize(names)
    if all(map(_WHOLE.fullmatch, distinct)):
        distinct = distinct.astype(np.int64)
    return merged[codes], distinct
