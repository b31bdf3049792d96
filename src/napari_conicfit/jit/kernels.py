"""The decorators that compile kernels, which Python calls, and the helpers that they call.

With NUMBA_DISABLE_JIT=1 they run as Python, and with NUMBA_BOUNDSCHECK=1 they check every
index. `tests/jit/test_fallbacks.py` holds each fallback equal to its compiled kernel.
"""

from collections.abc import Callable
from typing import TypeVar

import numba
import numpy as np
from numba.extending import overload, register_jitable

from .lanes import WHOLE_BATCH

# Compiled code has its own rules for integers, and checks its arguments itself.
R = TypeVar("R")

# On so many numbers, the loops over points take Python about a second.
MOST_VALUES_IN_PYTHON = 30_000

_OPTIONS = {
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    # Sums may be reordered, which lets them vectorise. NaN and infinity keep
    # their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
}


def _compile(
    function: Callable[..., R],
    fallback: Callable[..., R] | None = None,
    most_values: float = np.inf,
) -> Callable[..., R]:
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # as compiled code is silent
    options = {"nopython": True, "nogil": True, **_OPTIONS}
    try:
        from .dispatcher import Kernel

        return Kernel(function, options, fallback, most_values)
    except (ImportError, AttributeError, TypeError):
        # `Kernel` rests on private parts of numba, and these have changed. numba's own cache
        # could keep a kernel whose helper has changed, so each process compiles for itself.
        return numba.njit(nogil=True, **_OPTIONS)(function)


def kernel(function: Callable[..., R]) -> Callable[..., R]:
    """Compile a function that Python calls. Its first call waits for the compiler.

    Kernels release the GIL, share no state and start no threads, so any thread may call them.

    A named tuple takes a microsecond to pass, and a new array as long to return. So the
    kernels of a direct fit to points take arrays one by one, and fill in their results.
    """
    return _compile(function)


def kernel_or_lanes(function: Callable[..., R]) -> Callable[..., R]:
    """A `kernel` that takes `wide` first, and has an object in each lane.

    Until it is compiled, the same source runs with NumPy arrays as its lanes.
    """
    return _compile(function, lambda _, *arguments: function(WHOLE_BATCH, *arguments))


def kernel_or_python(function: Callable[..., R]) -> Callable[..., R]:
    """A `kernel` that runs as Python until it is compiled, if its input is small."""
    return _compile(function, function, MOST_VALUES_IN_PYTHON)


def kernel_or_python_up_to(
    most_values: int,
) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """A `kernel_or_python` that does less for each number of its input."""
    return lambda function: _compile(function, function, most_values)


def kernel_or_python_at_any_size(function: Callable[..., R]) -> Callable[..., R]:
    """A `kernel` that runs as Python until it is compiled, as it does little for its input."""
    return _compile(function, function)


def kernel_or(
    numpy_form: Callable[..., R],
) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """A `kernel` for which a NumPy function answers until it is compiled."""
    return lambda function: _compile(function, numpy_form)


def helper_or(
    numpy_form: Callable[..., R],
) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """An `allocating` helper, for which Python calls a NumPy function instead."""

    def register(function: Callable[..., R]) -> Callable[..., R]:
        if numba.config.DISABLE_JIT:
            return function
        overload(numpy_form, jit_options=_OPTIONS, strict=False)(lambda *_: function)
        return numpy_form

    return register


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


def force_inlined(function: Callable[..., R]) -> Callable[..., R]:
    """A `helper` for an innermost loop, where even a call would cost too much."""
    return register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)


def source_inlined(function: Callable[..., R]) -> Callable[..., R]:
    """A helper that numba copies into its caller, so that its loops see the caller's constants.

    By the time that LLVM inlines one, it has prepared them for any number of turns.
    """
    return register_jitable(inline="always", **_OPTIONS)(function)
