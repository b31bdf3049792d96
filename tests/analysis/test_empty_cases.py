"""A case with no objects counts, and a total that was never measured is no 0."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from studies import CENTERS, LABELS

import napari_conicfit as cf
from napari_conicfit.cli import main

FULL, EMPTY = cf.fit_labels(LABELS), cf.fit_labels(0 * LABELS)


@pytest.mark.parametrize("saved", [False, True])
def test_it_keeps_its_place_and_its_group(tmp_path, saved):
    groups = {"a": "drug", "b": "drug", "c": "drug", "d": "none"}
    table = cf.combine({"a": FULL, "b": EMPTY, "c": FULL, "d": EMPTY}, groups)
    assert len(table) == 12
    if saved:
        cf.write_table(table, tmp_path / "a.csv")
        assert len(pd.read_csv(tmp_path / "a.csv")) == 12
        table = cf.read_table(tmp_path / "a.csv")
    cases, total = cf.case_summary(table), FULL.area.sum()
    assert (cases.case.tolist(), cases.n_objects.tolist()) == (
        list("abcd"),
        [6, 0, 6, 0],
    )
    assert cases.mean_area.isna().tolist() == [False, True, False, True]
    summary = cf.case_summary(table, "group")
    assert summary.n_cases.tolist() == [3, 1]
    assert_allclose(summary.mean_total_area, [2 * total / 3, 0])
    assert_allclose(summary.mean_area, [FULL.area.mean(), np.nan])


def test_all_cases_may_be_empty():
    summary = cf.case_summary(cf.combine({"a": EMPTY, "b": EMPTY}), "group")
    assert summary[["n_cases", "n_objects"]].to_numpy().tolist() == [[2, 0]]


def test_an_empty_frame_counts_but_not_one_past_the_end():
    def movie(*frames):
        return cf.fit_labels(
            np.multiply.outer(frames, LABELS), (5, 1, 1), fit_axes=(1, 2)
        )

    table = cf.combine(
        {"long": movie(1, 1, 1), "short": movie(0, 1), "none": movie(0, 0, 0)}
    )
    assert cf.case_summary(table).n_objects.tolist() == [6, 6, 6, 0, 6, 0, 0, 0]
    assert cf.case_summary(table, "group").n_cases.tolist() == [3, 3, 2]


def test_what_was_not_measured_has_no_total():
    tables = {
        "counted": cf.count_inside(CENTERS, FULL),
        "not": FULL.assign(status="poor_fit", coverage=0.5),
    }
    cases = cf.case_summary(cf.combine(tables))
    assert_allclose(cases.total_n_inside, [6, np.nan])
    assert cases.total_area.isna().tolist() == [False, True]


def test_a_tuple_names_one_case():
    names = [("plate", well) for well in (1, 2, 3)]
    tables = dict(zip(names, (FULL[:2], EMPTY, FULL[:2]), strict=True))
    cases = cf.case_summary(cf.combine(tables, dict.fromkeys(names, ("drug", 10))))
    assert (cases.case.tolist(), cases.n_objects.tolist()) == (names, [2, 0, 2])


def test_from_the_command_to_the_summary(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, labels in {"ctrl1": LABELS, "drug1": 0 * LABELS, "drug2": LABELS}.items():
        np.save(name, labels)
        Path(f"{name}.txt").write_text("x,y\n" + "22,22\n" * (name == "ctrl1"))
    assert main(["fit", "*.npy", "-o", "fits.csv"]) == 0
    measure = "measure fits.csv --group drug drug* --image {source} -o all.csv"
    assert main([*measure.split(), "--count", "{name}.txt"]) == 0
    assert main(["measure", "all.csv", "--summary", "cases.csv"]) == 0
    cases = pd.read_csv("cases.csv").fillna({"group": ""})
    assert cases[
        ["case", "group", "n_objects", "total_n_inside"]
    ].to_numpy().tolist() == [
        ["ctrl1", "", 6, 1],
        ["drug1", "drug", 0, 0],
        ["drug2", "drug", 6, 0],
    ]
    Path("all.csv").write_text(
        Path("all.csv").read_text().replace("\nctrl1,", "\n,", 1)
    )
    assert main(["measure", "all.csv", "--summary", "more.csv"]) == 2
    assert "row 1 has no case" in capsys.readouterr().err
