"""OME-Zarr, OME-TIFF, ImageJ and NRRD, where their specifications allow more than the usual."""

import nrrd
import numpy as np
import pytest
import roifile
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from shapes import solid

import napari_conicfit as cf
from napari_conicfit.cli import main

BALL = solid((9, 24, 28), (4, 11.6, 13.3), (3.4, 8, 10)).astype("u2")
SCALE = (2, 0.5, 0.5)


def group(path, **about):
    made = zarr.open_group(str(path), mode="a")
    made.attrs["ome"] = {"version": "0.5", **about}
    return made


def save_zarr(path, voxels, scale=SCALE, unit="micrometer"):
    axes = [
        {"name": x, "type": "space", **({"unit": unit} if unit else {})} for x in "zyx"
    ]
    level = {
        "path": "0",
        "coordinateTransformations": [{"type": "scale", "scale": scale}],
    }
    image = group(path, multiscales=[{"axes": axes, "datasets": [level]}])
    image.create_array("0", shape=voxels.shape, dtype=voxels.dtype)[:] = voxels
    return path


def with_labels(path, names, **geometry):
    save_zarr(path, 50 + 450 * BALL)
    group(path / "labels", labels=names)
    for name in names:
        save_zarr(path / "labels" / name, 3 * BALL, **geometry)
    return path


def test_an_image_is_measured_and_its_labels_are_fitted(tmp_path):
    store, table = str(with_labels(tmp_path / "a.zarr", ["cells"])), tmp_path / "a.csv"
    assert main(["fit", store, "--image", store, "-o", str(table)]) == 0
    assert cf.read_table(table)[["label", "intensity_mean"]].to_numpy().tolist() == [
        [3, 500]
    ]
    two = with_labels(tmp_path / "b.zarr", ["cells", "nuclei"])
    assert_array_equal(cf.read_image(two).data, 50 + 450 * BALL)


@pytest.mark.parametrize("scale", [(1, 1, 1), SCALE])
def test_labels_take_the_unit_of_their_image(tmp_path, scale):
    labels = cf.read_labels(
        with_labels(tmp_path / "a.zarr", ["cells"], scale=scale, unit="")
    )
    assert (labels.unit, tuple(labels.space.steps)) == ("um", SCALE)


def test_the_images_of_a_converted_file(tmp_path):
    group(store := tmp_path / "a.zarr", **{"bioformats2raw.layout": 3})
    save_zarr(store / "0", BALL)
    assert cf.read_labels(store).fit().label.tolist() == [1]
    save_zarr(store / "1", 2 * BALL)
    with pytest.raises(ValueError, match="several images.*: 0, 1"):
        cf.read_image(store)
    assert cf.read_labels(store, dataset=1).fit().label.tolist() == [2]


def test_the_command_fits_each_field_of_a_plate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    group("a.zarr", plate={"wells": [{"path": "A/1"}, {"path": "B/1"}]})
    for label, row in enumerate("AB", 1):
        group(f"a.zarr/{row}")
        group(f"a.zarr/{row}/1", well={"images": [{"path": "0"}]})
        save_zarr(f"a.zarr/{row}/1/0", label * BALL)
    assert main(["fit", "a.zarr", "-o", "a.csv", "--paint", "{name}.npy"]) == 0
    assert cf.read_table("a.csv").source.tolist() == ["a.zarr/A/1/0", "a.zarr/B/1/0"]
    assert np.load("a_B_1_0.npy").max() == 2


def save_in_parts(folder, metadata_in):
    """An OME-TIFF with a file for each of three times."""

    def document(number, body):
        schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
        root = f'<OME xmlns="{schema}" UUID="urn:uuid:{number}">{body}</OME>'
        return f'<?xml version="1.0"?>{root}'

    sizes = 'SizeX="28" SizeY="24" SizeZ="9" SizeC="1" SizeT="3"'
    sizes += ' PhysicalSizeX="0.5" PhysicalSizeY="0.5" PhysicalSizeZ="2"'
    files = "".join(
        f'<TiffData FirstT="{t}" PlaneCount="9">'
        f'<UUID FileName="{t}.ome.tif">urn:uuid:{t}</UUID></TiffData>'
        for t in range(3)
    )
    image = (
        f'<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" '
        f'{sizes}><Channel ID="Channel:0" SamplesPerPixel="1"/>{files}</Pixels></Image>'
    )
    folder.mkdir()
    if metadata_in == "a.companion.ome":
        (folder / metadata_in).write_text(document(9, image))
    for t in range(3):
        is_whole = metadata_in in ("each", f"{t}.ome.tif")
        body = (
            image
            if is_whole
            else f'<BinaryOnly MetadataFile="{metadata_in}" UUID="urn:uuid:9"/>'
        )
        tifffile.imwrite(
            folder / f"{t}.ome.tif",
            (t + 1) * BALL,
            description=document(t, body),
            metadata=None,
            ome=False,
        )
    return folder


