"""Shapes from other tools, and ours read back by other libraries."""

import json
from pathlib import Path

import nibabel
import numpy as np
import pytest
import roifile
import shapely
import trimesh
from napari.components import ViewerModel
from npe2 import PluginManager
from numpy.testing import assert_allclose
from shapes import arc, columns, rotation, solid, turn
from skimage.measure import points_in_poly

import napari_conicfit as cf

MASK = solid((60, 90), (25.3, 50), (30, 12), turn(1.0))
BALL = solid((16, 40, 50), (16, 20, 25), (11, 14, 20), affine=np.diag([2, 1, 1, 1]))


def mismatch(mask, xy):
    """The share of a mask's pixels that an outline, with the first corner at 0, gets wrong."""
    centres = np.indices(mask.shape).reshape(2, -1).T[:, ::-1] + 0.5
    return (points_in_poly(centres, xy) != mask.ravel()).sum() / BALL[8].sum()


@pytest.mark.parametrize("ending", [".zip", ".roi", ".geojson"])
def test_an_ellipse_lies_on_its_pixels(tmp_path, ending):
    table, path = (
        cf.fit_labels(MASK, (0.5, 0.8)).assign(name="=007 ä"),
        tmp_path / f"a{ending}",
    )
    cf.write_shapes(table, path)
    if ending == ".geojson":
        (polygon,) = shapely.from_geojson(path.read_text()).geoms
        assert polygon.is_valid
        xy = np.array(polygon.exterior.coords)
    else:
        xy = np.ravel(roifile.roiread(path))[0].coordinates()
    assert mismatch(MASK, xy) < 0.02
    again = cf.read_points(path).calibrated((0.5, 0.8)).fit()
    for name in ("center", "radius"):
        assert_allclose(columns(again, name), columns(table, name), atol=1e-3)
    assert again.name[0] == "1 =007 ä"
    with pytest.raises(FileExistsError):
        cf.write_shapes(table, path)


@pytest.mark.parametrize("ending", [".zip", ".geojson"])
def test_an_ellipsoid_has_an_outline_on_each_slice_and_comes_back(tmp_path, ending):
    table, path = (
        cf.fit_labels(np.stack([0 * BALL, BALL]), (1, 2, 1, 1)),
        tmp_path / f"a{ending}",
    )
    cf.write_shapes(table, path)
    if ending == ".zip":
        found = [
            (x.t_position - 1, x.z_position - 1, x.coordinates())
            for x in roifile.roiread(path)
        ]
    else:
        shapes = [x["geometry"] for x in json.loads(path.read_text())["features"]]
        found = [
            (x["plane"]["t"], x["plane"]["z"], np.array(x["coordinates"][0]))
            for x in shapes
        ]
    assert [(t, z) for t, z, _ in found] == [
        (1, z) for z in np.flatnonzero(BALL.any((1, 2)))
    ]
    assert max(mismatch(BALL[z], xy) for _, z, xy in found) < 0.03
    again = cf.read_points(path).calibrated((2, 1, 1)).fit()
    assert_allclose(columns(again, "radius"), columns(table, "radius"), atol=1e-3)


@pytest.mark.parametrize("ending", [".ply", ".stl", ".obj"])
def test_the_mesh_of_an_oblique_scan_is_in_lps(tmp_path, ending):
    affine = np.eye(4)
    affine[:3] = np.c_[
        rotation(3, np.random.default_rng(0)) * (2, 1, -1), (10, -20, 30)
    ]
    nibabel.save(nibabel.Nifti1Image(BALL.astype("u1"), affine), tmp_path / "a.nii")
    table, path = cf.read_labels(tmp_path / "a.nii").fit(), tmp_path / f"a{ending}"
    cf.write_shapes(table, path)
    mesh, center = trimesh.load(path), affine[:3] @ [*np.argwhere(BALL).mean(0), 1]
    assert_allclose(mesh.center_mass, center * (-1, -1, 1), atol=0.05)
    assert mesh.volume == pytest.approx(2 * BALL.sum(), rel=0.01)
    again = cf.read_points(path)
    assert (again.frame, again.unit) == ("LPS", "mm")
    assert_allclose(columns(again.fit(), "radius"), columns(table, "radius"), rtol=1e-4)


