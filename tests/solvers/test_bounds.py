import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.spatial import ConvexHull
from shapes import rotation, surface

import napari_conicfit as cf


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, 3, 5])
def test_a_box(d):
    rng, half = np.random.default_rng(d), np.arange(d, 0.0, -1)
    corners = np.array(list(itertools.product((-1, 1), repeat=d)))
    points = np.r_[corners, rng.uniform(-1, 1, (20, d))] * half @ rotation(d, rng) + 1e4
    for method, factor in (("enclosing", np.sqrt(d)), ("inscribed", 1)):
        fit = cf.fit_ellipsoid(points, method)
        assert fit.status == "ok"
        assert_allclose(fit.radii, factor * half, rtol=1e-6)
        assert_allclose(fit.center, 1e4, atol=1e-6)


@pytest.mark.parametrize("d", [2, 3, 6])
def test_a_simplex_has_steiners_ellipsoids(d):
    points = np.random.default_rng(d).normal(size=(d + 1, d))
    outer, inner = (cf.fit_ellipsoid(points, m) for m in ("enclosing", "inscribed"))
    assert_allclose(
        np.linalg.inv(outer.matrix), d * np.cov(points.T, bias=True), atol=1e-8
    )
    assert_allclose(inner.radii, outer.radii / d, rtol=1e-6)
    assert_allclose([inner.center, outer.center], [points.mean(0)] * 2, atol=1e-6)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("centred", [False, True])
def test_against_a_general_solver(d, centred):
    points, lower = np.random.default_rng(d).normal(size=(40, d)), np.tril_indices(d)
    facets = ConvexHull(points).equations

    def parts(theta):
        root = np.zeros((d, d))
        root[lower] = theta[d:]
        return root, theta[:d] * (not centred)

    conditions = {
        "enclosing": lambda root, c: 1 - (((points - c) @ root) ** 2).sum(1),
        "inscribed": lambda root, c: (
            -facets @ [*c, 1] - np.linalg.norm(facets[:, :d] @ root, axis=1)
        ),
    }
    for method, condition in conditions.items():
        best = minimize(
            lambda theta: -np.log(np.diag(parts(theta)[0]) ** 2).sum() / 2,
            np.r_[np.zeros(d), 0.1 * np.eye(d)[lower]],
            constraints={"type": "ineq", "fun": lambda x, f=condition: f(*parts(x))},
            method="SLSQP",
            options={"ftol": 1e-12, "maxiter": 500},
        )
        fit = cf.fit_ellipsoid(points, method, center=np.zeros(d) if centred else None)
        sign = 1 if method == "enclosing" else -1
        assert np.log(fit.radii).sum() == pytest.approx(sign * best.fun, abs=1e-6)


@pytest.mark.slow
def test_enclosing_in_many_dimensions_and_on_a_surface():
    rng = np.random.default_rng(0)
    for points in (rng.normal(size=(300, 25)), surface((5, 3, 2), 500, rng, 1e-3)):
        fit = cf.fit_ellipsoid(points, "enclosing")
        reach = np.linalg.norm((points - fit.center) @ fit.to_sphere, axis=1)
        assert reach.max() == pytest.approx(1, abs=1e-9)
        assert (reach > 1 - 1e-5).sum() > points.shape[1]


@pytest.mark.parametrize("method", ["enclosing", "inscribed"])
def test_groups_and_bad_input(method):
    square = np.array([[0, 0], [0, 2], [2, 0], [2, 2.0]])
    points = np.r_[square, [[9, 9], [np.nan, 0]], square[:2], [[0, 0], [1, 1], [2, 2]]]
    groups, weights = np.repeat([1, 2, 3], [6, 2, 3]), np.r_[1, 1, 1, 1, 0, 0, [1] * 5]
    table = cf.fit_groups(points, groups, method, weights=weights)
    assert table.status.tolist() == ["ok", "too_few_points", "flat"]
    assert table.radius_0[0] == pytest.approx(2**0.5 if method == "enclosing" else 1)
    with pytest.raises(ValueError, match="takes no weights"):
        cf.fit_ellipse(square, method, weights=[1, 2, 3, 4])
    with pytest.raises(ValueError, match="no option robust"):
        cf.fit_ellipse(square, method, robust=True)


def test_a_centre_outside_the_hull():
    with pytest.raises(cf.FitError, match="not inside the hull"):
        cf.fit_ellipse([[0, 0], [0, 2], [2, 0]], "inscribed", center=(3, 3))
