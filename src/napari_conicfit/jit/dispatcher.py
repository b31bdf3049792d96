"""What happens when a kernel is called before it is compiled.

Compiling takes seconds, once for each installation. So a kernel may have a fallback in
NumPy or plain Python, which answers while another process compiles the kernel. Calls of
a compiled kernel go straight to it, and never come here.
"""

from collections.abc import Callable
from contextlib import suppress
from time import perf_counter
from typing import Any

import numba
import numpy as np
from numba.core.registry import CPUDispatcher

from .cache import KernelCache
from .compiler_process import COMPILER
from .policy import POLICY, SMALL_CALL, is_waiting_for_compiler


def _count_values(argument: Any) -> int:
    if isinstance(argument, tuple):
        return sum(map(_count_values, argument))
    return getattr(argument, "size", 1)


class Kernel(CPUDispatcher):
    """A compiled function, with a `fallback` for calls on at most `most_values` numbers."""

    _cache: Any  # numba's, which keeps nothing

    def __init__(
        self,
        function: Callable[..., Any],
        options: dict[str, Any],
        fallback: Callable[..., Any] | None,
        most_values: float,
    ) -> None:
        super().__init__(function, locals={}, targetoptions=options)
        if not hasattr(super(), "_compile_for_args"):
            raise AttributeError("numba's dispatcher has no _compile_for_args")
        self.fallback = fallback
        self._most_values = most_values
        self._no_cache = self._cache
        with suppress(RuntimeError):  # no folder is writable, so nothing is kept
            self._cache = KernelCache(function)

    def __reduce__(self) -> str:
        return self.__name__  # by name, like a function

    def _compile_for_args(self, *arguments: Any) -> Any:
        """numba calls this for argument types that are new, and then calls the result."""
        signature = tuple(map(numba.typeof, arguments))
        waits = is_waiting_for_compiler()
        size = _count_values(arguments)
        may_fall_back = self.fallback is not None and POLICY.enabled and not waits
        if may_fall_back and size > self._most_values:
            may_fall_back = False
            POLICY.seconds_left = 0  # such a job is worth compiling for
        time_left = POLICY.seconds_left > 0
        if may_fall_back and POLICY.preferred and time_left and size <= SMALL_CALL:
            return self._run_fallback
        is_cached = self._is_cached(signature)
        if is_cached is None:
            if may_fall_back and time_left:
                return self._run_fallback
        elif not is_cached:
            # A first call always falls back, so that both processes have work to do.
            first_call = not COMPILER.has_request(self, signature)
            if may_fall_back or waits:
                COMPILER.request(self, signature)
            if may_fall_back and (time_left or first_call):
                return self._run_fallback
            COMPILER.wait(self, signature)
        return super()._compile_for_args(*arguments)

    def _is_cached(self, signature: tuple[Any, ...]) -> bool | None:
        """None if nothing can be kept, also where numba's cache is not as this expects."""
        try:
            if isinstance(self._cache, KernelCache):
                return self._cache.holds(signature, self.targetctx)
        except (AttributeError, TypeError):
            self._cache = self._no_cache
        return None

    def _run_fallback(self, *arguments: Any) -> Any:
        assert self.fallback is not None
        start = perf_counter()
        with np.errstate(all="ignore"):  # as compiled code is silent
            result = self.fallback(*arguments)
        POLICY.seconds_left -= perf_counter() - start
        return result
