"""Label images from and to files, by the ending of the name."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from ..measure.table.painting import label_values, paint
from .files import FileError, PathLike, reading, writing
from .sources import LabelImage

# Ending: the format's name, its module, and the functions that read and write it.
FORMATS = {
    ".nii": ("NIfTI", "nifti", "read", "write"),
    ".nii.gz": ("NIfTI", "nifti", "read", "write"),
    ".nrrd": ("NRRD", "nrrd", "read", "write"),
    ".nhdr": ("NRRD", "nrrd", "read", None),
    ".tif": ("TIFF", "tiff", "read", "write"),
    ".tiff": ("TIFF", "tiff", "read", "write"),
    ".png": ("PNG", "plain", "read_png", None),
    ".npy": ("a NumPy array", "plain", "read_npy", "write_npy"),
    ".zarr": ("zarr", "ngff", "read", "write"),
}


def ending(path: PathLike) -> str | None:
    """The key in FORMATS for a path. Any folder is taken for zarr."""
    name = Path(path).name.lower()
    return (
        ".zarr" if Path(path).is_dir() else next(filter(name.endswith, FORMATS), None)
    )


def _function(module: str, name: str) -> Any:
    return getattr(import_module(f"{__package__}.formats.{module}"), name)


def read_labels(path: PathLike, level: int = 0) -> LabelImage:
    """Read a label image with its geometry: NIfTI, NRRD, TIFF, OME-Zarr, PNG or .npy.

    Parameters
    ----------
    path : str or path-like
        A file, or a zarr folder. Its ending gives the format.
    level : int
        The level of an OME-Zarr pyramid.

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
    image = read_image(path, level)
    if image.colour:
        raise FileError(
            f"{path}: it is a colour image, not labels; save one integer for each object"
        )
    return image


def read_image(
    path: PathLike, level: int = 0, channel: int | None = None
) -> LabelImage:
    """The same for an image of intensities, which may be in colour."""
    key = ending(path)
    with reading(path, FORMATS[key][0] if key else "") as file:
        if key is None:
            raise FileError(
                f"this is no known type of label image ({', '.join(FORMATS)})"
            )
        if level and key != ".zarr":
            raise FileError("only OME-Zarr has levels")
        _, module, reader, _ = FORMATS[key]
        image = _function(module, reader)(file, *[level] * bool(level))
        if image.data.dtype.kind not in "buif":
            raise FileError(f"it holds values of type {image.data.dtype}, not labels")
    return image.channel(channel)


def check_writable(path: PathLike) -> str:
    """The ending of a label image that can be written."""
    key = ending(path)
    if key is None or not FORMATS[key][3]:
        known = ", ".join(name for name, entry in FORMATS.items() if entry[3])
        raise ValueError(f"{path}: painted labels are written as {known}")
    return key


def _write(
    path: PathLike,
    overwrite: bool,
    like: LabelImage,
    dtype: Any,
    voxels: Callable[[Any], Any],
) -> None:
    """`voxels` fills a zarr array or, given None, returns an array."""
    key = check_writable(path)
    write = _function(FORMATS[key][1], str(FORMATS[key][3]))
    with writing(path, overwrite) as scratch:
        if key == ".zarr":
            write(scratch, like.data.shape, dtype, like.space, voxels)
        else:
            write(scratch, voxels(None), like.space)


def write_painted(
    table: pd.DataFrame, like: LabelImage, path: PathLike, overwrite: bool
) -> None:
    """Paint a table on the grid of an image, into a file."""
    dtype = label_values(table).dtype
    _write(
        path, overwrite, like, dtype, lambda out: paint(table, like.data.shape, out=out)
    )


def write_labels(
    labels: Any, like: LabelImage, path: PathLike, overwrite: bool
) -> None:
    """Write an array that is on the grid of an image. Masked voxels become 0."""
    import dask.array as da  # slow to import

    def voxels(out: Any) -> Any:
        plain = da.ma.filled(da.asanyarray(labels), 0)
        return plain.compute() if out is None else plain.rechunk(out.chunks).store(out)

    _write(path, overwrite, like, labels.dtype, voxels)
