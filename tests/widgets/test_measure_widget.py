"""The tab Measure, with real clicks, on the samples whose true values are known."""

import numpy as np
import pandas as pd
import pytest
from docks import dock_of, export_of, open_table
from numpy.testing import assert_allclose
from qtpy.QtWidgets import QApplication
from shapes import solid
from studies import LABELS, assert_same_tables, fit_and_show, reopened, results_of, scan

import napari_conicfit as cf
from napari_conicfit.core.tasks import Monitor
from napari_conicfit.layers.adapters.layer_state import id_of
from napari_conicfit.layers.review.all_cases import AllCases
from napari_conicfit.layers.workspace.workspace import workspace_of


@pytest.fixture
def press(click, qtbot):
    """Unfolds a section, clicks one of its buttons, and gives the table once it is measured."""

    def press(section, button):
        section.folded.section.expand(animate=False)
        click(button, section.job)
        return measured(qtbot, section.result)

    return press


def measured(qtbot, result):
    qtbot.waitUntil(lambda: not result.workspace.is_busy)
    return result.model.full_table()


@pytest.fixture
def marker(viewer, dock):
    dna, *_ = viewer.open_sample("napari-conicfit", "marker")
    cf.add_fits(viewer, cf.detect(dna, radius=6), dna)
    return dock("Measure")


