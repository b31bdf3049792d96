"""Finds the header of a point table, and what its columns mean."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from . import units
from .files import FileError
from .text import Row, is_number

_ALIASES = {"xm": "x", "ym": "y", "zm": "z", "time": "t", "timepoint": "t"}
_AFFIX = r"(?:position|pos|centroid|center|centre|coord|coordinate)"
GROUP_NAMES = (
    *("object_id", "group", "group_id", "object", "counter", "label", "label_id"),
    *("cell", "cell_id", "nucleus", "roi", "track_id", "name", "id"),
)


class Grid(NamedTuple):
    """The cells of a table, by column."""

    header: list[str]  # the column numbers, from 1, if the file has none
    has_header: bool
    units: list[str]
    columns: Sequence[Sequence[str]]
    lines: list[int]
    notes: list[str]

    @property
    def names(self) -> list[str]:
        """The header in a standard spelling, without units."""
        return [parse_name(cell)[0] for cell in self.header]

    def find(self, column: str | int) -> int:
        """The position of a column, given its name or its number from 1."""
        name = str(column)
        if name in self.header or parse_name(name)[0] in self.names:
            exact = name in self.header
            return (
                self.header.index(name)
                if exact
                else self.names.index(parse_name(name)[0])
            )
        if name.isdigit() and 1 <= int(name) <= len(self.header):
            return int(name) - 1
        raise FileError(f"it has no column {name!r}, only {', '.join(self.header)}")


def parse_name(cell: str) -> tuple[str, str]:
    """A column's name in a standard spelling, and its unit: "X (µm)" is x in um."""
    name, unit = cell.lstrip("#/ "), ""
    match = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", name) or re.fullmatch(
        r"(.+)[_ /](\S+)", name
    )
    if match and (units.is_unit(match[2]) or name[-1] in ")]"):
        name, unit = match[1], units.standard(match[2])
    name = re.sub(r"[\s_.-]+", "_", name.lower())
    if match := re.fullmatch(rf"{_AFFIX}_?([xyzt])|([xyzt])_?{_AFFIX}", name):
        name = match[1] or match[2]
    return _ALIASES.get(name, name), unit


def _names_axes(row: Row) -> bool:
    names = {parse_name(cell)[0] for cell in row.cells}
    return len(names & set("xyz")) > 1 or {"axis_0", "axis_1"} <= names


def to_grid(rows: list[Row], separator: str) -> Grid:
    """Part the rows into a title, a header, units and data. No number is passed over."""
    first = next((i for i, row in enumerate(rows[:1000]) if _names_axes(row)), None)
    if first is not None:
        above, header, data = rows[:first], rows[first].cells, rows[first + 1 :]
    else:
        above, header, data = _without_known_names(rows)
    if separator == " " and header:
        header = (
            " ".join(header).lstrip("# ").replace(" (", "(").replace(" [", "[").split()
        )
    comments = [
        row for row in data if row.cells[0] == "#" or row.cells[0].startswith("# ")
    ]
    skipped = sorted(row.line for row in above + comments)
    data = [row for row in data if row not in comments] if comments else data
    spelled = [parse_name(cell)[1] for cell in header]
    below = [cell.strip("()[]") for cell in data[0].cells] if data and header else []
    if any(map(units.is_unit, below)) and not any(map(is_number, below)):
        spelled, data = [*map(units.standard, below), *spelled[len(below) :]], data[1:]
    if not data:
        raise FileError("it has a header but no rows of points")
    width = len(header) or len(data[0].cells)
    counted = all(row.cells[0] == str(i) for i, row in enumerate(data, start=1))
    if header and counted and len(data) > 1 and len(data[0].cells) == width + 1:
        header, spelled, width = (
            ["", *header],
            ["", *spelled],
            width + 1,
        )  # R's and Fiji's row numbers
    for row in data:
        # Between spaces, a missing value would shift the others into its column.
        if len(row.cells) > width or (separator == " " and len(row.cells) < width):
            hint = "; with decimal commas, separate by semicolons" * (separator == ",")
            raise FileError(
                f"line {row.line} has {len(row.cells)} fields, not {width}{hint}"
            )
    columns = list(
        zip(*(row.cells + [""] * (width - len(row.cells)) for row in data), strict=True)
    )
    notes = [
        f"skipped the text on line{'s' * (len(skipped) > 1)} {', '.join(map(str, skipped[:9]))}"
    ]
    numbered = [str(i + 1) for i in range(width)]
    lines = [row.line for row in data]
    return Grid(
        header or numbered,
        bool(header),
        spelled or [""] * width,
        columns,
        lines,
        notes * bool(skipped),
    )


def _without_known_names(rows: list[Row]) -> tuple[list[Row], list[str], list[Row]]:
    """The title, the header if there is one, and the data."""

    def is_data(row: Row) -> bool:
        count = sum(map(is_number, row.cells))
        return (
            count > 1
            and 2 * count >= len(row.cells)
            and not row.cells[0].startswith("#")
        )

    first = next((i for i, row in enumerate(rows) if is_data(row)), None)
    if first is None:
        raise FileError("it holds no table of points: no line has two or more numbers")
    above, width = rows[:first], len(rows[first].cells)
    for row in above:
        broken = any(map(is_number, row.cells)) or any(
            c.lower() in ("nan", "na", "n/a", "inf") for c in row.cells
        )
        if len(row.cells) == width and broken and not row.cells[0].startswith("# "):
            raise FileError(
                f"line {row.line} is neither a header nor a point; mend or delete it"
            )
    if rows[first].cells[0] == "" and rows[first].cells[1:] == list(
        map(str, range(width - 1))
    ):
        return above, rows[first].cells, rows[first + 1 :]  # pandas' default header
    if above and len(above[-1].cells) == width:
        return above[:-1], above[-1].cells, rows[first:]
    if rows[first].cells == list(map(str, range(width))) and "." in "".join(
        rows[-1].cells
    ):
        raise FileError(
            f"line {rows[first].line} could be a point or a header; name the columns"
        )
    return above, [], rows[first:]
