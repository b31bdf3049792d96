"""What the network of `network_starts` sees of a 2D image, and of the examples.

The image is resampled so that the expected radius is always RADIUS pixels. Two logistic
classifiers of pixels, which are trained on the examples, say what is inside an object and what
is near its centre. They are how the network is told which kind of object is wanted.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...core.arrays import Array
from ..bodies import mean_radius, semi_axis_lengths
from .channels import saturated
from .scale_space import ScaleSpace, smoothed

RADIUS = 9  # pixels
# The network's outputs, and the classifiers, are on a grid of blocks of so many pixels.
STRIDE = 2
MULTIPLE = 16  # of pixels, which the network's levels need
SIGMAS = 0.7, 1.6, 3.5  # of the classifiers' features, in blocks
# In radii from an example's centre: its core, its inside, and what is surely not it. Beyond
# that, most places are background, and some are other objects.
CORE, INSIDE, OUTSIDE, FAR = 0.5, 0.92, 1.1, 1.7
FAR_WEIGHT = 0.15
RIDGE = 0.01
NEWTON_STEPS = 5
MOST_BLOCKS = 6000  # that a classifier is trained on
LOG_ODDS_SCALE = 4.0
CONTRAST_FLOOR = 0.05  # of the examples' contrast


class Grid(NamedTuple):
    """An image on the network's pixels."""

    channels: Array  # (channels, y, x), with texture last
    known: Array  # (y, x): 1 in the image, and 0 beyond it and on NaN
    linear: Array  # the step of a pixel along each axis, as a column
    origin: Array  # the place of its first pixel

    def places(self, pixels: Array) -> Array:
        """Where (..., 2) pixel coordinates are."""
        return pixels @ self.linear.T + self.origin

    def block_centers(self) -> Array:
        """(y, x, 2): the pixel coordinates of each block's centre."""
        blocks = np.indices(np.array(self.known.shape) // STRIDE)
        return np.moveaxis(blocks, 0, -1) * STRIDE + (STRIDE - 1) / 2


def on_grid(image: ScaleSpace, radius: float) -> Grid:
    """A region, interpolated so that objects of this radius have RADIUS pixels."""
    level = image.level(int(image.level_for(radius, RADIUS)))
    steps = radius / RADIUS / level.steps  # in the level's voxels
    values, is_inside = level.values, []
    for axis, step in enumerate(steps):
        size = values.shape[axis]
        count = -int(-size / step // MULTIPLE) * MULTIPLE
        at = (np.arange(count) + 0.5) * step - 0.5
        is_inside.append(at <= min(size - 0.5, level.bounds[1, axis]))
        low = at.clip(0, size - 1).astype(int)
        share = np.expand_dims((at - low).clip(0, 1).astype(np.float32), (1 - axis, 2))
        before, after = (values.take(low + i, axis, mode="clip") for i in (0, 1))
        values = before + share * (after - before)
    planes = np.ascontiguousarray(np.moveaxis(values, 2, 0))
    known = np.outer(*is_inside)
    if len(planes) > image.channel_count:
        known &= planes[-1] > 0.5
    origin = level.origin + level.linear @ (steps / 2 - 0.5)
    return Grid(
        planes[: image.channel_count],
        known.astype(np.float32),
        level.linear * steps,
        origin,
    )


def _in_blocks(plane: Array) -> Array:
    return (
        plane[::2, ::2] + plane[1::2, ::2] + plane[::2, 1::2] + plane[1::2, 1::2]
    ) / 4


def _block_features(grid: Grid) -> Array:
    """(features, y, x): each channel at several scales, and the first one's derivatives."""
    features = []
    for number, channel in enumerate(grid.channels):
        blocks = saturated(_in_blocks(channel))
        for sigma in SIGMAS[: None if number == 0 else 2]:
            features.append(smooth := smoothed(blocks, np.full(2, sigma)))
            if number == 0:
                dy, dx = (sigma * x for x in np.gradient(smooth))
                (yy, yx), xx = np.gradient(sigma * dy), np.gradient(sigma * dx, axis=1)
                anisotropy = np.sqrt((yy - xx) ** 2 + 4 * yx * yx)
                features += [
                    smooth * smooth,
                    np.sqrt(dy * dy + dx * dx),
                    yy + xx,
                    anisotropy,
                ]
    return np.stack(features)


def _logistic(features: Array, truth: Array, weights: Array) -> Array:
    """The weights of a ridge logistic regression with classes of equal weight, and its bias."""
    weights = (
        weights / np.where(truth, weights @ truth, weights @ ~truth).clip(1e-9) / 2
    )
    mean = weights @ features
    deviation = np.sqrt(weights @ (features - mean) ** 2) + 0.02
    design = np.c_[(features - mean) / deviation, np.ones(len(truth))]
    solution = np.zeros(design.shape[1])
    for _ in range(NEWTON_STEPS):
        chances = expit(design @ solution)
        curvature = design.T * (weights * chances * (1 - chances)) @ design
        slope = design.T @ (weights * (chances - truth)) + RIDGE * solution
        solution -= np.linalg.solve(curvature + RIDGE * np.eye(len(solution)), slope)
    scaled = solution[:-1] / deviation
    return np.r_[scaled, solution[-1] - scaled @ mean]


class Lesson(NamedTuple):
    """What the examples tell the network."""

    classifiers: Array  # (2, features + 1): for the inside and for the core
    summary: Array  # their mean profile in the first channel, and how they vary

    @classmethod
    def of(cls, examples: Sequence[tuple[ScaleSpace, Array, float]]) -> "Lesson":
        """From each example's surroundings, its body, and the typical radius in its unit."""
        rows, distances = [], []
        for image, body, radius in examples:
            grid = on_grid(image, float(np.sqrt(radius * mean_radius(body))))
            offsets = grid.places(grid.block_centers()) - body[-1]
            distance = np.linalg.norm(offsets @ np.linalg.inv(body[:-1]), axis=-1)
            is_used = (_in_blocks(grid.known) == 1) & (distance < 2 * FAR)
            rows.append(_block_features(grid)[:, is_used].T)
            distances.append(distance[is_used])
        every = 1 + sum(map(len, distances)) // MOST_BLOCKS
        features, distance = (
            np.concatenate(rows)[::every],
            np.concatenate(distances)[::every],
        )
        nearness = np.where(distance < FAR, 1, FAR_WEIGHT)
        classifiers = [
            _logistic(
                features,
                distance < inner,
                nearness * ((distance < inner) | (distance > outer)),
            )
            for inner, outer in ((INSIDE, OUTSIDE), (CORE, (CORE + 1) / 2))
        ]
        return cls(np.array(classifiers, np.float32), _summary(examples))

    def planes(self, grid: Grid) -> tuple[Array, Array]:
        """The network's inputs: (2, y, x) on the pixels, and (4, y, x) on the blocks."""
        features = _block_features(grid)
        log_odds = np.tensordot(self.classifiers[:, :-1], features, 1)
        log_odds += self.classifiers[:, -1, None, None]
        first, wide = grid.channels[0], np.full(2, RADIUS / STRIDE)
        blocks = _in_blocks(first)
        detail = blocks - smoothed(blocks, wide)
        contrast = detail / (np.sqrt(smoothed(detail * detail, wide)) + CONTRAST_FLOOR)
        texture = saturated(_in_blocks(grid.channels[-1]))
        on_blocks = np.stack(
            [*np.tanh(log_odds / LOG_ODDS_SCALE), contrast / 2, texture]
        )
        on_pixels = np.stack([np.arcsinh(first) * grid.known, 1 - grid.known])
        return on_pixels, on_blocks * _in_blocks(grid.known)


def _summary(examples: Sequence[tuple[ScaleSpace, Array, float]]) -> Array:
    bodies = np.array([body for _, body, _ in examples])
    profiles = [
        image.profiles(body[None]).values[0, :, 0] for image, body, _ in examples
    ]
    sizes = np.log(mean_radius(bodies) / [radius for _, _, radius in examples])
    radii = semi_axis_lengths(bodies)
    middle = np.median(profiles, 1).mean(0)[1::2]
    variation = np.std(profiles, 1).mean(0)[3::4]
    spreads = 2 * sizes.std(), np.log(radii[:, 0] / radii[:, 1]).mean()
    return np.r_[np.arcsinh(middle), np.arcsinh(variation), spreads].astype(np.float32)
