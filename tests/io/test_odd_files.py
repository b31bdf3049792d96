"""Files that are rare, damaged or badly described, and the advice for them."""

import gzip
import struct
import zipfile
from pathlib import Path

import h5py
import mrcfile
import nibabel
import nrrd
import numpy as np
import openpyxl
import pytest
import SimpleITK as sitk
import tifffile
import trimesh
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from shapes import arc, columns, solid, surface

import napari_conicfit as cf
from napari_conicfit.cli import main

DISC = solid((60, 80), (30, 40), (12, 20)).astype("u1")
BALL = solid((20, 30, 40), (10, 15, 20), (6, 9, 12)).astype("u1")
RING = arc((20, 10), 30, center=(50, 40))
CASES = Path(__file__).parent / "cases"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def radii(source):
    return columns(source.fit(), "radius")


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def ome_zarr(levels, **about):
    group = zarr.open_group("a.zarr", mode="w", zarr_format=2)
    for n, level in enumerate(levels):
        group.create_array(str(n), shape=level.shape, dtype=level.dtype)[:] = level
    group.attrs["multiscales"] = [about]
    return "a.zarr"


def scaled(*steps):
    return [{"type": "scale", "scale": list(steps)}]


def with_bad_size(name):
    if name == "a.h5":
        with h5py.File(name, "w") as file:
            file.create_dataset("a", data=BALL).attrs["element_size_um"] = 1, np.nan, 1
    elif name == "a.nii":
        image = nibabel.Nifti1Image(BALL, np.eye(4))
        image.to_filename(name)
        with open(name, "r+b") as file:
            file.seek(280)  # the first row of the sform
            file.write(bytes(16))
    elif name == "a.nrrd":
        nrrd.write(
            name, BALL, {"space": "RAS", "space directions": np.diag([1.0, 0, 1])}
        )
    elif name == "a.tif":
        about = {"axes": "ZYX", "unit": "um", "zunit": "furlongs an hour", "spacing": 2}
        tifffile.imwrite(name, BALL, imagej=True, metadata=about)
    elif name == "a.mrc":
        with mrcfile.new(name, BALL.astype("i1")) as file:
            file.voxel_size = 2
            file.header.cellb = 10, 10, 170
    else:
        datasets = [{"path": "0", "coordinateTransformations": scaled(0, 1, 1)}]
        ome_zarr([BALL], version="0.4", axes=[*"zyx"], datasets=datasets)
    return name


@pytest.mark.parametrize(
    "name", ["a.h5", "a.nii", "a.nrrd", "a.tif", "a.mrc", "a.zarr"]
)
def test_a_size_that_is_given_wins_over_a_bad_header(name, capsys):
    assert main(["fit", with_bad_size(name)]) == 1
    assert "--spacing" in capsys.readouterr().err
    assert main(["fit", name, "--spacing", "2", "--unit", "um", "-o", "a.csv"]) == 0
    assert_allclose(
        columns(cf.read_table("a.csv"), "radius"), [(24, 18, 12)], rtol=0.02
    )


@pytest.mark.parametrize(
    ("code", "text"),
    [
        (34682, "[Scan]\r\nPixelWidth=2e-009\r\nPixelHeight=2e-009\r\n"),
        (34118, "0\r\nAP_PIXEL_SIZE\r\nPixel Size = 9 nm\r\n"
                "AP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 2.0 nm\r\n"),
        (34118, "0\r\nAP_WIDTH\r\nWidth = 160.0 nm\r\n"),
        (50431, "HV=5000\nPixelSizeX=2.0e-9\nPixelSizeY=2.0e-9\n"),
        (34683, '<PixelSize><X unit="m">2E-09</X><Y unit="m">2E-09</Y></PixelSize>'),
    ],
)  # fmt: skip
def test_electron_microscopes(code, text):
    printout = {"resolution": (30, 30), "resolutionunit": "CENTIMETER"}
    tifffile.imwrite(
        "a.tif", DISC, metadata=None, extratags=[(code, "s", 0, text)], **printout
    )
    image = cf.read_labels("a.tif")
    assert image.unit == "nm"
    assert_allclose(radii(image), [(40, 24)], rtol=0.01)


