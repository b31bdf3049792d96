import gzip
import json
import struct
import tracemalloc
import zlib

import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose
from PIL import Image
from shapes import columns, rotation, scaling, solid

import napari_conicfit as cf
from napari_conicfit.io.api.images import write_painted

SPACING, RADII, CENTER = (2, 0.5, 0.8), (14, 11, 9), (17.3, 12, 16)
MASK = solid((18, 50, 42), CENTER, RADII, affine=scaling(SPACING)).astype(np.uint8)
PLANE = MASK[9]


def check(path, unit, frame="array", center=CENTER, scale=1):
    image = cf.read_labels(path)
    table = image.fit()
    assert (image.unit, image.frame) == (unit, frame)
    assert_allclose(columns(table, "radius")[-1] / scale, RADII, rtol=0.01)
    assert_allclose(columns(table, "center")[-1] / scale, center, atol=0.1)
    return image, table


def save_nifti(path, data=MASK, sform=None, qform=None, unit="mm"):
    image = nibabel.Nifti1Image(data, None)
    image.header.set_zooms((*SPACING, 30)[: data.ndim])
    image.header.set_xyzt_units(unit, "sec")
    image.set_qform(qform, int(qform is not None))
    image.set_sform(sform, int(sform is not None))
    nibabel.save(image, path)
    return path


def test_nifti_and_nrrd_agree(tmp_path):
    affine = np.eye(4)
    affine[:3] = (
        rotation(3, np.random.default_rng(0)) @ np.c_[np.diag(SPACING), (5, 6, 7)]
    )
    lps = affine * np.c_[[-1, -1, 1, 1]]
    header = {"space": "left-posterior-superior", "space directions": lps[:3, :3].T}
    nrrd.write(str(tmp_path / "a.nrrd"), MASK, header | {"space origin": lps[:3, 3]})
    center = affine[:3] @ [*np.divide(CENTER, SPACING), 1]
    _, first = check(
        save_nifti(tmp_path / "a.nii.gz", sform=affine), "mm", "RAS", center
    )
    _, second = check(tmp_path / "a.nrrd", "mm", "LPS", center * (-1, -1, 1))
    assert_allclose(columns(first, "radius"), columns(second, "radius"), rtol=1e-6)


def test_nifti_forms_units_and_time(tmp_path):
    path, affine = tmp_path / "a.nii", scaling(SPACING)
    check(save_nifti(path, sform=affine, qform=np.eye(4)), "mm", "RAS")
    check(
        save_nifti(path, MASK.astype(">f4"), qform=affine, unit="micron"), "um", "RAS"
    )
    image, _ = check(
        save_nifti(path, unit="unknown"), "mm"
    )  # neither flipped nor centred
    assert "millimetres are assumed" in image.notes[0]
    _, table = check(save_nifti(path, np.stack([MASK, MASK], -1), affine), "mm", "RAS")
    assert table.position_3.tolist() == [0, 30]
    one_slice = cf.read_labels(save_nifti(path, MASK[:, :, 20:21], affine)).fit()
    assert_allclose(columns(one_slice, "radius")[0], RADII[:2], rtol=0.02)


def test_slicer_segments_in_layers(tmp_path):
    path = tmp_path / "a.seg.nrrd"
    header = {
        "space": "RAS",
        "kinds": ["list", "domain", "domain", "domain"],
        "space directions": np.r_[np.full((1, 3), np.nan), np.diag(SPACING)],
        **{"Segment0_Name": "liver", "Segment0_Layer": "0", "Segment0_LabelValue": "2"},
        **{"Segment1_Name": "NAME", "Segment1_Layer": "1", "Segment1_LabelValue": "2"},
    }
    nrrd.write(str(path), np.stack([2 * MASK, 2 * MASK]), header)
    path.write_bytes(path.read_bytes().replace(b"NAME", "Läsion 肝".encode(), 1))
    assert check(path, "mm", "RAS")[1].name.tolist() == ["liver", "Läsion 肝"]


def test_nrrd_spacings_and_none(tmp_path):
    path = str(tmp_path / "a.nhdr")
    nrrd.write(
        path,
        MASK,
        {"spacings": np.multiply(SPACING, (1e-3, 1, 1)), "units": ["mm", "um", "um"]},
    )
    check(path, "um")
    nrrd.write(path, MASK)
    assert cf.read_labels(path).unit == "pixel"


