"""An image's intensities along rays from the centre of a body."""

from functools import cache

import numpy as np
import scipy

from ...core.arrays import Array
from ...core.image import Image
from ...core.space import Space
from ...geometry.bodies import even_directions
from ..binning import binned
from ..boxes import box_in_frame

RAYS = {2: 96, 3: 256}
# Where they are sampled: the logarithms of multiples of the body.
LOG_RADII = np.linspace(-1.2, 0.9, 64)
MOST_VOXELS = {2: 360, 3: 96}  # along an axis of what is sampled; more are binned
LEAST_SMOOTHING = 0.5  # voxels


@cache
def directions(d: int) -> Array:
    """(rays, d): unit vectors, which a body turns into its rays."""
    return even_directions(d, RAYS[d])


def ray_places(body: Array) -> Array:
    """(rays, radii, d), in the body's frame."""
    rays = directions(body.shape[1]) @ body[:-1]
    return body[-1] + np.exp(LOG_RADII)[:, None] * rays[:, None]


def sample_rays(image: Image, space: Space, origin: Array, body: Array) -> Array:
    """(rays, radii), with NaN beyond the image. The body's frame is at the index `origin`."""
    axes = list(space.fit_axes)
    indices = ray_places(body) @ np.linalg.inv(space.linear).T + origin[axes]
    sides = np.take(image.shape, axes)
    low = np.floor(indices.min((0, 1))).clip(0, sides - 1).astype(int)
    high = np.ceil(indices.max((0, 1))).clip(0, sides - 1).astype(int) + 1
    box = box_in_frame(space, origin, list(map(slice, low.tolist(), high.tolist())))
    bins = -((low - high) // MOST_VOXELS[len(axes)])
    voxels = image.read(box).reshape(high - low)
    if np.ma.isMaskedArray(voxels):
        voxels = np.ma.filled(voxels.astype(np.float32), np.nan)
    steps = space.steps * bins
    sigma = LEAST_SMOOTHING * steps.min() / steps
    voxels = scipy.ndimage.gaussian_filter(binned(voxels, bins), sigma, mode="nearest")
    places = np.moveaxis((indices - low - (bins - 1) / 2) / bins, -1, 0)
    values = scipy.ndimage.map_coordinates(voxels, places, float, 1, "nearest")
    values[((indices < -0.5) | (indices > sides - 0.5)).any(-1)] = np.nan
    return values
