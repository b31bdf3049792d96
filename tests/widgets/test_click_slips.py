"""Slips while snapping, by real keys and clicks: none gives a wrong row, or loses one."""

import numpy as np
import pandas as pd
import pytest
from docks import dock_of, export_of, open_table
from numpy.testing import assert_allclose
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication
from shapes import arc, columns
from skimage import data
from studies import COINS

import napari_conicfit as cf
from napari_conicfit.layers.annotate import points_binding

CTRL = Qt.KeyboardModifier.ControlModifier


@pytest.fixture
def widget(coins):
    return coins


def hover(viewer, canvas, qtbot, place):
    camera = viewer.scene.camera
    offset = (np.flip(place) - camera.center[:0:-1]) * camera.zoom
    at = QPointF(*(offset + (canvas.width() / 2, canvas.height() / 2)))
    none = Qt.MouseButton.NoButton
    event = QMouseEvent(
        QEvent.Type.MouseMove, at, at, none, none, Qt.KeyboardModifier.NoModifier
    )
    QApplication.sendEvent(canvas, event)
    qtbot.wait(50)


def test_clicks_that_are_no_new_object(
    viewer, widget, snap_coins, click_canvas, settled
):
    click_canvas(44, 63.5)
    assert settled().preview.status[0] != "ok"
    annotator = snap_coins(0, 1, 2)
    assert (annotator.ids, len(annotator.points.data)) == ([1, 2], 3)
    preview = annotator.preview
    click_canvas(*COINS[2] + (3, -3))
    pd.testing.assert_frame_equal(settled().preview, preview)
    click_canvas(*COINS[0] + (4, 5))
    assert (len(settled().points.data), widget.selected_ids) == (3, [1])
    assert open_table(viewer).view.selected_rows() == [0]
    assert_allclose(columns(annotator.table, "center"), COINS[:2], atol=1)
    assert (annotator.table.status == "ok").all()


@pytest.mark.slow
def test_the_order_of_snaps_does_not_matter(model):
    areas = []
    for step in (1, -1):
        annotator = cf.Annotator(model, model.add_image(data.coins()))
        annotator.set_snap()
        for place in 2 * COINS[::step]:
            annotator.points.add(place)
        annotator.close()
        areas.append(annotator.table.area.tolist()[::step])
    assert areas[0] == areas[1]
    assert len(areas[0]) == 12


def test_space_pans_after_a_button(viewer, widget, snap_coins, click, drag, qtbot):
    annotator = snap_coins(0, 1, 2)
    widget.native.window().activateWindow()
    for button in (widget.delete_button, widget.find.button):
        button.native.setFocus(Qt.FocusReason.MouseFocusReason)
        qtbot.waitUntil(button.native.hasFocus)
        if button is widget.delete_button:
            click(button)
        center = viewer.scene.camera.center
        qtbot.keyPress(QApplication.focusWidget(), Qt.Key.Key_Space)
        drag((20, 100), (20, 110), (20, 120))
        qtbot.keyRelease(QApplication.focusWidget(), Qt.Key.Key_Space)
        assert viewer.scene.camera.center[2] < center[2] - 5
        assert (annotator.active, len(annotator.points.data)) == (True, 2)


def test_stop_and_start_keep_the_history_and_reuse_no_id(
    viewer, widget, snap_coins, click, settled, canvas, qtbot
):
    snap_coins(0, 1, 2)
    qtbot.keyClick(canvas, Qt.Key.Key_Return)
    results = open_table(viewer)
    settled()
    click(dock_of(viewer).review.exclude_button)
    click(widget.delete_button)
    widget.stop()
    widget.start()
    qtbot.keyClick(canvas, Qt.Key.Key_Z, CTRL)
    assert (settled().ids, results.rows().label.tolist()) == ([1, 2, 3], [1, 2])
    for _ in range(3):  # the exclusion, the accept, and the click
        qtbot.keyClick(canvas, Qt.Key.Key_Z, CTRL)
    settled().accept()
    snap_coins(5).accept()
    settled()
    assert results.rows().label.tolist() == [1, 2, 4]


