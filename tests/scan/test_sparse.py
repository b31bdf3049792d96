"""A zarr store costs what the chunks that it holds cost."""

import numpy as np
import pandas as pd
import pytest
import zarr
from shapes import solid

import napari_conicfit as cf

BODY = solid((40, 40, 40), (19.6, 20.2, 19.1), (9, 13, 16)).astype(np.uint64)


def store(path, shape, **options):
    options = {"chunks": (16,) * 3, "dtype": "u8", "fill_value": 0} | options
    return zarr.create_array(path, shape=shape, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"zarr_format": 2},
        {"shards": (32,) * 3},
        {"name": "labels/0"},
        {"fill_value": 9},
    ],
)
def test_missing_chunks_count_as_their_fill_value(tmp_path, options):
    array = store(tmp_path, (100, 128, 130), **options)
    array[:30, 30:70, 50:90] = BODY[10:] * 5
    array[48:64, 96:112, 16:32] = 7  # all its faces are towards missing chunks
    array[90:, 120:, 120:] = 8
    for extra in ({}, {"quality": True}, {"split": "pieces"}, {"calipers": True}):
        lazy, whole = (cf.fit_labels(x, **extra) for x in (array, array[:]))
        names = ["label", "status", "n_points", "label_size", "volume", "centroid_1"]
        names += [name for name in ("dice", "feret_max") if name in whole]
        pd.testing.assert_frame_equal(lazy[names], whole[names], rtol=1e-6)


def test_two_terabytes(tmp_path):
    array = store(tmp_path, (4096, 8192, 8192), chunks=(64,) * 3)
    assert cf.fit_labels(array).empty
    array[2030:2070, 110:150, 8100:8140] = BODY * 2**40
    table = cf.fit_labels(array, quality=True)
    assert (table.label.tolist(), table.status[0]) == ([2**40], "ok")
    assert table.radius_0[0] == pytest.approx(16, rel=0.01)
