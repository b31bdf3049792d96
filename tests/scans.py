"""DICOM files with known geometry, written with pydicom alone."""

import numpy as np
import pydicom
from pydicom.uid import generate_uid
from shapes import rotation, solid

NAME, ID = "Testperson^Secret", "ID-4711"
UPRIGHT = np.array([(0.8, 0, 0, -20), (0, 0.6, 0, -14), (0, 0, 2, 10), (0, 0, 0, 1.0)])
OBLIQUE = UPRIGHT.copy()
OBLIQUE[:3, :3] = rotation(3, np.random.default_rng(3)) @ UPRIGHT[:3, :3]
SHAPE = 60, 70, 20  # x, y, z
STORAGE = {
    "CT": "2",
    "enhanced": "2.1",
    "US": "6.1",
    "loop": "3.1",
    "DX": "1.1",
    "SC": "7",
    "captures": "7.3",
    "NM": "20",
}


def item(**attributes):
    made = pydicom.Dataset()
    made.update(attributes)
    return made


def save(path, pixels, kind, **attributes):
    """`pixels` are (rows, columns), or frames of those."""
    made = item(
        SOPClassUID=f"1.2.840.10008.5.1.4.1.1.{STORAGE[kind]}",
        SOPInstanceUID=generate_uid(),
        SeriesInstanceUID="1.2.3.4",
        StudyInstanceUID="1.2.3",
        Modality={"enhanced": "CT", "loop": "US", "SC": "OT", "captures": "OT"}.get(
            kind, kind
        ),
        PatientName=NAME,
        PatientID=ID,
    )
    made.update(attributes)
    made.set_pixel_data(np.asarray(pixels).astype("u2"), "MONOCHROME2", 16)
    made.save_as(path, enforce_file_format=True)
    return path


def plane(affine):
    steps = np.linalg.norm(affine[:3, :3], axis=0)
    cosines = (affine[:3, :2] / steps[:2]).T.ravel().round(8).tolist()
    measures = {"PixelSpacing": steps[1::-1].round(6).tolist(), "SliceThickness": 1.5}
    return measures, {"ImageOrientationPatient": cosines}


def position(affine, k):
    return {"ImagePositionPatient": (affine[:3] @ [0, 0, k, 1]).round(6).tolist()}


def save_series(folder, xyz, affine, prefix="", **attributes):
    """A file for each slice, named in another order than they lie."""
    folder.mkdir(exist_ok=True)
    measures, orientation = plane(affine)
    for name, k in enumerate(np.random.default_rng(0).permutation(xyz.shape[2])):
        about = measures | orientation | position(affine, k) | attributes
        path = folder / f"{prefix}{name}.dcm"
        save(path, xyz[..., k].T, "CT", FrameOfReferenceUID="1.2.5", **about)
    return folder


def save_enhanced(path, xyz, affine, slopes=None):
    """One file whose frames are shuffled, each perhaps with its own slope."""
    order = np.random.default_rng(1).permutation(xyz.shape[2])
    own = [item(PlanePositionSequence=[item(**position(affine, k))]) for k in order]
    for frame, k in zip(own, () if slopes is None else order, strict=False):
        scaling = item(RescaleSlope=slopes[k], RescaleIntercept=-k, RescaleType="US")
        frame.PixelValueTransformationSequence = [scaling]
    measures, orientation = plane(affine)
    shared = item(
        PixelMeasuresSequence=[item(**measures)],
        PlaneOrientationSequence=[item(**orientation)],
    )
    return save(
        path,
        xyz.T[order],
        "enhanced",
        FrameOfReferenceUID="1.2.5",
        SharedFunctionalGroupsSequence=[shared],
        PerFrameFunctionalGroupsSequence=own,
    )


def region(delta, spatial_format=1, units=(3, 3), box=(0, 0, 79, 59)):
    corners = ("MinX0", "MinY0", "MaxX1", "MaxY1")
    return item(
        RegionSpatialFormat=spatial_format,
        RegionDataType=1,
        PhysicalUnitsXDirection=units[0],
        PhysicalUnitsYDirection=units[1],
        PhysicalDeltaX=delta[0],
        PhysicalDeltaY=delta[1],
        **{f"RegionLocation{x}": at for x, at in zip(corners, box, strict=True)},
    )


def organs(affine):
    """Labels of two ellipsoids, with their centres and radii in the world."""
    centers = np.array([(18.3, 30.2, 9.4), (45.1, 44.7, 11.8)]) @ affine[:3, :3].T
    centers += affine[:3, 3]
    radii = np.array([(11, 9, 8), (6, 5, 4.4)])
    masks = [
        solid(SHAPE, c, r, affine=affine) for c, r in zip(centers, radii, strict=True)
    ]
    return (masks[0] + 2 * masks[1]).astype("u1"), centers, radii


def rewrite(path, change):
    """Call `change` on a file's dataset, or on that of each file in a folder, and save it."""
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        change(dataset := pydicom.dcmread(file))
        dataset.save_as(file)
    return path


def save_spect(path, xyz, gates=1):
    """A reconstructed tomogram on the grid UPRIGHT, perhaps at several times."""
    count = xyz.shape[2]
    measures, orientation = plane(UPRIGHT)
    about = {"TimeSlotVector": np.arange(1, gates + 1).repeat(count).tolist()}
    return save(
        path,
        np.tile(xyz.T, (gates, 1, 1)),
        "NM",
        ImageType=[
            "ORIGINAL",
            "PRIMARY",
            f"RECON{' GATED' * (gates > 1)} TOMO",
            "EMISSION",
        ],
        FrameOfReferenceUID="1.2.5",
        SliceVector=list(range(1, count + 1)) * gates,
        SpacingBetweenSlices=2,
        DetectorInformationSequence=[item(**orientation, **position(UPRIGHT, 0))],
        **measures,
        **about if gates > 1 else {},
    )
