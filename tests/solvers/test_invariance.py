import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from shapes import rotation, surface

import napari_conicfit as cf
from napari_conicfit.solvers.batch.methods import METHODS


@pytest.mark.slow
@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    method=st.sampled_from(list(METHODS)),
    d=st.integers(2, 4),
    seed=st.integers(0, 10**6),
    exponent=st.integers(-9, 9),
    shift=st.floats(-1e3, 1e3),
)
def test_rotation_translation_scale_and_order(method, d, seed, exponent, shift):
    rng, scale = np.random.default_rng(seed), 10.0**exponent
    points = surface(np.linspace(9, 4, d), 150, rng, 0.05, above=-0.5)
    # `projection` depends on the coordinate planes by design.
    turn = np.eye(d)[::-1] if method == "projection" else rotation(d, rng)
    plain = cf.fit_ellipsoid(points, method)
    moved = cf.fit_ellipsoid(rng.permutation(points @ turn + shift) * scale, method)
    assert_allclose(moved.radii / scale, plain.radii, rtol=1e-6)
    assert_allclose(moved.center / scale - shift, plain.center @ turn, atol=1e-5)
    assert_allclose(moved.radii_std / scale, plain.radii_std, rtol=1e-4)
    assert moved.status == plain.status
    if method != "sphere":
        assert_allclose(np.abs(plain.axes @ turn @ moved.axes.T), np.eye(d), atol=1e-5)
