import dask.array as da
import numpy as np
import pytest
from drawn import slice_ring
from napari.layers import Image, Labels, Points, Shapes, Surface, Vectors
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull
from shapes import arc, columns, directions, scaling, solid, surface, turn

import napari_conicfit as cf

CENTER, RADII = np.array([20.0, 30, 32]), np.array([10.0, 18, 14])
MASK = solid((20, 60, 64), CENTER + 0.2, RADII, affine=scaling((2, 1, 1))).astype(
    np.uint8
)


def test_the_whole_transform_counts():
    ring = arc((9, 4), angle=0.3, center=(20, 30))
    layer = Points(ring, scale=(2, 0.5), translate=(7, -3), rotate=25, shear=[0.2])
    layer.affine = [[0, -1.5, 4], [1, 0, 9], [0, 0, 1]]
    wanted = cf.fit_ellipse([layer.data_to_world(point) for point in ring])
    table = cf.fit_layer(layer)
    assert_allclose(columns(table, "radius")[0], wanted.radii)
    assert_allclose(
        [*columns(table, "center")[0], table.orientation[0]],
        [*wanted.center, wanted.orientation],
    )


def test_mixed_units_are_converted():
    table = cf.fit_layer(Labels(MASK, scale=(2000, 1, 1), units=("nm", "um", "um")))
    assert_allclose(columns(table, "radius")[0], (18, 14, 10), rtol=0.01)
    assert table.attrs["space"]["units"] == ("um",) * 3
    with pytest.raises(cf.FitError, match="do not convert"):
        cf.fit_layer(Labels(MASK, units=("pixel", "um", "um")))


@pytest.mark.parametrize(
    "names", [{"units": ("s", "um", "um")}, {"axis_labels": "tyx"}]
)
def test_a_time_axis_is_not_fitted(names):
    table = cf.fit_layer(Labels(MASK, **{k: tuple(v) for k, v in names.items()}))
    assert table.position_0.tolist() == list(range(6, 16))
    assert table.area.max() == pytest.approx(np.pi * 18 * 14, rel=0.01)


def test_multiscale_and_lazy():
    fine = solid((120, 140), (60.3, 70.1), (50, 30))
    coarse = (
        fine.reshape(60, 2, 70, 2).mean((1, 3))
        + 0.01 * (np.indices((60, 70)).sum(0) % 2)
        > 0.5
    )
    layer = Labels([da.from_array(x + 0, 32) for x in (fine, coarse)], scale=(2, 2))
    full, half = cf.fit_layer(layer), cf.fit_layer(layer, level=1)
    assert full.n_points[0] > 1.5 * half.n_points[0]
    assert cf.fit_labels(layer.data).n_points[0] == full.n_points[0]
    for table in (full, half):
        assert_allclose(
            table.filter(regex=r"(center|radius)_\d$"),
            [[120.6, 140.2, 100, 60]],
            atol=0.4,
        )
    with pytest.raises(cf.FitError, match="level"):
        cf.fit_layer(layer, level=2)


def test_selection_groups_and_weights():
    points = np.r_[arc((5, 3), 10), arc((8, 2), 10, center=(40, 0)), [[41, 0]]]
    layer = Points(
        points, features={"cell": list("a" * 10 + "b" * 11), "w": [1] * 20 + [0]}
    )
    table = cf.fit_layer(layer, group_by="cell", weights="w")
    assert table.label.tolist() == ["a", "b"]
    assert_allclose(columns(table, "radius"), [(5, 3), (8, 2)])
    with pytest.raises(cf.FitError, match="Nothing is selected"):
        cf.fit_layer(layer, selected=True)
    layer.selected_data = set(range(10, 20))
    assert_allclose(columns(cf.fit_layer(layer, selected=True), "radius"), [(8, 2)])
    with pytest.raises(cf.FitError, match="no feature 'x'. It has: cell, w"):
        cf.fit_layer(layer, group_by="x")


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_points_in_one_slice_give_an_ellipse_there(axis):
    scale = np.array([2, 1, 0.5])
    table = cf.fit_layer(
        Points(slice_ring(CENTER, RADII, axis, CENTER[axis]) / scale, scale=scale)
    )
    assert table[f"position_{axis}"][0] == CENTER[axis]
    assert_allclose(columns(table, "center")[0], np.delete(CENTER, axis))
    assert_allclose(columns(table, "radius")[0], np.sort(np.delete(RADII, axis))[::-1])


