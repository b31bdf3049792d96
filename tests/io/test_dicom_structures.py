"""RTSTRUCTs that are read, and our SEG and RTSTRUCT as other libraries read them."""

import zipfile

import highdicom
import nibabel
import numpy as np
import pydicom
import pytest
import scans
import shapely
from numpy.testing import assert_allclose
from scans import (
    OBLIQUE,
    UPRIGHT,
    item,
    organs,
    region,
    save,
    save_enhanced,
    save_series,
)
from shapes import arc, columns, solid, surface

import napari_conicfit as cf
from napari_conicfit.cli import main

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning:(pydicom|highdicom)"),
    pytest.mark.filterwarnings("ignore:.*contours are scaled"),
]


def structure_set(path, structures, kind="CLOSED_PLANAR"):
    """`structures` has the contours of each name."""
    dataset = item(
        SOPClassUID=pydicom.uid.RTStructureSetStorage,
        StructureSetROISequence=[
            item(ROINumber=7 + n, ROIName=name) for n, name in enumerate(structures)
        ],
        ROIContourSequence=[
            item(
                ReferencedROINumber=7 + n,
                ContourSequence=[
                    item(
                        ContourGeometricType=kind if len(x) > 1 else "POINT",
                        NumberOfContourPoints=len(x),
                        ContourData=np.round(x, 3).ravel().tolist(),
                    )
                    for x in contours
                ],
            )
            for n, contours in enumerate(structures.values())
        ],
    )
    dataset.save_as(path, implicit_vr=True)
    return path


def sections(radii, heights):
    scales = np.sqrt(1 - (np.array(heights) / radii[2]) ** 2)
    pairs = zip(scales, heights, strict=True)
    return [np.c_[arc(np.multiply(radii[:2], s), 30), np.full(30, z)] for s, z in pairs]


@pytest.mark.parametrize("turn", [np.eye(3), OBLIQUE[:3, :3] / (0.8, 0.6, 2)])
def test_each_structure_is_an_object_without_its_holes(tmp_path, turn):
    hollow = sections((12, 9, 7), range(-6, 7, 2)) + sections((5, 4, 3), [-2, 0, 2])
    structures = {
        "shell": [x @ turn.T + (5, 6, 7) for x in hollow],
        "one slice": [x @ turn.T for x in sections((8, 3, 1), [0])],
        "isocentre": [np.zeros((1, 3))],
        "empty": [],
    }
    points = cf.read_points(structure_set(tmp_path / "RS1", structures))
    table = points.fit()
    assert (table.label.tolist(), table.name.tolist()) == (
        [7, 8],
        ["shell", "one slice"],
    )
    assert_allclose(columns(table, "radius"), [(12, 9, 7), (8, 3, 0)], atol=0.005)
    assert_allclose(columns(table, "center"), [(5, 6, 7), (0, 0, 0)], atol=0.005)
    assert (points.frame, points.unit) == ("LPS", "mm")
    assert "'isocentre', 'empty'" in points.notes[0]
    with pytest.raises(ValueError, match="give the file to read_points"):
        cf.read_labels(tmp_path / "RS1")
    (tmp_path / "RS1").write_bytes((tmp_path / "RS1").read_bytes()[:3000])
    with pytest.raises(ValueError, match="truncated"):
        cf.read_points(tmp_path / "RS1")


def volumes_by_peers(path, affine):
    """highdicom's voxels of a SEG; shapely's areas of an RTSTRUCT, times the slice step."""
    dataset = pydicom.dcmread(path)
    voxel = abs(np.linalg.det(affine))
    if dataset.Modality == "SEG":
        volume = highdicom.seg.segread(path).get_volume()
        return volume.array.sum((0, 1, 2)) * volume.voxel_volume
    to_index = np.linalg.inv(affine[:3, :3])
    return [
        voxel
        * sum(
            shapely.Polygon(
                (np.reshape(x.ContourData, (-1, 3)) @ to_index.T)[:, :2]
            ).area
            for x in structure.ContourSequence
        )
        for structure in dataset.ROIContourSequence
    ]


