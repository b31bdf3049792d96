"""Find all in the dock, by real keys and clicks, and in a script."""

import json
import time
import zipfile

import numpy as np
import pandas as pd
import pytest
from docks import dock_of
from fields import field
from numpy.testing import assert_allclose
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QSlider
from shapes import arc, columns, solid

import napari_conicfit as cf
from napari_conicfit.jit.compiler_process import COMPILER
from napari_conicfit.study.annotation import find_all
from napari_conicfit.widgets.jobs import warm_up

CTRL = Qt.KeyboardModifier.ControlModifier
TRUTH = field(shape=(150, 170))
WHOLE = TRUTH.fits(99)[["center_0", "center_1"]].to_numpy()


@pytest.fixture
def widget(viewer, dock, click, qtbot):
    viewer.add_image(TRUTH.image)
    widget = dock("Annotate")
    widget.start()
    qtbot.wait(100)
    viewer.reset_view()
    return widget


@pytest.fixture
def three_clicks(click_canvas, settled):
    for center in WHOLE[:3]:
        click_canvas(*center)
        settled()


def test_three_clicks_find_all_and_one_undo(
    widget, three_clicks, settled, click, canvas, qtbot
):
    click(widget.find.button, widget.find.job)
    table = settled().table
    assert TRUTH.f1(table) == 1
    assert table.score.isna().tolist() == [True] * 3 + [False] * (len(table) - 3)
    assert f"{len(table) - 3} found" in widget.find.summary.value
    qtbot.keyClick(canvas, Qt.Key.Key_Z, CTRL)
    assert (len(settled().points.data), widget.annotator.current) == (3, 3)
    qtbot.keyClick(canvas, Qt.Key.Key_Z, CTRL | Qt.KeyboardModifier.ShiftModifier)
    pd.testing.assert_frame_equal(settled().table, table)


def test_the_slider_and_the_least_certain(
    viewer, widget, three_clicks, settled, click, canvas, qtbot
):
    click(widget.find.button, widget.find.job)
    table = settled().table
    worst = table.nsmallest(2, "score")
    for row, key in zip(
        worst.itertuples(), (Qt.Key.Key_K, Qt.Key.Key_Delete), strict=True
    ):
        if key == Qt.Key.Key_K:  # which goes on by itself
            widget.annotator.fitter.select()
            qtbot.keyClick(canvas, Qt.Key.Key_N)
        assert widget.selected_ids == [row.label]
        assert_allclose(viewer.scene.camera.center[1:], (row.center_0, row.center_1))
        qtbot.keyClick(canvas, key)
        settled()
    kept, deleted = worst.label
    slider = widget.find.score.native.findChild(QSlider)
    for key, score in ((Qt.Key.Key_End, 0.95), (Qt.Key.Key_Home, 0.05)):
        qtbot.keyClick(slider, key)
        qtbot.waitUntil(lambda score=score: widget.annotator.finder.min_score == score)
        wanted = {*table.label[~(table.score < score)], kept} - {deleted}
        assert set(settled().ids) & set(table.label) == wanted


def test_cancel_changes_nothing(
    widget, three_clicks, settled, click, qtbot, monkeypatch
):
    def endless(*arguments):
        while True:
            time.sleep(0.01)
            arguments[-1].report(1, 4)  # which raises once it is cancelled

    monkeypatch.setattr(find_all, "suggest", endless)
    click(widget.find.button)
    qtbot.waitUntil(lambda: widget.find.job.bar.max == 4)
    click(widget.find.job.cancel_button, widget.find.job)
    assert len(settled().points.data) == 3


def test_too_few_examples_and_saving_them(
    widget, click, click_canvas, settled, messages, monkeypatch, tmp_path
):
    click_canvas(*WHOLE[0])
    settled()
    click(widget.find.button, widget.find.job)
    assert "Too few examples" in messages[0]
    click_canvas(*WHOLE[1])
    settled()
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *_: (f"{tmp_path}/cells", "")
    )
    menu = widget.find.examples.button.native.menu()
    menu.aboutToShow.emit()
    menu.actions()[-1].trigger()
    other = field(seed=7)
    examples = cf.Examples.load(tmp_path / "cells.examples")
    assert other.f1(cf.detect(other.image, like=examples)) > 0.93


def annotated(model, image, centers, contrast_limits=None, **layer):
    annotator = cf.Annotator(model, model.add_image(image, **layer))
    annotator.set_snap(contrast_limits=contrast_limits)
    for center in centers:
        annotator.points.add(center)
        annotator.accept()
    return annotator


def label_at(table, place):
    return table.label.iloc[
        np.linalg.norm(columns(table, "center") - place, axis=1).argmin()
    ]


