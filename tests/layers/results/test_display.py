import gc
import weakref

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from drawn import outlines, role, slice_ring, to_world
from napari.components import ViewerModel
from napari.layers import Points, Shapes, Surface, Vectors
from numpy.testing import assert_allclose
from shapes import arc, columns, rotation, scaling, solid, surface, turn
from studies import results_of

import napari_conicfit as cf
from napari_conicfit.layers.results.canvas.colors import FLAGGED
from napari_conicfit.layers.results.canvas.navigation import pick_row

AXES = rotation(3, np.random.default_rng(0))
TRUTH = cf.Ellipsoid((7.4, 25, 28), (18, 14, 11), AXES)  # cut at z = 0
VOLUME = solid(
    (16, 50, 56), TRUTH.center, TRUTH.radii, AXES, scaling((2, 1, 1))
).astype(np.uint8)


def show(viewer, layer, **options):
    return cf.add_fits(viewer, cf.fit_layer(layer, **options), layer)


@pytest.mark.parametrize(
    "transform",
    [
        {"scale": (3, 0.5), "translate": (100, -20), "rotate": 30},
        {"scale": (-1, 2), "affine": [[1, 0.4, 5], [-0.2, 2, 0], [0, 0, 1]]},
    ],
)
def test_outlines_lie_on_their_objects(model, transform):
    mask = solid((60, 70), (30.2, 33), (22, 12), turn(0.6)) * 5
    source = model.add_labels(
        mask, units=("mm", "mm"), axis_labels=("y", "x"), **transform
    )
    shapes, centres = show(model, source)
    assert (type(shapes), shapes.shape_type, type(centres)) == (
        Shapes,
        ["ellipse"],
        Points,
    )
    in_voxels = [source.world_to_data(point) for point in outlines(shapes)[0]]
    assert_allclose(
        cf.Ellipsoid((30.2, 33), (22, 12), turn(0.6)).distance(in_voxels), 0, atol=0.25
    )
    assert_allclose(
        to_world(centres, centres.data), columns(centres.features, "center")
    )
    pd.testing.assert_frame_equal(centres.features, cf.fit_layer(source))
    for layer in (shapes, centres):
        assert (layer.units, layer.axis_labels) == (source.units, ("y", "x"))
    assert model.layers.selection.active is source
    assert (source.features.empty, source.metadata) == (True, {})


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0)])
def test_sections_follow_the_sliders(model, order):
    source = model.add_labels(VOLUME, scale=(2, 1, 1), translate=(10, 0, -5))
    layers = show(model, source)
    model.dims.order, hidden = order, order[0]
    for step in ((2, 6), (20, 31), (19, 33))[hidden]:
        model.dims.set_current_step(hidden, step)
        (points,) = outlines(role(layers, "outlines"))
        assert_allclose(points[:, hidden], model.dims.point[hidden])
        assert_allclose(TRUTH.distance(points - (10, 0, -5)), 0, atol=0.15)
    model.dims.set_current_step(hidden, VOLUME.shape[hidden] - 1)
    assert role(layers, "outlines").nshapes == 0


def test_a_cut_object_does_not_renumber_the_slices(model):
    source = model.add_labels(VOLUME, scale=(2, 1, 1))
    before = model.dims.range, model.dims.point
    layers = show(model, source)
    assert role(layers, "ellipsoids").extent.world[0, 0] < -1
    assert (model.dims.range, model.dims.point) == before


def test_mesh_and_axes_in_3d(model):
    source = model.add_labels(VOLUME, scale=(2, 1, 1))
    layers = cf.add_fits(model, cf.fit_layer(source), source, axes=True)
    mesh, axes = role(layers, "ellipsoids"), role(layers, "axes")
    assert (type(mesh), mesh.visible) == (Surface, False)
    model.dims.ndisplay = 3
    assert (mesh.visible, role(layers, "outlines").nshapes) == (True, 0)
    assert_allclose(TRUTH.distance(to_world(mesh, mesh.vertices)), 0, atol=0.15)
    tips = to_world(axes, axes.data.sum(1)) - TRUTH.center
    assert_allclose(np.abs(tips @ AXES.T), np.diag(TRUTH.radii), atol=0.3)


def test_time_with_an_empty_frame(model):
    source = model.add_labels(
        np.stack([VOLUME, 0 * VOLUME, VOLUME[:, ::-1]]), scale=(7, 2, 1, 1)
    )
    layer = role(show(model, source), "outlines")
    model.dims.current_step = (1, 4, 0, 0)
    assert layer.nshapes == 0
    model.dims.set_current_step(0, 2)
    (points,) = outlines(layer)
    assert_allclose(points[:, 0], 14)
    assert_allclose(
        TRUTH.distance(points[:, 1:] * (1, -1, 1) + (0, 49, 0)), 0, atol=0.15
    )