def test_a_second_sample_is_a_channel_and_calibrated_values_are_imagejs():
    both = np.dstack([DISC, solid((60, 80), (30, 40), 5)])
    options = {
        "photometric": "minisblack",
        "planarconfig": "contig",
        "extrasamples": [0],
    }
    tifffile.imwrite("a.tif", both, **options)
    assert_allclose(radii(cf.read_labels("a.tif")), [(20, 12), (5, 5)], rtol=0.03)
    about = {"cf": 0, "c0": -1024.0, "c1": 0.5}
    tifffile.imwrite("b.tif", DISC.astype("u2") * 2168, imagej=True, metadata=about)
    assert set(np.unique(cf.read_image("b.tif").data)) == {-1024, 60}


def test_a_folder_of_volumes_with_other_voxel_sizes_is_refused():
    for n in (1, 2):
        about = {"axes": "ZYX", "unit": "um"}
        tifffile.imwrite(
            f"{n}.tif", BALL, imagej=True, resolution=(n, n), metadata=about
        )
    with pytest.raises(ValueError, match="another voxel size than 1.tif"):
        cf.read_labels(".")


def test_a_png_with_several_frames():
    first, *rest = map(
        Image.fromarray,
        BALL[5:16]
        + np.eye(30, 40, dtype="u1") * np.arange(11, dtype="u1")[:, None, None],
    )
    first.save("a.png", save_all=True, append_images=rest)
    assert_array_equal(cf.read_labels("a.png").data, np.stack([first, *rest]))


@pytest.mark.parametrize("listed", [False, True])
def test_nrrd_with_a_file_for_each_slice(listed):
    names = [f"s{z:03d}.raw" for z in range(20)]
    for name, plane in zip(names, BALL, strict=True):
        plane.tofile(name)
    files = "LIST\n" + "\n".join(names) if listed else "s%03d.raw 0 19 1"
    header = "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 40 30 20\nencoding: raw\n"
    Path("a.nhdr").write_text(f"{header}data file: {files}\n")
    assert_array_equal(cf.read_labels("a.nhdr").data, BALL.T)
    Path(names[7]).write_bytes(b"short")
    with pytest.raises(ValueError, match="truncated"):
        cf.read_labels("a.nhdr")


def test_mrc_with_a_slanted_cell_compressed_and_with_no_machine_stamp():
    content = bytearray((CASES / "cell_120_degrees.mrc").read_bytes())
    content[212:216] = bytes(4)
    Path("a.map.gz").write_bytes(gzip.compress(content))
    table = cf.read_labels("a.map.gz").fit()
    assert_allclose(columns(table, "radius"), [(18, 18, 18)], atol=0.1)
    assert_allclose(columns(table, "center"), [(23.1, 27.2, 20.3)], atol=0.1)
    Path("b.mrc").write_bytes(content[:-100])
    with pytest.raises(ValueError, match="truncated"):
        cf.read_labels("b.mrc")


def test_a_damaged_metaimage_is_refused():
    sitk.WriteImage(sitk.GetImageFromArray(BALL), "a.mha", True)
    whole = Path("a.mha").read_bytes()
    for content in (whole[:-40], whole[:-90] + bytes(8) + whole[-82:]):
        Path("a.mha").write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            cf.read_labels("a.mha")


@pytest.mark.parametrize("version", ["0.3", "0.4"])
def test_a_coarser_level_is_in_the_finest_ones_coordinates(model, version):
    fine = solid((120, 160), (60.5, 80.5), (24, 40)).astype("u1")
    coarse = (fine.reshape(60, 2, 80, 2).mean((1, 3)) >= 0.5).astype("u1")
    datasets = [{"path": "0"}, {"path": "1"}]
    for n, dataset in enumerate(datasets if version == "0.4" else ()):
        dataset["coordinateTransformations"] = scaled(1 + n, 1 + n)
    path = ome_zarr([fine, coarse], version=version, axes=[*"yx"], datasets=datasets)
    (layer,) = model.open(path, plugin="napari-conicfit")
    for table in (cf.read_labels(path, 1).fit(), cf.fit_layer(layer, level=1)):
        assert_allclose(columns(table, "center"), [(60.5, 80.5)], atol=0.01)
        assert_allclose(columns(table, "radius"), [(40, 24)], rtol=0.025)
        assert table.attrs["space"]["units"] == ("pixel", "pixel")