@pytest.mark.slow
def test_after_a_correction_the_next_search_only_adds(model):
    faint = np.arange(len(TRUTH.radii) + 1) % 2 == 0
    is_faint = faint[TRUTH.fits(99).label]
    image = TRUTH.image * np.where(faint[TRUTH.labels], 0.55, 1)
    annotator = annotated(model, image, WHOLE[~is_faint][:3])
    annotator.find_all()
    assert TRUTH.f1(annotator.table) > 0.9
    annotator.delete(label_at(annotator.table, WHOLE[is_faint][0]))
    second = label_at(annotator.table, WHOLE[is_faint][1])
    annotator.points.remove(
        np.flatnonzero(annotator.points.features.object_id == second).tolist()
    )
    edited = label_at(annotator.table, WHOLE[~is_faint][3])
    annotator.reopen(edited)
    row = annotator.preview.iloc[0]
    tip = (row.radius_0 + 1) * np.array([row.axis_0_0, row.axis_0_1])
    annotator.points.add(np.array([row.center_0, row.center_1]) + tip)
    annotator.accept()
    before = annotator.table[annotator.table.score.isna()].reset_index(drop=True)
    assert before.label.tolist() == [1, 2, 3, edited]
    reviewed = annotator.table
    annotator.find_all()
    pd.testing.assert_frame_equal(annotator.table[: len(reviewed)], reviewed)
    assert (TRUTH.nearest(annotator.table)[1] < 0.3).sum() <= len(TRUTH.radii) - 2
    # What was deleted is a lesson for the next image.
    is_found = TRUTH.nearest(cf.detect(image, like=annotator.to_examples()))[1] < 0.3
    assert is_found[faint[1:]].mean() < 0.3
    assert is_found[~faint[1:]].mean() > 0.85


@pytest.mark.slow
def test_found_objects_resume_from_their_file_with_the_users_columns(model, tmp_path):
    annotator = annotated(model, TRUTH.image, WHOLE[:3])
    annotator.points.features = annotator.points.features.assign(note=["a", "b", "c"])
    annotator.find_all()
    assert annotator.points.features.note[:3].tolist() == ["a", "b", "c"]
    annotator.points.save(path := str(tmp_path / "clicks.csv"))
    annotator.close()
    resumed = cf.Annotator(model, model.layers[0], *model.open(path))
    pd.testing.assert_frame_equal(resumed.table, annotator.table)
    resumed.find_all()
    assert TRUTH.f1(resumed.table) == 1


def test_each_time_of_a_movie_from_clicks_on_edges(model):
    movie = np.stack([TRUTH.image, np.roll(TRUTH.image, 2, 1)])
    annotator = cf.Annotator(model, model.add_image(movie, axis_labels=("t", "y", "x")))
    for row in TRUTH.fits().itertuples():
        angle = np.arctan2(row.axis_0_1, row.axis_0_0)
        center = row.center_0, row.center_1
        points = arc((row.radius_0, row.radius_1), 7, angle=angle, center=center)
        annotator.points.add(np.c_[np.zeros(7), points])
        annotator.accept()
    annotator.find_all()
    assert TRUTH.f1(annotator.table.query("index_0 == 0")) == 1
    assert (annotator.table.index_0 == 1).sum() >= len(TRUTH.radii) - 1


def test_a_ct_window_is_a_setting_that_is_saved(model, tmp_path):
    body, organ = (solid((120, 120), (60, 60), x) for x in ((30, 30), (15, 20)))
    slice_ = np.where(body, 40.0 + 90 * organ, -1000)
    slice_ += np.random.default_rng(0).normal(0, 8, organ.shape)
    annotator = annotated(model, slice_, [(62, 57)], contrast_limits=(20, 160))
    assert_allclose(columns(annotator.table, "radius"), [(20, 15)], rtol=0.04)
    cf.save_project(model, tmp_path / "ct.conicfit")
    with zipfile.ZipFile(tmp_path / "ct.conicfit") as archive:
        (name,) = (
            x for x in archive.namelist() if x.endswith(".json") and "/" not in x
        )
        assert "20.0" in str(json.loads(archive.read(name))["annotations"][0]["snap"])


def test_the_dock_shows_and_sets_the_ct_window_and_the_radii(
    widget, three_clicks, settled, click
):
    widget.annotator.set_snap(contrast_limits=(-5, 5), radius_range=(2, 11))
    assert widget.snap.window.current_choice == "-5 to 5"
    assert widget.snap.radius_range.value == "2 to 11"
    widget.snap.window.native.setCurrentText("soft tissue")
    assert widget.annotator.finder.examples()._sources[0].limits == (-160, 240)
    click(widget.find.button, widget.find.job)
    found = settled().table.dropna(subset="score")
    assert 20 < found.equivalent_diameter.max() <= 22


def test_all_windows_share_one_warm_up(widget):
    assert warm_up(snaps_first=True) is warm_up()


def test_the_dock_says_while_anything_compiles(viewer, qtbot, monkeypatch):
    note = dock_of(viewer).compiling
    for is_busy in (True, False):
        monkeypatch.setattr(type(COMPILER), "is_busy", is_busy)
        qtbot.waitUntil(lambda x=is_busy: ("Compiling" in note.value) == x)


@pytest.mark.slow
def test_objects_keep_their_numbers_through_searches(model):
    annotator = annotated(model, TRUTH.image, WHOLE[:3])
    annotator.set_snap(radius_range=(0, 11))
    annotator.find_all()
    small = annotator.table
    annotator.set_snap(radius=10)
    annotator.find_all()
    assert TRUTH.f1(annotator.table) == 1
    assert len(small) < len(annotator.table)
    assert [label_at(annotator.table, x) for x in columns(small, "center")] == [
        *small.label
    ]
    annotator.set_snap(radius_range=(0, 11))
    annotator.find_all()
    assert annotator.table.label.tolist() == small.label.tolist()


@pytest.mark.slow
def test_an_object_that_is_half_clicked_stays_the_current_one(model):
    annotator = annotated(model, TRUTH.image, WHOLE[:3])
    annotator.set_snap(False)
    annotator.points.add([(5, 5), (5, 9)])
    annotator.find_all()
    assert (annotator.current, annotator.message) == (4, "3 more points.")
    assert TRUTH.f1(annotator.table) == 1
