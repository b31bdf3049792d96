"""Every kernel on small input, against known shapes.

CI runs all tests with NUMBA_BOUNDSCHECK=1, and these also with NUMBA_DISABLE_JIT=1.
"""

import dask.array as da
import numba
import numpy as np
import pandas as pd
import pytest
from known_fits import CUT, RADII, known_fits
from numpy.testing import assert_allclose
from shapes import arc, blobs, columns, surface

import napari_conicfit as cf
from napari_conicfit.jit.kernels import kernel


@pytest.mark.skipif(
    not (numba.config.BOUNDSCHECK or numba.config.DISABLE_JIT),
    reason="indices are checked only with NUMBA_BOUNDSCHECK=1 or NUMBA_DISABLE_JIT=1",
)
def test_a_bad_index_is_caught():
    with pytest.raises(IndexError):
        kernel(lambda values: values[3])(np.zeros(3))


@pytest.mark.parametrize("name", known_fits())
def test_known_radii(name):
    fit, radii, rtol = known_fits()[name]
    fitted = columns(fit(), "radius")
    assert len(fitted) == (2 if "clump" in name else 1)
    assert_allclose(fitted, [radii] * len(fitted), rtol=rtol)


@pytest.mark.parametrize("method", ["auto", "direct", "geometric"])
@pytest.mark.parametrize("d", [2, 3])
def test_cut_labels(d, method):
    table = cf.fit_labels(CUT[d], method=method, quality=True)
    assert_allclose(columns(table, "radius"), [RADII[d]], rtol=0.03)
    assert (table.status[0], table.dice[0] > 0.97) == ("ok", True)
    assert (cf.paint(table, CUT[d].shape) == CUT[d]).mean() > 0.98


@pytest.mark.parametrize("shape", [(14, 70), (5, 9, 11)])
def test_touching_labels_in_chunks(shape):
    labels = blobs(shape).astype(np.uint8)
    labels[0, 0] = 9
    whole, chunked = (
        cf.fit_labels(x, contacts="ignore") for x in (labels, da.from_array(labels, 8))
    )
    pd.testing.assert_frame_equal(chunked, whole, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    "method", ["auto", "direct", "gradient", "sampson", "geometric"]
)
@pytest.mark.parametrize("d", [2, 3])
def test_points(d, method):
    points = surface(RADII[d], 70, np.random.default_rng(0), 0.01)
    fit = cf.fit_ellipsoid(points, method)
    assert_allclose(fit.radii, RADII[d], rtol=0.002)
    assert (fit.status, np.abs(fit.distance(points)).max() < 0.05) == ("ok", True)


def test_a_mask_and_pieces():
    seen = np.arange(70) % 9 > 0
    table = cf.fit_labels(CUT[2], mask=seen, quality=True, holes="fill")
    assert_allclose(columns(table, "radius"), [RADII[2]], rtol=0.04)
    assert (
        cf.fit_labels(CUT[2] & (abs(np.arange(70) - 38) > 4)).reason[0][:11]
        == "in 2 pieces"
    )


def test_repeats_and_a_flat_side():
    points = arc((9, 6), 40).clip(max=(4, 9))
    assert cf.fit_ellipse(points.repeat(2, axis=0)).reason.startswith("a flat side")


def test_groups_that_fail_or_are_loose():
    noise = np.random.default_rng(0).normal(0, 0.2, (20, 2))
    points = np.r_[arc((9, 4), 20, (0, 40)) + noise, np.c_[:6, :6], np.ones((1, 2))]
    table = cf.fit_groups(points, np.repeat([1, 2, 3], [20, 6, 1]))
    assert table.status.tolist() == ["underdetermined", "flat", "too_few_points"]


def test_robust_groups_and_conics():
    points = surface(RADII[2], 30, np.random.default_rng(0), 0.01)
    table = cf.fit_groups(np.r_[points, [(3, 2), (-9, 1)]], None, robust=True)
    assert (table.n_inliers[0], table.status[0]) == (30, "ok")
    conics = cf.fit_groups(points, None, "sampson", shape="conic")
    assert_allclose(columns(conics, "radius"), [RADII[2]], rtol=0.002)
