"""Diameters, the three planes, masks and a follow-up, in the real window."""

import re

import nibabel
import numpy as np
import patient
import pypdf
import pytest
from docks import dock_of
from napari.layers import Labels
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import Qt
from shapes import columns, surface

import napari_conicfit as cf
from napari_conicfit.layers.annotate.fitter import AnnotationFitter
from napari_conicfit.layers.review.planes import Volume
from napari_conicfit.layers.workspace.workspace import workspace_of

pytestmark = pytest.mark.usefixtures("notes")
CENTER, RADII = map(np.array, patient.LESIONS[0])
INDEX = np.linalg.solve(patient.AFFINE, [*CENTER, 1])[:3]
LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def scan(viewer, add_folder, tmp_path, qtbot):
    """The dock with a CT, the planes in sight, and the crosshair in its largest lesion."""
    path = patient.save(patient.ct_of(patient.labels_of()), tmp_path / "a" / "ct.nii")
    dock = add_folder(path.parent)
    dock.show_planes()
    volume(viewer).move_crosshair(INDEX)
    qtbot.wait(100)
    return dock


def volume(viewer):
    return Volume.chosen(workspace_of(viewer))


def drag_in(plane, start, end, qtbot):
    qtbot.mousePress(plane, LEFT, pos=plane.on_screen(start).toPoint())
    qtbot.mouseRelease(plane, LEFT, pos=plane.on_screen(end).toPoint())


