"""Each format's geometry beside that of another reader or writer, on an oblique volume."""

import gzip
import json
import sys
import zipfile

import h5py
import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from shapes import rotation, solid

import napari_conicfit as cf
from napari_conicfit.core import files

XYZ = solid((30, 24, 12), (14, 11, 6.2), (12, 8, 4)).astype(np.uint8)
AFFINE = np.eye(4)
AFFINE[:3] = np.c_[
    rotation(3, np.random.default_rng(0)) * (0.5, -0.8, 2), (10, -20, 30)
]


def itk_affine(image):
    return np.c_[
        np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing(), image.GetOrigin()
    ]


@pytest.mark.parametrize("name", ["a.mha", "a.mhd"])
def test_metaimage(tmp_path, name):
    steps = np.linalg.norm(AFFINE[:3, :3], axis=0)
    fields = {
        "NDims": [3],
        "TransformMatrix": (AFFINE[:3, :3] / steps).T.ravel(),
        "Offset": AFFINE[:3, 3],
        "ElementSpacing": steps,
        "DimSize": XYZ.shape,
        "ElementType": ["MET_UCHAR"],
        "ElementDataFile": ["LOCAL" if name == "a.mha" else "a.raw"],
    }
    header = "".join(f"{key} = {' '.join(map(str, x))}\n" for key, x in fields.items())
    (tmp_path / name).write_bytes(header.encode() + XYZ.T.tobytes() * (name == "a.mha"))
    (tmp_path / "a.raw").write_bytes(XYZ.T.tobytes())
    image = cf.read_labels(tmp_path / name)
    assert_array_equal(image.data, XYZ)
    assert_allclose(image.affine, AFFINE, atol=1e-9)
    assert (image.frame, image.unit) == ("LPS", "mm")
    (tmp_path / name).write_text(header.replace("30 24 12", "30000 24000 12000"))
    with pytest.raises(ValueError, match="limit of 64 GiB"):
        cf.read_labels(tmp_path / name)


@pytest.mark.parametrize("name", ["a.mgz", "a.mgh"])
def test_mgz_by_the_formula_of_its_header(tmp_path, name):
    nibabel.save(nibabel.MGHImage(XYZ, AFFINE), tmp_path / name)
    image = cf.read_labels(tmp_path / name)
    assert_array_equal(image.data, XYZ)
    assert_allclose(image.affine, AFFINE, atol=1e-5)
    with (gzip.open if name == "a.mgz" else open)(tmp_path / name, "rb") as file:
        steps, *directions, middle = np.frombuffer(
            file.read(90), ">f4", 15, 30
        ).reshape(5, 3)
    assert_allclose(image.affine[:3, :3], np.transpose(directions) * steps, atol=1e-5)
    assert_allclose(image.affine[:3] @ [15, 12, 6, 1], middle, atol=1e-5)
    assert (image.frame, image.unit) == ("RAS", "mm")


def test_mrc(tmp_path):
    source = sitk.GetImageFromArray(200 * XYZ.T.astype(np.int16))
    source.SetSpacing((5, 8, 20))
    source.SetOrigin((10, -20, 30))
    sitk.WriteImage(source, path := tmp_path / "a.mrc")
    image = cf.read_labels(path)
    assert_array_equal(image.data, 200 * XYZ.T)
    assert_allclose(
        image.affine[2::-1, [2, 1, 0, 3]], itk_affine(sitk.ReadImage(path)), 1e-6
    )
    assert image.unit == "angstrom"
    with path.open("r+b") as file:  # columns along z, rows along x and sections along y
        file.seek(64)
        file.write(np.int32([3, 1, 2]).tobytes())
    assert cf.read_labels(path).data.shape == (30, 12, 24)


def save_series(folder, slices, series="1.2.3"):
    folder.mkdir(exist_ok=True)
    steps = np.linalg.norm(AFFINE[:3, :3], axis=0)
    for name, k in enumerate(slices):
        scan = pydicom.Dataset()
        scan.SOPClassUID, scan.Modality, scan.SeriesInstanceUID = (
            pydicom.uid.CTImageStorage,
            "CT",
            series,
        )
        scan.ImagePositionPatient = (AFFINE[:3] @ [0, 0, k, 1]).round(6).tolist()
        scan.ImageOrientationPatient = (
            (AFFINE[:3, :2] / steps[:2]).T.ravel().round(8).tolist()
        )
        scan.PixelSpacing, scan.RescaleIntercept, scan.RescaleSlope = (
            [0.8, 0.5],
            -1000,
            1,
        )
        scan.set_pixel_data(1100 * XYZ[:, :, k].T.astype(np.uint16), "MONOCHROME2", 16)
        scan.save_as(folder / f"IM{series}{name}", enforce_file_format=True)
    return folder


