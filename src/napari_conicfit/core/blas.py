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


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _Limit(threading.Thread):
    """Holds the limit until it is `released`.

    threadpoolctl lets only the thread that has set a limit lift it, and the first of our
    callers to enter need not be the last to leave.
    """

    def __init__(self) -> None:
        super().__init__(name="conicfit-blas", daemon=True)
        self.in_force = threading.Event()
        self.released = threading.Event()

    def run(self) -> None:
        try:
            with _controller().limit(limits=1, user_api="blas"):
                self.in_force.set()
                self.released.wait()
        finally:
            self.in_force.set()


_LOCK = threading.Lock()
_HOLDERS: list[_Limit] = []  # the same one, once for each caller


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, and ends when the last thread leaves this."""
    with _LOCK:
        limit = _HOLDERS[0] if _HOLDERS else _Limit()
        if not _HOLDERS:
            limit.start()
            limit.in_force.wait()
        _HOLDERS.append(limit)
    try:
        yield
    finally:
        with _LOCK:
            _HOLDERS.pop()
            if not _HOLDERS:
                limit.released.set()
                limit.join()
