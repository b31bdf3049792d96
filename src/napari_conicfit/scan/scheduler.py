"""Lazy arrays as dask tasks, run on the active scheduler with progress and cancelling."""

import os
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import accumulate
from operator import getitem
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
from dask import config, delayed, threaded
from dask.base import get_scheduler
from dask.callbacks import local_callbacks
from dask.delayed import Delayed
from dask.system import CPU_COUNT

from ..core.arrays import read_box
from ..core.errors import FitError
from ..core.lazy import as_dask, part_of_shard
from ..core.stores import arrays_viewed_by, local_folder
from ..core.tasks import Monitor
from .sparse_stores import held_chunks

FAN_IN = 8


class Chunk(NamedTuple):
    """A chunk that is yet to be read."""

    voxels: Delayed
    start: list[int]
    shape: tuple[int, ...]


class SparseArray(NamedTuple):
    """A lazy array that is 0 outside some chunks. Only the passes over an image read it."""

    shape: tuple[int, ...]
    dtype: Any
    chunks: dict[tuple[int, ...], Chunk]


def delayed_chunks(lazy: Any) -> dict[tuple[int, ...], Chunk]:
    """The chunks that hold voxels, by their place in a grid. Any that is missing is all 0."""
    if isinstance(lazy, SparseArray):
        return lazy.chunks
    check_workers_see(lazy)
    if (held := held_chunks(lazy)) is not None:
        store = shared(lazy)
        size = np.array(part_of_shard(lazy))
        counts = np.array(lazy.shards or lazy.chunks) // size
        within = np.indices(counts).reshape(len(size), -1).T
        places = (held[:, None] * counts + within).reshape(-1, len(size))
        chunks = {}
        for place in places[(places * size < lazy.shape).all(1)]:
            low = place * size
            high = np.minimum((place + 1) * size, lazy.shape)
            read = task(
                "read",
                partial(read_box, box=tuple(map(slice, low.tolist(), high.tolist()))),
                store,
            )
            chunks[tuple(place.tolist())] = Chunk(
                read, low.tolist(), tuple((high - low).tolist())
            )
        return chunks
    array = as_dask(lazy)
    spans = [
        [
            (i, start, size)
            for i, (start, size) in enumerate(
                zip(accumulate([0, *sizes]), sizes, strict=False)
            )
            if size
        ]
        for sizes in array.chunks
    ]
    blocks = array.to_delayed()
    chunks = {}
    for at in np.ndindex(*map(len, spans)):
        index, start, shape = zip(*map(getitem, spans, at), strict=True)
        chunks[at] = Chunk(blocks[index], list(start), shape)
    return chunks


def check_workers_see(lazy: Any) -> None:
    """Refuse a zarr array whose folder some worker of the active cluster does not have."""
    client: Any = getattr(get_scheduler(), "__self__", None)
    if not hasattr(client, "run"):
        return
    arrays = lazy, *arrays_viewed_by(getattr(lazy, "dask", None)).values()
    for folder in filter(None, map(local_folder, arrays)):
        if not all(client.run(os.path.isdir, str(folder)).values()):
            raise FitError(
                f"A worker of the cluster cannot see {folder}. Put the array on a disk that "
                "all workers have, under the same path."
            )


def task(name: str, function: Callable[..., Any], *inputs: Delayed) -> Delayed:
    """A call of `function` on the results of `inputs`, as dask's profiler will name it."""
    key = f"conicfit_{name}-{uuid4().hex}"
    return delayed(function, name=name, traverse=False)(*inputs, dask_key_name=key)


def shared(value: Any) -> Delayed:
    """A value that is sent once, however many tasks use it."""
    return delayed(value, name=f"conicfit_shared-{uuid4().hex}", traverse=False)


def reduce(function: Callable[..., Any], parts: Sequence[Delayed]) -> Delayed:
    """Combine results in a tree."""
    while len(parts) > 1:
        groups = (parts[i : i + FAN_IN] for i in range(0, len(parts), FAN_IN))
        parts = [task("merge", function, *group) for group in groups]
    return parts[0]


def run_all(steps: Sequence[Delayed], monitor: Monitor) -> None:
    """Run `steps` for their effects."""
    run(reduce(_nothing, steps), steps, monitor)


def run(result: Delayed, steps: Sequence[Delayed], monitor: Monitor) -> Any:
    """Compute `result`, and report each of `steps` as it finishes."""
    monitor.check()
    scheduler = get_scheduler(collections=[result])
    client = getattr(scheduler, "__self__", None)
    if hasattr(client, "cancel"):
        return _run_on_cluster(client, result, steps, monitor)
    waiting = {step.key for step in steps}

    def finished(key: Hashable, *_: Any) -> None:
        if key in waiting:
            waiting.remove(key)
            monitor.report(len(steps) - len(waiting), len(steps))

    # A global callback of ours would also hear, and stop, what other threads compute.
    with local_callbacks() as users, _thread_pool(scheduler) as pool:
        callbacks = [*users, (None, None, None, finished, None)]
        return result.compute(callbacks=callbacks, optimize_graph=False, **pool)


@contextmanager
def _thread_pool(scheduler: Any) -> Iterator[dict[str, Any]]:
    """The keywords for threads of one call's own. dask's global pool hangs after a fork."""
    if scheduler is not threaded.get or config.get("pool", None):
        yield {}
        return
    count = config.get("num_workers", None) or CPU_COUNT
    with ThreadPoolExecutor(count) as pool:
        yield {"pool": pool}


def _run_on_cluster(
    client: Any, result: Delayed, steps: Sequence[Delayed], monitor: Monitor
) -> Any:
    # A future on a step itself would keep its result in the workers' memory.
    wanted = [result, *(task("tick", _nothing, step) for step in steps)]
    graph = reduce(_nothing, wanted).dask
    futures = client.get(graph, [each.key for each in wanted], sync=False)
    try:
        waiting = futures[1:]
        done = 0
        while waiting or not futures[0].done():
            time.sleep(0.02)
            monitor.check()
            for future in futures:
                if future.status in ("error", "cancelled"):
                    future.result()
            waiting = [future for future in waiting if not future.done()]
            while done < len(steps) - len(waiting):
                done += 1
                monitor.report(done, len(steps))
        return futures[0].result()
    finally:
        client.cancel(futures)


def _nothing(*_: Any) -> None:
    return None
