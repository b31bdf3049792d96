import numpy as np
import pytest
from docks import close_dock
from drawn import outlines, slice_ring
from numpy.testing import assert_allclose
from qtpy.QtCore import Qt
from shapes import arc, columns

import napari_conicfit as cf

CENTER, RADII, SCALE = (
    np.array([20.0, 30, 32]),
    np.array([10.0, 18, 14]),
    np.array([2, 1, 1]),
)


@pytest.fixture
def widget(viewer, dock, click):
    viewer.add_image(np.zeros((20, 60, 64), np.uint8), scale=SCALE, units=("um",) * 3)
    widget = dock("Annotate")
    widget.snap.on.value = False
    widget.start()
    return widget


def add(widget, points):
    for point in points:
        widget.annotator.points.add(point / SCALE)


def add_ellipsoid(widget, center):
    add(widget, np.vstack([slice_ring(center, RADII, 0, z, 6) for z in (14, 20, 24)]))


def test_real_clicks_and_the_key(viewer, widget, click_canvas, qtbot):
    viewer.dims.set_point(0, 20)
    qtbot.wait(100)
    viewer.reset_view()
    for i, (_, y, x) in enumerate(slice_ring(CENTER, RADII, 0, 20, 7), start=1):
        canvas = click_canvas(y, x)
        assert (f"{5 - i} more point" in widget.message.value) == (i < 5)
        assert viewer.layers["current outlines"].nshapes == (i >= 5)
    (drawn,) = outlines(viewer.layers["current outlines"])
    assert_allclose(cf.Ellipsoid(CENTER, RADII).distance(drawn), 0, atol=0.4)
    qtbot.keyClick(canvas, Qt.Key.Key_Return)
    table = widget.annotator.table
    assert_allclose(
        table[["label", "position_0", "radius_0", "radius_1"]],
        [[1, 20, 18, 14]],
        atol=0.3,
    )
    assert (widget.annotator.current, viewer.layers["current outlines"].nshapes) == (
        2,
        0,
    )


def test_guidance_from_slice_to_volume(viewer, widget, click):
    add(widget, slice_ring(CENTER, RADII, 0, 20, 7))
    assert "For an ellipsoid: 4 more points" in widget.message.value
    add(widget, slice_ring(CENTER, RADII, 0, 24)[:1])
    assert "3 more points, on another slice" in widget.message.value
    add(widget, slice_ring(CENTER, RADII, 0, 24)[1:5])
    assert "1 more point, on another slice" in widget.message.value
    add(widget, slice_ring(CENTER, RADII, 2, 30)[:3])  # an orthogonal view
    assert "18 x 14 x 10 um" in widget.message.value
    viewer.dims.set_point(0, 14)
    (drawn,) = outlines(viewer.layers["current outlines"])
    assert_allclose(cf.Ellipsoid(CENTER, RADII).distance(drawn), 0, atol=1e-4)


def test_the_fit_follows_moved_and_deleted_points(viewer, widget):
    add(widget, slice_ring(CENTER, RADII, 0, 20, 6))
    points = widget.annotator.points
    points.data = points.data + (0, 3, 0)
    assert widget.annotator.preview.center_0[0] == pytest.approx(33)
    viewer.dims.set_point(0, 20)
    points.data = points.data + (0, 2, 0)
    layer = viewer.layers["current outlines"]
    assert layer.visible
    assert [layer.get_value((10, y, 32))[0] for y in (16, 52)] == [None, 0]
    points.selected_data = {0, 1}
    points.remove_selected()
    assert "1 more point" in widget.message.value
    assert not widget.accept_button.enabled
    with pytest.raises(cf.FitError, match="1 more point"):
        widget.annotator.accept()


def test_reopen_edit_and_delete(viewer, widget, click):
    for shift in (0, 5, 9):
        add_ellipsoid(widget, CENTER + (0, shift, 0))
        click(widget.accept_button)
    annotator = widget.annotator
    annotator.points.selected_data = {
        0
    }  # napari now offers this point's id to new ones
    add(widget, [CENTER])
    assert annotator.points.features.object_id.iloc[-1] == 4
    annotator.delete(4)
    annotator.fitter.settle()
    widget.annotator.fitter.select(2)
    click(widget.edit_button)
    annotator.fitter.settle()
    assert (annotator.current, annotator.ids) == (2, [1, 3])
    assert_allclose(viewer.scene.camera.center[1:], (35, 32))
    add(widget, slice_ring(CENTER + (0, 5, 0), RADII, 1, 35))
    click(widget.accept_button)
    annotator.fitter.settle()
    widget.annotator.fitter.select(1)
    click(widget.delete_button)
    centres = viewer.layers["clicks centres"].features
    assert_allclose(
        centres[["label", "n_points", "center_1"]], [[2, 26, 35], [3, 18, 39]]
    )


def test_saving_and_reopening_resumes(viewer, widget, click, qtbot, tmp_path):
    add_ellipsoid(widget, CENTER)
    click(widget.accept_button)
    widget.annotator.points.save(str(tmp_path / "clicks.csv"))
    viewer.layers.remove(widget.annotator.points)
    assert widget.annotator is None
    viewer.open(tmp_path / "clicks.csv")
    qtbot.waitUntil(lambda: widget.annotator is not None)
    assert widget.annotator.current == 2
    assert_allclose(columns(widget.annotator.table, "radius"), [(18, 14, 10)])
    add(widget, slice_ring(CENTER, RADII, 0, 20))
    click(widget.accept_button)
    assert_allclose(widget.annotator.table.radius_2, (10, 0))


def test_closing_the_dock_keeps_the_work(viewer, widget):
    add_ellipsoid(widget, CENTER)
    points = widget.annotator.points
    close_dock(viewer)
    assert "current outlines" not in viewer.layers
    points.add([1, 2, 3])
    assert viewer.layers["clicks centres"].features.n_points.tolist() == [18]


def test_spheres_in_2d_from_a_script(model):
    model.add_image(np.zeros((50, 50)))
    annotator = cf.Annotator(model, method="sphere")
    annotator.points.add(arc((9, 9), 3, center=(20, 20)))
    annotator.accept()
    assert annotator.table.radius_0[0] == pytest.approx(9)
