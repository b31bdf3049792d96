from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shapes import DATA, columns, cut_dice, cut_volume_errors, needs_data

import napari_conicfit as cf

pytestmark = needs_data


def test_cut_nuclei_in_3d():
    image = cf.read_labels(DATA / "nuclei/ovule_labels.tif")
    errors = cut_volume_errors(image)
    assert np.median(errors) < 0.04
    assert np.percentile(errors, 95) < 0.12


@pytest.mark.parametrize("method", ["auto", "geometric"])
def test_cut_nuclei_in_2d(method):
    dice = cut_dice(cf.read_labels(DATA / "nuclei/dsb_labels.tif"), method)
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
