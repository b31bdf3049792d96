"""Runs a dask graph on whichever scheduler is active, with progress and cancelling."""

import time
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler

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


class Graph:
    """A dask graph under construction."""

    def __init__(self) -> None:
        self._tasks: dict[Hashable, Any] = {}
        self._token, self._count = uuid4().hex, 0

    def read(self, lazy: Any) -> dict[tuple[int, ...], tuple[Hashable, list[int]]]:
        """Add an array. Returns each chunk's key and start, by its place in the grid."""
        (array,) = dask.optimize(as_dask(lazy))
        self._tasks.update(array.__dask_graph__())
        chunks: dict[tuple[int, ...], tuple[Hashable, list[int]]] = {}
        kept = [np.flatnonzero(sizes).tolist() for sizes in array.chunks]
        starts = [np.cumsum([0, *sizes]).tolist() for sizes in array.chunks]
        for place in np.ndindex(*map(len, kept)):
            index = [kept[axis][i] for axis, i in enumerate(place)]
            start = [starts[axis][i] for axis, i in enumerate(index)]
            chunks[place] = (array.name, *index), start
        return chunks

    def add(self, name: str, function: Callable[..., Any], *keys: Hashable) -> Hashable:
        """Add a call of `function` on the results of `keys`, and return its key."""
        self._count += 1
        key = (f"conicfit-{name}-{self._token}", self._count)
        self._tasks[key] = (function, *keys)
        return key

    def share(self, value: Any) -> Hashable:
        """Add a value that is sent once, however many tasks use it."""
        return self.add("shared", partial(_identity, value))

    def reduce(
        self, function: Callable[..., Any], keys: Sequence[Hashable]
    ) -> Hashable:
        """Combine results in a tree."""
        while len(keys) > 1:
            groups = (keys[i : i + FAN_IN] for i in range(0, len(keys), FAN_IN))
            keys = [self.add("merge", function, *group) for group in groups]
        return keys[0]

    def as_array(self, keys: Sequence[Hashable], chunks: Any, dtype: Any) -> da.Array:
        """The dask array whose chunks, in C order, are the results of `keys`."""
        name = f"conicfit-array-{self._token}"
        for place, key in zip(np.ndindex(*map(len, chunks)), keys, strict=True):
            self._tasks[(name, *place)] = self._tasks.pop(key)
        return da.Array(self._tasks, name, chunks, dtype=dtype)

    def wait(self, steps: Sequence[Hashable], monitor: Monitor) -> None:
        """Run `steps` for their effects."""
        self.run(self.reduce(_nothing, steps), steps, monitor)

    def run(self, result: Hashable, steps: Sequence[Hashable], monitor: Monitor) -> Any:
        """Compute `result`, and report each of `steps` as it finishes."""
        monitor.check()
        get = get_scheduler(cls=da.Array)
        client = getattr(get, "__self__", None)
        if hasattr(client, "cancel"):
            return self._on_cluster(client, result, steps, monitor)
        waiting = set(steps)

        def finished(key: Hashable, *_: Any) -> None:
            if key in waiting:
                waiting.remove(key)
                monitor.report(len(steps) - len(waiting), len(steps))

        callbacks = [(None, None, None, finished, None)]
        return get(self._tasks, result, callbacks=callbacks, optimize_graph=False)

    def _on_cluster(
        self, client: Any, result: Hashable, steps: Sequence[Hashable], monitor: Monitor
    ) -> Any:
        # A future on a step itself would keep its result in the workers' memory.
        ticks = [self.add("tick", _nothing, step) for step in steps]
        futures = client.get(self._tasks, [result, *ticks], sync=False)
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


def _identity(value: Any) -> Any:
    return value


def _nothing(*_: Any) -> None:
    return None
