"""ND2, CZI and LIF: real files, and CZI as Zeiss's own library writes it."""

import pickle
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pylibCZIrw import czi
from shapes import DATA, needs_data, solid
from studies import assert_same_tables, fit_and_show, reopened

import napari_conicfit as cf
from napari_conicfit.cli import main

REAL = DATA / "microscopes"
BALL = solid((7, 24, 28), (3, 11.6, 13.3), (2.6, 8, 10)).astype("u2")
NOISE = np.random.default_rng(0).integers(60_000, size=(2, 2, *BALL.shape), dtype="u2")


def save_czi(path, scenes, compression=None, size=(2e-6, 0.5e-6, 0.25e-6)):
    """Each scene has the axes t, c, z, y and x."""
    with czi.create_czi(str(path), compression_options=compression) as file:
        for number, scene in enumerate(scenes):
            for t, c, z in np.ndindex(scene.shape[:3]):
                plane = np.atleast_3d(scene[t, c, z])
                place = {"T": t, "C": c, "Z": z}
                file.write(plane, (100 * number - 40, 7), place, scene=number)
        names = dict(zip(range(scenes[0].shape[1]), ("DAPI", "GFP"), strict=False))
        scales = dict(zip(("scale_z", "scale_y", "scale_x"), size, strict=True))
        file.write_metadata(channel_names=names, **scales)
    return path


def save_lif(path, voxels, axes):
    """One image of two channels, which are the first axis. `axes` has an id and a step each."""
    strides = voxels.strides
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="65535" '
        f'NameOfMeasuredQuantity="" Unit="" LUTName="{colour}" IsLUTInverted="0" '
        f'BytesInc="{c * strides[0]}" BitInc="0"><ChannelProperty><Key>DyeName</Key>'
        f"<Value>{dye}</Value></ChannelProperty></ChannelDescription>"
        for c, (colour, dye) in enumerate([("Blue", "Leica/DAPI"), ("Red", "")])
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{n}" Origin="0" Unit="m" '
        f'Length="{step * (n - 1)}" BytesInc="{stride}" BitInc="0"/>'
        for (number, step), n, stride in zip(
            axes, voxels.shape[1:], strides[1:], strict=True
        )
    )
    document = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Children>'
        f'<Element Name="cells"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
        f"<Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
        f'<Memory Size="{voxels.nbytes}" MemoryBlockID="MemBlock_1"/></Element>'
        "</Children></Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(document) + 5, 0x2A, len(document))
    block = struct.pack("<IIBQBI", 0x70, 34, 0x2A, voxels.nbytes, 0x2A, 10)
    texts = (x.encode("utf-16-le") for x in (document, "MemBlock_1"))
    path.write_bytes(head + next(texts) + block + next(texts) + voxels.tobytes())
    return path


@pytest.mark.parametrize(
    "compression", [None, "zstd0:ExplicitLevel=1", "zstd1:PreProcess=HiLoByteUnpack"]
)
def test_a_czi_has_its_voxels_sizes_and_names(tmp_path, compression):
    image = cf.read_image(save_czi(tmp_path / "a.czi", [NOISE], compression))
    assert image.data.chunksize == (1, 1, 1, 24, 28)
    assert_array_equal(pickle.loads(pickle.dumps(image.data)), NOISE)
    assert (image.axes, image.unit) == (tuple("tczyx"), "um")
    assert image.channel_names == ("DAPI", "GFP")
    assert_allclose(image.space.steps, (2, 0.5, 0.25))


@pytest.mark.parametrize("compression", [None, "zstd0:ExplicitLevel=1"])
def test_a_czi_in_colour_with_no_scale(tmp_path, compression):
    bgr = np.moveaxis(NOISE[0, 0, :3], 0, -1).astype("u1", order="C")
    path = save_czi(tmp_path / "a.czi", [bgr[None, None, None]], compression, (0, 0, 0))
    image = cf.read_image(path)
    assert (image.colour, image.unit, image.axes) == (True, "pixel", ("y", "x"))
    assert_array_equal(image.data, bgr[..., ::-1])


def test_the_tiles_of_a_czi_are_joined_and_missing_planes_are_told(tmp_path):
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for x in (0, 12):
            file.write(NOISE[0, 0, 0, :, x : x + 16, None], (x, 0), {"Z": 0})
        file.write(NOISE[0, 0, 2, ..., None], (0, 0), {"Z": 2})
    image = cf.read_image(tmp_path / "a.czi")
    assert_array_equal(image.data, NOISE[0, 0, :3] * np.c_[[1, 0, 1]][..., None])
    assert "1 of its planes were not acquired" in image.notes[0]


@pytest.fixture
def positions(tmp_path):
    return save_czi(tmp_path / "a.czi", [n * BALL[None, None] for n in (1, 2)])


def test_a_position_is_never_chosen_in_silence(positions):
    with pytest.raises(ValueError, match="a.czi: it holds several positions.*: 0, 1$"):
        cf.read_image(positions)
    with pytest.raises(ValueError, match="no image 2"):
        cf.read_image(positions, dataset=2)
    for image in (
        cf.read_labels(positions, dataset=1),
        cf.read_image(f"{positions}/1"),
    ):
        assert_array_equal(image.data, 2 * BALL)


