"""Finds the header of a point table, and what its columns mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

from ...core import units
from ...core.files import FileError, NoPointsError
from .text import Row, is_number

_ALIASES = {"xm": "x", "ym": "y", "zm": "z", "time": "t", "timepoint": "t"}
_AFFIX = r"(?:position|pos|centroid|centre|coord|coordinate|(?:\w*location_|\w*shape_)?center)"
# Columns that are numbered as the axes of an array, by napari and by regionprops.
NUMBERED = ("axis", "centroid", "centroid_weighted", "weighted_centroid", "center")
PATIENT = {
    "LPS": ("l", "p", "s"),
    "RAS": ("r", "a", "s"),
}  # the columns of Slicer's tables
GROUP_NAMES = (
    *("object_id", "group", "group_id", "object", "counter", "label", "label_id"),
    *("cell", "cell_id", "nucleus", "roi", "track_id", "name", "id", "imagenumber"),
)


@dataclass(frozen=True)
class Grid:
    """The layout of a table, and its first rows by column."""

    header: list[str]  # the column numbers, from 1, if the file has none
    has_header: bool
    units: list[str]
    columns: Sequence[Sequence[str]]
    rows: list[Row]  # from the first of data on, with any comments
    above: list[Row]  # the title
    stated: int | None  # the number of points, if the file has it
    notes: list[str]

    @cached_property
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
    name = cell.lstrip("#/ ")
    unit = ""
    match = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", name) or re.fullmatch(
        r"(.+)[_ /](\S+)", name
    )
    if match and (units.is_unit(match[2]) or name[-1] in ")]"):
        name = match[1]
        unit = units.standard(match[2])
    name = re.sub(r"[\s_.-]+", "_", name.lower())
    if match := re.fullmatch(rf"{_AFFIX}_?([xyzt])|([xyzt])_?{_AFFIX}", name):
        name = match[1] or match[2]
    return _ALIASES.get(name, name), unit


def _names_axes(row: Row) -> bool:
    names = {parse_name(cell)[0] for cell in row.cells}
    sets = [*PATIENT.values(), *((f"{name}_0", f"{name}_1") for name in NUMBERED)]
    return len(names & set("xyz")) > 1 or any(
        names >= set(axis_names) for axis_names in sets
    )


def is_comment(row: Row) -> bool:
    """Whether a row begins with "# ". A spreadsheet's #N/A does not."""
    return row.cells[0] == "#" or row.cells[0].startswith("# ")


def to_columns(rows: list[Row], width: int, separator: str) -> list[tuple[str, ...]]:
    """The cells of rows of data."""
    for row in rows:
        # Between spaces, a missing value would shift the others into its column.
        if len(row.cells) > width or (separator == " " and len(row.cells) < width):
            hint = (
                "; with decimal commas, separate by semicolons"
                if separator == ","
                else ""
            )
            raise FileError(
                f"line {row.line} has {len(row.cells)} fields, not {width}{hint}"
            )
    full = (row.cells + [""] * (width - len(row.cells)) for row in rows)
    return list(zip(*full, strict=True)) or [()] * width


def to_grid(rows: list[Row], separator: str) -> Grid:
    """Part the rows into a title, a header, units and data. No number is passed over."""
    first = next((i for i, row in enumerate(rows[:1000]) if _names_axes(row)), None)
    if first is not None:
        above = rows[:first]
        top = rows[first]
        rows = rows[first + 1 :]
    else:
        above, top, rows = _without_known_names(rows)
    header = list(top.cells)
    if separator == " " and header:
        header = (
            " ".join(header).lstrip("# ").replace(" (", "(").replace(" [", "[").split()
        )
    spelled = [parse_name(cell)[1] for cell in header]
    count = None
    # TrackMate repeats the header twice, in other words, before the units.
    words = list(
        takewhile(
            lambda row: not any(map(is_number, row.cells)), rows[:3] if header else []
        )
    )
    for i, row in reversed(list(enumerate(words))):
        below = [cell.strip("()[]") for cell in row.cells]
        if any(map(units.is_unit, below)):
            spelled = [*map(units.standard, below), *spelled[len(below) :]]
            rows = rows[i + 1 :]
            break
    if header and rows and len(rows[0].cells) == 1 and rows[0].cells[0].isdecimal():
        # As CloudCompare can write it.
        count = int(rows[0].cells[0])
        rows = rows[1:]
    if not (data := [row for row in rows if not is_comment(row)]):
        raise NoPointsError("it has a header but no rows of points")
    width = len(header) or len(data[0].cells)
    row_width = len(data[0].cells)
    counted = all(row.cells[0] == str(i) for i, row in enumerate(data, start=1))
    blank_last = separator != " " and row_width <= top.width >= data[0].width
    if (
        header
        and row_width > width
        and (blank_last or header[0].startswith("# columns"))
    ):
        width = row_width  # Slicer has more fields than it names
    elif header and counted and len(data) > 1 and row_width == width + 1:
        # R's and Fiji's row numbers.
        header = ["", *header]
        spelled = ["", *spelled]
        width = row_width
    named = [*header, *(str(i + 1) for i in range(len(header), width))]
    spelled = [*spelled, *[""] * width][:width]
    columns = to_columns(data, width, separator)
    return Grid(named, bool(header), spelled, columns, rows, above, count, [])


def _without_known_names(rows: list[Row]) -> tuple[list[Row], Row, list[Row]]:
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
    above = rows[:first]
    width = len(rows[first].cells)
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
        return above, rows[first], rows[first + 1 :]  # pandas' default header
    if above and len(above[-1].cells) == width:
        return above[:-1], above[-1], rows[first:]
    if rows[first].cells == list(map(str, range(width))) and "." in "".join(
        rows[-1].cells
    ):
        raise FileError(
            f"line {rows[first].line} could be a point or a header; name the columns"
        )
    return above, Row(0, [], 0, 0), rows[first:]
