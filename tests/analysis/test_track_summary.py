"""Speeds, `track_summary` and the curves against time, on paths that are known."""

import numpy as np
import pytest
from movies import apart, dividing, table_of, walks
from numpy.testing import assert_allclose

import napari_conicfit as cf
from napari_conicfit.analysis.tracking.curves import MSD, curves, mean_curve
from napari_conicfit.analysis.tracking.tree import tree_heights
from napari_conicfit.core.space import Space


def in_units(table, length, time):
    return Space.of(table).named(units=[time, length, length]).store(table.copy())


def test_speeds_and_the_summary_are_in_world_units():
    tracked = cf.track(cf.fit_labels(dividing(), (30, 0.5, 0.5), fit_axes=(1, 2)))
    assert_allclose(tracked.speed[tracked.center_0 < 10], [np.nan, *[1 / 30] * 5], 1e-6)
    summary = cf.track_summary(tracked)
    assert list(summary) == [
        *("track_id", "parent_track_id", "start", "duration", "path_length"),
        *("displacement", "mean_speed", "straightness"),
    ]
    assert_allclose(summary.iloc[0], [1, 0, 0, 150, 5, 5, 1 / 30, 1], atol=1e-6)
    assert summary.iloc[1:, 1:4].to_numpy().tolist() == [[0, 0, 60], *[[2, 90, 60]] * 2]


def test_a_gap_a_turn_and_a_single_frame():
    paths = np.array([[(0, 0), (3, 0), (9, 9), (3, 4)], [(90, 90)] * 4]).transpose(
        1, 0, 2
    )
    tracked = cf.track(table_of(paths, [[1, 1], [1, 0], [0, 0], [1, 0]]))
    assert_allclose(tracked.speed, [np.nan, np.nan, 3, 2])
    expected = [[3, 7, 5, 7 / 3, 5 / 7], [0, 0, 0, np.nan, np.nan]]
    assert_allclose(cf.track_summary(tracked).iloc[:, 3:], expected)
    tracked["decision"] = ["", "", "excluded", ""]
    assert cf.track_summary(tracked).path_length.tolist() == [5, 0]


@pytest.mark.parametrize("blinks", [False, True])
def test_the_common_drift_is_taken_out(blinks, tmp_path):
    paths = walks(apart(20, 40), step=0)
    paths[:, 0, 0] += np.arange(8)
    drift = np.arange(8)[:, None] * (3.0, 4.0)
    seen = np.add.outer(np.arange(8), np.arange(20)) % (1 + blinks) == 0
    table = table_of(paths + drift[:, None], seen)
    plain, still = cf.track(table), cf.track(table, subtract_drift=True)
    assert plain.speed.median() == pytest.approx(5)
    assert_allclose(still.groupby("cell").speed.mean(), np.eye(20)[0], atol=1e-4)
    assert_allclose(still[["drift_0", "drift_1"]], drift[still.index_0], atol=1e-3)
    cf.write_table(still, tmp_path / "still.csv")
    for summary in (
        cf.track_summary(cf.read_table(tmp_path / "still.csv")),
        cf.track_summary(plain, subtract_drift=True),
    ):
        assert_allclose(summary.mean_speed, np.eye(20)[0], atol=1e-4)
    assert "drift_0" not in cf.track(still)


def test_one_object_is_no_drift():
    table = table_of(np.arange(5)[:, None, None] * np.array([3.0, 0]))
    tracked = cf.track(table, subtract_drift=True)
    assert tracked.speed.max() == 3
    assert "too few" in tracked.attrs["notes"][0]


def study_of(*speeds, times=("s",) * 4):
    tables = {}
    for i, (speed, time) in enumerate(zip(speeds, times, strict=True)):
        paths = apart(4, 100) + np.arange(6)[:, None, None] * np.array([speed, 0])
        tables[f"c{i}"] = cf.track(in_units(table_of(paths), "um", time))
    return cf.combine(tables, dict(zip(tables, "aabb", strict=True)))


@pytest.mark.parametrize("column", ["speed", "mean_speed"])
def test_groups_are_compared_in_one_unit(column):
    table = study_of(1, 2, 3, 6, times=("s", "s", "s", "min"))
    assert_allclose(cf.compare(table, column)["mean"], [1.5, 1.55])
    summary = cf.track_summary(table)
    assert summary.groupby("case").duration.mean().tolist() == [5, 5, 5, 300]
    assert_allclose(cf.compare(summary, "path_length")["mean"], [7.5, 22.5])
    assert cf.case_summary(table).mean_speed.min() == pytest.approx(0.1)


def test_frames_do_not_convert_to_seconds():
    table = study_of(1, 1, 1, 1, times=("s", "s", "s", ""))
    with pytest.raises(cf.FitError, match="times in s and others in frame"):
        cf.compare(table, "speed")
    speeds = cf.case_summary(table).groupby("case").mean_speed.mean()
    assert_allclose(speeds, [1, 1, 1, np.nan])


def test_a_speed_of_the_users_own_is_not_converted():
    table = table_of(walks(apart(3))).assign(speed=7.0)
    table = cf.combine({x: in_units(table, x, "s") for x in ("um", "mm")})
    assert set(cf.case_summary(table).mean_speed) == {7}
    assert cf.compare(table, "speed")["mean"][0] == 7


def test_no_tracks_and_no_rows():
    table = table_of(walks(apart(3)))
    with pytest.raises(cf.FitError, match="no tracks"):
        cf.track_summary(table)
    assert cf.track_summary(cf.track(table)[:0]).shape == (0, 8)
    with pytest.raises(cf.FitError, match="two objects at the time 0"):
        cf.track_summary(table.assign(track_id=1))


def test_the_mean_squared_displacement_of_motion_and_of_diffusion():
    by_group = curves(study_of(1, 3, 2, 2), MSD)
    assert_allclose(mean_curve(by_group["a"]), 5 * np.arange(1, 6) ** 2)
    table = table_of(walks(np.zeros((400, 2)), 10, step=0.5))
    table = cf.combine({"a": table.assign(track_id=table.cell + 1)})
    curve = curves(table, MSD)[""]["a"]
    assert_allclose(curve, 2 * 0.5**2 * curve.index, rtol=0.1)


def test_a_column_against_time_is_the_mean_over_cases():
    speeds = mean_curve(curves(study_of(1, 3, 2, 2), "speed")["a"])
    assert speeds.to_dict() == pytest.approx(dict.fromkeys(range(1, 6), 2))


def test_a_mother_is_drawn_between_her_daughters():
    heights = tree_heights(np.array([-1, -1, 0, 0, 1, 3, 3]))
    assert heights.tolist() == [0.75, 3, 0, 1.5, 3, 1, 2]
