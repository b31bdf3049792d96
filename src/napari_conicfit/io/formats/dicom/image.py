"""A DICOM file or series as an image. The first array axis is x."""

from dataclasses import replace
from pathlib import Path

from ....core.files import FileError
from ....core.image import merge_equal_channels
from ...base.sources import LabelImage
from . import segmentation
from .frames import frames_of
from .headers import Dataset, is_segmentation, quietly, read_headers, reference_of
from .pixels import values_of
from .series import arrange


def read(path: Path, dataset: str | int | None = None) -> LabelImage:
    """One file, or the series that a folder holds; of several, the `dataset`."""
    with quietly():
        headers, notes = read_headers(path, dataset)
        if not is_segmentation(headers[0]):
            image = _read_series(headers, notes)
        elif len(headers) > 1:
            raise FileError(f"it holds {len(headers)} SEG files; give one of them")
        else:
            image = segmentation.read(frames_of(headers))
        return replace(
            image, space=image.space.named(reference=reference_of(headers[0]))
        )


def _read_series(headers: list[Dataset], notes: list[str]) -> LabelImage:
    series = arrange(frames_of(headers))
    values, about_values = values_of(series.frames)
    values, colour = (
        merge_equal_channels(values) if values.ndim > 3 else (values, False)
    )
    values = values.reshape(*series.counts[::-1], *values.shape[1:])
    ndim = values.ndim - colour
    data = values.transpose(*range(ndim)[::-1], *range(ndim, values.ndim))
    notes += series.notes + about_values
    return series.geometry.image(data, notes).in_colour(colour)
