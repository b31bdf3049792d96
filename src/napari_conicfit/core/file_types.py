"""What a file is, by its first bytes, and what to do about one that cannot be read here."""

import gzip
import re
import zlib
from pathlib import Path
from zipfile import BadZipFile, ZipFile

Kind = tuple[str, tuple[str, ...], str]  # what it is, its endings, and advice
GZIP_MARK = b"\x1f\x8b"
# The endings of text that is read although it is compressed.
GZIPPED = tuple(
    f".{x}.gz" for x in ("csv", "tsv", "txt", "xyz", "pts", "dat", "geojson", "json")
)
_HEAD = 352  # bytes

_LOSSY = "save the labels as PNG or TIFF"
# The end of a member's name, and the archive that it belongs in.
_ARCHIVES: dict[str, Kind] = {
    "xl/workbook.xml": ("an Excel workbook", (".xlsx",), ""),
    "xl/workbook.bin": ("a binary Excel workbook", (), "save it as .xlsx or CSV"),
    "examples.json": ("a file of examples", (".examples",), ""),
    "project.json": ("a project", (".conicfit",), ""),
    ".roi": ("a set of ImageJ ROIs", (".zip",), ""),
    ".npy": ("a NumPy archive", (".npz",), ""),
}
# By offset and first bytes.
_MARKS: dict[tuple[int, bytes], Kind] = {
    (128, b"DICM"): ("a DICOM image", (".dcm",), ""),  # whose preamble may be a TIFF's
    (0, b"\x89PNG"): ("a PNG image", (".png",), ""),
    (0, b"II*\0"): ("a TIFF image", (".tif", ".tiff"), ""),
    (0, b"MM\0*"): ("a TIFF image", (".tif", ".tiff"), ""),
    (0, b"II+\0"): ("a TIFF image", (".tif", ".tiff"), ""),
    (0, b"NRRD"): ("a NRRD image", (".nrrd", ".nhdr"), ""),
    (0, b"\x93NUMPY"): ("a NumPy array", (".npy",), ""),
    (0, b"\x89HDF"): ("an HDF5 file", (".h5", ".hdf5", ".hdf"), ""),
    (0, b"Iout"): ("an ImageJ ROI", (".roi",), ""),
    (208, b"MAP "): ("an MRC volume", (".mrc", ".rec", ".map"), ""),
    (344, b"n+1\0"): ("a NIfTI image that is not compressed", (".nii",), ""),
    (344, b"ni1\0"): ("the header of a NIfTI pair", (), "convert it to one .nii file"),
    (0, b"\xff\xd8\xff"): ("a JPEG image", (), _LOSSY),
    (0, b"GIF8"): ("a GIF image", (), _LOSSY),
    (8, b"WEBP"): ("a WebP image", (), _LOSSY),
    (0, b"\xd0\xcf\x11\xe0"): (
        "an old Excel or Office file",
        (),
        "save it as .xlsx or CSV",
    ),
    (0, b"ZISRAWFILE"): ("a Zeiss CZI image", (".czi",), ""),
    (0, b"\xda\xce\xbe\x0a"): ("a Nikon ND2 image", (".nd2",), ""),
    (0, b"p\0\0\0"): ("a Leica LIF image", (".lif",), ""),
    (0, b"MATLAB"): ("a MATLAB file", (), "save the array as TIFF or HDF5"),
    (0, b"\x80\4\x95"): (
        "a pickle, which is never loaded",
        (),
        "save the array with numpy.save",
    ),
    (0, b"version https://git-lfs"): (
        "a Git LFS pointer",
        (),
        "fetch it with git lfs pull",
    ),
}


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(_HEAD)


def is_dicom(path: Path) -> bool:
    """Whether a file has DICOM's mark or, as old ones do, begins with an element."""
    try:
        head = _head(path)
    except OSError:
        return False
    # The group 2 or 8, an early element of it, and then a type or a short length.
    element = rb"(?s)(?:[\x02\x08]\0[\0-\x20]\0|\0\x08\0[\0-\x20])(?:[A-Z]{2}|.\0\0\0)"
    return head.startswith(b"DICM", 128) or bool(re.match(element, head))


def _by_mark(head: bytes) -> Kind | None:
    kinds = (kind for (at, mark), kind in _MARKS.items() if head.startswith(mark, at))
    return next(kinds, None)


def _in_gzip(path: Path) -> Kind | None:
    """The kind of a file that is compressed with gzip, by what it unpacks to."""
    try:
        with gzip.open(path) as file:
            head = file.read(_HEAD)
    except (OSError, EOFError, zlib.error):
        return None
    kind, endings, _ = _by_mark(head) or ("", (), "")
    if ".nii" in endings or head.startswith(b"n+2", 4):
        return "a NIfTI image compressed with gzip", (".nii.gz",), ""
    if ".mrc" in endings:
        return "an MRC volume compressed with gzip", (".mrc.gz", ".map.gz"), ""
    if head.startswith(b"\0\0\0\1"):
        return "an MGH image compressed with gzip", (".mgz",), ""
    if not kind and path.name.lower().endswith(GZIPPED):
        return None
    return f"{kind} compressed with gzip".strip(), (), "unpack it"


def _in_zip(path: Path) -> Kind | None:
    """The kind of a zip archive, by the names of its members."""
    try:
        with ZipFile(path) as archive:
            names = [name.lower() for name in archive.namelist()]
    except (OSError, BadZipFile):
        return None
    if "content.xml" in names and "mimetype" in names:
        return "an OpenDocument sheet or text", (), "save the sheet as .xlsx or CSV"
    for ending, kind in _ARCHIVES.items():
        if any(name.endswith(ending) for name in names):
            return kind
    return "a zip archive", (), "unpack it"


def other_kind(path: Path) -> str:
    """What a file is and what to do, if its content is not what its ending says."""
    head = _head(path)
    if head.startswith(GZIP_MARK):
        found = _in_gzip(path)
    else:
        found = _in_zip(path) if head.startswith(b"PK\3\4") else _by_mark(head)
    if found is None:
        return ""
    kind, endings, advice = found
    name = path.name.lower()
    if name.endswith(endings):
        return ""
    remedies = [advice, f"give it the ending {' or '.join(endings)}" if endings else ""]
    return f"it is {kind}; {', or '.join(filter(None, remedies))}"
