"""A ZIP archive of arrays with an index in JSON, as projects and examples are.

The names of its members are only looked up in it, and none is ever extracted.
"""

import json
import zlib
from itertools import chain
from math import prod
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

import numpy as np

from .arrays import Array, slabs
from .files import GIB, FileError

READ_BYTES = 2**18  # from the archive at a time, which the processor's cache holds
SAMPLE_BYTES = 2**16
MOST_INDEX_BYTES = 2**28  # as JSON takes many times its size in memory
# Noise and measured numbers hardly shrink, and deflating them would take most of the time.
WORTH_DEFLATING = 0.4


class ArchiveFormat(NamedTuple):
    """What tells one kind of archive from another, and how large it may be once unpacked."""

    name: str  # the "format" in its index
    kind: str  # as the user calls it
    version: int  # the one that is written; all up to it are read
    index_name: str
    most_bytes: int

    def refusal(self, total: int, index: int = 0) -> str:
        """Why one of so many bytes, and so many in its index, is too large; else empty."""
        if total <= self.most_bytes and index <= MOST_INDEX_BYTES:
            return ""
        return (
            f"it unpacks to {total / GIB:,.2f} GiB, which is past the limit of "
            f"{self.most_bytes // GIB} GiB, with {MOST_INDEX_BYTES // 2**20} MiB for "
            f"{self.index_name}"
        )

    def refusal_of(self, archive: ZipFile) -> str:
        """The `refusal` of an archive, by the sizes that it states. No member gives more."""
        total = sum(member.file_size for member in archive.infolist())
        return self.refusal(total, archive.getinfo(self.index_name).file_size)


class ArchiveWriter:
    """Adds members to an archive, and gives their names."""

    def __init__(self, archive: ZipFile, form: ArchiveFormat) -> None:
        self._archive = archive
        self._form = form

    def add_index(self, contents: dict[str, Any]) -> None:
        """Add the index, which is the last member."""
        index = {"format": self._form.name, "version": self._form.version} | contents
        text = json.dumps(index, allow_nan=False)
        self._archive.writestr(self._form.index_name, text, ZIP_DEFLATED)

    def add_file(self, data: bytes, ending: str) -> str:
        """Add bytes that are compressed already."""
        name = f"files/{len(self._archive.filelist)}{ending}"
        self._archive.writestr(name, data, ZIP_STORED)
        return name

    def add_array(self, array: Any, folder: str = "arrays") -> str:
        """Add any array as an .npy file. A lazy one is never in memory as a whole."""
        name = f"{folder}/{len(self._archive.filelist)}.npy"
        pieces = (slab.view(np.uint8) for slab in slabs(array))
        first = next(pieces, np.empty(0, np.uint8))
        sample = first[len(first) // 2 :][:SAMPLE_BYTES]
        shrinks = len(zlib.compress(sample.data, 1)) < WORTH_DEFLATING * len(sample)
        self._archive.compression = ZIP_DEFLATED if shrinks else ZIP_STORED
        header = {
            "descr": np.lib.format.dtype_to_descr(
                np.dtype(array.dtype).newbyteorder("=")
            ),
            "fortran_order": False,
            "shape": tuple(map(int, array.shape)),
        }
        with self._archive.open(name, "w", force_zip64=True) as member:
            np.lib.format.write_array_header_1_0(member, header)
            for piece in chain([first], pieces):
                member.write(piece.data)
        return name


class ArchiveReader:
    """Reads each member at most once, so that no more is unpacked than the archive states.

    Call it within `files.reading`. Its attribute `index` is of a version that can be read.
    """

    def __init__(self, archive: ZipFile, form: ArchiveFormat) -> None:
        self._archive = archive
        self._unread = {info.filename: info for info in archive.infolist()}
        if form.index_name not in self._unread:
            raise FileError(f"it is no {form.kind}: it has no {form.index_name}")
        if cause := form.refusal_of(archive):
            raise FileError(cause)
        self.index = index = json.loads(self.read_file(form.index_name))
        if not isinstance(index, dict) or index.get("format") != form.name:
            raise FileError(f"it is no {form.kind} of napari-conicfit")
        if index["version"] not in range(1, form.version + 1):
            raise FileError(
                f"it has version {index['version']} of the format, and this release reads up "
                f"to {form.version}; upgrade napari-conicfit"
            )

    def _take(self, name: str) -> ZipInfo:
        if name not in self._unread:
            raise FileError(f"it is damaged: {name!r} is missing, or is used twice")
        return self._unread.pop(name)

    def read_file(self, name: str) -> bytes:
        """The bytes of a member."""
        return self._archive.read(self._take(name))

    def read_array(self, name: str) -> Array:
        """The array in an .npy member. Reading it to its end checks its CRC."""
        info = self._take(name)
        with self._archive.open(info) as member:
            np.lib.format.read_magic(member)
            shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(member)
            if dtype.hasobject:
                raise FileError(
                    f"it is damaged: {name} holds a pickle, which is never read"
                )
            if member.tell() + prod(shape) * dtype.itemsize != info.file_size:
                raise FileError(
                    f"it is damaged: {name} is not of the size that it states"
                )
            array = np.empty(prod(shape), dtype)
            raw = array.view(np.uint8)
            for start in range(0, len(raw), READ_BYTES):
                raw[start : start + READ_BYTES] = np.frombuffer(
                    member.read(READ_BYTES), "u1"
                )
        return array.reshape(shape, order="F" if is_fortran else "C")
