"""Scans, channels and units in the tab Fit, and how its results are shown."""

import nibabel
import numpy as np
import pytest
from docks import dock_of, export_of, open_table
from drawn import role
from numpy.testing import assert_allclose
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractButton, QLabel, QScrollArea
from scipy import ndimage
from shapes import solid
from studies import LABELS, open_files, scan, write_case

from napari_conicfit.core.reasons import REASON_TEXTS
from napari_conicfit.layers.adapters.dock_words import reason_in_dock_words
from napari_conicfit.layers.review.all_cases import AllCases
from napari_conicfit.layers.workspace.workspace import workspace_of
from napari_conicfit.widgets.parts import tell

pytestmark = pytest.mark.usefixtures("notes")


@pytest.fixture
def widget(dock):
    return dock("Fit")


@pytest.fixture
def fit(viewer, widget, click):
    def run(layer=None):
        if layer is not None:
            widget.layer.value = layer
        click(widget.fit_button, widget.job)
        return open_table(viewer).rows()

    return run


def headings(results):
    model = results.model
    return [
        model.headerData(i, Qt.Orientation.Horizontal, 0)
        for i in range(model.columnCount())
    ]


def test_two_patients(viewer, widget, fit, type_in, click, tmp_path, save_as, qtbot):
    for case, gain in (("00", 100), ("10", 30)):
        names = f"{case}_image", f"{case}_labels"
        _, labels = open_files(viewer, *write_case(tmp_path, 0, gain, names))
        table = fit(labels)
        assert_allclose(
            table.intensity_mean, ndimage.mean(scan(0, gain), LABELS, table.label)
        )
        assert (table.image[0], table.source[0]) == names
    assert widget.inputs["image"].native.isVisible()
    viewer.reset_view()
    camera = viewer.scene.camera
    center, zoom = np.array(camera.center), camera.zoom
    type_in(widget.grid.voxel_size.native, "4")
    assert [x.scale[0] for x in viewer.layers] == [0.5] * 4 + [4] * 4
    assert_allclose([*camera.center, camera.zoom], [*8 * center, zoom / 8])
    AllCases.of(workspace_of(viewer)).choose("10_labels")
    assert [x.visible for x in viewer.layers] == [False] * 4 + [True] * 4
    offered = save_as("")
    click(export_of(viewer).save_button)
    assert offered == [str(tmp_path / "10_labels fits.csv")]
    widget.inputs["image"].value = viewer.layers["00_image"]
    assert "another case" in " ".join(
        x.text() for x in dock_of(viewer).messages.native.findChildren(QLabel)
    )


def test_a_ct_in_another_unit(viewer, widget, fit, type_in, tmp_path, qtbot):
    affine = np.diag([0.7, 0.7, 5, 1])
    affine[:3, 3] = -90, 40, -300
    mask = solid((150, 150, 30), (75, 70, 12), (60, 55, 8)).astype(np.uint8)
    nibabel.save(nibabel.Nifti1Image(mask, affine), tmp_path / "mask.nii")
    (labels,) = open_files(viewer, tmp_path / "mask.nii")
    widget.inputs["calipers"].value = True
    volume = fit().volume[0]
    results = open_table(viewer)
    results.report.value = False  # which is on at first for a patient's scan
    assert results.model.names[2:5] == ["volume", "label_size", "feret_slice"]
    assert results.model.index(0, 2).data() == f"{volume:.0f}"
    results.view.selectRow(0)
    step = viewer.dims.current_step
    type_in(widget.grid.unit.native, "cm")
    qtbot.waitUntil(
        lambda: bool(results.rows().volume[0] == pytest.approx(volume / 1000))
    )
    assert (headings(results)[2], viewer.dims.current_step) == ("Volume\n(cm³)", step)
    outlines = role(viewer.layers, "outlines")
    assert outlines.data[0][0, 2] == pytest.approx(12)
    qtbot.waitUntil(lambda: outlines.text.visible)
    assert outlines.text.values.tolist() == ["1"]
    viewer.dims.roll()
    viewer.scene.camera.zoom *= 3
    qtbot.waitUntil(lambda: outlines.edge_width[0] * 0.5 * viewer.scene.camera.zoom < 7)


