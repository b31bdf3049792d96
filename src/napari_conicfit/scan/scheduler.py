"""Lazy arrays as dask tasks, run on the active scheduler with progress and cancelling."""

import time
from collections.abc import Callable, Hashable, Sequence
from itertools import accumulate
from operator import getitem
from typing import Any, NamedTuple
from uuid import uuid4

import dask.array as da
import numpy as np
from dask import delayed
from dask.base import get_scheduler
from dask.callbacks import local_callbacks
from dask.delayed import Delayed

from ..tasks import Monitor

CHUNK_BYTES = 2**25
FAN_IN = 8


def chunks_of(array: Any) -> tuple[Any, ...]:
    """The chunks to work in: dask's own, or whole multiples of a store's."""
    if isinstance(array, da.Array):
        if np.isnan(array.shape).any():
            raise ValueError("The chunk sizes are unknown. Call compute_chunk_sizes().")
        return array.chunks
    chunks = getattr(array, "shards", None) or getattr(array, "chunks", None)
    shape = np.array(array.shape)
    sizes = np.array(
        chunks or [*np.ones_like(shape[2:]), *np.minimum(shape[-2:], 2048)]
    )
    while True:
        counts = -(-shape // sizes)
        if (
            counts.prod() <= 256
            or 2 * sizes.prod() * array.dtype.itemsize > CHUNK_BYTES
        ):
            return tuple(sizes.tolist())
        sizes[np.where(counts > 1, sizes, np.inf).argmin()] *= 2


def as_dask(array: Any) -> da.Array:
    """A dask view of a lazy array."""
    chunks = chunks_of(array)
    if isinstance(array, da.Array):
        return array
    meta = np.empty((0,) * len(array.shape), array.dtype)
    return da.from_array(array, chunks, name=False, meta=meta)


class Chunk(NamedTuple):
    """A chunk that is yet to be read."""

    voxels: Delayed
    start: list[int]
    shape: tuple[int, ...]


def delayed_chunks(lazy: Any) -> dict[tuple[int, ...], Chunk]:
    """The chunks that hold voxels, by their place in the grid of those."""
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
    blocks, chunks = array.to_delayed(), {}
    for place in np.ndindex(*map(len, spans)):
        index, start, shape = zip(*map(getitem, spans, place), strict=True)
        chunks[place] = Chunk(blocks[index], list(start), shape)
    return chunks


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
    client = getattr(get_scheduler(collections=[result]), "__self__", None)
    if hasattr(client, "cancel"):
        return _run_on_cluster(client, result, steps, monitor)
    waiting = {step.key for step in steps}

    def finished(key: Hashable, *_: Any) -> None:
        if key in waiting:
            waiting.remove(key)
            monitor.report(len(steps) - len(waiting), len(steps))

    # A global callback of ours would also hear, and stop, what other threads compute.
    with local_callbacks() as users:
        callbacks = [*users, (None, None, None, finished, None)]
        return result.compute(callbacks=callbacks, optimize_graph=False)


def _run_on_cluster(
    client: Any, result: Delayed, steps: Sequence[Delayed], monitor: Monitor
) -> Any:
    # A future on a step itself would keep its result in the workers' memory.
    wanted = [result, *(task("tick", _nothing, step) for step in steps)]
    graph = reduce(_nothing, wanted).dask
    futures = client.get(graph, [each.key for each in wanted], sync=False)
    try:
        waiting, done = futures[1:], 0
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