def test_ellipses_among_ellipsoids():
    parts = [
        slice_ring(CENTER, RADII, 0, 20),
        surface(RADII, 8 * 3, np.random.default_rng(0), center=CENTER),
        slice_ring(CENTER, RADII, 2, 32),
        CENTER[None],
    ]
    table = cf.fit_layer(
        Points(
            np.vstack(parts), features={"g": np.repeat([1, 2, 3, 4], [8, 24, 8, 1])}
        ),
        group_by="g",
    )
    assert table.status.tolist() == ["ok"] * 3 + ["too_few_points"]
    assert_allclose(
        columns(table, "radius")[:3], [(18, 14, 0), (18, 14, 10), (18, 10, 0)]
    )
    assert_allclose(columns(table, "center")[:3], [CENTER] * 3)
    assert_allclose(table.area, np.pi * np.array([18 * 14, np.nan, 180, np.nan]))
    assert table.volume.notna().tolist() == [False, True, False, False]
    painted = cf.paint(table[:1], (40, 60, 64))
    assert (
        painted.sum() == painted[20].sum() == pytest.approx(np.pi * 18 * 14, rel=0.02)
    )


def test_points_over_time():
    cloud = surface(RADII, 30, np.random.default_rng(0))
    points = np.r_[np.c_[np.zeros(30), cloud], np.c_[np.full(30, 2), 2 * cloud]]
    table = cf.fit_layer(Points(points, scale=(5, 1, 1, 1)))
    assert_allclose(
        table[["position_0", "index_0", "radius_0"]], [(0, 0, 18), (10, 2, 36)]
    )


def test_shapes_are_resampled_evenly():
    t = np.r_[np.linspace(0, 1, 300), np.linspace(1.2, 6.1, 25)]
    even = np.c_[20 * np.cos(t), 12 * np.sin(t)]
    square = np.array([[0, 0], [0, 10], [10, 10], [10, 0.0]])
    crowded = np.r_[np.c_[np.zeros(200), np.linspace(0, 10, 200)], square[2:]]
    box = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * (7, 3) @ turn(0.5)
    layer = Shapes(
        [even, arc((9, 5), 80, (0, 250)), box, crowded],
        shape_type=["polygon", "path", "ellipse", "polygon"],
    )
    table = cf.fit_layer(layer)
    assert_allclose(
        columns(table, "radius")[:3], [(20, 12), (9, 5), (7, 3)], rtol=0.005
    )
    assert_allclose(columns(table, "center")[3], (5, 5), atol=0.01)
    assert table.orientation[2] == pytest.approx(0.5, abs=1e-4)
    assert table.radius_0_std.isna().all()


def test_contours_on_several_slices_are_one_ellipsoid():
    rings = [slice_ring(CENTER, RADII, 0, z, 100) / (2, 1, 1) for z in (12, 16, 22, 26)]
    layer = Shapes(
        rings + [ring + (0, 0, 40) for ring in rings],
        shape_type="polygon",
        scale=(2, 1, 1),
    )
    table = cf.fit_layer(layer)
    assert_allclose(columns(table, "radius"), [(18, 14, 10)] * 2, rtol=0.002)
    assert_allclose(table.center_2, (32, 72), atol=0.01)
    assert len(cf.fit_layer(layer, fit_axes=(1, 2))) == 8
    layer.features = {"cell": list("bbbbaaaa")}
    assert_allclose(cf.fit_layer(layer, group_by="cell").center_2, (72, 32), atol=0.01)


def test_surfaces_piece_by_piece_and_weighted_by_area():
    rng = np.random.default_rng(0)
    unit = np.r_[directions(3, 1500, rng), directions(3, 5000, rng, above=0.9)]
    faces = ConvexHull(unit).simplices
    vertices = np.r_[unit * (9, 6, 4), (unit * 5 + 30)[faces.ravel()]]
    faces = np.r_[faces, len(unit) + np.arange(faces.size).reshape(-1, 3)]
    layer = Surface((vertices, faces))
    assert_allclose(columns(cf.fit_layer(layer), "radius"), [(9, 6, 4), (5, 5, 5)])
    assert_allclose(
        columns(cf.fit_layer(layer, method="sphere"), "center")[0], 0, atol=0.1
    )


@pytest.mark.parametrize("layer", [Points(ndim=3), Shapes(ndim=2), Labels(0 * MASK)])
def test_empty_layers(layer, model):
    table = cf.fit_layer(layer)
    assert len(table) == 0
    assert {"label", "status", "radius_1"} <= set(table)
    assert len(cf.add_fits(model, table, layer)[-1].data) == 0


def test_wrong_layers_and_options():
    with pytest.raises(cf.FitError, match="not Vectors"):
        cf.fit_layer(Vectors(np.ones((1, 2, 2))))
    with pytest.raises(TypeError, match="no option 'robust'"):
        cf.fit_layer(Labels(MASK), robust=True)


