"""How well each place on each ray would do as the object's edge.

The intensities inside the present surface are set against those just outside it, as in a
region-based active contour (Chan and Vese 2001, with histograms). To that is added the step in
intensity at the place itself.
"""

import numpy as np
import scipy

from ...core.arrays import Array
from .constants import Constants
from .ray_samples import LOG_RADII, directions

# Of the histograms, and their reach in asinh of standard deviations.
BINS, BIN_SPAN = 40, 4.0
# What noise alone gives: the divergence of two histograms, and the square of a relative slope.
CHANCE, LEAST_STEP = 0.4, 3.5
SHELL = 0.45  # the log radii beyond the surface that count as its background
STEP = LOG_RADII[1] - LOG_RADII[0]


def _neighbours(d: int, angle: float) -> Array:
    """(rays, rays): weights that fall with the angle between two rays."""
    return np.exp((directions(d) @ directions(d).T - 1) / angle**2)


class EdgeEvidence:
    """Of the samples of `sample_rays`."""

    def __init__(self, samples: Array, d: int, constants: Constants) -> None:
        self._constants, self._d = constants, d
        self._is_seen = is_seen = np.isfinite(samples)
        weights = _neighbours(d, constants.across_rays)

        def smoothed(values: Array) -> Array:
            sigma = constants.along_rays / STEP
            return scipy.ndimage.gaussian_filter1d(
                weights @ values, sigma, mode="nearest"
            )

        offset = np.median(samples[is_seen]) if is_seen.any() else 0
        sums = smoothed(np.where(is_seen, samples - offset, 0))
        self._values = sums / np.maximum(smoothed(1.0 * is_seen), 1e-9)
        self._background = _neighbours(d, constants.background_angle)
        # By distance rather than its logarithm, or noise would be steeper further out.
        slopes = np.gradient(self._values, axis=1) / np.exp(LOG_RADII)
        self._slopes = np.where(is_seen, slopes, 0)

    def log_likelihoods(self, log_radii: Array, errors: Array) -> Array:
        """(rays, radii), given where the surface is on each ray so far, and how surely."""
        depths = (log_radii[:, None] - LOG_RADII) / errors[:, None]
        shares = scipy.special.ndtr(depths)
        inside = shares**3 * np.exp((self._d - 1) * LOG_RADII) * self._is_seen
        in_shell = (log_radii + errors + SHELL)[:, None] > LOG_RADII
        outside = (1 - shares) ** 3 * in_shell * self._is_seen
        if not (inside.any() and outside.any() and np.ptp(self._values[self._is_seen])):
            return np.zeros(shares.shape)
        ratios = self._log_ratios(inside, outside) * self._is_seen
        constants = self._constants
        # Organs touch others that look the same, so a likeness says less than a difference.
        counted = np.where(ratios > 0, constants.likeness * ratios, ratios)
        regions = (np.cumsum(counted, axis=1) - counted / 2) * STEP
        falls = -scipy.ndimage.gaussian_filter1d(
            ratios, constants.fall_width / STEP, order=1, mode="nearest"
        )
        return (
            constants.region_weight * regions
            + constants.fall_weight * falls * constants.fall_width / STEP
            + constants.step_weight * self._steps(inside, outside)
        )

    def _log_ratios(self, inside: Array, outside: Array) -> Array:
        """For each sample, how much more often its intensity is inside than outside."""
        values, count = self._values, len(self._values)
        low, middle, high = _quantiles(values, inside, (0.16, 0.5, 0.84))
        scale = max((high - low) / 2, 0.03 * values[self._is_seen].std())
        scaled = np.arcsinh((values - middle) / scale) / BIN_SPAN
        bins = ((scaled + 1) * BINS / 2).clip(0, BINS - 1).astype(int)
        keys = (bins + BINS * np.arange(count)[:, None]).ravel()

        def histograms(weights: Array) -> Array:
            counts = np.bincount(keys, weights.ravel(), count * BINS).reshape(
                count, BINS
            )
            return scipy.ndimage.gaussian_filter1d(counts, 1.0, mode="nearest")

        def shares(counts: Array) -> Array:
            totals = np.maximum(counts.sum(-1, keepdims=True), 1e-300)
            return counts / totals + 0.05 / BINS

        near = self._background @ histograms(outside)
        within, around = shares(histograms(inside).sum(0)), shares(near)
        ratios = np.log(within / around)
        # Two histograms of the same tissue differ a little by chance, which says nothing.
        divergences = ((within - around) * ratios).sum(1, keepdims=True)
        ratios *= divergences**2 / (divergences**2 + CHANCE**2)
        most = self._constants.most_log_ratio
        return np.take_along_axis(most * np.tanh(ratios / most), bins, 1)

    def _steps(self, inside: Array, outside: Array) -> Array:
        """The steepness of the intensity, over what is usual inside the object."""
        slopes = np.abs(self._slopes)
        (usual,) = _quantiles(slopes, inside, (0.6,))
        (steep,) = _quantiles(slopes, inside + outside, (0.98,))
        squares = (slopes / max(2 * usual, 0.2 * steep, 1e-300)) ** 2
        return np.log1p((squares - LEAST_STEP).clip(0)) / 2


def _quantiles(values: Array, weights: Array, shares: tuple[float, ...]) -> Array:
    """Of every third sample, as neighbours are much alike."""
    values, weights = values.ravel()[::3], weights.ravel()[::3]
    order = np.argsort(values)
    sums = np.cumsum(weights[order])
    return np.interp(np.multiply(shares, sums[-1]), sums, values[order])
