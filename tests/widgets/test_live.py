"""Results follow their layers, or say that they no longer do."""

import threading

import numpy as np
import pandas as pd
import pytest
import zarr
from docks import open_table
from drawn import outlines, role
from numpy.testing import assert_allclose
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLineEdit
from shapes import arc, columns, solid

import napari_conicfit as cf
from napari_conicfit.labels.pipeline import rows, whole_image

LABELS = sum(
    label * solid((80, 120), (y, x), (14, 10)).astype(np.int32)
    for label, y, x in ((1, 20.2, 20), (2, 50.3, 60), (3, 30.1, 95))
)


@pytest.fixture
def fitted(viewer, dock, click, qtbot):
    def fit(layer, **options):
        widget = dock("Fit")
        widget.layer.value = layer
        for name, value in options.items():
            widget.inputs[name].value = value
        click(widget.fit_button, widget.job)
        results = open_table(viewer)
        qtbot.wait(100)
        viewer.reset_view()
        viewer.layers.selection.active = layer
        return widget, results

    return fit


@pytest.fixture
def agrees(qtbot):
    """Waits until the dock has the table that a new fit gives."""

    def wait(results, layer, **options):
        wanted = cf.fit_layer(layer, **options)
        qtbot.waitUntil(
            lambda: pd.testing.assert_frame_equal(
                results.rows().drop(columns="source"), wanted
            )
        )
        qtbot.waitUntil(lambda: not results.notice.value)
        return wanted

    return wait


