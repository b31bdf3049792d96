"""Outlines that the user's points lead."""

import numpy as np
import pytest
import scipy.ndimage as ndi
from numpy.testing import assert_allclose
from shapes import columns, directions, exact_fits, rotation, solid

import napari_conicfit as cf

SPACING = np.array([2.5, 1, 1])
CENTER, RADII = np.array([49.0, 50.3, 48.6]), np.array([16.0, 21, 28])
VOLUME = 4 / 3 * np.pi * RADII.prod()
ENDS = CENTER + np.array([(-1, 1)]).T[None] * np.diag(RADII)[:, None]  # by axis
DIAMETER, SIX = ENDS[2], ENDS.reshape(6, 3)


def drawn(contrast=1.0, noise=0.15, axes=None):
    mask = solid((40, 100, 100), CENTER, RADII, axes, np.diag([*SPACING, 1]))
    image = ndi.gaussian_filter(contrast * mask, 0.8 / SPACING)
    return image + np.random.default_rng(0).normal(0, noise, image.shape)


def through(image, points, **options):
    return cf.snap_through(image, points, spacing=SPACING, **options).iloc[0]


@pytest.mark.parametrize("points", [DIAMETER, ENDS[1:].reshape(4, 3), SIX])
@pytest.mark.parametrize("contrast", [1.0, -1.0])
def test_a_clear_edge_gives_the_rest(points, contrast):
    table = cf.snap_through(drawn(contrast), points, spacing=SPACING)
    assert table.volume[0] == pytest.approx(VOLUME, rel=0.1)
    assert_allclose(columns(table, "radius")[0], RADII[::-1], rtol=0.08)
    assert_allclose(columns(table, "center")[0], CENTER, atol=1)
    assert table.n_points[0] == len(points)


def test_extreme_points_give_the_tilt_in_any_order():
    axes = rotation(3, np.random.default_rng(2))
    matrix = axes.T * RADII**2 @ axes
    tips = matrix / np.sqrt(np.diag(matrix))[:, None]
    points = CENTER + np.r_[tips, -tips]
    image = drawn(axes=axes)
    table = cf.snap_through(image, points, spacing=SPACING)
    assert abs(columns(table, "axis_0")[0] @ axes[2]) > 0.97
    assert table.volume[0] == pytest.approx(VOLUME, rel=0.12)
    assert through(image, points[[3, 0, 5, 1, 2, 4]]).volume == table.volume[0]


@pytest.mark.parametrize("noise", [0, 0.15])
def test_without_an_edge_the_points_decide_and_the_error_says_so(noise):
    nothing = drawn(0.0, noise)
    guess, boxed = through(nothing, DIAMETER), through(nothing, SIX)
    assert guess.status != "ok"
    assert "guess" in guess.reason
    assert guess.radius_0 == pytest.approx(RADII[2], rel=0.12)
    assert boxed.volume == pytest.approx(VOLUME, rel=0.2)
    seen = through(drawn(), DIAMETER)
    errors = [x.volume_std / x.volume for x in (guess, seen, boxed)]
    assert errors[0] > 1.2 * max(errors[1:])


def test_more_points_bring_it_closer():
    points = CENTER + directions(3, 24, np.random.default_rng(1)) * RADII
    rows = [through(drawn(0.0), np.r_[DIAMETER, points[:n]]) for n in (0, 6, 24)]
    misses = [np.abs(x.filter(regex=r"^radius_\d$") - RADII[::-1]).sum() for x in rows]
    assert misses == sorted(misses, reverse=True)
    assert misses[-1] < 2.5
    assert rows[-1].status == "ok"


def test_a_brighter_neighbour_does_not_take_the_outline():
    image = drawn(0.3, 0.05)
    image[:, :, 82:] += 5
    assert through(image, DIAMETER).volume == pytest.approx(VOLUME, rel=0.15)


def test_examples_give_the_proportions():
    like = exact_fits(((0, 0, 0), RADII / 2))
    alone, taught = (through(drawn(0.0), DIAMETER, like=x) for x in (None, like))
    assert taught.volume == pytest.approx(VOLUME, rel=0.15)
    assert abs(taught.radius_2 - RADII[0]) < abs(alone.radius_2 - RADII[0]) / 2


def test_a_snap_keeps_near_its_radius():
    y, x = np.indices((200, 200))
    distance = np.hypot(y - 100, x - 100)
    image = 1.0 * (distance < 70) + np.random.default_rng(0).normal(0, 0.02, y.shape)
    row = cf.snap(image, [(100, 100)], radius=30).iloc[0]
    assert row.status != "ok"
    assert not row.radius_0 > 48
    row = cf.snap(drawn(0.0), [CENTER], spacing=SPACING, radius=21).iloc[0]
    assert row.status != "ok"
    assert 0.4 < row.volume / VOLUME < 2


def test_two_diameters_measure_a_skull():
    y, x = np.indices((300, 400))
    ring = np.exp(-(((np.hypot((y - 150) / 90, (x - 200) / 120) - 1) / 0.03) ** 2))
    image = (0.2 + ring * (abs(x - 200) < 90)) * np.random.default_rng(0).rayleigh(
        1, y.shape
    )
    row = cf.snap_through(image, [(150, 80), (150, 320), (60, 200), (240, 200)]).iloc[0]
    assert row.perimeter == pytest.approx(663.1, rel=0.03)
    assert row.status == "ok"


def test_the_units_do_not_matter():
    small = cf.snap_through(drawn() * 1e3 + 7, SIX / 1e3, spacing=SPACING / 1e3)
    assert small.volume[0] * 1e9 == pytest.approx(
        through(drawn(), SIX).volume, rel=1e-3
    )


def test_a_stray_point_is_flagged():
    assert through(drawn(), np.r_[SIX, [CENTER + 1]]).status != "ok"
    row = through(drawn(), [CENTER, (49, 50, 400)])
    assert "outside" in row.reason
    assert np.isnan(row.volume)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([CENTER], "2 to 500 distinct"),
        ([CENTER, CENTER], "not 1"),
        ([CENTER, (1, np.nan, 2)], "NaN"),
        (np.random.default_rng(0).uniform(5, 90, (501, 3)), "not 501"),
    ],
)
def test_points_that_cannot_be_used(points, message):
    with pytest.raises(cf.FitError, match=message):
        through(drawn(), points)
