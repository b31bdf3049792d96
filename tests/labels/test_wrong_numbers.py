"""Inputs that tempt a fit into a wrong number with status ok."""

import numpy as np
import pytest
import SimpleITK as sitk
from numpy.testing import assert_allclose
from scipy import ndimage
from shapes import columns, cut_off, nucleus, rotation, solid, turn

import napari_conicfit as cf


def size_of(table):
    return table["area" if "area" in table else "volume"]


@pytest.mark.parametrize("lumpy", [0, 0.02, 0.06, 0.15])
@pytest.mark.parametrize("d", [2, 3])
def test_a_whole_object_has_the_size_of_its_voxels(d, lumpy):
    rng = np.random.default_rng(0)
    for _ in range(10):
        mask = nucleus(d, rng, lumpy)
        table = cf.fit_labels(mask, 0.5)
        close = 1e-9 if lumpy > 0.1 else 0.02
        assert size_of(table)[0] == pytest.approx(mask.sum() * 0.5**d, rel=close)


def test_finer_voxels_do_not_narrow_the_error_of_the_unseen_part():
    shares = []
    for zoom in (1, 6):
        y, x = (np.indices((50 * zoom,) * 2) + 0.5) / zoom - 25
        angle = np.arctan2(y, x)
        rim = 1 + 0.06 * np.sin(3 * angle) + 0.03 * np.cos(4 * angle)
        row = cf.fit_labels(cut_off(np.hypot(y / 16, x / 13) < rim, 0.3)).iloc[0]
        shares.append(row.area_std / row.area)
    assert shares[1] == pytest.approx(shares[0], rel=0.25)
    assert shares[1] > 0.04


def test_the_error_of_a_lobed_object_that_is_cut_at_a_narrow_place():
    lobes = solid((70, 60), (20, 30), (14, 20)) | solid((70, 60), (38, 38), (16, 7))
    row = cf.fit_labels(lobes[:42]).iloc[0]
    assert 0.05 * lobes.sum() < lobes.sum() - row.area < 1.96 * row.area_std


@pytest.mark.parametrize("method", ["auto", "direct", "geometric"])
@pytest.mark.parametrize("d", [2, 3])
def test_a_background_that_has_a_label(d, method):
    classes = 1 + solid((30,) * d, (14.2,) * d, (9, 8, 7)[:d])
    table = cf.fit_labels(classes, method=method)
    assert table.status.tolist() == ["poor_fit", "ok"]
    assert "if it is the background" in table.reason[0]


@pytest.mark.parametrize("split", ["none", "pieces"])
@pytest.mark.parametrize("d", [2, 3])
def test_a_mask_with_a_grey_rim_gets_a_note(d, split):
    mask = solid((20,) * d, (9.4,) * d, (7, 6, 5)[:d])
    grey = ndimage.zoom(255.0 * mask, 2.3, order=1).round().astype(np.uint8)
    (note,) = cf.fit_labels(grey, split=split).attrs["notes"]
    assert "interpolation" in note
    assert "notes" not in cf.fit_labels(grey > 127, split=split).attrs


@pytest.mark.parametrize("angle", [0, 0.6])
@pytest.mark.parametrize("lift", [-12, 12])
def test_two_caps_are_no_ellipse(lift, angle):
    t = np.linspace(0, np.pi, 300) * 2
    cap = np.c_[25 * np.sin(t) + lift, 34 * np.cos(t)]
    cap = cap[cap[:, 0] > 0]
    fit = cf.fit_ellipse(np.r_[cap, cap * (-1, 1)] @ turn(angle))
    assert (fit.status, fit.reason[:8]) == ("poor_fit", "two caps")
    u, v = np.tensordot(turn(angle), np.indices((300, 300)) - 150.2, 1) / 3
    mask = np.hypot((abs(u) - lift) / 25, v / 34) < 1
    assert cf.fit_labels(mask).status[0] == "poor_fit"


