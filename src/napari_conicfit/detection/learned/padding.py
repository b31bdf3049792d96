"""Finds the black padding and the seams of a stitched or cropped image."""

import numpy as np
import scipy

from ...core.arrays import Array

# In radii: a straight run of zeros is at least so long, and a box of this side has no zero.
LEAST_LENGTH = 4.0
# In a small image they are half of its size, but a shorter box could lie within one object.
SHORTEST_BOX = 2.0
LEAST_JUMP = 2.5  # from zero to nearly all voxels beside it, in the noise of a voxel
SHARE_BELOW_JUMP = 0.05
LEAST_NOISY = 0.1  # with noise, this share of the voxels differ from the next


def padding_in(values: Array, voxels_per_radius: Array) -> Array | None:
    """Which of (..., channels) voxels are no part of the image; None if all are.

    Padding is 0 in all channels, has straight runs, and ends with a jump to an image that has
    noise and a background of its own. So a background that is merely black is none.
    """
    is_zero = ~values.any(-1)
    if is_zero.all() or not is_zero.any():
        return None
    lengths = np.minimum(LEAST_LENGTH * voxels_per_radius, np.array(is_zero.shape) / 2)
    if (lengths / voxels_per_radius).max() < SHORTEST_BOX:
        return None
    lengths = 2 * (lengths // 2).astype(int) + 1
    if scipy.ndimage.maximum_filter(is_zero, lengths, mode="mirror").all():
        return None
    runs = np.zeros_like(is_zero)
    for axis, length in enumerate(lengths):
        if length > 1:
            middles = scipy.ndimage.minimum_filter1d(is_zero, length, axis)
            runs |= scipy.ndimage.maximum_filter1d(middles, length, axis)
    padding = scipy.ndimage.binary_propagation(runs, mask=is_zero)
    grey = np.where(is_zero, np.nan, np.abs(values).mean(-1))
    rim = grey[scipy.ndimage.binary_dilation(padding) & np.isfinite(grey)]
    steps = np.abs(np.diff(grey))
    differences = steps[steps > 0]  # in integers, most neighbours may be equal
    if not len(rim) or len(differences) <= LEAST_NOISY * np.isfinite(steps).sum():
        return None
    jump = np.quantile(rim, SHARE_BELOW_JUMP)
    return padding if jump > LEAST_JUMP * np.median(differences) else None
