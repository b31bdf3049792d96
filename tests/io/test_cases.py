"""Small files as other tools write them. ImageJ 1.53t wrote fiji_* and ij_signed16.tif."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from shapes import columns

import napari_conicfit as cf
from napari_conicfit.io.api.images import write_painted

CASES = Path(__file__).parent / "cases"
SOLID, CLOUD = (8, 6, 3.5), (20, 10, 5)


@pytest.mark.parametrize(
    ("name", "radii", "unit", "note"),
    [
        ("zyx_um.tif", SOLID, "um", ""),
        ("ij_cm_tag_unit_um.tif", SOLID, "um", ""),
        ("ij_greek_mu.tif", SOLID, "um", ""),
        ("labels_default_scale.zarr", SOLID, "um", "--spacing 1 1 1"),
        ("labels_default_scale.zarr/labels/nuclei", SOLID, "um", "contradicts"),
        ("imageio_mimwrite.tif", (12, 7, 4), "pixel", ""),
        ("lzw_opencv.tif", (12, 7), "pixel", ""),
        ("ij_signed16.tif", (20, 10), "pixel", ""),
        ("one_nan_spacing.nrrd", (6, 3.5), "mm", ""),
    ],
)
def test_images(name, radii, unit, note):
    image = cf.read_labels(CASES / name)
    assert_allclose(columns(image.fit(), "radius"), [radii], rtol=0.02)
    assert (image.unit, note in " ".join(image.notes)) == (unit, True)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("grey16_rgb.png", [3, 300]),
        ("ij_signed16.tif", [1]),
        ("scaled_labels.nii.gz", [1, 2, 7]),
    ],
)
def test_the_values_of_labels(name, labels):
    image = cf.read_labels(CASES / name)
    assert image.fit().label.tolist() == labels
    assert any("rounded" in note for note in image.notes) == ("scaled" in name)


@pytest.mark.parametrize(
    ("name", "radii", "unit", "frame"),
    [
        ("fiji_calibrated_2d.csv", (5, 2.5), "", "array"),
        ("fiji_centroid_and_mass.csv", (20, 10), "", "array"),
        ("regionprops_gap.csv", (20, 10), "", "array"),
        ("imaris_position.csv", CLOUD, "um", "array"),
        ("trackmate7.csv", CLOUD, "um", "array"),
        ("cellprofiler.csv", CLOUD, "", "array"),
        ("meshlab_normals.xyz", CLOUD, "", "array"),
        ("cloudcompare_count.txt", CLOUD, "", "array"),
        ("timestamps.csv", CLOUD, "", "array"),
        ("slicer4.fcsv", CLOUD, "mm", "LPS"),
        ("slicer.mrk.json", CLOUD, "mm", "LPS"),
        ("slicer_table.csv", CLOUD, "mm", "LPS"),
    ],
)
def test_points(name, radii, unit, frame):
    points = cf.read_points(CASES / name)
    assert_allclose(columns(points.fit(), "radius"), [radii], rtol=0.002)
    assert (points.unit, points.frame) == (unit, frame)
    if frame == "LPS":
        assert_allclose(points.data[0], (53.776, 48.016, 54.809))


def test_fijis_slices():
    stack = cf.read_points(CASES / "fiji_calibrated_stack.csv")
    assert (stack.data[0].tolist(), stack.unit) == ([2, 8, 13], "")
    assert "--spacing STEP 1 1" in " ".join(stack.notes)
    assert cf.read_points(CASES / "blank_last_header.csv").data[0].tolist() == [
        0,
        2.25,
        10.5,
    ]


def test_what_cannot_be_read_says_what_to_do():
    with pytest.raises(ValueError, match="line 13 has a quotation mark"):
        cf.read_points(CASES / "stray_quote.csv")
    with pytest.raises(ValueError, match=r"Cellpose's pickle.*--save_tif"):
        cf.read_labels(CASES / "cellpose_seg.npy")
    with pytest.raises(ValueError, match="encoding="):
        cf.read_table(CASES / "table_cp1251.csv")
    name = cf.read_table(CASES / "table_cp1251.csv", encoding="cp1251").name[0]
    assert (
        name
        == (CASES / "table_cp1251.csv")
        .read_text("cp1251")
        .splitlines()[1]
        .split(",")[1]
    )


@pytest.mark.parametrize("ending", [".nii.gz", ".nrrd"])
def test_a_painted_tiff_overlays_its_source_in_itk(tmp_path, ending):
    image = cf.read_labels(CASES / "zyx_um.tif")
    assert write_painted(image.fit(), image, tmp_path / f"a{ending}", False) == []
    painted = sitk.ReadImage(tmp_path / f"a{ending}")
    assert (
        sitk.GetArrayFromImage(painted) != image.data
    ).sum() < 0.03 * image.data.sum()
    assert_allclose(
        np.divide(painted.GetSpacing(), painted.GetSpacing()[0]), (1, 1, 4), 1e-6
    )
    assert_array_equal(painted.GetDirection(), np.eye(3).ravel())


@pytest.mark.parametrize("ending", [".tif", ".zarr"])
def test_a_painted_nifti_has_x_last_and_says_what_is_lost(tmp_path, ending):
    image, path = cf.read_labels(CASES / "flipped_x.nii.gz"), tmp_path / f"a{ending}"
    (note,) = write_painted(image.fit(), image, path, False)
    assert "directions of the axes" in note
    painted = cf.read_labels(path)
    voxels = tifffile.imread(path) if ending == ".tif" else painted.data[:]
    truth = np.asarray(nibabel.load(CASES / "flipped_x.nii.gz").dataobj).T
    assert (voxels != truth).sum() < 0.03 * truth.sum()
    assert_allclose(np.diag(painted.affine), (2, 0.5, 0.5, 1))
