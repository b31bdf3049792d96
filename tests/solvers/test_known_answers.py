"""Published values, and inputs of the kinds that broke other tools."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eig
from shapes import arc, rotation, surface

import napari_conicfit as cf
from napari_conicfit.solvers.algorithms.direct import eliminate

GANDER = np.c_[[1, 2, 5, 7, 9, 3, 6, 8], [7, 6, 8, 7, 5, 7, 2, 4]]
EXACT = ["auto", "direct", "gradient", "sampson", "geometric", "projection"]


@pytest.mark.parametrize(
    ("method", "center", "radii"),
    [
        ("direct", (5.063878, 5.069753), (3.775664, 2.642334)),
        ("geometric", (2.699612, 3.815957), (6.518723, 3.031886)),
    ],
)
def test_gander_golub_strebel(method, center, radii):
    fit = cf.fit_ellipse(GANDER, method)
    assert_allclose([fit.center, fit.radii], [center, radii], atol=2e-6)


def test_int32_does_not_overflow():
    x = [622, 677, 792, 873, 900, 918, 926, 926, 902]
    y = [339, 337, 331, 317, 309, 300, 289, 283, 270]
    fit = cf.fit_ellipse(np.c_[x, y].astype(np.int32), "direct")
    assert_allclose(
        [*fit.center, *fit.radii], [662.329, 292.979, 264.562, 45.313], atol=1e-3
    )


@pytest.mark.parametrize("method", EXACT)
def test_four_of_five_on_a_line(method):
    with pytest.raises(cf.FitError, match="one line|rank"):
        cf.fit_ellipse([(0, 1), (0, 2), (0, 3), (2, 3), (0, 4)], method)


@pytest.mark.parametrize("method", EXACT)
def test_two_distant_triples(method):
    points = [(30, 105), (25, 110), (30, 115), (250, 105), (255, 110), (250, 115)]
    fit = cf.fit_ellipse(points, method)
    assert_allclose([*fit.center, *fit.radii], [140, 110, 115, 17.1432], atol=1e-4)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("n", [100, 360, 1000])
@pytest.mark.parametrize("radii", [(17, 16.5), (17, 17)])
def test_exact_near_circles(method, n, radii):
    fit = cf.fit_ellipse(arc(radii, n), method)
    assert_allclose(fit.radii, radii, rtol=1e-10)
    assert fit.status == "ok"


@pytest.mark.parametrize("method", [*EXACT[:-1], "sphere"])
@pytest.mark.parametrize("d", [2, 3, 5])
def test_exact_spheres(method, d):
    fit = cf.fit_ellipsoid(
        surface([4] * d, 200, np.random.default_rng(0), center=7), method
    )
    assert_allclose([fit.center, fit.radii], [[7] * d, [4] * d], rtol=1e-10)
    assert fit.status == "ok"


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(
    ("center", "dtype", "tolerance"),
    [
        ((1500, 1250), float, 1e-10),
        ((1500, 1250), np.float32, 1e-4),
        ((1e8, -1e8), float, 1e-7),
    ],
)
def test_far_from_the_origin(method, center, dtype, tolerance):
    fit = cf.fit_ellipse(
        arc((2.6, 2.4), 60, angle=0.4, center=center).astype(dtype), method
    )
    assert_allclose(
        [fit.center, fit.radii], [center, (2.6, 2.4)], rtol=0, atol=tolerance
    )


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("degrees", [45, -45, 0, 90])
def test_special_angles(method, degrees):
    fit = cf.fit_ellipse(arc((5, 2), angle=np.radians(degrees), center=(3, 1)), method)
    assert fit.orientation == pytest.approx(np.radians(degrees), abs=1e-9)
    assert_allclose(fit.radii, (5, 2))
    assert fit.axes[0, int(degrees == 90)] > 0


def test_direct_is_opencvs():
    points = arc((90, 40), 60, (0, 200), 0.5) + np.random.default_rng(0).normal(
        0, 2, (60, 2)
    )
    center, diameters, _ = cv2.fitEllipseDirect(points.astype(np.float32))
    fit = cf.fit_ellipse(points, "direct")
    assert_allclose(
        [fit.center, 2 * fit.radii[::-1]], [center, sorted(diameters)], atol=1e-3
    )


def test_elimination_gives_the_papers_reduced_matrix():
    x, y = np.random.default_rng(0).normal(size=(2, 30))
    d1, d2 = np.c_[x * x, x * y, y * y], np.c_[1 + 0 * x, x, y]
    s1, s2, s3 = d1.T @ d1, d1.T @ d2, d2.T @ d2
    design, reduced = np.c_[d2, d1], np.empty((3, 3))
    eliminate(design.T @ design, False, reduced, np.empty((3, 6)))
    assert_allclose(30 * reduced, s1 - s2 @ np.linalg.inv(s3) @ s2.T)


def li_griffiths(points, k):
    """The paper's eigenproblem, as it is printed."""
    x, y, z = points.T
    design = np.c_[
        x * x, y * y, z * z, 2 * y * z, 2 * x * z, 2 * x * y, 2 * points, 1 + 0 * x
    ]
    s = design.T @ design
    constraint = np.diag([0.0] * 3 + [-k] * 3)
    constraint[:3, :3] = k / 2 - 1 - k / 2 * np.eye(3)
    back = -np.linalg.solve(s[6:, 6:], s[6:, :6])
    values, vectors = eig(s[:6, :6] + s[:6, 6:] @ back, constraint)
    a, b, c, f, g, h = v = vectors[:, values.real.argmax()].real
    *linear, constant = back @ v
    form = np.array([[a, h, g], [h, b, f], [g, f, c]])
    center = -np.linalg.solve(form, linear)
    squares = (center @ form @ center - constant) / np.linalg.eigvalsh(form)
    return center, np.sqrt(np.sort(squares)[::-1])


@pytest.mark.parametrize("k", [3.2, 4, 10, 1000])
def test_direct_solves_the_papers_eigenproblem(k):
    rng = np.random.default_rng(1)
    points = surface(
        (9, 5, 3), 200, rng, 0.2, above=-0.3, axes=rotation(3, rng), center=2
    )
    fit = cf.fit_ellipsoid(points, "direct", k=k)
    assert_allclose([fit.center, fit.radii], li_griffiths(points, k), rtol=1e-8)
