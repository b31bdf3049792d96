"""TIFF, with the voxel sizes and axes of ImageJ and OME."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...core import units
from ...core.arrays import Array
from ...core.files import FileError, check_size, reading, require
from ...core.image import merge_equal_channels
from ...core.looks_like_labels import sample_rows, why_no_mask
from ...core.space import Space
from ..base.header_geometry import along_the_axes, make_space
from ..base.logs import captured
from ..base.several_images import chosen, distinct, listed
from ..base.sources import LabelImage
from ..base.stacks import in_order, read_frames
from . import ome_files
from .plain import microscopy_axes, seconds_per_step
from .tiff_calibration import calibration, ome_pixels


def read(path: Path, dataset: str | int | None = None) -> LabelImage:
    """Read a series, by default the first, or a folder of slices. An unnamed stack is z."""
    if path.is_dir():
        return _read_folder(path, dataset)
    with (
        captured("tifffile") as complaints,
        tifffile.TiffFile(path, omexml=ome_files.external_document(path)) as file,
    ):
        number = 0 if dataset is None else chosen(_image_names(file), dataset)
        series, first = file.series[number], file.pages[0]
        raw = first.compression == 1 and not file.is_ome  # OME may span files
        held = file.filehandle.size * 8 if raw else np.inf
        check_size(series.shape, series.dtype.itemsize, held)
        for page in () if series.dataoffset else series.pages:
            ends = np.add(page.dataoffsets, page.databytecounts) if page else [np.inf]
            if not page or max(ends, default=0) > page.parent.filehandle.size:
                raise FileError("the file is truncated: some of its planes are missing")
        _check_last_plane(file)
        if (
            first.compression not in tifffile.TIFF.DECOMPRESSORS
            or first.compression == 5
        ):
            require(
                "imagecodecs",
                f"TIFF with {getattr(first.compression, 'name', 'this')} compression",
            )
        data, axes, notes = _pixels(file, number, dataset is not None)
        sizes = calibration(file, number, notes)
        channel_names = _channel_names(file, number)
    damage = "corrupt|missing|failed|invalid (page|offset|value offset)|does not match"
    for text in complaints:
        if re.search(damage, text):
            raise FileError(f"the file is truncated or damaged ({text})")
    if "s" in axes and file.is_shaped and first.planarconfig == 2:
        axes = axes.replace("s", "q")  # tifffile stores three or four slices as colours
    if "s" in axes and _are_channels(first):
        axes = axes.replace("s", "q" if "c" in axes else "c")
    colour = False
    if "s" in axes:
        data, colour = merge_equal_channels(np.moveaxis(data, axes.index("s"), -1))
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
    if (
        file.is_imagej
        and "z" in names
        and "z" in sizes
        and "spacing" not in file.imagej_metadata
    ):
        notes.append(
            f"it gives no slice spacing, which ImageJ takes as 1 {sizes['z'][1]}"
        )
    geometry = along_the_axes(names, sizes, notes)
    return geometry.image(data, notes, channel_names=channel_names).in_colour(colour)


def _are_channels(page: Any) -> bool:
    """Whether a page's further samples are data, and neither colours nor an alpha."""
    is_grey = page.photometric in (0, 1)
    return is_grey and page.samplesperpixel > 1 and not any(page.extrasamples)


def _channel_names(file: Any, image: int) -> tuple[str, ...]:
    """OME's names or, in ImageJ's files, the labels of the planes if they go by channel."""
    if file.is_ome:
        channels = ome_pixels(file, image).iterfind("{*}Channel")
        return tuple(channel.get("Name", "") for channel in channels)
    info = file.imagej_metadata or {}
    count = info.get("channels", 1)
    labels = info.get("Labels")
    if not isinstance(labels, list) or labels[count:] != labels[:-count]:
        return ()
    return tuple(str(label).partition("\n")[0] for label in labels[:count])


def _image_names(file: Any) -> list[str]:
    return distinct([series.name for series in file.series])


def _pixels(file: Any, number: int, is_chosen: bool) -> tuple[Array, str, list[str]]:
    """A series with its axes or, where each plane was saved as one, all of them."""
    first, *others = [file.series[number]] if is_chosen else file.series
    axes = first.axes.lower()
    same = all(x.shape == first.shape for x in others)
    if others and same and axes in ("yx", "yxs") and not file.is_ome:
        check_size([len(file.series), *first.shape], first.dtype.itemsize)
        return np.stack([x.asarray() for x in file.series]), "q" + axes, []
    data, notes = _calibrated_values(first.asarray(), file.imagej_metadata or {})
    if others:
        notes.append(
            f"only the first of its {len(file.series)} images is read; for another, add its "
            f"name or number to the path: {listed(_image_names(file))}"
        )
    return data, axes, notes


