"""The runs of each object, as pairs of keys: where they start, and where they stop.

A key holds z, y and x in the bits of one integer, with room to spare after each row and
plane. So the voxel behind another is a fixed step away, and runs overlap as their keys do.
"""

from typing import Any

import numpy as np

from ..core.arrays import Array
from ..jit.kernels import force_inlined, kernel_or
from .runs import BACKGROUND, Runs, run_places
from .sums import AT_HIGH, AT_LOW, HIGH, LOW, ORIGIN

Keys = tuple[Array, Array]
Bits = tuple[int, int]  # where z begins, and y


def bits_of(shape: tuple[int, int, int]) -> Bits:
    """Where z and y begin in the keys of a block whose frames have this shape."""
    z, y, x = (int(size).bit_length() for size in shape)
    if z + y + x > 30:
        raise ValueError(f"A block of shape {shape} is too large to scan.")
    return y + x, x


@force_inlined
def place_of(key: Any, bits: Bits) -> tuple[Any, Any, Any]:
    """The z, y and x in a key."""
    return (
        key >> bits[0],
        (key & (1 << bits[0]) - 1) >> bits[1],
        key & (1 << bits[1]) - 1,
    )


def _by_object_in_numpy(runs: Runs, bits: Bits) -> tuple[Keys, Array]:
    order = np.argsort(runs.objects, kind="stable")
    order = order[runs.objects[order] != BACKGROUND]
    z, y, starts = (column[order] for column in run_places(runs))
    lines = ((z << bits[0]) + (y << bits[1])).astype(np.int32)
    return (lines + starts, lines + runs.stops[order]), np.r_[0, np.cumsum(runs.counts)]


@kernel_or(_by_object_in_numpy)
def by_object(runs: Runs, bits: Bits) -> tuple[Keys, Array]:
    """The keys of the runs, object after object, and where each object's begin."""
    first, stops, objects, counts = runs.first, runs.stops, runs.objects, runs.counts
    depth, height, _ = runs.shape
    begins = np.zeros(len(counts) + 2, np.int64)
    for n in range(len(counts)):
        begins[n + 2] = begins[n + 1] + counts[n]
    lows = np.empty(begins[-1], np.int32)
    highs = np.empty(begins[-1], np.int32)
    z = 0
    y = 0
    for row in range(len(first) - 1):
        start = line = (z << bits[0]) + (y << bits[1])
        for run in range(np.uint64(first[row]), np.uint64(first[row + 1])):
            if objects[run] != BACKGROUND:
                slot = np.uint64(objects[run] + 1)
                i = np.uint64(begins[slot])
                lows[i], highs[i] = start, line + stops[run]
                begins[slot] += 1
            start = line + stops[run]
        z, y = (z, y + 1) if y + 1 < height else ((z + 1) % depth, 0)
    return (lows, highs), begins[:-1]


@force_inlined
def bound(keys: Keys, begin: Any, end: Any, bits: Bits, row: Array) -> None:
    """Fill in an object's box, and an origin in its middle, and the voxels on its sides."""
    lows, highs = keys
    # The parts stay in their own bits, and in 32 of them, so that the loops vectorise well.
    in_x = np.int32((1 << bits[1]) - 1)
    in_y = np.int32((1 << bits[0]) - (1 << bits[1]))
    in_z = np.int32(-1 << bits[0])
    nothing = np.int32(0)
    low_z = np.int32(lows[begin] & in_z)
    high_z = np.int32(lows[end - np.uint64(1)] & in_z)
    low_y = in_y
    low_x = in_x
    high_y = nothing
    stop = nothing
    for i in range(begin, end):
        y = np.int32(lows[i] & in_y)
        a = np.int32(lows[i] & in_x)
        b = np.int32(highs[i] & in_x)
        low_y = min(low_y, y)
        high_y = max(high_y, y)
        low_x = min(low_x, a)
        stop = max(stop, b)
    row[LOW], row[LOW + 1], row[LOW + 2] = place_of(low_z + low_y + low_x, bits)
    row[HIGH], row[HIGH + 1], row[HIGH + 2] = place_of(high_z + high_y + stop - 1, bits)
    for axis in range(3):
        row[ORIGIN + axis] = np.floor((row[LOW + axis] + row[HIGH + axis]) / 2)
    z0 = y0 = x0 = z1 = y1 = x1 = nothing
    for i in range(begin, end):
        a = lows[i]
        b = highs[i]
        z = np.int32(a & in_z)
        y = np.int32(a & in_y)
        length = np.int32(b - a)
        z0 = np.int32(z0 + length * (z == low_z))
        z1 = np.int32(z1 + length * (z == high_z))
        y0 = np.int32(y0 + length * (y == low_y))
        y1 = np.int32(y1 + length * (y == high_y))
        x0 = np.int32(x0 + (np.int32(a & in_x) == low_x))
        x1 = np.int32(x1 + (np.int32(b & in_x) == stop))
    row[AT_LOW] = z0
    row[AT_LOW + 1] = y0
    row[AT_LOW + 2] = x0
    row[AT_HIGH] = z1
    row[AT_HIGH + 1] = y1
    row[AT_HIGH + 2] = x1
