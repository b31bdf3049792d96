"""What organs and lesions need: sizes, diameters, intensities and bounds."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.ndimage as ndi
import SimpleITK as sitk
import tifffile
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from shapes import DATA, blobs, columns, needs_data, nucleus, rotation, solid

import napari_conicfit as cf

SPACING = (2.5, 0.8, 0.8)


def bean():
    shape = (40, 60, 60)
    return solid(shape, (20, 30, 30), (14, 26, 18)) & ~solid(
        shape, (20, 30, 44), (20, 13, 17)
    )


def check_it_represents(mask, spacing=None):
    auto, moments = (
        cf.fit_labels(mask, spacing, method=method, quality=True).iloc[0]
        for method in ("auto", "moments")
    )
    assert auto.dice > moments.dice - 0.02
    assert auto.volume == pytest.approx(auto.label_size, rel=0.02)
    return auto


def test_an_irregular_organ_is_represented_and_flagged():
    row = check_it_represents(bean(), SPACING)
    assert row.status == "poor_fit"
    assert row.label_size == pytest.approx(bean().sum() * np.prod(SPACING))
    for seed in range(10):
        check_it_represents(np.pad(nucleus(3, np.random.default_rng(seed), 0.12), 4))


@needs_data
def test_real_lesions_are_represented():
    for path in sorted(DATA.glob("pairs/nodules/*_labels.tif")):
        check_it_represents(np.pad(tifffile.imread(path), 20))
    for name in ("brain_tumour.nrrd", "lung_tumour.nrrd"):
        check_it_represents(cf.read_labels(DATA / "medical" / name).data)


def test_a_drawn_outline_keeps_its_size():
    ring = solid((70, 90), (35, 45), (31, 41)) & ~solid((70, 90), (35, 45), (29, 39))
    assert_allclose(columns(cf.fit_labels(ring), "radius"), [(40, 30)], rtol=0.02)


def test_feret_diameters_are_simpleitks():
    labels = np.pad(blobs((14, 24, 20)), 1).astype(np.uint8)
    image, shapes = (
        sitk.GetImageFromArray(labels),
        sitk.LabelShapeStatisticsImageFilter(),
    )
    image.SetSpacing(SPACING[::-1])
    shapes.ComputeFeretDiameterOn()
    shapes.Execute(image)
    for given in (labels, np.asfortranarray(labels), da.from_array(labels, 7)):
        table = cf.fit_labels(given, SPACING, calipers=True)
        assert_allclose(
            table.feret_max, [shapes.GetFeretDiameter(n) for n in table.label]
        )


@pytest.mark.parametrize(
    ("spacing", "across"),
    [(SPACING, 0), ((1, 1, 3), 2), ((1, 0.6, 1), 1), ((1, 1, 1), 0)],
)
def test_the_longest_diameter_in_a_slice_and_the_extents(spacing, across):
    mask = solid(
        (30,) * 3, (15,) * 3, (13, 8, 5), rotation(3, np.random.default_rng(3))
    )
    row, voxels = cf.fit_labels(mask, spacing, calipers=True), np.argwhere(mask)
    slices = [voxels[voxels[:, across] == i] * spacing for i in range(30)]
    assert row.feret_slice[0] == pytest.approx(
        max(pdist(x).max(initial=0) for x in slices)
    )
    axes = row.filter(regex="^axis_").to_numpy().reshape(3, 3)
    assert_allclose(
        columns(row, "extent")[0], np.ptp(voxels * spacing @ axes.T, axis=0)
    )


def test_calipers_in_2d_and_of_rows_with_no_fit():
    labels = np.zeros((20, 30), int)
    labels[2:6, 3:8], labels[10, 5:25], labels[15, 15] = 1, 2, 3
    table = cf.fit_labels(labels, calipers=True)
    assert table.feret_max.tolist() == table.feret_slice.tolist() == [5, 19, 0]
    assert table.extent_0.isna().tolist() == [False, True, True]


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
def test_mean_intensities(dtype):
    labels = blobs((3, 12, 20, 18))
    image = np.random.default_rng(0).uniform(0, 250, labels.shape).astype(dtype)
    truth = [
        ndi.mean(image[t].astype(float), labels[t], np.unique(labels[t])[1:])
        for t in range(3)
    ]
    for given in (
        labels,
        np.asfortranarray(labels),
        da.from_array(labels, (2, 5, 9, 9)),
    ):
        table = cf.fit_labels(given, image=da.from_array(image, 7))
        assert_allclose(table.intensity_mean, np.concatenate(truth))


def test_intensities_in_colour_and_with_gaps():
    mask = solid((20, 20), (10, 10), (6, 7))
    image = np.full((20, 20, 3), (1.0, 2.0, 6.0))
    image[10, 10], image[0, 0] = np.nan, np.inf
    assert cf.fit_labels(mask, image=image).intensity_mean[0] == pytest.approx(3)


def test_bounds_of_a_box_are_the_closed_forms():
    box, half = np.pad(np.ones((12, 40, 60), bool), 2), np.array([24, 16, 15])
    inner, outer = (
        cf.fit_labels(box, SPACING, method=method)
        for method in ("inscribed", "enclosing")
    )
    assert inner.status[0] == outer.status[0] == "ok"
    assert_allclose(columns(inner, "radius")[0], half, rtol=0.005)
    assert_allclose(columns(outer, "radius")[0], np.sqrt(3) * half, rtol=0.03)


@pytest.mark.parametrize("mask", [bean(), bean()[20]], ids=["3D", "2D"])
def test_bounds_of_a_concave_label_hold_voxel_for_voxel(mask):
    inner, outer = (cf.fit_labels(mask, method=m) for m in ("inscribed", "enclosing"))
    assert cf.paint(outer, mask.shape)[mask].all()
    within = cf.paint(inner, mask.shape) > 0
    assert mask[within].all()
    assert within.sum() > 0.25 * mask.sum()
    for method, table in (("inscribed", inner), ("enclosing", outer)):
        lazy = cf.fit_labels(da.from_array(mask, 17), method=method)
        pd.testing.assert_frame_equal(lazy, table, atol=1e-3)


def test_the_inscribed_ellipse_is_in_the_larger_lobe_and_not_the_deeper():
    mask = solid((60, 160), (30, 22), (16, 16)) | solid((60, 160), (30, 95), (11, 60))
    assert_allclose(
        columns(cf.fit_labels(mask, method="inscribed"), "radius"),
        [(60, 11)],
        rtol=0.05,
    )


@pytest.mark.parametrize("method", ["enclosing", "inscribed"])
def test_a_bound_of_a_cut_label_or_a_speck_is_flagged(method):
    labels = bean()[12:] + 0
    labels[25, 1, 1] = 2
    table = cf.fit_labels(labels, method=method)
    assert "only the part that is seen" in table.reason[0]
    assert table.status[1] != "ok"
