"""The planes of DICOM files, each with its own place, whether a file has one or many."""

from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.files import FileError, check_size
from .headers import Dataset

AXIAL = np.array([1.0, 0, 0, 0, 1, 0])
_OFFSET_VECTORS = "GridFrameOffsetVector", "SliceLocationVector"


def numbers(value: Any, count: int | None = None) -> Array | None:
    """An attribute as finite floats; None if it is missing, malformed or of another length."""
    try:
        values = np.array(value, float).ravel()
    except (TypeError, ValueError):
        return None
    is_sound = len(values) == (count or len(values)) and np.isfinite(values).all()
    return values if is_sound and len(values) else None


def first_item(dataset: Dataset, sequence: str) -> Dataset:
    """The first item of a sequence; an empty stand-in if there is none."""
    return (dataset.get(sequence) or [{}])[0]


class Frame(NamedTuple):
    """One plane of a file."""

    header: Dataset
    number: int  # from 0

    def items(self, group: str) -> list[Dataset]:
        """Those of a functional group: the frame's own, or else the shared ones (C.7.6.16)."""
        return next(filter(None, (x.get(group) for x in self._groups())), [])

    def get(self, group: str, keyword: str) -> Any:
        """An attribute: the frame's own, else the shared one, else the file's."""
        for groups in self._groups():
            if (value := first_item(groups, group).get(keyword)) is not None:
                return value
        return self.header.get(keyword)

    def _groups(self) -> tuple[Dataset, Dataset]:
        own = self.header.get("PerFrameFunctionalGroupsSequence")
        shared = first_item(self.header, "SharedFunctionalGroupsSequence")
        return own[self.number] if own else {}, shared

    def in_vector(self, keyword: str) -> float | None:
        """This frame's entry in an attribute that has one for each frame of the file."""
        values = numbers(self.header.get(keyword))
        return (
            values[self.number]
            if values is not None and self.number < len(values)
            else None
        )

    def slice_location(self) -> float | None:
        """Its place across the slices, in millimetres from an origin that is not known."""
        for keyword in _OFFSET_VECTORS:
            if (offset := self.in_vector(keyword)) is not None:
                return offset
        stated = numbers(self.header.get("SliceLocation"), 1)
        return None if stated is None or frame_count(self.header) > 1 else stated[0]

    def length(self, keyword: str) -> float | None:
        """SliceThickness or SpacingBetweenSlices, if it is stated and not 0."""
        value = numbers(self.get("PixelMeasuresSequence", keyword), 1)
        return None if value is None else float(value[0]) or None

    def _of_patient(self, group: str, keyword: str, count: int) -> Array | None:
        value = self.get(group, keyword)
        if value is None and _is_tomogram(self.header):
            value = first_item(self.header, "DetectorInformationSequence").get(keyword)
        return numbers(value, count)

    def directions(self) -> Array | None:
        """(2, 3): the directions in which the column and the row number rise."""
        cosines = self._of_patient(
            "PlaneOrientationSequence", "ImageOrientationPatient", 6
        )
        if cosines is None:
            stated = self.get(
                "PlaneOrientationVolumeSequence", "ImageOrientationVolume"
            )
            cosines = numbers(stated, 6)
        if cosines is None or np.linalg.norm(np.cross(cosines[:3], cosines[3:])) < 0.5:
            return None
        pair = cosines.reshape(2, 3)
        return pair / np.linalg.norm(pair, axis=1, keepdims=True)

    def patient_position(self) -> Array | None:
        """The centre of the first pixel, in LPS and millimetres (C.7.6.2.1.1)."""
        return self._of_patient("PlanePositionSequence", "ImagePositionPatient", 3)

    def position(self) -> Array | None:
        """That, or its place in an ultrasound volume, moved on to this frame of a stack."""
        position = self.patient_position()
        if position is None:
            stated = self.get("PlanePositionVolumeSequence", "ImagePositionVolume")
            position = numbers(stated, 3)
        if position is None or frame_count(self.header) == 1:
            return position
        directions = self.directions()
        normal = np.cross(*(AXIAL.reshape(2, 3) if directions is None else directions))
        return position + self._offset() * normal

    def _offset(self) -> float:
        """How far beyond the first frame this one lies, where only that has a position."""
        header = self.header
        if "PerFrameFunctionalGroupsSequence" in header or is_timed(header):
            return 0.0
        own, first = self.slice_location(), Frame(header, 0).slice_location()
        if own is not None and first is not None:
            return own - first
        index = (self.in_vector("SliceVector") or self.number + 1) - 1
        return index * (self.length("SpacingBetweenSlices") or 0.0)


def _is_tomogram(header: Dataset) -> bool:
    """Whether the frames of nuclear medicine are slices, and not views or times."""
    kinds = header.get("ImageType") or ()
    return "RECON TOMO" in kinds or "RECON GATED TOMO" in kinds


def is_timed(header: Dataset) -> bool:
    """Whether a file's frames follow each other in time, as in a cine loop (C.7.6.5)."""
    has_clock = "FrameTime" in header or "FrameTimeVector" in header
    if any(keyword in header for keyword in _OFFSET_VECTORS):
        return False
    is_plane = header.get("Modality") in (
        "US",
        "IVUS",
        "XA",
        "RF",
        "NM",
        "CR",
        "DX",
        "MG",
    )
    return (has_clock or is_plane) and not _is_tomogram(header)


def frame_count(header: Dataset) -> int:
    """The number of frames in a file."""
    try:
        return int(header.get("NumberOfFrames") or 1)
    except ValueError:
        raise FileError("it is damaged: its Number of Frames is no number") from None


def frames_of(headers: list[Dataset]) -> list[Frame]:
    """All frames, by the numbers of their files. Copies of a file count once."""
    distinct = {}
    for header in headers:
        about = ("SOPInstanceUID", "InstanceNumber", "ImagePositionPatient")
        key = tuple(str(header.get(x)) for x in about)
        distinct[key if header.get(about[0]) else header.filename] = header
    first = headers[0]
    if any((x.Rows, x.Columns) != (first.Rows, first.Columns) for x in headers):
        raise FileError(
            "its images differ in size, so they are not one volume; give one file"
        )
    size = [sum(map(frame_count, headers)), first.Rows, first.Columns]
    check_size(size, max(first.get("BitsAllocated", 8) // 8, 1))
    frames = []
    for header in sorted(distinct.values(), key=_instance_number):
        count = frame_count(header)
        own = header.get("PerFrameFunctionalGroupsSequence")
        if count < 1 or (own and len(own) < count):
            raise FileError(f"it is damaged: it does not describe its {count} frames")
        frames += [Frame(header, i) for i in range(count)]
    return frames


def _instance_number(header: Dataset) -> float:
    number = numbers(header.get("InstanceNumber"), 1)
    return 0 if number is None else number[0]
