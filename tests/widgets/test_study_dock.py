"""A whole experiment in the dock: adding, teaching, running, saving and comparing."""

import io
import threading

import numpy as np
import pandas as pd
import pytest
import tifffile
from docks import FIRST_ENTRY, close_dock, dock_of, export_of, open_table
from drawn import role
from experiment import (
    CALIBRATION,
    GROUPS,
    names,
    rows_of,
    truth,
    whole_centers,
    write_images,
    write_masks,
)
from numpy.testing import assert_allclose
from qtpy.QtWidgets import QApplication, QFileDialog, QMessageBox
from scipy import stats
from shapes import columns, solid

import napari_conicfit as cf
from napari_conicfit.cli import main
from napari_conicfit.study.cases import running

pytestmark = pytest.mark.usefixtures("notes")


@pytest.fixture
def saved(viewer, click, save_as, tmp_path):
    """Presses Save, and opens that file as a script would."""

    def save():
        project = dock_of(viewer).project
        save_as(tmp_path / "study.conicfit")
        click(project.save_button, project.actions.saving)
        return cf.Study.open(tmp_path / "study.conicfit")

    return save


def listed(dock):
    dock.cases.refresh()
    return {name: dock.cases.model.row(name)[1:] for name in dock.cases.model.names}


def teach(dock, settle, name="ctrl_1"):
    for center in whole_centers(name)[:3]:
        dock.find.start().points.add(center)
        settle()


def test_three_clicks_run_all_and_compare(
    viewer, add_folder, click_canvas, click, settle, saved, qtbot, tmp_path, save_as
):
    dock = add_folder(write_images(tmp_path / "a", 3))
    assert dock.cases.groups.value == "ctrl: 3, drug: 3"
    qtbot.wait(100)
    viewer.reset_view()
    for center in whole_centers("ctrl_1")[:3]:
        click_canvas(*center)
        settle()
    click(dock.run.button, dock.job)
    dock.show_tab("Compare")
    qtbot.waitUntil(lambda: dock.compare.comparison is not None)
    study = saved()
    assert min(truth(x).f1(rows_of(study, x)) for x in names(3)) > 0.9
    assert len(viewer.layers) <= 5

    click(dock.compare.copy_button)
    pasted = pd.read_csv(io.StringIO(QApplication.clipboard().text()), sep="\t")
    table = study.table.query("status == 'ok'")
    means = table.groupby(["group", "case"]).area.mean()
    assert_allclose(pasted[["ctrl", "drug"]], np.c_[means["ctrl"], means["drug"]])
    welch = stats.ttest_ind(pasted.drug, pasted.ctrl, equal_var=False)
    drug = dock.compare.comparison.groups.iloc[1]
    assert_allclose((drug.low, drug.high), welch.confidence_interval())
    save_as(tmp_path / "plot.svg")
    click(dock.compare.plot_button)
    assert "3 cases" in (tmp_path / "plot.svg").read_text(encoding="utf-8")


def test_a_first_click_outlines_at_once(viewer, click_canvas, settle, qtbot):
    viewer.add_image(truth("ctrl_1").image)
    find = dock_of(viewer).find
    qtbot.wait(100)
    viewer.reset_view()
    click_canvas(*(center := whole_centers("ctrl_1")[0]))
    settle()
    assert_allclose(columns(find.annotator.preview, "center"), [center], atol=0.5)


def test_a_case_changes_canvas_and_table_and_keeps_its_edits(
    viewer, study, choose, settle
):
    dock, table = dock_of(viewer), open_table(viewer)
    dock.show_tab("Find")
    before = rows_of(study, "ctrl_1")
    dock.find.annotator.delete(before.label[0])
    choose("drug_2")
    settle()
    assert np.array_equal(viewer.layers["drug_2"].data, truth("drug_2").image)
    assert not [x for x in viewer.layers if "ctrl" in x.name]
    assert table.rows().area.tolist() == rows_of(study, "drug_2").area.tolist()
    assert len(role(viewer.layers, "centres").data) == len(table.rows())
    after = rows_of(study, "ctrl_1")
    assert after.label.tolist() == before.label[1:].tolist()
    assert_allclose(after.intensity_mean, before.intensity_mean[1:])
    dock.undo_button.native.click()
    settle()
    assert "ctrl_1" in viewer.layers
    assert_allclose(rows_of(study, "ctrl_1").area, before.area)


def test_looking_at_cases_changes_nothing(viewer, study, choose, saved, settle):
    before, dock = saved().table, dock_of(viewer)
    for name in names()[::-1]:
        choose(name)
        viewer.layers[name].contrast_limits = 0, 0.1
        settle()
    pd.testing.assert_frame_equal(study.table, before, check_exact=True)
    assert {state for _, _, state in listed(dock).values()} != {"waiting"}


