"""Which columns of a table are the coordinates and the groups, and in what space."""

import re
from collections.abc import Sequence

import numpy as np

from ...core import units
from ...core.arrays import Array
from ...core.files import FileError
from ...core.space import Space
from ..base.header_geometry import make_space
from . import text
from .headers import GROUP_NAMES, NUMBERED, PATIENT, Grid

# Slicer's .fcsv has each point's position status after the 14 columns that it names. Those
# of a point that is undefined, a preview, or missing:
_FCSV_STATUS = 14
_UNPLACED = "0|1|3"


def _is_numeric(column: Sequence[str]) -> bool:
    return 2 * sum(map(text.is_number, column[:200])) > len(column[:200])


def _is_fiji(grid: Grid) -> bool:
    return "slice" in grid.names or (
        grid.header[0] == "" and {"X", "Y"} <= set(grid.header)
    )


def group_candidates(grid: Grid) -> list[int]:
    """The columns that group the points if they have repeated values, the likeliest first."""
    if not grid.has_header:
        return [i for i, column in enumerate(grid.columns) if not _is_numeric(column)]
    # Fiji's Label is the title of the image and its slice.
    names = [
        n
        for n in GROUP_NAMES
        if n in grid.names and not (n == "label" and _is_fiji(grid))
    ]
    return [grid.names.index(name) for name in names]


def patient_frame(grid: Grid) -> str | None:
    """The frame of Slicer's markups: from a comment, or from the names of the columns."""
    title = "\n".join(" ".join(row.cells) for row in grid.above)
    if re.search(r"Markups\sfiducial|CoordinateSystem\s*=", title):
        stated = re.findall(r"CoordinateSystem\s*=\s*(\w+)", title) or ["RAS"]
        if (frame := {"0": "RAS", "1": "LPS"}.get(stated[0], stated[0])) not in PATIENT:
            raise FileError(f"its coordinate system is {frame}; save it in LPS or RAS")
        return frame
    return next(
        (frame for frame, names in PATIENT.items() if set(names) <= set(grid.names)),
        None,
    )


def unplaced_marks(grid: Grid) -> tuple[int, str] | None:
    """For Slicer's tables, the column and the pattern that mark a point as never placed."""
    if not patient_frame(grid):
        return None
    if "defined" in grid.names:
        return grid.names.index("defined"), r"(?i)0([.,]0*)?|false"
    has_status = grid.names[_FCSV_STATUS - 1 : _FCSV_STATUS] == ["associatednodeid"]
    if has_status and len(grid.names) > _FCSV_STATUS:
        return _FCSV_STATUS, _UNPLACED
    return None


def coordinates(grid: Grid, taken: set[int | None], ending: str) -> list[int]:
    """The columns of the coordinates, in the order of the result's axes."""
    names = [name if i not in taken else "" for i, name in enumerate(grid.names)]
    options = (("t", "frame"), ("z", "slice"), ("y",), ("x",))
    wanted = [
        matches[0]
        for o in options
        if (matches := [name for name in o if name in names])
    ]
    wanted = wanted if len(set(wanted) & set("xyz")) > 1 else []
    for stem in NUMBERED[: 1 if wanted else None]:
        if f"{stem}_0" in names:
            count = sum(bool(re.fullmatch(rf"{stem}_\d+", name)) for name in names)
            wanted = [f"{stem}_{i}" for i in range(count)]
            break
    if frame := patient_frame(grid):
        wanted = list("xyz" if "x" in names else PATIENT[frame])
    return [_best(grid, names, name) for name in wanted] or _unnamed(
        grid, taken, ending
    )


def _best(grid: Grid, names: list[str], name: str) -> int:
    """Fiji's centre of mass gives way to its centroid, as CellProfiler's AreaShape does."""
    matches = [i for i, candidate in enumerate(names) if candidate == name]
    first = [
        i
        for i in matches
        if not re.fullmatch("[xyz]m|.*areashape.*", grid.header[i].lower())
    ]
    if len(matches := first or matches) != 1:
        raise FileError(
            f"it has {len(matches)} columns for {name}; choose with --columns"
        )
    return matches[0]


def _unnamed(grid: Grid, taken: set[int | None], ending: str) -> list[int]:
    free = [
        i
        for i, cells in enumerate(grid.columns)
        if i not in taken and _is_numeric(cells)
    ]
    chosen = [i for i in free if grid.names[i] not in ("", "index", *GROUP_NAMES)]
    if len(chosen) > 3 and not grid.has_header and ending in (".xyz", ".pts"):
        chosen = chosen[:3]  # normals or colours follow
    if len(chosen) not in (2, 3):
        raise FileError(
            f"it has {len(chosen)} columns of numbers and none named x and y; say which are "
            "the coordinates (--columns) and which the group (--group-by)"
        )
    first = tuple(grid.columns[chosen[0]])
    if len(chosen) == 3 and first in [
        tuple(map(str, range(i, i + len(first)))) for i in (0, 1)
    ]:
        raise FileError(
            "its first column could be row numbers or a coordinate; use --columns"
        )
    return chosen


def space_for(grid: Grid, chosen: list[int], points: Array, unit: str) -> Space:
    """The space of the chosen columns. Counts from 1 are changed, in `points`, to count
    from 0.
    """
    names = [grid.names[i] if grid.has_header else f"column{i + 1}" for i in chosen]
    if (frame := patient_frame(grid)) and "".join(names) in ("xyz", frame.lower()):
        return make_space(frame, range(3), np.eye(4), ["mm"] * 3, frame)
    from_napari = names[0] == "axis_0"
    spatial = [i for i, name in enumerate(names) if name not in ("t", "frame")]
    spatial = spatial[-3:] if from_napari else spatial
    spelled = [grid.units[i] or ("pixel" if from_napari else "") for i in chosen]
    stated = {grid.units[chosen[i]] for i in spatial} - {""} or {unit} - {""}
    if "slice" in names:
        # Fiji counts from 1.
        points[:, [name in ("slice", "frame") for name in names]] -= 1
        if np.ptp(points[:, names.index("slice")]):
            if stated - {"pixel"}:
                raise FileError(
                    "its X and Y have a unit but Slice is a count; add a Z column"
                )
            grid.notes.append(
                "Slice is a count, while X and Y are in the image's own unit; so give the step "
                "between slices in that unit, as --spacing STEP 1 1"
            )
    if len(stated) == 1:
        spelled = [
            min(stated) if i in spatial else unit_of_axis
            for i, unit_of_axis in enumerate(spelled)
        ]
    if not from_napari:
        grid.notes.append(f"axes 0 to {len(names) - 1} are {', '.join(names)}")
    return make_space(
        names, spatial, np.eye(len(names) + 1), list(map(units.standard, spelled))
    )