@pytest.mark.filterwarnings("ignore:.*fewer than three slices")
@pytest.mark.parametrize("affine", [UPRIGHT, OBLIQUE])
@pytest.mark.parametrize("kind", ["seg", "rtstruct"])
@pytest.mark.parametrize("write", [save_series, save_enhanced])
def test_other_libraries_get_each_volume(tmp_path, affine, kind, write):
    """Twelve overlapping ellipsoids, down to those that cross only two slices."""
    rng = np.random.default_rng(0)
    series = write(tmp_path / "ct", organs(affine)[0], affine)
    radii = rng.uniform(0.6, 1, (12, 3)) * np.linspace(3, 10, 12)[:, None]
    centers = (rng.uniform(-3, 3, (12, 3)) + (30, 35, 10)) @ affine[:3, :3].T + affine[
        :3, 3
    ]
    clouds = [
        surface(r, 30, rng, center=c) for r, c in zip(radii, centers, strict=True)
    ]
    lines = [
        f"{n},{x},{y},{z}\n" for n, cloud in enumerate(clouds) for x, y, z in cloud
    ]
    (tmp_path / "a.csv").write_text("group,l,p,s\n" + "".join(lines))
    cf.write_dicom(
        cf.read_points(tmp_path / "a.csv").fit(), series, tmp_path / "b", kind=kind
    )
    expected = 4 / 3 * np.pi * radii.prod(1)
    assert_allclose(volumes_by_peers(tmp_path / "b", affine), expected, rtol=0.015)
    written = pydicom.dcmread(tmp_path / "b")
    uids = {
        x.value for x in written.iterall() if x.keyword == "ReferencedSOPInstanceUID"
    }
    files = series.iterdir() if series.is_dir() else [series]
    assert uids - {"1.2.3"} <= {pydicom.dcmread(x).SOPInstanceUID for x in files}
    assert (written.PatientID, written.StudyInstanceUID) == (scans.ID, "1.2.3")
    assert written.FrameOfReferenceUID == "1.2.5"


