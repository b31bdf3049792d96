"""Threads, progress and cancelling for long calls."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Event
from typing import TypeVar

from .errors import Cancelled

T = TypeVar("T")
R = TypeVar("R")
Progress = Callable[[int, int], object]


@dataclass(frozen=True)
class Monitor:
    """A caller's `progress` callback and `cancel` event."""

    progress: Progress | None = None
    cancel: Event | None = None

    def check(self) -> None:
        """Raise `Cancelled` if the caller has asked to stop."""
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled("The fit was cancelled.")

    def report(self, done: int, total: int) -> None:
        """Tell the caller how far the work is, and stop if they ask."""
        if self.progress is not None:
            self.progress(done, total)
        self.check()

    def stage(self, index: int, count: int) -> "Monitor":
        """The monitor for one of `count` passes of equal length."""
        return Monitor(
            lambda done, total: self.report(index * total + done, count * total),
            self.cancel,
        )

    def rest(self, done_stages: int, count: int) -> "Monitor":
        """The monitor for all that follows some of `count` passes of equal length."""
        left = count - done_stages
        return Monitor(
            lambda done, total: self.report(
                done_stages * total + left * done, count * total
            ),
            self.cancel,
        )

    def silent(self) -> "Monitor":
        """The monitor for a short step that can be cancelled but is not counted."""
        return Monitor(None, self.cancel)


def thread_count() -> int:
    """The cores that this process may use, or `NUMBA_NUM_THREADS`."""
    if limit := os.environ.get("NUMBA_NUM_THREADS"):
        return max(1, int(limit))
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def batches(count: int, least: int, most: int) -> list[slice]:
    """Equal slices of `range(count)` that keep all threads busy; one even if it is empty."""
    threads = thread_count()
    pieces = max(min(count // least, -(-count // (most * threads)) * threads), 1)
    return [
        slice(count * i // pieces, count * (i + 1) // pieces) for i in range(pieces)
    ]


def run_threads(
    function: Callable[[T], R],
    items: Iterable[T],
    monitor: Monitor | None = None,
    threads: int | None = None,
) -> list[R]:
    """`function` of each item, in order. Progress comes in the calling thread."""
    watcher = monitor or Monitor()
    jobs = list(items)

    def collect(results: Iterator[R]) -> list[R]:
        done = []
        for result in results:
            done.append(result)
            watcher.report(len(done), len(jobs))
        return done

    watcher.check()
    workers = min(len(jobs), threads or thread_count())
    if workers < 2:
        return collect(map(function, jobs))
    pool = ThreadPoolExecutor(workers)
    try:
        return collect(pool.map(function, jobs))
    finally:
        pool.shutdown(cancel_futures=True)