def test_another_channel_gets_its_own_column(viewer, widget, fit):
    first, second = (
        viewer.add_image(scan(0, x), name=n) for x, n in ((90, "DAPI"), (9, "GFP"))
    )
    viewer.add_labels(LABELS)
    widget.inputs["image"].value = first
    before = fit()
    widget.inputs["image"].value = second
    assert "Press Fit" in widget.notice.value
    after = fit()
    assert after.intensity_mean_DAPI.tolist() == before.intensity_mean.tolist()
    assert_allclose(
        after.intensity_mean_GFP, ndimage.mean(second.data, LABELS, after.label)
    )
    assert (after.image[0], widget.notice.value) == ("GFP", "")


def test_channels_on_a_slider_can_be_split(viewer, widget, fit, click):
    movie = np.array([[scan(t, 100), scan(t, 50)] for t in range(3)])
    viewer.add_image(movie, name="cells", axis_labels=tuple("tcyx"))
    click(widget.grid.channels_button)
    viewer.add_labels(np.stack([LABELS] * 3), axis_labels=tuple("tyx"))
    table = fit()
    assert_allclose(
        table.intensity_mean_0 - 20, 2 * (table.intensity_mean_1 - 20), rtol=0.03
    )
    assert headings(open_table(viewer))[1] == "Frame"


def test_many_objects_show_their_numbers_once_they_are_few(viewer, fit, qtbot):
    viewer.add_labels(
        ndimage.label(np.tile(solid((12, 12), (6, 6), (4, 3)), (30, 30)))[0]
    )
    fit()
    text = role(viewer.layers, "centres").text
    viewer.scene.camera.center, viewer.scene.camera.zoom = (6, 6), 20
    qtbot.waitUntil(lambda: text.visible and text.values.flat[0] == "1")
    assert text.values[899] == ""


def test_advice_names_controls_that_exist(widget):
    controls = [
        x.native.text() if hasattr(x, "text") else x.label
        for x in widget.inputs.values()
    ]
    for reason in set(REASON_TEXTS.ravel()):
        text = reason_in_dock_words(reason)
        assert not any(
            x in text for x in ("=", "max_radius", "slice by slice", "use method")
        )
        for verb in (" tick ", ": set "):
            assert verb not in text or text.split(verb)[1].startswith(
                (*controls, "it to")
            )


def test_each_tab_fits_a_laptop_and_no_message_moves_it(
    viewer, canvas, widget, fit, qtbot
):
    viewer.window.resize(1366, 768)
    noise = np.random.default_rng(0).random(LABELS.shape)
    viewer.add_image(scan())
    fit(viewer.add_labels(ndimage.label(ndimage.gaussian_filter(noise, 2) > 0.5)[0]))
    dock, window = dock_of(viewer), widget.native.window()
    for folded in (dock.fit.more, dock.find.more, dock.review.classes):
        folded.section.expand(animate=False)
    dock.table.plot.y.value = "intensity_mean"

    def controls():
        kinds = QLabel, QAbstractButton
        found = dock.native.findChildren(kinds) + dock.panel.native.findChildren(kinds)
        return [
            x for x in found if x.isVisible() and not getattr(x, "wordWrap", bool)()
        ]

    def places():
        qtbot.wait(100)
        is_scrolled = dock.messages.native.isAncestorOf
        return [
            x.mapToGlobal(x.rect().center()) for x in controls() if not is_scrolled(x)
        ]

    for tab in ("Find", "Fit", "Review", "Measure", "Compare", "Export", "Table"):
        dock.show_tab(tab)
        qtbot.wait(200)
        before = places()
        tell(dock.run.message, "A long message. " * 40)
        assert places() == before, tab
        tell(dock.run.message, "")
        assert (window.width(), window.height()) == (1366, 768)
        assert window.minimumSizeHint().height() < 700
        for control in controls():
            needed = control.fontMetrics().horizontalAdvance(control.text())
            assert control.width() >= needed, control.text()
        for area in dock.native.findChildren(QScrollArea):
            if area.isVisible():
                assert area.widget().width() <= area.viewport().width(), tab
    figure = dock.table.plot.canvas.figure
    figure.canvas.draw()
    for axis in (dock.table.plot.axes.xaxis, dock.table.plot.axes.yaxis):
        assert all(
            figure.bbox.contains(*x) for x in axis.label.get_window_extent().corners()
        )