def test_the_command_takes_each_position(positions, monkeypatch):
    monkeypatch.chdir(positions.parent)
    assert main(["fit", "*.czi", "-o", "a.csv"]) == 0
    assert main(["measure", "a.csv", "--image", "{source}", "-o", "b.csv"]) == 0
    table = cf.read_table("b.csv")
    assert table.case.tolist() == ["a_0", "a_1"]
    assert_allclose(table.intensity_max, [1, 2])
    assert_allclose(table.label_size, BALL.sum() / 4)
    assert main(["fit", "a.czi", "--dataset", "1", "-o", "c.csv"]) == 0
    assert cf.read_table("c.csv").label.tolist() == [2]


def test_napari_opens_each_position_as_an_image_of_its_own(model, positions, path):
    first, second = model.open(positions, plugin="napari-conicfit")
    assert (first.name, second.name, second.visible) == ("a 0", "a 1", False)
    labels = model.add_labels(BALL, scale=first.scale, units=first.units)
    table = fit_and_show(model, labels, image=second).model.table
    assert table.filter(like="intensity_mean").to_dict("list") == {
        "intensity_mean": [2]
    }
    assert_same_tables(model, reopened(model, path))


def test_a_file_that_changes_is_not_read_on(positions):
    image = cf.read_image(positions, dataset=0)
    positions.write_bytes(positions.read_bytes() + bytes(32))
    with pytest.raises(ValueError, match="a.czi: it has changed since it was opened"):
        np.asarray(image.data)


def test_a_lif_with_tiles(tmp_path):
    axes = [(10, 0), (3, -2e-6), (2, 0.5e-6), (1, 0.25e-6)]
    path = save_lif(tmp_path / "a.lif", NOISE, axes)
    with pytest.raises(ValueError, match="cells tile 0, cells tile 1"):
        cf.read_image(path)
    image = cf.read_image(path, dataset="cells tile 1")
    assert_array_equal(image.data, NOISE[:, 1])
    assert (image.channel_names, image.unit) == (("DAPI", "Red"), "um")
    assert_allclose(image.space.steps, (2, 0.5, 0.25))


def assert_refused_when_cut(whole, path):
    content = whole.read_bytes()
    for damaged in (
        content[:9],
        content[:700],
        content[: len(content) // 2],
        bytes(999),
    ):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=f"{path.name}: .*(truncated|damaged)"):
            cf.read_image(path, dataset=0)


def test_generated_files_that_are_cut_short(positions, tmp_path):
    assert_refused_when_cut(positions, tmp_path / "cut.czi")
    lif = save_lif(tmp_path / "a.lif", NOISE[0], [(3, 1e-6), (2, 1e-6), (1, 1e-6)])
    assert_refused_when_cut(lif, tmp_path / "cut.lif")


@needs_data
@pytest.mark.parametrize("name", ["stack.nd2", "two_positions.czi", "sweep.lif"])
def test_real_files_that_are_cut_short(tmp_path, name):
    assert_refused_when_cut(REAL / name, tmp_path / name)


@needs_data
@pytest.mark.parametrize(
    ("name", "shape", "axes", "steps", "channel"),
    [
        ("channels.nd2", (4, 256, 256), "cyx", (1, 0.32339, 0.32339), "TRITC BP"),
        ("stack.nd2", (11, 128, 128), "zyx", (6, 0.32339, 0.32339), "FITC BP"),
        ("timelapse.nd2", (53, 64, 64), "tyx", (0.5, 0.325, 0.325), "GFP 488 nm"),
        ("two_positions.czi/P1", (3, 4, 3, 32, 32), "tczyx",
         (7.248, 1, 2.54, 0.62048, 0.62048), "DAPI"),
        ("sweep.lif/x_y_lambdaExc", (15, 64, 64), "cyx", (1, 0.10481, 0.10481), "560 nm"),
        ("sweep.lif/2", (2, 10, 11, 64, 64), "tczyx",
         (80.91, 1, 0.5002, 0.10481, 0.10481), "595 nm"),
    ],
)  # fmt: skip
def test_real_files(name, shape, axes, steps, channel):
    image = cf.read_image(REAL / name)
    assert (image.data.shape, image.axes, image.notes) == (shape, tuple(axes), ())
    assert_allclose(np.diag(image.affine)[:-1], steps, 1e-3)
    assert image.space.units == tuple({"t": "s", "c": ""}.get(x, "um") for x in axes)
    assert image.channel_names[-1] == channel


@needs_data
def test_real_voxels_are_those_that_the_libraries_read_whole():
    import liffile
    import nd2

    for name in ("channels.nd2", "stack.nd2", "timelapse.nd2"):
        assert_array_equal(cf.read_image(REAL / name).data, nd2.imread(REAL / name))
    lif = REAL / "sweep.lif"
    assert_array_equal(cf.read_image(lif, dataset=2).data, liffile.imread(lif, 2))
    with czi.open_czi(str(path := REAL / "two_positions.czi")) as file:
        plane = file.read(plane={"T": 2, "C": 1, "Z": 1}, scene=1)[..., 0]
    assert_array_equal(cf.read_image(path, dataset="P1").data[2, 1, 1], plane)