@pytest.mark.parametrize("kind", ["polygon", "path"])
@pytest.mark.parametrize("count", [5, 8, 20])
def test_a_polygons_vertices_lie_on_its_ellipse(count, kind):
    ring = arc((20, 12), count, angle=0.4, center=(30, 30))
    for shape in ("ellipsoid", "conic"):
        table = cf.fit_layer(Shapes([ring], shape_type=kind), shape=shape)
        assert_allclose(columns(table, "radius"), [(20, 12)], rtol=1e-5)
    rings = [slice_ring(CENTER, RADII, 0, z, count) for z in (13, 18, 22, 27)]
    table = cf.fit_layer(Shapes(rings, shape_type=kind))
    assert_allclose(columns(table, "radius"), [(18, 14, 10)], rtol=1e-5)


def test_polygons_that_are_no_ellipses_are_flagged():
    half, square = arc((20, 20), 12, (0, 180)), arc((20, 20), 4)
    table = cf.fit_layer(Shapes([half, square], shape_type="polygon"))
    assert table.status.tolist() == ["poor_fit"] * 2


@pytest.mark.parametrize("where", ["scale", "data"])
@pytest.mark.parametrize("size", [1e-8, 1e8])
def test_the_unit_does_not_matter(size, where):
    data, scale = (size, 1) if where == "data" else (1, size)
    rings = [slice_ring(CENTER, RADII, 0, z, 30) for z in (12, 16, 20, 22, 26)]
    rings = data * np.array(rings + [ring + (0, 0, 40) for ring in rings])
    table = cf.fit_layer(Shapes(list(rings), shape_type="polygon", scale=[scale] * 3))
    assert_allclose(columns(table, "radius") / size, [(18, 14, 10)] * 2, rtol=1e-4)
    table = cf.fit_layer(
        Points(np.vstack(rings[:5]), scale=[scale] * 3), fit_axes=(1, 2)
    )
    assert_allclose(table.position_0 / size, (12, 16, 20, 22, 26))
    assert_allclose(table.index_0 / data, (12, 16, 20, 22, 26))
    scaled, plain = (cf.fit_layer(Labels(MASK[8:], scale=[s] * 3)) for s in (size, 1))
    assert_allclose(scaled.radius_0_std / size, plain.radius_0_std, rtol=1e-6)
    assert scaled.status.equals(plain.status)


def test_a_layer_as_the_mask():
    seen = np.arange(64) < 38
    labels = Labels(MASK * seen, scale=(2, 1, 1))
    flat = np.tile(seen, (60, 1))
    for mask in (Labels(MASK * 0 + seen, scale=(2, 1, 1)), Image(255.0 * flat), seen):
        table = cf.fit_layer(labels, mask=mask)
        assert_allclose(columns(table, "radius")[0], (18, 14, 10), rtol=0.02)
    with pytest.raises(cf.FitError, match="does not lie on the labels' voxels"):
        cf.fit_layer(labels, mask=Labels(flat, translate=(0, 5)))


def test_labels_of_one_slice_and_nan_of_weight_zero():
    table = cf.fit_layer(Labels(MASK[10:11]))
    assert_allclose(columns(table, "radius")[0], (18, 14), rtol=0.015)
    points = np.r_[[[np.nan] * 3], slice_ring(CENTER, RADII, 0, 20)]
    with np.errstate(invalid="ignore"):
        table = cf.fit_layer(Points(points), weights=[0] + [1] * 8)
    assert_allclose(columns(table, "radius"), [(18, 14)])


@pytest.mark.parametrize("dtype", ["?", "u1", "i2", "f4"])
def test_a_mask_in_an_image_layer(dtype):
    wanted = cf.fit_layer(Labels(MASK.astype("u1"), scale=2 * np.ones(MASK.ndim)))
    table = cf.fit_layer(Image(MASK.astype(dtype), scale=2 * np.ones(MASK.ndim)))
    assert_allclose(columns(table, "radius"), columns(wanted, "radius"))


def test_an_image_that_is_no_mask():
    rng, disc = np.random.default_rng(0), solid((50, 50), (25, 25), (15, 9))
    y, x = np.indices((200, 200))
    images = {
        "vary": rng.poisson(5 + 50 * disc),
        "from one voxel": (250 * np.exp(-(y**2 + x**2) / 9000)).astype("u1"),
        "fractions": 0.5 * disc,
        "negative": 1040 * disc - 1000,
        "colour": np.stack([disc, ~disc, disc], -1).astype("u1"),
    }
    for cause, image in images.items():
        with pytest.raises(cf.FitError, match=f"an image, and no mask.*{cause}"):
            cf.fit_layer(Image(image))
    grey = Image(np.stack([255 * disc] * 3, -1).astype("u1"), rgb=True)
    assert_allclose(columns(cf.fit_layer(grey), "radius"), [(15, 9)], atol=0.2)