def _calibrated_values(data: Array, info: dict[str, Any]) -> tuple[Array, list[str]]:
    """The values that ImageJ shows, where its calibration function is a straight line."""
    function, offset, slope = (info.get(x) for x in ("cf", "c0", "c1"))
    if function is None or data.dtype.kind == "f":
        return data, []
    if data.dtype == np.uint16 and (function, offset, slope) == (0, -32768, 1):
        return (data ^ np.uint16(0x8000)).view(np.int16), []  # ImageJ's signed 16 bits
    if function != 0 or offset is None or slope is None:
        return data, [
            "ImageJ's calibration of its values is no line, and is not applied"
        ]
    if (offset, slope) == (0, 1):
        return data, []
    if not why_no_mask(sample_rows(data)) and offset == 0:
        return data, [
            "it holds labels, so ImageJ's calibration of its values is not applied"
        ]
    is_whole = not (offset % 1 or slope % 1) and max(abs(offset), abs(slope)) < 2**15
    dtype: Any = np.int32 if is_whole else np.float64
    return data.astype(dtype) * dtype(slope) + dtype(offset), [
        f"its values are as ImageJ calibrates them: {offset:g} + {slope:g} x raw"
    ]


def image_names(path: Path) -> list[str]:
    """The names of the positions or images of an OME-TIFF. Any other TIFF has none."""
    with captured("tifffile"), tifffile.TiffFile(path) as file:
        # In a set of files, each one lists the images of all.
        is_whole = file.is_ome and not other_files(path)
        return _image_names(file) if is_whole else []


def other_files(path: Path) -> list[Path]:
    """Those that an OME-TIFF goes on in."""
    with captured("tifffile"):
        return ome_files.other_files(path)


def _read_folder(folder: Path, dataset: str | int | None) -> LabelImage:
    """One OME-TIFF in several files, or else a stack."""
    files = [
        x
        for x in sorted(folder.iterdir())
        if x.suffix.lower() in (".tif", ".tiff") and not x.name.startswith(".")
    ]
    with reading(files[0], "TIFF") as first:
        parts = {first, *other_files(first)}
        if len(parts) > 1 and parts >= set(files):
            return read(first, dataset)
    if len(parts & set(files)) > 1:
        raise FileError(
            "it holds several OME-TIFF images in several files each; give one file"
        )
    if dataset is not None:
        raise FileError("it is a stack of slices, which has no datasets")
    return _read_slices(folder, [x.name for x in files])


def _read_slices(folder: Path, names: list[str]) -> LabelImage:
    """Files in the order of the numbers in their names."""
    names = in_order(names, "slice")

    def read_one(path: Path) -> LabelImage:
        with reading(path, "TIFF") as file:
            return read(file)

    stack = read_frames([folder / name for name in names], read_one)
    if stack.space.ndim > 3:
        return stack
    notes = [
        f"its {len(names)} files are taken as slices, from {names[0]} to {names[-1]}"
    ]
    if stack.unit != "pixel":
        y, x = stack.space.steps
        notes.append(
            f"they give no step along z, so give --spacing Z {y:g} {x:g} --unit {stack.unit}"
        )
    return replace(stack, space=make_space("zyx", range(3)), notes=tuple(notes))


def _check_last_plane(file: Any) -> None:
    """The chain of planes must end with a zero. tifffile stops where it breaks off."""
    if len(file.pages):
        file.filehandle.seek(file.pages.next_page_offset)
        if file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
            raise FileError("the file is truncated: its list of planes breaks off")


def write(path: Path, data: Array, space: Space) -> None:
    """Write OME-TIFF, which keeps voxel sizes but neither origin nor directions."""
    axes, steps = microscopy_axes(space)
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
    if "t" in axes and (seconds := seconds_per_step(space, axes.index("t"))):
        metadata |= {"TimeIncrement": seconds, "TimeIncrementUnit": "s"}
    if data.itemsize > 4 and data.dtype.kind != "f":  # OME has no 64-bit integers
        raise ValueError("These labels are too large for TIFF. Use .nrrd or .zarr.")
    options = {"ome": True, "photometric": "minisblack", "compression": "zlib"}
    tifffile.imwrite(path, data, metadata=metadata, **options)
