"""Arrays that are read piece by piece, as dask arrays."""

from typing import Any

import numpy as np

# dask spends about a millisecond on each chunk. So a store with more than
# MOST_SMALL_CHUNKS is read in multiples of its chunks, of up to CHUNK_BYTES.
MOST_SMALL_CHUNKS = 256
CHUNK_BYTES = 2**25
PLANE_CHUNK = 2048  # pixels along each side, for an array that names no chunks


def part_of_shard(array: Any) -> tuple[int, ...]:
    """A store's shard, or the largest even part of it that has at most CHUNK_BYTES."""
    chunks = np.array(array.chunks)
    counts = np.array(getattr(array, "shards", None) or chunks) // chunks
    while (
        counts * chunks
    ).prod() * array.dtype.itemsize > CHUNK_BYTES and counts.max() > 1:
        axis = (counts * chunks * (counts > 1)).argmax()
        count = counts[axis]
        counts[axis] //= next(n for n in range(2, count + 1) if count % n == 0)
    return tuple((counts * chunks).tolist())


def chunks_of(array: Any, writing: bool = False) -> tuple[Any, ...]:
    """The chunks to work in: dask's own, or whole multiples of a store's.

    A shard can be read in parts, but must be written whole.
    """
    if hasattr(array, "dask"):
        if np.isnan(array.shape).any():
            raise ValueError("The chunk sizes are unknown. Call compute_chunk_sizes().")
        return array.chunks
    chunks = getattr(array, "shards", None) or getattr(array, "chunks", None)
    if getattr(array, "shards", None) and not writing:
        chunks = part_of_shard(array)
    shape = np.array(array.shape)
    sizes = np.array(
        chunks or [*np.ones_like(shape[2:]), *np.minimum(shape[-2:], PLANE_CHUNK)]
    )
    while True:
        counts = -(-shape // sizes)
        if (
            counts.prod() <= MOST_SMALL_CHUNKS
            or 2 * sizes.prod() * array.dtype.itemsize > CHUNK_BYTES
        ):
            return tuple(sizes.tolist())
        sizes[np.where(counts > 1, sizes, np.inf).argmin()] *= 2


def as_dask(array: Any) -> Any:
    """A dask view of a lazy array."""
    import dask.array as da  # slow to import

    chunks = chunks_of(array)
    if hasattr(array, "dask"):
        return array
    meta = np.empty((0,) * len(array.shape), array.dtype)
    return da.from_array(array, chunks, name=False, meta=meta)
