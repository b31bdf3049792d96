"""NRRD, with the segment names of 3D Slicer's .seg.nrrd. Axes keep the file's order."""

import re
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import nrrd
import numpy as np

from ...core.arrays import Array
from ...core.files import DEFLATE_RATIO, ColourError, FileError, check_size
from ...core.space import CHANNEL_NAMES, TIME_NAMES, Space
from ..base.decoding import decode
from ..base.header_geometry import Geometry, scale_and_shift
from ..base.sources import LabelImage

_FRAMES = {
    "RAS": "right-anterior-superior",
    "LAS": "left-anterior-superior",
    "LPS": "left-posterior-superior",
}
_SPATIAL = ("domain", "space", "???", "none")
_NOT_SPATIAL = {"time": "t", "list": "segment"}
# ITK and Slicer refuse a fourth axis of the kind "time", so it is a list with that label.
_BY_LABEL = dict.fromkeys(TIME_NAMES, "time") | dict.fromkeys(CHANNEL_NAMES, "vector")
MOST_FILES = 2**20


def _lines(file: BinaryIO) -> Iterator[str]:
    """The header as text. Given bytes, pynrrd would drop the letters beyond ASCII."""
    while line := file.readline(2**20):
        yield decode(line).content
        if not line.strip() or re.match(rb"data ?file: *LIST\b", line):
            return


def read(path: Path) -> LabelImage:
    """Use the space directions, else the spacings."""
    with path.open("rb") as file:
        if file.read(4) != b"NRRD":
            raise FileError("it is not a NRRD file: it does not begin with NRRD")
        file.seek(0)
        header = nrrd.read_header(_lines(file))
        data = _voxels(header, file, path)
    kinds = [kind.lower() for kind in header.get("kinds", ["domain"] * data.ndim)]
    if any("color" in kind for kind in kinds):
        raise ColourError("it is a colour image, not labels; save one channel")
    for axis, label in enumerate(header.get("labels", ())[: len(kinds)]):
        if kinds[axis] == "list":
            kinds[axis] = _BY_LABEL.get(label.lower(), "list")
    if "space directions" in header:
        geometry, notes = _from_directions(header, kinds)
    else:
        geometry, notes = _from_spacings(header, kinds)
    data = data.reshape(data.shape + (1,) * (len(geometry.names) - data.ndim))
    return geometry.image(data, notes, names=_segments(header))


def other_files(path: Path) -> list[Path]:
    """The data files of a detached header."""
    with path.open("rb") as file:
        header = nrrd.read_header(_lines(file))
        stated = header.get("data file", header.get("datafile"))
        return [path.parent / x for x in _data_files(stated, file)] if stated else []


def _data_files(stated: str, file: BinaryIO) -> list[str]:
    """One name; a format with its first, last and step; or LIST, and then the names."""
    if re.fullmatch(r"LIST( +\d+)?", stated):
        return list(filter(None, map(str.strip, file.read().decode().splitlines())))
    if match := re.fullmatch(
        r"(.*%\d*[diu].*?) +(-?\d+) +(-?\d+) +(-?\d+)( +\d+)?", stated
    ):
        first, last, step = map(int, match.groups()[1:4])
        numbers = range(first, last + (1 if step > 0 else -1), step)
        return [match[1] % number for number in numbers[:MOST_FILES]]
    return [stated]


