"""Runs cases side by side: in threads, or on dask's cluster if there is one."""

import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from functools import lru_cache, partial
from threading import Event
from typing import Any, NamedTuple

from ...core.blas import one_blas_thread
from ...core.files import one_line
from ...core.tasks import Monitor, thread_count
from ...detection.examples import appearance_of
from ..rules import Rules
from .case import Case
from .recipe import Recipe
from .updating import updated

POLL_SECONDS = 0.01
MEMORY_FOR_A_BYTE = (
    40  # of a case's file, which may be compressed, while it is searched
)
Done = Callable[[tuple[Case, Case]], object]  # takes a case as it was, and as it is now


class _Workers(NamedTuple):
    """Where cases are run."""

    submit: Callable[[Case], Any]  # gives a future
    places: Callable[[], int]  # how many cases may be under way


def run_cases(
    cases: Sequence[Case], recipe: Recipe, rules: Rules, monitor: Monitor, done: Done
) -> None:
    """Update these cases, and give each to `done`, in the calling thread, as it finishes.

    After a cancel or Ctrl+C, those that were under way are dropped.
    """
    monitor.check()
    if not cases:
        return
    client = _client()
    waiting, running, count = deque(cases), dict[Any, Case](), 0
    with (
        _in_threads(cases, recipe, rules)
        if client is None
        else nullcontext(_on_cluster(client, recipe, rules))
    ) as workers:
        try:
            while waiting or running:
                while waiting and len(running) < workers.places():
                    case = waiting.popleft()
                    running[workers.submit(case)] = case
                time.sleep(POLL_SECONDS)
                for future in [x for x in running if x.done()]:
                    done((running[future], _outcome(future, running[future])))
                    del running[future]
                    count += 1
                    monitor.report(count, len(cases))
                monitor.check()
        finally:
            for future in running:
                future.cancel()


def _outcome(future: Any, case: Case) -> Case:
    try:
        return future.result()
    except Exception as error:  # the cluster's: `updated` catches all others
        if type(error).__name__ == "KilledWorker":
            return case._replace(
                error="each worker that ran it died, perhaps for lack of memory"
            )
        return case._replace(error=f"the cluster lost it ({one_line(error)[:200]})")


def _client() -> Any:
    """That of dask's cluster, if one is active. Without one, dask is not even imported."""
    if "distributed" not in sys.modules:
        return None
    from dask.base import get_scheduler

    client = getattr(get_scheduler(), "__self__", None)
    return client if hasattr(client, "nthreads") else None


@contextmanager
def _in_threads(
    cases: Sequence[Case], recipe: Recipe, rules: Rules
) -> Iterator[_Workers]:
    import psutil

    largest = 1
    for case in cases:
        with suppress(OSError):
            largest = max(largest, os.path.getsize(case.path))
    room = psutil.virtual_memory().available // (MEMORY_FOR_A_BYTE * largest)
    threads, stop = max(min(thread_count(), room), 1), Event()
    if recipe.like is not None:  # or each thread would learn
        with suppress(ValueError):  # which each case will then name
            appearance_of(recipe.like)
    update = partial(updated, recipe=recipe, rules=rules, monitor=Monitor(cancel=stop))
    with one_blas_thread(), ThreadPoolExecutor(threads, "conicfit-case") as pool:
        try:
            # More than there are threads, so that none is idle between two polls.
            yield _Workers(partial(pool.submit, update), lambda: 2 * threads)
        finally:
            stop.set()


def _on_cluster(client: Any, recipe: Recipe, rules: Rules) -> _Workers:
    def submit(case: Case) -> Any:
        return client.submit(partial(_on_worker, case, recipe, rules), pure=False)

    @lru_cache(maxsize=1)
    def threads_at(second: int) -> int:
        return max(sum(client.nthreads().values()), 1)

    return _Workers(submit, lambda: threads_at(int(time.monotonic())))


def _on_worker(case: Case, recipe: Recipe, rules: Rules) -> Case:
    from distributed import secede

    # A zarr array's chunks are tasks too, and would wait for this one's thread.
    secede()
    return updated(case, recipe, rules, Monitor())
