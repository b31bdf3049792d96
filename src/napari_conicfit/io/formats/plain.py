"""PNG and .npy, which have no geometry, and helpers for the microscopy formats."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL.PngImagePlugin import PngImageFile

from ...arrays import Array
from ...measure.table.space import Space
from ..files import DEFLATE_RATIO, check_size
from ..sources import LabelImage, make_space


def in_pixels(data: Array) -> LabelImage:
    """An array whose last three axes, or two, are space."""
    ndim = len(data.shape)
    names = (
        [*(f"axis{i}" for i in range(ndim - 3)), *"zyx"][-ndim:] if ndim else ["none"]
    )
    return LabelImage(data, make_space(names, range(ndim)[-3:]))


def one_channel(pixels: Array) -> tuple[Array, bool]:
    """One value from (..., samples) and False or, if the colours differ, RGB and True."""
    if pixels.shape[-1] > 2 and (pixels[..., 1:3] != pixels[..., :1]).any():
        return pixels[..., :3], True
    alpha = pixels.shape[-1] in (2, 4)
    return pixels[..., 0] * (pixels[..., -1] > 0) if alpha else pixels[..., 0], False


def read_png(path: Path) -> LabelImage:
    """A palette image gives its indices."""
    with PngImageFile(path) as image:  # Image.open has a size limit of its own
        held = path.stat().st_size * DEFLATE_RATIO * 8
        check_size(image.size[::-1], len(image.getbands()), held)
        data = np.asarray(image)
    data, colour = one_channel(data) if data.ndim == 3 else (data, False)
    return replace(
        in_pixels(data[..., 0] if colour else data), data=data, colour=colour
    )


def read_npy(path: Path) -> LabelImage:
    """The array is mapped, not loaded. Pickled objects are refused."""
    with path.open("rb") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        header = (
            np.lib.format.read_array_header_1_0
            if old
            else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = header(file)
    check_size(shape, dtype.itemsize, path.stat().st_size)
    return in_pixels(np.load(path, mmap_mode="c", allow_pickle=False))


def write_npy(path: Path, data: Array, _: Space) -> None:
    """Write the voxels alone."""
    with path.open("wb") as file:
        np.save(file, data)


def microscopy_axes(space: Space) -> tuple[list[int], str, Array]:
    """The order that puts space last, and the axes' letters and steps in that order."""
    if len(space.other_axes) > 2:
        raise ValueError("This format takes at most two axes besides space. Use .nrrd.")
    order = [*space.other_axes, *space.fit_axes]
    channel_alone = [
        (space.axis_labels or "t" * space.ndim)[a] for a in space.other_axes
    ] == ["c"]
    letters = ("c" if channel_alone else "tc"[: len(space.other_axes)]) + "zyx"[
        -len(space.fit_axes) :
    ]
    return order, letters, np.linalg.norm(space.matrix[:-1, order], axis=0)
