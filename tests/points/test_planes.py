import numpy as np
import pytest
from drawn import role
from napari.components import ViewerModel
from numpy.testing import assert_allclose
from shapes import arc, columns, rotation, surface

import napari_conicfit as cf

AXES = rotation(3, np.random.default_rng(0))
RING = np.c_[arc((8, 5), 30), np.zeros(30)] @ AXES + 12


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "direct"},
        {"method": "enclosing"},
        {"robust": True},
        {"center": [12] * 3},
    ],
)
def test_a_tilted_ring_among_ellipsoids(options):
    points = np.r_[RING, surface((6, 5, 4), 400, np.random.default_rng(0), center=12)]
    table = cf.fit_groups(points, np.repeat([1, 2], [30, 400]), **options)
    assert table.status.tolist() == ["ok", "ok"]
    assert_allclose(columns(table, "radius"), [(8, 5, 0), (6, 5, 4)], atol=1e-4)
    assert_allclose(columns(table, "center"), 12, atol=1e-4)
    assert abs(columns(table, "axis_2")[0] @ AXES[2]) == pytest.approx(1)
    assert_allclose(table.area, (40 * np.pi, np.nan), rtol=1e-5)
    assert table.volume.isna().tolist() == [True, False]


def test_rounded_noisy_and_few_points():
    noisy = RING + np.random.default_rng(0).normal(0, 0.05, RING.shape)
    for points in (RING.astype("f4"), RING.round(3), noisy, RING[::5]):
        table = cf.fit_groups(points, None)
        assert_allclose(columns(table, "radius")[0], (8, 5, 0), atol=0.05)
    assert cf.fit_groups(RING[:4], None).status[0] == "too_few_points"


def test_one_point_off_the_plane_is_not_passed_over():
    points = np.r_[RING, RING[:1] + 0.3 * AXES[2]]
    assert cf.fit_groups(points, None).status[0] != "ok"


def test_a_points_layer_is_fitted_drawn_and_saved(tmp_path):
    viewer = ViewerModel(ndisplay=3)
    layer = viewer.add_points(RING / (2, 1, 1), scale=(2, 1, 1))
    table = cf.fit_layer(layer)
    assert_allclose(columns(table, "radius")[0], (8, 5, 0), atol=1e-9)
    mesh = role(cf.add_fits(viewer, table, layer), "ellipsoids")
    drawn = (mesh.vertices * (2, 1, 1) - 12) @ AXES.T
    assert_allclose(np.abs(drawn[:, :2]).max(0), (8, 5), rtol=0.01)
    assert np.abs(drawn[:, 2]).max() < 1e-3
    viewer.dims.ndisplay = 2
    cf.write_table(table, tmp_path / "ring.csv")
    assert cf.read_table(tmp_path / "ring.csv").area[0] == pytest.approx(40 * np.pi)
