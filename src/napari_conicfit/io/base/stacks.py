"""A folder of numbered files as one image."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy

from ...core.files import FileError, check_size
from .sources import LabelImage


def in_order(names: list[str], part: str) -> list[str]:
    """Files by the numbers in their names. Each is a `part`: a slice or a frame."""
    pieces = {name: re.split(r"(\d+)", name) for name in names}
    numbers = {name: list(map(int, x[1::2])) for name, x in pieces.items()}
    names = sorted(pieces, key=numbers.__getitem__)
    if len({tuple(x[::2]) for x in pieces.values()}) > 1:
        raise FileError(
            "its files differ in more than a number, so they are not one stack"
        )
    steps = np.diff([numbers[name] for name in names], axis=0)
    if steps.any(0).sum() > 1:
        raise FileError(
            "more than one number changes in its files' names; stack them in Fiji"
        )
    if (is_gap := (steps != steps.min(0, initial=2**62)).any(1)).any():
        i = is_gap.argmax()
        raise FileError(f"a {part} is missing between {names[i]} and {names[i + 1]}")
    return names


def read_frames(files: list[Path], read: Callable[[Path], LabelImage]) -> LabelImage:
    """The files along a new first axis, which is time."""
    first = read(files[0])
    check_size([len(files), *first.data.shape], first.data.dtype.itemsize)
    frames = [first.data]
    for file in files[1:]:
        frames.append((image := read(file)).data)
        if image.data.shape != first.data.shape or image.axes != first.axes:
            raise FileError(f"{file.name} is of another size than {files[0].name}")
        if image.unit != first.unit or not np.allclose(
            image.space.steps, first.space.steps, 1e-3, 0
        ):
            raise FileError(
                f"{file.name} has another voxel size than {files[0].name}; fit the files one "
                "by one"
            )
    space = first.space.named(
        fit_axes=[axis + 1 for axis in first.space.fit_axes],
        affine=scipy.linalg.block_diag(1, first.affine).tolist(),
        units=["", *(first.space.units or [""] * first.space.ndim)],
        axis_labels=["t", *first.axes],
    )
    channel_axis = None if first.channel_axis is None else first.channel_axis + 1
    return replace(
        first, data=np.stack(frames), space=space, channel_axis=channel_axis, coarser=()
    )