@pytest.mark.parametrize("metadata_in", ["each", "a.companion.ome", "0.ome.tif"])
def test_one_ome_tiff_in_several_files(tmp_path, metadata_in, capsys):
    folder = save_in_parts(tmp_path / "movie", metadata_in)
    for path in (folder, folder / "1.ome.tif"):
        image = cf.read_labels(path)
        assert_array_equal(image.data, [BALL, 2 * BALL, 3 * BALL])
        assert tuple(image.space.steps) == SCALE
    assert (
        main(["fit", str(path), "--force", "--paint", str(folder / "2.ome.tif")]) == 2
    )
    assert "never overwritten" in capsys.readouterr().err
    (folder / ("2.ome.tif" if metadata_in == "each" else metadata_in)).unlink()
    with pytest.raises(ValueError, match="missing"):
        cf.read_labels(path)


@pytest.mark.parametrize(
    ("times", "unit", "step"),
    [([5, 35, 65], "s", 30), ([0, 2, 4], "min", 120), ([0, 30, 300], "s", None)],
)
def test_the_times_of_an_ome_tiffs_planes(tmp_path, times, unit, step):
    about = {"axes": "TYX", "PhysicalSizeX": 1, "PhysicalSizeY": 1}
    about["Plane"] = {"DeltaT": times, "DeltaTUnit": [unit] * 3}
    tifffile.imwrite(tmp_path / "a.ome.tif", BALL[3:6], metadata=about)
    image = cf.read_image(tmp_path / "a.ome.tif")
    assert (image.affine[0, 0], image.space.units[0]) == (
        (step, "s") if step else (1, "")
    )
    assert any("from 30 to 270 s apart" in x for x in image.notes) == (step is None)


def test_each_series_of_a_tiff_can_be_chosen(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif") as file:
        for size, name in enumerate(("left", "right"), 1):
            about = {
                "axes": "YX",
                "Name": name,
                "PhysicalSizeX": size,
                "PhysicalSizeY": size,
            }
            file.write(size * BALL[4], metadata=about)
    assert "left, right" in cf.read_image(path).notes[0]
    for image in (cf.read_image(f"{path}/right"), cf.read_image(path, dataset=1)):
        assert (image.data.max(), image.affine[0, 0], image.notes) == (2, 2, ())


@pytest.mark.parametrize(
    ("unit", "step"), [("um", 5000), ("micron", 0.5), ("\\u00B5m", 0.5)]
)
def test_only_the_spelling_um_makes_imagejs_resolution_centimetres(
    tmp_path, unit, step
):
    """As in ImageJ's FileOpener.decodeDescriptionString."""
    tags = {
        "resolution": (2, 2),
        "resolutionunit": "CENTIMETER",
        "metadata": {"unit": unit},
    }
    tifffile.imwrite(tmp_path / "a.tif", BALL[4], imagej=True, **tags)
    assert cf.read_image(tmp_path / "a.tif").affine[0, 0] == step


def test_imagejs_unit_null_is_pixels(tmp_path):
    about = {"axes": "ZYX", "unit": "null"}
    tifffile.imwrite(tmp_path / "a.tif", BALL, imagej=True, metadata=about)
    image = cf.read_image(tmp_path / "a.tif")
    assert (image.unit, image.notes) == ("pixel", ())


def test_points_on_several_planes_come_with_a_word_on_hyperstacks(tmp_path):
    roi = roifile.ImagejRoi.frompoints([(1.5, 2.5), (8, 3), (4, 9)])
    roi.roitype, roi.counters = roifile.ROI_TYPE.POINT, np.zeros(3, "u1")
    roi.counter_positions = np.array([1, 3, 5], "u4")
    roi.tofile(tmp_path / "a.roi")
    points = cf.read_points(tmp_path / "a.roi")
    assert points.data[:, 0].tolist() == [0, 2, 4]
    assert any("hyperstack" in note for note in points.notes)


@pytest.mark.parametrize("space", [{"space dimension": 3}, {"space": "LPS"}])
def test_a_nrrd_with_a_direction_for_time(tmp_path, space):
    header = {
        "kinds": ["space", "space", "time"],
        "space directions": np.diag([0.5, 0.5, 7]),
    }
    nrrd.write(str(tmp_path / "a.nrrd"), np.dstack([BALL[4]] * 3), header | space)
    table = cf.read_labels(tmp_path / "a.nrrd").fit()
    assert table.position_2.tolist() == [0, 7, 14]
    assert_allclose(table.area, BALL[4].sum() / 4, 0.02)


@pytest.mark.parametrize(
    ("centering", "high", "first"),
    [("cell", (18, 12, 14), (1, 0.25, 0.25)), ("node", (16, 11.5, 13.5), 0)],
)
def test_a_nrrd_with_only_the_ends_of_its_axes(tmp_path, centering, high, first):
    header = {"axis mins": [0, 0, 0], "axis maxs": high, "centerings": [centering] * 3}
    nrrd.write(str(tmp_path / "a.nrrd"), BALL, header)
    image = cf.read_labels(tmp_path / "a.nrrd")
    assert_allclose(image.space.steps, SCALE)
    assert_allclose(image.affine[:3, 3], first)
