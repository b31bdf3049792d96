import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shapes import arc, columns, phantom, solid, surface

import napari_conicfit as cf
from napari_conicfit.solvers.methods import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_groups_equal_single_fits(method):
    rng = np.random.default_rng(0)
    clouds = [surface((9, 6, 4), n, rng, 0.05, center=n) for n in (63, 64, 65, 700)]
    groups = np.repeat(list("dcba"), [len(cloud) for cloud in clouds])
    order = rng.permutation(len(groups))
    table = cf.fit_groups(np.vstack(clouds)[order], groups[order], method)
    assert table.label.tolist() == list("abcd")
    assert table.n_points.tolist() == [700, 65, 64, 63]
    fits = [cf.fit_ellipsoid(cloud, method) for cloud in clouds[::-1]]
    assert_allclose(columns(table, "radius"), [fit.radii for fit in fits], rtol=1e-6)
    assert table.status.tolist() == [fit.status for fit in fits]


@pytest.mark.parametrize(
    "options", [{}, {"robust": True}, {"method": "sampson"}, {"shape": "conic"}]
)
def test_one_bad_group_never_stops_a_table(options):
    ring = arc((5, 3), 12)
    points = np.r_[ring, ring[:3], np.c_[:12, :12], ring + np.inf]
    table = cf.fit_groups(
        points, np.repeat([1, 2, 3, 2**62], [12, 3, 12, 12]), **options
    )
    assert table.status.tolist() == ["ok", "too_few_points", "flat", "not_finite"]
    assert table.label[3] == 2**62
    assert_allclose(table.radius_0, [5, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(
    "options", [{}, {"robust": True}, {"shape": "conic"}, {"shape": "line"}]
)
def test_no_points_give_all_columns(options):
    table = cf.fit_groups(np.empty((0, 2)), [], **options)
    assert len(table) == 0
    assert list(table) == list(cf.fit_groups(arc((5, 3)), None, **options))


def test_bad_groups():
    with pytest.raises(cf.FitError, match="one for each point"):
        cf.fit_groups(arc((5, 3)), [1, 2])
    with pytest.raises(cf.FitError, match="Point 1 has no group"):
        cf.fit_groups(np.ones((2, 2)), [1, np.nan])
    with pytest.raises(ValueError, match="only method and weights"):
        cf.fit_groups(arc((5, 3)), None, shape="line", robust=True)


@pytest.mark.parametrize("spacing", [(1, 1), (1, 1, 1), (3, 1, 1)])
@pytest.mark.parametrize("cut", [0, 0.3])
def test_painted_phantoms(spacing, cut):
    rng = np.random.default_rng(0)
    for _ in range(15):
        mask, _ = phantom(spacing, rng, cut)
        painted = cf.paint(cf.fit_labels(mask, spacing), mask.shape, spacing) == 1
        assert (painted & mask).sum() / (painted | mask).sum() > 0.97


def test_overlaps_go_to_the_deepest():
    shapes = {"a": ((20.1, 20.2), (15, 12)), "b": ((24.3, 34.1), (9, 8))}
    points = np.vstack([arc(radii, center=center) for center, radii in shapes.values()])
    painted = cf.paint(cf.fit_groups(points, np.repeat(list(shapes), 100)), (45, 50))
    grid = np.moveaxis(np.indices((45, 50)), 0, -1)
    depth = [
        np.ones((45, 50)),
        *((((grid - c) / r) ** 2).sum(-1) for c, r in shapes.values()),
    ]
    assert (painted == np.argmin(depth, axis=0)).all()


def test_paint_on_another_grid_and_without_attrs():
    table = cf.fit_groups(arc((15, 12), center=(20.1, 20.2)), None)
    bare = pd.DataFrame(table.to_dict("list"))
    assert (
        cf.paint(bare, (90, 90), 0.5) == solid((90, 90), (40.2, 40.4), (30, 24))
    ).all()
    assert not cf.paint(table[:0], (5, 5)).any()
    with pytest.raises(ValueError, match="2 axes"):
        cf.paint(table, (5, 5, 5))
    with pytest.raises(ValueError, match="too small"):
        cf.paint(table.assign(label=300), (5, 5), out=np.zeros((5, 5), np.uint8))
