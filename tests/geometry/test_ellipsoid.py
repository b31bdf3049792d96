import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull, cKDTree
from shapes import arc, directions, rotation

import napari_conicfit as cf
from napari_conicfit.geometry import properties
from napari_conicfit.geometry.bodies import Bodies


@pytest.mark.parametrize("radii", [(5, 2), (3, 3), (300, 1)])
def test_distance_against_a_dense_outline(radii):
    rng = np.random.default_rng(0)
    points = rng.uniform(-1.5, 1.5, (600, 2)) * radii
    points[:200, 1], points[200:300, 0], points[300:400, 1] = 0, 0, 1e-13
    nearest = cKDTree(arc(radii, 10**6)).query(points)[0]
    sign = np.sign(((points / radii) ** 2).sum(1) - 1)
    assert_allclose(
        cf.Ellipsoid((0, 0), radii).distance(points),
        sign * nearest,
        atol=radii[0] * 4e-6,
    )


@pytest.mark.parametrize(
    "radii",
    [(5, 3, 2), (5, 5, 2), (5, 2, 2), (2, 2, 2), (1e3, 1, 1e-2), (6, 5, 4, 3, 2, 1)],
)
def test_points_on_normals_are_at_their_known_distance(radii):
    rng, d = np.random.default_rng(1), len(radii)
    unit = np.r_[directions(d, 300, rng), np.eye(d)]
    normals = unit / radii / np.linalg.norm(unit / radii, axis=1, keepdims=True)
    # No point of the surface is curved more tightly than this.
    offsets = rng.uniform(-0.9 * radii[-1] ** 2 / radii[0], 3 * radii[0], len(unit))
    axes = rotation(d, rng)
    shape = cf.Ellipsoid(np.ones(d), radii, axes)
    points = (unit * radii + offsets[:, None] * normals) @ axes + 1
    assert_allclose(shape.distance(points), offsets, atol=1e-12 * radii[0])
    assert_allclose(
        shape.closest_points(points), unit * radii @ axes + 1, atol=1e-9 * radii[0]
    )
    assert shape.distance(np.ones(d)) == pytest.approx(-radii[-1], rel=1e-12)
    assert shape.distance(shape.closest_points(np.ones(d))) == pytest.approx(
        0, abs=1e-12
    )


def test_inside_on_the_long_axis():
    x = np.array([0, 1, 3, 4.2])  # the last is the cusp of the evolute
    found = cf.Ellipsoid((0, 0, 0), (5, 3, 2)).distance(np.c_[x, 0 * x, 0 * x])
    assert_allclose(found, -2 * np.sqrt(1 - x**2 / 21), rtol=1e-12)


def test_measures():
    assert cf.Ellipsoid((0, 0), (2, 1)).perimeter == pytest.approx(9.688448220547675)
    assert cf.Ellipsoid((0, 0), (3, 5)).area == pytest.approx(15 * np.pi)
    shape = cf.Ellipsoid((0, 0, 0), (3, 2, 1))
    assert shape.surface_area == pytest.approx(48.88214630258205)
    assert shape.volume == pytest.approx(8 * np.pi)
    assert cf.Ellipsoid((0, 0, 0), (2, 2, 2)).roundness == pytest.approx(1)
    assert cf.Ellipsoid((0, 0, 0), (1e4, 1e4, 1)).roundness == pytest.approx(-1)
    assert not hasattr(shape, "orientation")


def test_angles_rebuild_the_axes():
    rng = np.random.default_rng(0)
    axes = np.array(
        [np.eye(3), np.eye(3)[::-1], *(rotation(3, rng) for _ in range(50))]
    )
    a, e, roll = properties.angles(axes).values()
    long = np.c_[np.sin(e), np.cos(e) * np.cos(a), np.cos(e) * np.sin(a)]
    across = np.c_[0 * a, -np.sin(a), np.cos(a)]
    up = np.c_[np.cos(e), -np.sin(e) * np.cos(a), -np.sin(e) * np.sin(a)]
    middle = np.cos(roll)[:, None] * across + np.sin(roll)[:, None] * up
    assert_allclose(
        np.abs([(long * axes[:, 0]).sum(1), (middle * axes[:, 1]).sum(1)]), 1
    )
    assert np.abs([a, e, roll]).max() <= np.pi / 2


def test_affine_image():
    affine = np.array([[2, 1, 5], [0, -3, 1], [0, 0, 1]])
    image = cf.Ellipsoid((1, 2), (5, 2)).transformed(affine)
    points = arc((5, 2), center=(1, 2)) @ affine[:2, :2].T + affine[:2, 2]
    assert_allclose(image.distance(points), 0, atol=1e-12)


@pytest.mark.parametrize("mirror", [1, -1])
def test_mesh_is_closed_and_faces_outwards(mirror):
    bodies = Bodies(np.arange(1), np.zeros((1, 3)), np.diag([3.0, 2, mirror])[None])
    vertices, faces = bodies.mesh(600)
    volume = np.linalg.det(vertices[faces]).sum() / 6
    assert volume == pytest.approx(ConvexHull(vertices).volume)
    assert volume == pytest.approx(8 * np.pi, rel=0.015)


@pytest.mark.parametrize(
    "arguments",
    [((0, 0), (1, 0)), ((0, 0), (1, 1, 1)), ((0, 0), (2, 1), [[1, 1], [0, 1]])],
)
def test_bad_ellipsoids(arguments):
    with pytest.raises(ValueError, match="radii|perpendicular"):
        cf.Ellipsoid(*arguments)
