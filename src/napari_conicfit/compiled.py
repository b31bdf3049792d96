"""The one way in which kernels are compiled.

With NUMBA_DISABLE_JIT=1 they run as Python, and with NUMBA_BOUNDSCHECK=1 they check every
index.
"""

from collections.abc import Callable
from typing import TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

# Compiled code has its own rules for integers, and checks its arguments itself.
R = TypeVar("R")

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


def helper(function: Callable[..., R]) -> Callable[..., R]:
    """Compile as part of the kernels that call it. From Python it runs as written.

    numba optimises a helper again at every level of calls above it, and once more
    for each constant passed to it. Shallow calls keep the first run short.
    """
    return register_jitable(**_OPTIONS)(function)


def inlined(function: Callable[..., R]) -> Callable[..., R]:
    """A `helper` for an innermost loop, where even a call would cost too much."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)
