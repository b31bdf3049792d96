"""Exclusions, notes and corrected links stay with their objects."""

import numpy as np
import pytest
from drawn import slice_ring
from shapes import arc
from studies import (
    CENTERS,
    LABELS,
    fit_and_show,
    reopened,
    results_of,
    scan,
    snapping,
    table_of,
)

import napari_conicfit as cf
from napari_conicfit.layers.adapters.layer_state import id_of
from napari_conicfit.study import link_corrections

NOTES = list("abcdef")


def write_columns(viewer, name, **columns):
    centres = viewer.layers[f"{name} centres"]
    centres.features = centres.features.assign(**columns)


def decided(viewer, name):
    table = table_of(viewer, name)
    return "".join(table.note.fillna("?")), "".join(table.note[table.excluded])


@pytest.mark.slow
def test_hidden_objects_keep_theirs_through_an_edit_and_a_project(model, path):
    annotator = snapping(model, model.add_image(scan()), CENTERS[:3])
    annotator.find_all()
    write_columns(model, "clicks", note=NOTES)
    results_of(model).owner(annotator.points).model.toggle_excluded([4])
    annotator.set_min_score(1)
    write_columns(model, "clicks", note=list("xbc"))
    for viewer in (reopened(model, path), model):
        cf.Annotator(viewer, points=viewer.layers["clicks"]).set_min_score(0.3)
        assert decided(viewer, "clicks") == ("xbcdef", "e")


def test_pieces_keep_theirs_though_they_are_numbered_anew(model, path):
    whole = np.uint8(LABELS > 0)
    mask = model.add_labels(whole.copy(), name="mask")
    result = fit_and_show(model, mask, split="pieces")
    write_columns(model, "mask", note=NOTES)
    result.model.toggle_excluded([1, 4])
    order, excluded = decided(model, "mask")
    erased = order[
        np.abs(result.model.table.filter(regex=r"^center_\d$") - CENTERS[1])
        .sum(axis=1)
        .argmin()
    ]
    mask.brush_size = 5
    mask.paint(CENTERS[4] + (0, 9), 1)
    mask.fill(CENTERS[1], 0)
    assert decided(model, "mask") == (
        order.replace(erased, ""),
        excluded.replace(erased, ""),
    )
    other = reopened(model, path)
    other.layers["mask"].data = whole
    assert decided(other, "mask") == (order, excluded)


def test_two_pieces_that_merge_are_a_new_object_until_that_is_undone(model):
    mask = model.add_labels(np.uint8(LABELS[:42, :84] > 0), name="mask")
    fit_and_show(model, mask, split="pieces").model.toggle_excluded([0])
    write_columns(model, "mask", note=list("ab"))
    mask.data_setitem((np.full(40, 22), np.arange(22, 62)), 1)
    assert not table_of(model, "mask").excluded.any()
    mask.undo()
    assert decided(model, "mask") == ("ab", "a")


def test_shapes_keep_theirs_when_one_is_deleted_or_dragged(model):
    rings = [arc((9, 6), 12, center=center) for center in CENTERS[:4]]
    shapes = model.add_shapes(rings, shape_type="polygon", name="rois")
    fit_and_show(model, shapes).model.toggle_excluded([2])
    write_columns(model, "rois", note=NOTES[:4])
    shapes.selected_data = {0}
    shapes.remove_selected()
    assert decided(model, "rois") == ("bcd", "c")
    shapes.data = [rings[1], rings[2] + 200, rings[3]]
    assert decided(model, "rois") == ("bcd", "c")


def test_an_ellipse_in_a_slice_keeps_its_own_when_an_ellipsoid_joins_it(model):
    annotator = cf.Annotator(model, model.add_image(np.zeros((40, 60, 64))))
    center, radii = np.array([20.0, 30, 32]), np.array([10.0, 18, 14])
    annotator.points.add(slice_ring(center, radii, 0, 20))
    annotator.accept()
    results_of(model).owner(annotator.points).model.toggle_excluded([0])
    annotator.points.add(
        np.vstack([slice_ring(center, radii, 0, z) for z in (14, 20, 24)])
    )
    annotator.accept()
    assert table_of(model, "clicks").excluded.tolist() == [True, False]


def test_another_table_of_a_script_inherits_nothing_by_its_numbers(model):
    cf.add_fits(model, cf.fit_labels(LABELS))
    (result,) = results_of(model).results
    result.model.toggle_excluded([0])
    cf.add_fits(model, cf.fit_labels(LABELS[:, ::-1][:, 1:]))
    assert result.model.table.label[result.model.excluded].tolist() == [3]


def test_a_cut_outlasts_the_erasure_of_its_object_and_a_project(model, path):
    movie = np.stack([LABELS] * 3)
    labels = model.add_labels(movie.copy(), name="movie", axis_labels=tuple("tyx"))
    result = fit_and_show(model, labels)
    result.measurer.measure(tracking={})
    link_corrections.cut(result.model, [12])
    labels.data[2] = 0
    other = reopened(model, path)
    other.layers["movie"].data = movie
    assert table_of(other, "movie").track_id[::6].tolist() == [1, 1, 7]


@pytest.mark.parametrize("added", [False, True])
def test_a_column_that_is_added_after_a_centre_was_deleted(model, path, added):
    fit_and_show(model, model.add_labels(LABELS, name="labels"))
    centres = model.layers["labels centres"]
    centres.selected_data = {2}
    centres.remove_selected()
    if added:
        centres.add((5, 5))
    write_columns(model, "labels", note=list("abdefx")[: 5 + added])
    assert decided(reopened(model, path), "labels") == ("ab?def", "")


@pytest.mark.parametrize("name", ["source", "n_inside", "area", "unit"])
def test_a_column_with_one_of_our_names_loses_neither(model, path, name):
    spots = model.add_points(CENTERS)
    labels = model.add_labels(LABELS.copy(), name="labels")
    result = fit_and_show(model, labels)
    write_columns(model, "labels", **{name: 71})
    result.measurer.measure(inner=id_of(spots))
    result.model.toggle_excluded([0])
    other = reopened(model, path)
    table = table_of(other, "labels")
    assert (table.source[0], table.n_inside[0]) == ("labels", 1)
    assert table.area.equals(cf.fit_labels(LABELS).area)
    for columns in (table, other.layers["labels centres"].features):
        assert (columns == 71).all().sum() == 1


def test_a_scripts_own_column_can_be_corrected_and_any_dropped(model, path):
    labels = model.add_labels(LABELS, name="labels")
    cf.add_fits(model, cf.fit_labels(LABELS).assign(grade=1), labels)
    write_columns(model, "labels", grade=[3, 1, 1, 1, 1, 1], note=NOTES)
    centres = model.layers["labels centres"]
    centres.features = centres.features.drop(columns="note")
    table = table_of(reopened(model, path), "labels")
    assert (table.grade.tolist(), "note" in table) == ([3, 1, 1, 1, 1, 1], False)