def _voxels(header: dict[str, Any], file: BinaryIO, path: Path) -> Array:
    stated = header.get("data file", header.get("datafile"))
    names = [path.name] if stated is None else _data_files(stated, file)
    stored = [path.parent / name for name in names]
    if missing := [x.name for x in stored if not x.is_file()]:
        raise FileError(f"its data file {missing[0]} is missing")
    ratio = {"gz": DEFLATE_RATIO, "bz": np.inf}.get(header["encoding"][:2], 1)
    held = sum(x.stat().st_size for x in stored) * ratio * 8
    check_size(header["sizes"], _itemsize(header["type"]), held)
    if stated is None:
        return nrrd.read_data(header, file, str(path))
    sizes = np.array([prod(header["sizes"].tolist()) // len(names)])
    each = {k: x for k, x in header.items() if k != "datafile"}
    each |= {"dimension": 1, "sizes": sizes}
    parts = [nrrd.read_data(each | {"data file": x}, None, str(path)) for x in names]
    whole = np.concatenate(parts) if len(parts) > 1 else parts[0]
    return whole.reshape(header["sizes"], order="F")


def _itemsize(name: str) -> int:
    sizes = {"char|8": 1, "short|16": 2, "long|64|double": 8}
    return next((size for words, size in sizes.items() if re.search(words, name)), 4)


def _names(kinds: list[str], spatial: list[int], letters: str) -> list[str]:
    names = [_NOT_SPATIAL.get(kind, "c") for kind in kinds]
    for axis, letter in zip(spatial, letters, strict=False):
        names[axis] = letter
    return names


def _from_directions(
    header: dict[str, Any], kinds: list[str]
) -> tuple[Geometry, tuple[str, ...]]:
    rows = [np.nan if row is None else row for row in header["space directions"]]
    placed = [axis for axis, row in enumerate(rows) if np.isfinite(row).all()]
    if len(placed) < min(sum(kind in _SPATIAL for kind in kinds), 3) or len(placed) < 2:
        spatial = [i for i, kind in enumerate(kinds) if kind in _SPATIAL][:3]
        error = "its space directions are not all numbers"
        return Geometry(_names(kinds, spatial, "xyz"), spatial, error=error), ()
    directions = np.array([rows[axis] for axis in placed])
    for normal in np.linalg.svd(directions)[2][
        len(placed) :
    ]:  # one slice in a 3D space
        placed = [*placed, len(kinds)]
        kinds = [*kinds, "domain"]
        directions = np.vstack([directions, normal])
    affine = np.eye(len(kinds) + 1)
    affine[np.ix_(placed, placed)] = directions.T
    affine[placed, -1] = np.nan_to_num(header.get("space origin", 0))
    name = header.get("space", "").lower()
    frames = (f for f, long in _FRAMES.items() if name.startswith((f.lower(), long)))
    frame = next(frames, name or "array")
    units = [""] * len(kinds)
    notes: tuple[str, ...] = ()
    for axis, unit in zip(placed, header.get("space units", ()), strict=False):
        units[axis] = unit
    spatial = [axis for axis in placed if kinds[axis] != "time"][:3]
    if frame in _FRAMES and not any(units):
        units = ["mm" if axis in spatial else "" for axis in range(len(kinds))]
        notes = (
            "the file names no unit, so millimetres are assumed, as in Slicer and ITK",
        )
    frame = frame if len(spatial) == 3 or frame not in _FRAMES else "array"
    times = set(placed) - set(spatial)
    kinds = ["time" if axis in times else kind for axis, kind in enumerate(kinds)]
    names = _names(kinds, spatial, frame if frame in _FRAMES else "xyz")
    steps, origin = _steps_and_origin(header, len(rows))
    for axis in np.flatnonzero(np.isfinite(steps)).tolist():
        if axis not in placed:
            affine[axis, [axis, -1]] = steps[axis], origin[axis]
            units[axis] = header.get("units", units)[axis]
    return Geometry(names, spatial, affine, units, frame), notes


def _steps_and_origin(header: dict[str, Any], ndim: int) -> tuple[Array, Array]:
    """A step is NaN if it is not stated. A cell-centred axis begins at its first's edge."""
    steps = header.get("spacings", np.full(ndim, np.nan))
    cell = np.array(header.get("centerings", header.get("centers", "cell"))) != "node"
    # From the first to the last edge of cells, or from the first to the last node.
    extent = header.get("axis maxs", np.nan) - header.get("axis mins", np.nan)
    gaps = header["sizes"][:ndim] - 1 + cell
    implied = extent / np.where(gaps > 0, gaps, np.nan)
    steps = np.where(np.isfinite(steps) | (implied == 0), steps, implied)
    half = cell * np.where(np.isfinite(steps), steps, 1) / 2
    return steps, np.nan_to_num(header.get("axis mins", np.nan) + half)


def _from_spacings(
    header: dict[str, Any], kinds: list[str]
) -> tuple[Geometry, tuple[str, ...]]:
    spatial = [i for i, kind in enumerate(kinds) if kind in _SPATIAL][:3]
    steps, origin = _steps_and_origin(header, len(kinds))
    units = list(header.get("units", [""] * len(kinds)))
    names = _names(kinds, spatial, "xyz")
    missing = [i for i in spatial if not np.isfinite(steps[i])]
    if len(missing) > len(spatial) - 2 or any(header["sizes"][i] > 1 for i in missing):
        note = f"it gives no voxel size along {names[missing[0]]}, so none is used"
        notes = (note,) * (len(missing) < len(spatial))
        geometry = Geometry(names, spatial)
        if "t" in names and np.isfinite(steps[time := names.index("t")]):
            is_time = np.arange(len(names)) == time
            affine = scale_and_shift(np.where(is_time, steps, 1), origin * is_time)
            units = [units[time] if x else "pixel" for x in is_time]
            geometry = Geometry(names, spatial, affine, units)
        return geometry, notes
    for axis in missing:  # one slice, whose thickness matters to no fit
        units[axis] = max(units[i] for i in spatial)
    steps = np.where(np.isfinite(steps), steps, 1)
    return Geometry(names, spatial, scale_and_shift(steps, origin), units), ()


def _segments(header: dict[str, Any]) -> dict[tuple[int, int], str]:
    """Names by (layer, label). Early files give each segment a layer, with label 1."""
    names = {}
    for key, name in header.items():
        if match := re.fullmatch(r"(Segment(\d+)_)Name", key):
            layer = header.get(
                f"{match[1]}Layer", match[2] if header["dimension"] > 3 else 0
            )
            names[int(layer or 0), int(header.get(f"{match[1]}LabelValue", 1))] = name
    return names


def _about_other_axes(space: Space) -> dict[str, Any]:
    """The name, the step, the first value and the unit of each axis that is not in space."""
    is_other = [axis in space.other_axes for axis in range(space.ndim)]
    units = [x.replace("pixel", "") for x in space.units or [""] * space.ndim]
    labels = [
        "t"
        if space.is_time(axis)
        else ("c" if space.is_named(axis, *CHANNEL_NAMES) else "")
        for axis in range(space.ndim)
    ]
    return {
        "labels": labels,
        "spacings": np.where(is_other, np.diag(space.matrix)[:-1], np.nan),
        "axis mins": np.where(is_other, space.matrix[:-1, -1], np.nan),
        "centerings": ["node" if other else "cell" for other in is_other],
        "units": np.where(is_other, units, "").tolist(),
    }


def write(path: Path, data: Array, space: Space) -> None:
    """Write the axes as they are, with space directions."""
    spatial = list(space.fit_axes)
    header: dict[str, Any] = {
        "kinds": ["domain" if axis in spatial else "list" for axis in range(data.ndim)]
    }
    if space.unit != "pixel":
        directions = np.full((data.ndim, len(spatial)), np.nan)
        directions[spatial] = space.matrix[np.ix_(spatial, spatial)].T
        header |= {
            "space directions": directions,
            "space origin": space.matrix[spatial, -1],
        }
        if space.frame in _FRAMES:
            header["space"] = _FRAMES[space.frame]
        else:
            header["space dimension"] = len(spatial)
        if space.unit:
            header["space units"] = [space.unit] * len(spatial)
    if space.other_axes:
        header |= _about_other_axes(space)
    nrrd.write(str(path), data, header)
