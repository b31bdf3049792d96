"""Zeiss's CZI, through the library czifile. Each scene is an image.

A file is a heap of blocks, each with its place on every axis. The tiles of a mosaic are
joined at their stated places, and the coarser levels of a pyramid are left out.
"""

from collections import defaultdict
from functools import partial
from math import prod
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ....core.arrays import Array
from ....core.files import FileError, require
from ...base.header_geometry import Calibration, time_step
from ...base.several_images import chosen, distinct
from ...base.sources import LabelImage
from .acquisition import SAMPLES, Planes, acquired_image

_SCENE = "S"
_DIMENSIONS = "Metadata/Information/Image/Dimensions"
_ZSTD, _ZSTD_WITH_HEADER = (
    5,
    6,
)  # the codes of compressions that czifile does not unpack
# A block's position in the directory, and where it begins within its plane.
Tiles = list[tuple[int, tuple[int, ...]]]


def _open(path: Path) -> Any:
    return require("czifile", "Zeiss's CZI").CziFile(str(path), multifile=False)


def image_names(path: Path) -> list[str]:
    """Those of the scenes."""
    with _open(path) as file:
        blocks = _blocks_by_scene(file, path)
        return _scene_names(ElementTree.fromstring(file.metadata()), list(blocks))


def _scene_names(about: ElementTree.Element, scenes: list[int]) -> list[str]:
    stated = about.iterfind(f"{_DIMENSIONS}/S/Scenes/Scene")
    names = {int(x.get("Index", -1)): x.get("Name") for x in stated}
    return distinct([names.get(scene) for scene in scenes])


def _start(entry: Any) -> dict[str, int]:
    return dict(zip(entry.axes[:-1], map(int, entry.start), strict=False))


def _size(entry: Any) -> dict[str, int]:
    return dict(zip(entry.axes[:-1], map(int, entry.shape), strict=False))


def _blocks_by_scene(file: Any, path: Path) -> dict[int, dict[int, Any]]:
    """The directory's entries at full resolution, by their positions in it."""
    header = file.header
    ends = header.directory_position, header.metadata_position
    if header.update_pending or not 0 < min(ends) <= max(ends) < path.stat().st_size:
        raise FileError("the file is truncated, or was not closed by its microscope")
    scenes: dict[int, dict[int, Any]] = defaultdict(dict)
    for number, entry in enumerate(file.subblock_directory):
        if entry.file_part or header.file_part:
            raise FileError("it is one of several parts; save it as one file in ZEN")
        if entry.stored_shape == entry.shape:
            scenes[_start(entry).get(_SCENE, 0)][number] = entry
    if not scenes:
        raise FileError("it holds no image at its full resolution; export one from ZEN")
    return dict(sorted(scenes.items()))


def read(path: Path, dataset: str | int | None) -> LabelImage:
    """The only scene, or a chosen one."""
    notes: list[str] = []
    with _open(path) as file:
        scenes = _blocks_by_scene(file, path)
        about = ElementTree.fromstring(file.metadata())
        position = chosen(_scene_names(about, list(scenes)), dataset, "positions")
        blocks = list(scenes.values())[position]
        last = max(
            blocks.values(), key=lambda entry: entry.file_position
        ).data_segment()
        if last.data_offset + last.data_size > path.stat().st_size:
            raise FileError("the file is truncated: its last plane is cut off")
        planes, starts = _planes(blocks, notes)
        sizes = _voxel_size(about)
        if (count := (planes.outer | planes.inner).get("T", 1)) > 1:
            sizes |= _time_step(file, about, starts["T"], count, notes)
    stated = [
        x.get("Name", "") for x in about.iterfind(f"{_DIMENSIONS}/Channels/Channel")
    ]
    names = {"C": stated[starts.get("C", 0) :][: planes.outer.get("C", 1)]}
    return acquired_image(path, planes, sizes, names, notes)


