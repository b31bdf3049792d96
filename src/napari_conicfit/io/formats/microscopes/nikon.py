"""Nikon's ND2, through the library nd2. Each stage position is an image."""

from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ....core.arrays import Array
from ....core.files import MOST_LAZY, FileError, check_size, require
from ...base.header_geometry import Calibration, time_step
from ...base.several_images import chosen, distinct
from ...base.sources import LabelImage
from .acquisition import Planes, acquired_image

_OF_A_FRAME = ("C", "Y", "X", "S")
_POSITION = "P"


def _open(path: Path) -> Any:
    return require("nd2", "Nikon's ND2").ND2File(path)


def image_names(path: Path) -> list[str]:
    """Those of the positions."""
    with _open(path) as file:
        return _position_names(file)


def _position_names(file: Any) -> list[str]:
    count = file.sizes.get(_POSITION, 1)
    loops = (x for x in file.experiment if x.type == "XYPosLoop")
    names = [point.name for loop in loops for point in loop.parameters.points]
    return distinct(names if len(names) == count else [""] * count)


def read(path: Path, dataset: str | int | None) -> LabelImage:
    """The only position, or a chosen one."""
    notes: list[str] = []
    with _open(path) as file:
        position = chosen(_position_names(file), dataset, "positions")
        loops = {k: n for k, n in file.sizes.items() if k not in _OF_A_FRAME}
        inner = {k: n for k, n in file.sizes.items() if k in _OF_A_FRAME}
        if not file.is_legacy:
            loops = _acquired(file, loops, notes)
            _check_size(file, [*loops.values(), *inner.values()], path)
        # The number of each of this position's frames in the file.
        frames = np.arange(prod(loops.values())).reshape(list(loops.values()))
        frames = frames[
            tuple(position if x == _POSITION else slice(None) for x in loops)
        ]
        outer = {k: n for k, n in loops.items() if k != _POSITION}
        sizes = _voxel_size(file)
        if "T" in outer and not file.is_legacy:
            firsts = frames[tuple(slice(None) if x == "T" else 0 for x in outer)]
            sizes |= time_step([_seconds(file, int(n)) for n in firsts], notes)
        names = {"C": [x.channel.name for x in file.metadata.channels or ()]}
        planes = Planes(_open, partial(_read_frame, frames), outer, inner, file.dtype)
    return acquired_image(path, planes, sizes, names, notes)


def _acquired(file: Any, loops: dict[str, int], notes: list[str]) -> dict[str, int]:
    """The loops without the time points that a stopped acquisition did not finish.

    The library would give zeros for their frames.
    """
    stored, planned = file.attributes.sequenceCount, prod(loops.values())
    if stored >= planned:
        return loops
    times = stored * loops["T"] // planned if next(iter(loops), "") == "T" else 0
    if not times:
        raise FileError(f"it has only {stored} of its {planned} frames")
    notes.append(f"it was stopped after {times} of its {loops['T']} time points")
    return loops | {"T": times}


def _check_size(file: Any, shape: list[int], path: Path) -> None:
    held = np.inf if file.attributes.compressionType else path.stat().st_size
    check_size(shape, file.dtype.itemsize, held, most=MOST_LAZY)


def _voxel_size(file: Any) -> Calibration:
    """The library gives 1 for an axis that is not calibrated."""
    channels = file.metadata.channels
    are_calibrated = channels[0].volume.axesCalibrated if channels else [False] * 3
    return {
        axis: (float(step), "um", 0.0)
        for axis, step, is_known in zip(
            "xyz", file.voxel_size(), are_calibrated, strict=True
        )
        if is_known and step > 0
    }


def _seconds(file: Any, frame: int) -> float:
    return file.frame_metadata(frame).channels[0].time.relativeTimeMs / 1e3


def _read_frame(frames: Array, file: Any, index: tuple[int, ...]) -> Array:
    return file.read_frame(frames[index])
