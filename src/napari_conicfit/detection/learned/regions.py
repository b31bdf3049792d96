"""Parts of an image, in voxels that suit the size of its objects.

A place is `Space.linear` times the indices on the fitted axes. So it is in world units, along
`Space.basis`, and starts at the first voxel of its frame.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.image import Image
from ...core.space import Space
from ..binning import binned
from ..boxes import box_in_frame, voxels_per_length
from .padding import padding_in

# Voxels are binned as far as leaves this many in an object's radius, by dimension.
VOXELS_PER_RADIUS = {2: 16, 3: 8}
# A bin is the mean of about so many voxels along an axis. Those between are not read.
READ_PER_BIN = {2: 3, 3: 2}


class Region(NamedTuple):
    """A box of one frame."""

    values: Array  # (..., channels) float32, NaN where NaN, masked or padding
    linear: Array  # (d, d): the step along each of its axes, as a column
    origin: Array  # the place of its first voxel
    bounds: Array  # (2, d): where the whole image begins and ends, in its indices

    @property
    def steps(self) -> Array:
        """The length of a voxel step along each axis."""
        return np.linalg.norm(self.linear, axis=0)


def bins_for(space: Space, radius: float) -> Array:
    """How many voxels along each fitted axis make one, for objects of this radius."""
    per_radius = VOXELS_PER_RADIUS[len(space.fit_axes)]
    return np.maximum(radius / per_radius / space.steps, 1).astype(int)


def read_region(
    image: Image, space: Space, index: Array, low: Array, high: Array, radius: float
) -> Region:
    """The voxels from `low` up to `high` on the fitted axes, in the frame of an index.

    They are binned for objects of this radius.
    """
    bins = bins_for(space, radius)
    size = np.array(image.shape)[list(space.fit_axes)]
    strides = np.maximum(bins // READ_PER_BIN[len(size)], 1)
    low = np.floor(low).clip(0, size - 1).astype(int)
    high = np.ceil(high).clip(low + 1, size).astype(int)
    spans = list(map(slice, low.tolist(), high.tolist(), strides.tolist()))
    # Padding is looked for before clipping, which would hide its zeros and make others.
    stored = replace(image, limits=None)
    voxels = stored.read_channels(box_in_frame(space, index, spans))
    voxels = voxels.squeeze(space.other_axes)
    if (padding := padding_in(voxels, radius / space.steps / strides)) is not None:
        voxels = np.where(padding[..., None], np.float32(np.nan), voxels)
    voxels = image.clipped(voxels)
    bins = bins // strides
    first = low + (bins - 1) / 2 * strides
    sizes = bins * strides
    bounds = (np.array([0 * size, size]) - 0.5 - first) / sizes
    return Region(
        binned(voxels, bins), space.linear * sizes, space.linear @ first, bounds
    )


def region_round(
    image: Image, space: Space, index: Array, reach: float, radius: float
) -> Region:
    """The voxels within `reach` of an index, for objects of this radius."""
    half = reach * voxels_per_length(space.linear) + 1
    middle = index[list(space.fit_axes)]
    return read_region(image, space, index, middle - half, middle + half, radius)
