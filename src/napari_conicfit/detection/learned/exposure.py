"""Brings each place of an image to the exposure of the examples.

The exposure of a place is judged from the objects round it: where the examples' mean look
matches well at any contrast, a regression on it gives that object's gain and background. So
it depends on neither how full the field is, nor a speck of dust, nor other frames. A place
whose objects span the examples' own gain and background is left as it is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Array
from ..bodies import mean_radius
from .channels import NEAR_EDGE, filled, raw_profiles
from .crops import Crop, Source
from .regions import Region
from .scale_space import AT_EDGE, RADII, ScaleSpace, directions
from .templates import LEAST_VOXELS, STEPS_PER_RADIUS, Window, match, peaks_of

SIZES = 0.7, 1.0, 1.4  # multiples of the expected radius
BACKGROUND = slice(AT_EDGE + 2, AT_EDGE + 6)  # the samples from 1.2 to 1.5 radii
# A peak is trusted between these shares of the examples' own correlation, and of this one at
# least, which noise seldom reaches.
TRUSTED = 0.8, 0.96
LEAST_CORRELATION = 0.6
ROUNDING = 1e-13  # of the largest square; a lower variance is only rounding
SAME_OBJECT = 0.8  # radii between two peaks
NEIGHBOURS = 16  # the peaks that count at a place
SURROUNDINGS = 12.0  # radii: the deviation of their Gaussian weights
LEAST_SUPPORT = 0.8  # the trust that they must have together
SPAN = 0.1, 0.9  # the quantiles between which the examples' own exposure may lie
# Between these log gains, and these shifts in the examples' contrast, a difference of
# exposure goes from being ignored to being undone.
GAIN_RAMP = 0.25, 0.6
SHIFT_RAMP = 0.4, 0.9
NODES_APART = 3.0  # radii; between the nodes the exposure is interpolated


class Peaks(NamedTuple):
    """Where the examples' look matches."""

    places: Array
    correlations: Array
    gains: Array  # their contrast over the examples'
    backgrounds: Array  # (peaks, channels)


class Exposure(NamedTuple):
    """How the examples were exposed."""

    mix: Array  # (channels,): the first mix of `ChannelTransform`
    profile: Array  # (channels, RADII): their mean
    relief: Array  # (d, RADII): how that mix rises along each axis, as in DIC
    contrast: float
    # With which they match their own mean. As they are not round, both are under 1.
    correlation: float = 1.0
    gain: float = 1.0

    @classmethod
    def of(cls, crops: Sequence[Crop], mix: Array) -> "Exposure":
        """From examples that are exposed alike."""
        profiles = np.array([raw_profiles(crop) for crop in crops])
        d = crops[0].body.shape[1]
        rays = directions(d) @ np.array([crop.body[:-1] for crop in crops])
        rays /= np.linalg.norm(rays, axis=2, keepdims=True)
        reliefs = d * rays.mT @ (mix @ profiles) / rays.shape[1]
        # Neighbours give each example a relief too, but not the same one.
        agreement = np.sum(reliefs.mean(0) ** 2) / (
            np.sum(reliefs**2) / len(crops) + 1e-12
        )
        plain = cls(
            mix,
            np.median(profiles, 1).mean(0),
            reliefs.mean(0) * agreement**2,
            _contrast(profiles),
        )
        matches = []
        for region, body in crops:
            radius = float(mean_radius(body))
            peaks = plain.peaks(_scale_space(region), radius, 0.0)
            is_near = np.linalg.norm(peaks.places - body[-1], axis=1) < radius / 2
            near = zip(peaks.correlations[is_near], peaks.gains[is_near], strict=True)
            matches.append(max(near, default=(0, 1)))
        correlation, gain = np.median(matches, 0).tolist()
        return plain._replace(
            correlation=max(correlation, LEAST_CORRELATION), gain=gain
        )

    @property
    def background(self) -> Array:
        """(channels,): the intensities just outside the examples."""
        return self.profile[:, BACKGROUND].mean(1)

    def peaks(self, image: ScaleSpace, radius: float, least: float) -> Peaks:
        """The matches at one size that exceed a correlation."""
        level = image.level(int(image.level_for(radius, STEPS_PER_RADIUS)))
        window = Window.of(level, radius)
        profile = np.array([np.interp(window.radial, RADII, x) for x in self.profile])
        pattern = np.tensordot(self.mix, profile, 1)
        for axis, relief in enumerate(self.relief):
            cosines = window.offsets[..., axis] / np.maximum(window.radial, RADII[0])
            pattern += cosines * np.interp(window.radial, RADII, relief)
        mixed = level.values @ self.mix
        mixed -= mixed.mean()
        matched = match(mixed, pattern, window)
        correlation = matched.correlation(ROUNDING * np.max(mixed * mixed) + 1e-12)
        voxels = np.argwhere(is_peak := peaks_of(correlation, level, radius, least))
        gains = matched.covariance[is_peak] / matched.energy
        around = np.argwhere(window.weights) - np.array(window.weights.shape) // 2
        around = (voxels[:, None] + around).clip(0, np.array(mixed.shape) - 1)
        means = (
            window.weights[window.weights > 0]
            @ level.values[*np.moveaxis(around, 2, 0)]
        )
        above = np.tensordot(profile, window.weights, image.d) - self.background
        return Peaks(
            voxels @ level.linear.T + level.origin,
            correlation[is_peak],
            gains / self.gain,
            means - gains[:, None] * above,
        )

    def matched(self, region: Region, radius: float) -> Region:
        """A region at this exposure, where objects have about this radius."""
        image = _scale_space(region)
        low, high = np.multiply(TRUSTED, self.correlation)
        sizes = np.maximum(radius * np.array(SIZES), LEAST_VOXELS * region.steps.min())
        found = [self.peaks(image, size, low) for size in np.unique(sizes)]
        peaks = Peaks(*map(np.concatenate, zip(*found, strict=True)))
        if not len(peaks.gains):
            return region
        peaks = _best_sizes(peaks, radius)
        trust = np.interp(peaks.correlations, (low, high), (0, 1))
        rows, distances = _nearest(peaks.places, peaks.places, radius)
        weights = trust[rows] * np.exp(-distances / 2)
        if not (is_supported := weights.sum(1) > LEAST_SUPPORT).any():
            return region
        # What is faint is less likely to be an object than what is as bright as the examples.
        weights *= np.sqrt(peaks.gains.clip(None, 1))[rows]
        measured = np.c_[np.log(peaks.gains), peaks.backgrounds - self.background]
        low, middle, high = _quantiles(
            measured[rows[is_supported]], weights[is_supported]
        )
        differences = _to_undo(np.clip(0, low, high), middle, self.contrast)
        if not differences.any():
            return region
        field = _spread(
            peaks.places[is_supported], differences, trust[is_supported], region, radius
        )
        return _undone(region, field, self.background)


