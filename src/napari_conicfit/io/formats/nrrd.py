"""NRRD, with the segment names of 3D Slicer's .seg.nrrd. Axes keep the file's order."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import nrrd
import numpy as np

from ...core.arrays import Array
from ...core.files import DEFLATE_RATIO, ColourError, FileError, check_size
from ...core.space import Space
from ..base.sources import LabelImage, make_space, scale_and_shift

_FRAMES = {
    "RAS": "right-anterior-superior",
    "LAS": "left-anterior-superior",
    "LPS": "left-posterior-superior",
}
_NOT_SPATIAL = {"time": "t", "list": "segment"}


def _lines(file: BinaryIO) -> Iterator[str]:
    """The header as text. Given bytes, pynrrd would drop the letters beyond ASCII."""
    while line := file.readline(2**20):
        try:
            yield line.decode()
        except UnicodeDecodeError:
            yield line.decode("latin-1")
        if not line.strip():
            return


def read(path: Path) -> LabelImage:
    """Use the space directions, else the spacings."""
    with path.open("rb") as file:
        if file.read(4) != b"NRRD":
            raise FileError("it is not a NRRD file: it does not begin with NRRD")
        file.seek(0)
        header = nrrd.read_header(_lines(file))
        stored = path.parent / header.get(
            "data file", header.get("datafile", path.name)
        )
        if not stored.is_file():
            raise FileError(f"its data file {stored.name} is missing")
        ratio = {"gz": DEFLATE_RATIO, "bz": np.inf}.get(header["encoding"][:2], 1)
        check_size(
            header["sizes"],
            _itemsize(header["type"]),
            stored.stat().st_size * ratio * 8,
        )
        data = nrrd.read_data(header, file, str(path))
    kinds = [kind.lower() for kind in header.get("kinds", ["domain"] * data.ndim)]
    if any("color" in kind for kind in kinds):
        raise ColourError("it is a colour image, not labels; save one channel")
    if "space directions" not in header:
        return LabelImage(data, *_from_spacings(header, kinds), _segments(header))
    space, notes = _from_directions(header, kinds)
    data = data.reshape(data.shape + (1,) * (space.ndim - data.ndim))
    return LabelImage(data, space, notes, _segments(header))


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
) -> tuple[Space, tuple[str, ...]]:
    rows = [np.nan if row is None else row for row in header["space directions"]]
    placed = [axis for axis, row in enumerate(rows) if np.isfinite(row).all()]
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
    spatial = placed[:3]
    if frame in _FRAMES and not any(units):
        units = ["mm" if axis in spatial else "" for axis in range(len(kinds))]
        notes = (
            "the file names no unit, so millimetres are assumed, as in Slicer and ITK",
        )
    kinds = ["time" if axis in placed[3:] else kind for axis, kind in enumerate(kinds)]
    names = _names(kinds, spatial, frame if frame in _FRAMES else "xyz")
    return make_space(names, spatial, affine, units, frame), notes


def _from_spacings(
    header: dict[str, Any], kinds: list[str]
) -> tuple[Space, tuple[str, ...]]:
    spatial = [
        i for i, kind in enumerate(kinds) if kind in ("domain", "space", "???", "none")
    ][:3]
    steps = header.get("spacings", np.full(len(kinds), np.nan))
    names = _names(kinds, spatial, "xyz")
    missing = [i for i in spatial if not np.isfinite(steps[i])]
    if len(missing) > len(spatial) - 2 or any(header["sizes"][i] > 1 for i in missing):
        note = f"it gives no voxel size along {names[missing[0]]}, so none is used"
        return make_space(names, spatial), (note,) * (len(missing) < len(spatial))
    units = list(header.get("units", [""] * len(kinds)))
    for axis in missing:  # one slice, whose thickness matters to no fit
        units[axis] = max(units[i] for i in spatial)
    steps = np.where(np.isfinite(steps), steps, 1)
    # The minimum of a cell-centred axis is the edge of its first voxel.
    cell = np.array(header.get("centerings", header.get("centers", "cell"))) != "node"
    origin = np.nan_to_num(header.get("axis mins", np.nan) + cell * steps / 2)
    return make_space(names, spatial, scale_and_shift(steps, origin), units), ()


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
    nrrd.write(str(path), data, header)
