"""A DICOM file or series as an image. The first array axis is x."""

from dataclasses import replace
from pathlib import Path

from ....core.contrast_limits import CT_WINDOWS
from ....core.files import FileError
from ....core.image import merge_equal_channels
from ...base.sources import LabelImage
from . import segmentation
from .frames import first_item, frames_of, numbers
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
    image = series.geometry.image(data, notes).in_colour(colour)
    return replace(image, window=_ct_window(headers[len(headers) // 2]))


def _ct_window(header: Dataset) -> tuple[float, float] | None:
    """The first that a CT states (C.11.2.1.2), or else that of soft tissue."""
    if header.get("Modality") != "CT":
        return None
    shared = first_item(header, "SharedFunctionalGroupsSequence")
    for source in (header, first_item(shared, "FrameVOILUTSequence")):
        level, width = (numbers(source.get(x)) for x in ("WindowCenter", "WindowWidth"))
        if level is not None and width is not None and width[0] > 1:
            return float(level[0] - width[0] / 2), float(level[0] + width[0] / 2)
    return CT_WINDOWS["soft tissue"]
