"""MetaImage and DICOM, through SimpleITK. The first array axis is x, and the world is LPS."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.files import DEFLATE_RATIO, FileError, check_size, require
from ...core.image import merge_equal_channels
from ..base.sources import LabelImage, make_space

_SERIES = "0020|000e"
_DESCRIPTION = "0008|103e"
UNEVEN = 0.02  # of the step between slices


def _reader(path: Path, kind: str) -> Any:
    sitk = require("SimpleITK", "MetaImage" if kind == "Meta" else "DICOM")
    reader = sitk.ImageFileReader()
    reader.SetImageIO(f"{kind}ImageIO")
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    return reader


def _itemsize(reader: Any) -> int:
    name = require("SimpleITK", "").GetPixelIDValueAsString(reader.GetPixelID())
    return int(re.findall(r"(\d+)-bit", name)[0]) // 8 * reader.GetNumberOfComponents()


def _voxels(reader: Any) -> tuple[Array, bool]:
    """With x first, and whether a last axis holds colours."""
    data = require("SimpleITK", "").GetArrayFromImage(reader.Execute())
    d, components = reader.GetDimension(), reader.GetNumberOfComponents()
    data = data.transpose(*range(d)[::-1], *range(d, data.ndim))
    if components not in (1, 3, 4):
        raise FileError(f"it has {components} values in each voxel; save one of them")
    return merge_equal_channels(data) if components > 1 else (data, False)


def _affine(reader: Any) -> Array:
    d = reader.GetDimension()
    affine = np.eye(d + 1)
    affine[:d, :d] = np.reshape(reader.GetDirection(), (d, d)) * reader.GetSpacing()
    affine[:d, d] = reader.GetOrigin()
    return affine


def _in_patient(
    data: Array, colour: bool, affine: Array, notes: tuple[str, ...]
) -> LabelImage:
    d = len(affine) - 1
    names, frame = (["x", "y"], "array") if d == 2 else ([*"LPS", "t", "c"][:d], "LPS")
    space = make_space(
        names, range(d)[:3], affine, ["mm", "mm", "mm", "", ""][:d], frame
    )
    return LabelImage(data, space, notes).in_colour(colour)


def read_meta(path: Path) -> LabelImage:
    """.mha, or .mhd with its data file."""
    reader = _reader(path, "Meta")
    with path.open("rb") as file:
        header = file.read(2**16).decode("latin-1")
    name = re.findall(r"ElementDataFile\s*=\s*(.*)", header)[0].strip()
    stored = path if name.upper() == "LOCAL" else path.parent / name
    held = np.inf
    if not (name.upper().startswith("LIST") or "%" in name):
        if not stored.is_file():
            raise FileError(f"its data file {stored.name} is missing")
        packed = re.search(r"CompressedData\s*=\s*[Tt1]", header)
        held = stored.stat().st_size * (DEFLATE_RATIO if packed else 1)
    check_size(reader.GetSize(), _itemsize(reader), held)
    notes = (
        "the file names no unit, so millimetres are assumed, as in Slicer and ITK",
    )
    return _in_patient(*_voxels(reader), _affine(reader), notes)


def _is_dicom(path: Path) -> bool:
    if (
        not path.is_file()
        or path.name.upper() == "DICOMDIR"
        or path.name.startswith(".")
    ):
        return False
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM" or path.suffix.lower() == ".dcm"


def read_dicom(path: Path) -> LabelImage:
    """One file, or the series that a folder holds, in the order of the slices' places."""
    files = sorted(filter(_is_dicom, path.iterdir())) if path.is_dir() else [path]
    if not files:
        raise FileError("it is a folder with no zarr, TIFF slices or DICOM files in it")
    series: dict[str, list[Any]] = {}
    for reader in (_reader(file, "GDCM") for file in files):
        series.setdefault(_tag(reader, _SERIES), []).append(reader)
    if len(series) > 1:
        listed = ", ".join(
            f"{_tag(x[0], _DESCRIPTION)!r} of {len(x)}" for x in series.values()
        )
        raise FileError(
            f"it holds {len(series)} series ({listed}); give each its own folder"
        )
    (readers,) = series.values()
    affine = _affine(readers[0])
    size = readers[0].GetSize()
    check_size([len(readers), *size], _itemsize(readers[0]))
    if len(readers) > 1:
        readers, affine = _stacked(readers, affine, size)
    slices, colours = zip(*map(_voxels, readers), strict=True)
    return _in_patient(
        np.concatenate([x.T for x in slices], -3).T, colours[0], affine, ()
    )


def _tag(reader: Any, key: str) -> str:
    return reader.GetMetaData(key).strip() if reader.HasMetaDataKey(key) else ""


def _stacked(
    readers: list[Any], affine: Array, size: tuple[int, ...]
) -> tuple[list[Any], Array]:
    """The slices in order, and their grid. A tilted gantry shears it."""
    grids = np.array(list(map(_affine, readers)))
    alike = np.allclose(grids[:, :3, :2], affine[:3, :2], atol=1e-3)
    if size[2] > 1 or not alike or any(x.GetSize() != size for x in readers):
        raise FileError(
            "its images differ in size or direction, so they are not one volume"
        )
    order = np.argsort(
        grids[:, :3, 3] @ np.cross(affine[:3, 0], affine[:3, 1]), kind="stable"
    )
    places = grids[order, :3, 3]
    step = (places[-1] - places[0]) / (len(places) - 1)
    gaps = np.diff(places, axis=0)
    if not np.abs(gaps - step).max() < UNEVEN * np.linalg.norm(step):
        lengths = np.linalg.norm(gaps, axis=1)
        raise FileError(
            f"its slices are from {lengths.min():.3g} to {lengths.max():.3g} mm apart, as when "
            "one is missing or there are several times; convert it with dcm2niix"
        )
    affine = affine.copy()
    affine[:3, 2], affine[:3, 3] = step, places[0]
    return [readers[i] for i in order], affine
