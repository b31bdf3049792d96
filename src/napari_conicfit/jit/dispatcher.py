"""What happens when a kernel is called before it is compiled.

Compiling takes seconds, once for each installation. So a kernel may have a fallback in
NumPy or plain Python, which answers while another process compiles the kernel. Calls of
a compiled kernel go straight to it, and never come here.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numba
import numpy as np
from numba.core.registry import CPUDispatcher

from .cache import KernelCache
from .compiler_process import COMPILER

# Fallbacks are 30 to 100 times slower. A process that has spent so many seconds in them
# has much work to do, and ends sooner if it waits for the compiler.
FALLBACK_SECONDS = 4.0
# Loading compiled code starts numba, which takes half a second. On up to so many values
# all fallbacks are done sooner than that.
SMALL_CALL = 100_000


@dataclass
class FallbackPolicy:
    """Whether kernels that are not compiled answer with their fallbacks."""

    enabled: bool = True
    # For a process that does one small job: use them even where the kernel is cached.
    preferred: bool = False
    seconds_left: float = FALLBACK_SECONDS


POLICY = FallbackPolicy()
_THREAD = threading.local()


@contextmanager
def waiting_for_compiler() -> Iterator[None]:
    """Within this, the calling thread has each kernel compiled, and waits for it."""
    _THREAD.waits = True
    try:
        yield
    finally:
        _THREAD.waits = False


def _count_values(argument: Any) -> int:
    if isinstance(argument, tuple):
        return sum(map(_count_values, argument))
    return getattr(argument, "size", 1)


class Kernel(CPUDispatcher):
    """A compiled function, with a `fallback` for calls on at most `most_values` numbers."""

    def __init__(
        self,
        function: Callable[..., Any],
        options: dict[str, Any],
        fallback: Callable[..., Any] | None,
        most_values: float,
    ) -> None:
        super().__init__(function, locals={}, targetoptions=options)
        self.fallback = fallback
        self._most_values = most_values
        with suppress(RuntimeError):  # no folder is writable, so nothing is kept
            self._cache = KernelCache(function)

    def __reduce__(self) -> str:
        return self.__name__  # by name, like a function

    def _compile_for_args(self, *arguments: Any) -> Any:
        """numba calls this for argument types that are new, and then calls the result."""
        signature = tuple(map(numba.typeof, arguments))
        waits = getattr(_THREAD, "waits", False)
        size = _count_values(arguments)
        may_fall_back = self.fallback is not None and POLICY.enabled and not waits
        if may_fall_back and size > self._most_values:
            may_fall_back = False
            POLICY.seconds_left = 0  # such a job is worth compiling for
        time_left = POLICY.seconds_left > 0
        if may_fall_back and POLICY.preferred and time_left and size <= SMALL_CALL:
            return self._run_fallback
        if not isinstance(self._cache, KernelCache):
            if may_fall_back and time_left:
                return self._run_fallback
        elif not self._cache.holds(signature, self.targetctx):
            # A first call always falls back, so that both processes have work to do.
            first_call = not COMPILER.has_request(self, signature)
            if may_fall_back or waits:
                COMPILER.request(self, signature)
            if may_fall_back and (time_left or first_call):
                return self._run_fallback
            COMPILER.wait(self, signature)
        return super()._compile_for_args(*arguments)

    def _run_fallback(self, *arguments: Any) -> Any:
        assert self.fallback is not None
        start = perf_counter()
        with np.errstate(all="ignore"):  # as compiled code is silent
            result = self.fallback(*arguments)
        POLICY.seconds_left -= perf_counter() - start
        return result
