"""The file that `Examples` are saved in. docs/files.md describes it.

It holds the examples themselves, and no trained model. So a later release can learn from
them in its own way.
"""

from typing import IO, Any
from zipfile import ZipFile

import numpy as np

from ..core.archive import ArchiveFormat, ArchiveReader, ArchiveWriter
from ..core.files import GIB, FileError
from .learned.crops import Crop, Source
from .learned.regions import Region

EXAMPLES = ArchiveFormat(
    "napari-conicfit examples", "file of examples", 1, "examples.json", 4 * GIB
)


def write_examples(sources: tuple[Source, ...], file: IO[bytes]) -> None:
    """Write a ZIP archive with the index and an .npy file for each crop."""
    with ZipFile(file, "w", compresslevel=1) as archive:
        writer = ArchiveWriter(archive, EXAMPLES)

        def entry(crop: Crop) -> dict[str, Any]:
            return {
                "voxels": writer.add_array(crop.region.values, "crops"),
                "linear": crop.region.linear.tolist(),
                "origin": crop.region.origin.tolist(),
                "bounds": crop.region.bounds.tolist(),
                "semi_axes": crop.body[:-1].tolist(),
                "center": crop.body[-1].tolist(),
            }

        images = [
            {
                "unit": source.unit,
                "step": source.step,
                "contrast_limits": source.limits,
                "examples": list(map(entry, source.crops)),
                "rejected": list(map(entry, source.rejected)),
            }
            for source in sources
        ]
        writer.add_index({"images": images})


def _numbers(value: Any, shape: tuple[int, ...], name: str) -> Any:
    array = np.array(value, float)
    if array.shape != shape or not np.isfinite(array).all():
        raise FileError(
            f"it is damaged: {name} must be finite, and of the shape {shape}"
        )
    return array


def _read_crop(archive: ArchiveReader, entry: dict[str, Any]) -> Crop:
    values = archive.read_array(entry["voxels"])
    d = values.ndim - 1
    if d not in (2, 3) or values.dtype != np.float32 or not np.isfinite(values).any():
        raise FileError(f"it is damaged: {entry['voxels']} holds no crop of an image")
    shapes = {
        "linear": (d, d),
        "origin": (d,),
        "bounds": (2, d),
        "semi_axes": (d, d),
        "center": (d,),
    }
    linear, origin, bounds, semi_axes, center = (
        _numbers(entry[name], shape, name) for name, shape in shapes.items()
    )
    if min(map(np.linalg.matrix_rank, (linear, semi_axes))) < d:
        raise FileError(f"it is damaged: the geometry of {entry['voxels']} is flat")
    return Crop(Region(values, linear, origin, bounds), np.r_[semi_axes, [center]])


def _read_source(archive: ArchiveReader, image: dict[str, Any]) -> Source:
    crops, rejected = (
        tuple(_read_crop(archive, entry) for entry in image[name])
        for name in ("examples", "rejected")
    )
    if not crops or not _numbers(image["step"], (), "step") > 0:
        raise FileError("it is damaged: an image lacks its examples or its voxel size")
    limits = image["contrast_limits"]
    return Source(
        crops,
        rejected,
        str(image["unit"]),
        float(image["step"]),
        limits and tuple(_numbers(limits, (2,), "contrast_limits").tolist()),
    )


def read_examples(file: IO[bytes]) -> tuple[Source, ...]:
    """The sources in a file. Call it within `files.reading`, which words any other error."""
    with ZipFile(file) as archive:
        reader = ArchiveReader(archive, EXAMPLES)
        sources = tuple(_read_source(reader, image) for image in reader.index["images"])
    crops = [crop for source in sources for crop in source.crops + source.rejected]
    if len({(x.region.values.ndim, x.region.values.shape[-1]) for x in crops}) != 1:
        raise FileError("it is damaged: its examples differ in dimensions or channels")
    return sources