def test_teach_here_run_in_a_shell_and_review_here(
    viewer, add_folder, settle, saved, click, monkeypatch, tmp_path
):
    dock = add_folder(write_images(tmp_path / "a"))
    teach(dock, settle)
    assert set(saved().cases.state[1:]) == {"waiting"}
    assert main(["run", path := str(tmp_path / "study.conicfit")]) == 0
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (path, ""))
    answers = [QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.Discard]
    monkeypatch.setattr(QMessageBox, "question", lambda *_: answers.pop(0))
    click(dock.project.open_button)
    settle()
    counts = cf.Study.open(path).cases.n_objects
    assert [int(x[1]) for x in listed(dock).values()] == counts.tolist()
    assert truth("ctrl_1").f1(dock.find.annotator.table) > 0.9
    dock.project.actions.net.look()
    assert dock.project.state.value == "Saved in study.conicfit"


def test_a_bad_file_fails_alone(viewer, add_folder, settle, click, choose, tmp_path):
    folder = write_images(tmp_path / "a")
    (folder / "drug_1.tif").write_bytes(b"no image")
    dock = add_folder(folder)
    teach(dock, settle)
    click(dock.run.button, dock.job)
    assert [x[2] == "failed" for x in listed(dock).values()] == [0, 0, 1, 0]
    choose("drug_1")
    assert "drug_1.tif" in dock.case_note.value


@pytest.mark.parametrize("how", ["cancel", "close"])
def test_what_was_done_outlasts_a_cancel(
    viewer, add_folder, settle, click, qtbot, monkeypatch, tmp_path, notes, how
):
    gate, real = threading.Event(), running.updated

    def held(case, **rest):
        assert case.name.startswith("ctrl") or gate.wait(60)
        return real(case, **rest)

    monkeypatch.setattr(running, "updated", held)
    dock = add_folder(write_images(tmp_path / "a"))
    teach(dock, settle)
    click(dock.run.button)
    qtbot.waitUntil(lambda: dock.job.bar.value == 2)
    click(dock.job.cancel_button) if how == "cancel" else close_dock(viewer)
    gate.set()
    qtbot.waitUntil(lambda: not dock.job.running)
    assert [x[2] == "waiting" for x in listed(dock).values()] == [0, 0, 1, 1]
    assert any("cancelled" in x for x in notes) == (how == "close")


def test_an_open_image_brings_its_clicks_into_the_study(
    viewer, add_folder, settle, click, saved, type_in, tmp_path
):
    folder = write_images(tmp_path / "a")
    viewer.open(folder / "ctrl_2.tif", plugin="napari-conicfit")
    dock = dock_of(viewer)
    type_in(dock.find.grid.voxel_size.native, "0.5 um")
    teach(dock, settle, "ctrl_2")
    clicked = dock.find.annotator.table
    add_folder(folder)
    click(dock.run.button, dock.job)
    assert list(listed(dock)) == names()
    study = saved()
    assert_allclose(rows_of(study, "ctrl_2").area[:2], clicked.area, rtol=0.03)
    found = rows_of(study, "drug_1")
    gaps = 2 * columns(found, "center")[:, None] - whole_centers("drug_1")
    nearest = np.linalg.norm(gaps, axis=2).argmin(0)
    assert_allclose(4 * found.area[nearest], truth("drug_1").fits(99).area, rtol=0.06)


def test_a_corrected_voxel_size_goes_to_all_cases_and_to_the_examples(
    viewer, add_folder, type_in, click, settle, saved, qtbot, tmp_path
):
    dock = add_folder(write_images(tmp_path / "a", **CALIBRATION))
    teach(dock, settle)
    click(dock.run.button, dock.job)
    before = saved().table
    type_in(dock.find.grid.voxel_size.native, "5")
    qtbot.waitUntil(lambda: {x[2] for x in listed(dock).values()} == {"waiting"})
    click(dock.run.button, dock.job)
    assert_allclose(saved().table.area, 100 * before.area, rtol=1e-3)


def test_masks_are_fitted_painted_and_saved(
    viewer, add_folder, click, choose, saved, settle, tmp_path
):
    add_folder(write_images(tmp_path / "a"))
    dock = add_folder(masks := write_masks(tmp_path / "masks"), "A folder of labels")
    click(dock.run.button, dock.job)
    choose("drug_1")
    labels = viewer.layers["drug_1 labels"]
    labels.fill(tuple(whole_centers("drug_1")[0].astype(int)), 0)
    painted = labels.data.copy()
    choose("ctrl_1")
    viewer.layers["ctrl_1 labels"].undo()  # which has no stroke of another case
    assert np.array_equal(viewer.layers["ctrl_1 labels"].data, truth("ctrl_1").labels)
    wanted = cf.fit_labels(painted, image=truth("drug_1").image)
    names = ["label", "area", "intensity_mean"]
    assert_allclose(rows_of(saved(), "drug_1")[names], wanted[names], rtol=1e-6)
    choose("drug_1")
    assert np.array_equal(viewer.layers["drug_1 labels"].data, painted)
    assert tifffile.imread(masks / "drug_1_mask.tif").sum() > painted.sum()


def test_measure_goes_to_all_cases(viewer, study, click):
    dock = dock_of(viewer)
    dock.show_tab("Measure")
    dock.measure.intensities.background.value = True
    click(dock.measure.intensities.measure_button, dock.job)
    wanted = cf.intensities(
        rows_of(study, "drug_2"), truth("drug_2").image, subtract_background=True
    )
    assert_allclose(rows_of(study, "drug_2").intensity_mean, wanted.intensity_mean)
    assert study.table.intensity_background.notna().all()


