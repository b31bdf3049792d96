"""The functions on lanes as Python runs them, which also defines what they mean.

Python has one lane, a float; or, if `wide` is WHOLE_BATCH, a NumPy array of all rows.
"""

import sys
from typing import Any

import numpy as np

from ...core.arrays import Array

WIDTH = 16
WHOLE_BATCH = "whole batch"
Wide = tuple[int, ...] | bool | str | None
Lanes = Any  # a float, or one in each lane
Mask = Any  # a truth value, or one in each lane
# In more dimensions than this, WIDTH matrices would not fit in the processor's cache.
MOST_WIDE_DIMENSIONS = 8
FEW_COLUMNS = 1024


class ArrayLanes(np.ndarray):
    """An array that acts as a value: `a += b` makes a new one, as it does for a float."""

    __iadd__ = np.ndarray.__add__  # type: ignore[assignment]
    __isub__ = np.ndarray.__sub__  # type: ignore[assignment]
    __imul__ = np.ndarray.__mul__  # type: ignore[assignment]
    __itruediv__ = np.ndarray.__truediv__  # type: ignore[assignment]
    __iand__ = np.ndarray.__and__  # type: ignore[assignment]
    __ior__ = np.ndarray.__or__  # type: ignore[assignment]


def as_lanes(values: Array) -> Lanes:
    """A value for each row, for a helper that Python calls on all rows at once."""
    return np.array(values, float).view(ArrayLanes)


def _any_array(*values: Lanes) -> bool:
    return ArrayLanes in map(type, values)


def wide_in(d: int) -> Wide:
    """The `wide` of a kernel in d dimensions: True for vectors, or None for floats."""
    return d <= MOST_WIDE_DIMENSIONS or None


def fixed_in(d: int) -> Wide:
    """The `wide` of a kernel that is worth compiling once for 2D and once for 3D."""
    return (0,) * d if d <= 3 else wide_in(d)


def dimension(wide: Wide, d: int) -> int:
    """d, as a constant if `wide` is from `fixed_in`. Loops over it are then unrolled."""
    return d


def width(wide: Wide) -> int:
    """The number of lanes."""
    return sys.maxsize if wide is WHOLE_BATCH else 1


def zeros(wide: Wide, shape: tuple[int, ...]) -> Array:
    """An array with lanes in each element. If `fixed_in`, no side exceeds a quadric's terms."""
    if wide is not WHOLE_BATCH:
        return np.zeros(shape)
    array = np.empty(shape, object)
    array.fill(np.float64(0))
    return array


def across(wide: Wide, array: Array) -> Array:
    """A view of contiguous floats, whose last axis is cut into lanes."""
    return array


def _rows_from(array: Array, index: tuple[int, ...]) -> Array:
    """array[n:, ...], for the index (n, ...)."""
    box: tuple[slice | int, ...] = (slice(index[0], None), *index[1:])
    return array[box]


def take(wide: Wide, array: Array, index: tuple[int, ...]) -> Lanes:
    """array[n, ...], with the following rows in the other lanes. The last row repeats."""
    if wide is WHOLE_BATCH:
        return as_lanes(_rows_from(array, index))
    return np.float64(array[index])


def put(array: Array, index: tuple[int, ...], value: Lanes, wanted: Mask) -> None:
    """Write the `wanted` lanes to array[n, ...] and the following rows."""
    if _any_array(value, wanted):
        np.copyto(_rows_from(array, index), value, "unsafe", wanted)
    elif wanted:
        array[index] = value


def where(mask: Mask, yes: Lanes, no: Lanes) -> Lanes:
    """`yes if mask else no`, lane by lane."""
    if _any_array(mask, yes, no):
        chosen = np.asarray(np.where(mask, yes, no), float)
        return chosen.view(ArrayLanes)
    return np.float64(yes if mask else no)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger value, lane by lane. Like `max`, it is `a` if either is NaN."""
    return where(b > a, b, a)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """The smaller value, lane by lane. Like `min`, it is `a` if either is NaN."""
    return where(b < a, b, a)


def anywhere(mask: Mask) -> bool:
    """Whether any lane is true."""
    return bool(mask.any() if _any_array(mask) else mask)


def summed(value: Lanes) -> float:
    """The sum of the lanes."""
    return value


def largest(value: Lanes) -> float:
    """The largest of the lanes."""
    return value


def sqrt(value: Lanes) -> Lanes:
    """The square root."""
    return np.sqrt(value)


def aligned(shape: tuple[int, int]) -> Array:
    """An empty array for `across` that, unless it is small, begins on a cache line.

    NumPy, unlike numba, asks for large pages, which halves the time of large fits.
    """
    if shape[1] < FEW_COLUMNS:  # finding the address would cost more than it saves
        return np.empty(shape)
    room = np.empty(shape[0] * shape[1] + 8)
    return room[-room.ctypes.data // 8 % 8 :][: shape[0] * shape[1]].reshape(shape)


def transposed(array: Array) -> Array:
    """What a kernel is given so that its `.T` has the rows side by side, for a quick `take`."""
    return np.ascontiguousarray(array.T)
