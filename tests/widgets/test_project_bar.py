"""Save, Open, and the ways back to work that was not saved."""

import shutil

import numpy as np
import pandas as pd
import pytest
from docks import dock_of, open_table
from napari.components import ViewerModel
from qtpy.QtCore import QMimeData, QPointF, Qt, QUrl
from qtpy.QtGui import QDropEvent
from qtpy.QtWidgets import QFileDialog, QMessageBox
from studies import (
    CENTERS,
    LABELS,
    assert_same_tables,
    fit_and_show,
    open_files,
    tables,
    write_case,
)

import napari_conicfit as cf
from napari_conicfit.layers.files.project.save_project import Snapshot
from napari_conicfit.layers.workspace.workspace import workspace_of
from napari_conicfit.widgets.project import recovery

CTRL = Qt.KeyboardModifier.ControlModifier
pytestmark = pytest.mark.usefixtures("notes")


@pytest.fixture
def widget(coins):
    return coins


@pytest.fixture
def says(qtbot):
    return lambda label, text: qtbot.waitUntil(lambda: text in label.value)


@pytest.fixture
def project(model, tmp_path):
    image, labels = open_files(model, *write_case(tmp_path))
    fit_and_show(model, labels, image=image, holes="fill", min_size=2.5)
    cf.save_project(model, path := tmp_path / "a.conicfit")
    return path


def drop(viewer, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    buttons = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    event = QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, data, *buttons)
    viewer.window._qt_viewer.dropEvent(event)


def test_ctrl_s_saves_and_a_drop_goes_on(
    viewer, widget, snap_coins, settled, canvas, qtbot, save_as, says, click, tmp_path
):
    snap_coins(0, 1)
    says(dock_of(viewer).project.state, "Unsaved")
    offered = save_as(path := tmp_path / "study.conicfit")
    qtbot.keyClick(canvas, Qt.Key.Key_S, CTRL)
    assert dock_of(viewer).project.state.value == "Saved in study.conicfit"
    snap_coins(2).accept()
    table = settled().table
    click(dock_of(viewer).review.exclude_button)
    says(dock_of(viewer).project.state, "Unsaved")
    qtbot.keyClick(widget.grid.unit.native, Qt.Key.Key_S, CTRL)
    assert len(offered) == 1
    viewer.layers.clear()
    widget.snap.on.value = False
    drop(viewer, path)
    pd.testing.assert_frame_equal(settled().table, table)
    assert open_table(viewer).rows().label.tolist() == [1, 2]
    dock_of(viewer).project.actions.net.look()
    assert dock_of(viewer).project.state.value == "Saved in study.conicfit"
    assert snap_coins(3).preview[["label", "status"]].to_numpy().tolist() == [[4, "ok"]]


def test_open_shows_the_options_and_asks_before_it_closes_layers(
    viewer, model, dock, project, click, monkeypatch, messages, save_as
):
    viewer.add_points([(1, 2)], name="mine")
    widget = dock("Fit")
    buttons = QMessageBox.StandardButton
    answers = [buttons.Yes, buttons.Cancel, buttons.Yes, buttons.Discard]
    monkeypatch.setattr(QMessageBox, "question", lambda *_: answers.pop(0))
    for path in (project.with_name("scan.tif"), project):
        monkeypatch.setattr(
            QFileDialog, "getOpenFileName", lambda *_, x=path: (str(x), "")
        )
        click(dock_of(viewer).project.open_button)
        assert [x.name for x in viewer.layers] == ["mine"]
    assert "not a project" in messages[0]
    click(dock_of(viewer).project.open_button)
    assert_same_tables(model, viewer)
    shown = [widget.inputs[x].value for x in ("holes", "min_size", "image")]
    assert shown == [True, "2.5", viewer.layers["scan"]]
    viewer.layers.clear()
    viewer.add_points([(1, 2)])
    offered = save_as("")
    click(dock_of(viewer).project.save_button)
    assert len(offered) == 1, "another study must not replace the project unasked"


