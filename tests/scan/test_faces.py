import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shapes import blobs, columns

import napari_conicfit as cf
from napari_conicfit.scan import blocks


@pytest.mark.parametrize("contacts", ["keep", "ignore"])
@pytest.mark.parametrize(
    ("shape", "spacing"), [((50, 131), (2, 1)), ((9, 20, 70), (3, 1, 2))]
)
def test_the_scan_is_the_direct_fit_to_weighted_face_midpoints(
    shape, spacing, contacts
):
    labels, d = blobs(shape), len(shape)
    table = cf.fit_labels(labels, spacing, method="direct", contacts=contacts)
    for row in table.itertuples():
        points, weights = [], []
        for axis in range(d):
            a, b = np.delete(labels, -1, axis), np.delete(labels, 0, axis)
            faces = (a == row.label) != (b == row.label)
            faces &= (contacts == "keep") | (a * b == 0)
            points += list((np.argwhere(faces) + np.eye(d)[axis] / 2) * spacing)
            weights += [spacing[axis] ** -2.0] * faces.sum()
        fit = cf.fit_ellipsoid(points, "direct", weights=weights)
        assert row.n_points == len(points)
        assert_allclose(columns(table, "radius")[row.Index], fit.radii, rtol=1e-7)
        assert_allclose(columns(table, "center")[row.Index], fit.center, atol=1e-6)


@pytest.mark.parametrize("voxels", [64, 1500])
def test_blocks_do_not_change_the_result(monkeypatch, voxels):
    labels = blobs((2, 11, 20, 30))
    whole = cf.fit_labels(labels, quality=True)
    monkeypatch.setattr(blocks, "BLOCK_VOXELS", voxels)
    pd.testing.assert_frame_equal(cf.fit_labels(labels, quality=True), whole, rtol=1e-8)
