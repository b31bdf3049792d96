"""MetaImage, through SimpleITK. The first array axis is x, and the world is LPS."""

import re
import zlib
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ...core.files import DEFLATE_RATIO, FileError, check_size, require
from ...core.image import merge_equal_channels
from ..base.header_geometry import Geometry
from ..base.sources import LabelImage

_BLOCK = 2**16  # bytes that are unpacked at a time


def read(path: Path) -> LabelImage:
    """.mha, or .mhd with its data file."""
    sitk = require("SimpleITK", "MetaImage")
    reader = sitk.ImageFileReader()
    reader.SetImageIO("MetaImageIO")
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    d, components = reader.GetDimension(), reader.GetNumberOfComponents()
    if components not in (1, 3, 4):
        raise FileError(f"it has {components} values in each voxel; save one of them")
    bits = re.findall(r"(\d+)-bit", sitk.GetPixelIDValueAsString(reader.GetPixelID()))
    _check_data(path, reader.GetSize(), int(bits[0]) // 8 * components)
    data = sitk.GetArrayFromImage(reader.Execute())
    data = data.transpose(*range(d)[::-1], *range(d, data.ndim))
    data, colour = merge_equal_channels(data) if components > 1 else (data, False)
    note = "the file names no unit, so millimetres are assumed, as in Slicer and ITK"
    return _geometry(reader).image(data, [note]).in_colour(colour)


def _geometry(reader: Any) -> Geometry:
    d = reader.GetDimension()
    affine = np.eye(d + 1)
    affine[:d, :d] = np.reshape(reader.GetDirection(), (d, d)) * reader.GetSpacing()
    affine[:d, d] = reader.GetOrigin()
    names, frame = (["x", "y"], "array") if d == 2 else ([*"LPS", "t", "c"][:d], "LPS")
    return Geometry(names, range(d)[:3], affine, ["mm", "mm", "mm", "", ""][:d], frame)


def other_files(path: Path) -> list[Path]:
    """The data files of a detached header: one, a LIST, or a format with its numbers."""
    header, line = _header(path)
    name = line[1].strip()
    names = [] if name.upper() == "LOCAL" else [name]
    if name.upper().startswith("LIST"):
        names = [x.strip() for x in header[line.end() :].splitlines() if x.strip()]
    elif "%" in name:
        pattern = re.sub(r"%\d*[diu]", "*", name.split()[0])
        return sorted(path.parent.glob(pattern))
    return [path.parent / x for x in names]


def _header(path: Path) -> tuple[str, re.Match[str]]:
    """The beginning of a file, and in it the last line of its header."""
    with path.open("rb") as file:
        header = file.read(2**16).decode("latin-1")
    return header, next(re.finditer(r"ElementDataFile\s*=\s*(.*)\n?", header))


def _check_data(path: Path, shape: tuple[int, ...], itemsize: int) -> None:
    """Refuse data that is missing, short or damaged, for which ITK returns noise."""
    header, line = _header(path)
    name = line[1].strip()
    if name.upper().startswith("LIST") or "%" in name:
        check_size(shape, itemsize)
        return
    stored = path if name.upper() == "LOCAL" else path.parent / name
    if not stored.is_file():
        raise FileError(f"its data file {stored.name} is missing")
    start = line.end() if stored == path else 0
    if skipped := re.search(r"HeaderSize\s*=\s*([1-9]\d*)", header[: line.start()]):
        start = int(skipped[1])
    is_packed = re.search(r"CompressedData\s*=\s*[Tt1]", header[: line.start()])
    held = stored.stat().st_size - start
    check_size(shape, itemsize, held * (DEFLATE_RATIO if is_packed else 1))
    if is_packed:
        _check_stream(stored, start, prod(shape) * itemsize)


def _check_stream(path: Path, start: int, size: int) -> None:
    stream = zlib.decompressobj(zlib.MAX_WBITS | 32)  # zlib's or gzip's
    with path.open("rb") as file:
        file.seek(start)
        while size >= 0 and not stream.eof and (block := file.read(_BLOCK)):
            size -= len(stream.decompress(block))
    if size or not stream.eof:
        raise FileError("the file is truncated or damaged: its voxels do not unpack")
