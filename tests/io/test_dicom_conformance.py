"""What is written for each kind of series, as programs that are not ours read it."""

import shutil
import subprocess
from copy import deepcopy

import highdicom
import nibabel
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose
from scans import (
    OBLIQUE,
    SHAPE,
    UPRIGHT,
    organs,
    region,
    rewrite,
    save,
    save_enhanced,
    save_series,
    save_spect,
)
from shapes import solid

import napari_conicfit as cf
from napari_conicfit.cli import main

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning:(pydicom|highdicom)"),
    pytest.mark.filterwarnings("ignore:.*contours are scaled"),
]
TILTED = UPRIGHT.copy()
TILTED[1:3, 1] = 0.6 * 0.96, -0.6 * 0.28
DISC = solid((60, 80), (30, 38), (12, 20))


def series(path, affine=UPRIGHT, **attributes):
    return save_series(path, organs(affine)[0], affine, **attributes)


def with_groups_in_each_frame(path):
    def move(dataset):
        (shared,) = dataset.SharedFunctionalGroupsSequence
        for frame in dataset.PerFrameFunctionalGroupsSequence:
            frame.update(deepcopy(shared))
        shared.clear()

    return rewrite(save_enhanced(path, organs(UPRIGHT)[0], UPRIGHT), move)


def with_rounded_cosines(path):
    def round_off(dataset):
        dataset.ImageOrientationPatient = np.round(
            dataset.ImageOrientationPatient, 5
        ).tolist()

    rewrite(series(path, OBLIQUE) / "3.dcm", round_off)
    return path


VOLUMES = {
    "CT": series,
    "oblique": lambda x: series(x, OBLIQUE),
    "tilted gantry": lambda x: series(x, TILTED),
    "a wrong distance": lambda x: series(x, SpacingBetweenSlices=7),
    "a negative distance": lambda x: series(x, SpacingBetweenSlices=-2),
    "rounded cosines": with_rounded_cosines,
    "malformed patient": lambda x: series(
        x,
        PatientBirthDate="00000000",
        PatientSex="U",
        PatientAge="45",
        StudyDate="2020.01.31",
    ),
    "a mouse": lambda x: series(x, PatientSpeciesDescription="Mus musculus"),
    "enhanced": lambda x: save_enhanced(x, organs(UPRIGHT)[0], UPRIGHT),
    "groups in each frame": with_groups_in_each_frame,
    "SPECT": lambda x: save_spect(x, organs(UPRIGHT)[0]),
    "gated SPECT": lambda x: save_spect(x, organs(UPRIGHT)[0], gates=2),
}
PICTURES = {
    "radiograph": lambda x: save(
        x, DISC, "DX", PixelSpacing=[0.2, 0.3], PatientOrientation=["L", "F"]
    ),
    "ultrasound": lambda x: save(
        x, DISC, "US", SequenceOfUltrasoundRegions=[region((0.02, 0.03))]
    ),
}


def export(source, path, kind="seg"):
    """The file for the objects of a series, at its last time."""
    table = cf.read_labels(source).fit()
    table = table[table.index_3 == table.index_3.max()] if "index_3" in table else table
    cf.write_dicom(table, source, path, kind=kind)
    return path


@pytest.mark.skipif(not shutil.which("dciodvfy"), reason="dicom3tools is not installed")
@pytest.mark.parametrize(
    ("name", "kind"),
    [(x, kind) for x in VOLUMES for kind in ("seg", "rtstruct")]
    + [(x, "seg") for x in PICTURES],
)
def test_dciodvfy_finds_no_error(tmp_path, name, kind):
    path = export(
        (VOLUMES | PICTURES)[name](tmp_path / "scan"), tmp_path / "a.dcm", kind
    )
    lines = subprocess.run(
        ["dciodvfy", path], capture_output=True, text=True
    ).stderr.splitlines()
    assert {"seg": "Segmentation", "rtstruct": "RTStructureSet"}[kind] in lines
    assert [line for line in lines if line.startswith("Error")] == []


@pytest.mark.parametrize("name", VOLUMES)
def test_a_segs_header_gives_the_true_volumes_and_its_sources(tmp_path, name):
    source = VOLUMES[name](tmp_path / "scan")
    seg = highdicom.seg.segread(export(source, tmp_path / "a.dcm"))
    truth = 4 / 3 * np.pi * organs(UPRIGHT)[2].prod(1)
    (measures,) = seg.SharedFunctionalGroupsSequence[0].PixelMeasuresSequence
    depth = 1.92 if name == "tilted gantry" else 2
    assert_allclose(
        [measures.SpacingBetweenSlices, measures.SliceThickness], depth, 1e-4
    )
    voxels = seg.pixel_array.sum() * np.prod(measures.PixelSpacing) * depth
    assert voxels == pytest.approx(truth.sum(), rel=0.02)
    if name != "tilted gantry":  # for whose sheared grid highdicom has no volume
        volume = seg.get_volume()
        assert_allclose(volume.array.sum((0, 1, 2)) * volume.voxel_volume, truth, 0.03)
    files = map(pydicom.dcmread, source.iterdir() if source.is_dir() else [source])
    sources = {x.SOPInstanceUID: x for x in files}
    for frame in seg.PerFrameFunctionalGroupsSequence:
        (pointer,) = frame.DerivationImageSequence[0].SourceImageSequence
        image = sources[pointer.ReferencedSOPInstanceUID]
        assert pointer.ReferencedSOPClassUID == image.SOPClassUID
        place = frame.PlanePositionSequence[0].ImagePositionPatient
        if "SliceVector" in image:
            assert pointer.ReferencedFrameNumber > image.NumberOfFrames - SHAPE[2]
            assert (
                place[2] == 8 + 2 * image.SliceVector[pointer.ReferencedFrameNumber - 1]
            )
            continue
        if "PerFrameFunctionalGroupsSequence" in image:
            own = image.PerFrameFunctionalGroupsSequence[
                pointer.ReferencedFrameNumber - 1
            ]
            (image,) = own.PlanePositionSequence
        assert_allclose(place, image.ImagePositionPatient, atol=1e-5)


