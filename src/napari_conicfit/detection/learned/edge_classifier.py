"""Tells where on a ray the edge is, as the examples have it.

A place on a ray is described by a window of the profile round it: on the examples' scale in
every channel, and on the body's own scale in the first. A small multilayer perceptron is
trained on the examples' edges, against other places on their rays and random ones.

References
----------
Dollár, Tu and Belongie (2006), "Supervised learning of edges and object boundaries".
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...learning.adam import train_classifier
from ...learning.network import Network
from ..bodies import from_log
from .channels import NEAR_EDGE, ChannelTransform, saturated
from .scale_space import (
    AT_EDGE,
    RADII,
    RAYS,
    STEP,
    Profiles,
    ScaleSpace,
    directions,
    neighbour_weights,
)

SEARCHED = np.arange(
    -6, 7
)  # the samples, from the body's surface, that may be the edge
OFFSETS = (STEP * SEARCHED).astype(np.float32)  # their log radii
ON_SURFACE = 6  # the position of the surface among them
# The samples that describe a place, from that place.
FINE_WINDOW = np.array([-13, -9, -6, -4, -2, -1, 0, 1, 2, 4, 6])
COARSE_WINDOW = np.array([-6, -3, -1, 1, 3, 6])
LEAST_CONTRAST = 0.1  # of the examples'; a fainter body is not scaled up any further
# The ray's direction is a feature too, of this weight: light may come from one side, and in a
# volume both the blur and the annotator differ along the first axis.
DIRECTION_WEIGHT = {2: 0.25, 3: 0.7}
LOG_ODDS_RANGE = -6, 4  # a few examples justify no more certainty

# Training sees so many rays in all, from bodies that are off the examples by these deviations.
TRAINING_RAYS = {2: 3000, 3: 6000}
NEAR_MISS = {"shift": 0.12, "size": 0.12, "shape": 0.1}
ANYWHERE = {"shift": 2.0, "size": 0.3, "shape": 0.1}
# Other objects are brighter or fainter, and lie on another background: the deviations of the
# log contrast, and of the level in contrasts.
GAIN_SPREAD = 0.3
LEVEL_SPREAD = 0.25
BACKGROUND = slice(AT_EDGE + 3, AT_EDGE + 8)
# The shares of the other places on the examples' rays, and of random places, that are used.
OFF_EDGE_SHARE = 0.15
RANDOM_SHARE = 0.1
UNCERTAIN = 1.2 * STEP  # a place this near the edge is no counterexample
HIDDEN_UNITS = 16
EPOCHS = 12


class Scaled(NamedTuple):
    """Profiles as the classifier takes them."""

    absolute: Array  # (bodies, rays, channels, samples), on the examples' scale
    relative: Array  # (bodies, rays, samples): the first channel, from about -1 to 1
    contrast: Array  # (bodies,): the range that was scaled to that


def scaled(values: Array) -> Scaled:
    """Both scalings of `Profiles.values`."""
    first = values[:, :, 0]
    every_other = slice(NEAR_EDGE.start, NEAR_EDGE.stop, 2)
    levels = np.sort(first[:, ::2, every_other].reshape(len(first), -1))
    tenth = levels.shape[1] // 10
    low, high = levels[:, tenth, None, None], levels[:, -1 - tenth, None, None]
    contrast = high - low + LEAST_CONTRAST
    relative = ((first - (low + high) / 2) * (2 / contrast)).clip(-2, 2)
    return Scaled(saturated(values), relative, contrast.ravel())


@cache
def _window_positions(channels: int, d: int) -> Array:
    """(SEARCHED, features): where each is, among a ray's profiles end to end."""
    places = AT_EDGE + SEARCHED[:, None]
    coarse = [len(RADII) * i + places + COARSE_WINDOW for i in range(1, 2 + channels)]
    direction = len(RADII) * (2 + channels) + np.arange(d + 1) + 0 * places
    return np.hstack([places + FINE_WINDOW, *coarse, direction])


def windows(profiles: Scaled, bodies: Array) -> Array:
    """(bodies, rays, SEARCHED, features): the description of each place."""
    absolute, relative, _ = profiles
    count, rays, channels, _ = absolute.shape
    d = bodies.shape[2]
    along = directions(d) @ bodies[:, :-1]
    along /= np.linalg.norm(along, axis=2, keepdims=True)
    direction = DIRECTION_WEIGHT[d] * np.concatenate(
        [along, 2 * along[..., :1] ** 2 - 1], 2
    )
    across = neighbour_weights(d) @ relative
    joined = np.concatenate(
        [relative, across, absolute.reshape(count, rays, -1), direction],
        2,
        dtype=np.float32,
    )
    return joined.take(_window_positions(channels, d), 2)


