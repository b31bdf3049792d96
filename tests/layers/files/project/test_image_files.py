"""Images that a project refers to: moved, missing, changed, lazy, or in no file any more."""

import json
import shutil
import warnings
from zipfile import ZipFile

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from napari.components import ViewerModel
from numpy.testing import assert_array_equal
from studies import (
    CENTERS,
    assert_same_tables,
    fit_and_show,
    open_files,
    project_of,
    reopened,
    scan,
    tables,
    write_case,
)

import napari_conicfit as cf
from napari_conicfit.layers.files.project import save_project
from napari_conicfit.layers.files.project.missing_images import (
    ChangedImageError,
    locate_image,
)
from napari_conicfit.layers.workspace.workspace import workspace_of
from napari_conicfit.study.project import fingerprints


def files_of(path):
    with ZipFile(path) as archive:
        layers = json.loads(archive.read("project.json"))["layers"]
    return [layer.get("file", {}).get("path") for layer in layers]


@pytest.fixture
def saved(model, tmp_path):
    image, labels = open_files(model, *write_case(tmp_path / "study" / "data"))
    fit_and_show(model, labels, image=image)
    cf.save_project(model, path := tmp_path / "study" / "a.conicfit")
    return path


def test_a_folder_can_be_moved(model, saved, tmp_path):
    assert files_of(saved) == ["data/scan.tif", None]
    assert str(tmp_path).encode() not in ZipFile(saved).read("project.json")
    shutil.move(saved.parent, tmp_path / "sent")
    cf.open_project(other := ViewerModel(), tmp_path / "sent" / "a.conicfit")
    assert_array_equal(other.layers["scan"].data, scan())
    assert_same_tables(model, other)
    cf.save_project(other, tmp_path / "b.conicfit")
    assert files_of(tmp_path / "b.conicfit")[0] == "sent/data/scan.tif"


def test_a_missing_image_is_asked_for_and_not_forgotten(model, saved, tmp_path):
    moved = (saved.parent / "data" / "scan.tif").rename(tmp_path / "renamed.tif")
    with pytest.warns(UserWarning, match="scan.tif is missing"):
        cf.open_project(other := ViewerModel(), saved)
    assert "scan" not in other.layers
    assert_same_tables(model, other)
    cf.save_project(other, saved, overwrite=True)
    cf.open_project(third := ViewerModel(), saved, images={"scan": moved})
    locate_image(workspace_of(other), project_of(other).missing[0], moved)
    for viewer in (other, third):
        viewer.layers["mask"].fill(CENTERS[0], 0)
        assert (
            tables(viewer)[0].intensity_mean.tolist()
            == tables(model)[0].intensity_mean[1:].tolist()
        )


def test_a_changed_image_is_used_only_if_the_user_says_so(model, saved):
    path, _ = write_case(saved.parent / "data", gain=200)
    with pytest.warns(UserWarning, match="scan.tif has changed"):
        cf.open_project(other := ViewerModel(), saved)
    assert_same_tables(model, other)
    (missing,) = project_of(other).missing
    with pytest.raises(ChangedImageError):
        locate_image(workspace_of(other), missing, path)
    locate_image(workspace_of(other), missing, path, allow_changed=True)
    assert (tables(other)[0].intensity_mean > 190).all()


@pytest.mark.parametrize("change", ["edited", "overwritten", "deleted"])
def test_an_image_that_its_file_no_longer_holds_is_stored(model, saved, change):
    file = saved.parent / "data" / "scan.tif"
    if change == "edited":
        model.layers["scan"].data[3, 4] += 1
    elif change == "overwritten":
        write_case(file.parent, seed=5)
    else:
        file.unlink()
    other = reopened(model, saved)
    assert files_of(saved) == [None, None]
    assert_array_equal(other.layers["scan"].data, model.layers["scan"].data)


@pytest.mark.parametrize("how", [{"plugin": "napari-conicfit"}, {"channel_axis": 0}])
def test_channels_refer_to_their_file(model, tmp_path, how):
    stack = np.stack([scan(0), scan(1)])
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "CYX"})
    model.open(tmp_path / "a.tif", **how)
    other = reopened(model, tmp_path / "a.conicfit")
    assert files_of(tmp_path / "a.conicfit") == ["a.tif", "a.tif"]
    assert_array_equal([x.data for x in other.layers], stack)


def test_a_large_zarr_is_sampled_and_stays_lazy(model, tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprints, "MOST_HASHED", 100)
    store = zarr.create_array(tmp_path / "a.zarr", data=scan(), chunks=(20, 20))
    model.add_image(store)
    other = reopened(model, tmp_path / "a.conicfit")
    assert hasattr(other.layers[0].data, "chunks")
    store[0, 0] += 1
    with pytest.warns(UserWarning, match="has changed"):
        cf.open_project(ViewerModel(), tmp_path / "a.conicfit")


def test_a_lazy_image_too_large_to_store_does_not_stop_the_rest(
    model, saved, monkeypatch
):
    monkeypatch.setattr(save_project, "MOST_LAZY_BYTES", 100)
    model.add_image(da.from_array(scan()), name="computed", units=("um", "um"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        other = reopened(model, saved)
    assert ["computed" in str(x.message) for x in caught] == [True, True]
    assert_same_tables(model, other)


def test_the_file_of_an_open_image_is_never_replaced(model, saved):
    with pytest.raises(ValueError, match="file of 'scan'"):
        cf.save_project(model, saved.parent / "data" / "scan.tif", overwrite=True)
    with pytest.raises(FileExistsError):
        cf.save_project(model, saved)