@pytest.mark.parametrize("kind", ["seg", "rtstruct"])
def test_a_mask_in_ras_comes_back_in_its_place(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    labels, centers, radii = organs(OBLIQUE)
    save_series(tmp_path / "ct", labels, OBLIQUE)
    nibabel.save(
        nibabel.Nifti1Image(labels, np.diag([-1, -1, 1, 1]) @ OBLIQUE), "mask.nii"
    )
    assert main(["fit", "mask.nii", f"--{kind}", "no.dcm", "-o", "a.csv"]) == 1
    assert main(["fit", "mask.nii", f"--{kind}", "{name}.dcm", "--series", "ct"]) == 0
    assert main(["fit", "mask.dcm", "-o", "b.csv"]) == 0
    table = cf.read_table("b.csv")
    assert_allclose(columns(table, "center"), centers, atol=0.12)
    assert_allclose(columns(table, "radius"), radii, rtol=0.04)
    assert "Secret" not in (tmp_path / "b.csv").read_text()


def test_names_and_flags_are_kept(tmp_path):
    series = save_series(tmp_path / "ct", organs(UPRIGHT)[0], UPRIGHT)
    table = cf.read_labels(series).fit()
    table = table.assign(name=["Läsion\\肝", "x" * 99], status=["ok", "poor_fit"])
    cf.write_dicom(table, series, tmp_path / "a.dcm")
    first, second = cf.read_labels(tmp_path / "a.dcm").fit().name
    assert (first, second[-10:], len(second)) == ("1 Läsion 肝", "(poor_fit)", 64)


def test_a_seg_of_an_ultrasound_image(tmp_path):
    disc = solid((60, 80), (30, 40), (12, 18))
    regions = {"SequenceOfUltrasoundRegions": [region((0.02, 0.02))]}
    picture = save(tmp_path / "us.dcm", disc, "US", **regions)
    table = cf.read_labels(picture).fit()
    cf.write_dicom(table, picture, tmp_path / "seg.dcm")
    again = cf.read_labels(tmp_path / "seg.dcm").fit()
    assert_allclose(columns(again, "radius"), [(3.6, 2.4)], rtol=0.02)
    with pytest.raises(ValueError, match="Write a SEG"):
        cf.write_dicom(table, picture, tmp_path / "b.dcm", kind="rtstruct")
    loop = save(tmp_path / "loop.dcm", [disc] * 2, "loop", FrameTime=40)
    with pytest.raises(ValueError, match="export ROIs"):
        cf.write_dicom(table, loop, tmp_path / "b.dcm")


@pytest.mark.parametrize("kind", ["seg", "rtstruct"])
def test_what_it_cannot_hold_is_said(tmp_path, kind):
    labels = organs(UPRIGHT)[0]
    series = save_series(tmp_path / "ct", labels, UPRIGHT)
    table, path = cf.read_labels(series).fit(), tmp_path / "a.dcm"
    for bad, cause in (
        (cf.fit_labels(labels), "patient's coordinates"),
        (table.assign(center_2=500.0), "Give the series that they were made on"),
    ):
        with pytest.raises(ValueError, match=cause):
            cf.write_dicom(bad, series, path, kind=kind)
    with pytest.raises(ValueError, match="never overwritten"):
        cf.write_dicom(table, series, series / "3.dcm", True, kind=kind)
    with pytest.warns(
        UserWarning, match=r"\(2\) are left out|\(1\) are cut off"
    ) as caught:
        cf.write_dicom(table.assign(center_2=[12.0, 500]), series, path, kind=kind)
    assert len(caught) >= 2


def test_a_project_has_no_name_or_id(model, tmp_path):
    series = save_series(tmp_path / "ct", organs(UPRIGHT)[0], UPRIGHT)
    (layer,) = model.open(series, plugin="napari-conicfit")
    cf.add_fits(model, cf.fit_layer(layer), layer)
    layer.metadata["0010|0010"] = scans.NAME  # as other readers leave them
    layer.metadata["tags"] = [
        {"PatientID": scans.ID, "Patient's Name": scans.NAME, "KVP": 9}
    ]
    cf.save_project(model, tmp_path / "a.conicfit")
    with zipfile.ZipFile(tmp_path / "a.conicfit") as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    assert (b"Secret" in content, b'4711"' in content, b"KVP" in content) == (
        False,
        False,
        True,
    )
    assert layer.metadata["tags"][0]["PatientID"] == scans.ID


@pytest.mark.filterwarnings("ignore:Non-orthogonal slicing")
@pytest.mark.parametrize("affine", [UPRIGHT, OBLIQUE])
def test_structures_open_on_their_scans_slices(model, tmp_path, affine):
    labels, centers, _ = organs(affine)
    series = save_series(tmp_path / "ct", labels, affine)
    cf.write_dicom(
        cf.read_labels(series).fit(), series, series / "RS.dcm", kind="rtstruct"
    )
    model.open(series, plugin="napari-conicfit")
    (shapes,) = model.open(series / "RS.dcm", plugin="napari-conicfit")
    assert all((np.ptp(x, axis=0) == 0).sum() == 1 for x in shapes.data)
    table = cf.fit_layer(shapes)
    assert table.name.tolist() == ["1", "2"]
    assert_allclose(columns(table, "center"), centers, atol=0.1)


@pytest.mark.parametrize("kind", ["seg", "rtstruct"])
def test_no_slice_is_ever_replaced(tmp_path, kind):
    series = save_series(tmp_path / "ct", organs(UPRIGHT)[0], UPRIGHT)
    table, before = cf.read_labels(series).fit(), (series / "3.dcm").read_bytes()
    for source in (series, series / "4.dcm"):
        with pytest.raises(ValueError, match="never overwritten"):
            cf.write_dicom(table, source, series / "3.dcm", kind=kind, overwrite=True)
    assert (series / "3.dcm").read_bytes() == before
    for count in (2, 1):  # but an earlier export is
        cf.write_dicom(
            table[:count], series, series / "a.dcm", kind=kind, overwrite=True
        )
    assert len(volumes_by_peers(series / "a.dcm", UPRIGHT)) == 1


@pytest.mark.parametrize("width", [0, 0.1])
@pytest.mark.parametrize("start", [0, 11, 45])  # the last is on the hole
def test_a_keyhole_is_a_hole(tmp_path, width, start):
    heights, aside = range(-6, 7, 2), (0, width, 0)
    rings = []
    for outer in sections((12, 9, 7), heights):
        hole = outer * (0.4, 0.4, 1)
        ring = np.r_[outer, outer[:1] - aside, hole[:1] - aside, hole[::-1]]
        rings.append(np.roll(ring, -start, 0))
    structures = {"keyholes": rings, "solid": sections((12, 9, 7), heights)}
    table = cf.read_points(structure_set(tmp_path / "a.dcm", structures)).fit()
    assert table.volume[0] == pytest.approx(table.volume[1], rel=0.003)


def test_holes_are_found_in_each_structures_own_planes(tmp_path):
    hollow = sections((12, 9, 7), range(-6, 7, 2)) + sections((5, 4, 3), [-2, 0, 2])
    turn = OBLIQUE[:3, :3] / (0.8, 0.6, 2)
    structures = {"axial": hollow, "oblique": [x @ turn.T for x in hollow]}
    table = cf.read_points(structure_set(tmp_path / "a.dcm", structures)).fit()
    assert_allclose(columns(table, "radius"), [(12, 9, 7)] * 2, 0.01)
