"""The vector instructions do what their plain forms do."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_conicfit.jit import simd


def both(function):
    return function, numba.njit(lambda *arguments: function(*arguments))


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "u8"])
def test_changes_and_the_lowest_bit(dtype):
    voxels = np.repeat([3, 0, 7, 255], [10, 1, 58, 20]).astype(dtype)
    for changes, lowest_bit in zip(
        both(simd.changes), both(simd.lowest_bit), strict=True
    ):
        assert changes(voxels, 5) == 2**4 + 2**5 + 2**63
        assert lowest_bit(np.uint64(changes(voxels, 5))) == 4


def test_stretches_and_planes():
    results = []
    for add_runs, add_plane in zip(
        both(simd.add_runs), both(simd.add_plane), strict=True
    ):
        plane, solid = np.zeros((15, 4)), np.ones((35, 4))
        add_runs(plane, -3.0, 2, (2, 2, 0, 4), (6, 6, -1, 11), (1.0, 1.0, 1.0, -0.5))
        add_plane(solid, plane, 2.0)
        assert not plane.any()
        results.append(solid)
    assert_allclose(*results)
    assert results[0][2, 0] == 1 + (
        0 + 1 + 2 + 3
    )  # the sum of x over the first stretch