def test_imagej_hyperstack(tmp_path):
    data = np.zeros((2, 18, 3, 50, 42), np.uint8)
    data[1, :, 2] = MASK
    info = {"axes": "TZCYX", "spacing": 2, "unit": "\\u00B5m", "finterval": 4.5}
    tifffile.imwrite(
        tmp_path / "a.tif", data, imagej=True, resolution=(1.25, 2), metadata=info
    )
    _, table = check(tmp_path / "a.tif", "um")
    assert table[["position_0", "position_2"]].to_numpy().tolist() == [[4.5, 2]]


def test_ome_tiff(tmp_path):
    path = tmp_path / "a.ome.tif"
    info = {"axes": "ZYX", "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.8}
    tifffile.imwrite(
        path, MASK, metadata=info | {"PhysicalSizeZ": 2000, "PhysicalSizeZUnit": "nm"}
    )
    check(path, "um")
    tifffile.imwrite(path, MASK, metadata=info)
    image = cf.read_labels(path)
    assert (image.unit, "along z" in image.notes[0]) == ("pixel", True)


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr(tmp_path, version):
    root = zarr.open_group(tmp_path / "a.zarr", zarr_format=version)
    holder = root.create_group("labels")
    group = holder.create_group("cells")
    datasets = []
    for level, step in enumerate((1, 2)):
        data = MASK[None, :, ::step, ::step]
        group.create_array(
            str(level), shape=data.shape, chunks=(1, 8, 16, 16), dtype="u1"
        )[:] = data
        scale = {"type": "scale", "scale": [1, 1, step / 4, step * 0.4]}
        shift = {"type": "translation", "translation": [0, 5, 0, 0]}
        datasets.append(
            {"path": str(level), "coordinateTransformations": [scale, shift]}
        )
    axes = [{"name": n, "type": "space", "unit": "micrometer"} for n in "zyx"]
    pyramid = {
        "axes": [{"name": "c", "type": "channel"}, *axes],
        "datasets": datasets,
        "coordinateTransformations": [{"type": "scale", "scale": [1, 2, 2, 2]}],
    }
    for node, attrs in (
        (holder, {"labels": ["cells"]}),
        (group, {"multiscales": [pyramid]}),
    ):
        node.attrs.update(attrs if version == 2 else {"ome": attrs})
    image, _ = check(tmp_path / "a.zarr", "um", center=np.add(CENTER, (10, 0, 0)))
    assert isinstance(image.data, zarr.Array)
    coarse = cf.read_labels(tmp_path / "a.zarr/labels/cells", level=1).fit()
    assert_allclose(columns(coarse, "radius")[0], RADII, rtol=0.02)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npy", lambda path: np.save(path, PLANE)),
        (
            "a.PNG",
            lambda path: Image.fromarray(PLANE.astype(np.uint16) * 300).save(path),
        ),
        ("a.png", lambda path: Image.fromarray(PLANE * 255).convert("RGBA").save(path)),
        ("a.png", lambda path: Image.fromarray(PLANE).convert("P").save(path)),
        (
            "a.tif",
            lambda path: tifffile.imwrite(
                path, PLANE, resolution=(72, 72), resolutionunit="inch"
            ),
        ),
    ],
)
def test_files_with_no_spacing_are_in_pixels(tmp_path, name, save):
    save(tmp_path / name)
    image = cf.read_labels(tmp_path / name)
    assert (image.unit, "in pixels" in image.all_notes()[0]) == ("pixel", True)
    assert_allclose(columns(image.fit(), "radius")[0], (22, 11.25), rtol=0.02)


@pytest.mark.parametrize("name", ["b.nii.gz", "b.nrrd", "b.tif", "b.zarr"])
def test_painted_files_keep_their_geometry(tmp_path, name):
    image, table = check(
        save_nifti(tmp_path / "a.nii", sform=scaling(SPACING)), "mm", "RAS"
    )
    for overwrite in (False, True):
        write_painted(table, image, tmp_path / name, overwrite)
    medical = ".n" in name  # the others have x last
    frame, center = ("RAS", CENTER) if medical else ("array", CENTER[::-1])
    painted, _ = check(tmp_path / name, "mm", frame, center)
    assert (
        np.asarray(painted.data) != (MASK if medical else MASK.T)
    ).sum() < 0.02 * MASK.sum()
    assert {path.name for path in tmp_path.iterdir()} == {"a.nii", name}


