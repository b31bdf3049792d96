"""`track`, on movies whose lineages are known."""

import numpy as np
import pandas as pd
import pytest
from shapes import needs_data, solid

import napari_conicfit as cf
from benchmarks import lineages


def discs(*rows):
    """A table of (time, y, x, radius)."""
    table = pd.DataFrame(
        rows, columns=["position_0", "center_0", "center_1", "radius_0"]
    )
    return table.assign(radius_1=table.radius_0, label=table.index + 1, status="ok")


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("name", ["Pm03", "Pm07"])
def test_real_embryos(name):
    table = lineages.embryo(name)
    links, divisions = lineages.f1(cf.track(table))
    assert links > 0.995
    assert divisions > 0.97
    assert lineages.f1(cf.track(lineages.spoiled(table)))[0] > 0.99


@pytest.mark.parametrize(
    "movie",
    [{}, {"d": 3, "shrink": 0.8}, {"step": 0.6}, {"shrink": 1}, {"missed": 0.03}],
    ids=str,
)
@pytest.mark.slow
def test_never_below_laptrack_alone(movie):
    table = lineages.nuclei(80, 15, **movie)
    ours, theirs = (lineages.f1(x(table)) for x in (cf.track, lineages.laptrack_alone))
    assert ours[0] >= max(theirs[0], 0.93)
    assert ours[1] >= theirs[1]


def test_a_gap_is_closed_up_to_max_gap():
    table = discs(
        *((t, 0, t, 5) for t in (0, 1, 3, 6)), *((t, 90, 0, 5) for t in range(7))
    )
    for gap, tracks in enumerate((3, 2, 1)):
        assert cf.track(table, max_gap=gap).track_id[:4].nunique() == tracks


def test_the_options_change_the_links():
    table = discs((0, 0, 0, 5), (1, 0, -4, 3.5), (1, 0, 4, 3.5))
    assert cf.track(table).parent_track_id.tolist() == [0, 1, 1]
    assert not cf.track(table, divisions=False).parent_track_id.any()
    assert cf.track(table, max_distance=3).track_id.tolist() == [1, 2, 3]


def test_the_order_of_rows_and_the_units_do_not_matter():
    table = lineages.nuclei(30, 8)
    lengths = table.filter(regex="^(center|radius)_")
    other = table.assign(**(lengths * 1e-3), position_0=table.position_0 * 0.3 + 7)
    other = other.sample(frac=1, random_state=0)
    pairs = pd.concat([cf.track(x).track_id for x in (table, other)], axis=1)
    assert len(pairs.drop_duplicates()) == pairs.iloc[:, 0].nunique()


def test_fitted_labels_whose_numbers_change():
    labels = np.zeros((4, 40, 70), int)
    for t, frame in enumerate(labels):
        frame += (1 + t % 2) * solid((40, 70), (12 + 2 * t, 15), (7, 5))
        frame += (2 - t % 2) * solid((40, 70), (20, 50 - 2 * t), (9, 6))
    tracked = cf.track(cf.fit_labels(labels, fit_axes=(1, 2)))
    assert (tracked.groupby(tracked.center_1 > 30).track_id.nunique() == 1).all()
    assert set(tracked.track_id) == {1, 2}


def test_failed_rows_no_rows_and_no_time():
    table = discs((0, 0, 0, 5), (1, np.nan, np.nan, np.nan), (1, 0, 1, 5))
    assert cf.track(table).track_id.tolist() == [1, 0, 1]
    assert cf.track(table[:0]).track_id.tolist() == []
    with pytest.raises(cf.FitError, match="no time axis"):
        cf.track(table.drop(columns="position_0"))


@pytest.mark.parametrize("option", [{"max_distance": -1}, {"max_gap": 0.5}])
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        cf.track(discs((0, 0, 0, 5)), **option)
