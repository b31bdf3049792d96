"""The one way in which kernels are compiled.

With NUMBA_DISABLE_JIT=1 they run as Python, and with NUMBA_BOUNDSCHECK=1 they check every
index.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import update_wrapper
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

# Compiled code has its own rules for integers, and checks its arguments itself.
R = TypeVar("R")

# Python beats a compile on this many times a `deferred` kernel's size. It gets so many seconds.
WORTH_WAITING, PATIENCE = 10, 2.0

_THREAD = threading.local()
_OPTIONS = {
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    # Sums may be reordered, which lets them vectorise. NaN and infinity keep
    # their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
}


def kernel(function: Callable[..., R]) -> Callable[..., R]:
    """Compile on first call, and cache on disk wherever a folder is writable.

    Kernels share no state and start no threads, so any thread may call them.

    A named tuple takes a microsecond longer to pass than a plain one. So the kernels of
    a single fit to points unpack their records by position, and are given `record[:]`.
    """
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # as compiled code is silent
    try:
        # numba's cache does not tell checked code from unchecked.
        cache = not numba.config.BOUNDSCHECK
        return numba.njit(cache=cache, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return numba.njit(nogil=True, **_OPTIONS)(function)


class Deferred:
    """A kernel that answers its first small calls as Python, so that nobody waits for it.

    That is only while it is not in the cache. With `prefer_python`, the smallest calls also
    spare the half second in which numba starts.
    """

    calls_in_python, prefer_python = 12, False

    def __init__(self, function: Callable[..., Any], most: int) -> None:
        self._compiled, self._most, self._calls = kernel(function), most, 0
        self._plain = np.errstate(all="ignore")(function)
        self._seconds = 0.0
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        if self._calls < self.calls_in_python and not getattr(
            _THREAD, "compiles", False
        ):
            self._calls, share = self._calls + 1, _size(arguments) / self._most
            if (self.prefer_python and share < 0.5) or (
                share <= WORTH_WAITING and not self._cached()
            ):
                start = perf_counter()
                result = self._plain(*arguments)
                self._seconds += perf_counter() - start
                if self._seconds > PATIENCE:
                    self._calls = self.calls_in_python
                return result
            self._calls = self.calls_in_python
        return self._compiled(*arguments)

    def _cached(self) -> bool:
        if getattr(self._compiled, "signatures", True):
            return True
        folder, code = self._compiled.stats.cache_path, self._plain.__wrapped__.__code__  # type: ignore[attr-defined]
        pattern = f"{Path(code.co_filename).stem}.{code.co_name}-*.nbi"
        return folder is not None and any(Path(folder).glob(pattern))


def _size(value: Any) -> int:
    return (
        sum(map(_size, value))
        if isinstance(value, tuple)
        else getattr(value, "size", 1)
    )


def deferred(most: int) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """A `kernel` of a first answer, which Python runs in about 0.1 s on `most` numbers."""
    return lambda function: Deferred(function, most)


@contextmanager
def compiling() -> Iterator[None]:
    """Within this, the calling thread compiles every kernel that it calls."""
    _THREAD.compiles = True
    try:
        yield
    finally:
        _THREAD.compiles = False


def helper(function: Callable[..., R]) -> Callable[..., R]:
    """Compile as part of the kernels that call it. From Python it runs as written.

    It counts no references, which would cost more than its arithmetic. So it can neither
    make an array nor return one; see `allocating`.

    numba optimises a helper again at every level of calls above it, and once more
    for each constant passed to it. Shallow calls keep the first run short.
    """
    return register_jitable(_nrt=False, **_OPTIONS)(function)


def allocating(function: Callable[..., R]) -> Callable[..., R]:
    """A `helper` that makes arrays."""
    return register_jitable(**_OPTIONS)(function)


def inlined(function: Callable[..., R]) -> Callable[..., R]:
    """A `helper` for an innermost loop, where even a call would cost too much."""
    return register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)


def pasted(function: Callable[..., R]) -> Callable[..., R]:
    """A helper that numba copies into its caller, so that its loops see the caller's constants.

    By the time that LLVM inlines one, it has prepared them for any number of turns.
    """
    return register_jitable(inline="always", **_OPTIONS)(function)
