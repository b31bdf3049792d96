"""Points in blocks of `LANES`, stored coordinate by coordinate.

Every inner loop then runs over points, and compiles to vector instructions.
"""

import numpy as np

from ..arrays import Array
from ..compiled import helper

LANES = 64


@helper
def block_count(n: int) -> int:
    """The number of blocks that n points fill."""
    return (n + LANES - 1) // LANES


@helper
def pack(points: Array, start: int, origin: Array, blocks: Array, b: int) -> int:
    """Fill block b with the offsets from `origin` of the points from `start` on.

    Returns their number. Spare lanes repeat a point.
    """
    used = min(LANES, len(points) - start)
    for i in range(len(origin)):
        offset = origin[i]
        for k in range(used):
            blocks[b, i, k] = points[np.uint64(start + k), i] - offset
        for k in range(used, LANES):
            blocks[b, i, k] = blocks[b, i, 0]
    return used


@helper
def to_frame(blocks: Array, b: int, center: Array, axes: Array, local: Array) -> None:
    """Fill `local` with axes @ (x - center) for each point x of block b."""
    for i in range(len(center)):
        for k in range(LANES):
            local[i, k] = 0.0
        for j in range(len(center)):
            factor, offset = axes[i, j], center[j]
            for k in range(LANES):
                local[i, k] += factor * (blocks[b, j, k] - offset)


@helper
def add_products(rows: Array, total: Array) -> None:
    """Add rows @ rows' for one block to `total`."""
    for i in range(len(total)):
        for j in range(i + 1):
            product = 0.0
            for k in range(LANES):
                product += rows[i, k] * rows[j, k]
            total[i, j] += product
            total[j, i] = total[i, j]
