"""Tells a region that holds objects from one of mere noise.

Blurred noise is full of blobs, and some have the size and the look of any example. But every
linear filter of Gaussian noise is Gaussian, while objects give it a skew, heavy tails or an
outlier: at their own scale, or by their edges at the finest.
"""

from functools import reduce

import numpy as np

from ...core.arrays import Array
from ..binning import binned
from .regions import Region
from .scale_space import smoothed

VOXELS_PER_RADIUS = 6
SIGMA_RATIO = 1.6  # of the difference of Gaussians
# Noise stays within these, in any but a small region: its skewness, its excess kurtosis and
# its largest value in standard deviations.
MOST_SKEW = 0.35
MOST_KURTOSIS = 0.6
MOST_DEVIATIONS = 6.5
# In squares or cubes of one radius. A smaller region may be filled by a single object.
LEAST_SIZE = {2: 40, 3: 160}


def blob_response(values: Array, steps: Array, radius: float) -> Array:
    """The difference of Gaussians that is greatest at the centre of a ball of this radius."""
    sigma = radius / np.sqrt(len(steps) * SIGMA_RATIO) / steps
    return smoothed(values, sigma) - smoothed(values, SIGMA_RATIO * sigma)


def _is_gaussian(values: Array) -> bool:
    if not values.size or not (deviation := values.std()) > 0:
        return True
    z = (values - values.mean()) / deviation
    squares = z * z
    return bool(
        abs((squares * z).mean()) < MOST_SKEW
        and (squares * squares).mean() - 3 < MOST_KURTOSIS
        and squares.max() < MOST_DEVIATIONS**2
    )


def _without_hot_voxels(values: Array) -> Array:
    """(..., channels) values, each within the range of its four neighbours in a slice."""
    padded = np.pad(
        values, [(0, 0)] * (values.ndim - 3) + [(1, 1), (1, 1), (0, 0)], "reflect"
    )
    neighbours = [
        padded[..., 1:-1, :-2, :],
        padded[..., 1:-1, 2:, :],
        padded[..., :-2, 1:-1, :],
        padded[..., 2:, 1:-1, :],
    ]
    return values.clip(reduce(np.minimum, neighbours), reduce(np.maximum, neighbours))


def is_noise(region: Region, radius: float) -> bool:
    """Whether no channel of a region shows a sign of objects of about this radius."""
    d = len(region.origin)
    if (
        np.prod(region.steps / radius * np.array(region.values.shape[:-1]))
        < LEAST_SIZE[d]
    ):
        return False
    bins = np.maximum(radius / VOXELS_PER_RADIUS / region.steps, 1).astype(int)
    values = binned(_without_hot_voxels(region.values), bins)
    steps = region.steps * bins
    # Near the edge the filters see fewer voxels, and so vary more.
    rims = np.minimum(np.ceil(radius / steps), np.array(values.shape[:-1]) // 4).astype(
        int
    )
    inner = tuple(
        slice(rim, n - rim) for rim, n in zip(rims, values.shape, strict=False)
    )
    for channel in np.moveaxis(values, -1, 0):
        fine = smoothed(channel, np.full(len(steps), 0.7))
        for filtered in (np.diff(fine), blob_response(channel, steps, radius)):
            filtered = filtered[inner]
            if not _is_gaussian(filtered[np.isfinite(filtered)].astype(float)):
                return False
    return True
