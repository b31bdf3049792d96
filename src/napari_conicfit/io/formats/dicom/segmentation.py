"""A SEG as labels (PS3.3 C.8.20). Segments that overlap lie in layers, as Slicer's do."""

import numpy as np

from ....core.arrays import Array
from ....core.files import FileError, check_size
from ...base.header_geometry import Geometry
from ...base.sources import LabelImage
from .frames import Frame
from .headers import Dataset
from .pixels import decoded
from .series import UNEVEN, Plane, slice_step, slices_of, uneven_error

FAR = 5  # slices: a gap of more need not be a whole number of them


def read(frames: list[Frame]) -> LabelImage:
    """Each voxel has its segment's number, and each segment its name."""
    header = frames[0].header
    plane = Plane.of(frames)
    notes = plane.notes
    masks = [x for _, x in decoded(frames)]
    if header.SegmentationType == "FRACTIONAL":
        half = header.get("MaximumFractionalValue", 255) / 2
        masks = [mask >= half for mask in masks]
        notes.append("its segments are fractions, and are cut at one half")
    if any(frame.position() is None for frame in frames):
        indices, geometry = _on_source_frames(frames, plane)
        count = indices.max() + 1
    else:
        margin = int(all((mask != _background(header)).any() for mask in masks))
        indices, count, geometry = _on_slices(frames, plane, margin)
    shape = count, header.Rows, header.Columns
    names = {
        int(x.SegmentNumber): str(x.get("SegmentLabel") or "")
        for x in header.get("SegmentSequence") or ()
    }
    if header.SegmentationType == "LABELMAP":
        _check_once(indices)
        labels = _with_background_0(np.array(masks), header, names, notes)
        check_size(shape, labels.itemsize)
        layers = [np.zeros(shape, labels.dtype)]
        layers[0][indices] = labels
        layer_of = dict.fromkeys(names, 0)
    else:
        layers, layer_of = _in_layers(frames, masks, indices, shape)
    named = {
        (layer, number): names.get(number, "") for number, layer in layer_of.items()
    }
    if len(layers) == 1:
        return geometry.image(layers[0].T, notes, names=named)
    notes.append(f"its segments overlap, so they lie in {len(layers)} layers on axis 0")
    data = np.stack(layers).transpose(0, 3, 2, 1)
    return geometry.with_axis("segment", first=True).image(data, notes, names=named)


def _background(header: Dataset) -> int:
    """The value of a label map that is no segment (PS3.3 C.8.20.2)."""
    is_map = header.SegmentationType == "LABELMAP"
    return int(header.get("PixelPaddingValue") or 0) if is_map else 0


def _with_background_0(
    values: Array, header: Dataset, names: dict[int, str], notes: list[str]
) -> Array:
    """A label map's values. A segment 0 gets the first number above the others in `names`."""
    background = _background(header)
    names.pop(background, None)
    is_background = values == background
    if background and 0 in names:
        number = max(names) + 1
        names[number] = names.pop(0)
        values = values.astype(
            np.promote_types(values.dtype, np.min_scalar_type(number))
        )
        values[values == 0] = number
        notes.append(f"its segment 0 has the label {number}")
    values[is_background] = 0
    return values


def _check_once(indices: Array) -> None:
    if len(set(indices.tolist())) < len(indices):
        raise FileError(
            "a segment has several frames at one place, as for several times; export one "
            "time from the program that made it"
        )


