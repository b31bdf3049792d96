"""The series that a SEG or an RTSTRUCT refers to, and a table's fits on its voxels."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pydicom

from ....core.anatomical import anatomical, flips, xyz_axes
from ....core.arrays import Array
from ....core.files import FileError
from ....core.space import GRID_TOLERANCE, Space
from ....core.units import factor
from ....geometry.bodies import Bodies
from ....geometry.properties import content
from ....table.columns import printable
from ....table.kind import TableKind
from ....table.placing import bodies_of
from ...base.header_geometry import make_space
from ...formats.dicom.frames import Frame, frame_count, frames_of
from ...formats.dicom.headers import (
    Dataset,
    is_segmentation,
    read_headers,
    reference_of,
)
from ...formats.dicom.series import arrange
from ..sections import title

_NEEDED = "StudyInstanceUID SeriesInstanceUID SOPInstanceUID SOPClassUID Modality"
_MOST_BYTES = 64  # of a name
MAKER = "napari-conicfit"
CHARACTER_SET = "ISO_IR 192"  # UTF-8
COLOURS = ((230, 25, 75), (60, 180, 75), (255, 225, 25), (0, 130, 200), (245, 130, 48))


class Referenced(NamedTuple):
    """A series as a grid of x, y and its planes."""

    frames: list[Frame]  # by time or channel, and then by slice
    counts: tuple[int, ...]  # along the axes after x and y
    space: Space

    @classmethod
    def read(cls, path: Path) -> "Referenced":
        """From the headers alone. Raises FileError if nothing can refer to them."""
        headers, _ = read_headers(path)
        if is_segmentation(headers[0]):
            raise FileError("it is a SEG; give the images that it was drawn on")
        for header in headers:
            if missing := [x for x in _NEEDED.split() if not header.get(x)]:
                raise FileError(f"it has no {missing[0]}, so nothing can refer to it")
            header.decode()
        series = arrange(frames_of(headers))
        if series.geometry.error:
            raise FileError(f"it cannot be referred to, as {series.geometry.error}")
        if len(series.frames) > 1 and series.geometry.frame != "LPS":
            raise FileError(
                "its frames have no place in a patient, as those of an ultrasound loop, so "
                "neither a SEG nor an RTSTRUCT can be written for it; export ROIs"
            )
        space = make_space(*series.geometry[:-1]).named(
            reference=reference_of(headers[0])
        )
        return cls(series.frames, series.counts, space)

    @property
    def shape(self) -> Array:
        """The number of columns, rows and planes."""
        header = self.frames[0].header
        return np.array([header.Columns, header.Rows, self.counts[0]])

    @property
    def is_placed(self) -> bool:
        """Whether it lies in a patient's coordinates."""
        return self.space.frame == "LPS"

    def origin_of(self, plane: int) -> Array:
        """The place of a plane's first pixel, as its own header has it."""
        position = self.frames[plane].position()
        assert position is not None
        return position


def check_is_of(table: pd.DataFrame, series: Referenced) -> list[str]:
    """Refuse fits that are known to be of another study. Returns notes on any doubt."""
    space = Space.of(table)
    if space.reference is None:
        is_on_voxels = TableKind.of(table) is not TableKind.POINTS
        if is_on_voxels and series.is_placed and not _has_voxels_of(space, series):
            return [
                "the fits were made on other voxels than those of this series; check that "
                "they are of this patient and scan"
            ]
        return []
    assert series.space.reference is not None
    (study, frame), (its_study, its_frame) = space.reference, series.space.reference
    if frame and frame == its_frame:
        return []
    if study and study != its_study:
        raise ValueError(
            "The fits are of another study than this series, and perhaps of another patient. "
            "Give the series that they were made on."
        )
    note = "the fits were made in another frame of reference of this study, so they may be off"
    return [note] if frame else []


