"""`intensities` and `profiles`, against scikit-image and closed forms."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shapes import exact_fits, rotation, scaling, solid
from skimage.measure import regionprops

import napari_conicfit as cf
from napari_conicfit.analysis import voxels_in_fits

STATISTICS = ("mean", "std", "min", "max")


@pytest.mark.parametrize("wrap", [np.asarray, lambda x: da.from_array(x, 17)])
@pytest.mark.parametrize("spacing", [(1, 0.6), (2, 0.7, 0.7)])
def test_equals_regionprops_on_the_painted_fits(spacing, wrap, monkeypatch):
    """The fits overlap, run off the image, and span tiles."""
    d, rng = len(spacing), np.random.default_rng(1)
    monkeypatch.setitem(voxels_in_fits.TILE, d, (16,) * d)
    table = exact_fits(
        *(
            (rng.uniform(0, 30, d), rng.uniform(4, 9, d), rotation(d, rng))
            for _ in range(9)
        )
    )
    shape = tuple(int(30 / x) for x in spacing)
    image = 1e6 + rng.random((*shape, 2))
    channels_first = wrap(np.moveaxis(image, -1, 0))
    measured = cf.intensities(table, channels_first, spacing, channel_axis=0)
    regions = regionprops(cf.paint(table, shape, spacing), image)
    assert len(regions) == 9
    for region in regions:
        row = measured.iloc[region.label - 1]
        for name in STATISTICS:
            ours = [row[f"intensity_{name}_{i}"] for i in range(2)]
            assert_allclose(ours, region[f"intensity_{name}"], rtol=1e-9)
        assert_allclose(row.intensity_sum_1, image[tuple(region.coords.T)][:, 1].sum())
    assert "intensity_mean_0" not in table


def test_a_shell_leaves_out_the_neighbours_insides():
    bodies = ((30, 30), (10, 10)), ((30, 51), (10, 10))
    first, second = (solid((60, 80), *x) for x in bodies)
    image = 7 + 100.0 * first + 1000 * second
    table = exact_fits(*[(np.add(c, 1e-3), np.add(r, 0.01)) for c, r in bodies])
    shell = cf.intensities(table, image, between=(1.05, 1.8))
    assert shell.intensity_max.tolist() == [7, 7]
    assert shell.intensity_coverage.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("radii", "spacing"), [((90, 50), (0.5, 0.3)), ((40, 30, 24), (1, 0.6, 0.6))]
)
def test_a_profile_of_the_squared_radius(radii, spacing):
    d = len(radii)
    axes, center = rotation(d, np.random.default_rng(2)), np.full(d, 1.6 * radii[0])
    world = np.moveaxis(np.indices((2 * center / spacing).astype(int)), 0, -1) * spacing
    image = (((world - center) @ axes.T / radii) ** 2).sum(-1)
    shells = cf.profiles(exact_fits((center, radii, axes)), image, spacing, shells=6)
    assert list(shells)[:6] == [
        "label",
        "inner",
        "outer",
        "channel",
        "intensity_mean",
        "n_voxels",
    ]
    a, b = np.arange(6) / 4, np.arange(1, 7) / 4
    assert_allclose(shells[["inner", "outer"]], np.c_[a, b])
    mean = d / (d + 2) * (b ** (d + 2) - a ** (d + 2)) / (b**d - a**d)
    assert_allclose(shells.intensity_mean, mean, rtol=0.01)
    size = (np.pi if d == 2 else 4 / 3 * np.pi) * np.prod(radii) * (b**d - a**d)
    assert_allclose(shells.n_voxels * np.prod(spacing), size, rtol=0.01)


def test_each_time_is_measured_on_its_own_frame():
    labels = np.stack([solid((30, 30), (15, 15), (9, 6))] * 3).astype(int)
    table = cf.fit_labels(labels, (5, 1, 2), fit_axes=(1, 2))
    movie = np.arange(6).reshape(3, 2, 1, 1) + np.zeros((30, 30))
    measured = cf.intensities(table, movie, channel_axis=1)
    assert_allclose(
        measured[["intensity_mean_0", "intensity_mean_1"]], movie[..., 0, 0]
    )
    shells = cf.profiles(table, movie, channel_axis=1, shells=2)
    assert_allclose(shells.intensity_mean, shells.position_0 / 5 * 2 + shells.channel)


def test_a_partial_measure_says_so():
    image = np.ones((40, 100))
    image[:, 50:60] = np.nan
    table = exact_fits(
        *(((y, x), (9, 9)) for y, x in [(-0.5, 15), (20, 49.5), (20, 80), (99, 9)])
    )
    measured = cf.intensities(table, image)
    assert_allclose(measured.intensity_coverage, [0.5, 0.5, 1, 0], atol=0.01)
    assert_allclose(measured.intensity_mean, [1, 1, 1, np.nan])
    shells = cf.profiles(table, image, reach=1).groupby("label")
    assert_allclose(shells.intensity_coverage.first(), [0.5, 0.5, 1, 0], atol=0.01)


def test_failed_rows_and_an_empty_table():
    labels = solid((30, 30), (15, 15), (9, 6)).astype(int)
    table = cf.fit_groups(
        np.r_[np.argwhere(labels), [(1, 1)]], [1] * labels.sum() + [2]
    )
    measured = cf.intensities(table, labels)
    assert measured.intensity_mean.isna().tolist() == [False, True]
    assert cf.profiles(table, labels).query("label == 2").n_voxels.tolist() == [0] * 10
    empty = cf.fit_labels(0 * labels)
    assert cf.intensities(empty, labels).intensity_sum.tolist() == []
    assert cf.profiles(empty, labels).intensity_mean.tolist() == []


def test_an_image_on_another_grid():
    table = cf.fit_labels(solid((80, 80), (30, 50), (16, 12)), (0.5, 0.5))
    coarse = np.indices((20, 20))[1] * 2.0  # each voxel holds its own x
    measured = cf.intensities(table, coarse, affine=scaling((2, 2)))
    assert measured.intensity_mean[0] == pytest.approx(25, abs=0.1)
    with pytest.raises(cf.FitError, match="give its spacing or affine"):
        cf.intensities(table, coarse)
    with pytest.raises(cf.FitError, match="give channel_axis"):
        cf.intensities(table, np.zeros((2, 80, 80)))


def test_only_the_chunks_near_fits_are_read():
    read = []

    def chunk(block_id):
        read.append(block_id)
        return np.ones((512, 512))

    image = da.map_blocks(chunk, chunks=((512,) * 40,) * 2, meta=np.empty((0, 0)))
    assert (
        cf.intensities(exact_fits(((700, 1300), (9, 7))), image).intensity_mean[0] == 1
    )
    assert set(read) == {(1, 2)}


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (cf.intensities, {"between": (1, 0.5)}),
        (cf.intensities, {"between": (-1, 1)}),
        (cf.intensities, {"channel_axis": 5}),
        (cf.profiles, {"shells": 0}),
        (cf.profiles, {"reach": np.inf}),
    ],
)
def test_a_bad_option_is_named(function, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        function(exact_fits(((9, 9), (5, 4))), np.zeros((20, 20)), **options)


def test_rows_of_several_images_are_refused():
    table = exact_fits(((9, 9), (5, 4)))
    with pytest.raises(cf.FitError, match="several images"):
        cf.intensities(cf.combine({"a": table, "b": table}), np.zeros((20, 20)))
    with pytest.raises(cf.FitError):
        cf.intensities(pd.DataFrame({"a": [1]}), np.zeros((20, 20)))


@pytest.mark.parametrize("lazy", [False, True])
def test_the_median_of_objects_on_several_tiles(lazy):
    labels = np.zeros((700, 1100), int)
    for label, (y, x, radius) in enumerate(
        [(510, 515, 90), (100, 100, 9), (60, 1020, 30)], 1
    ):
        labels[np.hypot(*(np.indices(labels.shape).T - (y, x)).T) < radius] = label
    image = np.random.default_rng(0).exponential(size=(*labels.shape, 2))
    image[505:, :500, 1] = np.nan
    table = cf.fit_labels(labels)
    given = da.from_array(image, 300) if lazy else image
    measured = cf.intensities(table, given, channel_axis=-1)
    painted = cf.paint(table, labels.shape)
    wanted = [np.nanmedian(image[painted == label], axis=0) for label in (1, 2, 3)]
    assert_allclose(measured.filter(like="intensity_median"), wanted)


def test_the_local_background_is_subtracted():
    y, x = np.indices((60, 200))
    labels = (np.hypot(y - 30, x % 25 - 12) < 9.3) * (x // 25 + 1)
    table = cf.fit_labels(labels)[1:-1]
    image = 20 + 0.5 * x + 100.0 * (labels > 0)
    image[13, 62] = 1e6  # dust in a ring
    whole = cf.intensities(cf.fit_labels(labels), image, subtract_background=True)
    measured = whole[1:-1]
    assert_allclose(measured.intensity_background, 20 + 0.5 * table.center_1, atol=0.6)
    assert_allclose(measured[["intensity_mean", "intensity_median"]], 100, atol=2)
    assert_allclose(measured.intensity_sum, 100 * table.label_size, rtol=0.02)
    assert "intensity_background" not in cf.intensities(whole, image)
