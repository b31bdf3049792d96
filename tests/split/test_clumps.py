import threading

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from shapes import (
    DATA,
    columns,
    needs_data,
    nucleus,
    overlapping,
    rotation,
    scorer,
    solid,
    turn,
)

import napari_conicfit as cf

Y, X = np.indices((50, 90))
PAIR = (np.hypot(Y - 25, X - 25) < 18) | (np.hypot(Y - 24.6, X - 52) < 15)


@pytest.mark.parametrize("spacing", [(1, 1), (2, 1, 1)])
def test_overlapping_ellipsoids_are_counted_and_restored(spacing):
    rng, right, errors = np.random.default_rng(5), [], []
    for i in range(40):
        mask, centers, radii = overlapping(spacing, 2 + i % 2, rng)
        table = cf.fit_labels(mask, spacing, split="clumps")
        right.append(len(table) == len(radii))
        gaps = np.linalg.norm(centers[:, None] - columns(table, "center"), axis=2)
        errors += list(
            np.abs(columns(table, "radius")[gaps.argmin(1)] / radii - 1).max(1)
        )
    assert np.mean(right) >= 0.95
    assert np.median(errors) < 0.015


def test_two_side_by_side_have_no_saddle_and_are_still_two():
    mask = solid((70, 70), (35, 27), (28, 11)) | solid((70, 70), (36, 42), (28, 11))
    table = cf.fit_labels(mask, split="clumps")
    assert_allclose(columns(table, "radius"), [(28, 11)] * 2, rtol=0.03)


def test_single_objects_stay_whole():
    rng = np.random.default_rng(0)
    singles = [
        solid((140, 140), (70.2, 69.6), (60, 10), turn(a)) for a in rng.random(8) * 3
    ]
    singles += [
        solid((70,) * 3, (35,) * 3, (30, 5, 5), rotation(3, rng)) for _ in range(3)
    ]
    for mask in singles:
        noisy = mask + rng.normal(0, 0.1, mask.shape)
        assert (
            cf.split_labels(mask).max() == cf.split_labels(mask, image=noisy).max() == 1
        )
    lumpy = [cf.split_labels(nucleus(2 + i % 2, rng)).max() for i in range(40)]
    assert np.mean(lumpy) < 1.08


@pytest.mark.parametrize("dark", [False, True])
def test_a_seam_in_the_image_parts_what_the_outline_does_not(dark):
    mask = solid((50, 90), (25, 45), (16, 30))
    image = mask * (1 - 0.8 * np.exp(-(((X - 44.5) / 1.5) ** 2)))
    image = image + np.random.default_rng(0).normal(0, 0.03, mask.shape)
    image = np.repeat(200 - 150 * image[..., None], 3, 2) if dark else image
    objects = cf.split_labels(mask, image=image)
    assert cf.split_labels(mask).max() == 1
    assert objects.max() == 2
    assert ((objects == objects[25, 60]) == (X > 44))[mask].mean() > 0.97


def test_the_split_is_the_same_however_it_is_stored():
    mask = overlapping((2, 1, 1), 3, np.random.default_rng(1))[0]
    objects = cf.split_labels(mask, (2, 1, 1))
    assert_array_equal(objects > 0, mask)
    for given in (np.asfortranarray(mask), da.from_array(mask, 13), 255 * mask):
        assert_array_equal(cf.split_labels(given, (2, 1, 1)), objects)
    movie = cf.split_labels(
        np.stack([mask, mask], -1), (2, 1, 1, 1), fit_axes=(0, 1, 2)
    )
    assert_array_equal(movie[..., 1], objects + 3 * mask)


def test_the_table_is_that_of_the_split_with_contacts_ignored():
    table = cf.fit_labels(PAIR, split="clumps").drop(columns="source_label")
    again = cf.fit_labels(cf.split_labels(PAIR), contacts="ignore")
    pd.testing.assert_frame_equal(table, again)
    assert (table.area > 1.02 * table.label_size).all()


@pytest.mark.parametrize("method", ["auto", "geometric"])
def test_contacts_with_other_labels_still_count(method):
    labels = np.where(PAIR, 1, 2 * solid((50, 90), (25, 70), (14, 12)))
    kept, ignored = (
        cf.fit_labels(labels, method=method, split="clumps", contacts=contacts)
        for contacts in ("keep", "ignore")
    )
    assert kept.source_label.tolist() == [1, 1, 2]
    assert (kept.n_points > ignored.n_points).tolist() == [False, True, True]
    assert_allclose(kept.radius_0[:2], (18, 15), rtol=0.015)


def test_a_clump_on_the_edge_and_cancelling():
    table = cf.fit_labels(PAIR[14:], split="clumps")
    assert_allclose(sorted(table.radius_0), (15, 18), rtol=0.03)
    stop = threading.Event()
    with pytest.raises(cf.Cancelled):
        cf.split_labels(PAIR, progress=lambda *_: stop.set(), cancel=stop)


@needs_data
@pytest.mark.parametrize(
    ("name", "watershed"),
    [("fluorescent", 0.955), ("stained", 0.916), ("embryo", 0.853)],
)
def test_real_nuclei_are_found_better_than_by_a_watershed(name, watershed):
    score = scorer()
    pairs = score.load(DATA / "pairs" / name)
    found = [cf.split_labels(truth > 0, spacing) for _, truth, spacing in pairs]
    assert score._f1([truth for _, truth, _ in pairs], found) > watershed
