"""`locate`, `count_inside` and `alignment`, against closed forms and exhaustive search."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import KDTree
from shapes import arc, directions, exact_fits, rotation, solid, turn
from studies import LABELS

import napari_conicfit as cf


@pytest.mark.parametrize("radii", [(20, 6), (15, 9, 5)])
def test_a_point_along_a_normal_is_as_far_as_it_has_gone(radii):
    d, rng = len(radii), np.random.default_rng(0)
    axes, unit = rotation(d, rng), directions(d, 500, rng)
    normals = unit / radii / np.linalg.norm(unit / radii, axis=1, keepdims=True)
    # Inwards, that holds up to the least radius of curvature.
    distances = rng.uniform(-(radii[-1] ** 2) / radii[0], 40, 500)
    local = unit * radii + distances[:, None] * normals
    where = cf.locate(local @ axes + 100, exact_fits((100, radii, axes)))
    assert_allclose(where.distance, distances, atol=1e-6)
    assert_allclose(where.radial_position, np.linalg.norm(local / radii, axis=1))
    assert (where.label == (distances < 0)).all()


def test_the_centre_is_one_short_radius_deep():
    where = cf.locate([(3, 4, 5)], exact_fits(((3, 4, 5), (9, 7, 2))))
    assert_allclose(where[["radial_position", "distance"]], [(0, -2)], atol=1e-6)


def test_the_nearest_is_by_surface_among_fits_of_very_different_sizes():
    rng = np.random.default_rng(1)
    bodies = [
        (
            rng.uniform(0, 400, 2),
            rng.lognormal(1.5, 1) * np.array([3, 0.5]),
            rng.uniform(0, 3),
        )
        for _ in range(60)
    ]
    table = exact_fits(*((c, r, turn(a)) for c, r, a in bodies))
    points = rng.uniform(-100, 500, (3000, 2))
    where = cf.locate(points, table)
    radial = np.array(
        [np.linalg.norm((points - c) @ turn(a).T / r, axis=1) for c, r, a in bodies]
    )
    inside = radial.min(0) <= 1
    assert (where.label == np.where(inside, radial.argmin(0) + 1, 0)).all()
    outlines = np.vstack([arc(r, 8000, angle=a, center=c) for c, r, a in bodies])
    distances, _ = KDTree(outlines).query(points[~inside])
    assert_allclose(where.distance[~inside], distances, atol=0.01)


def test_points_meet_only_the_fits_of_their_time():
    labels = np.zeros((3, 40, 40), int)
    labels[0], labels[2] = (
        4 * solid((40, 40), (10, 10), (6, 6)),
        solid((40, 40), (30, 30), (6, 6)),
    )
    table = cf.fit_labels(labels, (5, 1, 1), fit_axes=(1, 2))
    where = cf.locate([(0, 10, 10), (10, 10, 10), (5, 10, 10), (0, np.nan, 1)], table)
    assert where[["label", "nearest"]].to_numpy().tolist() == [
        [4, 4],
        [0, 1],
        [0, 0],
        [0, 0],
    ]
    assert where.distance.isna().tolist() == [False, False, True, True]
    with pytest.raises(cf.FitError, match="time included"):
        cf.locate([(10, 10)], table)


def test_spots_per_nucleus_and_the_g_ratio():
    fibres = exact_fits(((0, 0), (10, 8)), ((30, 0), (10, 10)), ((60, 0), (5, 4)))
    axons = exact_fits(
        ((30, 1), (6, 6)), ((1, 0), (7, 5.6)), ((37, 0), (1, 1)), ((90, 0), (2, 1))
    )
    counted = cf.count_inside(axons, fibres)
    assert counted.n_inside.tolist() == [1, 2, 0]
    assert counted.inner_label.tolist() == [2, 1, 0]
    assert_allclose(counted.diameter_ratio, [0.7, 0.6, np.nan])
    assert cf.locate(axons, fibres).label.tolist() == [2, 1, 2, 0]
    assert cf.count_inside([(0, 7), (0, 9), (61, 0)], fibres).n_inside.tolist() == [
        1,
        0,
        1,
    ]


def test_no_points_no_fits_and_failed_rows():
    table = cf.fit_groups(np.r_[[(50, 50)], arc((5, 3), 9)], [1] + [2] * 9)
    assert cf.locate([(50, 50)], table).nearest.tolist() == [2]
    assert_allclose(cf.count_inside([(0, 0)], table).n_inside, [np.nan, 1])
    assert len(cf.locate(np.empty((0, 2)), table)) == 0
    assert cf.locate([(0, 0)], table[:0]).label.tolist() == [0]


def test_alignment_in_a_plane_is_the_length_of_the_mean_doubled_angle():
    angles = np.random.default_rng(2).normal(1, 0.5, 40)
    order, direction = cf.alignment(exact_fits(*((0, (5, 2), turn(x)) for x in angles)))
    mean = np.exp(2j * angles).mean()
    assert order == pytest.approx(abs(mean))
    assert abs(direction @ turn(np.angle(mean) / 2)[0]) == pytest.approx(1)


def test_alignment_in_a_volume():
    along = [(0, np.roll((5, 2, 1), i)) for i in range(3)]
    assert cf.alignment(exact_fits(*along))[0] == pytest.approx(0, abs=1e-9)
    order, direction = cf.alignment(exact_fits(along[1], along[1], (0, (3, 3, 3))))
    assert_allclose([order, *direction], [1, 0, 1, 0], atol=1e-9)
    with pytest.raises(cf.FitError, match="long axis"):
        cf.alignment(exact_fits((0, (3, 3, 3))))


def test_a_new_count_leaves_nothing_of_the_last():
    outer = cf.fit_labels(LABELS)
    counted = cf.count_inside(outer, outer)
    assert "diameter_ratio" in counted
    pd.testing.assert_frame_equal(
        cf.count_inside([(0, 0)], counted), cf.count_inside([(0, 0)], outer)
    )
