"""Threads, progress and cancelling for long calls."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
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
    """Equal slices of `range(count)`, of `least` to `most` items, that keep all threads
    busy.

    There is one slice even if `count` is 0.
    """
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
    """`function` of each item, in order. Progress comes in the calling thread.

    That thread works too, so a call is no slower where the other cores are busy.
    """
    watcher = monitor or Monitor()
    waiting = deque(enumerate(items))
    count = len(waiting)
    done = dict[int, R]()
    reported = 0

    def work(after: Callable[[], None]) -> None:
        try:
            while True:
                try:
                    i, item = waiting.popleft()
                except IndexError:
                    return
                done[i] = function(item)
                after()
        finally:
            waiting.clear()

    def report() -> None:
        nonlocal reported
        while reported < len(done):
            reported += 1
            watcher.report(reported, count)

    watcher.check()
    if (others := min(count, threads or thread_count()) - 1) < 1:
        work(report)
        return list(done.values())
    with ThreadPoolExecutor(others) as pool:
        try:
            helpers = [pool.submit(work, lambda: None) for _ in range(others)]
            work(report)
        finally:
            waiting.clear()
        for future in as_completed(helpers):
            future.result()
            report()
    return [done[i] for i in range(count)]
