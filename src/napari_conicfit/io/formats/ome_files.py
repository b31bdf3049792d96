"""The files that one OME-TIFF is spread over."""

from pathlib import Path
from xml.etree import ElementTree

import tifffile

from ...core.files import FileError


def _own_document(path: Path) -> str | None:
    with tifffile.TiffFile(path) as file:
        return file.ome_metadata


def _metadata_file(path: Path, document: str) -> Path | None:
    pointer = ElementTree.fromstring(document).find("{*}BinaryOnly")
    return None if pointer is None else path.parent / pointer.attrib["MetadataFile"]


def external_document(path: Path) -> str | None:
    """The OME-XML of a TIFF that only names the file which has it: a companion, or a TIFF."""
    if not (own := _own_document(path)) or not (holder := _metadata_file(path, own)):
        return None
    if not holder.is_file():
        raise FileError(f"its metadata are in {holder.name}, which is missing")
    is_tiff = holder.suffix.lower() in (".tif", ".tiff")
    root = ElementTree.fromstring(
        _own_document(holder) or "" if is_tiff else holder.read_bytes()
    )
    # tifffile takes the planes with the document's own UUID from the file that it was given.
    root.set("UUID", ElementTree.fromstring(own).get("UUID", ""))
    return ElementTree.tostring(root, "unicode")


def other_files(path: Path) -> list[Path]:
    """Those that hold the metadata of an OME-TIFF, or more of its planes."""
    if not (own := _own_document(path)):
        return []
    root = ElementTree.fromstring(external_document(path) or own)
    names = (x.get("FileName") for x in root.iterfind(".//{*}TiffData/{*}UUID"))
    files = [_metadata_file(path, own), *(path.parent / x for x in names if x)]
    return [x for x in dict.fromkeys(files) if x is not None and x != path]