def test_a_missing_image_is_asked_for(
    viewer, canvas, dock, project, click, monkeypatch, qtbot
):
    moved = project.with_name("scan.tif").rename(project.with_name("moved.tif"))
    drop(viewer, project)
    bar = dock_of(viewer).project
    assert "scan.tif is missing" in bar.notice.value
    assert len(open_table(viewer).rows()) == 6
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(moved), ""))
    click(bar.accept_button)
    assert (bar.notice.value, viewer.layers[0].name) == ("", "scan")
    viewer.layers["mask"].fill(CENTERS[0], 0)
    qtbot.waitUntil(lambda: len(open_table(viewer).rows()) == 5)


@pytest.mark.parametrize("deleted", [["clicks"], ["coins"], None])
def test_deleted_layers_come_back(
    viewer, widget, snap_coins, settled, click, says, qtbot, deleted
):
    snap_coins(0, 1).accept()
    table = settled().table
    for name in deleted or [x.name for x in viewer.layers]:
        if name in viewer.layers:
            viewer.layers.remove(name)
    says(dock_of(viewer).project.notice, "You have deleted")
    click(dock_of(viewer).project.accept_button)
    qtbot.waitUntil(lambda: widget.annotator is not None)
    pd.testing.assert_frame_equal(settled().table, table)
    assert (len(tables(viewer)), dock_of(viewer).project.notice.value) == (1, "")


@pytest.mark.parametrize("end", ["crash", "close", "save"])
def test_the_next_window_offers_what_was_not_saved(
    viewer,
    widget,
    snap_coins,
    settled,
    make_napari_viewer,
    click,
    qtbot,
    recovery_folder,
    tmp_path,
    end,
):
    snap_coins(0, 1).accept()
    table = settled().table
    assert not recovery.left_copies(), "this window is still running"
    if end == "crash":
        net = dock_of(viewer).project.actions.net

        def has_all():
            for copy in recovery_folder.glob("*/latest.conicfit"):
                cf.open_project(other := ViewerModel(), copy)
                return [len(x) for x in tables(other)] == [2]
            return False

        qtbot.waitUntil(lambda: net.is_saved or has_all())
        (folder,) = recovery_folder.iterdir()
        shutil.copytree(
            folder, folder.with_name("window-0"), ignore=lambda *_: ["lock"]
        )
    else:
        if end == "save":
            cf.save_project(viewer, tmp_path / "a.conicfit")
        window = widget.native.window()
        window.setAttribute(
            Qt.WidgetAttribute.WA_DeleteOnClose, False
        )  # the fixture does
        window.close()
    second = make_napari_viewer(show=True)
    again = second.window.add_plugin_dock_widget("napari-conicfit", "Annotate")[1].dock
    assert ("was not saved" in again.project.notice.value) == (end != "save")
    if end != "save":
        click(again.project.accept_button)
        qtbot.waitUntil(lambda: again.find.annotator is not None)
        qtbot.waitUntil(lambda: len(again.find.annotator.table) == 2)
        pd.testing.assert_frame_equal(again.find.annotator.table, table)
        assert ("Unsaved" in again.project.state.value, recovery.left_copies()) == (
            True,
            [],
        )


def test_the_recovery_copy_follows_an_undo(viewer, dock, qtbot, recovery_folder):
    def copy_has(expected):
        for copy in recovery_folder.glob("*/latest.conicfit"):
            cf.open_project(other := ViewerModel(), copy)
            return np.array_equal(other.layers[0].data, expected)
        return False

    labels = viewer.add_labels(LABELS.copy())
    labels.fill(tuple(CENTERS[0]), 0)
    dock("Fit")
    qtbot.waitUntil(lambda: copy_has(labels.data))
    labels.undo()
    qtbot.waitUntil(lambda: copy_has(LABELS))


def test_work_is_unsaved_once_another_window_replaces_its_file(
    viewer, model, dock, says, path
):
    viewer.add_labels(LABELS)
    state = dock_of(viewer).project.state
    cf.save_project(viewer, path)
    says(state, "Saved")
    model.add_points(CENTERS)
    cf.save_project(model, path, overwrite=True)
    says(state, "Unsaved")


def test_the_last_copy_is_written_although_python_is_exiting(model):
    model.add_labels(LABELS)
    copies = recovery.RecoveryCopies()
    copies._pool.shutdown()  # as Python does before the window of a script closes
    copies.remove()
    copies.write(Snapshot(workspace_of(model), quick=True)).result()
    copies.close()
    cf.open_project(other := ViewerModel(), *recovery.left_copies())
    assert np.array_equal(other.layers[0].data, LABELS)
