"""A task of clicking on edges with slips in it, by real keys and clicks."""

import threading

import numpy as np
import pytest
from docks import close_dock, dock_of, open_table
from drawn import slice_ring
from numpy.testing import assert_allclose
from qtpy.QtCore import Qt
from shapes import arc, columns

import napari_conicfit as cf
from napari_conicfit.study.annotation import fitting as annotating

CTRL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier
CENTERS = (25, 25), (25, 70), (70, 45)


@pytest.fixture
def widget(viewer, dock, click, qtbot):
    viewer.add_image(np.zeros((100, 100), np.uint8), scale=(2, 2), units=("um", "um"))
    widget = dock("Annotate")
    widget.snap.on.value = False
    widget.start()
    qtbot.wait(100)
    viewer.reset_view()
    return widget


@pytest.fixture
def outline(widget, click_canvas, settle):
    def clicks(center, count=6):
        for y, x in 2 * arc((15, 10), 6, center=center)[:count]:
            click_canvas(y, x)
        settle()

    return clicks


@pytest.fixture
def three(widget, outline, canvas, qtbot):
    for center in CENTERS:
        outline(center)
        qtbot.keyClick(canvas, Qt.Key.Key_Return)
    qtbot.waitUntil(lambda: len(widget.annotator.table) == 3)
    return widget.annotator


def test_enter_accepts_wherever_the_focus_is(
    viewer, widget, three, outline, click, qtbot
):
    click(widget.delete_button)
    assert three.ids == [1, 2]
    targets = [
        widget.delete_button.native,
        widget.image.native,
        open_table(viewer).view,
    ]
    for n, target in enumerate(targets, start=3):
        outline((70, 45))
        three.points.mode = "select"
        viewer.layers.selection.active = viewer.layers[0]
        qtbot.keyClick(target, Qt.Key.Key_Enter if n % 2 else Qt.Key.Key_Return)
        assert len(three.ids) == n
        assert (three.points.mode, viewer.layers.selection.active) == (
            "add",
            three.points,
        )
    qtbot.keyClick(widget.delete_button.native, Qt.Key.Key_Return)
    assert len(three.ids) == 5


def test_undo_and_redo(
    viewer, widget, three, outline, canvas, click, drag, qtbot, settle
):
    def undo(modifiers=CTRL):
        qtbot.keyClick(canvas, Qt.Key.Key_Z, modifiers)
        return three.ids, len(three.points.data)

    before = three.points.data.copy()
    click(widget.delete_button)
    outline((70, 45), 1)
    assert [undo() for _ in range(4)] == [
        ([1, 2], 12), ([1, 2, 3], 18), ([1, 2], 18), ([1, 2], 17),
    ]  # fmt: skip
    assert undo(CTRL | SHIFT) == ([1, 2], 18)
    click(dock_of(viewer).redo_button)
    three.points.mode = "select"
    drag(2 * before[0], 2 * before[0] + 4, 2 * before[0] + 8)
    assert_allclose(three.points.data[0], before[0] + 4, atol=0.6)
    click(dock_of(viewer).undo_button)
    assert_allclose(three.points.data, before)
    settle()
    assert_allclose(columns(three.table, "radius"), [(30, 20)] * 3, atol=0.6)


@pytest.mark.parametrize("plugin", ["napari", "napari-conicfit"])
def test_saved_clicks_resume_as_their_objects(
    viewer, widget, three, dock, click, tmp_path, plugin
):
    table = three.table
    three.points.save(str(tmp_path / "clicks.csv"))
    viewer.layers.remove(three.points)
    (points,) = viewer.open(tmp_path / "clicks.csv", plugin=plugin)
    widget.start()
    assert widget.annotator.points is points
    assert widget.annotator.ids == [1, 2, 3]
    fit = dock("Fit")
    fit.layer.value = points
    click(fit.fit_button, fit.job)
    for again in (open_table(viewer).rows(), cf.fit_layer(points)):
        assert_allclose(columns(again, "radius"), columns(table, "radius"))
    assert len(cf.fit_layer(points, group_by=None)) == 1


def test_reopening_the_dock_goes_on_with_the_clicks(viewer, widget, three, dock, click):
    close_dock(viewer)
    again = dock("Annotate")
    again.start()
    assert (again.annotator.points, again.annotator.ids) == (three.points, [1, 2, 3])
    assert three.points.canvas_size_limits[0] >= 6


def test_enter_refuses_an_unfinished_ellipsoid(
    viewer, dock, click, canvas, qtbot, messages
):
    viewer.add_image(np.zeros((40, 60, 64), np.uint8))
    widget = dock("Annotate")
    widget.snap.on.value = False
    assert "no voxel size" in widget.grid.warning.value
    widget.start()
    center, radii = np.array([20.0, 30, 32]), np.array([10.0, 18, 14])
    for z, accepted in ((16, None), (22, []), (26, [1])):
        widget.annotator.points.add(slice_ring(center, radii, 0, z))
        if accepted is not None:
            qtbot.keyClick(canvas, Qt.Key.Key_Return)
            assert widget.annotator.ids == accepted
    assert "1 more point, on another slice" in messages[0]


@pytest.mark.parametrize("where", ["dock", "slider"])
def test_no_fit_through_time(viewer, dock, click, qtbot, where):
    viewer.add_image(np.zeros((9, 60, 64), np.uint8))
    widget = dock("Annotate")
    widget.snap.on.value = False
    widget.start()
    for t in (2, 4, 6):
        widget.annotator.points.add(
            np.c_[[t] * 6, arc((20 - (t - 4) ** 2, 9), 6, center=30)]
        )
    if where == "dock":
        widget.grid.time.value = 0
    else:
        viewer.dims.set_axis_label(0, "time")
    qtbot.waitUntil(lambda: len(widget.annotator.preview) == 3)
    assert_allclose(widget.annotator.preview.radius_0, (16, 20, 16))
    assert (widget.grid.time.value, widget.grid.warning.value) == (0, "")


def test_the_voxel_size_is_edited_in_the_dock(viewer, widget, three, type_in, settle):
    assert (widget.grid.voxel_size.value, widget.grid.unit.value) == ("2 x 2", "um")
    type_in(widget.grid.voxel_size.native, "0,2 0,2 mm")
    assert three.ids == [1, 2, 3]
    settle()
    assert {(*x.scale, str(x.units[0])) for x in viewer.layers} == {
        (0.2, 0.2, "millimeter")
    }
    assert_allclose(three.table.radius_0, 3, atol=0.06)


def test_clicks_go_on_while_a_fit_is_held_up(
    widget, click_canvas, canvas, qtbot, monkeypatch
):
    gate, threads, real = threading.Event(), set(), annotating.fit_clicks

    def compiling(*arguments, **options):
        threads.add(threading.current_thread())
        assert gate.wait(60)
        return real(*arguments, **options)

    monkeypatch.setattr(annotating, "fit_clicks", compiling)
    for center in CENTERS[:2]:
        for y, x in 2 * arc((15, 10), 6, center=center):
            click_canvas(y, x)
        assert "Fitting" in widget.message.value
        qtbot.keyClick(canvas, Qt.Key.Key_Return)
    gate.set()
    qtbot.waitUntil(lambda: len(widget.annotator.table) == 2)
    assert threading.main_thread() not in threads
    assert_allclose(
        columns(widget.annotator.table, "center"), 2 * np.array(CENTERS[:2]), atol=0.6
    )