def test_a_dicom_series_in_any_order(tmp_path):
    folder = save_series(tmp_path / "ct", np.random.default_rng(0).permutation(12))
    (folder / "notes.txt").write_text("no image")
    image = cf.read_labels(folder)
    whole = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)))
    assert_array_equal(image.data, sitk.GetArrayFromImage(whole).T)
    assert_allclose(image.affine[:3], itk_affine(whole), atol=1e-4)
    inside = np.argwhere(image.data == 100).mean(0)
    assert_allclose(
        image.affine @ [*inside, 1], AFFINE @ [*np.argwhere(XYZ).mean(0), 1], atol=1e-4
    )
    with pytest.raises(ValueError, match="2 series"):
        cf.read_labels(save_series(folder, [0], "1.2.4"))
    with pytest.raises(ValueError, match="from 2 to 4 mm apart"):
        cf.read_labels(save_series(tmp_path / "gap", [0, 1, 2, 4, 5]))


def test_hdf5_as_ilastik_and_fiji_write_it(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        own = file.create_dataset(
            "exported_data", data=XYZ[..., None], compression="gzip"
        )
        own.attrs["axistags"] = json.dumps({"axes": [{"key": key} for key in "xyzc"]})
        own.attrs["element_size_um"] = 2, 0.8, 0.5
        file["volume/raw"], file["times"] = XYZ.T, np.arange(3)
    with pytest.raises(ValueError, match="exported_data, volume/raw$"):
        cf.read_labels(path)
    image = cf.read_labels(path / "exported_data")
    assert (image.axes, np.diag(image.affine).tolist()) == (
        tuple("xyz"),
        [0.5, 0.8, 2, 1],
    )
    assert (image.unit, np.array_equal(image.data, XYZ)) == ("um", True)
    for raw in (
        cf.read_labels(f"{path}:/volume/raw"),
        cf.read_labels(path, dataset="volume/raw"),
    ):
        assert (raw.unit, np.array_equal(raw.data, XYZ.T)) == ("pixel", True)


def test_npz(tmp_path):
    np.savez_compressed(path := tmp_path / "a.npz", XYZ)
    assert_array_equal(cf.read_labels(path).data, XYZ)
    np.savez(path, labels=XYZ, other=np.array([{}]))
    assert_array_equal(cf.read_labels(path, dataset="labels").data, XYZ)
    with pytest.raises(ValueError, match="pickle"):
        cf.read_labels(path / "other")


def test_a_folder_of_slices(tmp_path):
    for k in range(12):
        tifffile.imwrite(
            tmp_path / f"cells_z{k + 1}.tif", XYZ[..., k], compression="lzw"
        )
    assert_array_equal(cf.read_labels(tmp_path).data, np.moveaxis(XYZ, 2, 0))
    (tmp_path / "cells_z4.tif").unlink()
    with pytest.raises(
        ValueError, match="missing between cells_z3.tif and cells_z5.tif"
    ):
        cf.read_labels(tmp_path)


@pytest.mark.parametrize(
    ("name", "package"),
    [
        ("a.h5", "h5py"),
        ("a.mrc", "mrcfile"),
        ("a.mha", "SimpleITK"),
        ("a.tif", "imagecodecs"),
    ],
)
def test_a_missing_library_is_named(tmp_path, monkeypatch, name, package):
    (tmp_path / name).write_bytes(b"something")
    tifffile.imwrite(tmp_path / "a.tif", XYZ[..., 5], compression="lzw")
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ValueError, match=f"pip install {package}$"):
        cf.read_labels(tmp_path / name)


@pytest.mark.parametrize(
    ("kind", "name", "advice"),
    [
        ("JPEG", "a.png", "a JPEG image; save the labels as PNG"),
        ("JPEG", "a.jpg", "a JPEG image"),
        ("PNG", "a.tif", "a PNG image; give it the ending .png"),
        ("TIFF", "a.nii.gz", "a TIFF image"),
    ],
)
def test_a_healthy_file_is_not_called_damaged(tmp_path, kind, name, advice):
    Image.fromarray(XYZ[..., 5]).save(tmp_path / name, kind)
    with pytest.raises(ValueError, match=advice):
        cf.read_labels(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "member"), [("a.zip", "a.roi"), ("a.xlsx", "xl/workbook.xml")]
)
def test_archives_are_held_to_the_limits(tmp_path, name, member):
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        archive.writestr(member, b"Iout")
        archive.filelist[0].file_size = 5 * files.GIB
    with pytest.raises(ValueError, match="limit of 4 GiB"):
        cf.read_points(tmp_path / name)


@pytest.mark.parametrize("step", ["rename", "replace"])
def test_an_interrupt_never_loses_a_folder(tmp_path, monkeypatch, step):
    (old := tmp_path / "a.zarr").mkdir()
    (old / "zarr.json").write_text("old")
    real, calls = getattr(files.os, step), []

    def interrupted(*arguments):
        calls.append(real(*arguments) if step == "rename" else None)
        if len(calls) == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(files.os, step, interrupted)
    with pytest.raises(KeyboardInterrupt), files.writing(old, True) as scratch:
        scratch.mkdir()
    assert ((old / "zarr.json").read_text(), list(tmp_path.iterdir())) == ("old", [old])