def test_hdf5_behind_a_link():
    with h5py.File("a.h5", "w") as file:
        file["runs/7"], file["labels"] = DISC, h5py.SoftLink("/runs/7")
    assert_array_equal(cf.read_labels("a.h5", dataset="labels").data, DISC)


@pytest.mark.parametrize(
    ("name", "head", "advice"),
    [
        ("czi.tif", b"ZISRAWFILE", "give it the ending .czi"),
        ("lif.tif", b"p\0\0\0\x99\0\0\0*", "give it the ending .lif"),
        ("nd2.tif", b"\xda\xce\xbe\x0a", "give it the ending .nd2"),
        ("a.tif.gz", gzip.compress(b"II*\0" + bytes(99)), "with gzip; unpack it$"),
    ],
)
def test_advice(name, head, advice, capsys):
    Path(name).write_bytes(head + bytes(99))
    with pytest.raises(ValueError, match=advice):
        cf.read_labels(name)
    assert main(["fit", name]) == 1
    assert advice.rstrip("$") in capsys.readouterr().err


def test_an_opendocument_sheet_is_named():
    with zipfile.ZipFile("a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", bytes(999))
    with pytest.raises(
        ValueError, match="OpenDocument.*save the sheet as .xlsx or CSV$"
    ):
        cf.read_points("a.ods")


def test_compressed_text():
    packed = gzip.compress(("x,y\n" + lines(RING)).encode())
    Path("a.csv.gz").write_bytes(packed)
    assert_allclose(radii(cf.read_points("a.csv.gz")), [(20, 10)])
    Path("a.csv.gz").write_bytes(packed[:-12])
    with pytest.raises(ValueError, match="truncated"):
        cf.read_points("a.csv.gz")


@pytest.mark.parametrize("count", [30, 3000])
@pytest.mark.parametrize("name", ["Total", "Mean", "cell 1 Average", ""])
def test_a_row_of_totals_or_means_is_no_point(count, name):
    ring = arc((20, 10), count, center=(50, 40))
    last = ring.sum(0) if name in ("Total", "") else ring.mean(0)
    rows = [(n, *point) for n, point in enumerate(ring)]
    Path("a.csv").write_text("Point,X,Y\n" + lines([*rows, (name, *last)]))
    cause = f"line {count + 2} is a summary" if name else "last row is the sum"
    with pytest.raises(ValueError, match=cause):
        cf.read_points("a.csv")
    Path("a.csv").write_text("group,X,Y\n" + lines(("mean", *point) for point in ring))
    assert len(cf.read_points("a.csv").data) == count


def test_a_workbook_with_formatted_empty_cells():
    book = openpyxl.Workbook()
    for row in [("x", None, "y"), *((x, None, y) for x, y in RING)]:
        book.active.append(row)
    for row in (1, 5, 3000):
        for column in (2, 16384):
            book.active.cell(row, column).number_format = "0.0"
    book.save("a.xlsx")
    assert_allclose(cf.read_points("a.xlsx").data, RING[:, ::-1])


@pytest.mark.parametrize("top", ["sep=,\r\n", "Fits of Monday,,\r\n\r\n"])
def test_a_table_of_fits_under_a_title(top):
    table = cf.fit_labels(DISC).assign(**{"dose\n(mg)": 3})
    cf.write_table(table, "a.csv")
    Path("a.csv").write_bytes(top.encode() + Path("a.csv").read_bytes())
    again = cf.read_table("a.csv")
    assert (list(again), again.area[0]) == (list(table), table.area[0])


@pytest.mark.parametrize("name", ["a.csv", "a.fcsv"])
def test_slicers_points_that_are_not_placed(name):
    points = [*surface((12, 9, 7), 24, np.random.default_rng(0), center=20), (0, 0, 0)]
    if name == "a.csv":
        header = "label,l,p,s,defined,selected\n"
        rows = [(f"F-{n}", *point, int(n < 24), 1) for n, point in enumerate(points)]
    else:
        header = (
            "# Markups fiducial file version = 5.2\n# CoordinateSystem = LPS\n"
            "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"
        )
        rest = 0, 0, 0, 1, 1, 1, 0
        rows = [
            (n, *x, *rest, f"F-{n}", "", "", 2 * (n < 24), 0)
            for n, x in enumerate(points)
        ]
    Path(name).write_text(header + lines(rows))
    read = cf.read_points(name)
    assert_allclose(radii(read), [(12, 9, 7)])
    assert "1 of its control points are not placed" in read.notes[0]


