"""A project as a ZIP archive with an index, format version 1. docs/projects.md describes it."""

import json
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from ...core.files import GIB, FileError, PathLike, writing
from .members import MemberReader, MemberWriter
from .values import decode, encode

FORMAT = "napari-conicfit project"
VERSION = 1
ENDING = ".conicfit"
IN_FOLDER = f"project{ENDING}"  # the name of the one that Save to Folder writes
INDEX = "project.json"
# Once unpacked. JSON takes many times its size in memory.
MOST_BYTES = 16 * GIB
MOST_INDEX_BYTES = 2**28


def _check_size(archive: ZipFile) -> None:
    total = sum(member.file_size for member in archive.infolist())
    if total > MOST_BYTES or archive.getinfo(INDEX).file_size > MOST_INDEX_BYTES:
        raise FileError(
            f"it unpacks to {total / GIB:,.2f} GiB, which is past the limit of "
            f"{MOST_BYTES // GIB} GiB, with {MOST_INDEX_BYTES // 2**20} MiB for {INDEX}"
        )


def write_project(contents: dict[str, Any], path: PathLike, overwrite: bool) -> None:
    """Write a file that appears whole or not at all, and that `read_project` would take."""
    with (
        writing(path, overwrite) as scratch,
        ZipFile(scratch, "w", compresslevel=1) as archive,
    ):
        index = {"format": FORMAT, "version": VERSION} | encode(
            contents, MemberWriter(archive)
        )
        archive.writestr(INDEX, json.dumps(index, allow_nan=False), ZIP_DEFLATED)
        try:
            _check_size(archive)
        except FileError as error:
            raise FileError(
                f"{path} was not saved: {error}. Save the largest images as files of their "
                "own, and open those."
            ) from None


def read_project(path: Path, only: str | None = None) -> dict[str, Any]:
    """The contents of a project, or `only` one entry. Call it within `files.reading`."""
    with ZipFile(path) as archive:
        if INDEX not in archive.namelist():
            raise FileError(f"it is no project: it has no {INDEX}")
        _check_size(archive)
        members = MemberReader(archive)
        index = json.loads(members.read_file(INDEX))
        if not isinstance(index, dict) or index.get("format") != FORMAT:
            raise FileError("it is no project of napari-conicfit")
        if index["version"] != VERSION:
            raise FileError(
                f"it is newer than this release: it has version {index['version']} of the "
                f"format, and this release reads up to {VERSION}; upgrade napari-conicfit"
            )
        return decode(index if only is None else {only: index.get(only)}, members)
