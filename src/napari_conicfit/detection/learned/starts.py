"""Where a search for all objects starts: at the peaks of template matching.

The template is the examples' mean radial profile, turned about its centre, at several sizes.
It is matched by normalised cross-correlation over all channels, with a floor under the
image's variance so that flat places do not match.

References
----------
Lewis (1995), "Fast normalized cross-correlation".
"""

import numpy as np
import scipy

from ...core.arrays import Array
from ..bodies import bodies_at
from ..boxes import voxels_per_length
from .channels import saturated
from .scale_space import RADII, ScaleSpace

SIZES = 0.35, 0.5, 0.71, 1, 1.41, 2  # multiples of the expected radius
LEAST_VOXELS = 2  # in a radius
STEPS_PER_RADIUS = 3.5
# The template ends at this many radii, and fades over the last part.
REACH = 1.45
FADE = 0.2
VARIANCE_FLOOR = 0.05  # of the template's
LEAST_CORRELATION = 0.12
PEAK_DISTANCE = 0.3  # radii


def _peaks(image: ScaleSpace, template: Array, radius: float) -> tuple[Array, Array]:
    """The places of the peaks for one size, and their correlations."""
    d = image.d
    level = image.level(int(image.level_for(radius, STEPS_PER_RADIUS)))
    half = np.ceil(REACH * radius * voxels_per_length(level.linear)).astype(int)
    offsets = np.moveaxis(np.indices(2 * half + 1), 0, -1) - half
    radial = np.linalg.norm(offsets @ level.linear.T, axis=-1) / radius
    # Each distance from the centre counts about equally.
    weights = ((REACH - radial) / FADE).clip(0, 1) / np.maximum(radial, 0.5) ** (d - 1)
    weights /= weights.sum()
    values = saturated(level.values[..., : image.channel_count])
    values = np.pad(values, [*zip(half, half, strict=True), (0, 0)], "edge")
    shape = [scipy.fft.next_fast_len(n, True) for n in values.shape[:-1]]
    valid = tuple(map(slice, 2 * half, values.shape[:-1]))

    def transform(array: Array) -> Array:
        return scipy.fft.rfftn(array.astype(np.float32), shape)

    def restored(spectrum: Array) -> Array:
        return scipy.fft.irfftn(spectrum, shape)[valid]

    window = transform(weights)
    variance = restored(window * transform((values * values).sum(-1)))
    products = np.zeros_like(window)
    energy = 1e-12
    for channel, profile in enumerate(template):
        pattern = saturated(np.interp(radial, RADII, profile))
        pattern -= (pattern * weights).sum()
        energy += (pattern * pattern * weights).sum()
        spectrum = transform(values[..., channel])
        products += spectrum * transform(pattern * weights)
        variance -= restored(spectrum * window) ** 2
    correlation = restored(products) / np.sqrt(
        energy * (variance.clip(0) + VARIANCE_FLOOR * energy)
    )
    apart = np.maximum(np.round(PEAK_DISTANCE * radius / level.steps), 1).astype(int)
    highest = scipy.ndimage.maximum_filter(correlation, 2 * apart + 1)
    is_peak = (correlation == highest) & (correlation > LEAST_CORRELATION)
    return np.argwhere(is_peak) @ level.linear.T + level.origin, correlation[is_peak]


def starts_in(image: ScaleSpace, template: Array, shape: Array, radius: float) -> Array:
    """Bodies of these proportions at the peaks of all sizes, the best match first."""
    least = LEAST_VOXELS * image.region.steps.min()
    bodies = []
    correlations = []
    for size in np.unique(np.maximum(radius * np.array(SIZES), least)):
        places, peaks = _peaks(image, template, size)
        bodies.append(bodies_at(places, size * shape))
        correlations.append(peaks)
    return np.concatenate(bodies)[
        np.argsort(-np.concatenate(correlations), kind="stable")
    ]
