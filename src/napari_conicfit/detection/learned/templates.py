"""Normalised cross-correlation of an image with the examples' mean look.

References
----------
Lewis (1995), "Fast normalized cross-correlation".
"""

from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Array
from ..boxes import voxels_per_length
from .regions import Region

STEPS_PER_RADIUS = 3.5  # of the level that is matched
LEAST_VOXELS = 2  # in a radius
# A template ends at this many radii, and fades over the last part.
REACH = 1.45
FADE = 0.2
PEAK_DISTANCE = 0.3  # radii


class Window(NamedTuple):
    """The voxels round a place that a template covers."""

    offsets: Array  # (..., d), in radii
    radial: Array  # their lengths
    weights: Array  # which sum to 1

    @classmethod
    def of(cls, level: Region, radius: float) -> "Window":
        """For objects of this radius. Each distance from the centre counts about equally."""
        half = np.ceil(REACH * radius * voxels_per_length(level.linear)).astype(int)
        offsets = np.moveaxis(np.indices(2 * half + 1), 0, -1) - half
        offsets = offsets @ level.linear.T / radius
        radial = np.linalg.norm(offsets, axis=-1)
        weights = ((REACH - radial) / FADE).clip(0, 1)
        weights /= np.maximum(radial, 0.5) ** (len(half) - 1)
        return cls(offsets, radial, weights / weights.sum())


class Match(NamedTuple):
    """Weighted sums over the window round each voxel."""

    covariance: Array  # of the image and the template
    variance: Array  # of the image
    energy: float  # the variance of the template

    def correlation(self, floor: float) -> Array:
        """With a floor under the image's variance, so that flat places do not match."""
        return self.covariance / np.sqrt(self.energy * (self.variance + floor))


def match(values: Array, template: Array, window: Window) -> Match:
    """Of an image with a template, which has the window's shape."""
    weights = window.weights
    half = np.array(weights.shape) // 2
    # In single precision, the rounding of one saturated speck would drown dim objects.
    values = np.pad(values.astype(float), np.c_[half, half], "edge")
    shape = [scipy.fft.next_fast_len(n, True) for n in values.shape]
    valid = tuple(map(slice, 2 * half, values.shape))

    def transform(array: Array) -> Array:
        return scipy.fft.rfftn(array, shape)

    def restored(spectrum: Array) -> Array:
        return scipy.fft.irfftn(spectrum, shape)[valid]

    template = template - (template * weights).sum()
    averaging, spectrum = transform(weights), transform(values)
    squares = restored(averaging * transform(values * values))
    return Match(
        restored(spectrum * transform(np.flip(template * weights))),
        (squares - restored(averaging * spectrum) ** 2).clip(0),
        (template * template * weights).sum() + 1e-12,
    )


def peaks_of(correlation: Array, level: Region, radius: float, least: float) -> Array:
    """The mask of the local maxima that exceed `least`."""
    apart = np.maximum(np.round(PEAK_DISTANCE * radius / level.steps), 1).astype(int)
    highest = scipy.ndimage.maximum_filter(correlation, 2 * apart + 1)
    return (correlation == highest) & (correlation > least)