def _in_layers(
    frames: list[Frame], masks: list[Array], indices: Array, shape: tuple[int, ...]
) -> tuple[list[Array], dict[int, int]]:
    """Label volumes, and for each segment the first of them that has room for it."""
    stated = [
        x.get("SegmentIdentificationSequence", "ReferencedSegmentNumber")
        for x in frames
    ]
    if not all(stated):
        raise FileError("it is damaged: a frame does not say which segment it is of")
    segments = np.array(stated)
    dtype = np.min_scalar_type(segments.max())
    layers: list[Array] = []
    layer_of = {}
    for number in np.unique(segments).tolist():
        own = np.flatnonzero(segments == number)
        _check_once(indices[own])
        parts = [(indices[i], masks[i] > 0) for i in own]
        free = (
            n
            for n, layer in enumerate(layers)
            if not any(layer[z][inside].any() for z, inside in parts)
        )
        layer_of[number] = next(free, len(layers))
        if layer_of[number] == len(layers):
            check_size([len(layers) + 1, *shape], dtype.itemsize)
            layers.append(np.zeros(shape, dtype))
        for z, inside in parts:
            layers[layer_of[number]][z][inside] = number
    return layers, layer_of


def _on_slices(
    frames: list[Frame], plane: Plane, margin: int
) -> tuple[Array, int, Geometry]:
    """The slice of each frame, the number of slices, and their geometry.

    Where empty frames are left out, a `margin` of one keeps objects off the volume's ends.
    """
    slices, places = slices_of(np.array([x.position() for x in frames]), plane.normal)
    if len(places) == 1:
        step = plane.normal * (slice_step(frames[0]) or 1)
        return slices, 1, plane.geometry(frames[0], places[0], step)
    gaps = np.diff(places, axis=0)
    counts = _slices_in(gaps @ plane.normal, frames[0])
    if counts is None:
        raise uneven_error(places)
    near = counts <= max(FAR, counts.min())
    step = gaps[near].sum(0) / counts[near].sum()
    at = np.r_[0, np.cumsum(counts)]
    misses = places - places[0] - np.outer(at, step)
    origin = places[0] + np.median(misses, axis=0)
    misses -= np.median(misses, axis=0)
    across = np.abs(misses @ plane.directions.T).max()
    if across > min(plane.steps or (1,)) / 2:
        raise uneven_error(places)
    if (shift := np.abs(misses @ plane.normal).max()) > 2 * UNEVEN * np.linalg.norm(
        step
    ):
        plane.notes.append(
            f"its farthest frames are moved by {shift:.2g} mm onto its grid"
        )
    if margin:
        plane.notes.append(
            "it stores no empty slices, so it does not show whether the scan's end cuts "
            "a segment"
        )
    geometry = plane.geometry(frames[0], origin - margin * step, step)
    return at[slices] + margin, int(at[-1]) + 1 + 2 * margin, geometry


def _slices_in(gaps: Array, frame: Frame) -> Array | None:
    """How many slices each gap spans, by the first likely step that divides the gaps."""
    between, thickness = (
        abs(frame.length(x) or 0) for x in ("SpacingBetweenSlices", "SliceThickness")
    )
    least = gaps.min()
    steps = (
        [between, least, thickness] if len(gaps) > 1 else [between, thickness, least]
    )
    if abs(least - thickness) < UNEVEN * least:
        steps = [least]  # the frames fill the space between them
    for step in (x for x in steps if x > 0):
        ratios = gaps / step
        counts = np.rint(ratios)
        is_whole = np.abs(ratios - counts) < UNEVEN * np.sqrt(counts)
        if is_whole.any() and (is_whole | (counts > FAR)).all():
            return counts.astype(int)
    return None


def _on_source_frames(frames: list[Frame], plane: Plane) -> tuple[Array, Geometry]:
    """For a SEG of a radiograph or a loop: the frame of that image that each is drawn on."""
    sources = [
        (x.get("DerivationImageSequence", "SourceImageSequence") or [{}])[0]
        for x in frames
    ]
    if len({x.get("ReferencedSOPInstanceUID") for x in sources}) > 1:
        raise FileError("its frames have no positions, and are of several images")
    indices = np.array([int(x.get("ReferencedFrameNumber") or 1) - 1 for x in sources])
    flat = plane.flat_geometry()
    if any("ReferencedFrameNumber" in x for x in sources):
        return indices, flat.with_axis("t")
    unit = "mm" if plane.steps else "pixel"
    return indices, flat.with_axis("z", 1, unit)._replace(spatial=range(3))
