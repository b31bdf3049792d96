"""DeepLabCut's CSV: a row for each frame, with x, y and likelihood for each body part."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.files import FileError, NoPointsError
from ..base.header_geometry import make_space
from ..base.sources import PointTable
from . import text

LEAST_LIKELIHOOD = 0.6  # DeepLabCut's own default for `pcutoff`
LEAST_PARTS = 5  # of one outline, as an ellipse needs
_LEVELS = ("individuals", "bodyparts", "coords")
_MISSING = ("", "nan", "na", "n/a")


class _Part(NamedTuple):
    """A body part, with the positions of its columns."""

    individual: str
    name: str
    columns: dict[str, int]


def _header(rows: Sequence[text.Row]) -> dict[str, int]:
    """The position among the first rows of each level of the header."""
    firsts = [row.cells[0].lower() for row in rows[:20]]
    levels = {level: firsts.index(level) for level in _LEVELS if level in firsts}
    if "scorer" in firsts and levels.get("bodyparts") == firsts.index("scorer") + 2:
        levels["individuals"] = levels["bodyparts"] - 1
    return levels


def has_header(rows: Sequence[text.Row]) -> bool:
    """Whether a table begins as DeepLabCut's do. Raises FileError if it nearly does."""
    if {"bodyparts", "coords"} <= set(_header(rows)):
        return True
    if any(row.cells.count("likelihood") >= LEAST_PARTS for row in rows[:20]):
        raise FileError(
            "it is like DeepLabCut's, but its first column does not name the header's lines "
            "bodyparts and coords; give the file as DeepLabCut wrote it"
        )
    return False


def _parts(rows: Sequence[text.Row]) -> list[_Part]:
    levels = {level: rows[at].cells for level, at in _header(rows).items()}
    coords = [cell.lower() for cell in levels["coords"]]
    if {len(cells) for cells in levels.values()} != {len(coords)}:
        raise FileError("the lines of its header differ in length")
    parts: dict[tuple[str, str], _Part] = {}
    for i, coordinate in enumerate(coords):
        if coordinate in ("x", "y", "z", "likelihood"):
            individual = levels["individuals"][i] if "individuals" in levels else ""
            key = individual, levels["bodyparts"][i]
            parts.setdefault(key, _Part(*key, {})).columns[coordinate] = i
    if not parts or any(not {"x", "y"} <= set(x.columns) for x in parts.values()):
        raise FileError("its header does not have x and y for each body part")
    return list(parts.values())


def _objects(
    parts: list[_Part], wanted: Sequence[str | int] | None, notes: list[str]
) -> list[tuple[_Part, str]]:
    """The body parts to fit, each with its object. pupil1 and pupil_top are of `pupil`."""
    known = list(dict.fromkeys(part.name for part in parts))
    if wanted:
        if unknown := [name for name in wanted if name not in known]:
            raise FileError(
                f"it has no body part {unknown[0]!r}, only {', '.join(known)}"
            )
        return [(part, part.individual) for part in parts if part.name in wanted]
    stems = {
        name: re.split(r"(?<=.)[\d_ -]|(?<=[a-z])[A-Z]", name)[0] for name in known
    }
    outlines = [x for x, n in Counter(stems.values()).items() if n >= LEAST_PARTS]
    if not outlines:
        notes.append(
            "all its body parts are taken as one outline; choose with --columns"
        )
        return [(part, part.individual) for part in parts]
    if rest := [name for name in known if stems[name] not in outlines]:
        notes.append(f"did not use the body parts {', '.join(rest)}; see --columns")
    return [
        (part, f"{part.individual} {stems[part.name]}".strip())
        for part in parts
        if stems[part.name] in outlines
    ]


def _column(rows: Sequence[text.Row], at: int, name: str, decimal: str) -> Array:
    """The numbers of a column, with NaN where a point was not found."""
    cells = [row.cells[at] if at < len(row.cells) else "" for row in rows]
    there = [i for i, cell in enumerate(cells) if cell.lower() not in _MISSING]
    values = np.full(len(rows), np.nan)
    lines = [rows[i].line for i in there]
    values[there] = text.numbers([cells[i] for i in there], lines, name, decimal)
    return values


def read(
    rows: list[text.Row],
    separator: str,
    body_parts: Sequence[str | int] | None,
    weighted: bool,
    decimal: str | None,
) -> PointTable:
    """Points in (frame, y, x). Unlikely ones are left out, unless all are `weighted`."""
    notes: list[str] = []
    parts, objects = zip(*_objects(_parts(rows), body_parts, notes), strict=True)
    header = rows[_header(rows)["coords"]]
    rows = [x for x in rows if x.line > header.line and not x.cells[0].startswith("# ")]
    if not rows:
        raise NoPointsError("it has a header but no rows of points")
    for row in rows:
        if not row.width >= len(header.cells) >= len(row.cells):
            raise FileError(
                f"line {row.line} has {row.width} fields, not {header.width}"
            )
    first = min(min(part.columns.values()) for part in parts)
    sample = [cell for row in rows[:1000] for cell in row.cells[first:]]
    decimal = decimal or text.decimal_mark(sample, separator)
    axes = [axis for axis in "zyx" if axis in parts[0].columns]
    values = np.ones((len(rows), len(parts), len(axes) + 2))
    if text.is_number(rows[0].cells[0]):
        cells, lines = zip(*((row.cells[0], row.line) for row in rows), strict=True)
        values[..., 0] = text.numbers(cells, lines, "of frames", decimal)[:, None]
    else:  # labelled data, whose rows are named by their images
        values[..., 0] = np.arange(len(rows))[:, None]
        notes.append("its rows are counted as frames, from 0")
    for i, part in enumerate(parts):
        for j, name in enumerate([*axes, "likelihood"], start=1):
            if name in part.columns:
                heading = f"{part.name} {name}"
                values[:, i, j] = _column(rows, part.columns[name], heading, decimal)
    names = list(dict.fromkeys(objects))
    numbers = np.array([names.index(name) + 1 for name in objects])
    kept = _kept(values, numbers, 0 if weighted else LEAST_LIKELIHOOD)
    if not kept.any():
        raise FileError("none of its points has a position")
    if not kept.all():
        advice = "" if weighted else "; --weights likelihood keeps the unlikely"
        notes.append(f"{(~kept).sum()} missing or unlikely points are left out{advice}")
    return PointTable(
        values[kept][:, :-1],
        make_space(["frame", *axes], range(1, len(axes) + 1)),
        tuple(notes),
        np.broadcast_to(numbers, kept.shape)[kept],
        values[kept][:, -1] if weighted else None,
        group_name="object",
        names={number: name for number, name in enumerate(names, start=1) if name},
    )


def _kept(values: Array, objects: Array, least: float) -> Array:
    """(frames, parts). An object keeps its likeliest point, so that its row says it failed."""
    likelihood = np.where(np.isfinite(values).all(2), values[..., -1], -1)
    kept = likelihood >= least
    frames = np.arange(len(values))
    for code in np.unique(objects):
        best = np.where(objects == code, likelihood, -1).argmax(1)
        kept[frames, best] |= (likelihood[frames, best] >= 0) & (objects[best] == code)
    return kept
