"""Profiles along rays, from an image that is smoothed in proportion to each body's size.

A ray is a direction u of a body (see `bodies`). It is sampled at even steps of the logarithm
of the radius, so that a larger object has the same profile as a smaller one.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...core.arrays import Array
from ...geometry.bodies import even_directions
from ...jit.kernels import force_inlined, kernel_or
from ..binning import binned
from ..bodies import mean_radius
from .regions import Region

RAYS = {2: 32, 3: 96}
STEP = 0.08  # of the log radius
AT_EDGE = 19  # the sample that is on the body's surface
RADII = np.exp(STEP * (np.arange(32) - AT_EDGE))  # from 0.22 to 2.6
# Levels are half an octave apart. A body's has about so many of its steps in a radius, and is
# smoothed by a Gaussian of this many steps.
STEPS_PER_RADIUS = {2: 12, 3: 8}
SMOOTHING = {2: 0.6, 3: 0.95}
# In radians: the width of the mean over neighbouring rays.
ACROSS_RAYS = {2: 0.3, 3: 0.35}


class Profiles(NamedTuple):
    """The image along the rays of some bodies."""

    values: Array  # (bodies, rays, channels, RADII)
    seen: Array  # (bodies, rays, RADII): False outside the image, and on NaN


@cache
def directions(d: int) -> Array:
    """(rays, d): the unit vectors u."""
    return even_directions(d, RAYS[d])


@cache
def neighbour_weights(d: int) -> Array:
    """(rays, rays): the weights that average each ray with those beside it."""
    cosines = directions(d) @ directions(d).T
    weights = np.exp((cosines - 1) / ACROSS_RAYS[d] ** 2)
    return (weights / weights.sum(1, keepdims=True)).astype(np.float32)


def smoothed(values: Array, sigma: Array) -> Array:
    """A Gaussian filter along the first axes, which leaves any channels apart."""
    axes = tuple(range(len(sigma)))
    return scipy.ndimage.gaussian_filter(
        values, sigma, mode="nearest", truncate=2.5, axes=axes
    )


class ScaleSpace:
    """A region at several resolutions, each of which is made when it is first needed.

    `known` is False where the image was NaN, and None if it was nowhere.
    """

    def __init__(self, region: Region, known: Array | None) -> None:
        self.region = region
        self.known = known
        self.d = len(region.origin)
        self.channel_count = region.values.shape[-1]
        values = region.values
        if known is not None:  # it is smoothed and sampled as a further channel
            values = np.concatenate([values, known[..., None]], -1, dtype=np.float32)
        self._binned = {(1,) * self.d: values}
        self._levels: dict[int, Region] = {}

    def level_for(self, radii: Array | float, steps_per_radius: float) -> Array:
        """The number of the level that has about so many steps in each radius."""
        octaves = np.log2(np.divide(radii, self.region.steps.min() * steps_per_radius))
        return np.round(2 * octaves).clip(0).astype(int)

    def level(self, number: int) -> Region:
        """The region with a resolution of 2^(number / 2) of its shortest step."""
        if number not in self._levels:
            _, linear, origin, bounds = self.region
            steps = self.region.steps
            resolution = steps.min() * 2 ** (number / 2)
            bins = 2 ** np.floor(np.log2(resolution / steps) + 1e-6).clip(0).astype(int)
            if (key := tuple(bins.tolist())) not in self._binned:
                self._binned[key] = binned(self._binned[(1,) * self.d], bins)
            sigma = SMOOTHING[self.d] * resolution / (steps * bins)
            first = (bins - 1) / 2
            self._levels[number] = Region(
                smoothed(self._binned[key], sigma),
                linear * bins,
                origin + linear @ first,
                (bounds - first) / bins,
            )
        return self._levels[number]

    def profiles(self, bodies: Array) -> Profiles:
        """The profiles of bodies. Beyond the region, its last voxels go on."""
        d = self.d
        planes = self._binned[(1,) * d].shape[-1]
        values = np.empty((len(bodies), RAYS[d], planes, len(RADII)), np.float32)
        seen = np.empty((len(bodies), RAYS[d], len(RADII)), bool)
        numbers = self.level_for(mean_radius(bodies), STEPS_PER_RADIUS[d])
        for number in np.unique(numbers).tolist():
            level = self.level(number)
            rows = np.flatnonzero(numbers == number)
            shifted = bodies[rows]
            shifted[:, -1] -= level.origin
            in_voxels = np.zeros((len(rows), d + 1, 3))
            in_voxels[..., 3 - d :] = shifted @ np.linalg.inv(level.linear).T
            bounds = np.zeros((2, 3))
            bounds[:, 3 - d :] = level.bounds
            voxels = np.ascontiguousarray(level.values[(None,) * (3 - d)])
            _sample(voxels, bounds, in_voxels, directions(d), RADII, rows, values, seen)
        if planes > self.channel_count:
            seen &= values[:, :, -1] > 0.5
        return Profiles(values[:, :, : self.channel_count], seen)


def _sample_in_numpy(
    voxels: Array,
    bounds: Array,
    bodies: Array,
    units: Array,
    radii: Array,
    rows: Array,
    values: Array,
    seen: Array,
) -> None:
    d = units.shape[1]
    along = np.moveaxis(units @ bodies[:, :-1], 2, 0)[..., None]
    places = bodies[:, -1].T[..., None, None] + along * radii
    low, high = bounds[..., None, None, None]
    seen[rows] = ((low <= places) & (places <= high)).all(0)
    for channel, plane in enumerate(np.moveaxis(voxels[(0,) * (3 - d)], -1, 0)):
        values[rows, :, channel] = scipy.ndimage.map_coordinates(
            plane, places[3 - d :], order=1, mode="nearest"
        )


@force_inlined
def _between(position: float, size: int) -> tuple[Any, Any, float]:
    """The voxels on both sides of a position, and the weight of the second."""
    position = min(max(position, 0.0), size - 1.0)
    first = int(position)
    return np.uint64(first), np.uint64(min(first + 1, size - 1)), position - first


@kernel_or(_sample_in_numpy)
def _sample(
    voxels: Array,
    bounds: Array,
    bodies: Array,
    units: Array,
    radii: Array,
    rows: Array,
    values: Array,
    seen: Array,
) -> None:
    """Fill in `rows` of the profiles by linear interpolation of (z, y, x, channel) voxels."""
    depth, height, width, channels = voxels.shape
    d = units.shape[1]
    for n, ray in np.ndindex(len(bodies), len(units)):
        row = rows[n]
        dz = dy = dx = 0.0
        for axis in range(d):
            dz += units[ray, axis] * bodies[n, axis, 0]
            dy += units[ray, axis] * bodies[n, axis, 1]
            dx += units[ray, axis] * bodies[n, axis, 2]
        for sample in range(len(radii)):
            z = bodies[n, d, 0] + radii[sample] * dz
            y = bodies[n, d, 1] + radii[sample] * dy
            x = bodies[n, d, 2] + radii[sample] * dx
            seen[row, ray, sample] = (
                (bounds[0, 0] <= z <= bounds[1, 0])
                & (bounds[0, 1] <= y <= bounds[1, 1])
                & (bounds[0, 2] <= x <= bounds[1, 2])
            )
            near, far, c = _between(z, depth)
            top, bottom, b = _between(y, height)
            left, right, a = _between(x, width)
            for channel in range(channels):
                total = 0.0
                for side in range(d - 1):
                    k = far if side else near
                    upper = voxels[k, top, left, channel] * (1 - a)
                    upper += voxels[k, top, right, channel] * a
                    lower = voxels[k, bottom, left, channel] * (1 - a)
                    lower += voxels[k, bottom, right, channel] * a
                    total += (upper * (1 - b) + lower * b) * (c if side else 1 - c)
                values[row, ray, channel, sample] = total