def _has_voxels_of(space: Space, series: Referenced) -> bool:
    """Whether a grid in a patient is the series' own, though turned, cropped or extended."""
    xyz, frame = xyz_axes(space), anatomical(space)
    if not frame or len(xyz) != 3:
        return True  # which `place` refuses
    to_lps = np.diag([*flips(frame, "LPS") * (factor(space.unit, "mm") or 1), 1])
    own = to_lps @ space.matrix[np.ix_([*xyz, -1], [*xyz, -1])]
    indices = np.linalg.solve(series.space.matrix[np.ix_(*[[0, 1, 2, -1]] * 2)], own)
    return bool(np.abs(indices - indices.round()).max() < 5 * GRID_TOLERANCE)


def place(table: pd.DataFrame, series: Referenced) -> tuple[Bodies, Referenced]:
    """The fits in the indices of x, y and plane, and the part of the series at their time."""
    space = Space.of(table)
    bodies = bodies_of(table, space)
    xyz = xyz_axes(space)
    names = space.axis_labels or [""] * space.ndim
    others = [i for i in range(space.ndim) if i not in xyz and names[i] != "segment"]
    indices = bodies.transformed(np.linalg.inv(space.matrix))
    times = indices.centers[:, others].round().astype(int)
    if len(others) > 1 or len(set(times.ravel())) > 1:
        raise ValueError(
            "A SEG or an RTSTRUCT holds one time or channel. Save the rows of one."
        )
    to_series = np.zeros((4, space.ndim + 1))
    to_series[3, -1] = 1
    frame = anatomical(space)
    to_mm = factor(space.unit, "mm")
    if series.is_placed and frame and to_mm and len(xyz) == 3:
        to_series[range(3), xyz] = flips(frame, "LPS") * to_mm
        spatial = np.ix_([0, 1, 2, -1], [0, 1, 2, -1])
        placed = bodies.transformed(
            np.linalg.solve(series.space.matrix[spatial], to_series)
        )
    elif frame or (series.is_placed and series.counts[0] > 1):
        raise ValueError(
            "The fits and the series are not both in a patient's coordinates. Fit the "
            "series itself, or a mask that has its geometry, as opened by this plugin."
        )
    else:  # a picture, whose pixels are all that can be matched
        to_series[range(len(xyz)), xyz] = 1
        placed = indices.transformed(to_series)
    if len(series.counts) == 1:
        return placed, series
    time = int(times[0, 0]) if times.size else 0
    frames = series.frames[time * series.counts[0] :][: series.counts[0]]
    if time < 0 or not frames:
        raise ValueError(
            f"The fits are at time {time}, which the series does not have."
        )
    return placed, series._replace(frames=frames, counts=series.counts[:1])


def voxel_count(body: Bodies) -> float:
    """The size of one body in voxels. An ellipse is one voxel thick."""
    radii = np.linalg.svd(body.semi_axes[0], compute_uv=False)
    return float(content(radii[radii > 1e-9 * radii[0]]))


def name_of(table: pd.DataFrame, row: int) -> str:
    """An object's `title`, as a DICOM string can hold it. A flag at its end is kept."""
    text = printable(title(table, row)).replace("\\", " ")
    stored: Any = text.encode()
    if len(stored) > _MOST_BYTES:
        stored = stored[: _MOST_BYTES - 24] + b"..." + stored[-21:]
    return stored.decode(errors="ignore")


def sources_of(frames: list[Frame]) -> list[Dataset]:
    """The headers of some frames, each once."""
    return list({id(frame.header): frame.header for frame in frames}.values())


def item_with(**attributes: Any) -> Dataset:
    """A dataset, as for a sequence."""
    item = pydicom.Dataset()
    item.update(attributes)
    return item


def pointer_to(header: Dataset) -> Dataset:
    """The item by which an image is referred to."""
    return item_with(
        ReferencedSOPClassUID=header.SOPClassUID,
        ReferencedSOPInstanceUID=header.SOPInstanceUID,
    )


def pointer_to_frame(frame: Frame) -> Dataset:
    """The same, with the frame's number if its file has several."""
    item = pointer_to(frame.header)
    if frame_count(frame.header) > 1:
        item.ReferencedFrameNumber = frame.number + 1
    return item
