"""The layers where chunks meet can be far larger than a block."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shapes import blobs, columns, solid

import napari_conicfit as cf
from napari_conicfit.scan import blocks


def test_a_stack_with_a_vast_plane_in_each_chunk():
    small = solid((2, 40, 50), (0.4, 20.2, 25.1), (3, 12, 18))
    labels = np.zeros((2, 8192, 16384), np.uint8)
    labels[:, 4080:4120, 8170:8220] = small
    table = cf.fit_labels(da.from_array(labels, (1, -1, -1), name=False))
    wanted = cf.fit_labels(small)
    assert (table.label_size[0], table.n_points[0]) == (small.sum(), wanted.n_points[0])
    assert_allclose(
        columns(table, "centroid"), columns(wanted, "centroid") + (0, 4080, 8170)
    )


@pytest.mark.parametrize("contacts", ["keep", "ignore"])
def test_seams_in_many_blocks_give_the_same_table(contacts, monkeypatch):
    labels = blobs((12, 30, 40)).astype(np.uint8)
    options = {"contacts": contacts, "mask": np.arange(40) % 13 > 0}
    whole = cf.fit_labels(labels, **options)
    monkeypatch.setattr(blocks, "BLOCK_VOXELS", 256)
    chunked = cf.fit_labels(da.from_array(labels, (5, 17, 40)), **options)
    pd.testing.assert_frame_equal(chunked, whole, rtol=1e-5, atol=1e-6)
