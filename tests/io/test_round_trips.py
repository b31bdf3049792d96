"""What is written comes back as the same objects in the same places, or a note says why not."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
import roifile
import scans
from numpy.testing import assert_allclose
from shapes import columns, rotation, solid

import napari_conicfit as cf
from napari_conicfit.io.api.images import write_painted
from napari_conicfit.io.base.header_geometry import Geometry

OTHERS = ("", "t", "c", "tc", "ct")
SCENES = list(product((2, 3), OTHERS, (False, True)))


def scene(d, others, oblique):
    """Labels with two objects at each time and channel but the first, and their table."""
    rng = np.random.default_rng([d, OTHERS.index(others), oblique])
    steps = rng.uniform(0.5, 1.5, d)
    shape = (16, 30, 56)[-d:]
    data = np.zeros((*(3 if x == "t" else 2 for x in others), *shape), "u1")
    for place in list(np.ndindex(data.shape[: len(others)]))[bool(others) :]:
        for label, x in ((3, 14), (8, 41)):
            center = np.array((7.5, 15, x)[-d:]) + rng.uniform(-1, 1, d)
            radii = np.multiply((4.5, 9, 10)[-d:], rng.uniform(0.75, 1.1, d))
            data[place][solid(shape, center, radii)] = label
    affine = np.eye(d + 1)
    affine[:d, :d] = (rotation(d, rng) if oblique else np.eye(d)) * steps
    affine[:d, d] = rng.uniform(-9, 9, d) * oblique
    geometry = Geometry("zyx"[-d:], range(d), affine, ["um"] * d)
    for name in reversed(others):
        geometry = geometry.with_axis(
            name, *((2.5, "s") if name == "t" else ()), first=True
        )
    image = geometry.image(data)
    return image, image.fit()


def places(table, prefix="index"):
    """Each row's time and channel."""
    names = table.attrs["space"]["axis_labels"]
    found = {x: table[f"{prefix}_{i}"] for i, x in enumerate(names) if x in ("t", "c")}
    return pd.DataFrame(found, table.index).reindex(columns=["t", "c"], fill_value=0)


def in_order(table):
    return table.loc[
        places(table).assign(n=table.label).sort_values(["t", "c", "n"]).index
    ]


def assert_same(again, table, tolerance, prefix="index"):
    again, table = in_order(again), in_order(table)
    assert again.label.tolist() == table.label.tolist()
    assert_allclose(places(again, prefix), places(table, prefix))
    assert_allclose(columns(again, "radius"), columns(table, "radius"), rtol=tolerance)
    return again, table


@pytest.mark.parametrize(("d", "others", "oblique"), SCENES)
@pytest.mark.parametrize("ending", [".zip", ".geojson"])
def test_outlines(tmp_path, d, others, oblique, ending):
    image, table = scene(d, others, oblique)
    cf.write_shapes(table, path := tmp_path / f"a{ending}")
    points = cf.read_points(path)
    again = points.calibrated(image.space.steps).fit()
    again, table = assert_same(again, table, 1e-4)
    spatial = image.affine[-d - 1 :, -d - 1 :]
    indices = columns(again, "center") / image.space.steps
    world = indices @ spatial[:d, :d].T + spatial[:d, d]
    assert_allclose(world, columns(table, "center"), atol=1e-3)


def test_ellipses_in_the_slices_of_a_volume_stay_ellipses(tmp_path):
    table = scene(3, "", False)[0].fit(fit_axes=(1, 2))
    table = table[table.status == "ok"]
    cf.write_shapes(table, tmp_path / "a.zip")
    again = cf.read_points(tmp_path / "a.zip").fit()
    assert (
        again[["label", "index_0"]].values.tolist()
        == table[["label", "index_0"]].values.tolist()
    )
    assert "radius_2" not in again


def test_fiji_gets_the_position_by_which_it_shows_a_frame(tmp_path):
    """In a plain stack, ImageJ 1.53 ignores a ROI's t_position."""
    table = scene(2, "t", False)[1]
    cf.write_shapes(table, tmp_path / "a.zip")
    rois = roifile.roiread(tmp_path / "a.zip")
    assert [(x.position, x.t_position) for x in rois] == [
        (t + 1, 0) for t in table.index_0
    ]


@pytest.mark.parametrize("ending", [".zip", ".geojson"])
def test_an_ellipsoid_on_two_slices_is_remarked_on(tmp_path, ending):
    table = scene(3, "", False)[1]
    with pytest.warns(UserWarning, match=r"\(3, 8\) are on fewer than three slices"):
        cf.write_shapes(table, tmp_path / f"a{ending}", spacing=(30, 1, 1))
    assert cf.read_points(tmp_path / f"a{ending}").fit().label.tolist() == [3, 8]


