"""TIFF, with the voxel sizes and axes of ImageJ and OME."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...arrays import Array
from ...measure.table.space import Space
from .. import units
from ..files import FileError, check_size
from ..logs import captured
from ..sources import LabelImage, make_space, scale_and_shift
from .plain import microscopy_axes, one_channel

Calibration = dict[str, tuple[float, str, float]]  # by axis: step, unit and origin


def read(path: Path) -> LabelImage:
    """Read the first series. An unnamed stack is taken as z."""
    with captured("tifffile") as complaints, tifffile.TiffFile(path) as file:
        series, first = file.series[0], file.pages[0]
        raw = first.compression == 1 and not file.is_ome  # OME may span files
        held = file.filehandle.size * 8 if raw else np.inf
        check_size(series.shape, series.dtype.itemsize, held)
        for page in () if series.dataoffset else series.pages:
            ends = np.add(page.dataoffsets, page.databytecounts) if page else [np.inf]
            if not page or max(ends, default=0) > page.parent.filehandle.size:
                raise FileError("the file is truncated: some of its planes are missing")
        _check_last_plane(file)
        data, axes = series.asarray(), series.axes.lower()
        notes = [f"only the first of its {len(file.series)} images is read"] * (
            len(file.series) > 1
        )
        sizes = (
            _ome(file)
            if file.is_ome
            else _imagej(file)
            if file.is_imagej
            else _plain(first)
        )
    damage = "corrupt|missing|failed|invalid (page|offset|value offset)|does not match"
    for text in complaints:
        if re.search(damage, text):
            raise FileError(f"the file is truncated or damaged ({text})")
    if "s" in axes and file.is_shaped and first.planarconfig == 2:
        axes = axes.replace("s", "q")  # tifffile stores three or four slices as colours
    colour = False
    if "s" in axes:
        data, colour = one_channel(np.moveaxis(data, axes.index("s"), -1))
        axes = axes.replace("s", "")
    names = list(axes)
    unnamed = [i for i, name in enumerate(names) if name in "qi"]
    if unnamed and "z" not in names:
        names[unnamed[-1]] = "z"
    if (
        file.is_imagej
        and "c" in names
        and "z" not in names
        and data.shape[names.index("c")] > 4
    ):
        notes.append("its planes are marked as channels, so each is fitted alone")
    spatial = [i for i, name in enumerate(names) if name in "zyx"]
    if missing := [names[i] for i in spatial if names[i] not in sizes]:
        if "x" in sizes:
            notes.append(f"it gives no voxel size along {missing[0]}, so none is used")
        return LabelImage(data, make_space(names, spatial), tuple(notes), colour=colour)
    if file.is_imagej and "z" in names and "spacing" not in file.imagej_metadata:
        notes.append(
            f"it gives no slice spacing, which ImageJ takes as 1 {sizes['z'][1]}"
        )
    steps, spelled, origin = zip(
        *(sizes.get(name, (1, "", 0)) for name in names), strict=True
    )
    space = make_space(names, spatial, scale_and_shift(steps, origin), spelled)
    return LabelImage(data, space, tuple(notes), colour=colour)


def _check_last_plane(file: Any) -> None:
    """The chain of planes must end with a zero. tifffile stops where it breaks off."""
    if len(file.pages):
        file.filehandle.seek(file.pages.next_page_offset)
        if file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
            raise FileError("the file is truncated: its list of planes breaks off")


def _resolution(page: Any, unit: str) -> Calibration:
    """The tags hold pixels per unit."""
    found = {}
    for name in "xy":
        pixels, length = page.tags.valueof(f"{name.upper()}Resolution", (1, 1))
        if pixels and length:
            found[name] = (length / pixels, unit, 0.0)
    return found


def _plain(page: Any) -> Calibration:
    """Dots per inch describe a printout, so only metric units count."""
    unit = {3: "cm", 4: "mm", 5: "um"}.get(page.tags.valueof("ResolutionUnit"))
    return _resolution(page, unit) if unit else {}


def _imagej(file: Any) -> Calibration:
    info = file.imagej_metadata
    unit = units.standard(info.get("unit"))
    sizes = _resolution(file.pages[0], unit) | {
        "z": (abs(info.get("spacing") or 1), unit, 0.0)
    }
    if not unit and all(step == 1 for step, _, _ in sizes.values()):
        return _plain(file.pages[0])
    for name, (step, _, _) in sizes.items():
        sizes[name] = (
            step,
            info.get(f"{name}unit", unit),
            -step * info.get(f"{name}origin", 0),
        )
    if info.get("finterval"):
        sizes["t"] = info["finterval"], info.get("tunit", "s"), 0.0
    return sizes


def _ome(file: Any) -> Calibration:
    """The schema's default units are micrometres and seconds."""
    pixels = next(ElementTree.fromstring(file.ome_metadata).iterfind(".//{*}Pixels"))
    keys = {name: f"PhysicalSize{name.upper()}" for name in "xyz"} | {
        "t": "TimeIncrement"
    }
    return {
        name: (step, pixels.get(f"{key}Unit", "s" if name == "t" else "um"), 0.0)
        for name, key in keys.items()
        if (step := float(pixels.get(key, 0))) > 0
    }


def write(path: Path, data: Array, space: Space) -> None:
    """Write OME-TIFF, which keeps voxel sizes but neither origin nor directions."""
    order, axes, steps = microscopy_axes(space)
    metadata: dict[str, Any] = {"axes": axes.upper()}
    if to_um := units.factor(space.unit, "um"):
        unit = (
            space.unit.replace("um", "µm")
            if space.unit.endswith("m") and len(space.unit) < 3
            else None
        )
        for name, step in zip(axes.upper(), steps, strict=True):
            if name in "ZYX":
                metadata[f"PhysicalSize{name}"] = float(step if unit else step * to_um)
                metadata[f"PhysicalSize{name}Unit"] = unit or "µm"
    if data.itemsize > 4:  # OME has no 64-bit integers
        raise ValueError("These labels are too large for TIFF. Use .nrrd or .zarr.")
    options = {"ome": True, "photometric": "minisblack", "compression": "zlib"}
    tifffile.imwrite(path, data.transpose(order), metadata=metadata, **options)
