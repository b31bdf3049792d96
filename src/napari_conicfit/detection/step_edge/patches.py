"""The part of an image round a click, at a resolution that suits an object's size."""

from copy import copy
from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Array
from ...core.image import Image, mean_of_channels
from ...core.space import Space
from ..binning import binned
from ..boxes import box_in_frame, voxels_per_length

# Of a patch, in its own step.
SMOOTHING = 0.7
# Beyond this many voxels along an axis, by dimension, only every nth is read.
MOST_READ = {2: 640, 3: 176}
# The mean of the smallest three quarters of |second differences| of unit Gaussian noise is
# about this. The largest quarter is left out, as edges are among it.
TRIMMED_SECOND_DIFFERENCE = 1.25
# Hue is judged from so many voxels, and counts from this share of their variance.
HUE_SAMPLES = 20_000
LEAST_CHROMA = 0.01


class Patch(NamedTuple):
    """Smoothed intensities, NaN where there are none. Places are in `Space.basis`."""

    values: Array  # (z, y, x) float32
    to_index: Array  # (d, d + 1): from a place and 1, to the last d indices
    shape: tuple[int, ...]  # its length, d, is known to the compiler
    step: float  # the resolution that it was made for
    noise: float  # between neighbours, before smoothing

    def along_rays(self, body: Array, directions: Array, radii: Array) -> Array:
        """(directions, radii): the values at these multiples of a body; NaN off the patch."""
        places = body[-1] + (directions @ body[:-1])[:, None] * radii[:, None]
        indices = places @ self.to_index[:, :-1].T + self.to_index[:, -1]
        return scipy.ndimage.map_coordinates(
            self.values.reshape(self.shape),
            np.moveaxis(indices, 2, 0),
            order=1,
            cval=np.nan,
        )


class Neighbourhood:
    """The voxels of one frame within `reach` of an index, which are read once.

    Places are relative to that index.
    """

    def __init__(self, image: Image, space: Space, index: Array, reach: float) -> None:
        axes = list(space.fit_axes)
        self._linear = space.linear
        self.steps = space.steps
        d = len(axes)
        self._per_length = voxels_per_length(space.linear)
        half = reach * self._per_length + 1
        size = np.array(image.shape)[axes]
        self._strides = np.ceil(2 * half / MOST_READ[d]).astype(int)
        low = np.maximum(np.floor(index[axes] - half), 0).astype(int)
        high = np.minimum(np.ceil(index[axes] + half) + 1, size).astype(int)
        spans = list(map(slice, low.tolist(), high.tolist(), self._strides.tolist()))
        box = box_in_frame(space, index, spans)
        self._channels = image.read_channels(box).squeeze(space.other_axes)
        self._voxels = mean_of_channels(self._channels)
        self._first = low - index[axes]

    def by_hue(self) -> "Neighbourhood | None":
        """The same voxels by their main difference of colour; None if they are grey."""
        count = self._channels.shape[-1]
        colours = self._channels.reshape(-1, count)
        colours = colours[:: 1 + len(colours) // HUE_SAMPLES].astype(float)
        colours = colours[np.isfinite(colours).all(1)]
        if count == 1 or len(colours) < 2:
            return None
        chroma = colours - colours.mean(1, keepdims=True)
        variances, directions = np.linalg.eigh(np.cov(chroma.T))
        if not variances[-1] > LEAST_CHROMA * colours.var(0).sum():
            return None
        other = copy(self)
        other._voxels = self._channels @ directions[:, -1].astype(np.float32)
        return other

    def patch(self, center: Array, reach: float, step: float) -> Patch:
        """Within `reach` of a place, with voxels binned up to about `step`."""
        d = len(center)
        strides = self._strides
        bins = np.maximum(step / (self.steps * strides) + 0.25, 1).astype(int)
        bins = np.minimum(bins, self._voxels.shape)
        middle = (np.linalg.solve(self._linear, center) - self._first) / strides
        half = reach * self._per_length / strides + bins
        low = np.floor(middle - half).clip(0, self._voxels.shape - bins).astype(int)
        high = np.ceil(middle + half).clip(low + bins, self._voxels.shape).astype(int)
        stop = low + (high - low) // bins * bins
        values = binned(self._voxels[tuple(map(slice, low, stop))], bins)
        sizes = bins * strides
        first = self._first + (low + (bins - 1) / 2) * strides
        to_index = np.c_[np.linalg.inv(self._linear), -first] / sizes[:, None]
        noise = _noise(values, int((self.steps * sizes).argmin()))
        values = _smoothed(values, SMOOTHING * step / (self.steps * sizes))
        return Patch(values[(None,) * (3 - d)], to_index, values.shape, step, noise)


def _noise(values: Array, axis: int) -> float:
    """The deviation of one value, from second differences without their largest quarter."""
    slices = values[(slice(None, None, 3),) * (values.ndim - 2)] if axis else values
    changes = np.abs(np.diff(slices, 2, axis)).ravel()[:: 1 + slices.size // 3000]
    changes = np.sort(changes[np.isfinite(changes)])
    return (
        float(changes[: 3 * len(changes) // 4 + 1].mean()) / TRIMMED_SECOND_DIFFERENCE
        if len(changes)
        else 0.0
    )


def _smoothed(values: Array, sigma: Array) -> Array:
    def blur(array: Array) -> Array:
        return scipy.ndimage.gaussian_filter(array, sigma, mode="nearest", truncate=2.5)

    if (known := np.isfinite(values)).all():
        return blur(values)
    share = blur(known.astype(np.float32))
    return blur(np.where(known, values, 0)) / np.where(share > 0.5, share, np.nan)
