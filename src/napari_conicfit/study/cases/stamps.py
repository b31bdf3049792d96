"""Whether the files of a case are those that its numbers came from.

That goes by their contents, so a study stays done when it is copied to another computer. Sizes
and times only spare the reading.
"""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple, Self

import xxhash

from ...io.api.image_formats import files_of, split_dataset
from ..digests import files_in

# To tell a case's state, files of up to so many bytes are read. Only a run reads larger ones.
MOST_READ_AT_A_GLANCE = 2**28
Stats = tuple[tuple[str, int, int], ...]  # of each file: its path, size and time


class FileStamp(NamedTuple):
    """An image's file or folder, with any others that hold its voxels."""

    size: int
    times: str  # a digest
    contents: str  # a digest
    others: tuple[str, ...]  # from the file's folder

    @classmethod
    def of(cls, path: str) -> Self:
        """The stamp of a file as it is now."""
        file, *rest = map(str, files_of(path))
        others = tuple(os.path.relpath(x, os.path.dirname(file)) for x in rest)
        stats = _stats(path, others)
        return cls(_size(stats), _times(stats), _contents(stats), others)

    def holds(self, path: str, at_a_glance: bool) -> bool:
        """Whether a file has not changed. One that is missing has not: its numbers stay."""
        stats = _stats(path, self.others)
        if not stats or (_size(stats), _times(stats)) == (self.size, self.times):
            return True
        if _size(stats) != self.size or (
            at_a_glance and self.size > MOST_READ_AT_A_GLANCE
        ):
            return False
        return _contents(stats) == self.contents


class Stamp(NamedTuple):
    """What one step of a case was made from."""

    options: str  # a digest of that part of the recipe
    files: tuple[FileStamp, ...]

    @classmethod
    def of(cls, options: str, paths: Sequence[str]) -> Self:
        """Take it before the files are read, so that a change meanwhile is noticed."""
        return cls(options, tuple(map(FileStamp.of, paths)))

    def has_files(self, paths: Sequence[str], at_a_glance: bool = False) -> bool:
        """Whether these files are as they were."""
        return len(paths) == len(self.files) and all(
            stamp.holds(path, at_a_glance)
            for stamp, path in zip(self.files, paths, strict=True)
        )


def _stats(path: str, others: Sequence[str]) -> Stats:
    file = os.fspath(split_dataset(path)[0])
    beside = (os.path.join(os.path.dirname(file), x) for x in others)
    stats = []
    for each in (*files_in(file), *beside):
        with suppress(OSError):
            stat = os.stat(each)
            stats.append((each, stat.st_size, max(stat.st_mtime_ns, stat.st_ctime_ns)))
    return tuple(stats)


def _size(stats: Stats) -> int:
    return sum(size for _, size, _ in stats)


def _times(stats: Stats) -> str:
    return xxhash.xxh3_64_hexdigest(ascii(stats).encode())


@lru_cache(maxsize=2**14)  # the positions of one file share it
def _contents(stats: Stats) -> str:
    digest = xxhash.xxh3_64()
    folder = os.path.commonpath([path for path, *_ in stats]) if stats else ""
    for path, *_ in sorted(stats):
        digest.update(os.fsencode(path[len(folder) :].replace(os.sep, "/")))
        with suppress(OSError), open(path, "rb") as file:
            while block := file.read(2**20):
                digest.update(block)
    return digest.hexdigest()
