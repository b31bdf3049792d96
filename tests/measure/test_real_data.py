from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shapes import DATA, columns, cut_objects, needs_data, solid

import napari_conicfit as cf

pytestmark = needs_data


def test_cut_nuclei_in_3d():
    image = cf.read_labels(DATA / "nuclei/ovule_labels.tif")
    voxel = np.linalg.det(image.affine)
    errors = [
        abs(
            cf.fit_labels(cut, affine=image.affine).volume[0] / (whole.sum() * voxel)
            - 1
        )
        for whole, cut, _ in cut_objects(image.data)
    ]
    assert np.median(errors) < 0.04
    assert np.percentile(errors, 95) < 0.12


@pytest.mark.parametrize("method", ["auto", "geometric"])
def test_cut_nuclei_in_2d(method):
    dice = []
    for whole, cut, start in cut_objects(
        cf.read_labels(DATA / "nuclei/dsb_labels.tif").data
    ):
        table = cf.fit_labels(cut, method=method)
        axes = table.filter(regex="^axis_").to_numpy().reshape(2, 2)
        center, radii = columns(table, "center")[0] + start, columns(table, "radius")[0]
        fitted = solid(whole.shape, center, radii, axes)
        dice.append(2 * (fitted & whole).sum() / (fitted.sum() + whole.sum()))
    assert np.median(dice) >= 0.92
    assert np.percentile(dice, 5) >= 0.84


def test_fetal_heads():
    heads = pd.read_csv(DATA / "fetal_head/circumference.csv")
    for name, pixel, published in heads.itertuples(index=False):
        points = np.argwhere(cf.read_labels(DATA / "fetal_head" / name).data) * pixel
        assert cf.fit_ellipse(points).perimeter == pytest.approx(published, abs=0.1), (
            name
        )


@pytest.mark.parametrize(
    ("name", "all_ok"),
    [
        ("lung_tumour.nrrd", True),
        ("brain_tumour.nrrd", False),
        ("abdomen.nii.gz", False),
        ("cord_oblique.nii.gz", False),
    ],
)
def test_medical_files_in_any_axis_order(name, all_ok):
    image = cf.read_labels(DATA / "medical" / name)
    table = cf.fit_labels(image.data, affine=image.affine, quality=True)
    assert (table.status == "ok").all() == all_ok
    assert (table.dice[table.status == "ok"] > 0.8).all()
    for flipped, order in zip([0, 1, 2] * 2, permutations(range(3)), strict=True):
        affine = image.affine[:, [*order, 3]]
        data = np.flip(image.data.transpose(order), flipped).copy()
        affine[:, 3] += affine[:, flipped] * (data.shape[flipped] - 1)
        affine[:, flipped] *= -1
        other = cf.fit_labels(data, affine=affine)
        assert_allclose(columns(other, "radius"), columns(table, "radius"), rtol=1e-7)
        assert_allclose(columns(other, "center"), columns(table, "center"), atol=1e-6)
        assert other.status.equals(table.status)


def test_the_cord_slice_by_slice():
    image = cf.read_labels(DATA / "medical/cord_oblique.nii.gz")
    table = image.fit(fit_axes=(0, 1))
    pixel = np.prod(np.linalg.norm(image.affine[:3, :2], axis=0))
    assert_allclose(table.area, image.data.sum((0, 1)) * pixel, rtol=0.03)
    assert (table.status == "ok").all()
