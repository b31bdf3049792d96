"""Objects as lists of their runs (run-length encoding), and their connected components.

Components are found by union-find over the runs that touch in neighbouring rows.

References
----------
He, Chao and Suzuki (2008), "A run-based two-scan labeling algorithm".
"""

from math import prod

import numpy as np

from ..core.arrays import Array
from ..jit.kernels import (
    force_inlined,
    helper,
    kernel,
    kernel_or,
    kernel_or_python_at_any_size,
)
from .runs import BACKGROUND, Runs, run_places

# A run is a row of int32 with these columns. It covers x from START to before STOP.
OWNER, Z, Y, START, STOP = range(5)
# The earlier rows that a run can touch, as steps in z and y. The first two nearly always
# connect an object, and the others are then skipped.
_NEIGHBOUR_ROWS = (0, 1), (1, 0), (1, 1), (1, -1), (0, 0)


def _list_runs_in_numpy(runs: Runs, corner: Array) -> Array:
    wanted = np.flatnonzero(np.append(runs.counts, 0)[runs.objects])
    wanted = wanted[np.argsort(runs.objects[wanted], kind="stable")]
    columns = runs.objects, *run_places(runs), runs.stops
    listed = np.stack([column[wanted] for column in columns], 1)
    return (listed + np.r_[0, corner, corner[2]]).astype(np.int32)


@kernel_or(_list_runs_in_numpy)
def list_runs(runs: Runs, corner: Array) -> Array:
    """The runs of the objects whose `counts` are not 0, object after object, in order.

    They are placed in an image in which the block begins at the (z, y, x) of `corner`.
    """
    first, stops, objects, counts = runs.first, runs.stops, runs.objects, runs.counts
    depth, height, _ = runs.shape
    places = np.zeros(len(counts) + 1, np.int64)
    for n in range(len(counts)):
        places[n + 1] = places[n] + counts[n]
    listed = np.empty((places[-1], 5), np.int32)
    for row in range(len(first) - 1):
        z = row // height % depth + corner[0]
        y = row % height + corner[1]
        start = corner[2]
        for run in range(first[row], first[row + 1]):
            n = objects[run]
            stop = stops[run] + corner[2]
            if n != BACKGROUND and counts[n]:
                i = places[n]
                listed[i, OWNER] = n
                listed[i, Z] = z
                listed[i, Y] = y
                listed[i, START] = start
                listed[i, STOP] = stop
                places[n] = i + 1
            start = stop
    return listed


def in_order(runs: Array) -> Array:
    """The order that sorts runs by owner and place."""
    sizes = [int(runs[:, column].max(initial=0)) + 1 for column in range(STOP)]
    if prod(sizes) >= 2**63:
        return np.lexsort(runs.T[START::-1])
    # This sort is quick on what is mostly in order already.
    return np.argsort(np.ravel_multi_index(tuple(runs.T[:STOP]), sizes), kind="stable")


@force_inlined
def root(parents: Array, i: int) -> int:
    """The head of i's set, in a forest that this flattens on the way."""
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@helper
def _join_rows(
    runs: Array, begin: int, end: int, dz: int, dy: int, parents: Array, sets: int
) -> int:
    """Unite each of one owner's runs with those that it touches dz planes and dy rows back.

    Returns how many of its `sets` are left, and stops when that is one.
    """
    first = begin  # the first run that does not end before the one at hand begins
    for i in range(begin, end):
        z = runs[i, Z] - dz
        y = runs[i, Y] - dy
        start = runs[i, START]
        while runs[first, Z] < z or (
            runs[first, Z] == z
            and (
                runs[first, Y] < y
                or (runs[first, Y] == y and runs[first, STOP] < start)
            )
        ):
            first += 1
        j = first
        while (
            j < i
            and runs[j, Z] == z
            and runs[j, Y] == y
            and runs[j, START] <= runs[i, STOP]
        ):
            if parents[i] != parents[j]:
                a, b = root(parents, i), root(parents, j)
                parents[max(a, b)] = parents[i] = parents[j] = min(a, b)
                sets -= a != b
            j += 1
        if sets == 1:
            break
    return sets


