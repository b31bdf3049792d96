"""Delimited text as people save it: encodings, separators and decimal marks."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .files import GIB, MOST_TEXT, FileError

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CP1252 = {
    0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)
}
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d+)*\.?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_NUMBER_AND_MORE = re.compile(r"[+-]?[\d.]+(;|,(?!\d))")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\xa0\u202f'](?=\d{3})")


class Row(NamedTuple):
    """A row that is not empty."""

    line: int
    cells: list[str]


def decode(path: Path, encoding: str | None) -> tuple[str, bool]:
    """A file's text, and whether some of it had to be guessed as Windows-1252."""
    if path.stat().st_size > MOST_TEXT:
        raise FileError(
            f"it is larger than the limit of {MOST_TEXT // GIB} GiB for text"
        )
    raw = path.read_bytes()
    encoding = next(
        (name for bom, name in _BOMS.items() if raw.startswith(bom)), encoding
    )
    if encoding is None:
        even, odd = (raw[i:400:2].count(0) / len(raw[:400]) for i in (0, 1))
        if max(even, odd) > 0.35 and min(even, odd) < 0.05:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = (
            raw.decode(encoding) if encoding else raw.decode(errors="surrogateescape")
        )
    except (UnicodeError, LookupError) as error:
        raise FileError(f"it cannot be decoded as {encoding} ({error})") from None
    if (
        len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096]))
        > 0.02 * len(text[:4096]) + 1
    ):
        raise FileError("it is not a text file")
    guessed = not text.isascii() and bool(re.search("[\udc80-\udcff]", text))
    return text.translate(_CP1252) if guessed else text, guessed


def _rows(text: str, separator: str, most: float = np.inf) -> list[Row]:
    if separator == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(
        io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True
    )
    rows: list[Row] = []
    for cells in reader:
        cells = [cell.strip().strip("\x00\x1a") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(reader.line_num, cells))
        if len(rows) >= most:
            break
    return rows


def split(text: str) -> tuple[list[Row], str]:
    """The rows, and the separator: the one that makes most cells numbers."""

    def score(separator: str) -> tuple[bool, float]:
        try:
            rows = _rows(text[: 2**20], separator, 200)
        except csv.Error:
            return False, 0
        counts = [(sum(map(is_number, row.cells)), len(row.cells)) for row in rows]
        data = [numbers / cells for numbers, cells in counts if numbers > 1]
        # A tab or semicolon between numbers is no accident. A comma may be a decimal mark.
        return separator in "\t;" and len(data) > len(rows) / 2, sum(data)

    separator = max(
        "\t;, ", key=lambda mark: (*score(mark), text.count(mark, 0, 4096) > 0)
    )
    rows = _rows(text, separator)
    for row in rows if separator == " " else ():
        if is_number(row.cells[0]) and any(map(_NUMBER_AND_MORE.match, row.cells)):
            raise FileError(
                f"line {row.line} is separated by both spaces and punctuation"
            )
    return rows, separator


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
    values, other = np.empty(len(cells)), "," if decimal == "." else "."
    grouped = _grouped(other)
    for i, cell in enumerate(map(_plain, cells)):
        if other in cell and grouped.fullmatch(cell):
            cell = cell.replace(other, "")
        valid = (
            other not in cell and cell.count(decimal) < 2 and _NUMBER.fullmatch(cell)
        )
        values[i] = float(cell.replace(",", ".")) if valid else np.nan
    for i in np.flatnonzero(~np.isfinite(values))[:1]:
        found = (
            f"{cells[i][:40]!r}, which is not a finite number"
            if cells[i]
            else "no value"
        )
        raise FileError(
            f"line {lines[i]} has {found} in column {column}; mend or delete it"
        )
    return values
