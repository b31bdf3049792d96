"""Points stored coordinate by coordinate, so that a block of them fills the lanes.

`columns[i, b]` is coordinate i of block b. See `lanes`.
"""

from ..core.arrays import Array
from ..jit.kernels import source_inlined
from ..jit.lanes import Lanes, summed


@source_inlined
def to_frame(columns: Array, b: int, center: Array, axes: Array, local: Array) -> None:
    """Fill `local` with axes @ (x - center) for the points x of block b."""
    for i in range(len(local)):
        total = 0.0
        for j in range(len(local)):
            total += axes[i, j] * (columns[j, b] - center[j])
        local[i] = total


@source_inlined
def add_products(row: Array, size: int, sums: Array) -> None:
    """Add the outer product of row[:size] to the lower half of `sums`."""
    for i in range(size):
        factor = row[i]
        for j in range(i + 1):
            sums[i, j] += factor * row[j]


@source_inlined
def add_weighted_products(row: Array, weight: Lanes, size: int, sums: Array) -> None:
    """Add `weight` times the outer product of row[:size] to the lower half of `sums`."""
    for i in range(size):
        factor = weight * row[i]
        for j in range(i + 1):
            sums[i, j] += factor * row[j]


@source_inlined
def fold(sums: Array, size: int, matrix: Array) -> None:
    """Sum the lanes of `add_products` into a symmetric matrix, and clear them."""
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = summed(sums[i, j])
            sums[i, j] = 0.0
