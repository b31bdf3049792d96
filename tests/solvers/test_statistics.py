"""Accuracy, error bars and outliers, over many seeded trials."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapes import arc, columns, cramer_rao, rotation, surface, turn, with_outliers

import napari_conicfit as cf


def trials(points, noise, count, **options):
    noisy = points + np.random.default_rng(0).normal(0, noise, (count, *points.shape))
    groups = np.arange(count).repeat(len(points))
    return cf.fit_groups(np.vstack(noisy), groups, **options), noisy


def rms_error(found, radii):
    return np.sqrt(np.mean((np.asarray(found) - radii) ** 2))


@pytest.mark.parametrize("above", [-1, 0], ids=["full", "half"])
@pytest.mark.parametrize("radii", [(100, 50), (30, 20, 10)])
def test_auto_reaches_the_cramer_rao_bound(radii, above):
    points, noise = (
        surface(radii, 200, np.random.default_rng(1), above=above),
        radii[-1] / 100,
    )
    table, _ = trials(points, noise, 2000)
    ratio = rms_error(columns(table, "radius"), radii) / cramer_rao(
        points, radii, noise
    )
    assert 0.9 < ratio < 1.1
    assert (table.status == "ok").all()


@pytest.mark.parametrize("start", [-60, 0, 30])
@pytest.mark.parametrize("noise", [0.5, 1])
def test_auto_is_no_worse_than_opencv_on_arcs(start, noise):
    table, noisy = trials(arc((100, 50), 100, (start, start + 120)), noise, 500)
    peers = [
        rms_error([np.sort(fit(p.astype(np.float32))[1]) / 2 for p in noisy], (50, 100))
        for fit in (cv2.fitEllipse, cv2.fitEllipseAMS, cv2.fitEllipseDirect)
    ]
    assert rms_error(columns(table, "radius"), (100, 50)) < 1.01 * min(peers)


@pytest.mark.parametrize("above", [-1, 0], ids=["full", "half"])
@pytest.mark.parametrize(
    ("radii", "options"),
    [
        ((100, 50), {}),
        ((30, 20, 10), {}),
        ((100, 50), {"method": "geometric"}),
        ((20, 20, 20), {"method": "sphere"}),
    ],
)
def test_intervals_hold_the_truth(radii, options, above):
    d, rng = len(radii), np.random.default_rng(2)
    axes = turn(0.6) if d == 2 else rotation(3, rng)
    points = surface(radii, 120, rng, above=above, axes=axes, center=5)
    table, _ = trials(points, radii[-1] / 100, 2000, **options)
    truth = {f"center_{i}": 5 for i in range(d)} | {
        f"radius_{i}": radii[i] for i in range(d)
    }
    size = np.pi * np.prod(radii)
    truth |= {"area": size, "orientation": 0.6} if d == 2 else {"volume": 4 / 3 * size}
    for name, value in truth.items():
        held = (np.abs(table[name] - value) < 1.96 * table[f"{name}_std"]).mean()
        assert 0.92 < held < 0.98, name


def test_weighted_intervals_hold_the_truth():
    noise = np.tile([[0.1], [1.0]], (50, 1))
    table, _ = trials(
        arc((100, 50)), noise, 2000, weights=np.tile(noise[:, 0] ** -2, 2000)
    )
    assert (
        0.92 < (np.abs(table.radius_0 - 100) < 1.96 * table.radius_0_std).mean() < 0.98
    )
    assert table.radius_0.std() < 0.03


def test_errors_on_a_single_fit_are_the_tables():
    table, (points,) = trials(arc((9, 4)), 0.1, 1)
    fit = cf.fit_ellipse(points)
    found = [*fit.center_std, *fit.radii_std, fit.area_std, fit.orientation_std]
    assert_allclose(found, table.filter(like="_std").iloc[0])
    assert np.isnan(cf.fit_ellipse(points[::20]).radii_std).all()


@pytest.mark.parametrize("method", ["auto", "direct", "geometric"])
@pytest.mark.parametrize("degrees", [(0, 20), (60, 105), (-30, 30)])
def test_short_arcs_are_flagged(method, degrees):
    table, _ = trials(arc((100, 50), 100, degrees), 0.5, 200, method=method)
    assert (table.status != "ok").all()
    if method == "auto":
        assert (table.status == "underdetermined").all()
        assert table.radius_0.max() < 300


@pytest.mark.parametrize(
    "radii", [(30, 1), (30, 30, 1), (30, 1, 1), (30, 9, 7, 5, 2, 1)]
)
def test_flat_and_long_shapes(radii):
    rng = np.random.default_rng(3)
    fit = cf.fit_ellipsoid(
        surface(radii, 2000, rng, 0.01, axes=rotation(len(radii), rng))
    )
    assert_allclose(fit.radii, radii, rtol=0.005)
    assert fit.status == "ok"


@pytest.mark.slow
@pytest.mark.parametrize("d", [4, 6, 12])
def test_caps_in_many_dimensions(d):
    rng, radii = np.random.default_rng(d), np.linspace(9, 4, d)
    fit = cf.fit_ellipsoid(
        surface(radii, 3000, rng, 0.01, above=0, axes=rotation(d, rng))
    )
    assert_allclose(fit.radii, radii, rtol=0.01)


@pytest.mark.parametrize("radii", [(100, 50), (30, 20, 10)])
def test_forty_percent_outliers(radii):
    rng, good = np.random.default_rng(4), 0
    for _ in range(60):
        points = with_outliers(radii, rng)
        fit = cf.fit_ellipsoid(points, robust=True)
        good += np.abs(fit.radii / radii - 1).max() < 0.03
        assert fit.inliers[:120].mean() > 0.95
        assert fit.inliers[120:].mean() < 0.25
    assert good >= 57
    assert cf.fit_ellipsoid(points).status != "ok"
    again = cf.fit_ellipsoid(points[::-1], robust=True)
    assert (again.inliers[::-1] == fit.inliers).all()


@pytest.mark.parametrize("noise", [0, 0.02])
def test_robust_keeps_good_clicks_and_drops_a_stray(noise):
    points = arc((10, 6), 14) + np.random.default_rng(0).normal(0, noise, (14, 2))
    assert cf.fit_ellipse(points, robust=True).inliers.all()
    inliers = cf.fit_ellipse(np.r_[points, [[3, 1]]], robust=True).inliers
    assert inliers.tolist() == [True] * 14 + [False]


@pytest.mark.parametrize("n", [40, 300])
@pytest.mark.parametrize("d", [2, 3])
def test_pure_noise_is_not_ok_but_an_ellipsoid_in_noise_is(d, n):
    rng = np.random.default_rng(0)
    noise = rng.uniform(-10, 10, (40, n, d))
    groups = np.arange(40).repeat(n)
    table = cf.fit_groups(noise.reshape(-1, d), groups, robust=True)
    assert set(table.status) <= {"poor_fit", "underdetermined"}
    radii = (9, 7, 5)[:d]
    noise[:, n // 4 :] = [surface(radii, n - n // 4, rng, 0.02) for _ in noise]
    table = cf.fit_groups(noise.reshape(-1, d), groups, robust=True)
    assert set(table.status) == {"ok"}
    assert_allclose(table.filter(regex=r"^radius_\d$"), [radii] * 40, rtol=0.01)


def arcs_with_strays(rng, count=50):
    """Each has 40 points on 240 degrees of a 30 x 12 ellipse, and 20 strays."""
    points = arc((30, 12), 40, (0, 240)) + rng.normal(0, 0.2, (count, 40, 2))
    return np.hstack([points, rng.uniform((-36, -15), (36, 15), (count, 20, 2))])


def test_robust_fits_are_the_same_with_unit_weights_and_one_by_one():
    clouds = arcs_with_strays(np.random.default_rng(0))
    points, groups = clouds.reshape(-1, 2), np.arange(50).repeat(60)
    plain = cf.fit_groups(points, groups, robust=True)
    weighted = cf.fit_groups(points, groups, robust=True, weights=np.ones(len(points)))
    assert_allclose(weighted.radius_0, plain.radius_0, rtol=1e-6)
    assert np.median(abs(plain.radius_0 / 30 - 1)) < 0.008
    single = [cf.fit_ellipse(cloud, robust=True).radii[0] for cloud in clouds[:10]]
    assert_allclose(single, plain.radius_0[:10], rtol=0.005)


def test_robust_fits_of_many_groups_take_a_centre_or_a_sphere():
    rng = np.random.default_rng(1)
    groups = np.arange(50).repeat(60)
    points = arcs_with_strays(rng).reshape(-1, 2)
    centred = cf.fit_groups(points, groups, robust=True, center=(0, 0))
    assert (centred[["center_0", "center_1"]] == 0).all(axis=None)
    assert_allclose(centred.radius_0, 30, rtol=0.015)
    circles = cf.fit_groups(points / (30, 12), groups, "sphere", robust=True)
    assert_allclose(circles[["radius_0", "radius_1"]], 1, rtol=0.015)