def test_intensities_counts_alignment_and_a_figure(
    viewer, marker, press, save_as, tmp_path, notes
):
    section = marker.intensities
    section.shell.value = True
    table = press(section, section.measure_button)
    number = (5 * (table.center_0 // 31) + table.center_1 // 31).astype(int)
    assert_allclose(
        table.intensity_ratio_marker, np.where(number % 2, 3, 0.5), rtol=0.1
    )
    assert (table.intensity_ratio_DNA > 20).all()
    press(section, section.profile_button)
    assert len(section.profiles) == 20 * 2 * 10
    assert (
        press(marker.counts, marker.counts.count_button).n_inside == number % 5
    ).all()
    save_as(tmp_path / "places.csv")
    press(marker.counts, marker.counts.save_button)
    assert (pd.read_csv(tmp_path / "places.csv").distance < 0).sum() == 40
    marker.alignment.folded.section.expand(animate=False)
    assert f"Order {cf.alignment(table)[0]:.2f} of 20" in marker.alignment.summary.value
    save_as(tmp_path / "figure.svg")
    figure = dock_of(viewer).export.figure
    press(figure, figure.save_button)
    assert "20 µm" in (tmp_path / "figure.svg").read_text(encoding="utf-8")


def test_measures_follow_edits_and_survive_the_night(
    viewer, dock, press, qtbot, tmp_path
):
    image = viewer.add_image(scan())
    labels = viewer.add_labels(LABELS.copy())
    spots = viewer.add_points([(22, 22)])
    result = fit_and_show(viewer, labels)
    widget = dock("Measure")
    assert widget.image.value is image
    before = press(widget.intensities, widget.intensities.measure_button)
    press(widget.counts, widget.counts.count_button)
    spots.add((62, 102))
    image.data = 2 * image.data
    labels.fill((22, 62), 0)
    qtbot.waitUntil(lambda: len(result.model.table) == 5)
    table = measured(qtbot, result)
    assert table.n_inside.tolist() == [1, 0, 0, 0, 1]
    assert_allclose(table.intensity_sum, 2 * before.intensity_sum.drop(1))
    other = reopened(viewer, tmp_path / "study.conicfit")
    assert_same_tables(viewer, other)
    other.layers[spots.name].add((22, 23))
    assert measured(qtbot, results_of(other).results[0]).n_inside[0] == 2


def test_an_image_of_another_grid_is_refused(viewer, dock, press):
    fit_and_show(viewer, viewer.add_labels(LABELS))
    widget = dock("Measure")
    image = viewer.add_image(scan()[::2, ::2])  # which is a case of its own
    AllCases.of(workspace_of(viewer)).choose("LABELS")
    widget.image.value = image
    table = press(widget.intensities, widget.intensities.measure_button)
    assert "intensity_mean" not in table
    assert "another shape" in widget.notice.value


def test_tracks_are_cut_joined_and_saved(
    viewer, dock, press, click_canvas, qtbot, tmp_path
):
    labels = viewer.add_labels(np.stack([LABELS] * 4), axis_labels=tuple("tyx"))
    result = fit_and_show(viewer, labels)
    tracks = dock("Measure").tracks
    assert (
        press(tracks, tracks.track_button).track_id.tolist() == [1, 2, 3, 4, 5, 6] * 4
    )
    assert len(result.layer("tracks").data) == 24

    def select(frame, y, x):
        viewer.dims.set_point(0, frame)
        viewer.reset_view()
        qtbot.wait(50)
        click_canvas(y, x)

    select(2, 22, 22)
    table = press(tracks, tracks.cut_button)
    assert table.track_id[::6].tolist() == [1, 1, 7, 7]
    select(2, 22, 62)
    press(tracks, tracks.cut_button)
    press(tracks, tracks.join_button)
    select(1, 22, 22)
    table = measured(qtbot, result)
    assert table.track_id[[0, 6, 13, 19]].nunique() == 1
    assert table.equals(press(tracks, tracks.track_button))
    other = reopened(viewer, tmp_path / "study.conicfit")
    assert_same_tables(viewer, other)
    assert len(results_of(other).results[0].layer("tracks").data) == 24
    assert press(tracks, tracks.forget_button).track_id.nunique() == 6
    plot = open_table(viewer).plot
    plot.x.value, plot.y.value = "position_0", "area"
    qtbot.waitUntil(
        lambda: any(len(x.get_paths()) == 18 for x in plot.axes.collections)
    )


def test_a_still_image_cannot_be_tracked(viewer, dock, press, messages):
    fit_and_show(viewer, viewer.add_labels(LABELS))
    tracks = dock("Measure").tracks
    assert "track_id" not in press(tracks, tracks.track_button)
    assert "no time axis" in messages[0]


def test_all_cases_in_one_table(viewer, click, save_as, tmp_path, notes):
    dock = dock_of(viewer)
    for name, scale in ("a", 1), ("b", 2), ("c", 3):
        fit_and_show(viewer, viewer.add_labels(LABELS, name=name, scale=(scale,) * 2))
        dock.cases.set_group(name, "drug" if name == "c" else "control")
    dock.show_tab("Export")
    cases, (job,) = dock.export.all_cases, dock.export.jobs
    save_as(tmp_path / "all.csv")
    click(cases.all_button, job)
    table = cf.read_table(tmp_path / "all.csv")
    assert table.groupby("case").group.first().to_dict() == {
        "a": "control",
        "b": "control",
        "c": "drug",
    }
    save_as(tmp_path / "groups.csv")
    click(cases.groups_button, job)
    area = np.count_nonzero(LABELS) / 6
    assert_allclose(
        pd.read_csv(tmp_path / "groups.csv").mean_area / area, (2.5, 9), rtol=0.02
    )


def test_saved_counts_wait_for_the_fits_that_are_counted(
    viewer, click, save_as, tmp_path, notes
):
    region = fit_and_show(
        viewer, viewer.add_labels(solid(LABELS.shape, (42, 62), (41, 61)))
    )
    nuclei = viewer.add_labels(LABELS.copy())
    region.measurer.measure(inner=fit_and_show(viewer, nuclei).key)
    cases = AllCases.of(workspace_of(viewer))
    assert cases.prepare_table()(Monitor()).n_inside[0] == 6
    nuclei.data[nuclei.data == 2] = 0  # of which napari tells nobody
    table = cases.prepare_table()(Monitor())
    assert (len(table), table.n_inside[0]) == (1 + 5, 5)

    cases.choose(cases.names[0])
    assert cases.result is region
    save_as(tmp_path / "region.csv")
    nuclei.data[nuclei.data == 3] = 0
    click(export_of(viewer).save_button)
    assert cf.read_table(tmp_path / "region.csv").n_inside.tolist() == [4]


def test_a_lesion_opens_as_a_report(viewer, dock, click):
    (image,) = viewer.open_sample("napari-conicfit", "ct")
    cf.add_fits(
        viewer, cf.snap(image, [(55, 84, 90)], contrast_limits=(-160, 240)), image
    )
    widget = dock("Results")
    volume = widget.model.index(0, 1).data()
    assert float(volume.split(" ± ")[0]) == pytest.approx(13.37, abs=0.3)
    click(export_of(viewer).copy_button)
    assert volume in QApplication.clipboard().text()
    widget.report.value = False
    assert widget.model.columnCount() == 8
    widget.all_columns.value = True
    assert widget.model.columnCount() > 30


def test_the_choices_outlast_a_rename_and_profiles_no_edit(viewer, dock, press, qtbot):
    image, spots = viewer.add_image(scan()), viewer.add_points([(22, 22)])
    viewer.add_points([(1, 1)])
    fit_and_show(viewer, viewer.add_labels(LABELS))
    widget = dock("Measure")
    widget.counts.inner.value = id_of(spots)
    spots.name, image.name = "foci", "DAPI"
    assert widget.counts.inner.current_choice == "foci"
    assert widget.image.current_choice == "DAPI"
    section = widget.intensities
    press(section, section.profile_button)
    assert section.profiles.intensity_mean.max() == pytest.approx(120, abs=5)
    image.data = 2 * image.data
    qtbot.waitUntil(lambda: section.profiles is None)