@pytest.mark.filterwarnings("ignore:Non-orthogonal slicing")
@pytest.mark.parametrize("fit_axes", [None, (1, 2)])
def test_oblique_layers_are_drawn_where_napari_shows_them(model, fit_axes):
    affine = scaling((2, 1, 1))
    affine[:2, :2] = turn(0.2) @ affine[:2, :2]
    source = model.add_labels(VOLUME, affine=affine)
    layers = show(model, source, fit_axes=fit_axes)
    cf.focus(model, source, 0)
    for ring in outlines(role(layers, "outlines"))[:6]:
        in_voxels = np.array([source.world_to_data(point) for point in ring])
        assert np.ptp(in_voxels[:, 0]) < 1e-4
        assert_allclose(TRUTH.distance(in_voxels * (2, 1, 1)), 0, atol=0.3)
    assert role(layers, "outlines").nshapes > 0


def test_an_ellipse_seen_from_its_edge(model):
    model.add_image(VOLUME)
    rings = [
        slice_ring(np.array([8.0, 20, 20]), np.array([5, 10, 15]), i, (8, 20)[i])
        for i in (0, 1)
    ]
    source = model.add_points(np.vstack(rings), features={"g": np.repeat([1, 2], 8)})
    layer = role(show(model, source, group_by="g"), "outlines")
    model.dims.set_point(0, 11)
    (line,) = outlines(layer)
    assert_allclose(line[:, :2] - (11, 20), 0, atol=0.01)
    assert np.ptp(line[:, 2]) == pytest.approx(24, rel=0.01)


def test_fitting_again_updates_the_layers(model):
    source = model.add_labels(VOLUME)
    first = show(model, source)
    source.name, first[1].name, source.scale = "renamed", "mine", (2, 1, 1)
    model.layers.remove(first[2])
    second = show(model, source)
    assert second[:2] == first[:2]
    assert len(model.layers) == 4
    assert_allclose(
        TRUTH.distance(to_world(second[0], second[0].vertices)), 0, atol=0.15
    )
    assert [type(x) for x in show(model, source, fit_axes=(1, 2))] == [Shapes, Points]
    assert len(model.layers) == 3


def test_colours(model):
    rings = [arc((r, 3), 20, center=(20 * r, 0)) for r in (4, 5, 6)]
    points = np.r_[*rings, np.random.default_rng(0).random((20, 2)), np.ones((20, 2))]
    source = model.add_points(points, features={"g": np.arange(5).repeat(20)})
    shapes, centres = cf.add_fits(
        model, cf.fit_layer(source, group_by="g"), source, color_by="area"
    )
    assert_allclose(shapes.edge_color[3], FLAGGED)
    assert (np.diff(shapes.edge_color[:3, 1]) > 0.1).all()  # viridis grows greener
    assert [str(symbol) for symbol in centres.symbol] == ["disc"] * 3 + ["x"] * 2
    assert_allclose(centres.data[4], 1)
    with pytest.raises(ValueError, match="no such column"):
        cf.add_fits(model, cf.fit_layer(source), source, color_by="nothing")
    assert len(cf.add_fits(model, cf.fit_layer(source), source)[1].data) == 1


def test_inliers_and_distances(model):
    points = np.r_[
        surface((9, 6, 4), 80, np.random.default_rng(0), 0.01), [[0, 0, 0], [0, 0, 3]]
    ]
    source = model.add_points(points, scale=(1, 1, 2))
    shown = role(show(model, source, robust=True), "points")
    assert shown.features.inlier.tolist() == [True] * 80 + [False] * 2
    assert (shown.face_color[0] != shown.face_color[-1]).any()
    assert cf.add_distances(model, source) is shown
    assert_allclose(shown.features.distance[-2:], [-6, -1.96], atol=0.06)
    assert shown.face_color[-1, 2] > 0.9 > shown.face_color[-1, 0]
    assert (source.face_color == 1).all()


@pytest.mark.parametrize(("shape", "power"), [("conic", 2), ("conic", -1), ("line", 1)])
def test_curves_are_paths(model, shape, power):
    x = np.linspace(1, 4, 20)
    source = model.add_points(np.c_[np.full(20, 3), x / 2, x**power], scale=(1, 2, 1))
    paths, centres = show(model, source, shape=shape)
    assert (
        centres.features.kind[0] == {2: "parabola", -1: "hyperbola", 1: "line"}[power]
    )
    assert set(paths.shape_type) == {"path"}
    z, x, y = np.vstack(outlines(paths)).T
    assert_allclose([z, y], [0 * z + 3, x**power], atol=1e-4)
    assert x.min() < 1 < 4 < x.max()
    assert_allclose(cf.add_distances(model, source).features.distance, 0, atol=1e-9)


