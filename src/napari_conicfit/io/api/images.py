"""Label images from and to files, by the ending of the name."""

import os
import re
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.anatomical import TO_RAS, xyz_axes
from ...core.files import ColourError, FileError, PathLike, reading, writing
from ...core.space import Space
from ...table.painting import label_values, paint
from ..base.sources import LabelImage

# Ending: the format's name, its module, and the functions that read and write it.
FORMATS = {
    ".nii": ("NIfTI", "nifti", "read", "write"),
    ".nii.gz": ("NIfTI", "nifti", "read", "write"),
    ".mgz": ("MGZ", "nifti", "read_mgh", None),
    ".mgh": ("MGH", "nifti", "read_mgh", None),
    ".nrrd": ("NRRD", "nrrd", "read", "write"),
    ".nhdr": ("NRRD", "nrrd", "read", None),
    ".mha": ("MetaImage", "itk", "read_meta", None),
    ".mhd": ("MetaImage", "itk", "read_meta", None),
    ".dcm": ("DICOM", "itk", "read_dicom", None),
    ".mrc": ("MRC", "mrc", "read", None),
    ".rec": ("MRC", "mrc", "read", None),
    ".map": ("MRC", "mrc", "read", None),
    ".tif": ("TIFF", "tiff", "read", "write"),
    ".tiff": ("TIFF", "tiff", "read", "write"),
    ".png": ("PNG", "plain", "read_png", None),
    ".npy": ("a NumPy array", "plain", "read_npy", "write_npy"),
    ".npz": ("a NumPy archive", "datasets", "read_npz", None),
    ".h5": ("HDF5", "datasets", "read_hdf5", None),
    ".hdf5": ("HDF5", "datasets", "read_hdf5", None),
    ".hdf": ("HDF5", "datasets", "read_hdf5", None),
    ".zarr": ("zarr", "ngff", "read", "write"),
}
_ZARR_MARKS = ("zarr.json", ".zattrs", ".zarray", ".zgroup")


def split_dataset(path: PathLike) -> tuple[PathLike, str | None]:
    """A file and the dataset in it, from a path that goes on inside it, as ilastik's do."""
    match = re.fullmatch(
        r"(.+?\.(?:h5|hdf5?|npz))[:/\\]+(.+)", str(path), re.IGNORECASE
    )
    inside = match and os.path.isfile(match[1]) and not os.path.exists(path)
    return (match[1], match[2]) if match and inside else (path, None)


def ending(path: PathLike) -> str | None:
    """The key in FORMATS for a path. A folder is zarr, TIFF slices or else DICOM."""
    file = Path(split_dataset(path)[0])
    if not file.is_dir():
        return next(filter(file.name.lower().endswith, FORMATS), None)
    if file.suffix == ".zarr" or any((file / mark).exists() for mark in _ZARR_MARKS):
        return ".zarr"
    tiffs = any(name.lower().endswith((".tif", ".tiff")) for name in os.listdir(file))
    return ".tif" if tiffs else ".dcm"


def _function(module: str, name: str) -> Any:
    return getattr(import_module(f"..formats.{module}", __package__), name)


def read_labels(
    path: PathLike, level: int = 0, *, dataset: str | None = None
) -> LabelImage:
    """Read a label image, or a grey one, with its geometry.

    It may be NIfTI, NRRD, MetaImage, MGZ, MRC, DICOM, TIFF, OME-Zarr, HDF5, PNG or NumPy's.

    Parameters
    ----------
    path : str or path-like
        A file, whose ending gives the format; or a folder of zarr, TIFF slices or DICOM.
    level : int
        The level of an OME-Zarr pyramid.
    dataset : str, optional
        Which array of an HDF5 or .npz file. It may also follow the file's name in `path`.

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
    image = read_image(path, level, dataset=dataset)
    if image.colour:
        raise ColourError(
            f"{path}: it is a colour image, not labels; save one integer for each object"
        )
    return image


def read_image(
    path: PathLike,
    level: int = 0,
    channel: int | None = None,
    dataset: str | None = None,
) -> LabelImage:
    """Read an image of intensities, which may be in colour; see `read_labels`."""
    key = ending(path)
    path, inside = split_dataset(path)
    with reading(path, FORMATS[key][0] if key else "") as file:
        if key is None:
            raise FileError(f"this is no known type of image ({', '.join(FORMATS)})")
        _, module, reader, _ = FORMATS[key]
        if level and key != ".zarr":
            raise FileError("only OME-Zarr has levels")
        if dataset and (inside or module != "datasets"):
            raise FileError(
                "only HDF5 and .npz files have datasets, and one is named at a time"
            )
        extra: list[Any] = [level] if level else []
        if module == "datasets":
            extra = [dataset or inside]
        image = _function(module, reader)(file, *extra)
        if image.data.dtype.kind not in "buif":
            raise FileError(f"it holds values of type {image.data.dtype}, not labels")
    return image.channel(channel)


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
        others = list(space.other_axes)
        if like.bare and not microscopy:  # it has no x to put first
            xyz = sorted(xyz)
            space = space.named(frame="RAS") if module == "nifti" else space
        order = [*others, *xyz[::-1]] if microscopy else [*xyz, *others]
        order = sorted(order) if module == "nrrd" and xyz == sorted(xyz) else order
    space = space.transposed(order)
    write = _function(module, str(writer))
    with writing(path, overwrite) as scratch:
        if key == ".zarr":
            shape = tuple(like.data.shape[axis] for axis in order)
            write(scratch, shape, dtype, space, partial(voxels, order))
        else:
            write(scratch, voxels(order, None), space)
    linear = space.matrix[:-1, :-1]
    turned = not np.allclose(
        linear, np.diag(np.abs(np.diag(linear))), 0, 1e-6 * np.abs(linear).max()
    )
    lost = []
    if turned or space.frame in TO_RAS:
        lost.append("the directions of the axes")
    if (turned or key != ".zarr") and space.matrix[:-1, -1].any():
        lost.append("the origin")
    if module == "plain" and like.unit != "pixel":
        lost.append("the voxel size")
    if not lost or module in ("nifti", "nrrd"):
        return []
    return [
        f"{path} cannot hold {' or '.join(lost)}, so it lies on its source voxel for voxel "
        "but not in the world; .nrrd and .nii.gz keep all"
    ]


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
