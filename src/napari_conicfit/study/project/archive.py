"""A project as an archive, format version 3. docs/projects.md describes it."""

import io
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from ...core.archive import ArchiveFormat, ArchiveReader, ArchiveWriter
from ...core.files import GIB, FileError, PathLike, writing
from .migration import from_version_1
from .places import ENDING
from .values import decode, encode

PROJECT = ArchiveFormat(
    "napari-conicfit project", "project", 3, "project.json", 16 * GIB
)
IN_FOLDER = f"project{ENDING}"  # the name of the one that Save to Folder writes


def check_room(byte_count: int, path: PathLike) -> None:
    """Refuse to save so many bytes of voxels as could not be opened again."""
    _refuse(PROJECT.refusal(byte_count), path)


def _refuse(cause: str, path: PathLike) -> None:
    if cause:
        raise FileError(
            f"{path} was not saved: {cause}. Save the largest images as files of their own, "
            "and open those."
        )


def write_project(contents: dict[str, Any], path: PathLike, overwrite: bool) -> None:
    """Write a file that appears whole or not at all, and that `read_project` would take."""
    with (
        writing(path, overwrite) as scratch,
        ZipFile(scratch, "w", compresslevel=1) as archive,
    ):
        writer = ArchiveWriter(archive, PROJECT)
        writer.add_index(encode(contents, writer))
        _refuse(PROJECT.refusal_of(archive), path)


def read_project(path: Path, only: str | None = None) -> dict[str, Any]:
    """The contents of a project, or `only` one entry. Call it within `files.reading`."""
    with ZipFile(path) as archive:
        reader = ArchiveReader(archive, PROJECT)
        if only is not None:
            return decode({only: reader.index.get(only)}, reader)
        contents = decode(reader.index, reader)
    return from_version_1(contents) if contents["version"] == 1 else contents


def packed(contents: dict[str, Any]) -> bytes:
    """A part of a project, as an archive of the same format."""
    file = io.BytesIO()
    with ZipFile(file, "w", compresslevel=1) as archive:
        writer = ArchiveWriter(archive, PROJECT)
        writer.add_index(encode(contents, writer))
    return file.getvalue()


def unpacked(data: bytes) -> dict[str, Any]:
    """What `packed` was given."""
    with ZipFile(io.BytesIO(data)) as archive:
        reader = ArchiveReader(archive, PROJECT)
        return decode(reader.index, reader)
