"""Label images from and to files, by the ending of the name."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.anatomical import TO_RAS, xyz_axes
from ...core.errors import FitError
from ...core.files import ColourError, FileError, PathLike, reading, writing
from ...core.space import Space
from ...core.time_steps import as_time, parse_time_step
from ...core.units import factor
from ...table.painting import label_values, paint
from ..base.sources import LabelImage
from ..base.stacks import in_order, read_frames
from ..formats.plain import axis_letters, seconds_per_step
from .image_formats import (
    FORMATS,
    MICROSCOPES,
    ending,
    frames_in,
    function_of,
    split_dataset,
)


def read_labels(
    path: PathLike,
    level: int = 0,
    *,
    dataset: str | int | None = None,
    time_step: float | str | None = None,
) -> LabelImage:
    """Read a label image, or a grey one, with its geometry.

    It may be NIfTI, NRRD, MetaImage, MGZ, MRC, DICOM (also SEG), TIFF, OME-Zarr, HDF5, PNG,
    NumPy's, ND2, CZI or LIF. Of an OME-Zarr image that holds a label image, that one is read.

    Parameters
    ----------
    path : str or path-like
        A file, whose ending gives the format; or a folder of zarr, TIFF slices or DICOM.
    level : int
        The level of an OME-Zarr pyramid.
    dataset : str or int, optional
        Which position, image or array of a file with several: its name, or its number from 0.
        It may also follow the file's name in `path`, behind a slash.
    time_step : float or str, optional
        Read a stack, or a folder of numbered files, as a movie with this time between its
        frames: "5 min", a number of seconds, or "1 frame" if it is unknown. A movie gets it in
        place of its own.

    Returns
    -------
    LabelImage
        With `data`, `affine`, `unit`, `frame`, `axes` and `notes`. Its `fit` method
        takes the options of `fit_labels`.

    Raises
    ------
    ValueError
        With one line that names the file and the cause.
    """
    image = _read(path, level, dataset, time_step, wants_labels=True)
    if image.colour:
        raise ColourError(
            f"{path}: it is a colour image, not labels; save one integer for each "
            "object, or take it as intensities with read_image"
        )
    return image


def read_image(
    path: PathLike,
    level: int = 0,
    channel: int | None = None,
    dataset: str | int | None = None,
    *,
    time_step: float | str | None = None,
) -> LabelImage:
    """Read an image of intensities with its geometry. It may be in colour.

    Parameters
    ----------
    path : str or path-like
        As in `read_labels`.
    level : int
        The level of an OME-Zarr pyramid.
    channel : int, optional
        The one channel or colour to keep, from 0.
    dataset : str or int, optional
        As in `read_labels`.
    time_step : float or str, optional
        As in `read_labels`.

    Returns
    -------
    LabelImage
        What `snap`, `detect`, `intensities` and `fit_labels` take as `image`.

    Raises
    ------
    ValueError
        With one line that names the file and the cause.
    """
    return _read(path, level, dataset, time_step, wants_labels=False).channel(channel)


def read_mask(
    path: PathLike, level: int, ndim: int, time_step: float | str | None
) -> LabelImage:
    """The mask of an image with `ndim` axes. One with fewer holds for all frames of a movie."""
    if time_step is None or not frames_in(path):
        mask = read_labels(path, level)
        if time_step is None or mask.space.ndim < ndim:
            return mask
    return read_labels(path, level, time_step=time_step)


def _read(
    path: PathLike,
    level: int,
    dataset: str | int | None,
    time_step: float | str | None,
    wants_labels: bool,
) -> LabelImage:
    read = partial(_read_file, level=level, dataset=dataset, wants_labels=wants_labels)
    if time_step is None:
        return read(path)
    parse_time_step(time_step)
    if names := frames_in(path):
        with reading(path, "a folder of frames", by_ending=False) as folder:
            image = read_frames([folder / x for x in in_order(names, "frame")], read)
            if any(map(image.space.is_time, image.space.other_axes[1:])):
                raise FileError("its files are movies themselves, so give each alone")
    else:
        image = read(path)
    try:
        space = as_time(image.space, time_step)
    except FitError as error:
        raise FileError(f"{path}: {error}") from None
    # What a reader says of the slices or of the times no longer holds.
    notes = [x for x in image.notes if not re.search("slice|frames|planes|along z", x)]
    return replace(image, space=space, notes=tuple(notes))


def _read_file(
    path: PathLike, level: int, dataset: str | int | None, wants_labels: bool
) -> LabelImage:
    key = ending(path)
    path, inside = split_dataset(path)
    by_ending = key != ".dcm" or str(path).lower().endswith(key)
    with reading(path, FORMATS[key][0] if key else "", by_ending) as file:
        if key is None:
            raise FileError(f"this is no known type of image ({', '.join(FORMATS)})")
        _, module, reader, _ = FORMATS[key]
        if level and key != ".zarr":
            raise FileError("only OME-Zarr has levels")
        options: dict[str, Any] = {}
        dataset = None if dataset == "" else dataset
        is_series = key == ".dcm" and file.is_dir()
        if module in ("datasets", "tiff", "ngff") or key in MICROSCOPES or is_series:
            if inside and dataset is not None:
                raise FileError("one dataset is named at a time")
            options["dataset"] = inside or dataset
        elif dataset is not None:
            raise FileError("this format has one image in a file, and no datasets")
        if key == ".zarr":
            options |= {"level": level, "wants_labels": wants_labels}
        image = function_of(module, reader)(file, **options)
        if image.data.dtype.kind not in "buif":
            raise FileError(f"it holds values of type {image.data.dtype}, not labels")
    return image


def check_writable(path: PathLike) -> str:
    """The ending of a label image that can be written."""
    key = next(filter(Path(path).name.lower().endswith, FORMATS), None)
    if key is None or not FORMATS[key][3]:
        known = ", ".join(name for name, entry in FORMATS.items() if entry[3])
        raise ValueError(f"{path}: painted labels are written as {known}")
    return key


def _write(
    path: PathLike,
    overwrite: bool,
    like: LabelImage,
    dtype: Any,
    voxels: Callable[[list[int], Any], Any],
) -> list[str]:
    """Write with x where the format has it, and return notes on what it cannot hold.

    `voxels` is given an order of the axes, and fills a zarr array or else returns an array.
    """
    key = check_writable(path)
    space = like.space
    _, module, _, writer = FORMATS[key]
    order = list(range(space.ndim))
    microscopy = module in ("tiff", "ngff")
    if module != "plain":
        xyz = xyz_axes(space)
        others = list(space.other_axes if module == "nrrd" else axis_letters(space))
        if like.bare and not microscopy:  # it has no x to put first
            xyz = sorted(xyz)
            space = space.named(frame="RAS") if module == "nifti" else space
        order = [*others, *xyz[::-1]] if microscopy else [*xyz, *others]
        order = sorted(order) if module == "nrrd" and xyz == sorted(xyz) else order
    space = space.transposed(order)
    write = function_of(module, str(writer))
    with writing(path, overwrite) as scratch:
        if key == ".zarr":
            shape = tuple(like.data.shape[axis] for axis in order)
            write(scratch, shape, dtype, space, partial(voxels, order))
        else:
            write(scratch, voxels(order, None), space)
    if not (lost := _lost(space, module)):
        return []
    return [
        f"{path} cannot hold {' or '.join(lost)}, so it lies on its source voxel for voxel "
        "but not in the world; .nrrd keeps all"
    ]


def _lost(space: Space, module: str) -> list[str]:
    """What a format does not keep of a geometry."""
    if module == "nrrd":
        return []
    linear, origin = space.matrix[:-1, :-1], space.matrix[:-1, -1]
    turned = not np.allclose(
        linear, np.diag(np.abs(np.diag(linear))), 0, 1e-6 * np.abs(linear).max()
    )
    is_length = bool(factor(space.unit, "mm"))
    stepped = [x for x in space.other_axes if linear[x, x] != 1 or space.is_time(x)]
    timed = [x for x in stepped if seconds_per_step(space, x)]
    untimed = [x for x in stepped if x not in timed and linear[x, x] != 1]
    lost = {
        "the directions of the axes": module != "nifti"
        and (turned or space.frame in TO_RAS),
        "the origin": module != "nifti"
        and (turned or module != "ngff")
        and origin.any(),
        "the voxel size": space.unit != "pixel"
        and (module == "plain" or (module == "tiff" and not is_length)),
        "the time step": {"plain": timed + untimed, "tiff": untimed}.get(module),
        "which axis is time or the channel": module == "plain" and space.other_axes,
    }
    return [name for name, is_lost in lost.items() if is_lost]


def write_painted(
    table: pd.DataFrame, like: LabelImage, path: PathLike, overwrite: bool
) -> list[str]:
    """Paint a table on the grid of an image, into a file. Returns notes."""

    def voxels(order: list[int], out: Any) -> Any:
        shape = [like.data.shape[axis] for axis in order]
        return paint(
            table, shape, affine=Space.of(table).matrix[:, [*order, -1]], out=out
        )

    return _write(path, overwrite, like, label_values(table).dtype, voxels)


def write_labels(
    labels: Any, like: LabelImage, path: PathLike, overwrite: bool
) -> list[str]:
    """Write an array on the grid of an image. Masked voxels become 0. Returns notes."""
    import dask.array as da  # slow to import

    def voxels(order: list[int], out: Any) -> Any:
        plain = da.ma.filled(da.asanyarray(labels), 0).transpose(order)
        return plain.compute() if out is None else plain.rechunk(out.chunks).store(out)

    return _write(path, overwrite, like, labels.dtype, voxels)
