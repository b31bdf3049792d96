"""Each method's options, and bad input."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapes import DATA, arc, directions, needs_data, rotation, surface

import napari_conicfit as cf
from napari_conicfit.solvers.batch.methods import METHODS
from napari_conicfit.solvers.estimators.projection import nearest_definite


def quadric(kind):
    u, t = np.random.default_rng(0).uniform((0.1, 0), (2, 2 * np.pi), (300, 2)).T
    width = {
        "hyperboloid": np.hypot(1, u - 1),
        "paraboloid": u**0.5,
        "cone": u,
        "cylinder": 1,
    }
    return np.c_[2 * width[kind] * np.cos(t), width[kind] * np.sin(t), u]


@pytest.mark.parametrize("method", ["auto", "direct", "geometric"])
@pytest.mark.parametrize("kind", ["hyperboloid", "paraboloid", "cone", "cylinder"])
def test_any_quadric_gives_a_flagged_ellipsoid(kind, method):
    fit = cf.fit_ellipsoid(quadric(kind), method)
    assert np.isfinite(fit.radii).all()
    assert fit.status != "ok"
    assert method != "auto" or fit.radii[0] < 15


@pytest.mark.parametrize("limit", [15, 10])
def test_max_radius_ends_the_search_at_the_limit(limit):
    fit = cf.fit_ellipsoid(quadric("paraboloid"), "direct", max_radius=limit)
    assert 0.999 * limit < fit.radii[0] <= limit
    assert fit.status == "underdetermined"


@pytest.mark.parametrize("method", ["auto", "direct", "geometric"])
@pytest.mark.parametrize("radii", [(10, 3), (10, 4, 3)])
def test_max_radius(method, radii):
    points = surface(radii, 100, np.random.default_rng(0), 0.01)
    assert_allclose(
        cf.fit_ellipsoid(points, method, max_radius=11).radii, radii, rtol=0.01
    )
    bounded = cf.fit_ellipsoid(points, method, max_radius=9)
    assert bounded.radii[0] <= 9
    assert bounded.status != "ok"
    with pytest.raises(cf.FitError, match="max_radius"):
        cf.fit_ellipsoid(points, method, max_radius=1)


def test_k_covers_ratios_down_to_its_root():
    points = surface((10, 10, 2.1), 200, np.random.default_rng(0))
    assert_allclose(cf.fit_ellipsoid(points, "direct", k=25).radii, (10, 10, 2.1))
    four = cf.fit_ellipsoid(points, "direct", k=4)
    assert four.radii[0] / four.radii[2] < 2
    assert four.status != "ok"
    three, ball = (
        cf.fit_ellipsoid(points, "direct", k=3),
        cf.fit_ellipsoid(points, "sphere"),
    )
    assert_allclose(three.radii, ball.radii)
    with pytest.raises(cf.FitError, match="not an ellipsoid"):
        cf.fit_ellipsoid(quadric("hyperboloid") * (1, 1, 0.2), "gradient")


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_coplanar_points(method):
    points = (
        np.c_[arc((5, 3)), np.zeros(100)] @ rotation(3, np.random.default_rng(0)) + 4
    )
    with pytest.raises(cf.FitError, match="coplanar"):
        cf.fit_ellipsoid(points, method)
    fit = cf.fit_ellipsoid(points, method, allow_degenerate=True)
    assert fit.status == "underdetermined"
    assert_allclose(fit.center, 4)
    assert_allclose(fit.distance(points), 0, atol=1e-6)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_two_slices_do_not_fix_an_ellipsoid(noise):
    rings = [
        np.c_[np.full(20, z), arc((8, 6), 20) * np.sqrt(1 - z * z / 25)]
        for z in (-1, 3)
    ]
    points = np.vstack(rings) + np.random.default_rng(0).normal(0, noise, (40, 3)) * (
        0,
        1,
        1,
    )
    fit = cf.fit_ellipsoid(points)
    assert fit.status == "underdetermined"
    assert fit.radii[0] < 20


@pytest.mark.parametrize("method", METHODS)
def test_fixed_centre(method):
    rng, radii = (
        np.random.default_rng(0),
        (5, 5, 5) if method == "sphere" else (6, 5, 3),
    )
    points = surface(radii, 4000, rng, 0.002)
    if method == "moments":
        points *= rng.random((4000, 1)) ** (1 / 3)
    fit = cf.fit_ellipsoid(points + 2, method, center=(2, 2, 2))
    assert_allclose(fit.center, 2, atol=1e-12)
    assert_allclose(
        fit.radii, radii, rtol=0.03 if method in ("moments", "inscribed") else 0.003
    )
    assert fit.status == "ok"


def test_fixed_centre_needs_fewer_points():
    assert_allclose(
        cf.fit_ellipse(arc((5, 2), 3, (10, 80)), center=(0, 0)).radii, (5, 2)
    )


@pytest.mark.parametrize(
    "method", [m for m in METHODS if m not in ("projection", "enclosing", "inscribed")]
)
def test_weights_count_as_repeats(method):
    rng = np.random.default_rng(0)
    points, weights = surface((6, 5, 3), 60, rng, 0.05), rng.integers(0, 4, 60)
    weighted = cf.fit_ellipsoid(points, method, weights=weights)
    repeated = cf.fit_ellipsoid(points.repeat(weights, axis=0), method)
    assert_allclose(
        [*weighted.radii, weighted.rms], [*repeated.radii, repeated.rms], rtol=1e-6
    )
    assert (weighted.inliers == (weights > 0)).all()


@pytest.mark.parametrize("filled", [False, True])
def test_projection_in_five_dimensions(filled):
    rng, radii = np.random.default_rng(0), (8, 6.5, 5, 3.5, 2)
    points = surface(radii, 50_000, rng, axes=rotation(5, rng))
    fit = cf.fit_ellipsoid(
        points * rng.random((50_000, 1)) ** (0.2 * filled) + 3, "projection"
    )
    assert_allclose(fit.radii, radii, rtol=0.04 if filled else 0.01)
    assert_allclose(fit.center, 3, atol=0.05)
    assert fit.status == "ok"
    assert [entry["rank"] for entry in fit.diagnostics] == [6] * 10


def test_projection_diagnoses_exact_data():
    (entry,) = cf.fit_ellipse(arc((5, 2)), "projection").diagnostics
    assert (entry["plane"], entry["rank"]) == ((0, 1), 5)
    assert entry["residual"] < 1e-12 < entry["singular_values"][4]


def test_projection_says_when_it_made_the_matrix_definite():
    shape, changed = nearest_definite(np.array([[1.0, 2], [2, 1]]))
    assert changed
    assert_allclose(shape, 1.5, atol=1e-7)
    rng = np.random.default_rng(0)
    thin = (surface((9, 8, 0.02), 25, rng, axes=rotation(3, rng)) for _ in range(20))
    assert "not_definite" in {cf.fit_ellipsoid(p, "projection").status for p in thin}


@pytest.mark.slow
def test_projection_in_twenty_dimensions_is_small_and_frank():
    points = directions(20, 5000, np.random.default_rng(0)).repeat(20, axis=0)
    tracemalloc.start()
    fit = cf.fit_ellipsoid(points, "projection")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**28
    assert fit.radii[0] < 0.9  # so few points do not reach the outlines
    assert fit.status != "ok"


def test_moments_flags_a_surface():
    assert cf.fit_ellipse(arc((5, 2)), "moments").status == "poor_fit"


@needs_data
@pytest.mark.parametrize("name", ["droplet.csv", "magnetometer.txt"])
def test_geometric_has_the_least_distance(name):
    points = cf.read_points(DATA / "points" / name).data[:, -3:]
    fits = {method: cf.fit_ellipsoid(points, method) for method in METHODS}
    rms = {
        method: np.sqrt(np.mean(f.distance(points) ** 2)) for method, f in fits.items()
    }
    assert_allclose([fit.rms for fit in fits.values()], list(rms.values()))
    assert rms["auto"] >= rms["geometric"] * (1 - 1e-12)
    assert all(rms[m] > rms["geometric"] for m in set(METHODS) - {"auto", "geometric"})


RING = arc((5, 2), 20)


@pytest.mark.parametrize(
    ("points", "options", "cause"),
    [
        (RING[:4], {}, "at least 5 .* got 4"),
        (np.empty((0, 3)), {}, "at least 9"),
        (RING[:3].repeat(5, axis=0), {}, "repeated"),
        (np.ones((30, 3)), {}, "repeated"),
        (np.c_[:9, :18:2], {}, "collinear"),
        (np.c_[:12, :12, :12], {}, "collinear"),
        (np.r_[RING, [[np.nan, 0]]], {}, "Point 20 holds NaN"),
        (np.r_[[[np.inf, 0]], RING], {"robust": True}, "infinity"),
        (np.ma.masked_greater(RING, 4.9), {}, "NaN"),
        (RING.ravel(), {}, "shape"),
        (RING[:, :1], {}, "shape"),
        ([[1, 2], [3]], {}, "real numbers"),
        (RING + 0j, {}, "complex"),
        (RING, {"weights": -np.ones(20)}, "negative"),
        (RING, {"weights": np.ones(3)}, "weights must have shape"),
        (RING, {"weights": np.zeros(20)}, "weight 0"),
        (RING, {"center": (1, 2, 3)}, "center"),
        (np.zeros((9, 51)), {}, "limited to 50 dimensions"),
        (np.zeros((9, 101)), {"method": "projection"}, "limited to 100 dimensions"),
    ],
)
def test_bad_points_name_their_cause(points, options, cause):
    with pytest.raises(cf.FitError, match=cause):
        cf.fit_ellipsoid(points, **options)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_refuses_a_line(method):
    with pytest.raises(cf.FitError, match="collinear"):
        cf.fit_ellipse(np.c_[:9, :18:2], method)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "best"}, "Choose from auto"),
        ({"k": 5}, "no option k"),
        ({"method": "direct", "k": 2}, "at least 4"),
        ({"method": "moments", "robust": True}, "no option robust"),
        ({"max_radius": 0}, "positive"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        cf.fit_ellipse(RING, **options)


def test_fit_ellipse_is_for_2d():
    with pytest.raises(cf.FitError, match="Transpose"):
        cf.fit_ellipse(RING.T)