WRITERS = {
    "a.nii": save_nifti,
    "a.nii.gz": save_nifti,
    "a.nrrd": lambda path: nrrd.write(str(path), MASK),
    "a.npy": lambda path: np.save(path, MASK),
    "a.png": lambda path: Image.fromarray(PLANE).save(path),
    "plain.tif": lambda path: tifffile.imwrite(
        path, MASK, compression="zlib", metadata=None
    ),
    "imagej.tif": lambda path: tifffile.imwrite(
        path, MASK, imagej=True, metadata={"axes": "ZYX"}
    ),
    "a.ome.tif": lambda path: tifffile.imwrite(path, MASK, metadata={"axes": "ZYX"}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_refused_or_whole(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    whole, content, errors = np.array(cf.read_labels(path).data), path.read_bytes(), []
    lengths = np.linspace(0, len(content) - 1, 40).astype(int)
    for broken in (b"not an image " * 99, *(content[:n] for n in lengths)):
        path.write_bytes(broken)
        try:
            found = cf.read_labels(path).data
        except ValueError as error:
            errors.append(str(error))
        else:
            assert np.array_equal(found, whole), len(broken)
    assert len(errors) > 30
    assert all(text.startswith(str(path)) and "\n" not in text for text in errors)


def claiming(name, side):
    """A small file whose header claims side^3 voxels."""
    if name == "a.nrrd":
        fields = (
            f"type: uint8\ndimension: 3\nsizes: {side} {side} {side}\nencoding: gzip"
        )
        return f"NRRD0004\n{fields}\n\n".encode()
    if name == "a.npy":
        text = repr(
            {"descr": "|u1", "fortran_order": False, "shape": (side,) * 3}
        ).encode()
        return b"\x93NUMPY\1\0" + struct.pack("<H", len(text)) + text
    if name == "a.png":
        chunks = [
            b"IHDR" + struct.pack(">IIBBBBB", side * 30, side * 30, 8, 0, 0, 0, 0),
            b"IDAT",
        ]
        framed = (
            struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c))
            for c in chunks
        )
        return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
    header = nibabel.Nifti1Header()
    header.set_data_shape((side,) * 3)
    return gzip.compress(header.binaryblock + bytes(100))


@pytest.mark.parametrize(
    ("side", "cause"), [(30_000, "limit of 64 GiB"), (2000, "truncated")]
)
@pytest.mark.parametrize("name", ["a.nii.gz", "a.nrrd", "a.npy", "a.png"])
def test_huge_claims_are_refused_before_allocating(tmp_path, name, side, cause):
    (tmp_path / name).write_bytes(claiming(name, side))
    tracemalloc.start()
    with pytest.raises(ValueError, match=cause):
        cf.read_labels(tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**26


def test_huge_tiff_and_zarr(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", PLANE.astype(np.uint32), metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages[0].tags[tag].overwrite(10**6, dtype=4)
    zarr.create_array(
        tmp_path / "a.zarr", shape=(10**6,) * 3, chunks=(64,) * 3, dtype="u1"
    )
    for name in ("a.tif", "a.zarr"):
        with pytest.raises(ValueError, match="limit"):
            cf.read_labels(tmp_path / name)


def test_wrong_content(tmp_path):
    Image.fromarray(np.stack([PLANE, 0 * PLANE, PLANE], -1)).save(tmp_path / "a.png")
    np.save(tmp_path / "a.npy", np.array([[{}]]))
    zarr.open_group(tmp_path / "a.zarr").attrs["multiscales"] = json.loads(
        '[{"coordinateSystems": []}]'
    )
    for name, cause in {
        "a.png": "colour",
        "a.npy": "objects",
        "a.zarr": "after 0.5",
        "b.tif": "no such file",
    }.items():
        with pytest.raises(ValueError, match=cause):
            cf.read_labels(tmp_path / name)
