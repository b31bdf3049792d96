"""The hills of a clump's depth, or of its brightness."""

from functools import cache
from itertools import product

import numpy as np

from ..core.arrays import Array
from ..jit.kernels import kernel
from ..scan.run_lists import root


@cache
def _moves(d: int) -> Array:
    return np.array([move for move in product((-1, 0, 1), repeat=d) if any(move)])


def hills_of(height: Array, voxels: Array, steps: Array, least: float) -> Array:
    """Number from 1 the hills that stand `least` above their saddles; 0 off the `voxels`.

    Those are flat indices, and none is on the edge of the array.
    """
    moves = _moves(height.ndim)
    offsets = moves @ (np.array(height.strides) // height.itemsize)
    heights = height.reshape(-1)
    order = voxels[np.argsort(-heights[voxels], kind="stable")]
    nearness = 1 / np.linalg.norm(moves * steps, axis=1)
    return _descend(heights, order, offsets, nearness, least)


@kernel
def _descend(
    heights: Array, order: Array, offsets: Array, nearness: Array, least: float
) -> Array:
    """From the top down, each voxel joins the hill that rises most steeply from it."""
    hills = np.zeros(len(heights), np.int32)
    parents, peaks, count = np.arange(len(order) + 1), np.empty(len(order) + 1), 0
    for voxel in order:
        own, steepest, height = 0, -1.0, heights[voxel]
        for k in range(len(offsets)):
            slope = (heights[voxel + offsets[k]] - height) * nearness[k]
            if hills[voxel + offsets[k]] and slope > steepest:
                own, steepest = hills[voxel + offsets[k]], slope
        if not own:
            own = count = count + 1
            peaks[own] = height
        hills[voxel] = own
        for offset in offsets:
            if hills[voxel + offset] and hills[voxel + offset] != own:
                a, b = root(parents, own), root(parents, hills[voxel + offset])
                if peaks[max(a, b)] - height < least:  # later hills are lower
                    parents[max(a, b)] = min(a, b)
    for voxel in order:
        hills[voxel] = root(parents, hills[voxel])
    return hills
