"""What all readers and writers share: errors, limits and atomic writes."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import prod
from pathlib import Path
from uuid import uuid4

PathLike = str | os.PathLike[str]

GIB = 2**30
MOST_IN_MEMORY = 64 * GIB  # of voxels, once decoded
MOST_LAZY = 16 * 2**40
MOST_CHUNK = 8 * GIB
MOST_TEXT = 4 * GIB
DEFLATE_RATIO = 1040  # no gzip or PNG stream expands by more


class FileError(ValueError):
    """A file cannot be read. The message is one line, and begins with its name."""


@contextmanager
def reading(path: PathLike, kind: str) -> Iterator[Path]:
    """Turn whatever a parser raises into a `FileError`."""
    try:
        if not os.path.exists(path):
            raise FileError("there is no such file")
        if os.path.isfile(path) and not os.path.getsize(path):
            raise FileError("the file is empty")
        yield Path(path)
    except FileError as error:
        raise FileError(f"{path}: {one_line(error)}") from None
    except MemoryError:
        raise FileError(
            f"{path}: it does not fit in memory; convert it to OME-Zarr"
        ) from None
    except (PermissionError, IsADirectoryError) as error:
        raise FileError(f"{path}: {error.strerror}") from error
    except Exception as error:  # each library fails in its own ways on damaged input
        cause = one_line(error)[:200]
        raise FileError(
            f"{path}: truncated, damaged or not {kind} ({cause})"
        ) from error


def one_line(error: BaseException) -> str:
    """An error's message without line breaks."""
    return " ".join(str(error).split()) or type(error).__name__


def check_size(
    shape: Sequence[int],
    itemsize: int,
    held: float = float("inf"),
    most: int = MOST_IN_MEMORY,
) -> None:
    """Refuse a header that claims more than the limit, or than the file can hold."""
    claimed, text = prod(map(int, shape)) * itemsize, " x ".join(map(str, shape))
    if min(shape, default=0) < 0:
        raise FileError(f"the header claims the impossible size {text}")
    if claimed > most:
        raise FileError(
            f"the header claims {text} voxels, {claimed / GIB:,.0f} GiB, which is more "
            f"than the limit of {most // GIB:,} GiB"
        )
    if claimed > held:
        raise FileError(f"the file is truncated: it is too short for its {text} voxels")


def check_target(path: PathLike, overwrite: bool) -> Path:
    """Refuse a path that cannot be written, or may not be replaced."""
    target = Path(path)
    if os.path.lexists(target) and not overwrite:
        raise FileExistsError(
            f"{path} exists. Choose another name, or allow overwriting."
        )
    is_store = any(
        (target / name).exists() for name in ("zarr.json", ".zgroup", ".zarray")
    )
    if target.is_dir() and not (is_store and target.suffix == ".zarr"):
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist.")
    return target


@contextmanager
def writing(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """A scratch path that takes the place of `path` only once it is written whole."""
    target = check_target(path, overwrite).resolve()
    if target.exists() and not (target.is_file() or target.is_dir()):
        yield target  # a device or a pipe, which a rename would destroy
        return
    folder = target.with_name(f".conicfit-{uuid4().hex[:12]}")
    folder.mkdir()
    try:
        scratch = folder / target.name
        yield scratch
        check_target(path, overwrite)
        if scratch.is_file():
            with scratch.open("r+b") as file:
                os.fsync(file.fileno())
        if target.is_dir():
            target.rename(folder / "replaced")
        elif target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    finally:
        shutil.rmtree(folder)
