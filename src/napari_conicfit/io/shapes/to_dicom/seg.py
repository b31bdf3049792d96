"""A binary SEG (DICOM PS3.3 A.51), with a segment for each fit. highdicom encodes it."""

from copy import deepcopy
from typing import Any

import numpy as np
from pydicom.sr.codedict import codes
from pydicom.uid import CTImageStorage, SecondaryCaptureImageStorage, generate_uid

from .... import __version__
from ....core.arrays import Array
from ....core.files import GIB, require
from ....geometry.bodies import Bodies
from ...formats.dicom.frames import Frame
from ...formats.dicom.headers import Dataset
from .patient import patient_and_study
from .referenced import (
    CHARACTER_SET,
    COLOURS,
    MAKER,
    Referenced,
    pointer_to,
    pointer_to_frame,
    sources_of,
    voxel_count,
)

MOST_SEGMENTS = 2**16 - 1
MOST_BYTES = 4 * GIB  # of the masks, when segments overlap and each needs a whole one
_COMPRESSION = (
    "LossyImageCompression",
    "LossyImageCompressionRatio",
    "LossyImageCompressionMethod",
)
MARGIN = 1.1  # voxels are chosen from the box round so large a multiple of a fit


def voxels_of(body: Bodies, shape: Array) -> tuple[Array, ...]:
    """The indices (plane, y, x) of the voxels of one body, within a grid of x, y and planes.

    They are those that lie deepest in it, as many as make up its volume. On thick slices the
    voxels whose centres are inside it can be several percent too few or too many.
    """
    center, reach = body.centers[0].copy(), body.reach[0]
    center[body.level[0]] = center[body.level[0]].round()
    low = np.floor(center - MARGIN * reach).astype(int)
    high = np.ceil(center + MARGIN * reach).astype(int)
    is_inside = (center - reach > -0.5).all() and (center + reach < shape - 0.5).all()
    first, last = low.clip(0), np.minimum(high, shape - 1)
    offsets = np.ix_(
        *(np.arange(a, b + 1) - c for a, b, c in zip(first, last, center, strict=True))
    )
    to_sphere = np.linalg.pinv(body.semi_axes[0], rcond=1e-9)
    depth: Any = sum(
        sum(x * weight for x, weight in zip(offsets, column, strict=True)) ** 2
        for column in to_sphere.T
    )
    if is_inside:
        count = int(np.clip(round(voxel_count(body)), 1, depth.size))
        chosen = np.argpartition(depth, count - 1, axis=None)[:count]
    else:
        chosen = np.flatnonzero(depth <= 1)
    x, y, plane = np.unravel_index(chosen, depth.shape) + first[:, None]
    return plane, y, x


def make(
    voxels: list[tuple[Array, ...]], names: list[str], series: Referenced
) -> Dataset:
    """The SEG of objects that have these voxels and names."""
    highdicom = require("highdicom", "Writing a SEG")
    if len(voxels) > MOST_SEGMENTS:
        raise ValueError(f"A SEG holds at most {MOST_SEGMENTS:,} objects.")
    # One empty plane at each end shows that no object is cut off there.
    used = np.concatenate([plane for plane, _, _ in voxels])
    planes = range(max(used.min() - 1, 0), min(used.max() + 2, len(series.frames)))
    sources = _plain_slices(series, planes)
    shape = len(planes), sources[0].Rows, sources[0].Columns
    masks = _masks([(plane - planes.start, y, x) for plane, y, x in voxels], shape)
    algorithm = highdicom.AlgorithmIdentificationSequence(
        MAKER, codes.cid7162.DeformableModels, __version__
    )
    segments = [
        highdicom.seg.SegmentDescription(
            number,
            name,
            codes.SCT.Tissue,
            codes.SCT.Tissue,
            "SEMIAUTOMATIC",
            algorithm,
            display_color=highdicom.color.CIELabColor.from_rgb(
                *COLOURS[(number - 1) % len(COLOURS)]
            ),
        )
        for number, name in enumerate(names, start=1)
    ]
    seg = highdicom.seg.Segmentation(
        sources,
        masks,
        "BINARY",
        segments,
        series_instance_uid=generate_uid(),
        series_number=900,
        sop_instance_uid=generate_uid(),
        instance_number=1,
        manufacturer=MAKER,
        manufacturer_model_name=MAKER,
        software_versions=__version__,
        device_serial_number="0",
        series_description="Fitted ellipsoids",
        specific_character_set=CHARACTER_SET,
    )
    frames = {
        x.SOPInstanceUID: series.frames[at]
        for x, at in zip(sources, planes, strict=True)
    }
    _refer_to(frames, seg)
    seg.update(patient_and_study(series.frames[0].header))
    if not series.is_placed:
        seg.PatientOrientation = series.frames[0].header.get("PatientOrientation")
    return seg


