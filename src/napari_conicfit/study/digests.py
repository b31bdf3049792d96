"""Short values that are equal as long as some data, or a file, has not changed."""

import os
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xxhash

from ..core.arrays import Array, is_lazy, slabs
from ..core.files import PathLike
from ..table.columns import bare

# The endings of files that may be saved into a folder of slices, and are no part of it.
_NO_VOXELS = (".conicfit", ".examples", ".csv", ".svg", ".pdf", ".DS_Store")


def array_digest(array: Any) -> int:
    """A digest of any array of numbers. One in memory is read in the order that it lies in."""
    digest = xxhash.xxh3_64(repr((array.shape, array.dtype)).encode())
    parts = [array]
    if np.ma.isMaskedArray(array):
        parts = [array.data, np.ma.getmaskarray(array)]
    for part in parts:
        for slab in slabs(
            _in_memory_order(part) if isinstance(part, np.ndarray) else part
        ):
            digest.update(slab.view(np.uint8).data)
    return digest.intdigest()


def _in_memory_order(array: Array) -> Array:
    """A view with the longest strides first, and without the repeats of a broadcast."""
    distinct = array[..., *(slice(None if stride else 1) for stride in array.strides)]
    return distinct.transpose(np.argsort(-np.abs(distinct.strides), kind="stable"))


def digest(value: Any) -> int:
    """A digest of arrays, tables and plain values, which may be nested."""
    if isinstance(value, pd.Series):
        value = value.to_numpy()
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return array_digest(value)
    if isinstance(value, np.ndarray):
        text = repr(value.tolist())
    elif isinstance(value, dict | pd.DataFrame):
        items = (bare(value) if isinstance(value, pd.DataFrame) else value).items()
        text = repr([(name, digest(x)) for name, x in items])
    elif isinstance(value, list | tuple):
        text = repr([digest(x) for x in value])
    else:
        text = str(id(value)) if is_lazy(value) else repr(value)
    return xxhash.xxh3_64_intdigest(text.encode(errors="backslashreplace"))


def table_digest(table: pd.DataFrame) -> int:
    """A digest without the last digits of floats, which a fit of the same input may change."""
    table = bare(table)
    with np.errstate(over="ignore"):
        floats = table.select_dtypes("floating").to_numpy(np.float32, na_value=np.nan)
    others = table.select_dtypes(exclude="floating")
    return digest([list(table), np.ascontiguousarray(floats), others])


def files_in(path: PathLike) -> list[str]:
    """A file itself, or those in a folder that may hold its image."""
    if not os.path.isdir(path):
        return [os.fspath(path)]
    return [
        os.path.join(folder, name)
        for folder, _, names in os.walk(path)
        for name in sorted(names)
        if not name.endswith(_NO_VOXELS)
    ]


def file_stamp(path: PathLike) -> int:
    """A digest of the size and time of a file, or of all files in a folder. None is read."""
    stamp = xxhash.xxh3_64()
    for file in files_in(path):
        with suppress(OSError):  # a missing file adds nothing, which is a change too
            stat = os.stat(file)
            stamp.update(
                ascii((file, stat.st_size, stat.st_mtime_ns, stat.st_ino)).encode()
            )
    return stamp.intdigest()
