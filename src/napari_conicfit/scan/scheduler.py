"""Lazy arrays as dask tasks, run on the active scheduler with progress and cancelling."""

import re
import time
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import accumulate
from operator import getitem
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
from dask import delayed
from dask.base import get_scheduler
from dask.callbacks import local_callbacks
from dask.delayed import Delayed

from ..core.arrays import Array, read_box
from ..core.lazy import as_dask
from ..core.tasks import Monitor

FAN_IN = 8
SPARSE = 0.3  # with more of its chunks stored, reading them in larger ones costs less


class Chunk(NamedTuple):
    """A chunk that is yet to be read."""

    voxels: Delayed
    start: list[int]
    shape: tuple[int, ...]


def held_chunks(array: Any) -> Array | None:
    """The places of the chunks that a zarr store holds, if those are few and the rest are 0."""
    if not (type(array).__module__.startswith("zarr") and hasattr(array, "store_path")):
        return None
    from zarr.core.sync import sync

    grid = -(-np.array(array.shape) // (array.shards or array.chunks))
    if array.fill_value or not array.store.supports_listing or grid.prod() <= FAN_IN:
        return None
    prefix = f"{array.path}/".lstrip("/")
    places = [[0] * array.ndim]  # one, even if it is empty

    async def collect() -> bool:
        async for key in array.store.list_prefix(prefix):
            if match := re.fullmatch(
                r"(?:c[./])?(\d+(?:[./]\d+)*)", key.removeprefix(prefix)
            ):
                places.append(list(map(int, re.split("[./]", match[1]))))
        return all(len(place) == array.ndim for place in places)

    try:
        # A listing with no chunks may only mean that a web server gives none.
        local = type(array.store).__name__ in ("LocalStore", "MemoryStore")
        if not sync(collect()) or not (local or len(places) > 1):
            return None
    except (OSError, NotImplementedError):
        return None
    held = np.unique(places, axis=0)
    return held[(held < grid).all(1)] if len(held) < SPARSE * grid.prod() else None


def delayed_chunks(lazy: Any) -> dict[tuple[int, ...], Chunk]:
    """The chunks that hold voxels, by their place in a grid. Any that is missing is all 0."""
    if (held := held_chunks(lazy)) is not None:
        store = shared(lazy)
        size = np.array(lazy.shards or lazy.chunks)
        chunks = {}
        for place in held:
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
