"""Leica's LIF, through the library liffile. Each tile of a mosaic is an image of its own."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....core.arrays import Array
from ....core.files import FileError, require
from ...base.header_geometry import Calibration, time_step
from ...base.logs import captured
from ...base.several_images import chosen, distinct
from ...base.sources import LabelImage
from .acquisition import Planes, acquired_image

_TILE = "M"
_WAVELENGTHS = ("λ", "Λ")  # of emission and of excitation
_CHANNELS = "Data/Image/ImageDescription/Channels/ChannelDescription"


def _open(path: Path) -> Any:
    return require("liffile", "Leica's LIF").LifFile(path)


def image_names(path: Path) -> list[str]:
    """Those of the images, with any folders that they are in."""
    with captured("liffile"), _open(path) as file:
        return list(_images(file))


def _images(file: Any) -> dict[str, tuple[int, dict[str, int]]]:
    """By name: the image's position in the file, and its tile if it has several."""
    found = []
    for number, image in enumerate(file.images):
        if not image.is_flim and image.memory_block.size:
            tiles = range(image.sizes.get(_TILE, 0))
            found += [(f"{image.path} tile {m}", (number, {_TILE: m})) for m in tiles]
            found += [] if tiles else [(image.path, (number, {}))]
    names = distinct([name for name, _ in found])
    return dict(zip(names, (place for _, place in found), strict=True))


def read(path: Path, dataset: str | int | None) -> LabelImage:
    """The only image, or a chosen one."""
    notes: list[str] = []
    with captured("liffile"), _open(path) as file:
        _check_whole(file, path)
        images = _images(file)
        number, tile = list(images.values())[chosen(list(images), dataset)]
        image = file.images[number]
        inner = dict(image.frames.frame_sizes)
        outer = {k: n for k, n in image.sizes.items() if k not in (*inner, _TILE)}
        places = image.coords
        sizes: Calibration = {
            axis.lower(): (1e6 * abs(float(np.diff(places[axis]).mean())), "um", 0.0)
            for axis in "ZYX"
            if len(places.get(axis, ())) > 1
        }
        sizes |= time_step(places.get("T", ()), notes)
        names = {"C": _channel_names(image)} | {
            axis: [f"{1e9 * x:.5g} nm" for x in places[axis]]
            for axis in _WAVELENGTHS
            if axis in places
        }
        read_frame = partial(_read_frame, number, tile, list(outer))
        planes = Planes(_open, read_frame, outer, inner, image.dtype)
    return acquired_image(path, planes, sizes, names, notes)


def _check_whole(file: Any, path: Path) -> None:
    for image in file.images:
        stated = image.xml_element.find("Memory")
        if not image.is_flim and stated is not None and int(stated.get("Size", 0)):
            block = file.memory_blocks.get(stated.get("MemoryBlockID"))
            if block is None or block.offset + block.size > path.stat().st_size:
                raise FileError(f"the file is truncated: {image.path!r} is cut off")


def _channel_names(image: Any) -> list[str]:
    """Each channel's dye or, if it names none, its colour."""
    names = []
    for channel in image.xml_element.iterfind(_CHANNELS):
        about = {
            x.findtext("Key"): x.findtext("Value")
            for x in channel.iterfind("ChannelProperty")
        }
        dye = (about.get("DyeName") or "").removeprefix("Leica/")
        names.append(dye or channel.get("LUTName", ""))
    return names


def _read_frame(
    number: int,
    tile: dict[str, int],
    axes: list[str],
    file: Any,
    index: tuple[int, ...],
) -> Array:
    return file.images[number].frame(**tile, **dict(zip(axes, index, strict=True)))
