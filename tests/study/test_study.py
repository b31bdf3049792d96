"""`Study`: the numbers of single calls, only what is out of date, and lasting decisions."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from experiment import (
    CALIBRATION,
    GROUPS,
    examples,
    names,
    rows_of,
    truth,
    write_images,
    write_masks,
)
from numpy.testing import assert_allclose

import napari_conicfit as cf
from napari_conicfit.cli import main
from napari_conicfit.study.cases import running, updating

RELEASE_3 = Path(__file__).parents[1] / "releases/release_3"


@pytest.fixture
def images(tmp_path):
    return write_images(tmp_path / "images")


@pytest.fixture
def masks(tmp_path):
    return write_masks(tmp_path / "masks")


@pytest.fixture
def found(images):
    study = cf.Study(images, groups=GROUPS)
    study.detect(like=examples())
    return study


@pytest.fixture
def fitted(images, masks):
    study = cf.Study(images, masks, groups=GROUPS)
    study.fit()
    return study


@pytest.fixture
def runs(monkeypatch):
    """The names of the cases that are searched or fitted from now on."""
    ran, with_fits = [], updating._with_fits

    def noted(files, *arguments):
        ran.append(files.case.name)
        return with_fits(files, *arguments)

    monkeypatch.setattr(updating, "_with_fits", noted)
    return ran


def assert_has_rows(study, case, table):
    rows = rows_of(study, case)[list(table)]
    pd.testing.assert_frame_equal(rows, table, check_dtype=False)


def test_the_tables_are_those_of_single_calls(found, images):
    found.measure(shell=(1.1, 1.6))
    for name in names():
        image = cf.read_image(images / f"{name}.tif")
        table = cf.intensities(cf.detect(image, like=examples()), image)
        assert_has_rows(found, name, table)
        assert truth(name).f1(table) > 0.9
        row = found.cases.loc[name]
        assert (row.n_objects, row.n_flagged) == (len(table), sum(table.status != "ok"))
    assert list(found.table)[:3] == ["case", "group", "label"]
    assert set(found.table.decision) == {""}
    assert (found.table.shell_intensity_mean.abs() < 0.1).all()


def test_labels_take_the_voxel_size_of_their_image(tmp_path, masks):
    study = cf.Study(write_images(tmp_path / "um", **CALIBRATION), masks)
    study.fit(quality=True)
    labels, image = truth("drug_2").labels, truth("drug_2").image
    assert_has_rows(
        study, "drug_2", cf.fit_labels(labels, 0.5, image=image, quality=True)
    )
    assert set(study.table.unit) == {"um"}


def test_only_what_is_out_of_date_runs_again(found, images, runs, tmp_path):
    examples().save(tmp_path / "cells.examples")
    found.detect(like=tmp_path / "cells.examples", min_score=0.3)
    found.measure()
    os.utime(images / "ctrl_1.tif")
    found.detect(like=examples())
    assert runs == []
    tifffile.imwrite(images / "ctrl_2.tif", truth("drug_1").image)
    assert found.cases.state.tolist() == ["done", "waiting", "done", "done"]
    assert "ctrl_2" not in set(found.table["case"])
    found.detect(like=examples())
    assert runs == ["ctrl_2"]
    assert_allclose(*(rows_of(found, x).intensity_mean for x in ("ctrl_2", "drug_1")))
    found.detect(like=examples(), min_score=0.6)
    assert len(runs) == 5


def test_decisions_and_their_numbers_outlast_another_search(found):
    before = rows_of(found, "ctrl_1")
    largest, second = before.nlargest(2, "area").label
    found.decide("ctrl_1", [largest], "kept")
    found.decide("ctrl_1", second, "excluded")
    found.detect(like=examples(), radius_range=(0, 10))
    after = rows_of(found, "ctrl_1").set_index("label")
    assert after.decision[after.decision != ""].to_dict() == {
        largest: "kept",
        second: "excluded",
    }
    assert len(after) < len(before)
    same = before.set_index("label").loc[after.index]
    assert_allclose(after[["center_0", "area"]], same[["center_0", "area"]], 1e-6)
    assert after.equivalent_diameter.drop([largest, second]).max() <= 20


def test_decisions_follow_their_objects_in_a_file_that_has_changed(
    found, fitted, tmp_path
):
    field = truth("ctrl_1")
    for study in (found, fitted):
        study.decide("ctrl_1", [3], "excluded")
    places = [
        rows_of(x, "ctrl_1").query("label == 3").center_1 for x in (found, fitted)
    ]
    tifffile.imwrite(tmp_path / "images/ctrl_1.tif", 2 * field.image)
    renumbered = np.where(field.labels, field.labels.max() + 1 - field.labels, 0)
    tifffile.imwrite(tmp_path / "masks/ctrl_1_mask.tif", renumbered.astype("u2"))
    found.detect(like=examples())
    fitted.fit()
    for study, place in zip((found, fitted), places, strict=True):
        excluded = rows_of(study, "ctrl_1").query("decision == 'excluded'")
        assert_allclose(excluded.center_1, place, atol=0.5)


def test_a_kept_object_counts_and_an_excluded_one_does_not(masks):
    labels = truth("ctrl_1").labels.astype("u2")
    labels[60:64, 10:60], labels[40:64, 10:14] = 99, 99
    tifffile.imwrite(masks / "ctrl_1_mask.tif", labels)
    (study := cf.Study(labels=masks)).fit()
    rows = rows_of(study, "ctrl_1_mask")
    flagged = rows.label[rows.status != "ok"].tolist()
    first = rows.label[rows.status == "ok"].iloc[0]
    study.decide("ctrl_1_mask", [99], "kept")
    assert study.cases.n_flagged.iloc[0] == len(flagged) - 1
    study.decide("ctrl_1_mask", [first, *set(flagged) - {99}], "excluded")
    assert study.cases.state.tolist() == ["reviewed", "done", "done", "done"]
    counted = rows[((rows.status == "ok") & (rows.label != first)) | (rows.label == 99)]
    summary = cf.case_summary(study.table).iloc[0]
    assert summary.n_objects == summary.n_ok == len(counted)
    assert summary.mean_area == pytest.approx(counted.area.mean())
    assert rows_of(study, "ctrl_1_mask").status.equals(rows.status)
    study.decide("ctrl_1_mask", rows.label, "")
    assert set(study.table.decision) == {""}


def test_a_bad_file_fails_its_own_case_and_an_empty_one_counts(images):
    (images / "ctrl_2.tif").write_bytes((images / "ctrl_2.tif").read_bytes()[:999])
    tifffile.imwrite(images / "drug_2.tif", np.zeros((50, 50), "f4"))
    (study := cf.Study(images, groups=GROUPS)).detect(like=examples())
    study.measure()
    assert study.cases.state.tolist() == ["done", "failed", "done", "done"]
    assert "truncated" in study.cases.note["ctrl_2"]
    summary = cf.case_summary(study.table)
    assert summary[["case", "n_objects"]].iloc[-1].tolist() == ["drug_2", 0]
    write_images(images)
    study.measure()
    assert set(study.cases.state) == {"done"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.detect(), "Say what to find"),
        (lambda x: x.detect(radius=5, min_score=7), "min_score"),
        (lambda x: x.detect(radius=5, raduis=3), "no option 'raduis'"),
        (lambda x: x.fit(split="parts"), "split"),
        (lambda x: x.measure(max_gap=3), "without track"),
        (lambda x: x.measure(shell=(2, 1)), "inner multiple"),
        (lambda x: x.decide("ctrl_9", [1], "kept"), "no case 'ctrl_9'"),
        (lambda x: x.decide("ctrl_1", [1, 999], "kept"), "no object 999"),
        (lambda x: x.decide("ctrl_1", [1], "keep"), "Unknown decision"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(fitted, call, message):
    before = fitted.table
    with pytest.raises((ValueError, TypeError), match=message):
        call(fitted)
    pd.testing.assert_frame_equal(fitted.table, before)


@pytest.mark.parametrize("error", [cf.Cancelled, KeyboardInterrupt])
def test_what_was_done_is_kept_after_a_stop(tmp_path, runs, error):
    study, cancel = cf.Study(labels=write_masks(tmp_path, 12)), threading.Event()

    def progress(done, total):
        if done == 3 and error is KeyboardInterrupt:
            raise error
        if done == 3:
            cancel.set()

    with pytest.raises(error):
        study.fit(progress=progress, cancel=cancel)
    done = study.cases.query("state == 'done'").index
    assert len(done) == 3
    runs.clear()
    study.fit()
    assert sorted(runs) == sorted(study.cases.index.drop(done))


def test_a_study_moves_with_its_images_and_stays_done(found, tmp_path, runs):
    found.measure(subtract_background=True)
    found.decide("drug_1", [2, 3], "excluded")
    found.save(tmp_path / "study.conicfit")
    with pytest.raises(FileExistsError):
        found.save(tmp_path / "study.conicfit")
    shutil.copytree(tmp_path, server := tmp_path / "server", copy_function=shutil.copy)
    table = found.table
    shutil.rmtree(tmp_path / "images")
    moved = cf.Study.open(server / "study.conicfit")
    assert moved.cases.image["ctrl_1"] == str(server / "images/ctrl_1.tif")
    moved.detect(like=examples())
    assert runs == []
    pd.testing.assert_frame_equal(moved.table, table)
    without_images = cf.Study.open(tmp_path / "study.conicfit")
    pd.testing.assert_frame_equal(without_images.table, table)
    assert "is missing" in without_images.cases.note["ctrl_1"]


def test_the_command_runs_what_is_waiting(images, found, path, capsys):
    study, cancel = cf.Study(images, groups=GROUPS), threading.Event()
    cancel.set()
    with pytest.raises(cf.Cancelled):
        study.detect(like=examples(), cancel=cancel)
    study.save(path)
    assert main(["run", str(path)]) == 0
    assert "4 done" in capsys.readouterr().err
    pd.testing.assert_frame_equal(cf.Study.open(path).table, found.table)
    saved = path.stat().st_mtime_ns
    assert main(["run", str(path)]) == 0
    assert path.stat().st_mtime_ns == saved
    (images / "drug_2.tif").write_text("damaged")
    assert main(["run", str(path), "-q"]) == 1
    assert capsys.readouterr().err.splitlines()[-1].startswith("error: drug_2: ")


def test_ctrl_c_in_the_command_saves_what_is_done(masks, path, monkeypatch):
    cf.Study(labels=masks).save(path)
    outcome, count = running._outcome, iter(range(9))

    def interrupted(*arguments):
        if next(count) == 2:
            raise KeyboardInterrupt
        return outcome(*arguments)

    monkeypatch.setattr(running, "_outcome", interrupted)
    assert main(["run", str(path)]) == 130
    assert sorted(cf.Study.open(path).cases.state) == ["done"] * 2 + ["waiting"] * 2


def test_a_project_with_no_recipe_is_refused(images, path, capsys):
    cf.Study(images).save(path)
    assert main(["run", str(path)]) == 2
    assert "Click about three objects" in capsys.readouterr().err


def test_fit_and_detect_write_projects(images, masks, found, fitted, tmp_path, runs):
    examples().save(like := tmp_path / "cells.examples")
    commands = {
        "a.conicfit": ["detect", images, "--like", like],
        "b.conicfit": ["fit", masks / "*.tif", "--quality"],
    }
    for (name, command), study in zip(commands.items(), (found, fitted), strict=True):
        assert main([*map(str, command), "-o", str(tmp_path / name)]) == 0
        assert main(["run", str(tmp_path / name)]) == 0
        opened = cf.Study.open(tmp_path / name)
        assert opened.table.area.equals(study.table.area)
        assert opened.cases.group.tolist() == ["ctrl", "ctrl", "drug", "drug"]
    assert runs == []


def test_a_table_of_the_command_opens_with_its_images(found, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples().save("cells.examples")
    assert (
        main(["detect", "images", "--like", "cells.examples", "-o", "found.csv"]) == 0
    )
    monkeypatch.chdir("/")
    study = cf.Study.open(tmp_path / "found.csv")
    assert study.cases.image.equals(found.cases.image)
    for each in (study, found):
        each.measure()
        each.decide("drug_1", [2], "kept")
    columns = ["case", "label", "area", "intensity_median", "decision"]
    pd.testing.assert_frame_equal(study.table[columns], found.table[columns])
    cf.write_table(found.table, tmp_path / "all.csv")
    again = cf.Study.open(tmp_path / "all.csv")
    pd.testing.assert_frame_equal(again.table[columns], found.table[columns])
    assert again.cases.group.equals(found.cases.group)


def test_a_project_of_release_3_opens_and_saves_whole(model, path):
    study = cf.Study.open(RELEASE_3 / "study.conicfit")
    case = study.cases.index[0]
    label = rows_of(study, case).query("decision == ''").label.iloc[0]
    study.decide(case, [label], "kept")
    study.save(path)
    pd.testing.assert_frame_equal(cf.Study.open(path).table, study.table)
    names = [x.name for x in cf.open_project(model, RELEASE_3 / "study.conicfit")]
    model.layers.clear()
    assert [x.name for x in cf.open_project(model, path)] == names
    assert "excluded" in set(study.table.decision)


def test_counts_and_tracks_follow_an_exclusion(tmp_path):
    movie = np.stack([truth("ctrl_1").labels] * 3).astype("u2")
    tifffile.imwrite(tmp_path / "a.tif", movie, imagej=True, metadata={"axes": "TYX"})
    spots = pd.DataFrame(truth("ctrl_1").centers[:2], columns=["y", "x"]).assign(t=1)
    spots.to_csv(tmp_path / "a.csv", index=False)
    (study := cf.Study(labels=tmp_path)).fit()
    study.measure(track=True, count=tmp_path / "{name}.csv")
    inside = study.table.query("n_inside > 0")
    assert inside[["index_0", "label"]].to_numpy().tolist() == [[1, 1], [1, 2]]
    study.decide("a", [2], "excluded")
    tracks = study.table.groupby("label").track_id
    assert (tracks.nunique() == 1).all()
    assert tracks.first()[lambda x: x == 0].index.tolist() == [2]


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker(tmp_path, monkeypatch):
    from distributed import Client

    study = cf.Study(labels=write_masks(tmp_path, 6))
    (plain := cf.Study(labels=tmp_path)).fit()
    monkeypatch.setattr(running, "_in_threads", None)
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        victim = next(iter(client.run(os.getpid).values()))
        study.fit(progress=lambda done, _: done == 2 and os.kill(victim, 9))
    pd.testing.assert_frame_equal(study.table, plain.table)


@pytest.mark.slow
def test_it_needs_no_napari(masks, path):
    code = (
        "import sys, napari_conicfit as cf; study = cf.Study(labels=sys.argv[1]); study.fit();"
        "study.save(sys.argv[2]); cf.compare(cf.Study.open(sys.argv[2]).table, 'area');"
        "assert not {'napari', 'qtpy'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, masks, path]).returncode == 0