def test_a_case_opens_before_its_first_fit_arrives(add_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(AnnotationFitter, "refit", lambda *_, **__: None)
    path = patient.save(patient.ct_of(patient.labels_of()), tmp_path / "a" / "ct.nii")
    assert add_folder(path.parent).find.annotator is not None


def test_the_planes_are_upright_however_the_axes_are_rolled(
    viewer, canvas, scan, qtbot
):
    letters = {"axial": "APRL", "coronal": "SIRL", "sagittal": "SIAP"}
    seen = set()
    for _ in range(3):
        below = {x.plane.name: x for x in scan.planes.planes}
        (name,) = set(letters) - set(below)
        assert scan.planes.marks[0].letters(volume(viewer)) == letters[name]
        if coronal := below.get("coronal"):
            step = coronal.on_screen(INDEX + (5, 0, 5)) - coronal.on_screen(INDEX)
            assert step.x() < 0
            assert step.y() < 0
        seen.add(name)
        viewer.dims.roll()
        qtbot.wait(60)
    assert seen == set(letters)


def test_ct_opens_in_soft_tissue_and_has_presets(viewer, scan, click):
    image = viewer.layers["ct"]
    assert image.contrast_limits == [-160, 240]
    click(scan.planes.windows["lung"])
    assert image.contrast_limits == [-1350, 150]


def test_the_right_button_moves_the_crosshair(viewer, scan, qtbot):
    plane = next(x for x in scan.planes.planes if x.plane.name == "coronal")
    target = np.array([20, INDEX[1], 30])
    qtbot.mouseClick(
        plane, Qt.MouseButton.RightButton, pos=plane.on_screen(target).toPoint()
    )
    assert_allclose(volume(viewer).crosshair, target, atol=0.6)
    assert viewer.dims.current_step[2] == 30


def test_a_diameter_is_outlined_again_once_the_voxel_size_is_entered(
    viewer, drag, settle, type_in
):
    z, y, x = np.indices((30, 60, 60))
    ball = np.hypot(np.hypot(3 * (z - 15), y - 30), x - 30) < 12
    noise = np.random.default_rng(0).normal(0, 1, ball.shape)
    viewer.add_image(0.1 * ball + noise)  # so faint that the depth is a guess
    find = dock_of(viewer).find
    find.snap.through.value = True
    viewer.dims.set_current_step(0, 15)
    drag((30, 18), (30, 30), (30, 42))
    settle()
    type_in(find.grid.voxel_size.native, "3 x 1 x 1")
    settle()
    volume = find.annotator.fitter.fits.preview.volume[0]
    assert volume == pytest.approx(3 * ball.sum(), rel=0.5)


def test_diameters_in_two_planes_are_undone_saved_and_named(
    viewer, scan, drag, settle, click, save_as, type_in, qtbot, tmp_path
):
    scan.find.snap.through.value = True
    annotator = scan.find.annotator
    # The canvas has the patient's front at the top, and the right on the left.
    y, x = 2 * np.array(viewer.scene.camera.center[1:]) - CENTER[1::-1]
    drag((y, x - RADII[0]), (y, x), (y, x + RADII[0]))
    settle()
    first = annotator.fitter.fits.preview.volume[0]
    assert first == pytest.approx(patient.volume_of(RADII), rel=0.15)
    qtbot.waitUntil(lambda: all(x.outlines for x in scan.planes.planes))
    drag_in(scan.planes.planes[0], INDEX - (0, 0, 5), INDEX + (0, 0, 5), qtbot)
    settle()
    assert len(annotator.points.data) == 4
    click(scan.undo_button)
    settle()
    assert annotator.fitter.fits.preview.volume[0] == pytest.approx(first)
    click(scan.redo_button)
    settle()
    click(scan.find.accept_button)
    settle()
    scan.show_tab("Review")
    annotator.fitter.select(1)
    scan.review.object_name.value = "segment 6"
    qtbot.keyClick(scan.review.object_name.native, Qt.Key.Key_Return)
    save_as(tmp_path / "a.conicfit")
    click(scan.project.save_button, scan.project.actions.saving)
    study = cf.Study.open(tmp_path / "a.conicfit")
    assert_allclose(columns(study.table, "radius")[0], RADII, rtol=0.1)
    assert cf.report(study.table).loc[0, ["name", "side"]].tolist() == [
        "segment 6",
        "right",
    ]
    study.show(viewer, "ct")
    settle()
    assert scan.find.annotator.table.volume[0] == pytest.approx(study.table.volume[0])


def test_clicks_on_the_edge_lead_a_snap_that_found_none(viewer, settle):
    noise = np.random.default_rng(0).normal(size=(60, 70, 70))
    viewer.add_image(noise)
    annotator = dock_of(viewer).find.start()
    annotator.set_snap(True, radius=12)
    annotator.points.add((30, 35, 35))
    settle()
    edge = surface((22, 17, 13), 12, np.random.default_rng(0), center=(30, 35, 35))
    for point in edge:
        annotator.points.add(point)
        settle()
        assert 0.3 < annotator.fitter.fits.preview.volume[0] / 20366 < 2
    assert annotator.fitter.fits.preview.volume[0] == pytest.approx(20366, rel=0.12)


def test_the_next_doubtful_mask_is_painted_and_saved_on_its_grid(
    viewer, add_folder, click, settle, save_as, qtbot, tmp_path
):
    whole = patient.labels_of(patient.LESIONS[:1])
    in_pieces = np.maximum(whole, patient.labels_of(patient.LESIONS[1:2]))
    for name, mask in (("a", whole), ("b", whole), ("c", in_pieces)):
        path = patient.save(mask, tmp_path / "masks" / f"{name}.nii.gz")
    dock = add_folder(path.parent)
    click(dock.run.button, dock.job)
    dock.show_tab("Review")
    dock.review.finish_case()
    settle()
    labels = next(x for x in viewer.layers if isinstance(x, Labels))
    assert dock.cases.model.names.index("c") == 2
    assert labels.data.sum() > whole.sum()
    labels.data_setitem(np.nonzero(in_pieces > whole), 0)
    save_as(path)
    dock.show_tab("Export")
    click(dock.export.labels_button, dock.job)
    settle()
    saved = nibabel.load(path)
    assert_array_equal(saved.dataobj, whole)
    assert_allclose(saved.affine, patient.AFFINE)
    dock.show_table()
    (volume,) = dock.table.table.rows().volume
    assert volume == pytest.approx(patient.volume_of(RADII), rel=0.03)
    dock.cases.refresh()
    assert dock.cases.model.row("c")[2:] == dock.cases.model.row("b")[2:]


def test_the_follow_up_of_dated_masks(add_folder, click, save_as, tmp_path):
    grown = [(CENTER, RADII * 1.26), *patient.LESIONS[1:3]]
    for date, lesions in (("2025-01-01", patient.LESIONS), ("2025-04-11", grown)):
        path = patient.save(
            patient.labels_of(lesions), tmp_path / "masks" / f"{date}.nii"
        )
    dock = add_folder(path.parent)
    click(dock.run.button, dock.job)
    dock.show_tab("Compare")
    follow_up = dock.compare.follow_up
    click(follow_up.match_button, follow_up.job)
    days = re.search(r"doubles in (\d+) days", follow_up.text.value)[1]
    assert abs(int(days) - 100) < 7
    assert "gone" in follow_up.text.value
    save_as(tmp_path / "a.pdf")
    click(follow_up.page_button, follow_up.job)
    assert "4 lesions" in pypdf.PdfReader(tmp_path / "a.pdf").pages[0].extract_text()
    save_as(tmp_path / "a.csv")
    click(follow_up.table_button, follow_up.job)
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 9


def test_a_click_chooses_the_part_that_is_fitted(
    viewer, click, click_canvas, settle, qtbot
):
    rng = np.random.default_rng(0)
    rings = (
        surface((40, 40), 400, rng, 0.1),
        surface((15, 15), 100, rng, 0.1, center=(0, 70)),
    )
    viewer.add_points(np.concatenate(rings), size=1)
    fit = dock_of(viewer).fit
    dock_of(viewer).show_tab("Fit")
    qtbot.wait(100)
    viewer.reset_view()
    click(fit.part.button)
    click_canvas(*rings[1][0])
    qtbot.waitUntil(lambda: "part" in viewer.layers[-1].name and len(viewer.layers) > 2)
    settle()
    table = dock_of(viewer).table.table.rows()
    assert_allclose(columns(table, "radius")[0], 15, atol=0.2)
