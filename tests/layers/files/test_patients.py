"""A patient's masks and meshes in a viewer, whose axes the reader has turned to be shown."""

import itertools

import nibabel
import nrrd
import numpy as np
import pandas as pd
import pytest
import trimesh
from drawn import role
from numpy.testing import assert_allclose, assert_array_equal
from shapes import columns, solid
from studies import (
    CENTERS,
    fit_and_show,
    open_files,
    reopened,
    results_of,
    scan,
    snapping,
    table_of,
)

import napari_conicfit as cf
from napari_conicfit.layers.adapters import rolling

SHAPE = 24, 30, 40
PLACES = (17, 8, 20), (6, 20, 31), (11, 21, 8)  # each is first along another axis
MASK = sum(solid(SHAPE, c, (4 + i / 2, 5, 6)) for i, c in enumerate(PLACES)).astype(
    "u1"
)
ORDERS = list(itertools.permutations(range(3)))


def affine_of(order):
    return np.diag([-1.0, 1.5, 2, 1])[:, [*order, 3]]


def opened(model, path, order=(2, 1, 0), voxels=MASK):
    nibabel.save(nibabel.Nifti1Image(voxels, affine_of(order)), path)
    return open_files(model, path)[0]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("split", ["pieces", "clumps"])
def test_pieces_are_numbered_as_in_the_file(model, tmp_path, order, split):
    layer = opened(model, tmp_path / "a.nii.gz", order)
    expected = cf.read_labels(tmp_path / "a.nii.gz").fit(split=split)
    assert_allclose(cf.fit_layer(layer, split=split).label_size, expected.label_size)


def test_and_so_they_are_after_a_project_and_an_edit(model, tmp_path, path):
    before = fit_and_show(
        model, opened(model, tmp_path / "a.nii"), split="pieces"
    ).model.table
    other = reopened(model, path)
    other.layers["a"].data[0, 0, 0] = 2
    assert_allclose(table_of(other, "a").label_size[:3], before.label_size)


@pytest.mark.parametrize("order", ORDERS[::2])
def test_a_mask_is_saved_on_its_files_grid(model, tmp_path, order):
    layer = opened(model, tmp_path / "a.nii.gz", order)
    layer.save(str(tmp_path / "b.nii.gz"))
    drawn = cf.add_painted(model, cf.fit_layer(layer), layer)
    drawn.data = layer.data.copy()
    model.layers.save(str(tmp_path / "all"), plugin="napari-conicfit")
    for name in ("b", "all/a", "all/a painted"):
        saved = nibabel.load(tmp_path / f"{name}.nii.gz")
        assert_array_equal(saved.dataobj, MASK)
        assert_allclose(saved.affine, affine_of(order))
    layer.save(str(tmp_path / "b.nrrd"))
    assert_array_equal(nrrd.read(str(tmp_path / "b.nrrd"))[0], MASK)
    assert layer.save(str(tmp_path / "plain")) == [
        str(tmp_path / "plain.tif")
    ]  # by napari


@pytest.mark.parametrize("fit_axes", [None, (1, 2)])
@pytest.mark.parametrize("order", ORDERS[1:])
def test_fits_on_permuted_axes_can_be_drawn(model, tmp_path, order, fit_axes):
    one = solid(SHAPE, PLACES[0], (4, 5, 6))
    table = cf.fit_labels(one, affine=affine_of(order), fit_axes=fit_axes)
    cf.write_table(table, tmp_path / "a.csv")
    for layers in (cf.add_fits(model, table), open_files(model, tmp_path / "a.csv")):
        centres = role(layers, "centres")
        cf.focus(model, centres, len(table) // 2)
        world = centres.data_to_world(centres.data[len(table) // 2])
        assert_allclose(world, affine_of(order)[:3, :3] @ PLACES[0], atol=0.1)
        assert len(role(layers, "outlines").data)
        model.dims.roll()


@pytest.mark.parametrize("header", [b"3D Slicer output. SPACE=LPS", b""])
@pytest.mark.parametrize("rolls_vertices", [False, True])
def test_a_mesh_lies_on_its_organ(model, tmp_path, monkeypatch, header, rolls_vertices):
    monkeypatch.setattr(rolling, "_napari_rolls_vertices", lambda: rolls_vertices)
    opened(model, tmp_path / "ct.nii", (0, 1, 2))
    center, mesh = (
        affine_of((0, 1, 2))[:3, :3] @ PLACES[0],
        trimesh.creation.icosphere(3),
    )
    mesh.vertices = (mesh.vertices * (4, 7, 12) + center) * (-1, -1, 1)
    (tmp_path / "a.stl").write_bytes(
        header.ljust(80) + mesh.export(file_type="stl")[80:]
    )
    table = cf.fit_layer(open_files(model, tmp_path / "a.stl")[0])
    assert_allclose(columns(table, "center")[0], center, atol=0.01)
    assert abs(table.axis_0_2[0]) == pytest.approx(1)
    model.dims.ndisplay = 3
    assert model.dims.order == ((2, 1, 0) if rolls_vertices else (0, 1, 2))
    model.dims.ndisplay = 2
    assert model.dims.order == (2, 1, 0)


def test_one_fit_is_drawn_and_found_by_its_name(model):
    points = trimesh.creation.icosphere(2).vertices * (9, 6, 4) + 20
    centres = role(cf.add_fits(model, cf.fit_ellipsoid(points)), "centres")
    assert_allclose(centres.data, [(20, 20, 20)])
    assert centres.features.volume[0] == pytest.approx(288 * np.pi)
    with pytest.raises(TypeError, match="fit_groups gives a table"):
        cf.add_fits(model, cf.fit_line(points[:, :2]))
    table = cf.fit_labels(MASK, split="pieces").assign(
        name=["liver", "spleen", "kidney"]
    )
    layer, *_ = cf.add_fits(model, table)
    cf.focus(model, layer, "spleen")
    assert results_of(model).owner(layer).model.selection == (1,)
    with pytest.raises(ValueError, match="name or the label 'lung'"):
        cf.focus(model, layer, "lung")


@pytest.mark.parametrize("count", [1, 2])
def test_a_folder_has_the_object_that_was_being_clicked(model, tmp_path, count):
    snapping(model, model.add_image(scan()), CENTERS[:count])
    model.layers.save(str(tmp_path / "all"), plugin="napari-conicfit")
    assert len(pd.read_csv(tmp_path / "all" / "clicks centres.csv")) == count
