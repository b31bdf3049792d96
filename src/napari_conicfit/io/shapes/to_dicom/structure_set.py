"""An RTSTRUCT (DICOM PS3.3 A.19), with a structure for each fit."""

from datetime import datetime

import numpy as np
import pydicom
from pydicom.uid import generate_uid

from .... import __version__
from ....core.arrays import Array
from ....geometry.bodies import Bodies
from ...formats.dicom.frames import Frame
from ...formats.dicom.headers import Dataset
from ..sections import sections_along
from .patient import patient_and_study
from .referenced import (
    CHARACTER_SET,
    COLOURS,
    MAKER,
    Referenced,
    item_with,
    pointer_to,
    pointer_to_frame,
    sources_of,
    voxel_count,
)

VERTICES = 120  # of a contour, whose area is then within 0.05% of its ellipse's
VOLUME_TOLERANCE = 0.01
_DETACHED_STUDY = "1.2.840.10008.3.1.2.3.1"  # the class by which a study is referred to


def contours_of(body: Bodies, count: int) -> tuple[dict[int, Array], float]:
    """One body's contours in voxel indices, by slice of `count`, and how they were scaled.

    A planning system takes the volume as the contours' areas times the slice step. For a body
    on few slices that is several percent off, so its contours are scaled to make up for it.
    """
    slices, centers, semi_axes = sections_along(body, 2)
    ratio = voxel_count(body) / (
        np.pi * np.abs(np.linalg.det(semi_axes[..., :2])).sum()
    )
    scale = np.sqrt(ratio / np.clip(ratio, 1 - VOLUME_TOLERANCE, 1 + VOLUME_TOLERANCE))
    outlines = Bodies(slices, centers, scale * semi_axes).outlines(VERTICES)[:, :-1]
    pairs = zip(slices.tolist(), outlines, strict=True)
    return {at: outline for at, outline in pairs if 0 <= at < count}, float(scale)


def _contour(world: Array, frame: Frame) -> Dataset:
    return item_with(
        ContourImageSequence=[pointer_to_frame(frame)],
        ContourGeometricType="CLOSED_PLANAR",
        NumberOfContourPoints=len(world),
        ContourData=[f"{x:.4f}" for x in world.ravel()],
    )


def make(
    contours: list[dict[int, Array]], names: list[str], series: Referenced
) -> Dataset:
    """The RTSTRUCT of objects that have these contours and names."""
    source = series.frames[0].header
    if not (series.is_placed and source.get("FrameOfReferenceUID")):
        raise ValueError(
            "An RTSTRUCT needs a series that lies in a patient's frame of reference, as CT "
            "and MR do. Write a SEG."
        )
    now = datetime.now()
    dataset = item_with(
        SpecificCharacterSet=CHARACTER_SET,
        SOPClassUID=pydicom.uid.RTStructureSetStorage,
        SOPInstanceUID=generate_uid(),
        Modality="RTSTRUCT",
        SeriesInstanceUID=generate_uid(),
        SeriesNumber=901,
        SeriesDescription="Fitted ellipsoids",
        InstanceNumber=1,
        OperatorsName="",
        PositionReferenceIndicator=source.get("PositionReferenceIndicator", ""),
        Manufacturer=MAKER,
        SoftwareVersions=__version__,
        StructureSetLabel="conicfit",
        StructureSetDate=f"{now:%Y%m%d}",
        StructureSetTime=f"{now:%H%M%S}",
        ReferencedFrameOfReferenceSequence=[_frame_of_reference(series)],
        StructureSetROISequence=[],
        ROIContourSequence=[],
        RTROIObservationsSequence=[],
        FrameOfReferenceUID=source.FrameOfReferenceUID,
    )
    dataset.update(patient_and_study(source))
    in_plane = series.space.matrix[:3, :2].T
    for number, (own, name) in enumerate(zip(contours, names, strict=True), start=1):
        dataset.StructureSetROISequence.append(
            item_with(
                ROINumber=number,
                ReferencedFrameOfReferenceUID=source.FrameOfReferenceUID,
                ROIName=name,
                ROIGenerationAlgorithm="SEMIAUTOMATIC",
            )
        )
        dataset.ROIContourSequence.append(
            item_with(
                ReferencedROINumber=number,
                ROIDisplayColor=list(COLOURS[(number - 1) % len(COLOURS)]),
                ContourSequence=[
                    _contour(
                        series.origin_of(at) + x[:, :2] @ in_plane, series.frames[at]
                    )
                    for at, x in own.items()
                ],
            )
        )
        dataset.RTROIObservationsSequence.append(
            item_with(
                ObservationNumber=number,
                ReferencedROINumber=number,
                RTROIInterpretedType="",
                ROIInterpreter="",
            )
        )
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    return dataset


def _frame_of_reference(series: Referenced) -> Dataset:
    source = series.frames[0].header
    images = item_with(
        SeriesInstanceUID=source.SeriesInstanceUID,
        ContourImageSequence=list(map(pointer_to, sources_of(series.frames))),
    )
    study = item_with(
        ReferencedSOPClassUID=_DETACHED_STUDY,
        ReferencedSOPInstanceUID=source.StudyInstanceUID,
        RTReferencedSeriesSequence=[images],
    )
    return item_with(
        FrameOfReferenceUID=source.FrameOfReferenceUID,
        RTReferencedStudySequence=[study],
    )