def _planes(blocks: dict[int, Any], notes: list[str]) -> tuple[Planes, dict[str, int]]:
    """How to put the blocks of a scene together, and where it begins on each axis."""
    entries = list(blocks.values())
    axes = [x for x in entries[0].axes[:-1] if x != _SCENE]
    low = np.array([[_start(entry)[x] for x in axes] for entry in entries])
    size = np.array([[_size(entry)[x] for x in axes] for entry in entries])
    first = low.min(0)
    low -= first
    lengths = dict(zip(axes, (low + size).max(0).tolist(), strict=True))
    is_inner = (size > 1).any(0) | np.isin(axes, ["Y", "X"])
    outer = {
        x: lengths[x] for x, inside in zip(axes, is_inner, strict=True) if not inside
    }
    inner = {x: n for x, n in lengths.items() if x not in outer}
    inner[SAMPLES] = min(max(x.shape[-1] for x in entries), 3)  # no alpha
    tiles: dict[tuple[int, ...], Tiles] = defaultdict(list)
    # Where tiles overlap, ZEN shows the one with the higher number.
    order = sorted(
        zip(blocks, low, strict=True), key=lambda x: blocks[x[0]].mosaic_index or 0
    )
    for number, start in order:
        tiles[tuple(start[~is_inner].tolist())].append(
            (number, tuple(start[is_inner].tolist()))
        )
    if missing := prod(outer.values()) - len(tiles):
        notes.append(f"{missing} of its planes were not acquired, and are 0")
    if len(entries) > len(tiles):
        notes.append("its tiles are joined where the stage was, with 0 in any gaps")
    dtype = np.result_type(*{np.dtype(entry.dtype).base for entry in entries})
    read_plane = partial(
        _read_plane, dict(tiles), list(inner.values()), is_inner, dtype
    )
    starts = dict(zip(axes, first.tolist(), strict=True))
    return Planes(_open, read_plane, outer, inner, dtype), starts


def _read_plane(
    tiles: dict[tuple[int, ...], Tiles],
    shape: list[int],
    is_inner: Array,
    dtype: Any,
    file: Any,
    index: tuple[int, ...],
) -> Array:
    plane = np.zeros(shape, dtype)
    for number, start in tiles.get(index, ()):
        entry = file.subblock_directory[number]
        size = np.array([n for x, n in _size(entry).items() if x != _SCENE])[is_inner]
        box = tuple(map(slice, start, start + size))
        plane[box] = _pixels(entry).reshape(*size, -1)[..., :3]
    return plane


def _pixels(entry: Any) -> Array:
    """Those of one block, with colours as RGB."""
    block = entry.data_segment()
    if entry.compression:
        codecs = require("imagecodecs", "A compressed CZI")
    if entry.compression not in (_ZSTD, _ZSTD_WITH_HEADER):
        return block.data()
    packed = block.data(raw=True)
    # The header has its own length, and perhaps says that low bytes come before all high ones.
    header = packed[: packed[0]] if entry.compression == _ZSTD_WITH_HEADER else b""
    content = np.frombuffer(codecs.zstd_decode(packed[len(header) :]), np.uint8)
    if len(header) == 3 and header[2] & 1:
        content = content.reshape(2, -1).T.ravel()
    pixels = content.view(np.dtype(entry.dtype).base).reshape(entry.shape)
    return pixels[..., 2::-1]  # from BGR


def _voxel_size(about: ElementTree.Element) -> Calibration:
    """The file has metres, and 0 for an axis that is not calibrated."""
    return {
        distance.get("Id", "").lower(): (1e6 * step, "um", 0.0)
        for distance in about.iterfind("Metadata/Scaling/Items/Distance")
        if distance.get("Id") in ("X", "Y", "Z")
        and (step := float(distance.findtext("Value") or 0)) > 0
    }


def _time_step(
    file: Any, about: ElementTree.Element, first: int, count: int, notes: list[str]
) -> Calibration:
    """From the times that were recorded, or else from the interval that was set."""
    for entry in (
        file.attachment_directory if file.header.attachment_directory_position else ()
    ):
        if entry.name == "TimeStamps":
            stamps = entry.data_segment().data()[first:][:count]
            if len(stamps) == count:
                return time_step(stamps, notes)
    step = float(about.findtext(f"{_DIMENSIONS}/T/Positions/Interval/Increment") or 0)
    return time_step([0, step], notes)
