"""Points that give a wrong fit do not give an `ok` one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapes import arc, columns, directions, solid, surface
from skimage.measure import find_contours

import napari_conicfit as cf


def noisy(points, noise, seed):
    return points + np.random.default_rng(seed).normal(0, noise, np.shape(points))


@pytest.mark.parametrize("fit", [cf.fit_ellipse, cf.fit_conic])
@pytest.mark.parametrize(
    ("repeats", "slip"), [(0, 0), (1, 0), (1, 0.01), (1, 0.3), (5, 0), (5, 0.01)]
)
def test_repeated_points_are_no_evidence(fit, repeats, slip):
    for seed in range(60):
        points = noisy(arc((100, 50), 5, (0, 100)), 0.5, seed)
        points = np.r_[points, noisy(points[:repeats], slip, seed + 99)]
        assert fit(points).status != "ok"
    ring = arc((100, 50), 5)
    assert fit(np.r_[ring, noisy(ring[:repeats], slip, 0)]).status == "ok"


@pytest.mark.parametrize(("count", "times"), [(30, 2), (30, 500), (5000, 2)])
@pytest.mark.parametrize("d", [2, 3])
def test_repeats_do_not_shrink_the_errors(d, count, times):
    points = surface((9, 6, 4)[:d], count, np.random.default_rng(0), 0.05)
    once, again = (cf.fit_ellipsoid(np.tile(points, (n, 1))) for n in (1, times))
    assert_allclose(again.radii_std, once.radii_std, rtol=1e-5)


def contour(mask):
    (path,) = find_contours(np.pad(mask, 1), 0.5)
    return path


@pytest.mark.parametrize("method", ["auto", "direct", "geometric", "gradient"])
@pytest.mark.parametrize("lost", [0.12, 0.25, 0.4])
def test_the_contour_of_a_cut_ellipse(method, lost):
    whole = solid((210, 270), (104.3, 135.2), (100, 130))
    points = contour(whole[4 + round(200 * lost) :])
    fit = cf.fit_ellipse(points, method)
    assert (fit.status, fit.reason[:11]) == ("poor_fit", "a flat side")
    assert cf.fit_conic(points).status == "poor_fit"
    assert cf.fit_ellipse(points[::20], method).status != "ok"
    assert_allclose(cf.fit_ellipse(points, robust=True).radii, (130, 100), rtol=0.01)
    assert cf.fit_ellipse(contour(whole), method).status == "ok"


@pytest.mark.parametrize("d", [2, 3, 4])
def test_a_flat_side_in_any_dimension(d):
    points = directions(d, 900, np.random.default_rng(0))
    points[:, 0] = points[:, 0].clip(max=0.5)
    fit = cf.fit_ellipsoid(noisy(points * np.linspace(13, 10, d), 0.02, 0))
    assert fit.status == "poor_fit"


@pytest.mark.parametrize("d", [2, 3])
def test_the_outline_of_two_balls(d):
    points = 20 * directions(d, 400, np.random.default_rng(0), above=-0.75, axis=0)
    points[:, 0] = (points[:, 0] + 15) * np.resize([1, -1], 400)
    assert cf.fit_ellipsoid(points).status == "poor_fit"


def test_a_small_pattern_widens_the_errors():
    t = np.linspace(0, 1.4 * np.pi, 500)
    fit = cf.fit_ellipse(
        np.c_[50 * np.cos(t), 30 * np.sin(t)] * (1 + 0.03 * np.cos(4 * t))[:, None]
    )
    assert fit.status == "ok"
    assert (np.abs(fit.radii - (50, 30)) < 1.96 * fit.radii_std).all()
    assert (fit.radii_std > 0.3).all()  # as independent points they would give 0.1


@pytest.mark.parametrize("d", [2, 3])
def test_noise_is_no_pattern(d):
    rng = np.random.default_rng(0)
    points = np.vstack([surface((12, 10, 9)[:d], 200, rng, 0.7) for _ in range(400)])
    table = cf.fit_groups(points, np.arange(400).repeat(200))
    assert (table.status == "ok").all()
    assert (table.radius_0_std < 1.5 * table.radius_0_std.median()).mean() > 0.99


def test_an_arc_is_no_line():
    line = cf.fit_line(arc((50, 50), 60, (0, 50)))
    assert (line.status, "line" in line.reason) == ("poor_fit", True)
    assert cf.fit_line(noisy(np.c_[:60, :60], 3, 0)).status == "ok"


def test_projection_takes_weights():
    points, weights = np.r_[arc((10, 6), 60), [[13, 2]]], np.r_[np.ones(60), 1e-9]
    assert cf.fit_ellipse(points, "projection").radii[0] > 10.5
    assert_allclose(
        cf.fit_ellipse(points, "projection", weights=weights).radii, (10, 6), 1e-4
    )


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize(("d", "count"), [(2, 6), (2, 7), (2, 9), (3, 11), (3, 14)])
@pytest.mark.slow
def test_a_stray_among_few_points(d, count, noise):
    rng, right, wrong, radii = np.random.default_rng(0), 0, 0, (10, 8, 6)[:d]
    for seed in range(100):
        good = arc(radii, count, (seed, seed + 360 - 360 / count)) if d == 2 else None
        good = noisy(
            good
            if d == 2
            else max(
                (surface(radii, count, rng) for _ in range(30)),
                key=lambda x: np.sort(np.linalg.norm(x - x[:, None], axis=2))[
                    :, 1
                ].min(),
            ),
            noise,
            seed,
        )
        stray = directions(d, 1, rng) * radii * rng.choice([0.5, 1.6])
        fit = cf.fit_ellipsoid(np.r_[good, stray], robust=True)
        close = np.abs(fit.radii / radii - 1).max() < 0.05
        right += close and not fit.inliers[-1]
        wrong += fit.status == "ok" and not close
        assert cf.fit_ellipsoid(good, robust=True).inliers.all()
    assert right >= 85
    assert wrong <= 2


def test_robust_says_when_it_cannot_tell():
    ring = arc((10, 6), 5)
    assert cf.fit_ellipse(ring, robust=True).reason.startswith("too few points to tell")
    assert cf.fit_ellipse(np.r_[ring, [[6, 3]]], robust=True).status != "ok"
    assert cf.fit_ellipse(arc((10, 6), 6), robust=True).status == "ok"


@pytest.mark.parametrize(
    ("place", "spread"), [(1, 0.2), (1, 0), (0.4, 0.2), (1.5, 0.5)]
)
@pytest.mark.parametrize("d", [2, 3])
def test_robust_with_a_dense_cluster(d, place, spread):
    rng, radii = np.random.default_rng(0), np.array((50, 40, 30)[:d])
    for _ in range(5):
        spot = place * surface(radii, 1, rng) + rng.normal(0, spread, (1200, d))
        strays = rng.uniform(-60, 60, (40, d))
        fit = cf.fit_ellipsoid(
            np.r_[surface(radii, 300, rng, 0.2), spot, strays], robust=True
        )
        assert_allclose(fit.radii, radii, rtol=0.01)
        assert fit.status == "ok"
        assert (fit.inliers[300:1500].mean() > 0.9) == (place == 1)


def test_robust_finds_a_small_object_among_far_strays():
    rng = np.random.default_rng(0)
    points = np.r_[surface((5, 3), 100, rng, 0.02), rng.uniform(-900, 900, (9, 2))]
    assert_allclose(cf.fit_ellipse(points, robust=True).radii, (5, 3), rtol=0.01)


@pytest.mark.parametrize(
    "options", [{}, {"robust": True}, {"method": "sampson"}, {"shape": "conic"}]
)
def test_nan_of_weight_zero_and_opencvs_contours(options):
    points = np.r_[[[np.nan, 1], [np.inf, 0]], arc((5, 3), 12)][:, None]
    weights = np.r_[0, 0, np.ones(12)]
    table = cf.fit_groups(points, None, weights=weights, **options)
    assert_allclose(columns(table, "radius"), [(5, 3)])
    assert_allclose(columns(table, "centroid"), 0, atol=1e-12)
    assert (table.status[0], table.reason[0]) == ("ok", "")
    assert_allclose(cf.fit_ellipse(points, weights=weights).radii, (5, 3))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "moments"},
        {"method": "projection"},
        {"shape": "conic"},
        {"shape": "line"},
    ],
)
def test_every_flag_has_a_reason(options):
    rng = np.random.default_rng(0)
    parts = [
        rng.normal(size=(40, 2)),
        noisy(arc((9, 4), 30, (0, 30)), 0.1, 0),
        np.c_[:9, :9],
    ]
    parts += [np.ones((1, 2)), np.full((6, 2), np.nan), arc((9, 4))]
    table = cf.fit_groups(
        np.vstack(parts), np.arange(6).repeat(list(map(len, parts))), **options
    )
    assert (table.reason.str.contains(": ") == (table.status != "ok")).all()
    assert (table.status != "ok").sum() >= 3
