"""Array type aliases, and the conversion of what users give to the arrays that kernels
take.
"""

import sys
from collections.abc import Iterator
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import FitError

Array = NDArray[Any]

SLAB_BYTES = 2**24  # an array is written in pieces of about this size


def as_floats(values: ArrayLike, name: str) -> Array:
    """`values` as a C-ordered float64 array, with masked entries as NaN."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return np.asarray(values, order="C")
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind != "c":
            return np.asarray(array, np.float64, order="C")
        cause = "they are complex"
    except (TypeError, ValueError) as error:
        cause = str(error)
    raise FitError(f"{name} must be an array of real numbers ({cause}).")


def rounded(values: Array, digits: int, beside: Array) -> Array:
    """Coordinates without their rounding errors, in whatever unit they are.

    Those below 1 keep `digits` of the largest, unless even that is only rounding error
    `beside` the other coordinates.
    """
    largest, others = (
        np.abs(x[np.isfinite(x)]).max(initial=0) for x in (values, beside)
    )
    scale = largest if largest > 1e-13 * others else 1.0
    return values.round(digits - min(int(np.floor(np.log10(scale))), 0))


def as_voxels(array: Any) -> Array:
    """An image as a NumPy array, which is a masked one only if a voxel is masked."""
    return array if np.ma.is_masked(array) else np.asarray(array)


def is_lazy(array: Any) -> bool:
    """Whether an array is read piece by piece, as dask and zarr arrays are."""
    return not isinstance(array, np.ndarray) and hasattr(array, "chunks")


def frozen(array: Array) -> Array:
    """A C-ordered, read-only view.

    numba compiles a kernel again for each layout and for read-only input, so
    users' arrays all enter in this one form.
    """
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def read_box(array: Any, box: tuple[slice, ...]) -> Array:
    """Part of any array. A dask array is computed on the spot, as this may be a task."""
    part = array[box]
    if hasattr(part, "dask"):
        part = _computed(part)
    return as_voxels(part)


def slabs(array: Any) -> Iterator[Array]:
    """The values of any array in C order, piece by piece, with the bytes in native order."""
    dtype = np.dtype(array.dtype).newbyteorder("=")
    shape = tuple(array.shape)
    if not shape:
        yield np.asarray(array, dtype).reshape(1)
        return
    axis = 0
    while (
        axis < len(shape) - 1 and prod(shape[axis + 1 :]) * dtype.itemsize > SLAB_BYTES
    ):
        axis += 1
    step = max(SLAB_BYTES // max(prod(shape[axis + 1 :]) * dtype.itemsize, 1), 1)
    for outer in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            box = (*(slice(i, i + 1) for i in outer), slice(start, start + step))
            yield np.ascontiguousarray(read_box(array, box), dtype).reshape(-1)


def _computed(array: Any) -> Any:
    """A dask array's values: in this thread or, if a cluster's workers hold them, by those."""
    try:
        return array.compute(scheduler="synchronous")
    except Exception:
        distributed = sys.modules.get("distributed")
        if distributed is None or not distributed.futures_of(array):
            raise
    try:
        distributed.get_worker()
    except ValueError:  # this is no task
        return array.compute()
    with distributed.worker_client() as client:
        return client.compute(array).result()


def by_row(combine: np.ufunc, values: Array) -> Array:
    """`combine.reduce` along the last axis. If that is short, this is ten times as quick."""
    return reduce(combine, (values[..., i] for i in range(values.shape[-1])))
