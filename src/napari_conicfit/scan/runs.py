"""Run-length encoding of label blocks, along their rows.

This is the only code that reads voxels. What follows it costs in proportion to the
boundaries, and is compiled once for all label types. A frame is one position on the axes
that are not fitted, such as a time point.
"""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, frozen
from ..core.errors import FitError
from ..jit.kernels import force_inlined, kernel_or
from ..jit.simd import WIDTH, changes, lowest_bit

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
    counts: Array  # an object's number of runs
    shape: tuple[int, int, int]  # of a frame
    # An object's family; only those of one family hide each other's faces.
    families: Array


def run_places(runs: Runs) -> tuple[Array, Array, Array]:
    """The z, the y and the first x of every run, background included."""
    depth, height, width = runs.shape
    rows = np.repeat(np.arange(len(runs.first) - 1), np.diff(runs.first))
    return rows // height % depth, rows % height, np.roll(runs.stops, 1) % width


def object_image(runs: Runs) -> Array:
    """The (frame, z, y, x) block again, with each voxel's object or BACKGROUND."""
    lengths = runs.stops - run_places(runs)[2]
    return np.repeat(runs.objects, lengths).reshape(-1, *runs.shape)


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
    """The runs of a (frame, z, y, x) block of labels. Masked voxels are background."""
    block = as_integers(np.ma.filled(block, 0))
    unsigned = frozen(block).view(f"u{block.itemsize}")
    # Memory that is new to the process is slow, so the usual case gets little.
    for room in (block.size // 16 + block.shape[3], block.size):
        stops, values = np.empty(room, np.int32), np.empty(room, np.uint64)
        if len(first := _runs(unsigned.reshape(-1), block.shape[3], stops, values)):
            break
    stops = stops[: first[-1]]
    values = values[: first[-1]]
    objects, frames, labels, counts = _number(first, values, len(block))
    if block.dtype.kind == "i":
        labels = labels.astype(unsigned.dtype).view(block.dtype).astype(np.int64)
    labels, families = labels.view(np.int64), np.zeros(len(labels), np.int64)
    return Runs(
        first, stops, objects, frames, labels, counts, block.shape[1:], families
    )


def encode_mask(block: Array) -> Runs | None:
    """The runs of a block's masked voxels, as one object in each frame, if it has any."""
    return encode(np.ma.getmaskarray(block)) if np.ma.is_masked(block) else None


@force_inlined
def next_object(runs: Runs, row: int, start: int, stop: int, n: int) -> tuple[int, int]:
    """The first part from `start` to `stop` of a row that has another of n's kin.

    It is empty if there is none. For n = BACKGROUND, that is any object of a mask.
    """
    first, stops, objects = runs.first, runs.stops, runs.objects
    run = first[row]
    end = first[row + 1]
    while run < end:  # bisect for the first run that ends after `start`
        half = (run + end) // 2
        run, end = (half + 1, end) if stops[half] <= start else (run, half)
    while start < stop:
        until = min(int(stops[run]), stop)
        other = objects[run]
        if (
            other != BACKGROUND
            and other != n
            and runs.families[other] == runs.families[n]
        ):
            return start, until
        run = run + 1
        start = until
    return stop, stop


def _runs_in_numpy(voxels: Array, width: int, stops: Array, values: Array) -> Array:
    ends = np.ones(len(voxels), bool)
    np.not_equal(voxels[:-1], voxels[1:], out=ends[:-1])
    ends[width - 1 :: width] = True
    last = np.flatnonzero(ends)
    if len(last) > len(stops):
        return last[:0]
    stops[: len(last)] = last % width + 1
    values[: len(last)] = voxels[last]
    return np.searchsorted(last, np.arange(0, len(voxels) + 1, width))


@kernel_or(_runs_in_numpy)
def _runs(voxels: Array, width: int, stops: Array, values: Array) -> Array:
    """Fill in the runs, and return each row's first; or nothing if they might not fit."""
    first = np.zeros(len(voxels) // width + 1, np.int64)
    count, one = np.uint64(0), np.uint64(1)
    for row in range(len(first) - 1):
        base = row * width
        x = 0
        if first[row] + width > len(stops):
            return first[:0]
        while x < width - 1 and base + x + WIDTH < len(voxels):
            mask = changes(voxels, base + x)
            if width - 1 - x < WIDTH:
                mask &= (one << np.uint64(width - 1 - x)) - one
            while mask:
                last = x + lowest_bit(mask)
                stops[count], values[count] = last + 1, voxels[np.uint64(base + last)]
                count += one
                mask &= mask - one
            x += WIDTH
        for last in range(min(x, width - 1), width):
            if last == width - 1 or voxels[base + last] != voxels[base + last + 1]:
                stops[count], values[count] = last + 1, voxels[base + last]
                count += one
        first[row + 1] = count
    return first


def _number_in_numpy(
    first: Array, values: Array, frame_count: int
) -> tuple[Array, Array, Array, Array]:
    rows = (len(first) - 1) // frame_count
    filled = np.flatnonzero(values)
    frames = np.searchsorted(first[::rows], filled, "right") - 1
    labels, codes = np.unique(values[filled], return_inverse=True)
    _, earliest, numbers, counts = np.unique(
        frames * len(labels) + codes,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    order = np.argsort(earliest)
    objects = np.full(len(values), BACKGROUND, np.int32)
    objects[filled] = np.argsort(order)[numbers]
    earliest = earliest[order]
    frames = frames[earliest].astype(np.int32)
    return objects, frames, values[filled[earliest]], counts[order].astype(np.int32)


@kernel_or(_number_in_numpy)
def _number(
    first: Array, values: Array, frame_count: int
) -> tuple[Array, Array, Array, Array]:
    """Number the objects through an open-addressing hash table, and count their runs."""
    size = len(values)
    rows = (len(first) - 1) // frame_count
    objects, counts = np.empty(size, np.int32), np.empty(size, np.int32)
    frames, labels = np.empty(size, np.int32), np.empty(size, np.uint64)
    # Entries are an object's number plus one. Those of earlier frames count as empty.
    table = np.zeros(256, np.int32)
    count = 0
    for frame in range(frame_count):
        oldest = count
        run = first[frame * rows]
        end = first[(frame + 1) * rows]
        while run < end:
            if 4 * (count - oldest) >= len(table):
                table = np.zeros(8 * len(table), np.int32)
                for n in range(oldest, count):
                    table[_slot(table, labels, oldest, labels[n])] = n + 1
            outputs = objects, frames, labels, counts
            run, count = _number_some(
                values, run, end, table, outputs, frame, oldest, count
            )
    return objects, frames[:count].copy(), labels[:count].copy(), counts[:count].copy()


@force_inlined
def _slot(table: Array, labels: Array, oldest: int, value: Any) -> Any:
    """Where a value is in the table, or else belongs."""
    wrap = np.uint64(len(table) - 1)
    slot = (value * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(
        64 - lowest_bit(wrap + np.uint64(1))
    )
    while table[slot] > oldest and labels[np.uint64(table[slot] - 1)] != value:
        slot = (slot + np.uint64(1)) & wrap
    return slot


@force_inlined
def _number_some(
    values: Array,
    start: int,
    end: int,
    table: Array,
    outputs: tuple[Array, Array, Array, Array],
    frame: int,
    oldest: int,
    count: int,
) -> tuple[int, int]:
    """Go on until the table is a quarter full. Returns the next run, and the new count."""
    objects, frames, labels, counts = outputs
    for run in range(np.uint64(start), np.uint64(end)):
        value = values[run]
        n = BACKGROUND
        if value:
            slot = _slot(table, labels, oldest, value)
            n = table[slot] - 1
            if n < oldest:
                if 4 * (count - oldest) >= len(table):
                    return int(np.int64(run)), count
                n = count
                count = count + 1
                table[slot] = count
                frames[n] = frame
                labels[n] = value
                counts[n] = 0
            counts[np.uint64(n)] += 1
        objects[run] = n
    return end, count