def exposed_like(source: Source, first: Source) -> Source:
    """The examples of one image at the exposure of those of another."""
    own, wanted = (
        np.array([raw_profiles(crop) for crop in x.crops]) for x in (source, first)
    )
    if not (_contrast(own) and (contrast := _contrast(wanted))):
        return source
    found, background = (
        np.median(x, 1)[..., BACKGROUND].mean((0, 2)) for x in (own, wanted)
    )
    measured = np.r_[np.log(_contrast(own) / contrast), found - background][None]
    difference = _to_undo(measured, measured, contrast)[0]

    def undone(crops: tuple[Crop, ...]) -> tuple[Crop, ...]:
        return tuple(
            x._replace(region=_undone(x.region, difference, background)) for x in crops
        )

    return source._replace(crops=undone(source.crops), rejected=undone(source.rejected))


def _to_undo(least: Array, typical: Array, contrast: float) -> Array:
    """Rows of the log gain and each channel's shift, from the least and the typical ones."""
    shift = np.linalg.norm(least[:, 1:], axis=1) / (2 * contrast)
    of_gain = np.interp(np.abs(least[:, 0]), GAIN_RAMP, (0, 1))
    of_shift = np.maximum(np.interp(shift, SHIFT_RAMP, (0, 1)), of_gain)
    return np.c_[of_gain * typical[:, 0], of_shift[:, None] * typical[:, 1:]]


def _undone(region: Region, difference: Array, background: Array) -> Region:
    """A region without a log gain and shifts, which are the same for all voxels or not."""
    above = region.values - background - difference[..., 1:]
    values = background + above * np.exp(-difference[..., :1])
    return region._replace(values=values.astype(np.float32))


def _scale_space(region: Region) -> ScaleSpace:
    return ScaleSpace(region._replace(values=filled(region)[0]), None)


def _contrast(profiles: Array) -> float:
    """The typical deviation of the intensities near an example's outline."""
    return float(np.sqrt(np.median(profiles[..., NEAR_EDGE].var((1, 3)).sum(1))))


def _best_sizes(peaks: Peaks, radius: float) -> Peaks:
    """Of the peaks of one object, that of the size which matches best."""
    pairs = scipy.spatial.KDTree(peaks.places).query_pairs(
        SAME_OBJECT * radius, output_type="ndarray"
    )
    worse = pairs[np.arange(len(pairs)), peaks.correlations[pairs].argmin(1)]
    return Peaks(*(np.delete(x, worse, 0) for x in peaks))


def _nearest(peaks: Array, places: Array, radius: float) -> tuple[Array, Array]:
    """The peaks that count at each place, and their squared distances in SURROUNDINGS."""
    ranks = np.arange(min(NEIGHBOURS, len(peaks))) + 1
    distances, rows = scipy.spatial.KDTree(peaks).query(places, ranks)
    return rows, (distances / (SURROUNDINGS * radius)) ** 2


def _quantiles(values: Array, weights: Array) -> list[Array]:
    """Of (places, neighbours, columns) values: the weighted median, between the SPAN."""
    order = values.argsort(1)
    values = np.take_along_axis(values, order, 1)
    sums = np.take_along_axis(weights[..., None], order, 1).cumsum(1)
    return [
        np.take_along_axis(
            values, (sums < share * sums[:, -1:]).sum(1, keepdims=True), 1
        )[:, 0]
        for share in (SPAN[0], 0.5, SPAN[1])
    ]


def _spread(
    peaks: Array, values: Array, trust: Array, region: Region, radius: float
) -> Array:
    """The values of peaks as a smooth field over all voxels of a region."""
    shape = np.array(region.values.shape[:-1])
    apart = NODES_APART * radius / region.steps
    counts = (shape / apart).astype(int) + 2
    nodes = (
        np.moveaxis(np.indices(counts), 0, -1) * apart @ region.linear.T + region.origin
    )
    rows, distances = _nearest(peaks, nodes.reshape(-1, len(shape)), radius)
    weights = trust[rows] * np.exp(2 * (distances[:, :1] - distances))
    field = np.einsum(
        "nk,nkc->nc", weights / weights.sum(1, keepdims=True), values[rows]
    )
    field = field.reshape(*counts, -1).astype(np.float32)
    for axis, (count, size) in enumerate(zip(counts, shape, strict=True)):
        line = scipy.interpolate.make_interp_spline(
            np.arange(count), field, 1, axis=axis
        )
        field = line(np.arange(size) / apart[axis])
    return field
