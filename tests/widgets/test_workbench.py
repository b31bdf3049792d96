"""Deleting, rolling, curating, saving and opening, in a real window."""

import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import trimesh
from docks import close_dock, dock_of, export_of, open_table
from drawn import outlines, role, slice_ring
from napari.layers import Image, Labels
from numpy.testing import assert_allclose
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox
from shapes import columns, scaling, solid

import napari_conicfit as cf
from napari_conicfit.layers.review.all_cases import AllCases
from napari_conicfit.layers.workspace.workspace import workspace_of

CENTER, RADII, SPACING = np.array([16.0, 22, 70]), np.array([10.0, 14, 20]), (2, 1, 1)
BODY = solid((18, 50, 100), CENTER, RADII, affine=scaling(SPACING)).astype(np.uint8)
CELLS = np.zeros((60, 160), np.uint8)
for n in range(1, 6):
    CELLS[solid(CELLS.shape, (30.2, 30 * n - 10), (15, 10))] = n
CELLS[28:33, 48:53] = CELLS[28:33, 108:113] = 0  # 2 and 4 are hollow


@pytest.fixture
def fit(viewer, dock, click, qtbot):
    widget = dock("Fit")

    def press():
        click(widget.fit_button, widget.job)
        qtbot.wait(100)
        return widget

    return press


def test_deleting_result_layers_and_fitting_again(viewer, canvas, fit):
    viewer.add_labels(BODY, scale=SPACING)
    for _ in range(4):
        fit()
        assert viewer.screenshot(flash=False).any()
        viewer.layers.selection = [
            role(viewer.layers, x) for x in ("centres", "outlines")
        ]
        viewer.layers.remove_selected()
    assert len(fit().layer.choices) == 1
    assert len(viewer.layers) == 4


@pytest.mark.parametrize("order", [(2, 0, 1), (1, 2, 0), (0, 2, 1)])
def test_meshes_stay_on_their_objects_when_rolled(
    viewer, canvas, fit, qtbot, order, tmp_path
):
    labels = viewer.add_labels(BODY, scale=SPACING)
    fit()
    viewer.dims.ndisplay, viewer.dims.order = 3, order
    viewer.reset_view()
    assert_allclose(viewer.layers.extent.world, labels.extent.world, atol=1e-6)
    mesh, seen = role(viewer.layers, "ellipsoids"), []
    for shown in (labels, mesh):
        for layer in viewer.layers:
            layer.visible = layer is shown
        qtbot.wait(50)
        seen.append(viewer.screenshot(flash=False)[..., :3].any(-1))
    assert (seen[0] & seen[1]).sum() > 0.85 * (seen[0] | seen[1]).sum()
    (path,) = mesh.save(str(tmp_path / "a.stl"))
    assert_allclose(trimesh.load(path).bounds.mean(0), CENTER, atol=0.2)


@pytest.mark.parametrize("ending", ["ply", "stl", "obj"])
def test_a_mesh_is_saved_in_the_world(model, tmp_path, ending):
    labels = model.add_labels(BODY, scale=(-2, 1, 1), translate=(5, 0, 100))
    mesh = role(cf.add_fits(model, cf.fit_layer(labels), labels), "ellipsoids")
    saved = trimesh.load(mesh.save(str(tmp_path / f"a.{ending}"))[0])
    assert_allclose(saved.center_mass, (-11, 22, 170), atol=0.1)
    assert saved.volume == pytest.approx(4 / 3 * np.pi * RADII.prod(), rel=0.03)


