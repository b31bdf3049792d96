import io

import numpy as np
import pandas as pd
import pytest
from docks import export_of, open_table
from drawn import outlines, role
from numpy.testing import assert_allclose
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog
from shapes import arc, scaling, solid

import napari_conicfit as cf
from napari_conicfit.layers.results.canvas import colors

CENTERS = [(12.2, 15, 15), (30.3, 40, 20), (20.1, 25, 48)]
LABELS = np.zeros((2, 22, 60, 64), np.uint8)
for label, center, size in zip((4, 7, 9), CENTERS, (9, 11, 10), strict=True):
    LABELS[int(label == 9)][
        solid((22, 60, 64), center, (size, size - 1, 8), affine=scaling((2, 1, 1)))
    ] = label
LABELS[0, 20, 2:5, 2:5] = 12


@pytest.fixture
def widget(viewer, dock):
    widget = dock("Results")
    widget.has_plot.value = widget.all_columns.value = True
    source = viewer.add_labels(
        LABELS, scale=(1, 2, 1, 1), units=("s", "um", "um", "um")
    )
    cf.add_fits(viewer, cf.fit_layer(source), source)
    return widget


def cells(widget, column):
    model, index = widget.model, widget.model.names.index(column)
    return [model.index(row, index).data() for row in range(model.rowCount())]


def test_headers_sorting_and_filter(widget):
    headers = [widget.model.headerData(i, Qt.Orientation.Horizontal) for i in range(16)]
    assert {"Long radius\n(µm)", "Volume\n(µm³)"} <= set(headers)
    widget.view.sortByColumn(
        headers.index("Volume\n(µm³)"), Qt.SortOrder.DescendingOrder
    )
    assert cells(widget, "label") == ["7", "9", "4", "12"]
    assert widget.plot.axes.patches[-1].get_data().values.sum() == 3
    widget.plot.x.value, widget.plot.y.value = "radius_0", "radius_1"
    assert_allclose(
        widget.plot.axes.lines[0].get_xydata(), [(9, 8), (11, 10), (10, 9)], atol=0.2
    )
    widget.status.value = "flagged"
    assert (cells(widget, "status"), cells(widget, "volume")) == (["Flat"], [""])


def test_a_row_moves_the_view_and_a_click_selects_the_row(
    viewer, widget, qtbot, click_canvas
):
    widget.view.sortByColumn(0, Qt.SortOrder.DescendingOrder)
    cell = widget.view.visualRect(widget.model.index(1, 0)).center()
    qtbot.mouseClick(widget.view.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    assert viewer.dims.point[:2] == (1, 20)
    assert_allclose(viewer.scene.camera.center[1:], (25, 48), atol=0.1)
    layer = role(viewer.layers, "outlines")
    assert layer.edge_color.tolist() == [pytest.approx(colors.SELECTED)]
    assert_allclose(outlines(layer)[0][:-1].mean(0), (1, 20, 25, 48), atol=0.1)
    viewer.dims.current_step = (0, 6, 0, 0)
    viewer.reset_view()
    click_canvas(15, 15)
    (index,) = widget.view.selectionModel().selectedRows()
    assert index.data() == "4"
    widget.view.selectRow(0)  # an object with no fit can be found too
    assert viewer.dims.point[:2] == (0, 40)


def test_sliders_keep_their_slices(viewer, dock):
    source = viewer.add_labels(LABELS[0, 4:], scale=(2, 1, 1))
    viewer.dims.set_current_step(0, 17)
    cf.add_fits(viewer, cf.fit_layer(source), source)
    assert (viewer.dims.point[0], viewer.dims.nsteps[0]) == (34, 18)


def test_colour_axes_and_paint(viewer, widget, click):
    widget.color_by.value, widget.axes.value = "volume", True
    greens = role(viewer.layers, "centres").face_color[[0, 3, 1], 1]
    assert (np.diff(greens) > 0).all()
    assert len(role(viewer.layers, "axes").data) == 9
    viewer.dims.ndisplay = 3
    click(export_of(viewer).paint_button, export_of(viewer).job)
    painted = viewer.layers[-1]
    assert ((painted.data == LABELS) & (LABELS > 0)).sum() / (
        painted.data + LABELS > 0
    ).sum() > 0.97
    assert painted.scale.tolist() == [1, 2, 1, 1]


def test_copy_and_save(viewer, dock, click, tmp_path, monkeypatch):
    points = np.r_[arc((5, 3), 9), arc((8, 2), 9)]
    source = viewer.add_points(points, features={"g": ["=1+1"] * 9 + ["b"] * 9})
    table = cf.fit_layer(source, group_by="g")
    cf.add_fits(viewer, table, source)
    widget = dock("Results")
    click(export_of(viewer).copy_button)
    copied = pd.read_csv(io.StringIO(QApplication.clipboard().text()), sep="\t")
    assert copied.label.tolist() == ["'=1+1", "b"]
    assert_allclose(copied["radius_0 (pixel)"], (5, 8))
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.csv"), "")
    )
    click(export_of(viewer).save_button)
    pd.testing.assert_frame_equal(
        cf.read_table(tmp_path / "a.csv"),
        table.assign(source=source.name),
        check_exact=True,
    )
    widget.distances.value = True
    assert_allclose(role(viewer.layers, "points").features.distance, 0, atol=1e-9)


def test_a_hundred_thousand_rows(viewer, dock):
    table = cf.fit_groups(arc((5, 3), 9), None).iloc[np.zeros(100_000, int)]
    table = table.assign(label=np.arange(100_000), radius_0=np.nan)
    cf.add_fits(viewer, table)
    widget = dock("Results")
    widget.view.sortByColumn(0, Qt.SortOrder.DescendingOrder)
    widget.view.scrollToBottom()
    assert [widget.model.index(row, 0).data() for row in (0, 99_999)] == ["99999", "0"]


def test_deleting_the_layers_empties_the_table(viewer, widget):
    viewer.layers.clear()
    assert (widget.model.rowCount(), export_of(viewer).save_button.enabled) == (
        0,
        False,
    )


def test_a_saved_table_opens_with_live_sections(viewer, widget, tmp_path):
    cf.write_table(widget.rows(), tmp_path / "fits.csv")
    viewer.layers.clear()
    viewer.open(tmp_path / "fits.csv", plugin="napari-conicfit")
    widget.view.selectRow(1)
    (ring,) = outlines(role(viewer.layers, "outlines"))
    assert_allclose(
        cf.Ellipsoid(CENTERS[1], (11, 10, 8)).distance(ring[:, 1:]), 0, atol=0.15
    )
    assert len(viewer.layers) == 3


def test_export_takes_the_ending_from_the_chosen_kind(
    viewer, click, monkeypatch, tmp_path
):
    layer = viewer.add_labels(solid((40, 50), (20, 25), (10, 15)))
    cf.add_fits(viewer, cf.fit_layer(layer), layer)
    answer = str(tmp_path / "cells"), "QuPath annotations (*.geojson)"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: answer)
    click(export_of(viewer).export_button, export_of(viewer).job)
    again = cf.read_points(tmp_path / "cells.geojson").fit()
    assert_allclose(again[["radius_0", "radius_1"]], [(15, 10)], rtol=0.01)


def test_a_heading_with_dollar_signs_is_plotted_as_it_is(viewer):
    cf.add_fits(viewer, cf.fit_labels(LABELS).assign(**{"$_a_$": 1.0}))
    plot = open_table(viewer).plot
    plot.x.value = "$_a_$"
    plot.canvas.draw()
    assert plot.axes.get_xlabel() == "$_a_$"
