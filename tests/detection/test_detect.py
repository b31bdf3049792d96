"""`detect` on generated images whose objects are known, and on real ones."""

import threading

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.ndimage as ndi
import zarr
from distributed import Client, LocalCluster
from fields import LOOKS, field
from numpy.testing import assert_allclose
from shapes import DATA, LOOPBACK, columns, needs_data, scorer, turn

import napari_conicfit as cf
from napari_conicfit.detection.learned import tiles

pytestmark = pytest.mark.slow

BRIGHT = field()


@pytest.fixture(scope="module")
def examples():
    return BRIGHT.examples()


@pytest.mark.parametrize("look", LOOKS)
def test_three_examples_find_the_rest_whatever_they_look_like(look):
    truth = field(look, seed=1)
    table = cf.detect(truth.image, like=truth.fits())
    assert truth.f1(table) > 0.93
    assert (table.status == "ok").mean() > 0.7
    rows, _ = truth.nearest(table)
    assert np.median(np.abs(columns(table, "radius")[rows] / truth.radii - 1)) < 0.04


@pytest.mark.parametrize("look", ["bright", "sheath"])
def test_touching_objects_of_mixed_sizes(look):
    truth = field(look, (260, 260), radius=12, spread=0.28, gap=0.88)
    assert truth.f1(cf.detect(truth.image, like=truth.fits())) > 0.9


@pytest.mark.parametrize("look", ["bright", "sheath"])
def test_an_anisotropic_volume(look):
    truth = field(look, (28, 80, 80), (2, 1, 1), radius=9)
    table = cf.detect(truth.image, truth.spacing, like=truth.examples())
    assert truth.f1(table) > 0.9
    rows, _ = truth.nearest(table)
    assert np.median(np.abs(columns(table, "radius")[rows] / truth.radii - 1)) < 0.04


def test_intervals_hold_the_true_size(examples):
    truth = field(shape=(330, 330), seed=2)
    table = cf.detect(truth.image, like=examples)
    found = table.iloc[truth.nearest(table)[0]]
    errors = np.abs(found.area - np.pi * truth.radii.prod(1))
    assert (errors < 1.96 * found.area_std).mean() > 0.88
    assert (found.area_std / found.area).median() < 0.08


@pytest.mark.parametrize(
    ("look", "polarity"), [("bright", "auto"), ("dark", "auto"), ("dark", "dark")]
)
def test_a_radius_alone(look, polarity):
    truth = field(look, spacing=0.5, radius=5.5)
    assert truth.f1(cf.detect(truth.image, 0.5, radius=5, polarity=polarity)) > 0.93


def test_the_table_is_that_of_a_snap_with_a_score(examples, tmp_path):
    steps, stop = [], threading.Event()
    table = cf.detect(BRIGHT.image, like=examples, progress=lambda *x: steps.append(x))
    assert list(table.drop(columns="score")) == list(cf.snap(BRIGHT.image, []))
    assert table.label.tolist() == list(range(1, len(table) + 1))
    assert table.score.between(0.3, 1).all()
    assert steps[-1] == (1, 1)
    cf.write_table(table, tmp_path / "found.csv")
    painted = cf.paint(cf.read_table(tmp_path / "found.csv"), BRIGHT.image.shape)
    assert ((painted > 0) == (BRIGHT.labels > 0)).mean() > 0.97
    limit = table.score.median()
    fewer = cf.detect(BRIGHT.image, like=examples, min_score=limit)
    assert fewer.score.tolist() == table.score[table.score >= limit].tolist()
    stop.set()
    with pytest.raises(cf.Cancelled):
        cf.detect(BRIGHT.image, like=examples, cancel=stop)


def test_a_mask_at_each_time(examples):
    other = field(seed=3)
    left = np.arange(200) < 100
    movie = np.stack([BRIGHT.image, 0 * other.image, other.image])
    table = cf.detect(movie, like=examples, fit_axes=(1, 2), mask=left)
    assert set(table.index_0) == {0, 2}
    for time, truth in ((0, BRIGHT), (2, other)):
        inside = truth.centers[:, 1] < 99.5
        truth = truth._replace(centers=truth.centers[inside], radii=truth.radii[inside])
        assert truth.f1(table[table.index_0 == time]) > 0.93


def test_an_oblique_affine_and_the_geometry_of_a_table():
    affine = np.eye(3)
    affine[:2] = np.c_[0.5 * turn(0.7), (100, -40)]
    like = cf.fit_labels(BRIGHT.labels, affine=affine).query("coverage == 1")[:3]
    centers = BRIGHT.centers @ affine[:2, :2].T + affine[:2, 2]
    truth = BRIGHT._replace(centers=centers, radii=BRIGHT.radii / 2)
    assert truth.f1(cf.detect(BRIGHT.image, like=like)) > 0.95


