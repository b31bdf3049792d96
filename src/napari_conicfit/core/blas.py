"""Keeps NumPy's linear algebra library to one thread for a while.

After each product of some size, OpenBLAS lets its other threads spin for tens of
milliseconds. Our products are too small to gain from them, and our own threads then lack
those cores.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_LOCK = threading.Lock()
_LIMITS: list[Any] = []  # an entry for each caller; the first has the limit to restore


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, and ends when the last thread leaves this."""
    with _LOCK:
        _LIMITS.append(
            None if _LIMITS else _controller().limit(limits=1, user_api="blas")
        )
    try:
        yield
    finally:
        with _LOCK:
            if (limit := _LIMITS.pop()) is not None:
                limit.restore_original_limits()
