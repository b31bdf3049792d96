"""Movies in the dock: their time step, numbers and colours, lineages, curves and files."""

import geff
import numpy as np
import pandas as pd
import pytest
import tifffile
from docks import dock_of
from movies import dividing, table_of
from numpy.testing import assert_allclose
from qtpy.QtCore import QPoint, Qt

import napari_conicfit as cf
from napari_conicfit.analysis.tracking.curves import MSD
from napari_conicfit.layers.review.all_cases import AllCases
from napari_conicfit.layers.workspace.workspace import workspace_of

pytestmark = pytest.mark.usefixtures("notes")


def result_of(viewer):
    return AllCases.of(workspace_of(viewer)).result


@pytest.fixture
def movies(viewer, add_folder, click, type_in, settle, qtbot, tmp_path):
    """The dock with two folders of labels, at 2 min a frame, fitted and tracked."""
    for name, speed in ("ctrl_1", 1), ("drug_1", 3):
        (folder := tmp_path / "all" / name).mkdir(parents=True)
        for t, frame in enumerate(dividing(speed)):
            tifffile.imwrite(folder / f"t{t}.tif", frame)
    dock = add_folder(tmp_path / "all", "A folder of labels as a movie")
    dock.cases.set_group("ctrl_1", "control")
    dock.show_tab("Fit")
    assert dock.fit.grid.time_step.value == "1 frame"
    type_in(dock.fit.grid.time_step.native, "2 min")
    qtbot.wait(100)
    click(dock.run.button, dock.job)
    dock.show_tab("Measure")
    click(dock.measure.tracks.track_button, dock.job)
    settle()
    return dock


def test_an_object_has_the_number_and_colour_of_its_track(viewer, canvas, movies):
    result = result_of(viewer)
    centres, tracks = result.layer("centres"), result.layer("tracks")
    rows = np.flatnonzero(result.model.table.center_0 < 30)
    assert len(np.unique(centres.face_color[rows], axis=0)) == 1
    assert_allclose(tracks.track_colors[0], centres.face_color[rows[0]], atol=0.02)
    for frame, row in enumerate(rows):
        viewer.dims.set_current_step(0, frame)
        assert centres.text.values[row] == "1"


def test_a_click_on_the_tree_goes_to_the_cell_and_a_cut_is_undone(
    viewer, movies, click, settle, qtbot
):
    click(movies.measure.tracks.plot_button)
    page, model = movies.tracks, result_of(viewer).model
    qtbot.waitUntil(lambda: page.lineages is not None)
    page.canvas.draw()
    row = int(np.flatnonzero(model.track_ids == 4)[1])
    x, y = page.axes.transData.transform(page.lineages.places[row])
    place = QPoint(int(x), int(page.canvas.height() - y))
    qtbot.mouseClick(page.canvas, Qt.MouseButton.LeftButton, pos=place)
    assert (model.selection, viewer.dims.current_step[0]) == ((row,), 4)
    before = model.measured_table()
    click(movies.measure.tracks.cut_button)
    assert (model.track_ids[row], np.isnan(model.measured_table().speed[row])) == (
        5,
        True,
    )
    qtbot.waitUntil(lambda: len(set(page.lineages.places[:, 1])) == 5)
    click(movies.undo_button)
    settle()
    pd.testing.assert_frame_equal(model.measured_table(), before)
    click(movies.redo_button)
    assert model.track_ids.max() == 5


def test_curves_and_comparisons_go_by_group(movies, click, qtbot):
    click(movies.measure.tracks.plot_button)
    movies.tracks.view.value = MSD
    qtbot.waitUntil(lambda: len(movies.tracks.curves) == 2)
    assert movies.tracks.curves["control"]["ctrl_1"][10] == pytest.approx(25)
    assert movies.tracks.axes.get_xlabel() == "Time lag (min)"
    movies.show_tab("Compare")
    movies.compare.measure.value = "mean_speed"
    qtbot.waitUntil(lambda: "pixel/min" in movies.compare.summary.value)
    assert_allclose(movies.compare.comparison.groups["mean"], (1 / 8, 3 / 8), atol=1e-6)


def test_tracks_are_exported(viewer, movies, click, save_as, tmp_path):
    movies.show_tab("Export")
    export = movies.export
    for name in ("a.geff", "a.ctc"):
        save_as(tmp_path / name)
        click(export.this_case.tracks_button, export.job)
    assert len(geff.read(tmp_path / "a.geff")[0].edges) == 13
    assert len(np.loadtxt(tmp_path / "a.ctc" / "res_track.txt")) == 4
    save_as(tmp_path / "tracks.csv")
    click(export.all_cases.tracks_button, export.job)
    assert pd.read_csv(tmp_path / "tracks.csv").duration.tolist() == [10, 4, 4, 4] * 2
    click(export.this_case.paint_button, export.job)
    assert viewer.layers[-1].data[range(6), 14, range(14, 20)].tolist() == [1] * 6


def test_a_stack_becomes_time_with_its_step(viewer, type_in):
    labels = viewer.add_labels(dividing(), scale=(3, 0.5, 0.5), units=["um"] * 3)
    dock_of(viewer).show_tab("Fit")
    grid = dock_of(viewer).fit.grid
    assert not grid.time_step.enabled
    grid.time.value = 0
    assert grid.time_step.value == "1 frame"
    type_in(grid.time_step.native, "30 s")
    assert cf.track(cf.fit_layer(labels)).speed.max() == pytest.approx(1 / 30)


def test_a_link_in_doubt_is_reviewed_first(viewer, click):
    radii = np.full((5, 3), 5.0)
    radii[3:, 1] = 7
    table = table_of(np.tile([(0.0, 0), (0, 50), (0, 99)], (5, 1, 1)), radius=radii)
    table = table.assign(axis_0_0=1, axis_0_1=0, axis_1_0=0, axis_1_1=1)
    table.loc[0, "status"] = "poor_fit"
    cf.add_fits(viewer, cf.track(table))
    assert result_of(viewer).model.color_by == "track_id"
    dock_of(viewer).show_tab("Review")
    review = dock_of(viewer).review
    review.go_on()
    assert result_of(viewer).model.selection == (10,)
    assert "its size jumps" in review.message.value


@pytest.mark.parametrize("shape", ["conic", "line"])
def test_curves_are_shown_with_a_scripts_own_tracks(viewer, shape, settle, qtbot):
    angles = np.linspace(0, 5, 12)
    outline = np.c_[20 + 8 * np.sin(angles), 20 + 5 * np.cos(angles)]
    points = np.concatenate([np.c_[np.full(12, t), outline + t] for t in range(3)])
    table = cf.fit_layer(viewer.add_points(points), fit_axes=(1, 2), shape=shape)
    cf.add_fits(viewer, table.assign(track_id=7, parent_track_id=0))
    dock = dock_of(viewer)
    for tab in "Review", "Measure", "Compare", "Export":
        dock.show_tab(tab)
        settle()
        qtbot.wait(200)
    tracks = result_of(viewer).layer("tracks")
    assert tracks.data[:, :2].tolist() == [[7, 0], [7, 1], [7, 2]]
    dock.show_tracks()
    qtbot.waitUntil(lambda: dock.tracks.lineages is not None)
    assert dock.tracks.lineages.places.tolist() == [[0, 0], [1, 0], [2, 0]]
    for analysis in cf.track, cf.track_summary:
        with pytest.raises(cf.FitError, match="not conics or lines"):
            analysis(table)