def seen_places(profiles: Profiles) -> Array:
    """(bodies, rays, SEARCHED): whether the image shows both sides of each place."""
    return profiles.seen[..., AT_EDGE + SEARCHED + 1]


def edge_log_odds(classifier: Network, profiles: Scaled, bodies: Array) -> Array:
    """(bodies, rays, SEARCHED): the log odds that each place is the edge."""
    return classifier(windows(profiles, bodies)).clip(*LOG_ODDS_RANGE)


def jittered(
    body: Array,
    count: int,
    rng: np.random.Generator,
    shift: float,
    size: float,
    shape: float,
) -> Array:
    """Copies of a body that are moved, scaled and stretched at random."""
    d = body.shape[1]
    stretch = rng.normal(0, shape, (count, d, d))
    logs = (stretch + stretch.mT) / 2 + np.eye(d) * rng.normal(0, size, (count, 1, 1))
    centers = body[-1] + rng.normal(0, shift, (count, 1, d)) @ body[:-1]
    return np.concatenate([from_log(logs) @ body[:-1], centers], 1)


def _crossings(bodies: Array, truth: Array) -> Array:
    """(bodies, rays): the log radius at which each ray leaves the true body."""
    to_unit = np.linalg.inv(truth[:-1])
    start = (bodies[:, -1:] - truth[-1]) @ to_unit
    along = directions(truth.shape[1]) @ bodies[:, :-1] @ to_unit
    a, b, c = (along**2).sum(2), (start * along).sum(2), (start**2).sum(2) - 1
    distance = (np.sqrt(np.abs(b * b - a * c)) - b) / a
    return np.log(np.where(c < 0, distance, 1e-3))


def _varied(
    values: Array, channels: ChannelTransform, rng: np.random.Generator
) -> Array:
    """Profiles with another contrast and background."""
    count = len(values)
    log_gain = rng.normal(0, GAIN_SPREAD, (count, 1, 1, 1))
    mixes, texture = values[:, :, :-1], values[:, :, -1:]
    background = np.median(mixes[..., BACKGROUND], (1, 3), keepdims=True)
    level = background + rng.normal(0, LEVEL_SPREAD, background.shape)
    mixes = (mixes - background) * np.exp(log_gain) + level
    # Texture grows with the contrast, and noise does not.
    texture = texture + log_gain * channels.texture_gain * rng.random(log_gain.shape)
    return np.concatenate([mixes, texture], 2, dtype=np.float32)


def training_set(
    image: ScaleSpace,
    body: Array,
    channels: ChannelTransform,
    share: float,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Windows from one example, which is this `share` of all, and which are on its edge."""
    d = image.d
    count = max(round(share * TRAINING_RAYS[d] / RAYS[d]), 2)
    near = jittered(body, count, rng, **NEAR_MISS)
    profiles = image.profiles(near)
    features = windows(scaled(_varied(profiles.values, channels, rng)), near)
    misses = np.abs(_crossings(near, body)[..., None] - OFFSETS)
    on_edge = misses < STEP / 2
    off_edge = (misses > UNCERTAIN) & (rng.random(misses.shape) < OFF_EDGE_SHARE)
    used = (on_edge | off_edge) & seen_places(profiles)
    # Some of these are on other objects, but hardly any is along their edge.
    anywhere = jittered(body, count, rng, **ANYWHERE)
    random = image.profiles(anywhere)
    drawn = seen_places(random) & (rng.random(misses.shape) < RANDOM_SHARE)
    return (
        np.r_[features[used], windows(scaled(random.values), anywhere)[drawn]],
        np.r_[on_edge[used], np.zeros(drawn.sum(), bool)],
    )


def train(sets: list[tuple[Array, Array]], seed: int) -> Network:
    """The classifier from the `training_set` of some examples."""
    features, on_edge = map(np.concatenate, zip(*sets, strict=True))
    # It stops early on purpose, so as not to learn a few examples by heart.
    return train_classifier(features, on_edge, HIDDEN_UNITS, EPOCHS, seed)