@force_inlined
def _touch_along_x(runs: Array, i: int, j: int) -> bool:
    return (runs[i, START] <= runs[j, STOP]) & (runs[j, START] <= runs[i, STOP])


@helper
def _join_obvious(runs: Array, begin: int, end: int, parents: Array) -> int:
    """Unite the runs of one owner that touch where a convex object's would.

    Those are each run and the next, and a plane's middle run and the one at its place in the
    plane before. That needs no search. Returns how many sets are left.
    """
    sets = end - begin
    plane = before = begin  # the first runs of this plane, and of the one before
    for i in range(begin + 1, end + 1):
        if i < end and runs[i, Z] == runs[plane, Z]:
            if (runs[i, Y] == runs[i - 1, Y] + 1) & _touch_along_x(runs, i, i - 1):
                parents[i] = parents[i - 1]
                sets -= 1
            continue
        middle = (plane + i) // 2
        below = before + runs[middle, Y] - runs[before, Y]
        if (
            before <= below < plane
            and runs[below, Z] == runs[middle, Z] - 1
            and runs[below, Y] == runs[middle, Y]
            and _touch_along_x(runs, middle, below)
        ):
            parents[root(parents, middle)] = root(parents, below)
            sets -= 1
        before = plane
        plane = i
    return sets


@kernel_or_python_at_any_size
def connect(runs: Array) -> Array:
    """Number from 0 the connected sets of runs that are `in_order`. A corner connects."""
    parents = np.arange(len(runs))
    begin = 0
    while begin < len(runs):
        end = begin + 1
        while end < len(runs) and runs[end, OWNER] == runs[begin, OWNER]:
            end += 1
        sets = _join_obvious(runs, begin, end, parents)
        for dz, dy in _NEIGHBOUR_ROWS:
            if sets > 1 and (dz == 0 or runs[begin, Z] != runs[end - 1, Z]):
                sets = _join_rows(runs, begin, end, dz, dy, parents, sets)
        begin = end
    count = 0
    for i in range(len(runs)):  # a parent comes first, and so has its number already
        new = parents[i] == i
        parents[i] = count if new else parents[parents[i]]
        count += new
    return parents


@kernel
def draw(
    runs: Array, frames: Array, values: Array, corner: Array, block: Array
) -> None:
    """Write the runs that are in a block: `values[owner]`, in `frames[owner]`."""
    count, depth, height, width = block.shape
    for i in range(len(runs)):
        n = runs[i, OWNER]
        z = runs[i, Z] - corner[0]
        y = runs[i, Y] - corner[1]
        if 0 <= frames[n] < count and 0 <= z < depth and 0 <= y < height:
            start, stop = runs[i, START] - corner[2], runs[i, STOP] - corner[2]
            row = block[frames[n], z, y]
            value = values[n]
            for x in range(
                np.uint64(max(start, 0)), np.uint64(max(min(stop, width), 0))
            ):
                row[x] = value


def cropped(runs: Array, d: int, margin: int) -> tuple[Array, Array]:
    """One object's runs as a mask with a margin, and the index of its first voxel."""
    room = np.array([margin * (d == 3), margin, margin])
    low = runs[:, Z:STOP].min(0) - room
    shape = runs[:, [Z, Y, STOP]].max(0) + (1, 1, 0) + room - low
    block = np.zeros((1, *shape), np.uint8)
    runs = runs.copy()
    runs[:, OWNER] = 0
    draw(runs, np.zeros(1, np.int64), np.ones(1, np.int64), low, block)
    return block.reshape(shape[3 - d :]), low[3 - d :]


def by_owner(runs: Array, count: int) -> list[Array]:
    """The runs of each of `count` owners."""
    runs = runs[np.argsort(runs[:, OWNER], kind="stable")]
    return np.split(runs, np.searchsorted(runs[:, OWNER], np.arange(1, count)))[:count]