def test_a_radiographs_seg_has_its_orientation_and_pixels(tmp_path):
    seg = pydicom.dcmread(
        export(PICTURES["radiograph"](tmp_path / "dx"), tmp_path / "a.dcm")
    )
    assert seg.PatientOrientation == ["L", "F"]
    assert (seg.pixel_array != DISC).mean() < 0.003


@pytest.mark.parametrize("kind", ["seg", "rtstruct"])
def test_the_patient_and_the_study_are_kept(tmp_path, kind):
    kept = {
        "PatientSpeciesDescription": "Rattus",
        "PatientIdentityRemoved": "YES",
        "DeidentificationMethod": "a script",
        "StudyDescription": "Kidneys",
        "PatientWeight": 0.3,
    }
    source = series(
        tmp_path / "ct", PatientBirthDate="00000000", StudyDate="2020.01.31", **kept
    )
    written = pydicom.dcmread(export(source, tmp_path / "a.dcm", kind))
    assert {keyword: written.get(keyword) for keyword in kept} == kept
    assert (written.PatientBirthDate, written.StudyDate) == ("", "20200131")


def test_slices_that_drift_off_their_grid_are_refused(tmp_path):
    def stretch(dataset):
        x, y, z = dataset.ImagePositionPatient
        dataset.ImagePositionPatient = [x, y, round(z + 0.035 * max(z - 30, 0), 4)]

    with pytest.raises(ValueError, match="from 2 to 2.07 mm apart"):
        cf.read_labels(rewrite(series(tmp_path / "ct"), stretch))


def test_contours_lie_in_their_own_slices(tmp_path):
    def shift(dataset):
        dataset.ImagePositionPatient[2] += 0.03 * (
            dataset.ImagePositionPatient[2] % 4 > 0
        )

    source = rewrite(series(tmp_path / "ct"), shift)
    slices = map(pydicom.dcmread, source.iterdir())
    heights = {x.SOPInstanceUID: x.ImagePositionPatient[2] for x in slices}
    written = pydicom.dcmread(export(source, tmp_path / "a.dcm", "rtstruct"))
    for contour in written.ROIContourSequence[0].ContourSequence:
        own = heights[contour.ContourImageSequence[0].ReferencedSOPInstanceUID]
        assert_allclose(contour.ContourData[2::3], own, atol=1e-4)


@pytest.fixture
def patients(tmp_path):
    def of_another(dataset):
        dataset.StudyInstanceUID, dataset.FrameOfReferenceUID = "1.9", "1.9.5"

    return series(tmp_path / "a"), rewrite(series(tmp_path / "b"), of_another)


@pytest.mark.parametrize(
    "way", ["library", "file", "window", "clicks", "seg", "rtstruct"]
)
def test_fits_are_never_put_on_another_patient(model, tmp_path, patients, way):
    own, other = patients
    table = cf.read_labels(own).fit()
    if way == "file":
        assert main(["fit", str(own), str(other), "-o", str(tmp_path / "a.csv")]) == 0
        both = cf.read_table(tmp_path / "a.csv")
        table = both[both.source == str(own)]
    elif way in ("window", "clicks"):
        model.open(own, plugin="napari-conicfit")
        cf.save_project(model, tmp_path / "a.conicfit")
        layer = cf.open_project(model, tmp_path / "a.conicfit")[0]
        table = cf.fit_layer(layer)
        if way == "clicks":
            annotator = cf.Annotator(model, layer)
            directions = np.random.default_rng(0).normal(size=(30, 3))
            annotator.points.add(
                directions / np.linalg.norm(directions, axis=1)[:, None] * 5 + 10
            )
            annotator.accept()
            table = annotator.table
    elif way != "library":
        read = cf.read_labels if way == "seg" else cf.read_points
        table = read(export(own, tmp_path / "first.dcm", way)).fit()
    with pytest.raises(ValueError, match="another study"):
        cf.write_dicom(table, other, tmp_path / "seg.dcm")
    cf.write_dicom(table, own, tmp_path / "seg.dcm")


def test_a_doubt_about_the_series_is_said(tmp_path, patients):
    own, other = patients
    rewrite(other, lambda x: setattr(x, "StudyInstanceUID", "1.2.3"))
    with pytest.warns(UserWarning, match="another frame of reference"):
        cf.write_dicom(cf.read_labels(own).fit(), other, tmp_path / "a.dcm")
    moved = np.diag([-1, -1, 1, 1]) @ UPRIGHT
    moved[:3, 3] += 0.3
    nibabel.save(nibabel.Nifti1Image(organs(UPRIGHT)[0], moved), tmp_path / "mask.nii")
    with pytest.warns(UserWarning, match="on other voxels"):
        cf.write_dicom(
            cf.read_labels(tmp_path / "mask.nii").fit(), own, tmp_path / "b.dcm"
        )
