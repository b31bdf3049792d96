"""Every kind of change reaches the fits, the measurements and the saved state."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from napari.components import ViewerModel
from napari.layers import Image
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from studies import (
    CENTERS,
    LABELS,
    fit_and_show,
    open_files,
    project_of,
    reopened,
    results_of,
    scan,
    snapping,
    table_of,
    write_case,
)

import napari_conicfit as cf
from napari_conicfit.layers.adapters.layer_state import id_of

WITHOUT_FIRST = np.where(LABELS == 1, 0, LABELS).astype(LABELS.dtype)


def _before_redo(layer):
    layer.fill(CENTERS[0], 0)
    layer.undo()


def _before_undo(layer):
    layer.data = WITHOUT_FIRST.copy()
    layer.data_setitem(np.nonzero(LABELS == 1), 1)


# Each has what comes before the fit, and what then erases the first object.
ERASURES = {
    "fill": (None, lambda layer: layer.fill(CENTERS[0], 0)),
    "undo": (_before_undo, lambda layer: layer.undo()),
    "redo": (_before_redo, lambda layer: layer.redo()),
    "write": (None, lambda layer: layer.data.__setitem__(..., WITHOUT_FIRST)),
    "new data": (None, lambda layer: setattr(layer, "data", WITHOUT_FIRST.copy())),
}


@pytest.mark.parametrize("is_visible", [True, False])
@pytest.mark.parametrize("name", ERASURES)
def test_an_edit_of_labels_counts_everywhere(model, path, name, is_visible):
    prepare, erase = ERASURES[name]
    labels = model.add_labels(LABELS.copy(), name="labels")
    if prepare:
        prepare(labels)
    outer = fit_and_show(model, model.add_labels(LABELS, name="outer"))
    outer.measurer.measure(inner=fit_and_show(model, labels).key)
    cf.save_project(model, path)
    labels.visible = is_visible
    assert project_of(model).is_saved()
    erase(labels)
    assert not project_of(model).is_saved()
    assert table_of(model, "labels").label.tolist() == [2, 3, 4, 5, 6]
    assert table_of(model, "outer").n_inside.tolist() == [0, 1, 1, 1, 1, 1]


def test_an_undone_edit_leaves_the_work_saved_and_a_scripts_table_current(model, path):
    labels = model.add_labels(LABELS.copy())
    cf.add_fits(model, cf.fit_labels(LABELS), labels)
    cf.save_project(model, path)
    for step, is_changed in (
        (lambda: labels.fill(CENTERS[0], 0), True),
        (labels.undo, False),
    ):
        step()
        assert results_of(model).results[0].model.stale == is_changed
        assert project_of(model).is_saved() != is_changed


def test_a_write_between_the_fit_and_its_drawing(model):
    labels = model.add_labels(LABELS.copy(), name="labels")
    table = cf.fit_layer(labels)
    labels.data[...] = WITHOUT_FIRST
    cf.add_fits(model, table, labels)
    assert len(model.layers["labels centres"].data) == 5


@pytest.mark.parametrize("in_place", [True, False])
@pytest.mark.slow
def test_an_edit_of_the_image_reaches_all_intensities(model, path, in_place):
    image = model.add_image(scan() * 1.0)
    fit_and_show(model, model.add_labels(LABELS, name="fitted"), image=image)
    measured = fit_and_show(model, model.add_labels(LABELS, name="measured"))
    measured.measurer.measure(image=id_of(image))
    snapping(model, image, CENTERS[:2]).close()
    snapping(model, image, CENTERS[2:4]).accept()
    names = "fitted", "measured", "clicks", f"{image.name} clicks"
    before = [table_of(model, name).intensity_mean for name in names]
    if in_place:
        image.data[...] -= 20
    else:
        image.data = image.data - 20
    for viewer in (reopened(model, path), model):
        for name, means in zip(names, before, strict=True):
            assert_allclose(table_of(viewer, name).intensity_mean, means - 20)


@pytest.mark.parametrize("kind", ["folder", "memory", "dask"])
def test_a_store_that_is_written_to_puts_its_table_out_of_date(
    model, tmp_path, path, kind
):
    store = zarr.create_array(
        {} if kind == "memory" else tmp_path / "a.zarr", data=LABELS
    )
    result = fit_and_show(
        model, model.add_labels(da.from_zarr(store) if kind == "dask" else store)
    )
    cf.save_project(model, path)
    assert (result.model.stale, project_of(model).is_saved()) == (False, True)
    store[...] = WITHOUT_FIRST
    assert (project_of(model).is_saved(), result.model.stale) == (False, True)
    (again,) = results_of(reopened(model, path)).results
    assert again.model.stale or len(again.model.table) == 5
    again.refitter.refit()
    assert (len(again.model.table), again.model.stale) == (5, False)


@pytest.mark.parametrize("change", ["overwritten", "deleted"])
@pytest.mark.parametrize("file", ["image", "project"])
def test_work_is_unsaved_once_a_file_that_holds_it_has_changed(
    model, path, file, change
):
    image_path, _ = write_case(path.parent)
    open_files(model, image_path)
    model.add_points(CENTERS, units=("um", "um"))
    cf.save_project(model, path)
    target = image_path if file == "image" else path
    target.unlink() if change == "deleted" else tifffile.imwrite(target, scan(1))
    assert not project_of(model).is_saved()
    assert_array_equal(reopened(model, path).layers[0].data, scan())


def test_a_slice_that_has_changed_is_noticed_but_not_a_project_beside_it(
    model, tmp_path
):
    (folder := tmp_path / "stack").mkdir()
    for k in range(3):
        tifffile.imwrite(folder / f"{k}.tif", scan(k))
    (image,) = open_files(model, folder)
    cf.save_project(model, path := folder / "study.conicfit")
    assert project_of(model).is_saved()
    with pytest.raises(ValueError, match="file of 'stack'"):
        cf.save_project(model, folder / "1.tif", overwrite=True)
    tifffile.imwrite(folder / "1.tif", scan(1) // 2)
    assert not project_of(model).is_saved()
    assert_array_equal(reopened(model, path).layers[0].data, image.data)


@pytest.mark.parametrize("is_open", [True, False])
def test_a_project_never_replaces_a_zarr_array(model, tmp_path, is_open):
    store = zarr.create_array(tmp_path / "a.zarr", data=scan())
    model.add_image(store if is_open else scan())
    with pytest.raises((ValueError, IsADirectoryError), match="file of|is a folder"):
        cf.save_project(model, tmp_path / "a.zarr", overwrite=True)
    assert_array_equal(zarr.open_array(tmp_path / "a.zarr"), scan())


@pytest.mark.parametrize(
    "edit",
    [
        lambda points: points.data.__setitem__(0, 5),
        lambda points: points.features.__setitem__("note", "x"),
        lambda points: points.metadata.update(dose=3),
        lambda points: setattr(points, "translate", (1, 1)),
        lambda points: setattr(points, "name", "foci"),
    ],
)
def test_other_edits_are_unsaved_work(model, path, edit):
    points = model.add_points(CENTERS * 1.0)
    cf.save_project(model, path)
    edit(points)
    assert not project_of(model).is_saved()


def test_counts_follow_a_result_that_is_deleted_and_fitted_again(model):
    outer = fit_and_show(model, model.add_labels(LABELS, name="outer"))
    inner = fit_and_show(model, labels := model.add_labels(LABELS.copy()))
    outer.measurer.measure(inner=inner.key)
    for layer in inner.layers:
        model.layers.remove(layer)
    assert table_of(model, "outer").n_inside.sum() == 6
    labels.data = WITHOUT_FIRST
    fit_and_show(model, labels)
    assert table_of(model, "outer").n_inside.tolist() == [0, 1, 1, 1, 1, 1]


def test_a_measurement_follows_the_names_of_its_channels(model):
    first, second = model.add_image(np.stack([scan(), scan(1, 30)]), channel_axis=0)
    labels = model.add_labels(LABELS, name="labels")
    fit_and_show(model, labels).measurer.measure(image=id_of(first))
    first.name, second.name = "DAPI", "GFP"
    table = table_of(model, "labels")
    assert set(table.image) == {"DAPI"}
    assert_allclose(
        table.intensity_mean_GFP, ndimage.mean(second.data, LABELS, table.label), 0.02
    )


@pytest.mark.filterwarnings("ignore:.*was not opened")
def test_clicks_get_their_intensities_back_with_their_image(model, tmp_path, path):
    image_path, _ = write_case(tmp_path)
    snapping(model, *open_files(model, image_path), CENTERS[:2]).close()
    cf.save_project(model, path)
    moved = image_path.rename(tmp_path / "moved.tif")
    cf.open_project(other := ViewerModel(), path)
    cf.Annotator(other, points=other.layers["clicks"]).close()
    cf.save_project(other, path, overwrite=True)
    cf.open_project(last := ViewerModel(), path, images={"scan": moved})
    pd.testing.assert_series_equal(
        table_of(last, "clicks").intensity_mean,
        table_of(model, "clicks").intensity_mean,
    )


def test_a_study_past_the_limit_is_refused_before_it_is_computed(model, path):
    computed = []
    for _ in range(5):
        zeros = da.zeros((3500, 1024, 1024), chunks=(500, 1024, 64), dtype="u1")
        lazy = zeros.map_blocks(lambda x: computed.append(1) or x, dtype="u1")
        model.add_layer(Image(lazy, contrast_limits=(0, 1), visible=False))
    computed.clear()
    with pytest.raises(ValueError, match="past the limit"):
        cf.save_project(model, path)
    assert not computed
