"""A task of snapping with slips in it, by real keys and clicks."""

import json

import numpy as np
import pandas as pd
import pytest
import scipy.ndimage as ndi
from docks import open_table
from numpy.testing import assert_allclose
from qtpy.QtCore import Qt
from shapes import arc, columns, glowing, solid

import napari_conicfit as cf

CTRL = Qt.KeyboardModifier.ControlModifier
CENTERS = np.array([(25, 25), (25, 70), (70, 45)])
IMAGE = ndi.gaussian_filter(
    sum(solid((100, 100), c, (14, 10)) for c in CENTERS) + 0.0, 1
)
IMAGE += np.random.default_rng(0).normal(0, 0.04, IMAGE.shape)


@pytest.fixture
def widget(viewer, dock, click, qtbot):
    viewer.add_image(IMAGE, scale=(2, 2), units=("um", "um"))
    widget = dock("Annotate")
    widget.start()
    qtbot.wait(100)
    viewer.reset_view()
    return widget


def test_a_click_each_a_correction_and_undo(
    widget, settled, click_canvas, canvas, qtbot
):
    click_canvas(54, 46)
    assert_allclose(columns(settled().preview, "radius"), [(28, 20)], rtol=0.02)
    click_canvas(50, 144)  # the next object, with no Enter in between
    assert settled().ids == [1]
    before = widget.annotator.preview
    click_canvas(50, 166)  # three pixels beyond its right edge
    row = settled().preview.iloc[0]
    assert (row.status, row.n_points) == ("ok", 2)
    assert row.center_1 + row.radius_1 == pytest.approx(166, abs=0.6)
    assert row.center_1 - row.radius_1 == pytest.approx(120, abs=0.8)
    qtbot.keyClick(canvas, Qt.Key.Key_Z, CTRL)
    pd.testing.assert_frame_equal(settled().preview, before)
    qtbot.keyClick(canvas, Qt.Key.Key_Z, CTRL)
    assert (len(settled().points.data), widget.annotator.current) == (1, 1)


def test_a_drag_gives_the_size_and_does_not_pan(viewer, widget, settled, drag):
    center = viewer.scene.camera.center
    drag((140, 90), (140, 100), (140, 112))
    assert_allclose(columns(settled().preview, "radius"), [(28, 20)], rtol=0.02)
    seed = json.loads(widget.annotator.points.features.snap[0])
    assert seed["radius"] == pytest.approx(11, abs=0.3)
    drag((142, 90), (142, 100), (142, 116))  # again, on the same object
    assert (len(settled().points.data), viewer.scene.camera.center) == (1, center)


def test_background_is_flagged_and_clicks_on_an_edge_take_over(
    widget, settled, click_canvas
):
    click_canvas(170, 170)
    assert settled().preview.status[0] != "ok"
    for y, x in arc((16, 12), 7, center=(170, 170)):
        click_canvas(y, x)
    assert_allclose(columns(settled().preview, "radius"), [(16, 12)], atol=0.7)


@pytest.mark.parametrize("plugin", ["napari", "napari-conicfit"])
def test_a_resumed_object_has_the_same_fit(
    viewer, widget, settled, click, tmp_path, plugin
):
    annotator = widget.annotator
    for points in ([CENTERS[0]], [CENTERS[1], (25, 82)]):
        for point in points:
            settled().points.add(point)
        settled().accept()
    widget.snap.on.value = False
    annotator.points.add(arc((14, 10), 6, center=CENTERS[2]))
    settled().accept()
    table = settled().table
    assert table.n_points.tolist() == [1, 2, 6]
    pd.testing.assert_frame_equal(cf.fit_layer(annotator.points), table)
    annotator.points.save(path := str(tmp_path / "clicks.csv"))
    widget.stop()
    viewer.layers.clear()
    viewer.add_image(0 * IMAGE, scale=(2, 2), units=("um", "um"))
    viewer.open(path, plugin=plugin)
    widget.start()
    pd.testing.assert_frame_equal(settled().table, table.assign(intensity_mean=0.0))
    from_file = cf.read_points(path).calibrated(2).fit()
    assert_allclose(columns(from_file, "radius"), columns(table, "radius"))


