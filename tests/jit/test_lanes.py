"""A kernel gives the same in lanes, in plain floats and as Python."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from shapes import surface

import napari_conicfit as cf
from napari_conicfit.jit import lanes
from napari_conicfit.jit.lanes import (
    across,
    anywhere,
    maximum,
    minimum,
    put,
    sqrt,
    take,
    where,
    width,
    zeros,
)


def lengths(wide, vectors, status, out):
    own = zeros(wide, (lanes.dimension(wide, vectors.shape[1]),))
    for n in range(0, len(vectors), width(wide)):
        square = 0.0
        for i in range(len(own)):
            own[i] = -take(wide, vectors, (n, i))
            square += abs(own[i]) ** 2
        wanted = (take(wide, status, (n,)) == 0) & ~(square > 4)
        if anywhere(wanted):
            put(
                out,
                (n,),
                where(own[0] < 0, maximum(sqrt(square), 1), minimum(square, 1)),
                wanted,
            )
        put(status, (n,), 3, wanted)


def totals(wide, values):
    own, total, most = across(wide, values), 0.0, -np.inf
    for b in range(own.shape[1]):
        total, most = total + own[1, b], maximum(most, own[0, b])
    return lanes.summed(total), lanes.largest(most)


FORMS = {
    "python": (lambda f: f, True),
    "floats": (numba.njit, None),
    "lanes": (numba.njit, True),
    "fixed": (numba.njit, lanes.fixed_in(3)),
}


@pytest.mark.parametrize("form", [*FORMS, "numpy"])
@pytest.mark.parametrize("order", "CF")
def test_rows_in_lanes(form, order):
    prepare, wide = FORMS.get(form, (lambda f: f, lanes.WHOLE_BATCH))
    function = prepare(lengths)
    for count in (2, 16, 37):
        vectors = np.random.default_rng(count).normal(size=(count, 3)).copy(order)
        vectors[:16] /= 4  # a whole vector of them is wanted
        status, room = (
            (np.arange(count) == 20).astype(np.int8),
            np.full(count + 16, -1.0),
        )
        square = (vectors**2).sum(1)
        wanted = (status == 0) & (square <= 4)
        values = np.where(
            vectors[:, 0] > 0, np.sqrt(square).clip(1), square.clip(max=1)
        )
        function(wide, vectors, status, room[:count])
        assert_allclose(room, np.r_[np.where(wanted, values, -1), [-1] * 16])
        assert_array_equal(status == 3, wanted)


@pytest.mark.parametrize("form", FORMS)
def test_a_row_cut_into_lanes(form):
    prepare, wide = FORMS[form]
    values = lanes.aligned((2, 48))
    values[:] = np.arange(96).reshape(2, 48)
    assert prepare(totals)(wide, values) == (sum(range(48, 96)), 47)
    assert lanes.aligned((2, 4096)).ctypes.data % 64 == 0


def test_the_stack_is_not_overrun():
    with pytest.raises(IndexError):
        numba.njit(lambda wide, n: len(zeros(wide, (n,))))(lanes.fixed_in(2), 7)


@pytest.mark.parametrize("d", [2, 3])
def test_a_fit_does_not_depend_on_its_neighbours_in_the_lanes(d):
    rng = np.random.default_rng(0)
    groups = [surface((9, 6, 4)[:d], 30, rng, noise) for noise in rng.uniform(0, 1, 20)]
    groups[3][:, 0], groups[5][:, 1] = 0, np.nan
    groups[7] = rng.normal(size=(30, d))
    together = cf.fit_groups(np.vstack(groups), np.arange(20).repeat(30), "direct")
    for n, group in enumerate(groups):
        alone = cf.fit_groups(group, None, "direct")
        assert alone.status[0] == together.status[n]
        assert_allclose(alone.radius_0_std[0], together.radius_0_std[n], rtol=1e-9)
