"""`compare` against SciPy's Welch test, and what counts in it."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import scipy
from experiment import truth
from numpy.testing import assert_allclose

import napari_conicfit as cf
from napari_conicfit.analysis.comparison import Comparison
from napari_conicfit.analysis.figures.superplot import superplot
from napari_conicfit.io.api.figures import save_figure


def experiment(rng, effects=(0, 2, 5), cases=(4, 7, 3)):
    """Cases that differ far more than their objects' means would by chance."""
    parts = [
        pd.DataFrame({"value": rng.normal(rng.normal(effect, 1 + i), 1, rng.integers(5, 60))})
        .assign(case=f"{i}-{case}", group="abc"[i], status="ok")
        for i, (effect, count) in enumerate(zip(effects, cases, strict=True))
        for case in range(count)
    ]  # fmt: skip
    return pd.concat(parts, ignore_index=True)


def test_it_is_welchs_interval_over_the_means_of_cases():
    table = experiment(np.random.default_rng(0))
    result = cf.compare(table, "value", reference="b").set_index("group")
    means = table.groupby(["group", "case"]).value.mean()
    assert list(result) == ["n_cases", "n_objects", "mean", "difference", "low", "high"]
    assert result.n_cases.tolist() == [4, 7, 3]
    assert result.n_objects.tolist() == table.groupby("group").size().tolist()
    for group in "ac":
        test = scipy.stats.ttest_ind(means[group], means["b"], equal_var=False)
        difference = means[group].mean() - means["b"].mean()
        wanted = means[group].mean(), difference, *test.confidence_interval()
        assert_allclose(result.loc[group, "mean":].to_numpy(float), wanted)
    assert result.loc["b", "difference":].isna().all()


def test_the_interval_holds_the_truth_as_often_as_it_says():
    rng = np.random.default_rng(1)
    rows = (
        cf.compare(experiment(rng, (0, 2), (4, 5)), "value").iloc[1] for _ in range(150)
    )
    assert 0.91 < np.mean([x.low < 2 < x.high for x in rows]) < 0.99


def test_what_counts():
    table = pd.DataFrame(
        {
            "case": [*"aaaab"],
            "group": [*"xxxxy"],
            "status": ["ok", "poor_fit", "poor_fit", "ok", "ok"],
            "decision": ["", "kept", "", "excluded", ""],
            "value": [1, 3, 100, 100, 7],
        }
    )
    result = cf.compare(table, "value")
    assert result[["n_objects", "mean"]].to_numpy().tolist() == [[2, 2], [1, 7]]
    assert result.difference[1] == 5
    assert result.low.isna().all()


def test_units_are_converted_or_refused():
    labels = truth("ctrl_1").labels

    def in_unit(size, unit):
        table = cf.fit_labels(labels, size)
        table.attrs["space"]["units"] = (unit, unit)
        return table

    tables = {"a": in_unit(2, "um"), "b": in_unit(0.002, "mm")}
    result = cf.compare(cf.combine(tables, {"a": "x", "b": "y"}), "area")
    assert result["mean"][1] == pytest.approx(result["mean"][0])
    tables["b"] = cf.fit_labels(labels)
    with pytest.raises(cf.FitError, match="cannot be compared"):
        cf.compare(cf.combine(tables, {"a": "x", "b": "y"}), "area")


def test_counts_and_shares_by_class_with_an_empty_case():
    whole = truth("ctrl_1").fits(4)
    tables = {
        "a": whole.assign(**{"class": ["big", "big", "big", "small"]}),
        "b": whole.assign(**{"class": ["big", "", "small", "small"]}),
        "c": whole[:0],
    }
    table = cf.combine(tables, {"a": "x", "b": "y", "c": "y"})
    summary = cf.case_summary(table)
    assert summary.count_small.tolist() == [1, 2, 0]
    assert_allclose(summary.share_big, [0.75, 0.25, np.nan])
    assert cf.compare(table, "share_big")["mean"].tolist() == [0.75, 0.25]
    counts = cf.compare(table, "n_ok")
    assert counts[["n_cases", "mean"]].to_numpy().tolist() == [[1, 4], [2, 2]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"column": "size"}, "no column 'size'"),
        ({"column": "status"}, "no numbers"),
        ({"column": "value", "reference": "z"}, "no group 'z'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        cf.compare(experiment(np.random.default_rng(0)), **arguments)


def test_the_plot_and_the_short_table(tmp_path):
    table = experiment(np.random.default_rng(0)).replace({"group": {"a": "$1 <b>"}})
    comparison = Comparison.of(table, "value", None)
    means = table.groupby(["group", "case"]).value.mean()
    assert_allclose(comparison.by_group()["c"].dropna(), means["c"])
    dots, differences = superplot(comparison).axes
    assert [len(x.get_ydata()) for x in dots.lines[2:4]] == [sum(table.group == "b"), 7]
    ends = [x[:, 1] for x in differences.collections[0].get_segments()]
    assert_allclose(ends, comparison.groups[["low", "high"]][1:])
    save_figure(dots.figure, tmp_path / "plot.svg", False)
    assert "$1 <b>" in "".join(
        ElementTree.parse(tmp_path / "plot.svg").getroot().itertext()
    )