@pytest.mark.parametrize("d", [2, 3])
def test_many_objects_are_vectors(model, d):
    tile = solid((12,) * d, (5.4,) * d, (5,) * d)
    source = model.add_labels(
        np.kron(np.arange(1, 901).reshape((1, 30, 30)[-d:]), tile)
    )
    layer = role(show(model, source), "outlines")
    assert isinstance(layer, Vectors)
    starts = layer.data[:, 0]
    assert_allclose(np.linalg.norm(starts % 12 - 5.4, axis=1), 5, atol=0.2)
    assert len(np.unique(starts // 12, axis=0)) == 900


def test_picking_and_focus(model):
    labels = np.concatenate([VOLUME, 2 * VOLUME[::-1]], axis=2)
    source = model.add_labels(labels, scale=(2, 1, 1))
    layers = show(model, source)
    result = results_of(model).owner(source)
    cf.focus(model, source, 1)
    assert model.dims.point[0] == 22
    assert_allclose(model.scene.camera.center[1:], (25, 84), atol=0.1)
    assert role(layers, "outlines").edge_color[-1] == pytest.approx([1, 0.9, 0, 1])
    assert [pick_row(result, np.array([22, 25, x])) for x in (84, 56)] == [1, None]
    model.dims.ndisplay = 3
    picked = [
        pick_row(result, np.array([15, 25, 56]), np.array([0, 0, way]))
        for way in (1, -1)
    ]
    assert picked == [0, 1]
    role(layers, "centres").selected_data = {0}
    assert result.model.selected == 0


def test_painted_layers(model):
    source = model.add_labels(
        da.from_array(VOLUME, 20), scale=(2, 1, 1), translate=(5, 6, 7)
    )
    painted = cf.add_painted(model, cf.fit_layer(source), source)
    assert isinstance(painted.data, da.Array)
    assert (
        np.minimum(painted.data, VOLUME).sum() / np.maximum(painted.data, VOLUME).sum()
        > 0.97
    )
    assert_allclose(painted.extent.world, source.extent.world)


def test_a_table_without_spacing_is_drawn_in_voxels(model):
    source = model.add_labels(VOLUME, scale=(2, 1, 1))
    for table in (cf.fit_labels(VOLUME), cf.fit_labels(VOLUME, (2, 1, 1))):
        centres = cf.add_fits(model, table, source)[-1]
        assert_allclose(to_world(centres, centres.data)[0], TRUTH.center, atol=0.1)


def test_hidden_layers_survive_a_new_fit(model):
    source = model.add_labels(np.concatenate([VOLUME, 2 * VOLUME], axis=2))
    table = cf.fit_layer(source)
    layers = cf.add_fits(model, table, source, axes=True)
    for layer in layers:
        layer.visible = False
    cf.add_fits(model, table[1:], source)
    cf.focus(model, source, 0)
    for layer in layers:
        layer.visible = True
    assert role(layers, "outlines").features.label.tolist() == [2]


def test_a_viewer_is_not_kept_alive():
    def use():
        viewer = ViewerModel()
        show(viewer, viewer.add_labels(VOLUME))
        return weakref.ref(viewer)

    reference = use()
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize("shape", ["ellipsoid", "conic"])
def test_2d_fits_are_drawn_while_the_view_is_3d(model, shape):
    model.add_image(np.zeros((5, 30, 30)))
    model.dims.ndisplay = 3
    for radii in ((9, 4), (7, 5)):
        table = cf.fit_groups(arc(radii), None, shape=shape)
        (points,) = outlines(role(cf.add_fits(model, table), "outlines"))
        assert_allclose(np.linalg.norm(points / radii, axis=1), 1, atol=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.sort_values("radius_0", ascending=False, ignore_index=True),
        lambda t: t[::-1].set_axis(list("abc")).assign(label=[1, 2, 3]),
        lambda t: t[::-1].round(6).reset_index(drop=True),
        lambda t: t[1:].reset_index(drop=True),
    ],
)
def test_distances_follow_their_rows(model, change):
    points = np.vstack([arc((5 + i, 3), 9, center=(30 * i, 0)) for i in range(3)])
    layer = model.add_points(points, features={"g": np.repeat([1, 2, 3], 9)})
    table = change(cf.fit_layer(layer, group_by="g"))
    cf.add_fits(model, table, layer)
    distances = cf.add_distances(model, layer).features.distance
    assert len(distances) == 9 * len(table)
    assert_allclose(distances, 0, atol=1e-5)
