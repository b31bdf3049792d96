"""The rarer ways in which DICOM states values, places and times."""

import zlib

import highdicom
import imagecodecs
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydicom.sr.codedict import codes
from scans import UPRIGHT, organs, rewrite, save, save_series, save_spect

import napari_conicfit as cf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:(pydicom|highdicom)")
LABELS, _, RADII = organs(UPRIGHT)
VOLUMES = 4 / 3 * np.pi * RADII.prod(1)
MAKER = "1.2.7", 2, "1.2.8", 1, "maker", "model", "1", "1"


@pytest.fixture
def slices(tmp_path):
    """The headers of a series, from its lowest slice up."""
    empty = "PatientBirthDate PatientSex AccessionNumber StudyID StudyDate StudyTime"
    folder = save_series(
        tmp_path / "ct", LABELS, UPRIGHT, **dict.fromkeys(empty.split(), "")
    )
    headers = map(pydicom.dcmread, folder.iterdir())
    return sorted(headers, key=lambda x: x.ImagePositionPatient[2])


@pytest.mark.parametrize(
    "function", [{"slope": 0.25, "intercept": -1}, {"lut_data": [-1, -0.75, -0.5]}]
)
def test_a_parametric_map_has_its_real_values(slices, tmp_path, function):
    mapping = highdicom.pm.RealWorldValueMapping(
        "ADC", "diffusion", codes.UCUM.NoUnits, (0, 2), **function
    )
    highdicom.pm.ParametricMap(
        slices,
        LABELS.T.astype("u2"),
        *MAKER,
        contains_recognizable_visual_features=False,
        real_world_value_mappings=[mapping],
        voi_lut_transformations=[highdicom.VOILUTTransformation(1, 2)],
    ).save_as(tmp_path / "map.dcm")
    image = cf.read_image(tmp_path / "map.dcm")
    assert_allclose(image.data, LABELS / 4 - 1)
    assert "ADC" in image.notes[-1]


def segmentation(slices, kind, path):
    segments = [
        highdicom.seg.SegmentDescription(
            n, name, codes.SCT.Tissue, codes.SCT.Tissue, "MANUAL"
        )
        for n, name in ((1, "kidney"), (2, "cyst"))
    ]
    highdicom.seg.Segmentation(slices, LABELS.T, kind, segments, *MAKER).save_as(path)
    return path


@pytest.mark.parametrize("numbers", [(255, 1, 2), (255, 0, 2), (1, 0, 2)])
def test_a_label_map_with_another_background(slices, tmp_path, numbers):
    def renumber(seg):
        seg.PixelData = np.uint8(numbers)[seg.pixel_array].tobytes()
        seg.PixelPaddingValue = numbers[0]
        for segment in seg.SegmentSequence:
            segment.SegmentNumber = numbers[segment.SegmentNumber]

    path = rewrite(segmentation(slices, "LABELMAP", tmp_path / "a.dcm"), renumber)
    table = cf.read_labels(path).fit().set_index("name")
    assert (len(table), set(table.status)) == (2, {"ok"})
    assert_allclose(table.volume[["kidney", "cyst"]], VOLUMES, 0.03)


def in_rle(content):
    header = np.r_[1, 64, [0] * 14].astype("<u4").tobytes()
    return header + imagecodecs.packbits_encode(content)


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (
            "1.2.840.10008.1.2.8.1",
            lambda x: zlib.compress(np.packbits(x, bitorder="little"), wbits=-15),
        ),
        (
            "1.2.840.10008.1.2.5",
            lambda x: in_rle(np.packbits(x, bitorder="little").tobytes()),
        ),
        ("1.2.840.10008.1.2.5", lambda x: in_rle(x.tobytes())),
        ("1.2.840.10008.1.2.4.110", bytes),  # JPEG XL
    ],
)
def test_a_compressed_binary_seg(slices, tmp_path, syntax, encode):
    seg = pydicom.dcmread(path := segmentation(slices, "BINARY", tmp_path / "a.dcm"))
    plain = cf.read_labels(path).data
    seg.PixelData = pydicom.encaps.encapsulate(list(map(encode, seg.pixel_array)))
    seg["PixelData"].VR, seg["PixelData"].is_undefined_length = "OB", True
    seg.file_meta.TransferSyntaxUID = syntax
    del seg.file_meta.FileMetaInformationGroupLength
    pydicom.dcmwrite(
        path, seg, implicit_vr=False, little_endian=True, force_encoding=True
    )
    if encode is bytes:
        with pytest.raises(
            ValueError, match=f"its compression, {syntax}, is not supported"
        ):
            cf.read_labels(path)
    else:
        assert_array_equal(cf.read_labels(path).data, plain)


def test_gated_spect_is_a_volume_at_each_time(tmp_path):
    table = cf.read_labels(save_spect(tmp_path / "nm.dcm", LABELS, gates=3)).fit()
    assert table.index_3.tolist() == [0, 0, 1, 1, 2, 2]
    assert_allclose(table.volume, np.tile(VOLUMES, 3), 0.03)


@pytest.mark.parametrize("step", [2, -2])
def test_captures_are_spaced_by_their_slice_locations(tmp_path, step):
    about = {"PixelSpacing": [0.6, 0.8], "SliceThickness": 5}
    places = step * np.arange(20.0)
    one = save(
        tmp_path / "a.dcm",
        LABELS.T,
        "captures",
        SliceLocationVector=list(places),
        **about,
    )
    (folder := tmp_path / "each").mkdir()
    for k, place in enumerate(places):
        save(folder / f"{k}.dcm", LABELS.T[k], "SC", SliceLocation=place, **about)
    for path in (one, folder):
        assert_allclose(cf.read_labels(path).fit().volume, VOLUMES, 0.03)
    (folder / "7.dcm").unlink()
    with pytest.raises(ValueError, match="from 2 to 4 mm apart"):
        cf.read_labels(folder)


def test_ct_that_is_shown_as_a_negative_keeps_its_hounsfield_units(tmp_path):
    folder = save_series(
        tmp_path / "ct", 1024 + 40 * LABELS.astype(int), UPRIGHT, RescaleIntercept=-1024
    )
    rewrite(folder, lambda x: setattr(x, "PhotometricInterpretation", "MONOCHROME1"))
    assert_array_equal(cf.read_image(folder).data, 40 * LABELS)


@pytest.mark.parametrize("stated", ["date and time", "time", "one attribute"])
def test_times_keep_their_order_past_midnight(tmp_path, stated):
    for n, moment in enumerate(
        ["20201231235940", "20201231235955.5", "20210101000010"]
    ):
        about = {"AcquisitionTime": moment[8:]}
        about |= {"AcquisitionDate": moment[:8]} if stated == "date and time" else {}
        about = {"AcquisitionDateTime": moment} if stated == "one attribute" else about
        save_series(
            tmp_path / "ct", np.full((4, 4, 2), n), UPRIGHT, f"{9 - n}-", **about
        )
    assert cf.read_image(tmp_path / "ct").data[0, 0, 0].tolist() == [0, 1, 2]
