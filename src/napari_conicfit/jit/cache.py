"""Compiled kernels on disk, valid for as long as all of their source is unchanged.

numba's own cache watches only the file that defines a kernel, so it would keep a kernel
whose helper, in another file, has changed. It also takes code with bounds checks for code
without, and shares one index between processes that may write it at once. Here each
compiled signature is one file, whose name says what it was made from.
"""

import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba
import numpy as np
import xxhash
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_RELATIVE_IMPORT = re.compile(
    r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE
)


_CHECKSUM_BYTES = 8


def _checksum(content: bytes) -> bytes:
    return xxhash.xxh3_64_digest(content)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


@cache
def _read_module(path: Path) -> tuple[str, list[Path]]:
    """The digest of a source file, and the files that it imports from its own package."""
    source = path.read_bytes()
    candidates = []
    for dots, module, names in _RELATIVE_IMPORT.findall(source.decode()):
        target = path.parents[len(dots) - 1].joinpath(*module.split("."))
        candidates += [target.with_suffix(".py"), target / "__init__.py"]
        if target.is_dir():
            candidates += [target / f"{name}.py" for name in re.findall(r"\w+", names)]
    return _digest(source), [file for file in candidates if file.is_file()]


@cache
def source_digest(path: Path) -> str:
    """A digest of a module and of all that it imports, directly or not, from its package."""
    digests: dict[Path, str] = {}
    pending = [path]
    while pending:
        if (file := pending.pop()) not in digests:
            digests[file], imported = _read_module(file)
            pending += imported
    return _digest(" ".join(sorted(digests.values())).encode())


class _KernelFiles:
    """The files of one kernel, with the interface of numba's `IndexDataCacheFile`."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        source = Path(function.__code__.co_filename)
        self._folder = folder
        self._name = f"{source.stem}.{function.__name__.strip('<>')}"
        self._current = f"{self._name}.{source_digest(source)}"

    def path(self, key: object) -> Path:
        """The file for numba's key, which holds the signature and the processor."""
        versions = sys.version, numba.__version__, np.__version__
        build = repr((key, versions, bool(numba.config.BOUNDSCHECK)))
        return self._folder / f"{self._current}.{_digest(build.encode())}.nbc"

    def load(self, key: object) -> Any:
        """The compiled code, or None if it is missing or damaged."""
        try:
            content = self.path(key).read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        # Damaged machine code would crash the process, so it is never loaded.
        return pickle.loads(code) if checksum == _checksum(code) else None

    def save(self, key: object, code: Any) -> None:
        """Write the code whole, and delete what was compiled from an earlier source."""
        scratch = self._folder / f"{self._name}.{uuid4().hex}.tmp"
        with suppress(OSError):  # on a full disk the kernel works, and is not kept
            try:
                content = dumps(code)
                scratch.write_bytes(_checksum(content) + content)
                scratch.replace(self.path(key))
            finally:
                scratch.unlink(missing_ok=True)
            for file in self._folder.glob(f"{self._name}.*.nbc"):
                if not file.name.startswith(self._current):
                    file.unlink()


class KernelCache(FunctionCache):
    """The cache of one kernel, in the folder that numba chooses.

    Raises RuntimeError if neither the install folder nor the user's cache is writable.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        for name in ("_cache_file", "_index_key"):
            getattr(self, name)  # which raises if numba's cache is not as this expects
        self._cache_file = _KernelFiles(Path(self.cache_path), function)

    def holds(self, signature: tuple[Any, ...], context: Any) -> bool:
        """Whether a signature is compiled. Unlike loading it, this does not start numba."""
        return self._cache_file.path(
            self._index_key(signature, context.codegen())
        ).exists()