def test_save_all_layers(viewer, tmp_path):
    image = viewer.add_image(
        np.stack([BODY] * 2) * 0.5, name="scan 1.5/a", scale=(1, *SPACING)
    )
    annotator = cf.Annotator(viewer, image)
    for t in (0, 1):
        for z in (12, 16, 20):
            annotator.points.add(
                np.c_[[t] * 8, slice_ring(CENTER, RADII, 0, z) / SPACING]
            )
        annotator.accept()
    cf.add_fits(viewer, annotator.table, annotator.points, axes=True)
    viewer.layers.save(str(folder := tmp_path / "all"))
    names = {path.name for path in folder.iterdir()}
    assert {
        "scan 1.5_a.tif",
        "clicks.csv",
        "clicks axes.csv",
        "clicks ellipsoids_1.ply",
    } <= names
    assert np.unique(cf.read_points(folder / "clicks.csv").groups).tolist() == [1, 2]
    (folder / "clicks.csv").write_text("the user's own")
    with pytest.raises(FileExistsError, match="nothing was saved"):
        viewer.layers.save(str(folder))
    assert {path.name for path in folder.iterdir()} == names


def test_a_plain_table_after_an_oblique_one(model):
    affine = np.array([[0.8, -0.6, 9], [0.6, 0.8, 0], [0, 0, 1]])
    for geometry in ({"affine": affine}, {"spacing": 2}, {"affine": affine}, {}):
        table = cf.fit_labels(CELLS == 1, **geometry)
        (ring,) = outlines(role(cf.add_fits(model, table), "outlines"))
        assert_allclose(ring[:-1].mean(0), columns(table, "center")[0], atol=1e-3)


def test_nothing_outlives_its_data(viewer, fit, qtbot):
    viewer.add_labels(CELLS)
    widget, results = fit(), open_table(viewer)
    results.status.value = "flagged"
    viewer.layers.clear()
    qtbot.waitUntil(lambda: widget.summary.value == "")
    viewer.add_labels(BODY)
    fit()
    assert (results.status.value, len(results.rows())) == ("all", 1)
    tools = results.report, results.status, results.color_by, results.all_columns
    boxes = [
        w.native.rect().translated(
            w.native.mapTo(results.native, w.native.rect().topLeft())
        )
        for w in tools
    ]
    assert min(box.width() for box in boxes) > 50
    assert not any(a.intersects(b) for i, a in enumerate(boxes) for b in boxes[:i])


def test_any_name_is_listed_and_the_selection_shows_in_both_themes(viewer, dock):
    labels, results = viewer.add_labels(CELLS), dock("Results")
    cf.add_fits(viewer, cf.fit_layer(labels), labels, name="preview run")
    assert AllCases.of(workspace_of(viewer)).name == "preview run"
    results.view.selectRow(0)
    for theme in ("light", "dark"):
        viewer.theme = theme
        color = role(viewer.layers, "outlines").edge_color[0]
        assert np.abs(color - viewer.canvas.background_color).max() > 0.8


def test_curating(viewer, fit, qtbot, canvas):
    labels = viewer.add_labels(CELLS.copy())
    fit()
    results = open_table(viewer)
    assert results.model.names[:5] == [
        "label",
        "status",
        "area",
        "label_size",
        "radius_0",
    ]

    def drawn():
        return sorted(role(viewer.layers, "outlines").features.label)

    visited = []
    for _ in range(6):
        qtbot.keyClick(canvas, Qt.Key.Key_N)
        visited.append(round(viewer.scene.camera.center[2]))
    assert (visited[:2], visited[5], len(set(visited))) == ([50, 110], 50, 5)
    qtbot.keyClick(canvas, Qt.Key.Key_X, Qt.KeyboardModifier.ShiftModifier)
    assert results.rows().label.tolist() == drawn() == [1, 3, 4, 5]
    export_of(viewer)
    assert "1 excluded" in dock_of(viewer).export.message.value
    dock_of(viewer).show_tab("Fit")
    labels.fill((30, 20), 0)
    qtbot.waitUntil(lambda: results.rows().label.tolist() == [3, 4, 5])
    fit()
    results.status.value = "flagged"
    assert results.rows().label.tolist() == drawn() == [4]
    assert role(viewer.layers, "centres").shown.tolist() == [False, False, True, False]
    results.view.window().activateWindow()
    results.view.setFocus()
    qtbot.waitUntil(results.view.hasFocus)
    results.view.selectRow(0)
    qtbot.keyClick(results.view, Qt.Key.Key_U)
    assert drawn() == [2, 4]
    dock_of(viewer).panel.close_panel()
    assert drawn() == [2, 3, 4, 5]


