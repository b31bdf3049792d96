"""Per-object power sums: all that a label's fit needs, and additive across blocks.

A direct fit needs only the scatter matrix D'D, whose entries are the sums of z^i y^j x^k,
i + j + k <= 4, over the boundary. These are raw image moments. They move to another
origin by the binomial theorem, so blocks can be summed apart and merged.

Coordinates are voxel indices (z, y, x), from an origin near each object; z is 0 in 2D. An
object is a row of floats with the columns below.

References
----------
Hu (1962), "Visual pattern recognition by moment invariants".
"""

import mmap
from functools import cache
from itertools import product
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..jit.kernels import kernel_or_python_at_any_size
from ..jit.simd import exponents

# Three columns each; LOW and HIGH bound the voxels.
ORIGIN = 0
LOW = 3
HIGH = 6
# The numbers of voxels that lie at those bounds.
AT_LOW = 9
AT_HIGH = 12
# A face is unseen if it lies on the image's edge or a mask's, or is an ignored contact.
FACE_COUNTS = 15  # of the faces that were seen, across each of the three axes
OUTWARD = 18  # likewise of the unseen ones, with those that face backwards negative
CONE = 21  # their positions along their own axes, summed with the same signs
UNSEEN = 22  # sums over their midpoints, weighted by area, to degree 2
# Sums to degree 4 over voxel centres, and weighted ones over the midpoints of the faces
# that were seen. They take turns, so that 2D needs only the first columns.
VOXELS = 32
FACES = 33
COLUMNS = {2: VOXELS + 2 * 15, 3: VOXELS + 2 * 35}
OWN_MAPPING_BYTES = 2**23  # from here on, see `blank_rows`


class Sums(NamedTuple):
    """Objects with their sums."""

    frames: Array  # the flat index of the position on the axes that are not fitted
    labels: Array  # int64, holding the 64 bits of the label
    data: Array

    def take(self, rows: Array | slice) -> "Sums":
        """Some of the objects."""
        return Sums(*(array[rows] for array in self))

    def vectors(self, column: int) -> Array:
        """Three columns, such as ORIGIN, on the fitted axes."""
        d = 2 if self.data.shape[1] == COLUMNS[2] else 3
        return self.data[:, column + 3 - d : column + 3]


def blank_rows(count: int, width: int) -> Array:
    """A (count, width) array of zeros, whose memory the system gets back when it is freed.

    malloc keeps freed arrays of up to 32 MiB, so all blocks' sums would stay beside their
    merged copy.
    """
    if 8 * count * width < OWN_MAPPING_BYTES:
        return np.zeros((count, width))
    return np.frombuffer(
        mmap.mmap(-1, 8 * count * width, access=mmap.ACCESS_COPY)
    ).reshape(count, width)


def empty(d: int) -> Sums:
    """The sums of no objects, in d dimensions."""
    return Sums(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, COLUMNS[d])))


@cache
def powers_at(start: int) -> dict[tuple[int, int, int], int]:
    """The column of each monomial in UNSEEN, VOXELS or FACES."""
    degree, stride = (2, 1) if start == UNSEEN else (4, 2)
    return {power: start + stride * i for i, power in enumerate(exponents(degree))}


@cache
def column_of(start: int, d: int, *axes: int) -> int:
    """The column in UNSEEN, VOXELS or FACES of the product of these coordinates."""
    z, y, x = (axes.count(axis + d - 3) for axis in range(3))
    return powers_at(start)[z, y, x]


def mean_of(sums: Sums, start: int) -> Array:
    """The mean of the UNSEEN, VOXELS or FACES, from each object's origin."""
    d = sums.vectors(ORIGIN).shape[1]
    return (
        sums.data[:, [column_of(start, d, i) for i in range(d)]]
        / sums.data[:, start, None]
    )


def _shift_steps() -> Array:
    """Rows of (column, lower column, axis) that move the origin.

    Adding delta times the sum of one power less to each sum, highest power first,
    and repeating on ever fewer powers, builds the binomial expansion of
    (x + delta)^n as Pascal's triangle does.
    """
    steps = [(CONE, OUTWARD + axis, axis) for axis in range(3)]
    for columns in map(powers_at, (UNSEEN, VOXELS, FACES)):
        for axis, least in product(range(3), range(4)):
            for power in sorted(columns, key=itemgetter(axis), reverse=True):
                if power[axis] > least:
                    z, y, x = (e - (a == axis) for a, e in enumerate(power))
                    steps.append((columns[power], columns[z, y, x], axis))
    return np.array(steps)