def _masks(voxels: list[tuple[Array, ...]], shape: tuple[int, int, int]) -> Array:
    """A label image or, if segments overlap, a mask for each along a last axis."""
    labels = np.zeros(shape, np.min_scalar_type(len(voxels)))
    for number, own in enumerate(voxels, start=1):
        if labels[own].any():
            break
        labels[own] = number
    else:
        return labels
    if labels.size * len(voxels) > MOST_BYTES:
        raise ValueError(
            f"These {len(voxels)} objects overlap, and are too many for one SEG of this "
            "series. Save fewer rows at a time, or write an RTSTRUCT."
        )
    masks = np.zeros((len(voxels), *shape), bool)
    for mask, own in zip(masks, voxels, strict=True):
        mask[own] = True
    return np.moveaxis(masks, 0, -1)


def _plain_slices(series: Referenced, planes: range) -> list[Dataset]:
    """Headers that stand in for some planes, a file for each, with their true geometry.

    highdicom takes over the distance between slices that its sources state, which is often
    wrong, and takes only some of the ways in which a series may state its geometry.
    """
    first = series.frames[0].header
    common = patient_and_study(first)
    common.update(
        {x: first.get(x) for x in ("SeriesInstanceUID", "Modality", "Rows", "Columns")}
    )
    common.update({x: first.get(x) for x in _COMPRESSION if x in first})
    common.SOPClassUID = (
        CTImageStorage if series.is_placed else SecondaryCaptureImageStorage
    )
    x, y, step = series.space.matrix[:3, :3].T
    widths = np.linalg.norm([x, y], axis=1)
    if series.space.unit == "mm":
        common.PixelSpacing = _decimals(widths[::-1])
    if series.is_placed:
        common.FrameOfReferenceUID = first.get("FrameOfReferenceUID") or generate_uid()
        common.PositionReferenceIndicator = first.get("PositionReferenceIndicator")
        common.ImageOrientationPatient = _decimals(np.r_[x / widths[0], y / widths[1]])
        # Readers take either as a voxel's depth. With a tilted gantry it is less than the step.
        depth = abs(step @ np.cross(x, y)) / np.linalg.norm(np.cross(x, y))
        common.SliceThickness = common.SpacingBetweenSlices = _decimals([depth])[0]
    slices = [deepcopy(common) for _ in planes]
    for header, plane in zip(slices, planes, strict=True):
        header.SOPInstanceUID = generate_uid()
        if series.is_placed:
            header.ImagePositionPatient = _decimals(series.origin_of(plane))
    return slices


def _decimals(values: Any) -> list[str]:
    return [f"{value:.9g}" for value in values]


def _refer_to(frames: dict[str, Frame], seg: Dataset) -> None:
    """Have a SEG refer to these frames, in the place of the headers that stood in for them."""
    for groups in seg.PerFrameFunctionalGroupsSequence:
        # Frames share their items, which would be changed twice.
        groups.DerivationImageSequence = deepcopy(
            groups.get("DerivationImageSequence", [])
        )
        for derivation in groups.DerivationImageSequence:
            for source in derivation.SourceImageSequence:
                source.update(pointer_to_frame(frames[source.ReferencedSOPInstanceUID]))
    files = sources_of(list(frames.values()))
    seg.SourceImageSequence = list(map(pointer_to, files))
    seg.ReferencedSeriesSequence[0].ReferencedInstanceSequence = list(
        map(pointer_to, files)
    )
