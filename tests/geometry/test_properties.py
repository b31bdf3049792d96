"""Measures against another formula."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.special import elliprg

from napari_conicfit.geometry.properties import surface_area


def test_the_surface_area_is_carlsons_up_to_spheres_needles_and_discs():
    shares = [1, 1 - 1e-15, 1 - 1e-9, 0.999, 0.5, 1e-3, 1e-7]
    radii = 7 * np.array([(1, b, b * c) for b in shares for c in [*shares, 0]])
    a, b, c = radii.T
    wanted = 4 * np.pi * elliprg((a * b) ** 2, (a * c) ** 2, (b * c) ** 2)
    assert_allclose(surface_area(radii), wanted, rtol=1e-9)