def test_accepted_objects_teach_and_a_moved_seed_snaps_again(widget, settled):
    annotator = widget.annotator
    annotator.points.add(CENTERS[0])
    settled().points.add(arc((16, 12), 6, center=CENTERS[0]))
    settled().accept()
    settled().points.add(CENTERS[1])
    assert_allclose(columns(settled().preview, "radius"), [(32, 24)], rtol=0.03)
    annotator.points.data = np.r_[annotator.points.data[:-1], CENTERS[2:]]
    assert_allclose(columns(settled().preview, "center"), 2 * CENTERS[2:], atol=0.5)


def test_a_layer_of_centres_at_their_own_times(viewer, dock, click):
    movie = np.stack([IMAGE, np.roll(IMAGE, 4, 1)])
    viewer.add_image(movie, scale=(1, 2, 2), axis_labels=("t", "y", "x"))
    viewer.add_points([(0, 50, 50), (1, 140, 98), (1, 180, 180)], name="tracked")
    widget = dock("Annotate")
    widget.more.section.expand(animate=False)
    click(widget.snap.button, widget.snap.job)
    table = open_table(viewer).rows()
    assert (table.index_0.tolist(), (table.status == "ok").tolist()) == (
        [0, 1, 1],
        [True, True, False],
    )
    assert_allclose(columns(table, "center")[:2], [(50, 50), (140, 98)], atol=0.5)


def test_a_channel_and_a_volume_in_a_script(viewer):
    rgb = np.stack([IMAGE, np.roll(IMAGE, 5, 0), 0 * IMAGE], -1)
    annotator = cf.Annotator(viewer, viewer.add_image(rgb.clip(0, 1), rgb=True))
    annotator.set_snap(channel="green")
    annotator.points.add((28, 25))
    assert_allclose(columns(annotator.preview, "center"), [(30, 25)], atol=0.3)
    annotator.close()
    image, _, radii, point = glowing((2, 1, 1), np.random.default_rng(0))
    annotator = cf.Annotator(viewer, viewer.add_image(image, scale=(2, 1, 1)))
    annotator.points.add(np.c_[[3] * 6, arc((5, 4), 6, center=(8, 8))])
    annotator.accept()
    annotator.set_snap()
    annotator.points.add(point / (2, 1, 1))
    annotator.accept()
    assert_allclose(columns(annotator.table, "radius"), [(5, 4, 0), radii], rtol=0.03)
    with pytest.raises(ValueError, match="channel"):
        annotator.set_snap(channel="red")


def test_a_far_click_after_a_flagged_snap_is_another_object(model):
    image = np.random.default_rng(0).normal(0, 0.04, (60, 260))
    image += solid(image.shape, (30, 230), (14, 10))
    image += solid(image.shape, (-5, 30), (14, 10))  # most of it is off the image
    annotator = cf.Annotator(model, model.add_image(ndi.gaussian_filter(image, 1)))
    annotator.set_snap()
    annotator.points.add((1, 30))
    assert annotator.preview.status[0] != "ok"
    annotator.points.add((30, 230))
    assert annotator.ids == [1]
    assert_allclose(columns(annotator.preview, "radius"), [(14, 10)], rtol=0.05)


@pytest.mark.parametrize("pull", [-20, 8, 30, 60])
def test_the_far_end_stays_when_one_is_dragged(widget, settled, drag, pull):
    widget.annotator.points.add(CENTERS[0])
    settled().accept()
    settled()
    drag((78, 50), (78 + pull / 2, 50), (78 + pull, 50))
    row = settled().table.iloc[0]
    reach = np.hypot(row.radius_0 * row.axis_0_0, row.radius_1 * row.axis_1_0)
    ends = row.center_0 - reach, row.center_0 + reach
    assert_allclose(ends, (22, 78 + pull), atol=2)


def test_the_3d_view_turns_while_objects_are_clicked(viewer, dock, drag, qtbot):
    viewer.add_image(np.stack([IMAGE] * 9))
    points = dock("Annotate").start().points
    viewer.dims.ndisplay = 3
    qtbot.wait(100)
    before = viewer.scene.camera.angles
    drag((40, 40), (50, 50), (60, 70))
    assert (viewer.scene.camera.angles != before, len(points.data)) == (True, 0)