@pytest.mark.parametrize(("d", "others", "oblique"), SCENES)
@pytest.mark.parametrize("ending", [".ply", ".stl", ".obj"])
@pytest.mark.slow
def test_meshes(tmp_path, d, others, oblique, ending):
    table, path = scene(d, others, oblique)[1], tmp_path / f"a{ending}"
    if d == 2:
        with pytest.raises(ValueError, match="Save ellipses as"):
            cf.write_shapes(table, path)
        return
    if others == "c":  # whose objects are all on the second channel
        with pytest.warns(UserWarning, match="does not hold its time or channel"):
            paths = cf.write_shapes(table, path)
    else:
        paths = cf.write_shapes(table, path)
        assert paths == cf.write_shapes(table, path, overwrite=True)
    meshes = list(map(cf.read_points, paths))
    again = pd.concat([mesh.fit() for mesh in meshes])
    assert {mesh.unit for mesh in meshes} == {"um"}
    for name in ("center", "radius"):
        assert_allclose(columns(again, name), columns(table, name), atol=1e-4)


@pytest.mark.parametrize(("d", "others", "oblique"), SCENES)
@pytest.mark.parametrize("ending", [".nrrd", ".nii.gz", ".tif", ".zarr", ".npy"])
def test_painted_labels(tmp_path, d, others, oblique, ending):
    image, table = scene(d, others, oblique)
    notes = "".join(write_painted(table, image, path := tmp_path / f"a{ending}", False))
    read = cf.read_labels(path)
    painted = cf.paint(table, image.data.shape)
    if ending == ".npy":
        assert np.array_equal(read.data, painted)
        assert "the voxel size" in notes
        assert ("the time step" in notes) == ("t" in others)
        return
    expected = Geometry(
        image.axes, image.space.fit_axes, image.affine, image.space.units
    )
    again, table = assert_same(
        read.fit(), expected.image(painted).fit(), 1e-4, "position"
    )
    assert read.unit == "um"
    assert "t" not in others or read.space.units[read.axes.index("t")] == "s"
    assert bool(notes) == (oblique and ending in (".tif", ".zarr"))
    if not notes:
        centers = columns(again, "center")
        if (
            ending != ".tif" and ending != ".zarr"
        ):  # x is first, and NIfTI turns it to RAS
            centers = (centers * ((-1, -1, 1)[:d] if ending == ".nii.gz" else 1))[
                :, ::-1
            ]
        assert_allclose(centers, columns(table, "center"), atol=1e-3)


@pytest.mark.parametrize(("d", "others", "oblique"), SCENES)
def test_tables(tmp_path, d, others, oblique):
    table = scene(d, others, oblique)[1]
    cf.write_table(table, tmp_path / "a.csv")
    again = cf.read_table(tmp_path / "a.csv")
    pd.testing.assert_frame_equal(again, table, check_dtype=False, check_exact=True)
    assert again.attrs["space"] == table.attrs["space"]


@pytest.mark.parametrize("kind", ["seg", "rtstruct"])
@pytest.mark.parametrize("affine", [scans.UPRIGHT, scans.OBLIQUE])
@pytest.mark.parametrize("fit_axes", [None, (0, 1)])
@pytest.mark.parametrize("repeats", ["TriggerTime", "EchoTime"])
@pytest.mark.slow
def test_dicom(tmp_path, kind, affine, fit_axes, repeats):
    labels = scans.organs(affine)[0] == 1
    for n in (0, 1):
        scans.save_series(
            tmp_path / "mr",
            np.roll(labels, 9 * n, 0),
            affine,
            f"{n}_",
            **{repeats: 9 + n},
        )
    table = cf.read_labels(tmp_path / "mr").fit(fit_axes)
    with pytest.raises(ValueError, match="holds one time"):
        cf.write_dicom(table, tmp_path / "mr", tmp_path / "a.dcm", kind=kind)
    table = table[(table.index_3 == 1) & (table.radius_0 > 6)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*contours are scaled")
        cf.write_dicom(table, tmp_path / "mr", tmp_path / "a.dcm", kind=kind)
    read = cf.read_labels if kind == "seg" else cf.read_points
    again = read(tmp_path / "a.dcm").fit(fit_axes if kind == "seg" else None)
    assert_allclose(
        columns(again, "radius")[:, :2], columns(table, "radius")[:, :2], rtol=0.02
    )
    if fit_axes is None or kind == "seg" or affine is scans.UPRIGHT:
        assert_allclose(columns(again, "center"), columns(table, "center"), atol=0.1)
