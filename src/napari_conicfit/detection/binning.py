"""Larger voxels, each the mean of a block of smaller ones."""

import numpy as np

from ..core.arrays import Array


def binned(voxels: Array, bins: Array) -> Array:
    """The means of blocks as float32, with NaN for infinity.

    `bins` is for the first axes. A last block that is short is filled with its last voxel.
    """
    if (lacking := -np.array(voxels.shape[: len(bins)]) % bins).any():
        widths = [(0, n) for n in lacking] + [(0, 0)] * (voxels.ndim - len(bins))
        voxels = np.pad(voxels, widths, "edge")
    wide = voxels.itemsize > 2 and voxels.dtype != np.float32
    for axis, size in enumerate(bins.tolist()):
        if size > 1:
            parts = [
                voxels[(slice(None),) * axis + (slice(i, None, size),)]
                for i in range(size)
            ]
            voxels = np.add(parts[0], parts[1], dtype=float if wide else np.float32)
            for part in parts[2:]:
                voxels += part
    values = np.multiply(voxels, 1 / bins.prod(), dtype=np.float32, order="C")
    if voxels.dtype.kind == "f":
        values[np.isinf(values)] = np.nan
    return values
