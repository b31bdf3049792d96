"""When a kernel that is not compiled answers with its fallback; see `dispatcher`."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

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


def is_waiting_for_compiler() -> bool:
    """Whether this thread is within `waiting_for_compiler`."""
    return getattr(_THREAD, "waits", False)


@contextmanager
def waiting_for_compiler() -> Iterator[None]:
    """Within this, the calling thread has each kernel compiled, and waits for it."""
    _THREAD.waits = True
    try:
        yield
    finally:
        _THREAD.waits = False