@pytest.mark.parametrize("d", [2, 3])
def test_filled_holes_do_not_split_a_clump(d):
    shape = (30,) * (d - 1) + (52,)
    pair = [solid(shape, (14.3,) * (d - 1) + (x,), (12,) * d) for x in (15, 36)]
    clump = pair[0] | pair[1]
    holes = np.random.default_rng(0).random(shape) < 0.02
    pierced = clump & ~(holes & ndimage.binary_erosion(clump, iterations=3))
    table = cf.fit_labels(pierced, split="clumps", holes="fill")
    expected = cf.fit_labels(clump, split="clumps")
    assert len(expected) == 2
    assert_allclose(columns(table, "radius"), columns(expected, "radius"), rtol=0.005)
    objects = cf.split_labels(pierced, holes="fill")
    assert (objects == cf.split_labels(clump))[pierced].all()
    with pytest.raises(ValueError, match="only split='clumps'"):
        cf.split_labels(pierced, split="pieces", holes="fill")


@pytest.mark.parametrize(
    ("radii", "word"), [((12, 12), ""), ((8, 8), "smaller"), ((8.5, 17), "flatter")]
)
def test_a_cut_object_that_is_unlike_the_whole_ones(radii, word):
    labels = np.zeros((100, 150), int)
    for n, (i, j) in enumerate(np.ndindex(2, 5), 2):
        labels[solid(labels.shape, (45 + 30 * i, 15 + 30 * j), (12, 12.5))] = n
    labels[solid(labels.shape, (0.6 * radii[0], 70), radii)] = 1
    alone, among = cf.fit_labels(labels == 1).iloc[0], cf.fit_labels(labels).iloc[0]
    assert alone.status == "ok"
    assert among.status == ("underdetermined" if word else "ok")
    assert word in among.reason
    assert among.area == pytest.approx(alone.area)


@pytest.mark.parametrize("spacing", [(1, 1.02, 1), (1, 1, 1.1), (1, 0.95, 1)])
def test_nearly_cubic_voxels_are_sliced_along_the_first_axis(spacing):
    rod = solid((50, 24, 24), (25, 12, 12), (20, 8, 8))
    assert cf.fit_labels(rod, spacing, calipers=True).feret_slice[0] < 18


def test_a_fourth_channel_is_alpha_only_if_it_looks_like_one():
    disc = solid((40, 40), (20, 20), (12, 12))
    data = np.where(disc[..., None], (10, 20, 30, 100), 5).astype(np.uint8)
    assert cf.fit_labels(disc, image=data).intensity_mean[0] == 40
    data[..., 3] = 255 * disc
    assert cf.fit_labels(disc, image=data).intensity_mean[0] == 20


@pytest.mark.parametrize("argument", ["image", "mask"])
def test_a_flipped_scan_does_not_lie_on_unflipped_labels(argument):
    labels = sitk.GetImageFromArray(solid((30, 50), (15, 14), (8, 10)).astype("u1"))
    with pytest.raises(cf.FitError, match="does not lie on"):
        cf.fit_labels(labels, **{argument: sitk.Flip(labels, [True, False])})


@pytest.mark.parametrize("d", [2, 3, 4])
def test_rotation_is_proper_and_gives_the_shape(d):
    rng = np.random.default_rng(0)
    for _ in range(10):
        shape = cf.Ellipsoid(np.zeros(d), rng.uniform(1, 9, d), rotation(d, rng))
        assert np.linalg.det(shape.rotation) == pytest.approx(1)
        assert_allclose(
            shape.rotation / shape.radii**2 @ shape.rotation.T, shape.matrix
        )


def test_a_seam_of_one_voxel():
    field = ndimage.gaussian_filter(
        np.random.default_rng(14).normal(size=(24,) * 3), 1.5
    )
    np.testing.assert_array_equal(cf.split_labels(field > 0) > 0, field > 0)


@pytest.mark.parametrize(("radius", "status"), [(12, "ok"), (7, "underdetermined")])
def test_a_cut_object_is_compared_with_its_frames_whole_ones(radius, status):
    labels = np.zeros((2, 60, 300), int)
    for n in range(10):
        labels[0][solid((60, 300), (40.2, 15 + 30 * n), (12, 11.5 + 0.1 * n))] = n + 2
    labels[:, solid((60, 300), (0.55 * radius, 100.3), (radius, radius))] = 1
    table = cf.fit_labels(labels, fit_axes=(1, 2))
    assert table.status[table.label == 1].tolist() == [status, "ok"]
