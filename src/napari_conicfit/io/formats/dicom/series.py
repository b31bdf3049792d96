"""Frames as a grid: which are slices, which are times, and where they lie."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pydicom.valuerep import DT

from ....core.arrays import Array
from ....core.files import FileError
from ...base.header_geometry import Geometry
from .frames import AXIAL, Frame, is_timed, numbers
from .pixel_size import pixel_size

UNEVEN = 0.02  # of the step between slices or times
DRIFT = 0.1  # of that step, by which a slice may lie off an even grid
SAME_PLACE = 1e-3  # millimetres
DAY = 86_400  # seconds
# What tells frames at one place apart: its group, the axis, and its unit if it is a time.
_REPEATS = {
    "NominalCardiacTriggerDelayTime": ("CardiacSynchronizationSequence", "t", "ms"),
    "TriggerTime": ("", "t", "ms"),
    "FrameReferenceTime": ("", "t", "ms"),
    "TemporalPositionIndex": ("FrameContentSequence", "t", ""),
    "TemporalPositionIdentifier": ("", "t", ""),
    "TimeSlotVector": ("", "t", ""),
    "EnergyWindowVector": ("", "c", ""),
    "EffectiveEchoTime": ("MREchoSequence", "c", ""),
    "EchoTime": ("", "c", ""),
    "DiffusionBValue": ("MRDiffusionSequence", "c", ""),
    "AcquisitionNumber": ("", "t", ""),
    "FrameAcquisitionDateTime": ("", "t", ""),
    "AcquisitionDateTime": ("", "t", ""),
    "AcquisitionTime": ("", "t", ""),
}


class Series(NamedTuple):
    """Frames in the order of an array whose axes are x, y, and then those of `counts`."""

    frames: list[Frame]  # with the slices running fastest
    counts: tuple[int, ...]  # of slices, of times, or of both
    geometry: Geometry
    notes: list[str]


class Plane(NamedTuple):
    """What all frames share."""

    directions: Array  # (2, 3)
    steps: tuple[float, float] | None  # of a pixel
    notes: list[str]

    @classmethod
    def of(cls, frames: Sequence[Frame]) -> "Plane":
        """Raises FileError if the frames differ in it."""
        sizes = list(map(pixel_size, frames))
        stated = [x.directions() for x in frames]
        directions = np.array([AXIAL if x is None else x.ravel() for x in stated])
        steps = np.array([size.steps or (0, 0) for size in sizes])
        if np.ptp(directions, axis=0).max() > 1e-3 or not np.allclose(
            steps, steps[0], 1e-3
        ):
            raise FileError(
                "its images differ in pixel size or direction, so they are not one "
                "volume; give one file, or convert it with dcm2niix"
            )
        notes = list(dict.fromkeys(size.note for size in sizes if size.note))
        if stated[0] is None and frames[0].position() is not None:
            notes.append("it gives no orientation, so its slices are taken as axial")
        return cls(directions[0].reshape(2, 3), sizes[0].steps, notes)

    @property
    def normal(self) -> Array:
        """The direction in which slices are counted."""
        return np.cross(*self.directions)

    def geometry(self, first: Frame, origin: Array, step: Array) -> Geometry:
        """That of slices from `origin` on, `step` apart. A tilted gantry shears it."""
        if self.steps is None:
            return Geometry("xyz", range(3))
        affine = np.eye(4)
        affine[:3] = np.c_[self.directions.T * self.steps, step, origin]
        if first.patient_position() is None:
            return Geometry("xyz", range(3), affine, ["mm"] * 3)
        return Geometry("LPS", range(3), affine, ["mm"] * 3, "LPS")

    def flat_geometry(self) -> Geometry:
        """That of x and y alone."""
        if self.steps is None:
            return Geometry("xy", range(2))
        return Geometry("xy", range(2), np.diag([*self.steps, 1]), ["mm"] * 2)


def slice_step(frame: Frame) -> float | None:
    """The distance between slices that a header states, or else their thickness."""
    step = frame.length("SpacingBetweenSlices") or frame.length("SliceThickness")
    return step and abs(step)


def slices_of(positions: Array, normal: Array) -> tuple[Array, Array]:
    """The slice of each frame, counted along the normal, and the position of each slice."""
    order = np.argsort(positions @ normal, kind="stable")
    moves = np.linalg.norm(np.diff(positions[order], axis=0), axis=1) > SAME_PLACE
    slices = np.empty(len(order), int)
    slices[order] = np.r_[0, np.cumsum(moves)]
    return slices, positions[order][np.r_[True, moves]]


def uneven_error(places: Array) -> FileError:
    """The error for slices that lie on no grid."""
    lengths = np.linalg.norm(np.diff(places, axis=0), axis=1)
    return FileError(
        f"its slices are from {lengths.min():.3g} to {lengths.max():.3g} mm apart, or not "
        "in line, as when one is missing; add it, or resample them in 3D Slicer"
    )


def _step_between(places: Array) -> Array:
    """The step between slices at these places. Small errors must not add up to a large one."""
    step = (places[-1] - places[0]) / (len(places) - 1)
    grid = np.linspace(places[0], places[-1], len(places))
    is_even = np.abs(np.diff(places, axis=0) - step).max() < UNEVEN * np.linalg.norm(
        step
    )
    if not (is_even and np.abs(places - grid).max() < DRIFT * np.linalg.norm(step)):
        raise uneven_error(places)
    return step


def arrange(frames: list[Frame]) -> Series:
    """Put frames in order, by their own positions and times."""
    plane = Plane.of(frames)
    positions = [frame.position() for frame in frames]
    if any(x is None for x in positions):
        return _unplaced(frames, plane)
    slices, places = slices_of(np.array(positions), plane.normal)
    step = plane.normal * (slice_step(frames[0]) or 1)
    if len(places) > 1:
        step = _step_between(places)
    geometry = plane.geometry(frames[0], places[0], step)
    if len(places) == len(frames):
        ordered = [frames[i] for i in np.argsort(slices)]
        return Series(ordered, (len(frames),), geometry, plane.notes)
    if repeated := _repeated(frames, slices, geometry, plane.notes):
        return repeated
    if len(places) > 1:
        raise FileError(
            f"its {len(frames)} images lie at {len(places)} places, and no one time, echo "
            "or b-value tells them apart; convert it with dcm2niix"
        )
    if is_timed(frames[0].header):
        geometry = geometry.with_axis("t", *_frame_time(frames, plane.notes))
        return Series(frames, (1, len(frames)), geometry, plane.notes)
    geometry = geometry._replace(error="all its slices have the same position")
    return Series(frames, (len(frames),), geometry, plane.notes)


def _repeated(
    frames: list[Frame], slices: Array, geometry: Geometry, notes: list[str]
) -> Series | None:
    """A series with several frames at each place, if one attribute puts them in order."""
    counts = np.bincount(slices)
    for keyword, (group, axis, unit) in () if np.ptp(counts) else _REPEATS.items():
        if (
            values := _values_of(frames, group or "FrameContentSequence", keyword)
        ) is None:
            continue
        order = np.lexsort([values, slices]).reshape(len(counts), -1)
        gaps = np.diff(values[order], axis=1)
        if gaps.all():
            step = _even_step(gaps) if unit else None
            what = "times" if axis == "t" else "channels"
            note = (
                f"its {counts[0]} images at each place are {what}, by their {keyword}"
            )
            return Series(
                [frames[i] for i in order.T.ravel()],
                order.shape,
                geometry.with_axis(axis, step or 1, unit if step else ""),
                [*notes, note],
            )
    return None


def _values_of(frames: list[Frame], group: str, keyword: str) -> Array | None:
    """An attribute of all frames, as numbers that rise with time."""
    if keyword.endswith("Vector"):
        return numbers([frame.in_vector(keyword) for frame in frames], len(frames))
    stated = [frame.get(group, keyword) for frame in frames]
    if not keyword.endswith(("AcquisitionTime", "DateTime")):
        return numbers(stated, len(frames))
    days = [x.header.get("AcquisitionDate") for x in frames]
    is_undated = keyword == "AcquisitionTime" and not all(days)
    if keyword == "AcquisitionTime":
        days = ["20000101"] * len(frames) if is_undated else days
        stated = [
            time and f"{day}{time}" for day, time in zip(days, stated, strict=True)
        ]
    try:
        moments = [DT(str(x)).replace(tzinfo=None) for x in stated]
    except (ValueError, AttributeError):
        return None
    seconds = np.array([(x - moments[0]).total_seconds() for x in moments])
    # No series takes half a day, so what seems that much earlier is past midnight.
    return seconds + DAY * is_undated * (seconds < seconds.max() - DAY / 2)


def _even_step(gaps: Array) -> float | None:
    step = float(gaps.mean())
    return step if np.abs(gaps - step).max() < UNEVEN * step else None


def _frame_time(frames: list[Frame], notes: list[str]) -> tuple[float, str]:
    """The step between the frames of a loop and its unit (PS3.3 C.7.6.5.1)."""
    header: Any = frames[0].header
    increments = numbers(header.get("FrameTimeVector"), len(frames))
    gaps = numbers(header.get("FrameTime"), 1) if increments is None else increments[1:]
    if gaps is not None and (step := _even_step(gaps)):
        return step, "ms"
    notes.append("it gives no even time step, so times are counted in frames")
    return 1, ""


def _unplaced(frames: list[Frame], plane: Plane) -> Series:
    """Radiographs, ultrasound and captures, which say nothing of where the patient is."""
    first, notes = frames[0], plane.notes
    if len(frames) > 1 and is_timed(first.header):
        if frames[-1].header is not first.header and any(x.number for x in frames):
            raise FileError("its files are separate loops; give one file")
        geometry = plane.flat_geometry().with_axis("t", *_frame_time(frames, notes))
        return Series(frames, (len(frames),), geometry, notes)
    step = slice_step(first)
    locations = numbers([frame.slice_location() for frame in frames], len(frames))
    if locations is not None and np.ptp(locations) > SAME_PLACE:
        # The file's own order is kept, unless the locations go to and fro.
        sign = 1 if locations[-1] > locations[0] else -1
        order = np.argsort(sign * locations, kind="stable")
        frames = [frames[i] for i in order]
        step = abs(_step_between(locations[order, None])[0])
        notes.append(
            "its images have no positions, and are spaced by their slice locations"
        )
    elif len(frames) > 1:
        notes.append(
            "its images have no positions, so they are slices in their own order"
        )
        if plane.steps and not step:
            notes.append("it gives no voxel size along z, so none is used")
            plane = plane._replace(steps=None)
    upright = plane._replace(directions=AXIAL.reshape(2, 3))
    geometry = upright.geometry(first, np.zeros(3), upright.normal * (step or 1))
    geometry = geometry._replace(names="xyz", frame="array")
    return Series(frames, (len(frames),), geometry, notes)
