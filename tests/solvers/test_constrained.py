import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapes import arc, columns, rotation, surface, turn

import napari_conicfit as cf

TURNED = rotation(3, np.random.default_rng(0))
CASES = [
    ((9, 5), turn(0.4), {"axes": 3 * turn(0.4)[::-1]}),
    ((9, 6, 4), TURNED, {"axes": TURNED[[2, 0, 1]]}),
    ((9, 5, 5), TURNED, {"spheroid": True}),
    ((9, 9, 5), TURNED, {"spheroid": True}),
    ((9, 9, 5), TURNED, {"spheroid": True, "axes": TURNED[::-1]}),
    ((9, 6, 4), TURNED, {"axes": TURNED, "center": (3, 3, 3)}),
]


@pytest.mark.parametrize(("radii", "axes", "options"), CASES)
def test_exact_with_too_few_points_for_a_free_fit(radii, axes, options):
    count = 4 if len(radii) == 2 else 8
    points = surface(radii, count, np.random.default_rng(2), axes=axes, center=3)
    fit = cf.fit_ellipsoid(points, **options)
    assert_allclose(fit.matrix, axes.T / np.square(radii) @ axes, atol=1e-7)


@pytest.mark.parametrize(("radii", "axes", "options"), CASES)
@pytest.mark.slow
def test_standard_errors_match_the_scatter_and_beat_the_free_fit(radii, axes, options):
    points = surface(radii, 40 * 400, np.random.default_rng(1), 0.05, -0.3, axes, 3)
    groups = np.arange(400).repeat(40)
    table, free = (
        cf.fit_groups(points, groups, **options),
        cf.fit_groups(points, groups),
    )
    assert (table.status == "ok").all()
    errors = columns(table, "radius") - radii
    claimed = table.filter(regex=r"^radius_\d_std$").to_numpy()
    assert_allclose((errors / claimed).std(0), 1, atol=0.13)
    assert (errors**2).mean() < ((columns(free, "radius") - radii) ** 2).mean()
    assert (table.rms >= free.rms * (1 - 1e-9)).all()


def test_constraints_hold_exactly_and_a_wrong_one_is_flagged():
    points = surface((9, 6, 3), 200, np.random.default_rng(0), 0.02, axes=TURNED)
    fixed, round_ = (
        cf.fit_ellipsoid(points, **o) for o in ({"axes": np.eye(3)}, {"spheroid": True})
    )
    assert sorted(fixed.axes.tolist()) == sorted(np.eye(3).tolist())
    assert np.diff(round_.radii).max() == 0
    assert "ok" not in (fixed.status, round_.status)


def test_with_outliers():
    rng = np.random.default_rng(0)
    points = np.r_[
        arc((9, 5)) + rng.normal(0, 0.05, (100, 2)), rng.uniform(-9, 9, (30, 2))
    ]
    assert_allclose(
        cf.fit_ellipse(points, robust=True, axes=np.eye(2)).radii, (9, 5), atol=0.05
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": [[1, 0], [1, 1]]}, "perpendicular"),
        ({"axes": np.eye(3)}, "shape"),
        ({"spheroid": True}, "for 3D"),
        ({"axes": np.eye(2), "method": "direct"}, "no option axes"),
        ({"axes": np.eye(2), "max_radius": 9}, "do not combine"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        cf.fit_ellipse(arc((9, 5)), **options)


@pytest.mark.parametrize("d", [2, 3, 4])
def test_matrix_coefficients_and_the_map_onto_the_sphere(d):
    rng = np.random.default_rng(d)
    radii, axes, center = rng.uniform(1, 5, d), rotation(d, rng), rng.normal(size=d)
    body, x = (
        cf.Ellipsoid(center, radii, axes),
        surface(radii, 30, rng, 0, -1, axes, center),
    )
    assert_allclose(np.linalg.norm((x - center) @ body.to_sphere, axis=1), 1)
    assert_allclose(body.to_sphere, body.to_sphere.T)
    assert_allclose(((x - center) @ body.matrix * (x - center)).sum(1), 1)
    i, j = np.triu_indices(d)
    assert_allclose(
        np.c_[x[:, i] * x[:, j], x, np.ones(30)] @ body.coefficients, 0, atol=1e-12
    )
    if d == 2:
        assert_allclose(cf.Conic(body.coefficients).radii, body.radii)