@pytest.mark.parametrize("options", [{}, {"holes": True, "quality": True}])
def test_a_stroke_a_fill_and_undo(
    viewer, fitted, agrees, drag, click_canvas, canvas, qtbot, monkeypatch, options
):
    labels = viewer.add_labels(LABELS.copy())
    widget, results = fitted(labels, **options)
    same = {"holes": "fill", "quality": True} if options else {}
    first, solved, real = results.rows(), [], rows.solve
    results.view.selectRow(2)
    viewer.reset_view()
    monkeypatch.setattr(
        rows, "solve", lambda s, *a: solved.append(s.labels.tolist()) or real(s, *a)
    )
    labels.mode, labels.selected_label, labels.brush_size = "paint", 2, 9
    drag((50, 60), (50, 68), (50, 76))
    qtbot.waitUntil(lambda: bool(results.rows().area[1] > first.area[1] + 20))
    assert {tuple(x) for x in solved} == {(2,)}
    agrees(results, labels, **same)
    assert results.view.selected_rows() == [2]
    labels.mode, labels.selected_label = "fill", 0
    click_canvas(20, 20)
    assert agrees(results, labels, **same).label.tolist() == [2, 3]
    assert widget.summary.value.startswith("2 objects")
    assert len(outlines(role(viewer.layers, "outlines"))) == 2
    for _ in range(2):
        qtbot.keyClick(canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    pd.testing.assert_frame_equal(
        agrees(results, labels, **same), first.drop(columns="source")
    )


def test_an_edit_that_napari_does_not_announce(viewer, fitted, agrees):
    labels = viewer.add_labels(LABELS.copy())
    _, results = fitted(labels)
    labels.data[LABELS == 3] = 0
    assert len(agrees(results, labels)) == 2


def test_scale_unit_and_transform(viewer, fitted, agrees, type_in):
    image, labels = viewer.add_image(LABELS * 0.1), viewer.add_labels(LABELS.copy())
    widget, results = fitted(labels, image=None)
    type_in(widget.grid.voxel_size.native, "0.5 x 2")
    type_in(widget.grid.unit.native, "micron")
    assert_allclose(
        columns(agrees(results, labels), "radius"), [(20, 7)] * 3, rtol=0.02
    )
    assert (image.scale.tolist(), str(image.units[0])) == ([0.5, 2], "micrometer")
    assert results.model.headerData(2, Qt.Orientation.Horizontal) == "Area\n(µm²)"
    labels.rotate = 30
    center = columns(agrees(results, labels), "center")[0]
    assert_allclose(center, labels.data_to_world((20.2, 20)), atol=0.2)
    assert_allclose(
        outlines(role(viewer.layers, "outlines"))[0][:-1].mean(0), center, atol=0.01
    )


def test_bad_voxel_sizes_change_nothing(viewer, dock, type_in, messages):
    labels, widget = viewer.add_labels(LABELS), dock("Fit")
    for text in ("1 2 3", "0 1", "big"):
        type_in(widget.grid.voxel_size.native, text)
    type_in(widget.grid.unit.native, "kg")
    assert (len(messages), labels.scale.tolist()) == (4, [1, 1])
    assert (widget.grid.voxel_size.value, widget.grid.unit.value) == ("1 x 1", "pixel")


@pytest.mark.parametrize("names", [None, ("z", "y", "x")])
def test_a_name_typed_beside_the_slider(viewer, fitted, agrees, type_in, canvas, names):
    labels = viewer.add_labels(np.stack([LABELS] * 4), axis_labels=names)
    widget, results = fitted(labels)
    assert (len(results.rows()), "no voxel size" in widget.grid.warning.value) == (
        3,
        True,
    )
    fields = canvas.window().findChildren(QLineEdit, "axis_label")
    type_in(next(field for field in fields if field.isVisible()), "t")
    assert len(agrees(results, labels)) == 12
    assert (viewer.dims.axis_labels[0], widget.grid.time.value) == ("t", 0)
    widget.grid.time.value = None
    assert len(agrees(results, labels)) == 3


def test_a_moved_point(viewer, fitted, agrees, drag):
    points = viewer.add_points(arc((30, 20), 8), size=3)
    _, results = fitted(points)
    points.mode = "select"
    drag((30, 0), (33, 0), (36, 0))
    assert agrees(results, points).radius_0[0] > 31


def test_a_lazy_layer_is_marked_and_refitted(
    viewer, fitted, agrees, click, qtbot, canvas
):
    labels = viewer.add_labels(zarr.array(LABELS, chunks=(40, 40)))
    widget, results = fitted(labels)
    viewer.add_points([(1, 1)])
    qtbot.wait(100)
    assert not results.notice.value
    for edit, count in ((lambda: labels.fill((20, 20), 0), 2), (labels.undo, 3)):
        edit()
        qtbot.waitUntil(lambda: "Out of date" in results.notice.value)
        assert "Out of date" in widget.summary.value
        assert np.ptp(role(viewer.layers, "outlines").edge_color[:, :3]) == 0  # grey
        click(results.refit_button)
        assert len(agrees(results, labels)) == count


def test_a_table_of_the_users_own_is_only_marked(model):
    labels = model.add_labels(LABELS.copy())
    labels.fill((20, 20), 0)
    for own in (False, True):
        table = cf.fit_layer(labels)
        cf.add_fits(model, table.assign(note="mine") if own else table, labels)
        labels.redo() if own else labels.undo()
        centres = role(model.layers, "centres")
        assert (len(centres.data), np.ptp(centres.face_color[:, :3]) == 0) == (3, own)


def test_painting_during_a_fit(viewer, dock, click, agrees, qtbot, monkeypatch):
    labels, widget = viewer.add_labels(LABELS.copy()), dock("Fit")
    labels.data[18:22, 18:22] = 0
    widget.inputs["holes"].value = True
    reached, gate, real = (
        threading.Event(),
        threading.Event(),
        whole_image.filled_images,
    )

    def held(*arguments):
        reached.set()
        assert gate.wait(30)
        return real(*arguments)

    monkeypatch.setattr(whole_image, "filled_images", held)
    click(widget.fit_button)
    qtbot.waitUntil(reached.is_set)
    labels.fill((20, 20), 2**30)
    gate.set()
    qtbot.waitUntil(lambda: not widget.job.running)
    assert len(agrees(open_table(viewer), labels, holes="fill")) == 4
