"""Delimited text as people save it: separators and decimal marks."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.files import FileError

# The layout of a file is judged from so many characters, and then so many lines.
HEAD_CHARACTERS = 2**14
HEAD_LINES = 100
RECORD = re.compile(
    r'(?:"[^"]{0,1000}"|[^\r\n])+'
)  # a line, or more within quotation marks
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d+)*\.?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_NUMBER_AND_MORE = re.compile(r"[+-]?[\d.]+(;|,(?!\d))")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\xa0\u202f'](?=\d{3})")


class Row(NamedTuple):
    """A row that is not empty."""

    line: int
    cells: list[str]  # without empty ones at the end
    width: int  # with them
    first_line: int  # before `line`, if a cell has several


def head_of(text: str) -> str:
    """The first lines of a text, from which its layout is judged. It ends outside quotes."""
    end = HEAD_CHARACTERS
    for count in range(2 * HEAD_LINES):
        end = text.find("\n", end) + 1 or len(text)
        if count >= HEAD_LINES and text.count('"', 0, end) % 2 == 0:
            break
    return text[:end]


def make_row(line: int, cells: list[str], first_line: int | None = None) -> Row:
    """A row from cells as they stand in the file."""
    cells, width = [cell.strip() for cell in cells], len(cells)
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells, width, first_line or line)


def rows_of(
    text: str, separator: str, before: int = 0, most: float = np.inf
) -> list[Row]:
    """The rows that are not empty, of a text that begins after so many lines."""
    if separator == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    last = 0
    try:
        for cells in reader:
            if reader.line_num > last + 1 and any(
                holds_rows(cell, separator) for cell in cells
            ):
                raise csv.Error
            first, last = last + 1, reader.line_num
            if (row := make_row(before + last, cells, before + first)).cells:
                rows.append(row)
            if len(rows) >= most:
                break
    except csv.Error:
        raise FileError(
            f"line {before + last + 1} has a quotation mark that swallows the rows after it; "
            "remove it"
        ) from None
    for row in rows if separator == " " and most == np.inf else ():
        if is_number(row.cells[0]) and any(map(_NUMBER_AND_MORE.match, row.cells)):
            raise FileError(
                f"line {row.line} is separated by both spaces and punctuation"
            )
    return rows


def holds_rows(cell: str, separator: str) -> bool:
    lines = cell.split("\n")[1:]
    return any(
        sum(is_number(x.strip()) for x in line.split(separator)) > 1 for line in lines
    )


def separator_of(text: str) -> str:
    """The separator that makes most cells numbers."""

    def score(separator: str) -> tuple[bool, float]:
        try:
            rows = rows_of(text, separator, most=200)
        except FileError:
            rows = rows_of(text.replace('"', "")[: 2**16], separator, most=200)
        counts = [(sum(map(is_number, row.cells)), len(row.cells)) for row in rows]
        data = [numbers / cells for numbers, cells in counts if numbers > 1]
        # A tab or semicolon between numbers is no accident. A comma may be a decimal mark.
        return separator in "\t;" and len(data) > len(rows) / 2, sum(data)

    return max("\t;, ", key=lambda mark: (*score(mark), text.count(mark, 0, 4096) > 0))


def _plain(cell: str) -> str:
    if cell.isascii() and "'" not in cell:
        return cell
    return unicodedata.normalize("NFKC", _SPACED_THOUSANDS.sub("", cell)).replace(
        "−", "-"
    )


def is_number(cell: str) -> bool:
    """Whether a cell is a number under some convention."""
    return bool(_NUMBER.fullmatch(_plain(cell)))


def _grouped(mark: str) -> re.Pattern[str]:
    return re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^\d{mark}]\d*)?")


def decimal_mark(cells: Sequence[str], separator: str) -> str:
    """The decimal mark that a file's numbers use, if they leave no doubt."""
    commas = [cell for cell in map(_plain, cells) if "," in cell]
    points = any("." in cell for cell in cells)
    if both := next((cell for cell in commas if "." in cell), None):
        return max(".,", key=both.rfind)
    if not commas:
        return "."
    thousands = all(map(_grouped(",").fullmatch, commas))
    if not points and (separator == ";" or not thousands):
        return ","
    doubt = (
        "could be thousands or a decimal"
        if thousands
        else "is among numbers with points"
    )
    raise FileError(
        f"the comma in {commas[0]!r} {doubt}; give the decimal mark (--decimal)"
    )


def numbers(
    cells: Sequence[str], lines: Sequence[int], column: str, decimal: str
) -> Array:
    """A column as finite floats. Anything else is an error that names its line."""
    values = np.empty(len(cells))
    other = "," if decimal == "." else "."
    grouped = _grouped(other)
    for i, cell in enumerate(map(_plain, cells)):
        if other in cell and grouped.fullmatch(cell):
            cell = cell.replace(other, "")
        valid = (
            other not in cell and cell.count(decimal) < 2 and _NUMBER.fullmatch(cell)
        )
        values[i] = float(cell.replace(",", ".")) if valid else np.nan
    if not (is_finite := np.isfinite(values)).all():
        i = int(is_finite.argmin())
        what = (
            f"{cells[i][:40]!r}, which is not a finite number"
            if cells[i]
            else "no value"
        )
        raise FileError(
            f"line {lines[i]} has {what} in column {column}; mend or delete it"
        )
    return values
