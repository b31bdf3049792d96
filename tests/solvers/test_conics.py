import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eig
from shapes import arc, rotation, turn

import napari_conicfit as cf
from napari_conicfit.solvers.batch.methods import CONIC_METHODS

T = np.linspace(-1.5, 1.2, 30)
ANY_KIND = [method for method in CONIC_METHODS if method != "direct"]


def placed(u, v):
    return np.c_[u, v] @ turn(0.4) + (7, -3)


def design(points):
    x, y = points.T
    return np.c_[x * x, x * y, y * y, x, y, 1 + 0 * x]


def slopes(points):
    x, y = points.T
    o = 0 * x
    return np.c_[2 * x, y, o, o + 1, o, o], np.c_[o, x, 2 * y, o, o + 1, o]


@pytest.mark.parametrize("method", CONIC_METHODS)
def test_ellipse(method):
    conic = cf.fit_conic(arc((5, 3), angle=0.4, center=(7, -3)), method)
    assert (conic.kind, conic.status) == ("ellipse", "ok")
    found = [*conic.center, *conic.radii, conic.orientation, conic.eccentricity]
    assert_allclose(found, [7, -3, 5, 3, 0.4, 0.8])


@pytest.mark.parametrize("method", ANY_KIND)
def test_hyperbola(method):
    points = placed(3 * np.cosh(T), 4 * np.sinh(T))
    conic = cf.fit_conic(points, method)
    assert conic.kind == "hyperbola"
    found = [*conic.center, *conic.radii, conic.orientation, conic.eccentricity]
    assert_allclose(found, [7, -3, 3, 4, 0.4, 5 / 3])
    assert_allclose(conic.vertex, placed(3, 0)[0])
    branches = conic.sample((-20, -20), (20, 20))
    assert len(branches) == 2
    assert_allclose(design(np.vstack(branches)) @ conic.coefficients, 0, atol=1e-9)


@pytest.mark.parametrize("method", ANY_KIND)
def test_parabola(method):
    conic = cf.fit_conic(placed(-(T**2) / 2, T), method)
    assert conic.kind == "parabola"
    assert_allclose(
        [*conic.vertex, conic.focal_length, conic.orientation], [7, -3, 0.5, 0.4]
    )
    assert_allclose(conic.axes[0], -turn(0.4)[0])
    (path,) = conic.sample((0, -9), (9, 2))
    u, v = ((path - (7, -3)) @ turn(0.4).T).T
    assert_allclose(u, -(v**2) / 2, atol=1e-8)
    assert np.ptp(v) > 4


@pytest.mark.parametrize(
    ("coefficients", "kind", "paths"),
    [
        ([1, 0, -1, 0, 0, 0], "intersecting_lines", 2),
        ([1, 0, 0, 0, 0, -1], "parallel_lines", 2),
        ([1, 0, 0, -2, 0, 1], "line", 1),
        ([0, 0, 0, 1, 1, -1], "line", 1),
        ([1, 0, 1, 0, 0, 0], "point", 0),
        ([1, 0, 1, 0, 0, 1], "empty", 0),
    ],
)
def test_degenerate_conics(coefficients, kind, paths):
    conic = cf.Conic(coefficients)
    found = conic.sample((-3, -3), (3, 3))
    assert (conic.kind, len(found)) == (kind, paths)
    for path in found:
        assert_allclose(design(path) @ coefficients, 0, atol=1e-12)


NOISY = arc((5, 3), 60, (0, 200), 0.4, (2, 1)) + np.random.default_rng(0).normal(
    0, 0.1, (60, 2)
)


@pytest.mark.parametrize(
    ("method", "constraint"),
    [
        ("gradient", sum(s.T @ s for s in slopes(NOISY)) / 60),
        ("bookstein", np.diag([1, 0.5, 1, 0, 0, 0])),
        ("trace", np.outer([1, 0, 1, 0, 0, 0], [1, 0, 1, 0, 0, 0])),
        ("constant", np.diag([0, 0, 0, 0, 0, 1.0])),
    ],
)
def test_each_method_solves_its_own_eigenproblem(method, constraint):
    values, vectors = eig(constraint, design(NOISY).T @ design(NOISY))
    best = vectors[:, values.real.argmax()].real
    best /= np.sqrt(best @ constraint @ best)
    found = cf.fit_conic(NOISY, method).coefficients
    assert_allclose(found, best * np.sign(best @ found), atol=1e-8)


def test_sampson_has_the_least_first_order_distance():
    rms = {method: cf.fit_conic(NOISY, method).rms for method in CONIC_METHODS}
    assert min(rms, key=rms.get) == "sampson"
    conic = cf.fit_conic(NOISY, "sampson")
    distances = (
        design(NOISY)
        @ conic.coefficients
        / np.hypot(*(slopes(NOISY) @ conic.coefficients))
    )
    assert conic.rms == pytest.approx(np.sqrt(np.mean(distances**2)))
    assert_allclose(cf.fit_ellipse(NOISY, "sampson").radii, conic.radii, rtol=1e-6)


def test_a_short_arc_is_flagged():
    points = arc((50, 30), 60, (0, 40)) + np.random.default_rng(0).normal(
        0, 0.2, (60, 2)
    )
    assert cf.fit_conic(points).status == "underdetermined"


@pytest.mark.parametrize("angle", [0, 0.7, np.pi / 2])
def test_line(angle):
    points = np.c_[np.arange(8).repeat(2), np.tile([0.1, -0.1], 8)] @ turn(angle) + (
        1e6,
        5,
    )
    line = cf.fit_line(points)
    assert line.orientation == pytest.approx(angle, abs=1e-9)
    assert np.hypot(*line.coefficients[:2]) == pytest.approx(1)
    assert_allclose([line.rms, *np.abs(line.distance(points))], 0.1, rtol=1e-6)
    assert line.status == "ok"


def test_bad_input():
    assert cf.fit_line(arc((5, 5))).status == "poor_fit"
    with pytest.raises(cf.FitError, match="repeated"):
        cf.fit_line([[1, 1]] * 3)
    with pytest.raises(cf.FitError, match="collinear"):
        cf.fit_conic(np.c_[:9, :9])
    with pytest.raises(cf.FitError, match="one line"):
        cf.fit_conic([(0, 1), (0, 2), (0, 3), (2, 3), (0, 4)])


@pytest.mark.parametrize("offset", [0, 1e3, 1e5])
def test_exact_parabolas_in_one_batch_stay_parabolas(offset):
    """Normal equations would square the rounding, and make them long ellipses."""
    rng = np.random.default_rng(0)
    x = np.linspace(-3, 5, 30)
    focal_lengths = rng.uniform(0.3, 4, 40)
    clouds = [
        np.c_[x, x**2 / (4 * f)] @ rotation(2, rng) + offset for f in focal_lengths
    ]
    table = cf.fit_groups(np.vstack(clouds), np.arange(40).repeat(30), shape="conic")
    assert set(table.kind) == {"parabola"}
    assert_allclose(table.focal_length, focal_lengths, rtol=1e-6)
