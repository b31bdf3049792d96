import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapes import arc, columns, surface

import napari_conicfit as cf
from napari_conicfit.solvers.batch.methods import METHODS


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
