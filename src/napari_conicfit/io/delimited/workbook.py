"""The rows of an Excel workbook."""

from pathlib import Path
from zipfile import ZipFile

from ...core.files import MOST_TEXT, check_archive, require
from .text import Row, make_row


def _as_text(value: object) -> str:
    """A workbook holds every number as a float."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def read_rows(path: Path) -> tuple[list[Row], list[str]]:
    """The first sheet that is not empty, and notes. A formula gives its last value."""
    with ZipFile(path) as archive:
        check_archive(archive, MOST_TEXT)
    with require("python_calamine", "Excel").CalamineWorkbook.from_path(path) as book:
        for name in (names := book.sheet_names):
            values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = [
                make_row(i, list(map(_as_text, x))) for i, x in enumerate(values, 1)
            ]
            if rows := [row for row in rows if row.cells]:
                break
    return rows, [f"only its sheet {name!r} is read"] * (len(names) > 1)
