"""`track` on small and odd movies: it is right, or a note says that it guesses."""

import numpy as np
import pandas as pd
import pytest
from movies import apart, table_of, walks
from shapes import solid

import napari_conicfit as cf
from benchmarks import lineages
from napari_conicfit.analysis.tracking.doubts import link_doubts
from napari_conicfit.analysis.tracking.lineages import links_of

FRAMES = np.arange(8)[:, None]


def assert_one_track_each(tracked):
    pairs = tracked[["cell", "track_id"]].drop_duplicates()
    assert len(pairs) == pairs.cell.nunique() == pairs.track_id.nunique()
    assert not tracked.parent_track_id.any()


def notes(tracked):
    return " ".join(tracked.attrs.get("notes", []))


def test_a_plain_movie_has_no_note():
    assert not notes(cf.track(table_of(walks(apart(40)))))


@pytest.mark.parametrize("count", [3, 10, 60])
@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(
    "after", [slice(4, None), slice(4, 5)], ids=["stays", "returns"]
)
def test_a_jump_of_the_stage(count, d, after):
    paths = walks(apart(count, d=d))
    paths[after, :, -2:] += (-45, 60)
    tracked = cf.track(table_of(paths))
    assert_one_track_each(tracked)
    assert "move together by 7" in notes(tracked)


def test_a_jump_that_takes_objects_out_of_the_field():
    paths = walks(apart(90))
    paths[4:] += (90, 70)
    assert_one_track_each(
        cf.track(table_of(paths, (paths < 300).all(2) | (FRAMES < 4)))
    )


def test_max_distance_holds_across_a_jump():
    paths = walks(apart(40))
    paths[4:] += 50
    tracked = cf.track(table_of(paths), max_distance=15)
    assert tracked.track_id.nunique() == 80
    assert "break off before the time 4" in notes(tracked)


@pytest.mark.parametrize("count", [4, 50])
@pytest.mark.parametrize("drift", [6, 25])
def test_drift_over_an_empty_frame(count, drift):
    paths = walks(apart(count))
    paths[..., 0] += drift * FRAMES
    assert_one_track_each(cf.track(table_of(paths, FRAMES != 3)))


@pytest.mark.parametrize("period", [2, 3])
def test_blinking(period):
    table = table_of(walks(apart(50), step=0.3), (FRAMES + np.arange(50)) % period == 0)
    tracked = cf.track(table, max_gap=period - 1)
    assert_one_track_each(tracked)
    assert not notes(tracked)


@pytest.mark.parametrize("fast", [1, 2, 4])
@pytest.mark.parametrize("slow", [0, 30])
def test_a_few_fast_objects(fast, slow):
    velocities = np.array([(20, 0), (0, -25), (15, 15), (-18, 9)])[:fast]
    paths = 600 + 300 * np.arange(fast)[:, None] + FRAMES[..., None] * velocities
    assert_one_track_each(cf.track(table_of(np.hstack([paths, walks(apart(slow))]))))


def test_a_few_that_tumble_far_apart():
    assert_one_track_each(cf.track(table_of(walks(apart(3, 400, 1200), step=15))))


@pytest.mark.parametrize("has_index", [True, False])
def test_rare_events(has_index):
    seen = np.isin(np.arange(70), [5, 6, 25, 44, 66])[:, None]
    table = table_of(np.zeros((70, 1, 2)), seen)
    tracked = cf.track(table if has_index else table.drop(columns="index_0"))
    assert tracked.track_id.tolist() == [1, 1, 2, 3, 4]


def test_a_pause_is_no_gap_by_the_index():
    times = np.array([0, 1, 2, 3, 12, 13, 14, 15])
    table = table_of(walks(apart(40, 30), 16, 1.2)[times])
    table["position_0"] = 30.0 * times[table.index_0]
    assert_one_track_each(cf.track(table))
    assert "raise max_gap" in notes(cf.track(table.drop(columns="index_0")))


@pytest.mark.parametrize("is_merge", [True, False])
@pytest.mark.parametrize("others", [0, 6])
def test_a_merge_or_a_split_of_one_frame_is_no_division(is_merge, others):
    halves = [solid((60, 160), (40, x), (6.5, 6.5)) for x in (60, 72)]
    labels = np.zeros((7, 60, 160), np.uint8)
    for i in range(others):
        labels[:, solid((60, 160), (12, 12 + 25 * i), (7, 7))] = 3 + i
    labels[:, halves[0] | halves[1]] = 1
    labels[:, halves[1]] = np.where((np.arange(7) == 3) == is_merge, 1, 2)[:, None]
    tracked = cf.track(cf.fit_labels(labels, fit_axes=(1, 2)))
    assert not tracked.parent_track_id.any()
    first, last = (tracked[tracked.index_0 == t].track_id.tolist() for t in (0, 6))
    assert first == last
    assert link_doubts(tracked)[tracked.index_0 == 3].any()


def test_a_case_tracks_alike_alone_and_among_others():
    small = lineages.nuclei(12, 8, step=0.6)
    large = lineages.nuclei(60, 8, seed=1)
    large = large.assign(position_0=large.position_0 / 4, center_0=large.center_0 - 9)
    together = cf.track(cf.combine({"small": small, "large": large}))
    assert (together.groupby("track_id").case.nunique() == 1).all()
    alone = cf.track(small)
    assert links_of(together)[: len(small)].tolist() == links_of(alone).tolist()
    pd.testing.assert_series_equal(together.speed[: len(small)], alone.speed)


def test_links_by_chance_are_called_a_guess_until_the_table_is_tracked_anew():
    noise = table_of(np.random.default_rng(0).uniform(0, 300, (8, 30, 2)))
    noise.attrs["notes"] = ["of the search"]
    tracked = cf.track(noise)
    assert "are a guess" in notes(tracked)
    assert cf.track(tracked[tracked.index_0 == 0]).attrs["notes"] == ["of the search"]


def test_wrong_links_are_more_often_in_doubt():
    tracked = cf.track(lineages.nuclei(80, 12, step=0.9, seed=3))
    true = links_of(
        tracked.assign(track_id=tracked.cell, parent_track_id=tracked.mother)
    )
    is_wrong, in_doubt = true != links_of(tracked), link_doubts(tracked) > 0
    assert in_doubt[is_wrong].mean() > 2 * in_doubt[~is_wrong].mean()
