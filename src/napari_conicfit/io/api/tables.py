"""Tables of fits as CSV, format version 1. docs/files.md describes the format."""

import io
import json
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.files import FileError, PathLike, reading, writing
from ...core.space import Space
from ...table.columns import heading
from ...table.decision import DECISION, FILTER
from ...table.joining import (
    ABOUT,
    EMPTY_CASES,
    VERSION,
    empty_cases,
    with_about,
    without_about,
)
from ..base.decoding import read_head, read_text
from ..delimited.spreadsheets import with_text_protected
from ..delimited.table import header_of_fits
from ..delimited.text import RECORD

_TEXT = ("source", "name", "status", "reason", "kind", DECISION, FILTER, *ABOUT[:-1])

_TRUTH_VALUES = {"true": True, "false": False}


def to_csv(table: pd.DataFrame) -> str:
    """The text of a table's file. Floats are written with all their digits."""
    whole = with_about(table)
    if (cases := empty_cases(table)) and len(table):
        text = json.dumps({"cases": cases}, default=str)
        whole = whole.copy(deep=False)
        place = whole.columns.get_loc(ABOUT[0])
        whole.insert(place, EMPTY_CASES, [text, *[""] * (len(table) - 1)])
    return with_text_protected(whole).to_csv(index=False, lineterminator="\r\n")


def to_clipboard_text(table: pd.DataFrame) -> str:
    """Tab-separated text for a spreadsheet, with units in the header."""
    space = Space.of(table)
    table = table.rename(columns=lambda name: heading(name, space))
    return with_text_protected(table).to_csv(
        sep="\t", index=False, lineterminator="\r\n"
    )


def write_table(table: pd.DataFrame, path: PathLike, overwrite: bool = False) -> None:
    """Save a table of fits as CSV, with its unit, frame, method and geometry.

    Parameters
    ----------
    table : pandas.DataFrame
        The fits. Columns of your own are saved too.
    path : str or path-like
        The file, which appears whole or not at all.
    overwrite : bool
        Whether an existing file may be replaced.

    Returns
    -------
    None
        The table is not changed.

    Raises
    ------
    FileExistsError
        If the file exists and `overwrite` is not set.
    """
    write_text(to_csv(table), path, overwrite)


def is_table(path: PathLike) -> bool:
    """Whether a file begins like a table of fits."""
    try:
        return header_of_fits(read_head(Path(path))) is not None
    except (FileError, OSError, EOFError, zlib.error):
        return False


def read_table(path: PathLike, *, encoding: str | None = None) -> pd.DataFrame:
    """Read a table that `write_table`, the results widget or `conicfit fit` saved.

    Parameters
    ----------
    path : str or path-like
        The CSV file.
    encoding : str, optional
        For a file that was saved again in a code page other than Windows-1252.

    Returns
    -------
    pandas.DataFrame
        Where all rows share a space and a method, those go to `attrs` and the table is
        as it was. Otherwise they stay as columns; select one `source` before drawing it.

    Raises
    ------
    ValueError
        With one line that names the file and the cause.
    """
    with reading(path, "a table of fits") as file:
        decoded = read_text(file, encoding)
        text = decoded.content
        decoded.check_names(
            [text], "give it, as in read_table(path, encoding='cp1251')"
        )
        if (start := header_of_fits(text)) is None:
            raise FileError(
                "it is not a table of fits: it has no column format_version"
            )
        cells, separator = _cells(text[start:])
        if "label" not in cells:
            raise FileError("it has no column label")
        versions = {cell.strip().removesuffix(".0") for cell in cells["format_version"]}
        for version in versions - {str(VERSION)}:
            if not version.isdigit():
                raise FileError(
                    "it is truncated or damaged: a row has no format_version"
                )
            raise FileError(
                f"it has format version {version}; update napari-conicfit to read it"
            )
        lists = [x for x in cells.get(EMPTY_CASES, ()) if x.startswith('{"cases"')]
        names = cells.columns.drop([EMPTY_CASES] if lists else [])
        table = pd.DataFrame({x: _parse(x, cells[x], separator != ",") for x in names})
        if lists:
            cases = [case for text in lists for case in json.loads(text)["cases"]]
            table.attrs[EMPTY_CASES] = cases
        return without_about(table)


def _cells(text: str) -> tuple[pd.DataFrame, str]:
    """The cells as text, and their separator, which a spreadsheet may have changed."""
    header = next(RECORD.finditer(text))[0]
    separator = max(",;\t", key=header.count)
    cells = pd.read_csv(
        io.StringIO(text),
        sep=separator,
        dtype=object,
        na_filter=False,
        index_col=False,
        skipinitialspace=f"{separator} " in header,
    ).fillna("")
    blank = cells.columns.str.startswith("Unnamed: ") & (cells == "").all()
    cells = cells.loc[:, ~blank]  # as after a separator at the end of each line
    names = [name.strip().removeprefix("'") for name in cells]
    cells.columns = (
        names if "format_version" in names else [name.lower() for name in names]
    )
    return cells[(cells != "").any(axis=1)].reset_index(drop=True), separator


def _parse(name: str, cells: pd.Series, decimal_commas: bool) -> pd.Series:
    """A column from its text. Only labels and users' own columns may mix types."""
    if name in _TEXT:
        return pd.Series([cell.removeprefix("'") for cell in cells], dtype=str)

    def value(cell: str) -> Any:
        number = cell.replace(",", ".") if decimal_commas else cell
        number = "" if number == "NA" else number  # as R saves a gap
        number = number.replace("_", "?")  # Python alone reads 1_000 as a number
        try:
            return (
                int(number) if number.lstrip("-").isdigit() else float(number or "nan")
            )
        except ValueError:
            if re.match(r"(center|radius|axis|position|coefficient)_", name):
                raise FileError(
                    f"column {name} holds {cell[:40]!r}, not a number"
                ) from None
            return _TRUTH_VALUES.get(cell.lower(), cell.removeprefix("'"))

    values = list(map(value, cells))
    if name == "label" and len(set(map(type, values))) > 1:
        return pd.Series(values, dtype=object)
    return pd.Series(values or np.empty(0))


def write_plain(table: pd.DataFrame, path: PathLike, overwrite: bool) -> None:
    """Save a summary, or any other table that has no fits, as CSV."""
    write_text(plain_text(table, ","), path, overwrite)


def plain_text(table: pd.DataFrame, separator: str) -> str:
    """Such a table for a spreadsheet."""
    safe = with_text_protected(table)
    return safe.to_csv(sep=separator, index=False, lineterminator="\r\n")


def report_text(report: pd.DataFrame, separator: str) -> str:
    """A report for a spreadsheet, which reads its numbers as such, and all else as text."""
    names = [x for x in ("case", "group", "name") if x in report]
    safe = with_text_protected(report, but_numbers=True)
    safe = safe.assign(**with_text_protected(report[names]))
    return safe.to_csv(sep=separator, index=False, lineterminator="\r\n")


def write_text(text: str, path: PathLike, overwrite: bool) -> None:
    """Save the text of a CSV file."""
    with writing(path, overwrite) as scratch:
        # Excel needs the byte-order mark to read anything beyond ASCII.
        scratch.write_bytes(
            text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")
        )
