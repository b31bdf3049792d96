"""What is saved comes back, and the work goes on."""

import datetime
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from napari.components import ViewerModel
from numpy.testing import assert_allclose, assert_array_equal
from shapes import arc, solid
from studies import (
    CENTERS,
    LABELS,
    assert_same_tables,
    fit_and_show,
    open_files,
    project_of,
    reopened,
    results_of,
    scan,
    snapping,
    tables,
    write_case,
)

import napari_conicfit as cf


def test_a_fit_with_its_options_exclusions_and_own_columns(model, tmp_path, path):
    image, labels = open_files(model, *write_case(tmp_path))
    image.contrast_limits, image.colormap, image.gamma = (30, 90), "magma", 0.7
    labels.fill(CENTERS[0], 9)
    result = fit_and_show(model, labels, image=image, calipers=True, min_size=10)
    result.model.toggle_excluded([1])
    result.model.color_by = "area"
    result.layer("centres").features["grade"] = list("abcdef")
    result.layer("outlines").opacity = 0.3
    other = reopened(model, path)
    assert_same_tables(model, other)
    assert [x.name for x in other.layers] == [x.name for x in model.layers]
    again = other.layers["scan"]
    assert (again.contrast_limits, again.colormap.name, again.gamma) == (
        [30, 90],
        "magma",
        0.7,
    )
    assert other.layers["mask outlines"].opacity == 0.3
    assert project_of(other).is_saved()
    other.layers["mask"].fill(CENTERS[1], 0)
    (table,) = tables(other)
    assert table.label.tolist() == [3, 4, 5, 6, 9]
    assert table.grade.tolist() == list("bcdef")
    assert table.excluded.tolist() == [True] + [False] * 4
    assert {"feret_max", "intensity_mean"} <= set(table)
    assert not project_of(other).is_saved()


def test_columns_of_every_type(model, path):
    table = cf.fit_labels(LABELS, 0.5).iloc[[4, 0, 2]]
    table = table.assign(
        count=pd.array([1, None, 3], "Int64"),
        group=pd.Categorical(["b", None, "a"], ["b", "a"], ordered=True),
        seen=pd.to_datetime(["2020-01-01", None, "2021-05-06"]),
        zoned=pd.to_datetime(["2020-01-01", None, "2021-05-06"], utc=True),
        day=[datetime.date(2020, 1, 2), None, "µ\n=1"],
        mixed=[(1, np.inf), [2.5], {"$": 1}],
        large=np.array([2**64 - 1, 0, 5], np.uint64),
        small=np.float32([0.1, np.nan, -np.inf]),
    )
    cf.add_fits(model, table, name="chosen")
    assert_same_tables(model, reopened(model, path))


@pytest.mark.filterwarnings("ignore:Non-orthogonal")
def test_layers_of_every_kind_keep_their_data_and_geometry(model, path, caplog):
    affine = [[0.8, -0.6, 0, 9], [0.6, 0.8, 0, 0], [0, 0, 1, 2], [0, 0, 0, 1]]
    place = {"scale": (2, 0.5, 0.5), "units": ("um",) * 3, "axis_labels": tuple("zyx")}
    ball = solid((9, 20, 22), (4, 10, 11), (3, 7, 8))
    ring = np.c_[[4] * 7, arc((5, 3), 7, center=10)]
    model.add_image([ball * 1.5, ball[:, ::2, ::2] * 1.5], translate=(1, 2, 3), **place)
    model.add_image(np.ones((9, 20, 22, 3), ">u2"), rgb=True, rotate=30, **place)
    colors = {None: "black", 1: "red"}
    model.add_labels(
        da.from_array(ball * 1, 5), colormap=colors, affine=affine, **place
    )
    model.add_points(ring, size=range(7), symbol="x", features={"n": range(7)}, **place)
    model.add_points(ndim=3, face_color="red", **place)
    model.add_shapes([ring, ring[:4]], shape_type=["polygon", "path"], **place)
    model.add_shapes(ndim=3, **place)
    model.add_surface((ring, np.array([[0, 1, 2]])), features={"k": range(7)}, **place)
    model.add_vectors(np.stack([ring, ring / 9], 1), edge_color="blue", **place)
    model.add_tracks(
        [[1, 0, 2, 2], [1, 1, 3, 3], [2, 2, 4, 4]], graph={2: [1]}, **place
    )
    model.layers[0].metadata.update(mine={"dose": (1, 2)}, unknown=object())
    model.dims.order, model.dims.current_step = (1, 0, 2), (2, 5, 5)
    other = reopened(model, path)
    assert not caplog.records
    for layer, again in zip(model.layers, other.layers, strict=True):
        assert (type(again), again.name, again.units) == (
            type(layer),
            layer.name,
            layer.units,
        )
        assert again.axis_labels == layer.axis_labels
        assert_allclose(again.data_to_world((1, 2, 3)), layer.data_to_world((1, 2, 3)))
        for part, same in zip(layer.data, again.data, strict=True):
            assert_array_equal(part, same)
        for name in (
            "size",
            "symbol",
            "face_color",
            "edge_color",
            "shape_type",
            "graph",
        ):
            assert_array_equal(getattr(again, name, 0), getattr(layer, name, 0))
    assert other.layers[0].metadata == {"mine": {"dose": (1, 2)}}
    assert other.layers[2].get_color(1).tolist() == [1, 0, 0, 1]
    assert other.layers[7].features.k.tolist() == list(range(7))
    assert other.layers[4].current_face_color == "red"
    assert (other.dims.order, other.dims.point) == (model.dims.order, model.dims.point)


