"""A group gets the same fit alone and among others."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapes import arc, columns, surface

import napari_conicfit as cf
from napari_conicfit.solvers.algorithms.dense_clusters import outside_dense_clusters
from napari_conicfit.solvers.batch.methods import CONIC_METHODS


def mixed_groups():
    rng, t = np.random.default_rng(0), np.linspace(-1.5, 1.5, 40)
    shapes = [
        *(arc((30, 12), 40, (0, span), 0.4) for span in (350, 200, 120, 50)),
        np.c_[8 * np.cosh(t), 5 * np.sinh(t)],
        arc((30, 20), 40).clip(max=(15, 99)),
        np.c_[20 * t, 9 * t],
    ]
    return [
        x + 50 + rng.normal(0, noise, x.shape) for x in shapes for noise in (0.02, 0.3)
    ]


def together(groups, *arguments, **options):
    numbers = np.arange(len(groups)).repeat([len(group) for group in groups])
    return cf.fit_groups(np.vstack(groups), numbers, *arguments, **options)


@pytest.mark.parametrize("method", CONIC_METHODS)
def test_all_groups_at_once_give_what_each_gives_alone(method):
    groups = mixed_groups()
    table = together(groups, method, shape="conic")
    assert {"ok", "underdetermined"} <= set(table.status)
    for group, row in zip(groups, table.itertuples(), strict=True):
        fit = cf.fit_conic(group, method)
        assert (row.status, row.kind) == (fit.status, fit.kind)
        if fit.status == "ok" and fit.kind in ("ellipse", "hyperbola"):
            assert_allclose([row.radius_0, row.radius_1], fit.radii, rtol=1e-5)
            assert_allclose(row.rms, fit.rms, rtol=1e-5)


def test_lines_at_once_are_those_of_each_alone():
    groups = mixed_groups()
    table, fits = together(groups, shape="line"), [cf.fit_line(x) for x in groups]
    assert table.status.tolist() == [fit.status for fit in fits]
    assert_allclose(table.rms, [fit.rms for fit in fits])


@pytest.mark.parametrize("radii", [(30, 12), (30, 20, 12)])
def test_robust_groups_lose_their_strays(radii):
    rng = np.random.default_rng(0)
    clean = [surface(radii, 60, rng, 0.2) for _ in range(40)]
    strays = [rng.uniform(0.2, 0.6) * x[:15] for x in clean]
    table = together(list(map(np.vstack, zip(clean, strays, strict=True))), robust=True)
    assert_allclose(table.radius_0, together(clean).radius_0, rtol=0.01)
    assert (table.n_inliers.median(), set(table.status)) == (60, {"ok"})


def test_spots_are_found_in_each_group():
    rng, ring = np.random.default_rng(0), arc((30, 20), 60)
    piled = np.r_[ring, rng.normal((5, 3), 0.05, (90, 2)), rng.normal(-8, 0.1, (20, 2))]
    voters, radii = outside_dense_clusters(
        np.r_[ring, piled].T.copy(), np.array([0, 60, 230]), 5
    )
    assert voters.tolist() == [True] * 120 + [False] * 110
    assert not radii[0].any()
    assert 0.1 < radii[1, 0] < radii[1, 1] < 1


@pytest.mark.parametrize("noise", [0.01, 0.3])
def test_a_stretch_that_is_dense_by_chance_keeps_its_vote(noise):
    rng = np.random.default_rng(1)
    groups = [surface((30, 9), 50, rng, noise) for _ in range(300)]
    dense = [
        x
        for x in groups
        if outside_dense_clusters(x.T.copy(), np.r_[0, 50], 5)[1].any()
    ]
    assert len(dense) > 30
    alone = [cf.fit_ellipse(x, robust=True).inliers.sum() for x in dense]
    for kept in (np.array(alone), together(dense, robust=True).n_inliers):
        assert (kept < 47).sum() <= 2


@pytest.mark.slow
@pytest.mark.parametrize("d", [4, 9])
def test_groups_in_more_than_three_dimensions(d):
    rng, radii = np.random.default_rng(0), np.linspace(9, 4, d)
    table = together([surface(radii * size, 300, rng, 1e-4) for size in (1, 2)])
    assert_allclose(columns(table, "radius"), [radii, 2 * radii], rtol=1e-3)