_STEPS = _shift_steps()


def group_keys(frames: Array, labels: Array) -> tuple[Array, Array, Array]:
    """The distinct (frame, label) in order, and the number of each input among them."""
    order = np.lexsort((labels, frames))
    frames = frames[order]
    labels = labels[order]
    new = np.ones(len(order), bool)
    new[1:] = (frames[1:] != frames[:-1]) | (labels[1:] != labels[:-1])
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.cumsum(new) - 1
    return frames[new], labels[new], numbers


def merge(*parts: Sums) -> Sums:
    """One row for each object of `parts`, ordered by frame and label."""
    return merge_and_free(list(parts))


def merge_and_free(parts: list[Sums]) -> Sums:
    """`merge`, which empties the list as it goes, so that no sums are held twice."""
    frames, labels, numbers = group_keys(
        np.concatenate([part.frames for part in parts]),
        np.concatenate([part.labels for part in parts]),
    )
    data = blank_rows(parts[0].data.shape[1], len(labels)).T  # as `solve` reads it
    steps = _steps_for(data)
    begun = np.zeros(len(data), bool)
    while parts:
        part = np.require(parts.pop(0).data, requirements=["C", "W"])
        rows, numbers = np.split(numbers, [len(part)])
        _add(part, rows, steps, begun, data.T)
    return Sums(frames, labels, data)


def absorb(part: Sums, seam: Sums) -> Sums:
    """Add a seam's sums to a block's, in place. Returns those of objects that it lacks."""
    frames, _, numbers = group_keys(
        np.r_[part.frames, seam.frames], np.r_[part.labels, seam.labels]
    )
    row_of_object = np.full(len(frames), -1)
    row_of_object[numbers[: len(part.labels)]] = np.arange(len(part.labels))
    rows = row_of_object[numbers[len(part.labels) :]]
    begun = np.ones(len(part.labels), bool)
    _add(
        seam.data[rows >= 0], rows[rows >= 0], _steps_for(part.data), begun, part.data.T
    )
    return seam.take(rows < 0)


def _steps_for(data: Array) -> Array:
    return _STEPS[_STEPS[:, 0] < data.shape[1]]


@kernel_or_python_at_any_size
def _add(part: Array, rows: Array, steps: Array, begun: Array, columns: Array) -> None:
    width = len(columns)
    data = columns.T
    moved, delta = np.empty(width), np.empty(3)
    for n in range(len(part)):
        row = rows[n]
        if not begun[row]:
            begun[row] = True
            for column in range(width):
                data[row, column] = part[n, column]
            continue
        for axis in range(3):
            delta[axis] = part[n, ORIGIN + axis] - data[row, ORIGIN + axis]
        for side in range(6):  # LOW and then HIGH, along each axis
            beyond = (part[n, LOW + side] - data[row, LOW + side]) * (
                1 if side > 2 else -1
            )
            if beyond > 0:
                data[row, LOW + side] = part[n, LOW + side]
                data[row, AT_LOW + side] = 0.0
            if beyond >= 0:
                data[row, AT_LOW + side] += part[n, AT_LOW + side]
        for column in range(width):
            moved[column] = part[n, column]
        for i in range(len(steps)):
            moved[steps[i, 0]] += delta[steps[i, 2]] * moved[steps[i, 1]]
        for column in range(FACE_COUNTS, width):
            data[row, column] += moved[column]


class Index:
    """Finds objects among merged sums."""

    def __init__(self, sums: Sums) -> None:
        self._labels = np.unique(sums.labels)
        self._keys = self._key(sums.frames, sums.labels)

    def _key(self, frames: Array, labels: Array) -> Array:
        return frames * (len(self._labels) + 1) + np.searchsorted(self._labels, labels)

    def rows(self, frames: Array, labels: Array) -> Array:
        """The row of each (frame, label), or -1."""
        if not len(self._keys):
            return np.full(len(labels), -1)
        keys = self._key(frames, labels)
        rows = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        known = self._labels.take(keys % (len(self._labels) + 1), mode="clip") == labels
        return np.where(known & (self._keys[rows] == keys), rows, -1)
