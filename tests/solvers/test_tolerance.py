"""With a tolerance, a robust fit finds a shape that is a small part of the points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapes import arc, surface

import napari_conicfit as cf


@pytest.mark.parametrize("seed", range(3))
def test_a_ball_on_a_shaft(seed):
    rng = np.random.default_rng(seed)
    head = surface((23, 23, 23), 600, rng, 0.3, above=-0.5, center=(5, 7, 9))
    angles, heights = rng.uniform(0, 2 * np.pi, 1400), rng.uniform(-120, -10, 1400)
    shaft = np.c_[14 * np.cos(angles) - heights / 3, 14 * np.sin(angles), heights]
    fit = cf.fit_ellipsoid(
        np.r_[head, shaft], method="sphere", robust=True, tolerance=1
    )
    assert_allclose(fit.center, (5, 7, 9), atol=0.2)
    assert_allclose(fit.radii, 23, atol=0.15)


def test_an_ellipse_among_twice_as_many_other_points():
    rng = np.random.default_rng(0)
    points = np.r_[arc((30, 18), 100), rng.uniform(-50, 50, (200, 2))]
    fit = cf.fit_ellipse(points, robust=True, tolerance=0.5)
    assert_allclose(fit.radii, (30, 18), atol=0.2)


@pytest.mark.parametrize(
    ("robust", "tolerance"), [(False, 1), (True, 0), (True, np.nan)]
)
def test_a_tolerance_that_cannot_be_used(robust, tolerance):
    with pytest.raises(ValueError, match="tolerance"):
        cf.fit_ellipse(arc((30, 18)), robust=robust, tolerance=tolerance)
