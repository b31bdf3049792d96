"""Many small files on all cores. Most of their time is Python's, so threads would not do."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import TypeVar

from ..core.tasks import limit_threads, thread_count

R = TypeVar("R")

SMALL = 2**22  # bytes; a larger file keeps the cores busy by itself
# The files that make up for starting a process: as a copy of this one, or afresh.
WORTH_IT = {"fork": 6, "spawn": 100}


def _is_small(path: str) -> bool:
    return os.path.isfile(path) and os.path.getsize(path) < SMALL


def _settle() -> None:
    """A worker finishes its file whatever the signal, and ends with its parent."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    limit_threads(1)
    threading.Thread(target=_outlive_nobody, daemon=True).start()


def _outlive_nobody() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def shared_out(
    function: Callable[[str], R], paths: Sequence[str]
) -> Iterator[dict[str, Future[R]]]:
    """Start `function` of the small files in other processes, if there are enough of them.

    On leaving, those that have begun are finished, and the others cancelled.
    """
    alone = sys.platform == "linux" and threading.active_count() == 1
    method, small = "fork" if alone else "spawn", list(filter(_is_small, paths))
    count, futures = min(thread_count(), len(small) // WORTH_IT[method]), {}
    with ExitStack() as stack:
        # Some systems allow no more processes, or no locks between them.
        with suppress(OSError, NotImplementedError, BrokenExecutor):
            if count > 1:
                pool = ProcessPoolExecutor(
                    count, multiprocessing.get_context(method), _settle
                )
                stack.callback(pool.shutdown, cancel_futures=True)
                for path in small:
                    futures[path] = pool.submit(function, path)
        yield futures
