"""Examples carry to images with another exposure, with dirt, and with padding."""

import numpy as np
import pandas as pd
import pytest
import scipy.ndimage as ndi
from fields import field
from numpy.testing import assert_allclose
from shapes import columns

import napari_conicfit as cf
from napari_conicfit.detection.learned.padding import padding_in

pytestmark = pytest.mark.slow

TRUTH, OTHER = field(), field(seed=5)


def counts(truth):
    return 300 + 1000 * truth.image


def drawn(shape, centers, radii, spacing=1.0):
    """Balls of 1300 on 300, with blur and noise."""
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    inside = np.zeros(shape)
    for center, radius in zip(
        centers, np.broadcast_to(radii, len(centers)), strict=True
    ):
        depth = (radius - np.linalg.norm(places - center, axis=-1)) / np.min(spacing)
        inside = np.maximum(inside, (depth + 0.5).clip(0, 1))
    inside = ndi.gaussian_filter(inside, 0.8 * np.min(spacing) / np.asarray(spacing))
    return 300 + 1000 * inside + np.random.default_rng(0).normal(0, 30, shape)


def assert_sound(table, truth):
    """All whole objects are ok, and have their size."""
    table = table[table.status == "ok"]
    whole = truth.fits(999).label - 1
    rows, gaps = truth.nearest(table)
    assert gaps[whole].max() < 0.1
    assert_allclose(
        table.area.iloc[rows[whole]], np.pi * truth.radii[whole].prod(1), 0.12
    )


@pytest.fixture(scope="module")
def examples():
    return cf.Examples(counts(TRUTH), TRUTH.fits())


@pytest.mark.parametrize(
    ("gain", "offset"), [(0.04, 0), (0.4, 0), (3, 0), (30, -500), (1, 4000)]
)
def test_another_exposure(examples, gain, offset):
    assert_sound(cf.detect(gain * counts(OTHER) + offset, like=examples), OTHER)


@pytest.mark.parametrize("gain", [0.5, 0.75, 1.3, 1.7, 2.2])
def test_brighter_objects_are_no_larger(examples, gain):
    plain, table = (
        cf.detect(300 + 1000 * x * OTHER.image, like=examples) for x in (1, gain)
    )
    areas = [x.area.iloc[OTHER.nearest(x)[0]].to_numpy() for x in (table, plain)]
    assert np.median(areas[0] / areas[1]) == pytest.approx(1, abs=0.03)


def test_light_that_falls_off_across_the_image(examples):
    wide = field(shape=(120, 700), seed=2)
    assert_sound(
        cf.detect(counts(wide) * np.geomspace(4, 0.15, 700), like=examples), wide
    )


def test_dust_changes_nothing_far_from_it(examples):
    clean = np.pad(counts(OTHER), ((0, 0), (0, 60)), constant_values=300)
    dusty = clean.copy()
    dusty[80:95, 240:255] = 60_000
    expected, table = (
        cf.detect(x, like=examples).query("center_1 < 170") for x in (clean, dusty)
    )
    assert_allclose(table.area, expected.area, 0.02)


def test_saturated_dust_hides_no_dim_object(examples):
    dim = np.pad(100 + 10 * OTHER.image, ((0, 0), (0, 60)), constant_values=100)
    dim[80:84, 240:244] = 65_535
    assert_sound(cf.detect(dim, like=examples), OTHER)


def test_each_frame_of_a_bleaching_movie_is_judged_alone(examples):
    movie = np.stack([100 + gain * OTHER.image for gain in (1000, 60)])
    table = cf.detect(movie, like=examples, fit_axes=(1, 2))
    assert_sound(last := table.query("index_0 == 1"), OTHER)
    assert_allclose(last.area, cf.detect(movie[1], like=examples).area)


@pytest.mark.parametrize("gain", [0.2, 1, 5])
def test_an_object_alone_in_its_field(examples, gain):
    table = cf.detect(gain * drawn((400, 400), [(130, 250)], 11), like=examples)
    assert table.status.tolist() == ["ok"]
    assert_allclose(columns(table, "radius"), 11, 0.04)


@pytest.mark.parametrize("blank", [0, np.nan])
@pytest.mark.parametrize(
    "covered", [slice(120, None), slice(116, 118)], ids=["padding", "seam"]
)
def test_objects_that_are_partly_covered_are_restored(examples, blank, covered):
    centers = [(25, 40), (25, 116), (60, 114), (95, 112)]
    image = drawn((120, 160), centers, 11)
    image[:, covered] = blank
    table = cf.detect(image, like=examples)
    assert_allclose(columns(table, "center"), centers, atol=1)
    assert_allclose(table.area, np.pi * 11**2, 0.12)


@pytest.mark.parametrize("limits", [(100, 1500), (300, 1300), (0, 2000)])
def test_padding_is_seen_within_contrast_limits_too(limits):
    centers = [(25, 40), (25, 116), (60, 114), (95, 112)]
    image = drawn((120, 160), centers, 11)
    image[:, 120:] = 0
    like = cf.Examples(counts(TRUTH), TRUTH.fits(), contrast_limits=limits)
    assert_allclose(cf.detect(image, like=like).area, [np.pi * 11**2] * 4, 0.12)


