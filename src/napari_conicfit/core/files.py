"""What all readers and writers share: errors, limits and atomic writes."""

import atexit
import errno
import os
import platform
import re
import shutil
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from math import prod
from pathlib import Path
from typing import Any
from uuid import uuid4
from zipfile import ZipFile

from .file_types import other_kind

PathLike = str | os.PathLike[str]
FolderTest = Callable[[Path], bool]

GIB = 2**30
MOST_IN_MEMORY = 64 * GIB  # of voxels, once decoded
MOST_LAZY = 16 * 2**40
MOST_CHUNK = 8 * GIB
MOST_TEXT = 4 * GIB
_OF_THE_DISK = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EROFS)
_SCRATCH = ".conicfit-"
_LONGEST_SAVE = 7 * 24 * 3600  # seconds
DEFLATE_RATIO = 1040  # no gzip or PNG stream expands by more


class FileError(ValueError):
    """A file cannot be read. The message is one line, and begins with its name."""


class NoPointsError(FileError):
    """A table has its header, and no rows."""


class ColourError(FileError):
    """A file holds a colour image where labels are wanted."""


@contextmanager
def reading(path: PathLike, kind: str, by_ending: bool = True) -> Iterator[Path]:
    """Turn whatever a parser raises into a `FileError`.

    If the kind was chosen `by_ending`, a file of another kind is told to change that.
    """

    def misnamed() -> str | None:
        return other_kind(Path(path)) if by_ending else None

    try:
        if not os.path.exists(path):
            raise FileError("there is no such file")
        if os.path.isfile(path) and not os.path.getsize(path):
            raise FileError("the file is empty")
        yield Path(path)
    except FileError as error:
        raise type(error)(f"{path}: {misnamed() or one_line(error)}") from None
    except MemoryError:
        raise FileError(
            f"{path}: it does not fit in memory; convert it to OME-Zarr"
        ) from None
    except (PermissionError, IsADirectoryError) as error:
        raise FileError(f"{path}: {error.strerror}") from error
    except Exception as error:  # each library fails in its own ways on damaged input
        cause = f"truncated, damaged or not {kind} ({one_line(error)[:200]})"
        raise FileError(f"{path}: {misnamed() or cause}") from error


def require(package: str, purpose: str) -> Any:
    """A library of the extra `formats`."""
    try:
        return import_module(package)
    except ImportError:
        raise FileError(
            f"{purpose} needs another package: pip install {package}"
        ) from None


def check_archive(archive: ZipFile, most: int) -> None:
    """Refuse an archive whose members claim more than the limit. None gives more."""
    check_size(
        [sum(member.file_size for member in archive.infolist())],
        1,
        most=most,
        of="bytes",
    )


def one_line(error: BaseException) -> str:
    """An error's message without line breaks."""
    return " ".join(str(error).split()) or type(error).__name__


def check_size(
    shape: Sequence[int],
    itemsize: int,
    held: float = float("inf"),
    most: int = MOST_IN_MEMORY,
    of: str = "voxels",
) -> None:
    """Refuse a header that claims more than the limit, or than the file can hold."""
    claimed = prod(map(int, shape)) * itemsize
    text = " x ".join(map(str, shape))
    if min(shape, default=0) < 0:
        raise FileError(f"the header claims the impossible size {text}")
    if claimed > most:
        raise FileError(
            f"the header claims {text} {of}, {claimed / GIB:,.0f} GiB, which is more "
            f"than the limit of {most // GIB:,} GiB"
        )
    if claimed > held:
        raise FileError(f"the file is truncated: it is too short for its {text} voxels")


def is_store(folder: Path) -> bool:
    """Whether a folder is a zarr store that is named so."""
    marks = ("zarr.json", ".zgroup", ".zarray")
    is_marked = any((folder / name).exists() for name in marks)
    return is_marked and folder.suffix == ".zarr"