def test_a_table_of_the_command_opens_with_its_images(viewer, choose, tmp_path):
    folder = write_images(tmp_path / "a", **CALIBRATION)
    cf.Examples(
        cf.read_image(folder / "ctrl_1.tif"),
        cf.fit_labels(truth("ctrl_1").labels, spacing=0.5).query("coverage == 1")[:3],
    ).save(like := tmp_path / "a.examples")
    table = tmp_path / "found.csv"
    main(["detect", f"{folder}/*.tif", "--like", str(like), "-o", str(table)])
    viewer.open(table, plugin="napari-conicfit")
    dock = dock_of(viewer)
    assert [(k, x[0]) for k, x in listed(dock).items()] == [(x, x[:4]) for x in names()]
    choose("drug_1")
    assert np.array_equal(viewer.layers["drug_1"].data, truth("drug_1").image)
    centres = role(viewer.layers, "centres")
    assert_allclose(centres.scale, 0.5)
    gaps = np.linalg.norm(centres.data[:, None] - whole_centers("drug_1"), axis=2)
    assert gaps.min(0).max() < 1


def test_groups_are_typed_and_cases_removed_and_both_undone(viewer, study, click):
    dock = dock_of(viewer)
    dock.cases.model.setData(dock.cases.model.index(3, 1), " other ")
    dock.cases.view.selectRow(2)
    dock.cases.menu().actions()[-1].trigger()
    assert study.cases.group.tolist() == ["control", "control", "other"]
    for _ in range(2):
        click(dock.undo_button)
    assert study.cases.group.tolist() == ["control"] * 2 + ["drug"] * 2
    assert set(study.table.case) == set(names())


def test_each_entry_of_the_menu_is_the_one_dock(viewer, study, qtbot):
    dock = dock_of(viewer)
    for name, tab in ("Annotate", "Find"), ("Fit", "Fit"), ("Measure", "Measure"):
        entry = viewer.window.add_plugin_dock_widget("napari-conicfit", name)[1]
        assert (entry.dock, dock_of(viewer), dock.tab) == (dock, dock, tab)
    close_dock(viewer)
    assert not dock.native.isVisible()
    viewer.window.add_plugin_dock_widget("napari-conicfit", FIRST_ENTRY)
    qtbot.waitUntil(dock.native.isVisible)
    assert list(listed(dock)) == names()


def test_deleting_all_layers_loses_nothing(
    viewer, study, canvas, choose, settle, qtbot
):
    dock = dock_of(viewer)
    dock.show_tab("Find")
    dock.find.annotator.delete(1)
    settle()
    before = study.table
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    assert not len(viewer.layers)
    choose("ctrl_1")
    settle()
    pd.testing.assert_frame_equal(study.table, before)


def test_deleting_all_layers_while_clicking(viewer, canvas, settle):
    viewer.add_image(truth("ctrl_1").image)
    teach(dock_of(viewer), settle)
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    assert not len(viewer.layers)


def test_open_images_are_one_choice_for_all(viewer, choose, settle):
    for name in ("ctrl_1", "drug_1"):
        viewer.add_image(truth(name).image, name=name)
    dock = dock_of(viewer)
    choose("ctrl_1")
    teach(dock, settle)
    assert dock.find.annotator.image.name == "ctrl_1"
    assert not viewer.layers["drug_1"].visible
    choose("drug_1")
    assert [x.name for x in viewer.layers if x.visible] == ["drug_1"]
    assert not len(open_table(viewer).rows())


def test_the_size_in_a_file_is_offered(viewer, click, tmp_path):
    folder = write_images(tmp_path / "a", **CALIBRATION)
    (image,) = viewer.open(folder / "ctrl_1.tif", plugin="napari")
    grid = dock_of(viewer).find.grid
    assert "0.5" in grid.warning.value
    click(grid.file_button)
    assert (image.scale.tolist(), str(image.units[0])) == ([0.5, 0.5], "micrometer")
    assert not grid.warning.value


def test_another_study_does_not_replace_unsaved_work(viewer, add_folder, tmp_path):
    add_folder(folder := write_images(tmp_path / "a"))
    other = cf.Study(folder, groups=GROUPS)
    with pytest.raises(ValueError, match="unsaved"):
        other.show(viewer, "ctrl_1")


def test_another_volume_opens_in_its_middle_and_hides_what_was_painted(
    viewer, add_folder, choose, click, tmp_path
):
    for name, depth in ("a", 11), ("b", 41):
        mask = solid((depth, 30, 30), (depth // 2, 15, 15), (4, 9, 7))
        tifffile.imwrite(tmp_path / f"{name}_mask.tif", mask.astype("u1"))
    dock = add_folder(tmp_path)
    click(dock.run.button, dock.job)
    choose("b_mask")
    assert viewer.dims.current_step[0] == 20
    click(export_of(viewer).paint_button, dock.export.job)
    painted = viewer.layers[-1]
    choose("a_mask")
    assert not painted.visible
