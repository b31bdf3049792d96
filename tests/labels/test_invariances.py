"""What must not matter to a table of labels."""

import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter, label
from shapes import columns, nucleus, surface

import napari_conicfit as cf

seeded = settings(max_examples=12, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 10_000)
dimensions = st.sampled_from([2, 3])


def scene(d, seed):
    """Labels 1 to 3 in a row: a cut nucleus, a whole one and a lumpy one."""
    rng = np.random.default_rng(seed)
    masks = [nucleus(d, rng, lumpy) for lumpy in (0.04, 0.02, 0.09)]
    size = max(len(mask) for mask in masks)
    padded = [
        np.pad(mask, (0, size - len(mask))) * n for n, mask in enumerate(masks, 1)
    ]
    return np.concatenate(padded)[len(masks[0]) // 3 :].astype(np.uint8)


def assert_same_fits(table, expected, scale=1.0):
    assert table.status.tolist() == expected.status.tolist()
    assert_allclose(columns(table, "radius"), scale * columns(expected, "radius"), 1e-5)
    errors = (x.filter(regex=r"^radius_\d_std$") for x in (table, expected))
    assert_allclose(next(errors), scale * next(errors), 1e-4)


@seeded
@given(dimensions, seeds, st.data())
def test_mirroring_transposing_and_memory_order(d, seed, data):
    labels, spacing = scene(d, seed), np.array([1.5, 1.0, 0.8][:d])
    order = data.draw(st.permutations(range(d)))
    flipped = tuple(data.draw(st.sets(st.sampled_from(range(d)))))
    stored = data.draw(st.sampled_from([np.ascontiguousarray, np.asfortranarray]))
    turned = stored(np.flip(labels, flipped).transpose(order))
    assert_same_fits(
        cf.fit_labels(turned, spacing[order]), cf.fit_labels(labels, spacing)
    )


@seeded
@given(dimensions, seeds, st.integers(9, 40), st.sampled_from(["none", "pieces"]))
def test_chunking_and_the_store(d, seed, size, split):
    labels = scene(d, seed)
    lazy = (
        zarr.array(labels, chunks=(size,) * d)
        if seed % 2
        else da.from_array(labels, size)
    )
    assert_same_fits(
        cf.fit_labels(lazy, split=split), cf.fit_labels(labels, split=split)
    )


@seeded
@given(dimensions, seeds, st.permutations([7, 300, 2**40]), st.floats(1e-7, 1e5))
def test_the_numbering_and_the_unit(d, seed, numbers, unit):
    labels = scene(d, seed)
    table = cf.fit_labels(np.r_[0, numbers][labels], unit).set_index("label")
    assert_same_fits(table.loc[numbers], cf.fit_labels(labels), unit)


@seeded
@given(dimensions, seeds)
def test_the_order_of_points_and_their_route(d, seed):
    rng = np.random.default_rng(seed)
    points = surface((9, 7, 5)[:d], 60, rng, 0.1, above=-0.5)
    single = cf.fit_ellipsoid(points)
    table = cf.fit_groups(rng.permutation(points), None, weights=np.ones(60))
    assert table.status[0] == single.status
    assert_allclose(columns(table, "radius")[0], single.radii, 1e-5)


def test_a_layer_and_a_file_give_the_arrays_table(model, tmp_path):
    labels = scene(3, 0)
    np.save(tmp_path / "a.npy", labels)
    expected = cf.fit_labels(labels)
    assert_same_fits(cf.fit_layer(model.add_labels(labels)), expected)
    assert_same_fits(cf.read_labels(tmp_path / "a.npy").fit(), expected)


@seeded
@given(dimensions, seeds, st.booleans(), st.data())
def test_clumps_split_alike_however_they_are_stored(d, seed, guided, data):
    shape, blur = ((70, 80), 4) if d == 2 else ((18, 20, 22), 2)
    field = gaussian_filter(np.random.default_rng(seed).normal(size=shape), blur)
    order = data.draw(st.permutations(range(d)))
    flipped = tuple(data.draw(st.sets(st.sampled_from(range(d)))))

    def objects(values):
        return cf.split_labels(values > 0.02, image=values if guided else None)

    turned = objects(np.flip(field, flipped).transpose(order).copy())
    restored = np.flip(turned.transpose(np.argsort(order)), flipped)
    expected = objects(field)
    assert expected.max() >= label(field > 0.02, np.ones((3,) * d))[1] > 0
    pairs = np.unique([expected.ravel(), restored.ravel()], axis=1)
    assert pairs.shape[1] == expected.max() + 1 == restored.max() + 1


@pytest.mark.parametrize("d", [2, 3])
def test_inscribed_chooses_between_equals_alike_in_any_memory_order(d):
    corner = np.pad(np.sort(np.indices((18,) * d), 0)[-2] < 5, 2)
    first, second = (
        cf.fit_labels(stored(corner), method="inscribed")
        for stored in (np.ascontiguousarray, np.asfortranarray)
    )
    assert_array_equal(*(columns(x, "center").round(3) for x in (first, second)))
