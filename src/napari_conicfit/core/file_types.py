"""What a file is, by its first bytes, and what to do about one that cannot be read here."""

from pathlib import Path

_AS_TIFF = "open it in Fiji with Bio-Formats, and save it as TIFF"
_LOSSY = "save the labels as PNG or TIFF"
# Offset and first bytes: what it is, the endings that it goes by, and advice.
_MARKS = {
    (0, b"\x89PNG"): ("a PNG image", (".png",), ""),
    (0, b"II*\0"): ("a TIFF image", (".tif", ".tiff"), ""),
    (0, b"MM\0*"): ("a TIFF image", (".tif", ".tiff"), ""),
    (0, b"II+\0"): ("a TIFF image", (".tif", ".tiff"), ""),
    (0, b"NRRD"): ("a NRRD image", (".nrrd", ".nhdr"), ""),
    (0, b"\x93NUMPY"): ("a NumPy array", (".npy",), ""),
    (0, b"\x89HDF"): ("an HDF5 file", (".h5", ".hdf5", ".hdf"), ""),
    (0, b"Iout"): ("an ImageJ ROI", (".roi",), ""),
    (128, b"DICM"): ("a DICOM image", (".dcm",), ""),
    (208, b"MAP "): ("an MRC volume", (".mrc", ".rec", ".map"), ""),
    (344, b"n+1\0"): ("a NIfTI image that is not compressed", (".nii",), ""),
    (344, b"ni1\0"): ("the header of a NIfTI pair", (), "convert it to one .nii file"),
    (0, b"\x1f\x8b"): ("compressed with gzip", (".nii.gz", ".mgz"), "unpack it"),
    (0, b"PK\3\4"): ("a zip archive", (".zip", ".npz", ".xlsx"), "unpack it"),
    (0, b"\xff\xd8\xff"): ("a JPEG image", (), _LOSSY),
    (0, b"GIF8"): ("a GIF image", (), _LOSSY),
    (8, b"WEBP"): ("a WebP image", (), _LOSSY),
    (0, b"\xd0\xcf\x11\xe0"): (
        "an old Excel or Office file",
        (),
        "save it as .xlsx or CSV",
    ),
    (0, b"ZISRAWFILE"): ("a Zeiss CZI image", (), _AS_TIFF),
    (0, b"\xda\xce\xbe\x0a"): ("a Nikon ND2 image", (), _AS_TIFF),
    (0, b"p\0\0\0"): ("a Leica LIF image", (), _AS_TIFF),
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


def other_kind(path: Path) -> str:
    """What a file is and what to do, if its content is not what its ending says."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        head = file.read(352)
    for (offset, mark), (kind, endings, advice) in _MARKS.items():
        if head.startswith(mark, offset):
            if path.name.lower().endswith(endings):
                return ""
            remedies = [
                advice,
                f"give it the ending {' or '.join(endings)}" if endings else "",
            ]
            return f"it is {kind}; {', or '.join(filter(None, remedies))}"
    return ""
