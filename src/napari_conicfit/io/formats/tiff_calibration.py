"""The voxel sizes of a TIFF: OME's, ImageJ's, an electron microscope's, or its resolution."""

from collections import defaultdict
from typing import Any
from xml.etree import ElementTree

from ...core import units
from ..base.header_geometry import Calibration, time_step
from .electron_microscopes import pixel_size


def calibration(file: Any, image: int, notes: list[str]) -> Calibration:
    """That of an image of a `tifffile.TiffFile`. Axes for which it states none are missing."""
    if file.is_ome:
        return _ome(ome_pixels(file, image), notes)
    return _imagej(file) if file.is_imagej else _plain(file)


def ome_pixels(file: Any, image: int) -> ElementTree.Element:
    """The element that describes one of an OME-TIFF's images."""
    return ElementTree.fromstring(file.ome_metadata).findall(".//{*}Pixels")[image]


def _resolution(page: Any, unit: str) -> Calibration:
    """The tags hold pixels per unit."""
    sizes = {}
    for name in "xy":
        pixels, length = page.tags.valueof(f"{name.upper()}Resolution", (1, 1))
        if pixels and length:
            sizes[name] = (length / pixels, unit, 0.0)
    return sizes


def _plain(file: Any) -> Calibration:
    """Dots per inch describe a printout, and JEOL's resolution is that of the camera."""
    if size := pixel_size(file):
        return {"x": (size[0], "nm", 0.0), "y": (size[1], "nm", 0.0)}
    page = file.pages[0]
    if str(page.tags.valueof("Make", "")).startswith("JEOL"):
        return {}
    unit = {3: "cm", 4: "mm", 5: "um"}.get(page.tags.valueof("ResolutionUnit"))
    return _resolution(page, unit) if unit else {}


def _imagej(file: Any) -> Calibration:
    info = file.imagej_metadata
    spelled = info.get("unit")
    unit = "" if spelled == "null" else units.standard(spelled)  # as Java prints none
    sizes = _resolution(file.pages[0], unit) | {
        "z": (abs(_number(info.get("spacing") or 1)), unit, 0.0)
    }
    if spelled == "um" and file.pages[0].tags.valueof("ResolutionUnit") == 3:
        for name in set("xy") & set(sizes):  # ImageJ takes these tags as centimetres
            sizes[name] = 10_000 * sizes[name][0], unit, 0.0
    if not unit and all(step == 1 for step, _, _ in sizes.values()):
        return _plain(file)
    for name, (step, _, _) in sizes.items():
        sizes[name] = (
            step,
            info.get(f"{name}unit", unit),
            -step * info.get(f"{name}origin", 0),
        )
    if info.get("finterval"):
        sizes["t"] = info["finterval"], info.get("tunit", "s"), 0.0
    return sizes


def _number(text: object) -> float:
    """A header's number, or NaN if it is none."""
    try:
        return float(str(text))
    except ValueError:
        return float("nan")


def _ome(pixels: ElementTree.Element, notes: list[str]) -> Calibration:
    """The schema's default units are micrometres and seconds."""
    keys = {name: f"PhysicalSize{name.upper()}" for name in "xyz"} | {
        "t": "TimeIncrement"
    }
    sizes = {
        name: (step, pixels.get(f"{key}Unit", "s" if name == "t" else "um"), 0.0)
        for name, key in keys.items()
        if (step := _number(pixels.get(key, ""))) > 0
    }
    return sizes if "t" in sizes else sizes | time_step(_plane_times(pixels), notes)


def _plane_times(pixels: ElementTree.Element) -> list[float]:
    """In seconds, when each time point began; NaN if its planes do not say."""
    times: dict[int, list[float]] = defaultdict(list)
    for plane in pixels.iterfind("{*}Plane"):
        to_seconds = units.factor(units.standard(plane.get("DeltaTUnit", "s")), "s")
        if to_seconds and "DeltaT" in plane.attrib:
            times[int(plane.get("TheT", 0))].append(
                to_seconds * _number(plane.get("DeltaT"))
            )
    count = int(pixels.get("SizeT", 1)) if times else 0
    return [min(times.get(t, [float("nan")])) for t in range(count)]