def test_delete_after_hovering_and_an_edit_that_fails(
    viewer, widget, snap_coins, click, settled, canvas, qtbot, monkeypatch
):
    annotator = snap_coins(0, 1, 2, 3)
    hover(viewer, canvas, qtbot, COINS[3])
    viewer.update_status_from_cursor()
    status = annotator.points.get_status(COINS[3], world=True)
    viewer.status, viewer.tooltip.text = status, status["value"]
    assert "snapped" in viewer.tooltip.text
    assert "body" not in str(viewer.status) + viewer.tooltip.text
    QApplication.sendEvent(canvas, QEvent(QEvent.Type.Leave))
    widget.annotator.fitter.select(1)
    click(widget.delete_button)
    assert settled().points.features.object_id.tolist() == [2, 3, 4]

    def fail_once(layer, hidden):
        monkeypatch.undo()
        raise OSError("no drawing")

    monkeypatch.setattr(points_binding, "hide_markers", fail_once)
    with pytest.raises(Exception, match="no drawing"):
        annotator.delete(2)
    assert settled().points.features.object_id.tolist() == [2, 3, 4]
    assert_allclose(annotator.points.data / 2, COINS[1:4], atol=0.6)
    annotator.undo()
    assert settled().ids == [1, 2, 3]


def test_one_selection(viewer, widget, snap_coins, click, settled, qtbot):
    annotator = snap_coins(0, 1, 2, 3, 4, 5)
    results = open_table(viewer)
    qtbot.wait(100)
    cell = results.view.visualRect(results.model.index(2, 0)).center()
    qtbot.mouseClick(results.view.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    assert widget.selected_ids == [3]
    click(widget.delete_button)
    assert (settled().ids, widget.selected_ids) == ([1, 2, 4, 5], [6])
    plot = results.plot
    plot.y.value = "center_1"
    plot.canvas.draw()
    x, y = plot.axes.transData.transform(annotator.table[["area", "center_1"]].iloc[3])
    at = QPoint(round(x), round(plot.canvas.height() - y))
    qtbot.mouseClick(plot.canvas, Qt.MouseButton.LeftButton, pos=at)
    assert (widget.selected_ids, results.view.selected_rows()) == ([5], [3])
    assert viewer.layers["clicks centres"].selected_data == {3}
    click(widget.edit_button)
    assert settled().current == 5
    results.view.selectAll()
    click(widget.delete_button)
    assert (settled().ids, len(annotator.points.data)) == ([], 1)


def test_saving_takes_the_object_that_is_being_clicked(
    viewer, widget, snap_coins, click, save_as, tmp_path, notes
):
    snap_coins(*range(12))
    results = open_table(viewer)
    offered = save_as(tmp_path / "a.csv")
    click(export_of(viewer).save_button)
    table = cf.read_table(tmp_path / "a.csv")
    assert (len(table), table.image[0], offered) == (12, "coins", ["coins fits.csv"])
    dock_of(viewer).show_tab("Find")
    widget.snap.on.value = False
    snap_coins(0)
    results.view.selectRow(3)
    click(export_of(viewer).copy_button)
    assert len(QApplication.clipboard().text().splitlines()) == 13
    assert notes == [
        "Object 13 has no fit yet, so it is left out.",
        "Copied 12 of 12 rows.",
    ]


def test_clicks_from_naparis_csv_go_on_as_they_were_left(
    viewer, widget, snap_coins, click, settled, tmp_path, notes
):
    snap_coins(0, 1, 2).accept()
    table = settled().table
    click(dock_of(viewer).review.exclude_button)
    widget.annotator.points.save(path := str(tmp_path / "clicks.csv"))
    viewer.layers.clear()
    widget.snap.on.value = False
    viewer.add_image(data.coins())
    viewer.open(path, plugin="napari-conicfit")
    widget.start()
    pd.testing.assert_frame_equal(settled().table, table)
    assert (widget.snap.on.value, open_table(viewer).rows().label.tolist()) == (
        True,
        [1, 2],
    )
    assert not [text for text in notes if "did not use" in text]
    assert cf.read_points(path).fit().label.tolist() == [1, 2, 3]


@pytest.mark.filterwarnings("ignore:Inconsistent units")
def test_another_layer_is_active(viewer, widget, snap_coins):
    viewer.layers.selection.active = viewer.layers["coins"]
    assert len(snap_coins(0).points.data) == 1
    viewer.add_labels(np.zeros((9, 9), int), name="paint").mode = "pick"
    assert "Clicks go to 'paint'" in widget.message.value


def test_dragging_a_snap(viewer, widget, snap_coins, drag, settled, canvas, qtbot):
    annotator = snap_coins(0, 1)
    before = annotator.table
    old = cf.Ellipsoid(
        columns(before, "center")[0], columns(before, "radius")[0],
        before.filter(regex="^axis").to_numpy().reshape(2, 2),
    )  # fmt: skip
    right, left = old.closest_points(old.center + [(0, 20), (0, -20)])
    drag(right, right + (0, 2), right + (0, 4))
    row = settled().table.iloc[0]
    new = cf.Ellipsoid(
        row[["center_0", "center_1"]].tolist(), row[["radius_0", "radius_1"]].tolist(),
        row.filter(regex="^axis").to_numpy(float).reshape(2, 2),
    )  # fmt: skip
    assert_allclose(new.distance([right + (0, 4), left]), 0, atol=0.8)
    qtbot.keyClick(canvas, Qt.Key.Key_Z, CTRL)
    pd.testing.assert_frame_equal(settled().table, before)
    drag(old.center, old.center + 3, old.center + (-5, 6))
    assert_allclose(
        columns(settled().table, "center"), [old.center + (-5, 6)], atol=0.6
    )
    assert annotator.table.area[0] == pytest.approx(before.area[0])


def test_dragging_a_clicked_ellipse(viewer, widget, drag, settled, qtbot):
    widget.snap.on.value = False
    widget.annotator.points.add(arc((40, 20), 12, center=(150, 200)))
    settled().accept()
    center = viewer.scene.camera.center
    drag((95, 100), (100, 100), (105, 100))
    wanted = [(80, 100, 25, 10)]
    names = ["center_0", "center_1", "radius_0", "radius_1"]
    assert_allclose(settled().table[names], wanted, atol=0.3)
    assert viewer.scene.camera.center == center
    outlines = viewer.layers["clicks outlines"]
    viewer.layers.selection.active = outlines
    outlines.mode = "select"
    drag((80, 100), (80, 110), (80, 120))
    qtbot.waitUntil(lambda: bool(settled().table.center_1[0] > 110))
    assert_allclose(settled().table[names], np.add(wanted, (0, 20, 0, 0)), atol=0.4)
    assert settled().table.status[0] == "ok"


def test_typing_stays_in_its_field(canvas, widget, snap_coins, type_in, qtbot, settled):
    from napari._qt.dialogs.qt_notification import NapariQtNotification

    annotator = snap_coins(0)
    field = widget.grid.unit.native
    field.window().activateWindow()
    field.setFocus()
    qtbot.waitUntil(field.hasFocus)
    note = NapariQtNotification("Hello", "info", parent=canvas)
    note.show()
    field.selectAll()
    qtbot.keyClicks(field, "n")
    note.close()
    qtbot.wait(20)
    qtbot.keyClicks(QApplication.focusWidget(), "m")
    qtbot.keyClick(QApplication.focusWidget(), Qt.Key.Key_Return)
    assert (settled().ids, widget.grid.voxel_size.value) == ([], "500 x 500")
    assert annotator.preview.radius_0[0] == pytest.approx(10_500, rel=0.03)


def test_in_another_tab_a_click_selects_and_adds_nothing(
    viewer, widget, snap_coins, click, click_canvas, qtbot
):
    points = snap_coins(0, 1).points
    dock_of(viewer).show_tab("Measure")
    results = open_table(viewer)
    qtbot.wait(100)
    click_canvas(*COINS[0])
    qtbot.waitUntil(lambda: list(results.view.selected_rows()) == [0])
    assert len(points.data) == 2