def test_nan_hides_only_what_it_covers(examples):
    image = BRIGHT.image.copy()
    image[:, 150:] = np.nan
    table = cf.detect(image, like=examples)
    assert (table.center_1[table.status == "ok"] < 152).all()
    assert (BRIGHT.nearest(table)[1][BRIGHT.centers[:, 1] < 135] < 0.2).all()


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setitem(tiles.TILE_VOXELS, 2, 70)


def test_seams_between_tiles_neither_lose_nor_repeat(examples, small_tiles):
    assert BRIGHT.f1(cf.detect(BRIGHT.image, like=examples)) == 1


@pytest.mark.parametrize("chunks", [(33, 71), (180, 200)])
def test_lazy_images_give_the_same_rows(examples, small_tiles, chunks):
    store = zarr.create_array({}, shape=BRIGHT.image.shape, chunks=chunks, dtype="f4")
    store[:] = BRIGHT.image
    mask = np.indices(store.shape).sum(0) > 150
    for options in ({"like": examples}, {"radius": 11}):
        expected = cf.detect(BRIGHT.image, mask=mask, **options)
        for lazy in (store, da.from_array(BRIGHT.image, chunks)):
            table = cf.detect(lazy, mask=da.from_array(mask, 50), **options)
            pd.testing.assert_frame_equal(table, expected, check_exact=True)


def test_a_cluster_does_the_tiles(examples, small_tiles):
    expected = cf.detect(BRIGHT.image, like=examples)
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        table = cf.detect(da.from_array(BRIGHT.image, 64), like=examples)
        log = client.run_on_scheduler(
            lambda dask_scheduler: list(dask_scheduler.task_prefixes)
        )
    assert "conicfit_detect" in log
    pd.testing.assert_frame_equal(table, expected, rtol=1e-4)


@pytest.mark.parametrize("blur", [0, 1, 2.5])
@pytest.mark.parametrize("source", ["examples", "table", "radius"])
def test_noise_gives_no_sound_row_and_says_so(examples, source, blur):
    noise = ndi.gaussian_filter(np.random.default_rng(0).normal(size=(180, 200)), blur)
    options = {"examples": {"like": examples}, "table": {"like": BRIGHT.fits()}}
    with pytest.warns(UserWarning, match="examples"):
        table = cf.detect(noise, **options.get(source, {"radius": 11}))
    assert not (table.status == "ok").any()
    assert table.attrs["notes"]


def test_examples_of_another_look_do_not_explain_the_image(examples):
    with pytest.warns(UserWarning, match="do not explain"):
        table = cf.detect(field("texture").image, like=examples)
    assert not (table.status == "ok").any()


def test_a_blank_image_gives_an_empty_table(examples):
    with pytest.warns(UserWarning, match="do not explain"):
        table = cf.detect(np.zeros((50, 50), np.uint8), like=examples)
    assert (len(table), list(table)) == (
        0,
        list(cf.detect(BRIGHT.image, like=examples)),
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "like, or a radius"),
        ({"like": BRIGHT.fits(1)}, "Too few examples: 1"),
        ({"like": BRIGHT.fits(0)}, "Too few examples: 0"),
        ({"like": "nuclei.examples"}, "nuclei.examples: there is no such file"),
        ({"like": 3}, "must be a table"),
        ({"like": BRIGHT.fits(), "polarity": "dark"}, "same polarity"),
        ({"radius": -1}, "radius must be"),
        ({"radius": [4, 5]}, "radius must be"),
        ({"radius": 9, "radius_range": (8, 3)}, "radius_range must be"),
        ({"radius": 9, "min_score": 30}, "from 0 to 1"),
        ({"radius": 9, "mask": np.ones((7, 7))}, "does not broadcast"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        cf.detect(BRIGHT.image, **options)


def test_large_objects_are_found_on_binned_voxels():
    truth = field("outline", (700, 700), radius=70)
    table = cf.detect(truth.image, like=truth.fits())
    assert truth.f1(table) > 0.9
    rows, _ = truth.nearest(table)
    assert_allclose(
        np.median(columns(table, "radius")[rows] / truth.radii), 1, atol=0.02
    )


@needs_data
@pytest.mark.parametrize(
    ("name", "least"),
    [("pairs/fluorescent", 0.87), ("pairs/stained", 0.72), ("others/fibres", 0.7)],
)
def test_real_objects_beside_a_threshold_and_watershed(name, least):
    score = scorer()
    figures = score.detect(score.load(DATA / name)[::4])
    assert figures["like"] > max(least, figures["threshold"])
    assert figures["ok"] > 0.85
