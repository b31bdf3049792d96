"""Label blocks as runs of equal voxels along their rows.

This is the only code that reads voxels. What follows it costs in proportion to the
boundaries, and is compiled once for all label types.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..arrays import Array, frozen
from ..compiled import kernel
from ..errors import FitError

WIDTH = 64  # voxels compared at once
BACKGROUND = -1


class Runs(NamedTuple):
    """Row r has the runs first[r]:first[r + 1], which cover it, background included.

    An object is a label in one frame. Objects are numbered frame by frame.
    """

    first: Array
    stops: Array  # one past a run's last x
    objects: Array  # a run's object, or BACKGROUND
    frames: Array  # an object's frame
    labels: Array  # an object's label, as the 64 bits of its value
    boxes: Array  # an object's lowest and highest (z, y, x)


def as_integers(block: Array) -> Array:
    """Labels in a native integer type. Floats must hold whole numbers."""
    if block.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            whole = block.astype(np.int64)
        if (wrong := whole != block).any():
            value = block[wrong][0]
            if not np.isfinite(value):
                raise FitError(
                    "The labels hold NaN or infinity. Set those voxels to 0."
                )
            raise FitError(
                f"Labels must be integers, but the image holds {value:g}. "
                "Segment or threshold it first."
            )
        return whole
    if block.dtype.kind == "b":
        return np.not_equal(block.view(np.uint8), 0).view(np.uint8)
    return block.astype(block.dtype.newbyteorder("="), copy=False)


def encode(block: Array) -> Runs:
    """The runs of a (frame, z, y, x) block of labels."""
    block = as_integers(block)
    unsigned = frozen(block).view(f"u{block.itemsize}")
    first, stops, values = _runs(unsigned.reshape(-1), block.shape[3])
    objects, frames, labels, boxes = _number(first, stops, values, *block.shape[:3])
    if block.dtype.kind == "i":
        labels = labels.astype(unsigned.dtype).view(block.dtype).astype(np.int64)
    return Runs(first, stops, objects, frames, labels.view(np.int64), boxes)


@intrinsic
def _changes(_: Any, voxels: Any, start: Any) -> Any:
    """A mask whose bit i is set if voxels[start + i] differs from the next voxel."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(voxels)(context, builder, arguments[0]).data
        vector = ir.VectorType(context.get_data_type(voxels.dtype), WIDTH)
        here = builder.gep(data, [arguments[1]])
        this, following = (
            builder.load(builder.bitcast(pointer, vector.as_pointer()), align=1)
            for pointer in (here, builder.gep(here, [ir.IntType(64)(1)]))
        )
        differs = builder.icmp_unsigned("!=", this, following)
        return builder.bitcast(differs, ir.IntType(WIDTH))

    return types.uint64(voxels, types.int64), generate


@intrinsic
def _lowest_bit(_: Any, mask: Any) -> Any:
    def generate(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


@kernel
def _runs(voxels: Array, width: int) -> tuple[Array, Array, Array]:
    first = np.zeros(len(voxels) // width + 1, np.int64)
    # Room for the worst case. Pages that are never touched cost nothing.
    stops, values = np.empty(len(voxels), np.int32), np.empty(len(voxels), np.uint64)
    count, one = 0, np.uint64(1)
    for row in range(len(first) - 1):
        base, x = row * width, 0
        while x < width - 1 and base + x + WIDTH < len(voxels):
            mask = _changes(voxels, base + x)
            if width - 1 - x < WIDTH:
                mask &= (one << np.uint64(width - 1 - x)) - one
            while mask:
                last = x + _lowest_bit(mask)
                stops[count], values[count] = last + 1, voxels[base + last]
                count += 1
                mask &= mask - one
            x += WIDTH
        for last in range(min(x, width - 1), width):
            if last == width - 1 or voxels[base + last] != voxels[base + last + 1]:
                stops[count], values[count] = last + 1, voxels[base + last]
                count += 1
        first[row + 1] = count
    return first, stops[:count], values[:count]


@kernel
def _number(
    first: Array, stops: Array, values: Array, frame_count: int, depth: int, height: int
) -> tuple[Array, Array, Array, Array]:
    """Number the objects through an open-addressing hash table, and box them."""
    size, bits = len(stops), 8
    objects, boxes = np.empty(size, np.int32), np.empty((size, 2, 3), np.int32)
    frames, labels = np.empty(size, np.int32), np.empty(size, np.uint64)
    table = np.zeros(1 << bits, np.int32)  # an object's number plus one
    mix, count = np.uint64(0x9E3779B97F4A7C15), 0
    for frame in range(frame_count):
        oldest = count  # entries of earlier frames count as empty
        for z in range(depth):
            for y in range(height):
                row, x = (frame * depth + z) * height + y, 0
                while 4 * (count - oldest) + 2 * (first[row + 1] - first[row]) > len(
                    table
                ):
                    bits += 1
                    table = np.zeros(1 << bits, np.int32)
                    for n in range(oldest, count):
                        slot = np.int64(labels[n] * mix >> np.uint64(64 - bits))
                        while table[slot]:
                            slot = (slot + 1) & (len(table) - 1)
                        table[slot] = n + 1
                for run in range(first[row], first[row + 1]):
                    value, n = values[run], BACKGROUND
                    if value:
                        slot = np.int64(value * mix >> np.uint64(64 - bits))
                        while table[slot] > oldest and labels[table[slot] - 1] != value:
                            slot = (slot + 1) & (len(table) - 1)
                        n = table[slot] - 1
                        if n < oldest:
                            n, count = count, count + 1
                            table[slot], frames[n], labels[n] = count, frame, value
                            boxes[n, 0, 0] = z
                            boxes[n, 0, 1] = boxes[n, 1, 1] = y
                            boxes[n, 0, 2] = boxes[n, 1, 2] = x
                        boxes[n, 1, 0] = z
                        boxes[n, 0, 1] = min(boxes[n, 0, 1], y)
                        boxes[n, 1, 1] = max(boxes[n, 1, 1], y)
                        boxes[n, 0, 2] = min(boxes[n, 0, 2], x)
                        boxes[n, 1, 2] = max(boxes[n, 1, 2], stops[run] - 1)
                    objects[run], x = n, stops[run]
    return objects, frames[:count].copy(), labels[:count].copy(), boxes[:count].copy()
