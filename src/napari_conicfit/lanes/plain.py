"""What the functions on lanes mean: their forms for one lane, which Python runs."""

from typing import Any

import numpy as np

from ..arrays import Array

WIDTH = 16
Wide = tuple[int, ...] | bool | None
Lanes = Any  # a float, or one in each lane
Mask = Any  # likewise of truth values


def wide_in(d: int) -> Wide:
    """`wide` for d dimensions. In many, `WIDTH` matrices would not fit in the cache."""
    return d <= 8 or None


def fixed_in(d: int) -> Wide:
    """The same, for a kernel that is worth compiling once for 2D and once for 3D."""
    return (0,) * d if d <= 3 else wide_in(d)


def dimension(wide: Wide, d: int) -> int:
    """d, as a constant if it is `fixed_in`. Loops over it are then unrolled."""
    return d


def width(wide: Wide) -> int:
    """The number of lanes."""
    return 1


def zeros(wide: Wide, shape: tuple[int, ...]) -> Array:
    """An array with lanes in each element. If `fixed_in`, no side exceeds a quadric's terms."""
    return np.zeros(shape)


def across(wide: Wide, array: Array) -> Array:
    """A view of contiguous floats, whose last axis is cut into lanes."""
    return array


def take(wide: Wide, array: Array, index: tuple[int, ...]) -> Lanes:
    """array[n, ...], with the following rows in the other lanes. The last row repeats."""
    return np.float64(array[index])


def put(array: Array, index: tuple[int, ...], value: Lanes, wanted: Mask) -> None:
    """The reverse of `take`, for the lanes that are `wanted`."""
    if wanted:
        array[index] = value


def where(mask: Mask, yes: Lanes, no: Lanes) -> Lanes:
    """`yes if mask else no`, lane by lane."""
    return np.float64(yes if mask else no)


def anywhere(mask: Mask) -> bool:
    """Whether any lane is true."""
    return bool(mask)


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
    """An empty array for `across` that begins on a cache line.

    NumPy, unlike numba, asks for large pages, which halves the time of large fits.
    """
    room = np.empty(shape[0] * shape[1] + 8)
    return room[-room.ctypes.data // 8 % 8 :][: shape[0] * shape[1]].reshape(shape)


def transposed(array: Array) -> Array:
    """What a kernel is given so that its `.T` has the rows side by side, for a quick `take`."""
    return np.ascontiguousarray(array.T)
