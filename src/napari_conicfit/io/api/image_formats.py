"""The formats of images: which one a path has, and which images and files it stands for."""

import os
import re
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from ...core.file_types import is_dicom
from ...core.files import FileError, PathLike, reading

# Ending: the format's name, its module, and the functions that read and write it.
FORMATS = {
    ".nii": ("NIfTI", "nifti", "read", "write"),
    ".nii.gz": ("NIfTI", "nifti", "read", "write"),
    ".mgz": ("MGZ", "nifti", "read_mgh", None),
    ".mgh": ("MGH", "nifti", "read_mgh", None),
    ".nrrd": ("NRRD", "nrrd", "read", "write"),
    ".nhdr": ("NRRD", "nrrd", "read", None),
    ".mha": ("MetaImage", "metaimage", "read", None),
    ".mhd": ("MetaImage", "metaimage", "read", None),
    ".dcm": ("DICOM", "dicom.image", "read", None),
    ".mrc": ("MRC", "mrc", "read", None),
    ".rec": ("MRC", "mrc", "read", None),
    ".map": ("MRC", "mrc", "read", None),
    ".mrc.gz": ("MRC", "mrc", "read", None),
    ".map.gz": ("MRC", "mrc", "read", None),
    ".tif": ("TIFF", "tiff", "read", "write"),
    ".tiff": ("TIFF", "tiff", "read", "write"),
    ".png": ("PNG", "plain", "read_png", None),
    ".npy": ("a NumPy array", "plain", "read_npy", "write_npy"),
    ".npz": ("a NumPy archive", "datasets", "read_npz", None),
    ".h5": ("HDF5", "datasets", "read_hdf5", None),
    ".hdf5": ("HDF5", "datasets", "read_hdf5", None),
    ".hdf": ("HDF5", "datasets", "read_hdf5", None),
    ".zarr": ("zarr", "ngff", "read", "write"),
    ".nd2": ("Nikon ND2", "microscopes.nikon", "read", None),
    ".czi": ("Zeiss CZI", "microscopes.zeiss", "read", None),
    ".lif": ("Leica LIF", "microscopes.leica", "read", None),
}
MICROSCOPES = (".nd2", ".czi", ".lif")
_ZARR_MARKS = ("zarr.json", ".zattrs", ".zarray", ".zgroup")


def split_dataset(path: PathLike) -> tuple[PathLike, str | None]:
    """A file and the dataset in it, from a path that goes on inside it, as ilastik's do.

    One of several DICOM series in a folder is like "folder/series 3".
    """
    series = re.fullmatch(r"(.+)[/\\](series \d[\d ]*)", str(path))
    if series and os.path.isdir(series[1]) and not os.path.exists(path):
        return series[1], series[2]
    match = re.fullmatch(
        r"(.+?\.(?:h5|hdf5?|npz|nd2|czi|lif|tiff?))[:/\\]+(.+)",
        str(path),
        re.IGNORECASE,
    )
    inside = match and os.path.isfile(match[1]) and not os.path.exists(path)
    return (match[1], match[2]) if match and inside else (path, None)


def ending(path: PathLike) -> str | None:
    """The key in FORMATS for a path. A folder is zarr, TIFF slices or else DICOM.

    DICOM files often have no ending, so they are known by their content too.
    """
    file = Path(split_dataset(path)[0])
    if not file.is_dir():
        key = next(filter(file.name.lower().endswith, FORMATS), None)
        return ".dcm" if key is None and is_dicom(file) else key
    if file.suffix == ".zarr" or any((file / mark).exists() for mark in _ZARR_MARKS):
        return ".zarr"
    tiffs = any(name.lower().endswith((".tif", ".tiff")) for name in os.listdir(file))
    return ".tif" if tiffs else ".dcm"


def is_dicom_scan(path: PathLike) -> bool:
    """Whether a path is a folder of DICOM, or a file of it that is no SEG or RTSTRUCT."""
    if ending(path) != ".dcm":
        return False
    if os.path.isdir(path):
        return any(map(is_dicom, Path(path).iterdir()))
    from ..formats.dicom import headers  # pydicom is slow to import

    with reading(path, "DICOM", by_ending=False) as file, headers.quietly():
        header = headers.read_dataset(file)
        return "Rows" in header and not headers.is_segmentation(header)


def image_paths(path: str) -> list[str]:
    """A path for each position or image of a microscope's file, or of an OME-Zarr collection.

    Any other path stands for itself, and so does one that cannot be read.
    """
    key = ending(path)
    if key in (*MICROSCOPES, ".zarr") and os.path.exists(path):
        with suppress(FileError), reading(path, "an image") as file:
            if len(names := function_of(FORMATS[key][1], "image_names")(file)) > 1:
                return [f"{path}/{name}" for name in names]
    return [path]


def image_names_in(folder: PathLike) -> list[str]:
    """The names of a folder's images, in order, without any DICOM files."""
    endings = tuple(FORMATS.keys() - {".dcm"})
    names = (x for x in sorted(os.listdir(folder)) if not x.startswith("."))
    return [name for name in names if name.lower().endswith(endings)]


def frames_in(path: PathLike) -> list[str]:
    """The names of the files that a folder would be a movie of. One image in many has none."""
    if not os.path.isdir(path) or ending(path) == ".zarr":
        return []
    names = image_names_in(path)
    is_one = names and ending(path) == ".tif" and files_of(Path(path, names[0]))[1:]
    return [] if is_one else names


def files_of(path: PathLike) -> list[Path]:
    """The file or folder of a path, and any other files that its header keeps its voxels in."""
    file, key = Path(split_dataset(path)[0]), ending(path)
    if key in (".nhdr", ".nrrd", ".mhd", ".mha", ".tif", ".tiff") and file.is_file():
        with suppress(FileError), reading(file, "an image"):
            return [file, *function_of(FORMATS[key][1], "other_files")(file)]
    return [file]


def function_of(module: str, name: str) -> Any:
    """A function of a format's module, which is imported only now."""
    return getattr(import_module(f"..formats.{module}", __package__), name)
