"""A report gives a label's own measures, and the same for each format of a patient's mask."""

import nibabel
import numpy as np
import pandas as pd
import patient
import pytest
import SimpleITK as sitk
from numpy.testing import assert_allclose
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
    (volume,) = cf.report(table, kind).filter(regex="^volume").iloc[0]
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


@pytest.mark.parametrize("flipped", [False, True])
def test_the_side_and_the_three_diameters(tmp_path, flipped):
    path = patient.save(patient.labels_of(), tmp_path / "a.nii")
    if flipped:
        image = nibabel.load(path).as_reoriented([(2, -1), (0, -1), (1, 1)])
        nibabel.save(image, path := tmp_path / "b.nii")
    table = cf.read_labels(path).fit(calipers=True).assign(name=list("abcd"))
    report = cf.report(table)
    assert report.side.tolist() == ["right", "left", "left", "right"]
    row = report.iloc[0].str.split(" ±").str[0]
    widths = row[["left-right (mm)", "front-back (mm)", "head-foot (mm)"]].astype(float)
    assert_allclose(widths, (48, 36, 30), atol=3)
    assert float(row["three-diameter volume (mL)"]) == pytest.approx(
        np.pi / 6 * widths.prod() / 1e3, rel=0.01
    )
    assert float(row["length (mm)"]) == pytest.approx(48, abs=2.5)
    assert row["name"] == "a"
    if not flipped:
        assert float(row["axial short axis (mm)"]) == pytest.approx(36, abs=2.5)


def test_a_head_has_its_circumference(tmp_path):
    head = solid((200, 260), (100, 130), (70, 100))
    image = sitk.GetImageFromArray(head.astype("u1"))
    image.SetSpacing((0.5, 0.5))
    sitk.WriteImage(image, tmp_path / "a.mha")
    table = cf.read_labels(tmp_path / "a.mha").fit()
    value = cf.report(table, "lesions")["circumference (mm)"][0].split(" ±")[0]
    assert float(value) == pytest.approx(269.1, abs=0.5)


def test_an_irregular_organ_counts_and_a_cut_one_is_in_doubt(tmp_path):
    bean = KIDNEY & ~solid(KIDNEY.shape, (50, 25, 50), (12, 30, 16), np.eye(3), AFFINE)
    masks = {"bean": bean, "cut": KIDNEY[:, :, 18:]}
    tables = {
        x: read(masks[x], tmp_path / f"{x}.nii").fit(calipers=True) for x in masks
    }
    assert tables["bean"].status[0] == "poor_fit"
    assert cf.report(tables["bean"]).note[0] == "irregular in shape"
    summary = cf.case_summary(cf.combine(tables))
    assert summary.n_in_doubt.tolist() == [0, int(tables["cut"].status[0] != "ok")]
    assert summary.total_volume[0] == pytest.approx(2.5 * bean.sum())
    cells = cf.fit_labels(bean, spacing=(1, 1, 2.5))
    assert cf.case_summary(cf.combine({"cells": cells})).n_in_doubt[0] == 1
