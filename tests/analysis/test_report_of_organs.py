"""A report gives a label's own measures, and the same for each format of a patient's mask."""

import nibabel
import numpy as np
import pandas as pd
import pytest
import SimpleITK as sitk
from shapes import solid

import napari_conicfit as cf
from napari_conicfit.analysis.short_report import rounded_text

AFFINE = np.diag([1.0, 1, 2.5, 1])
TURN = np.radians(20)  # of the long axis, from head-foot towards the side
AXES = [(np.sin(TURN), 0, np.cos(TURN)), (np.cos(TURN), 0, -np.sin(TURN)), (0, 1, 0)]
KIDNEY = solid((70, 50, 46), (35, 25, 56), (48, 24, 18), np.array(AXES), AFFINE)


def read(mask, path):
    nibabel.save(nibabel.Nifti1Image(mask.astype("u1"), AFFINE), path)
    return cf.read_labels(path)


@pytest.mark.parametrize("kind", ["lesions", "cells"])
def test_a_hollowed_organ_has_its_own_volume(tmp_path, kind):
    cup = KIDNEY & ~np.roll(KIDNEY, 4, 1)
    table = read(cup, tmp_path / "a.nii").fit(calipers=True)
    (volume,) = cf.report(table, kind).filter(like="volume").iloc[0]
    in_mm = float(volume) * (1000 if kind == "lesions" else 1)
    assert in_mm == pytest.approx(2.5 * cup.sum(), rel=0.005)


def test_a_large_error_leaves_the_value_readable():
    assert rounded_text(58.65, 480) == "59 ± 480"
    assert rounded_text(58.65, 4.8) == "59 ± 5"


def test_an_enclosing_ellipsoid_is_reported_whole(tmp_path):
    block = np.pad(np.ones((20, 20, 8)), 2)
    table = read(block, tmp_path / "a.nii").fit(method="enclosing", calipers=True)
    row = cf.report(table).iloc[0]
    assert float(row["volume (mL)"]) == pytest.approx(table.volume[0] / 1000, rel=0.005)
    assert float(row["long axis (mm)"]) > 1.1 * table.feret_slice[0]


def test_each_format_gives_the_same_report(tmp_path):
    expected = cf.report(read(KIDNEY, tmp_path / "a.nii").fit(calipers=True))
    assert expected.filter(like="tilt").iloc[0].tolist() == ["70", "90", "20"]
    image = sitk.ReadImage(tmp_path / "a.nii")
    sitk.WriteImage(image, tmp_path / "a.nrrd")
    for other in (
        image,
        cf.read_labels(tmp_path / "a.nrrd"),
        sitk.ReadImage(tmp_path / "a.nrrd"),
    ):
        pd.testing.assert_frame_equal(
            cf.report(cf.fit_labels(other, calipers=True)), expected
        )
    unnamed = sitk.GetImageFromArray(KIDNEY.astype("u1"))
    unnamed.SetSpacing((2.5, 1, 1))
    assert "volume" in cf.report(cf.fit_labels(unnamed))  # with no unit