def test_save_adds_the_ending_and_opening_lists_the_table(
    viewer, fit, click, tmp_path, monkeypatch
):
    viewer.add_labels(CELLS)
    fit()
    results, path = open_table(viewer), tmp_path / "day 1.5.csv"
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "day 1.5"), "")
    )
    click(export_of(viewer).save_button)
    monkeypatch.setattr(
        QMessageBox, "question", lambda *_: QMessageBox.StandardButton.No
    )
    results.status.value = "ok"
    click(export_of(viewer).save_button)
    close_dock(viewer)
    viewer.layers.clear()
    viewer.open(path, plugin="napari-conicfit")
    assert (results.model.rowCount(), results.native.isVisible()) == (5, True)


@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_a_scan_and_its_mask(viewer, fit, tmp_path, dtype):
    lps = np.array([[0.8, 0, 0, -30], [0, 0.8, 0, -90], [0, 0, 2.5, 400], [0, 0, 0, 1]])
    center = lps[:3, 3] + (20, 35, 30)
    mask = solid((70, 64, 24), center, (9, 12, 15), affine=lps)
    ct = np.random.default_rng(0).normal(40 + 120 * mask, 15)
    ct[:8], ct[8:14] = -3024, ct[8:14] - 1040
    ras = np.diag([-1, -1, 1, 1]) @ lps
    nibabel.save(nibabel.Nifti1Image(ct.astype(dtype), ras), tmp_path / "ct.nii.gz")
    header = {
        "space": "LPS",
        "space directions": lps[:3, :3].T,
        "space origin": lps[:3, 3],
    }
    nrrd.write(str(tmp_path / "mask.nrrd"), mask.astype("u1"), header)
    scan, labels = viewer.open(
        [tmp_path / "ct.nii.gz", tmp_path / "mask.nrrd"], plugin="napari-conicfit"
    )
    assert (type(scan), type(labels)) == (Image, Labels)
    assert scan.contrast_limits == [-160, 240]
    assert [viewer.dims.axis_labels[i] for i in viewer.dims.order] == ["S", "A", "R"]
    assert fit().grid.voxel_size.value == "0.8 x 0.8 x 2.5"
    place = columns(open_table(viewer).rows(), "center")[0]
    assert_allclose(place, center * (-1, -1, 1), atol=0.2)
    assert scan.data[tuple(np.round(scan.world_to_data(place)).astype(int))] > 110
    viewer.layers.clear()
    assert [str(x) for x in viewer.scene.camera.orientation2d] == ["down", "right"]


def test_a_mask_from_naparis_own_reader(viewer, fit, tmp_path, messages):
    tifffile.imwrite(
        tmp_path / "raw.tif", np.random.default_rng(0).poisson(9 + CELLS).astype("u2")
    )
    tifffile.imwrite(tmp_path / "mask.tif", CELLS)
    viewer.open(tmp_path / "raw.tif")
    fit()
    assert "'raw' is an image, and no mask" in messages[0]
    viewer.open(tmp_path / "mask.tif")
    assert fit().summary.value.startswith("5 objects")


@pytest.mark.parametrize("from_file", [False, True])
def test_a_sagittal_table_with_no_scan(viewer, canvas, tmp_path, qtbot, from_file):
    affine = np.array([[0, 0, -1.0, 0], [0, -1, 0, 0], [-2, 0, 0, 0], [0, 0, 0, 1]])
    table = cf.fit_labels(BODY, affine=affine)
    if from_file:
        cf.write_table(table, tmp_path / "a.csv")
        viewer.open(tmp_path / "a.csv", plugin="napari-conicfit")
    else:
        cf.add_fits(viewer, table)
    open_table(viewer).view.selectRow(0)
    qtbot.wait(100)
    assert viewer.screenshot(flash=False).any()
    (ring,) = outlines(role(viewer.layers, "outlines"))
    assert_allclose(
        cf.Ellipsoid(-CENTER[::-1], RADII[::-1]).distance(ring), 0, atol=0.2
    )