def deeplabcut(individuals):
    parts = [f"{stem}{i}" for stem in ("pupil", "lid_") for i in range(8)] + ["nose"]
    parts = [(who, part) for who in individuals for part in parts]
    header = [["scorer", *["net"] * 3 * len(parts)]]
    if len(individuals) > 1:
        header.append(["individuals", *(who for who, _ in parts for _ in "xyl")])
    header.append(["bodyparts", *(part for _, part in parts for _ in "xyl")])
    header.append(["coords", *["x", "y", "likelihood"] * len(parts)])
    rows = []
    for frame in range(4):
        points = np.vstack([arc((20 + frame, 15), 8), arc((60, 40), 8), (0, 99)]) + 100
        values = np.c_[points, np.full(17, 0.01 if frame == 2 else 0.99)]  # a blink
        values[3] = (0, 0, 0.1) if frame else (np.nan, np.nan, np.nan)
        rows.append([frame, *np.tile(values.ravel(), len(individuals))])
    Path("a.csv").write_text(lines(header + rows).replace("nan", ""))
    return "a.csv"


def test_deeplabcut():
    table = cf.read_points(deeplabcut(["mouse"])).fit()
    assert table.name.tolist() == ["pupil", "lid"] * 4
    assert_allclose(table.radius_0, [20, 60, 21, 60, np.nan, np.nan, 23, 60])
    assert table.status[4] == "too_few_points"
    two = cf.read_points(
        deeplabcut(["a", "b"]), columns=[f"pupil{i}" for i in range(7)]
    ).fit()
    assert (two.name.tolist()[:2], two.index_0.tolist()[:3]) == (["a", "b"], [0, 0, 1])
    assert_allclose(two.radius_0[2:4], 21)
    assert len(cf.read_points("a.csv", weights="likelihood").data) == 2 * (16 * 4 - 1)


def ply(vertices, faces):
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(vertices)}\n"
        + "".join(f"property float {axis}\n" for axis in "xyz")
        + f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    packed = (struct.pack(f"<B{len(x)}i", len(x), *x) for x in faces)
    Path("a.ply").write_bytes(
        header.encode() + vertices.astype("<f4").tobytes() + b"".join(packed)
    )
    return "a.ply"


def test_meshes_with_mixed_faces_bad_indices_and_relative_ones():
    mesh = trimesh.creation.icosphere(2)
    vertices, faces = mesh.vertices * (9, 6, 3), mesh.faces.tolist()
    mixed = [face + face[-1:] * (n % 3 == 1) for n, face in enumerate(faces)]
    assert_allclose(radii(cf.read_points(ply(vertices, mixed))), [(9, 6, 3)], rtol=1e-5)
    with pytest.raises(ValueError, match="vertex 162, but the last is 161"):
        cf.read_points(ply(vertices, (mesh.faces + 1).tolist()))
    text = "".join(
        lines(("v", *v) for v in vertices + shift)
        + lines(("f", *f) for f in mesh.faces - 162)
        for shift in (0, 30)
    )
    Path("a.obj").write_text(text.replace(",", " "))
    assert_allclose(radii(cf.read_points("a.obj")), [(9, 6, 3)] * 2, rtol=1e-5)


def test_the_meshes_of_several_times_never_replace_an_input():
    trimesh.creation.icosphere(1).export("m_0.ply")
    assert main(["fit", "m_0.ply", "--export", "m.ply", "--force"]) == 2


def test_an_inscribed_fit_ignores_a_stray_pixel():
    labels = np.zeros((3000, 3000), "u1")
    labels[:60, :80] = DISC
    alone = cf.fit_labels(labels, method="inscribed")
    labels[-5, -5] = 1
    assert_allclose(cf.fit_labels(labels, method="inscribed").area, alone.area)