@pytest.mark.slow
def test_an_annotation_goes_on_with_what_was_hidden_and_deleted(model, path):
    annotator = snapping(model, model.add_image(scan(), scale=(2, 2)), CENTERS[:2])
    annotator.find_all()
    annotator.delete(deleted := annotator.ids[-1])
    shown = annotator.table
    annotator.set_min_score(1)
    other = reopened(model, path)
    resumed = cf.Annotator(other, points=other.layers["clicks"])
    pd.testing.assert_frame_equal(resumed.table, annotator.table)
    resumed.set_min_score(0.3)
    pd.testing.assert_frame_equal(resumed.table, shown)
    resumed.find_all()
    assert resumed.ids == shown.label.tolist()
    assert deleted not in resumed.ids


@pytest.mark.parametrize("count", [1, 3])
def test_the_object_that_is_being_clicked_is_saved(model, path, count):
    annotator = snapping(model, model.add_image(scan()), CENTERS[:count])
    other = reopened(model, path)
    assert annotator.current == count
    annotator.accept()
    assert_same_tables(model, other)


def test_half_an_outline_stays_the_current_object(model, path):
    annotator = cf.Annotator(model, model.add_image(scan()), method="sphere")
    annotator.points.add(arc((9, 9), 3, center=30)[:2])
    other = reopened(model, path)
    resumed = cf.Annotator(other, points=other.layers["clicks"])
    assert (resumed.current, resumed.message) == (1, "1 more point.")


@pytest.mark.slow
def test_examples_from_another_image(model, path):
    first = snapping(model, model.add_image(scan()), CENTERS[:3])
    second = cf.Annotator(model, model.add_image(scan(1), name="second"))
    second.find_all(like=first.to_examples())
    other = reopened(model, path)
    resumed = cf.Annotator(other, points=other.layers["second clicks"])
    assert len(resumed.to_examples()) == 3
    assert resumed.table.intensity_mean.tolist() == second.table.intensity_mean.tolist()
    assert len(resumed.table) == 6


def test_ellipsoids_conics_and_outliers(model, path):
    ball = model.add_labels(solid((20, 24, 26), (10, 12, 13), (6, 8, 9)) * 1)
    fit_and_show(model, ball).model.show_axes = True
    ring = model.add_points(np.r_[arc((9, 5), 30), [(30, 30)]], name="ring")
    fit_and_show(model, ring, robust=True, weights=np.ones(31))
    fit_and_show(model, model.add_points(arc((9, 5), 9)), shape="conic")
    other = reopened(model, path)
    assert_same_tables(model, other)
    assert [x.name for x in other.layers] == [x.name for x in model.layers]
    assert other.layers["ring points"].features.inlier.sum() == 30


def test_a_table_that_was_out_of_date_is_not_called_current(model, path):
    labels = model.add_labels(LABELS.copy())
    cf.add_fits(model, cf.fit_layer(labels).assign(mine=1), labels)
    labels.data[:40] = 0  # which napari does not announce
    other = reopened(model, path)
    assert results_of(other).results[0].model.stale


def test_a_project_opens_beside_itself(model, tmp_path, path):
    image, labels = open_files(model, *write_case(tmp_path))
    fit_and_show(model, labels, image=image)
    cf.save_project(model, path)
    added = cf.open_project(model, path)
    assert len(model.layers) == 2 * len(added) == 8
    added[1].fill(CENTERS[0], 0)
    assert [len(table) for table in tables(model)] == [6, 5]


def test_napari_saves_and_opens_it(model, tmp_path, path):
    _, labels = open_files(model, *write_case(tmp_path))
    fit_and_show(model, labels)
    model.layers.save(str(path))
    other = ViewerModel()
    other.open(path, plugin=None)  # as when it is dropped on the window
    assert_same_tables(model, other)


def test_version_1_opens(model):
    """The file never changes. It has labels with their fit, and three snaps on an image."""
    cf.open_project(model, Path(__file__).with_name("version_1.conicfit"))
    fitted, snapped = tables(model)
    assert_allclose(fitted.label_size, np.bincount(LABELS.ravel())[1:] / 4)
    assert (fitted.excluded.tolist(), fitted.grade[5]) == (
        [False, True] + [False] * 4,
        "f",
    )
    assert_allclose(snapped[["center_0", "center_1"]], CENTERS[:3] / 2, atol=0.2)
    annotator = cf.Annotator(model, points=model.layers["clicks"])
    annotator.points.add(CENTERS[3])
    assert (annotator.current, annotator.preview.status[0]) == (4, "ok")
