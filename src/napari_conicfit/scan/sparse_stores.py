"""Which chunks of a zarr array were ever written. A chunk that is missed loses objects."""

import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.arrays import Array

FEW_CHUNKS = 8  # reading so many costs less than listing them
SPARSE = 0.3  # with more of its chunks stored, reading them in larger ones costs less


def _files_under(folder: str) -> Iterator[str]:
    """Relative paths, also behind links, which zarr reads through but does not list."""
    with os.scandir(folder) as entries:
        for entry in entries:
            if not entry.is_dir():
                yield entry.name
            elif entry.name == "c" or entry.name.isdigit():
                yield from (f"{entry.name}/{x}" for x in _files_under(entry.path))


def _keys(array: Any) -> list[str] | None:
    """The keys under an array, or None if the store's list cannot be relied on."""
    from zarr.core.sync import sync
    from zarr.storage import LocalStore, MemoryStore

    if type(array.store) is LocalStore:
        return list(_files_under(os.path.join(array.store.root, array.path)))
    if not array.store.supports_listing or isinstance(array.store, LocalStore):
        return None
    prefix = f"{array.path}/".lstrip("/")

    async def listed() -> list[str]:
        return [key async for key in array.store.list_prefix(prefix)]

    keys = sync(listed())
    # A list with no chunks may only mean that a web server gives none.
    has_chunks = any(key[-1:].isdigit() for key in keys)
    if not (has_chunks or isinstance(array.store, MemoryStore)):
        return None
    if not all(key.startswith(prefix) for key in keys):
        return None
    return [key.removeprefix(prefix) for key in keys]


def held_chunks(array: Any) -> Array | None:
    """The places of the chunks or shards that a store holds, if few, and the rest are 0."""
    if not (type(array).__module__.startswith("zarr") and hasattr(array, "store_path")):
        return None
    grid = -(-np.array(array.shape) // (array.shards or array.chunks))
    if array.fill_value or grid.prod() <= FEW_CHUNKS:
        return None
    try:
        keys = _keys(array)
    except (OSError, NotImplementedError):
        return None
    if keys is None:
        return None
    places = [[0] * array.ndim]  # one, even if it is empty
    for key in keys:
        if match := re.fullmatch(r"(?:c[./])?(\d+(?:[./]\d+)*)", key):
            places.append(list(map(int, re.split("[./]", match[1]))))
    if any(len(place) != array.ndim for place in places):
        return None
    held = np.unique(places, axis=0)
    return held[(held < grid).all(1)] if len(held) < SPARSE * grid.prod() else None