def test_the_black_round_a_closely_cropped_object_is_no_padding():
    image = drawn((28, 28), [(13.5, 13.5)], 11)
    image[image < 800] = 0
    assert padding_in(image[..., None], np.array([11.0, 11.0])) is None


@pytest.mark.parametrize("level", [0, 300, 330, 800])
def test_a_black_background_is_no_padding(level):
    image = (
        (counts(OTHER) - level).clip(0) if level else counts(OTHER) * (OTHER.labels > 0)
    )
    assert padding_in(image[..., None], np.array([11.0, 11.0])) is None


def test_padding_beside_integers_with_little_noise():
    image = np.random.default_rng(0).normal(40, 0.3, (120, 160, 1)).round()
    image[:, 130:] = 0
    padding = padding_in(image, np.array([11.0, 11.0]))
    assert padding.tolist() == (image[..., 0] == 0).tolist()


def test_a_hot_pixel_makes_no_object_of_noise():
    image = ndi.gaussian_filter(
        np.random.default_rng(1).normal(500, 50, (220, 180)), 2.5
    )
    image[70, 90] = 4095
    with pytest.warns(UserWarning, match="detect"):
        assert not (cf.detect(image, radius=8).status == "ok").any()


def test_objects_in_relief():
    shaded = np.gradient(ndi.gaussian_filter(1.0 * (TRUTH.labels > 0), 1.2), axis=1)
    shaded += np.random.default_rng(0).normal(0, 0.01, shaded.shape)
    examples = cf.Examples(shaded, TRUTH.fits())
    for gain in (1, 6):
        assert TRUTH.f1(cf.detect(gain * shaded, like=examples)) > 0.9


def test_from_a_fifth_to_five_times_the_examples_radius():
    teacher = drawn((60, 180), [(30, 30), (30, 90), (30, 150)], [14, 15, 16])
    examples = cf.Examples(teacher, cf.fit_labels(ndi.label(teacher > 800)[0]))
    radii = np.array([3, 7, 15, 33, 75])
    centers = np.c_[np.full(5, 100), [25, 65, 120, 205, 360]]
    image = drawn((200, 470), centers, radii)
    table = cf.detect(image, like=examples).sort_values("center_1")
    assert_allclose(table.center_1, centers[:, 1], atol=0.5)
    assert_allclose(table.equivalent_diameter[1:] / 2, radii[1:], 0.05)
    # Blur makes the smallest look unlike the examples, and a fifth smaller than it is.
    assert (table.status == "ok").tolist() == [False, True, True, True, True]
    some = cf.detect(image, like=examples, radius_range=(5, 40))
    assert_allclose(some.equivalent_diameter / 2, radii[1:4], 0.05, 0.4)


def test_examples_that_a_wrong_spacing_makes_too_small_are_noted():
    image = counts(TRUTH)
    examples = cf.Examples(image, TRUTH._replace(spacing=0.5).fits())
    table = cf.snap(image, np.empty((0, 2)), 5.0, like=examples)
    assert "radius of 1.0 voxels" in table.attrs["notes"][0]


def test_a_ball_on_two_slices_is_not_ok():
    spacing, center = np.array([4, 0.4, 0.4]), (14, 12, 12)
    table = cf.snap(drawn((8, 60, 60), [center], 4.2, spacing), [center], spacing)
    assert table.status.tolist() == ["underdetermined"]


@pytest.mark.parametrize("axis", [0, 2])
def test_balls_on_top_of_each_other_are_told_apart(axis):
    """In thick slices, which may lie across any axis."""
    centers = [(z, y, 14 + y / 9) for z in (12, 27, 42) for y in (14, 40)]
    spacing, order = np.array([2.0, 0.7, 0.7]), np.roll([0, 1, 2], axis)
    image = drawn((28, 78, 46), centers, 8, spacing).transpose(order)
    centers = np.array(centers)[:, order]
    like = cf.snap(image, centers[:2], spacing[order], radius=8)
    table = cf.detect(image, spacing[order], like=like)
    assert len(table) == 6
    apart = np.linalg.norm(columns(table, "center")[:, None] - centers, axis=2)
    assert apart.min(0).max() < 1
    assert_allclose(table.equivalent_diameter, 16, 0.1)


def test_labels_in_one_thick_slice_serve_as_examples():
    spacing = np.array([5, 0.7, 0.7])
    centers = [(z, y, x) for z in (10, 30) for y in (12, 36) for x in (12, 36)]
    image = drawn((9, 70, 70), centers, 4.5, spacing)
    like = cf.fit_labels(ndi.label(image > 800)[0], spacing)[:3]
    assert set(like.status) == {"flat"}
    table = cf.detect(image, spacing, like=like)
    apart = np.linalg.norm(columns(table, "center")[:, None] - centers, axis=2)
    assert len(table) == 8
    assert apart.min(0).max() < 1


def test_the_window_gives_the_librarys_table_however_it_displays(model):
    image = counts(TRUTH)
    annotator = cf.Annotator(model, model.add_image(image, contrast_limits=(0, 400)))
    annotator.find_all(like=(examples := cf.Examples(image, TRUTH.fits())))
    expected = cf.detect(image, like=examples)[["center_0", "center_1", "area"]]
    pd.testing.assert_frame_equal(annotator.table[list(expected)], expected, rtol=1e-3)
