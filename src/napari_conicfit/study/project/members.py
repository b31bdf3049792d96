"""The arrays and files in a project's ZIP archive. Their names are only looked up in it."""

import zlib
from collections.abc import Iterator
from itertools import chain
from math import prod
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

import numpy as np

from ...core.arrays import Array, read_box
from ...core.files import FileError

SLAB_BYTES = 2**24  # an array is written in pieces of about this size
READ_BYTES = 2**18  # from the archive at a time, which the processor's cache holds
SAMPLE_BYTES = 2**16
# Noise and measured numbers hardly shrink, and deflating them would take most of the time.
WORTH_DEFLATING = 0.4


def slabs(array: Any) -> Iterator[Array]:
    """The values of any array in C order, piece by piece, with the bytes in native order."""
    dtype = np.dtype(array.dtype).newbyteorder("=")
    shape = tuple(array.shape)
    if not shape:
        yield np.asarray(array, dtype).reshape(1)
        return
    axis = 0
    while (
        axis < len(shape) - 1 and prod(shape[axis + 1 :]) * dtype.itemsize > SLAB_BYTES
    ):
        axis += 1
    step = max(SLAB_BYTES // max(prod(shape[axis + 1 :]) * dtype.itemsize, 1), 1)
    for outer in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            box = (*(slice(i, i + 1) for i in outer), slice(start, start + step))
            yield np.ascontiguousarray(read_box(array, box), dtype).reshape(-1)


class MemberWriter:
    """Adds members to an archive, and gives their names."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive

    def add_file(self, data: bytes, ending: str) -> str:
        """Add bytes that are compressed already."""
        name = f"files/{len(self._archive.filelist)}{ending}"
        self._archive.writestr(name, data, ZIP_STORED)
        return name

    def add_array(self, array: Any) -> str:
        """Add any array as an .npy file. A lazy one is never in memory as a whole."""
        name = f"arrays/{len(self._archive.filelist)}.npy"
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


class MemberReader:
    """Reads each member at most once, so that no more is unpacked than the archive states."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._unread = {info.filename: info for info in archive.infolist()}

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
                raise FileError(f"{name} holds a pickle, which is never read")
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
