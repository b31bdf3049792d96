"""The headers of DICOM files, and the series that a folder holds."""

import hashlib
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pydicom

from ....core.file_types import is_dicom
from ....core.files import FileError, reading
from ...base.logs import captured
from ...base.several_images import chosen, distinct

Dataset = Any  # pydicom's, whose attributes are the standard's keywords
_UNDEFINED_LENGTH = 0xFFFFFFFF
_STRUCTURE_SET = pydicom.uid.RTStructureSetStorage


@contextmanager
def quietly() -> Iterator[None]:
    """Silence pydicom, whose complaints quote values such as a patient's name."""
    with warnings.catch_warnings(), captured("pydicom"):
        warnings.filterwarnings("ignore", module="pydicom|highdicom")
        yield


def read_dataset(path: Path | str, with_pixels: bool = False) -> Dataset:
    """A file's header, and perhaps its pixels. It may lack the preamble."""
    if not is_dicom(Path(path)):
        raise FileError("it is not DICOM: it begins with no DICOM element")
    dataset = pydicom.dcmread(path, stop_before_pixels=not with_pixels, force=True)
    for tag in dataset.keys():  # noqa: SIM118 (iterating the dataset would parse all)
        raw: Any = dataset.get_item(tag, keep_deferred=True)
        is_sized = raw.is_raw and raw.length != _UNDEFINED_LENGTH
        if is_sized and len(raw.value or b"") < raw.length:
            raise FileError(f"the file is truncated: it ends within its element {tag}")
    if "TransferSyntaxUID" not in dataset.file_meta:
        is_implicit, is_little = dataset.original_encoding
        dataset.file_meta.TransferSyntaxUID = (
            pydicom.uid.ImplicitVRLittleEndian
            if is_implicit
            else pydicom.uid.ExplicitVRLittleEndian
            if is_little
            else pydicom.uid.ExplicitVRBigEndian
        )
    return dataset


def _storage_class(header: Dataset) -> Any:
    stated = header.get("SOPClassUID") or header.file_meta.get(
        "MediaStorageSOPClassUID"
    )
    return pydicom.uid.UID(str(stated or ""))


def is_structure_set(header: Dataset) -> bool:
    """Whether it is an RTSTRUCT."""
    return _storage_class(header) == _STRUCTURE_SET or "ROIContourSequence" in header


def is_segmentation(header: Dataset) -> bool:
    """Whether it is a SEG of voxels."""
    return "SegmentationType" in header and "Rows" in header


def kind_of(header: Dataset) -> str:
    """What the standard calls this kind of file, such as "RT Plan"."""
    uid = _storage_class(header)
    return uid.name.removesuffix(" Storage") if uid.keyword else "private or unnamed"


def reference_of(header: Dataset) -> tuple[str, str]:
    """Digests of a file's study and of its frame of reference; empty for one that it lacks.

    They tell whether coordinates are of the same patient, and identify nobody.
    """
    structures = header.get("StructureSetROISequence") or [{}]
    frame = structures[0].get("ReferencedFrameOfReferenceUID")
    study, frame = (
        hashlib.sha256(str(uid).encode()).hexdigest()[:16] if uid else ""
        for uid in (
            header.get("StudyInstanceUID"),
            frame or header.get("FrameOfReferenceUID"),
        )
    )
    return study, frame


def _has_lost_pixels(header: Dataset) -> bool:
    is_image = kind_of(header).endswith(("Image", "Segmentation"))
    return "Rows" not in header and (is_image or not _storage_class(header))


def check_is_image(header: Dataset) -> None:
    """Refuse a file that has no image, for its true reason."""
    if is_structure_set(header):
        raise FileError(
            "it is an RTSTRUCT, which holds contours and no voxels; give the file to "
            "read_points or conicfit fit"
        )
    if _has_lost_pixels(header):
        raise FileError("the file is truncated or incomplete: it has no pixels")
    if "Rows" not in header:
        raise FileError(f"it holds no image: its kind of DICOM is {kind_of(header)}")
    if "MOSAIC" in (header.get("ImageType") or ()):
        raise FileError("its slices are tiled in a mosaic; convert it with dcm2niix")
    if header.get("TotalPixelMatrixColumns", 0) > header.Columns or (
        header.get("TotalPixelMatrixRows", 0) > header.Rows
    ):
        raise FileError(
            "it is a whole slide in tiles; export a region from QuPath as OME-TIFF"
        )


def _dicom_files(folder: Path) -> list[Path]:
    files = sorted(x for x in folder.iterdir() if x.is_file())
    return [
        x
        for x in files
        if not x.name.startswith(".")
        and x.name.upper() != "DICOMDIR"
        and (x.suffix.lower() == ".dcm" or is_dicom(x))
    ]


def _is_of_the_scan(header: Dataset) -> bool:
    is_derived = is_segmentation(header) or header.get("Modality") == "RTDOSE"
    is_scout = "LOCALIZER" in (header.get("ImageType") or ())
    return "Rows" in header and not (is_derived or is_scout)


def series_in(folder: Path) -> dict[str, list[Dataset]]:
    """The headers of each series of images in a folder, by "series" and its number."""
    series: dict[Any, list[Dataset]] = {}
    for file in _dicom_files(folder):
        with reading(file, "DICOM", by_ending=False):
            if _is_of_the_scan(header := read_dataset(file)):
                series.setdefault(header.get("SeriesInstanceUID"), []).append(header)
    numbers = distinct([str(x[0].get("SeriesNumber") or "") for x in series.values()])
    names = (f"series {number}" for number in numbers)
    return dict(zip(names, series.values(), strict=True))


def read_headers(
    path: Path, series: str | int | None = None
) -> tuple[list[Dataset], list[str]]:
    """The header of one file or those of a folder's only or chosen series, and notes."""
    if series is not None:
        named = series_in(path)
        headers = list(named.values())[chosen(list(named), series, "series")]
        for header in headers:
            check_is_image(header)
        return headers, []
    if not path.is_dir():
        check_is_image(header := read_dataset(path))
        return [header], []
    headers = []
    for file in _dicom_files(path):
        with reading(file, "DICOM", by_ending=False):
            headers.append(header := read_dataset(file))
            if "Rows" in header or _has_lost_pixels(header):
                check_is_image(header)
    if not headers:
        has_folders = any(map(Path.is_dir, path.iterdir()))
        advice = "; give one of the folders in it" if has_folders else ""
        raise FileError(
            f"it is a folder with no zarr, TIFF slices or DICOM files in it{advice}"
        )
    images = list(filter(_is_of_the_scan, headers)) or [
        x for x in headers if "Rows" in x
    ]
    if not images:
        check_is_image(headers[0])
    _check_one_series(images)
    used = set(map(id, images))
    others = [
        f"{Path(x.filename).name} ({kind_of(x)})" for x in headers if id(x) not in used
    ]
    if not others:
        return images, []
    listed = ", ".join(others[:5]) + (" and more" if len(others) > 5 else "")
    return images, [f"no part of its series, and left out: {listed}"]


def _check_one_series(headers: list[Dataset]) -> None:
    counts = Counter(x.get("SeriesInstanceUID") for x in headers)
    if len(counts) > 1:
        names = {
            x.get(
                "SeriesInstanceUID"
            ): f"{x.get('Modality', '')} {x.get('SeriesNumber') or ''}"
            for x in headers
        }
        listed = ", ".join(
            f"{names[uid].strip()!r} of {n}" for uid, n in counts.items()
        )
        raise FileError(
            f"it holds {len(counts)} series ({listed}); give each its own folder, or add its "
            "number to the path, as in ct/series 2"
        )
