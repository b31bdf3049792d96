"""Choosing our reader for good is never worse than napari's own."""

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from napari.layers import Image, Labels, Points, Shapes
from numpy.testing import assert_array_equal
from shapes import DATA, arc, needs_data, solid

from napari_conicfit.core.looks_like_labels import sample_rows, why_no_mask

NOISE = np.random.default_rng(0).integers(0, 256, (5, 40, 50, 3), np.uint8)
MASK = solid((40, 50), (20, 25), (9, 14)).astype(np.uint8)


def write(path):
    name = path.name
    if name == "shapes.csv":
        Shapes([arc((5, 3), 6)], shape_type="polygon").save(str(path))
    elif name == "points.csv":
        Points(arc((5, 3), 6), features={"score": np.arange(6) / 2}).save(str(path))
    elif name == "slices":
        path.mkdir()
        for i, plane in enumerate(NOISE[..., 0]):
            tifffile.imwrite(path / f"{i}.tif", plane)
    elif name.endswith(".npy"):
        np.save(path, NOISE[0, 0, :, 0] if name == "line.npy" else NOISE / 9)
    else:
        iio.imwrite(path, NOISE[0] if "colour" in name else NOISE[0, ..., 0])


@pytest.mark.parametrize(
    "name",
    [
        "colour.png",
        "grey.png",
        "colour.tif",
        "grey.tif",
        "floats.npy",
        "shapes.csv",
        "points.csv",
        "slices",
    ],
)
def test_what_napari_opens_opens_alike(model, tmp_path, name):
    write(path := tmp_path / name)
    (theirs,), (ours,) = (
        model.open(path, plugin=x) for x in ("napari", "napari-conicfit")
    )
    assert (type(ours), ours.ndim) == (type(theirs), theirs.ndim)
    assert_array_equal(ours.data, theirs.data)
    assert list(getattr(ours, "features", ())) == list(getattr(theirs, "features", ()))


def test_a_stack_of_files(model, tmp_path):
    write(folder := tmp_path / "slices")
    (layer,) = model.open(
        sorted(folder.iterdir()), stack=True, plugin="napari-conicfit"
    )
    assert_array_equal(layer.data, NOISE[..., 0])


def test_what_neither_can_read_gets_our_message(model, tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n3,four\n5,6\n")
    with pytest.raises(ValueError, match="four"):
        model.open(tmp_path / "a.csv", plugin="napari-conicfit")


def test_an_ome_zarr_with_its_labels(model, tmp_path):
    root = zarr.open_group(tmp_path / "a.zarr", mode="w")
    root.create_group("labels").attrs["ome"] = {"labels": ["cells"]}
    scale = [{"type": "scale", "scale": [2.0, 3.0]}]
    pyramid = {
        "axes": [{"name": n, "type": "space", "unit": "micrometer"} for n in "yx"],
        "datasets": [{"path": "0", "coordinateTransformations": scale}],
    }
    for group, data in (
        (root, NOISE[0, ..., 0]),
        (root.create_group("labels/cells"), MASK),
    ):
        group.create_array("0", shape=data.shape, dtype=data.dtype)[:] = data
        group.attrs["ome"] = {"version": "0.5", "multiscales": [pyramid]}
    layers = model.open(tmp_path / "a.zarr", plugin="napari-conicfit")
    assert [(type(x), *x.scale) for x in layers] == [(Image, 2, 3), (Labels, 2, 3)]


@needs_data
def test_real_images_and_labels_are_told_apart():
    for path in DATA.glob("pairs/*/*.tif"):
        assert bool(why_no_mask(sample_rows(tifffile.imread(path)))) == (
            "image" in path.name
        )