def test_meshes_of_a_movie_have_x_first(tmp_path):
    paths = cf.write_shapes(
        cf.fit_labels(np.stack([BALL, BALL]), (1, 2, 1, 1)), tmp_path / "a.ply"
    )
    assert paths == [str(tmp_path / f"a_{t}.ply") for t in (0, 1)]
    assert_allclose(trimesh.load(paths[1]).bounds, [(5, 6, 5), (45, 34, 27)], atol=0.2)
    assert trimesh.load(paths[1]).volume > 0


def test_what_a_format_cannot_hold_is_refused(tmp_path):
    (tmp_path / "um.csv").write_text(
        "y (um),x (um)\n" + "".join(f"{y},{x}\n" for y, x in arc((5, 3)))
    )
    in_um, flat = cf.read_points(tmp_path / "um.csv").fit(), cf.fit_labels(MASK)
    for table, name, cause in (
        (flat, "a.stl", "of ellipsoids"),
        (flat, "a.svg", "written as"),
        (flat[:0], "a.zip", "nothing to save"),
        (in_um, "a.zip", "Give the spacing"),
        (cf.fit_labels(BALL), "a.roi", "Use .zip"),
    ):
        with pytest.raises(ValueError, match=cause):
            cf.write_shapes(table, tmp_path / name)
    cf.write_shapes(in_um, tmp_path / "a.roi", spacing=0.5)
    assert_allclose(
        columns(cf.read_points(tmp_path / "a.roi").fit(), "radius"), [(10, 6)], 1e-5
    )
    assert {path.name for path in tmp_path.iterdir()} == {"um.csv", "a.roi"}


def test_the_rois_that_imagej_saves():
    table = cf.read_points(Path(__file__).parent / "cases" / "RoiSet.zip").fit()
    assert table.name.tolist() == ["oval", "ellipse", "polygon"]
    assert_allclose(columns(table, "radius"), [(20, 10), (25, 10), (12, 6)], atol=1e-3)
    assert_allclose(
        columns(table, "center"), [(29.5, 29.5), (79.5, 74.5), (39.5, 99.5)], atol=1e-3
    )
    points = cf.read_points(Path(__file__).parent / "cases" / "counters.roi").fit()
    assert_allclose(columns(points, "center"), [(20, 30), (20, 70)], atol=1e-3)


def test_qupaths_objects(tmp_path):
    ring = (arc((10, 20), 12, center=(30, 50))[:, ::-1] + 0.5).tolist()
    hole = [[50, 30], [51, 30], [51, 31], [50, 30]]
    cell = {"type": "Polygon", "coordinates": [[*ring, ring[0]], hole]}
    features = [
        {
            "type": "Feature",
            "geometry": cell,
            "properties": {"classification": {"name": "Tumor"}},
        },
        {
            "type": "Feature",
            "geometry": {"type": "MultiPolygon", "coordinates": [[ring]]},
        },
    ]
    (tmp_path / "a.geojson").write_text(json.dumps(features))
    table = cf.read_points(tmp_path / "a.geojson").fit()
    assert table.name.tolist() == ["Tumor", ""]
    assert_allclose(
        table[["center_0", "center_1", "radius_0", "radius_1"]], [(30, 50, 20, 10)] * 2
    )


def test_naparis_shapes_give_what_their_layer_gives(tmp_path):
    PluginManager.instance().discover()
    box = np.array([(10, 10), (10, 50), (30, 50), (30, 10)])
    layer = ViewerModel().add_shapes(
        [box, arc((9, 5), 8, center=(60, 60))], shape_type=["ellipse", "polygon"]
    )
    layer.save(path := str(tmp_path / "shapes.csv"))
    assert_allclose(
        columns(cf.read_points(path).fit(), "radius"), [(20, 10), (9, 5)], rtol=1e-5
    )


def test_rois_open_on_the_image_in_view(tmp_path, make_napari_viewer):
    viewer = make_napari_viewer()
    PluginManager.instance().discover()
    viewer.add_image(MASK + 0.5, scale=(0.5, 0.8))
    cf.write_shapes(table := cf.fit_labels(MASK, (0.5, 0.8)), tmp_path / "RoiSet.zip")
    (layer,) = viewer.open(tmp_path / "RoiSet.zip", plugin="napari-conicfit")
    assert_allclose(
        columns(cf.fit_layer(layer), "center"), columns(table, "center"), atol=1e-3
    )