def check_target(
    path: PathLike, overwrite: bool, is_replaceable: FolderTest = is_store
) -> Path:
    """Refuse a path that cannot be written, or may not be replaced. Few folders may."""
    target = Path(path)
    if os.path.lexists(target) and not overwrite:
        raise FileExistsError(
            f"{path} exists. Choose another name, or allow overwriting."
        )
    if target.is_dir() and not is_replaceable(target):
        advice = (
            "Give the name of a file."
            if is_replaceable is is_store
            else "It holds other files."
        )
        raise IsADirectoryError(f"{path} is a folder. {advice}")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist.")
    return target


def check_access(path: PathLike) -> None:
    """Refuse a path where no file can be made, by making one."""
    target = Path(path).resolve()
    if target.is_file() or target.is_dir() or not target.exists():
        try:
            (folder := _scratch_folder(target)).mkdir()
            try:
                (folder / target.name).touch()
            finally:
                shutil.rmtree(folder)
        except OSError as error:
            raise OSError(f"{path} cannot be written: {error.strerror}") from None


def _scratch_folder(target: Path) -> Path:
    return scratch_folder_in(target.parent)


def scratch_folder_in(folder: Path) -> Path:
    """A free, hidden name that says whose it is. Those of processes that were killed go."""
    machine = zlib.crc32(platform.node().encode())
    with suppress(OSError):
        for left in folder.glob(f"{_SCRATCH}*"):
            # One with an old file in it may hold the only copy of that.
            if _is_abandoned(left, machine) and not any(left.glob("old-*")):
                shutil.rmtree(left, ignore_errors=True)
    return folder / f"{_SCRATCH}{uuid4().hex[:12]}-{machine}-{os.getpid()}"


def _is_abandoned(scratch: Path, machine: int) -> bool:
    """Whether its process has ended or, if that cannot be known here, it is very old."""
    import psutil

    match = re.fullmatch(rf"{_SCRATCH}[0-9a-f]{{12}}(?:-(\d+)-(\d+))?", scratch.name)
    if match and match[1] == str(machine):
        return not psutil.pid_exists(int(match[2]))
    return bool(match) and time.time() - scratch.stat().st_mtime > _LONGEST_SAVE


def move_to_new(source: Path, target: Path) -> None:
    """Give a file or folder a name that is free. Of two writers at once, one is refused."""
    try:
        if source.is_dir():
            source.rename(target)  # which replaces no folder that holds anything
            return
        try:
            os.link(source, target)
        except OSError:  # the name is taken, or this disk has no hard links
            target.touch(exist_ok=False)
            source.replace(target)
        else:
            source.unlink()
    except OSError:
        check_target(target, False)
        raise


@contextmanager
def writing(
    path: PathLike, overwrite: bool, is_replaceable: FolderTest = is_store
) -> Iterator[Path]:
    """A scratch path that takes the place of `path` only once it is written whole."""
    target = check_target(path, overwrite, is_replaceable).resolve()
    if target.exists() and not (target.is_file() or target.is_dir()):
        yield target  # a device or a pipe, which a rename would destroy
        return
    folder = _scratch_folder(target)
    scratch = folder / target.name
    replaced = folder / f"old-{uuid4().hex[:8]}"
    try:
        folder.mkdir()
        yield scratch
        check_target(path, overwrite, is_replaceable)
        if scratch.is_file():
            with scratch.open("r+b") as file:
                os.fsync(file.fileno())
        if not overwrite:
            move_to_new(scratch, target)
            return
        if target.is_dir() or (target.exists() and scratch.is_dir()):
            target.rename(replaced)  # no rename replaces a folder
        elif target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except BaseException as error:
        if isinstance(error, OSError) and error.errno in _OF_THE_DISK:
            error.filename = str(path)
            del error.filename2
        if replaced.exists() and not target.exists():
            replaced.rename(target)
        # Threads that are still writing may make the folder again.
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        raise
    finally:
        if target.exists() or not replaced.exists():  # never the only copy
            shutil.rmtree(folder, ignore_errors=True)
