import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.ndimage as ndi
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from shapes import blobs, columns, solid
from skimage.measure import label

import napari_conicfit as cf
from napari_conicfit.scan import blocks
from napari_conicfit.table.summary import summarise


def pieces(labels, *geometry, **options):
    return np.asarray(cf.split_labels(labels, *geometry, split="pieces", **options))


def kidneys():
    shape = (24, 30, 70)
    both = solid(shape, (12, 15, 15.2), (9, 11, 7)) | solid(
        shape, (12, 15, 50), (8, 6, 12)
    )
    labels = 7 * both.astype(np.uint8)
    labels[1, 1, 1:3] = 7
    return labels


@pytest.mark.parametrize(("shape", "share"), [((60, 70), 0.4), ((18, 25, 30), 0.1)])
def test_pieces_are_scipys_in_any_layout_and_chunks(shape, share, monkeypatch):
    mask = np.random.default_rng(0).random(shape) < share
    truth = ndi.label(mask, np.ones((3,) * len(shape)))[0]
    stored = zarr.array(mask, chunks=(9,) * len(shape))
    for given in (mask, np.asfortranarray(mask), da.from_array(mask, 7), stored):
        assert_array_equal(pieces(given), truth)
    monkeypatch.setattr(blocks, "BLOCK_VOXELS", 512)
    assert_array_equal(pieces(mask), truth)
    assert_array_equal(pieces(da.from_array(mask, 16)), truth)


def test_different_labels_and_time_points_stay_apart():
    labels = np.stack([blobs((40, 50), seed) - 1 for seed in range(3)])
    found = pieces(labels, fit_axes=(1, 2))
    assert_array_equal(
        found, pieces(da.from_array(labels, (2, 17, 9)), fit_axes=(1, 2))
    )
    first = 1
    for frame, own in zip(labels, found, strict=True):
        truth, count = label(frame, connectivity=2, return_num=True)
        assert len(np.unique(np.c_[truth.ravel(), own.ravel()], axis=0)) == count + 1
        assert_array_equal(np.unique(own)[1:], first + np.arange(count))
        first += count


def test_a_class_mask_gives_a_row_for_each_piece():
    assert cf.fit_labels(kidneys()).reason[0].startswith("in 3 pieces")
    table = cf.fit_labels(kidneys(), spacing=2, split="pieces", min_size=17)
    assert table[["label", "source_label", "status"]].values.tolist() == [
        [1, 7, "ok"],
        [2, 7, "ok"],
    ]
    assert_allclose(columns(table, "radius"), [(22, 18, 14), (24, 16, 12)], rtol=0.02)
    assert "1 object was smaller than min_size=17" in summarise(table)
    assert len(cf.fit_labels(kidneys(), spacing=2, split="pieces", min_size=16)) == 3


@pytest.mark.parametrize("split", ["pieces", "clumps"])
def test_chunks_give_the_same_table(split):
    labels, seen = kidneys(), np.arange(70) < 58
    image = np.random.default_rng(0).random(labels.shape)
    options = {"split": split, "mask": seen, "calipers": True, "quality": True}
    table = cf.fit_labels(labels, image=image, **options)
    lazy = cf.fit_labels(da.from_array(labels, 16), image=zarr.array(image), **options)
    pd.testing.assert_frame_equal(table, lazy, atol=1e-6)
    assert table.radius_0.iloc[-1] == pytest.approx(12, rel=0.03)


def test_min_size_alone_leaves_out_whole_labels():
    labels = kidneys()
    labels[1, 1, 1:3] = 2
    table = cf.fit_labels(labels, min_size=3)
    assert table.label.tolist() == [7]
    assert table.attrs["notes"]


@pytest.mark.parametrize("split", ["pieces", "clumps"])
def test_nothing_everything_and_huge_labels(split):
    for shape in ((0, 5), (4, 5), (3, 4, 5)):
        table = cf.fit_labels(np.zeros(shape, int), split=split, calipers=True)
        assert table.empty
        assert {"source_label", "feret_max"} <= set(table)
    assert (cf.split_labels(np.ones((9, 9)), split=split) == 1).all()
    huge = (kidneys() > 0).astype(np.uint64) * np.uint64(2**64 - 3)
    assert set(cf.fit_labels(huge, split=split).source_label) == {2**64 - 3}


def test_a_lazy_split_refuses_labels_that_have_changed():
    stored = zarr.array(kidneys(), chunks=(12, 15, 35))
    objects = cf.split_labels(stored, split="pieces")
    stored[0, 0, 0] = 7
    with pytest.raises(cf.FitError, match="have changed"):
        objects.compute()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"split": "watershed"}, "Unknown split"),
        ({"min_size": -1}, "min_size"),
        ({"min_size": np.nan}, "min_size"),
        ({"image": np.zeros((3, 3))}, "image has the shape"),
        ({"split": "pieces", "image": np.zeros((24, 30, 70))}, "only split='clumps'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        cf.split_labels(kidneys(), **options)
