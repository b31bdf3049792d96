"""The watershed of a distance map or an image, from the peaks that stand out.

A peak counts if it stands a least height above its highest saddle, as in the h-maxima
transform. Voxels are flooded from the top down, and basins are merged by union-find.

References
----------
Vincent and Soille (1991), "Watersheds in digital spaces".
Grimaud (1992), "New measure of contrast: the dynamics".
"""

from functools import cache
from itertools import product

import numpy as np

from ..core.arrays import Array
from ..jit.kernels import kernel
from ..scan.run_lists import root


@cache
def _moves(d: int) -> Array:
    return np.array([move for move in product((-1, 0, 1), repeat=d) if any(move)])


def watershed_basins(height: Array, voxels: Array, steps: Array, least: float) -> Array:
    """Number from 1 the basins of the peaks that stand `least` above their saddles.

    `voxels` are flat indices, none on the edge of the array. All others get 0.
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
    """From the top down, each voxel joins the basin that rises most steeply from it."""
    basins = np.zeros(len(heights), np.int32)
    parents = np.arange(len(order) + 1)
    peaks = np.empty(len(order) + 1)
    count = 0
    for voxel in order:
        basin = 0
        steepest = -1.0
        height = heights[voxel]
        for k in range(len(offsets)):
            slope = (heights[voxel + offsets[k]] - height) * nearness[k]
            if basins[voxel + offsets[k]] and slope > steepest:
                basin = basins[voxel + offsets[k]]
                steepest = slope
        if not basin:
            basin = count = count + 1
            peaks[basin] = height
        basins[voxel] = basin
        for offset in offsets:
            if basins[voxel + offset] and basins[voxel + offset] != basin:
                a = root(parents, basin)
                b = root(parents, basins[voxel + offset])
                if peaks[max(a, b)] - height < least:  # later peaks are lower
                    parents[max(a, b)] = min(a, b)
    for voxel in order:
        basins[voxel] = root(parents, basins[voxel])
    return basins
