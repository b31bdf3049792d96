"""What is measured of a candidate, and how it compares with the examples.

None of it depends on the kind of object, or on the image's unit of length or of intensity. So
one `Scorer` serves all images.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...core.arrays import Array
from ...learning.network import Network
from ..bodies import mean_radius, semi_axis_lengths
from .contours import batches_of
from .edge_classifier import (
    OFFSETS,
    ON_SURFACE,
    Scaled,
    edge_log_odds,
    scaled,
    seen_places,
)
from .scale_space import AT_EDGE, ScaleSpace, neighbour_weights

Features = dict[str, Array]

# Samples from the edge, at which the rays' mean and their deviation are features.
MEAN_AT = -16, -9, -5, -3, -1, 0, 1, 3, 5, 9
DEVIATION_AT = -16, -5, 0, 3
INSIDE = slice(3, AT_EDGE - 2)
OUTSIDE = slice(AT_EDGE + 2, AT_EDGE + 7)
OBJECT = slice(3, AT_EDGE + 5)  # with its rim
AT_SURFACE = slice(ON_SURFACE - 1, ON_SURFACE + 2)
GAP = 0.15  # a ray with a lower chance of an edge has none
WEAK_FALL = 0.3  # of the 2 that a clear edge falls by
MISS_WINDOW = 0.2
# These say something only beside the examples' values.
ONLY_COMPARED = "log_contrast", "inside", "outside", "texture_inside", "texture_outside"


class ImageEvidence(NamedTuple):
    """What the image shows at some bodies."""

    scalars: Features
    seen: Array  # the share of the surface that is in the image
    relative: Array  # (n, samples): the rays' mean; see `Scaled`
    absolute: Array  # (n, channels, samples)

    @classmethod
    def joined(cls, parts: "list[ImageEvidence]") -> "ImageEvidence":
        """The rows of all `parts`, in order."""
        scalars, *arrays = zip(*parts, strict=True)
        joined = {
            name: np.concatenate([x[name] for x in scalars]) for name in scalars[0]
        }
        return cls(joined, *map(np.concatenate, arrays))

    def without(self, row: int) -> "ImageEvidence":
        """The measures of all bodies but one."""
        scalars = {name: np.delete(x, row) for name, x in self.scalars.items()}
        arrays = self.seen, self.relative, self.absolute
        return ImageEvidence(scalars, *(np.delete(x, row, 0) for x in arrays))


def _edge_by_ray(log_odds: Array) -> Features:
    """(n, rays) for each name: what the classifier sees."""
    chances = expit(log_odds)
    at_surface = chances[..., AT_SURFACE].max(2)
    near = chances * chances * np.exp(-0.5 * (OFFSETS / MISS_WINDOW) ** 2)
    return {
        "edge": at_surface,
        "edge_exactly": chances[..., ON_SURFACE],
        "edge_log_odds": log_odds[..., AT_SURFACE].max(2),
        "gaps": at_surface < GAP,
        "clear": at_surface > 0.5,
        "edge_further_in": chances[..., :3].max(2),
        "edge_further_out": chances[..., -3:].max(2),
        "miss": np.abs(near @ OFFSETS) / (near.sum(2) + 1e-6),
    }


def _profile_by_ray(profiles: Scaled) -> Features:
    """(n, rays) for each name: what the intensities show."""
    relative = profiles.relative
    inwards = relative[..., AT_EDGE - 2 : 2 : -1]
    fall = relative[..., AT_EDGE - 4 : AT_EDGE - 1].mean(2)
    fall -= relative[..., AT_EDGE + 1 : AT_EDGE + 4].min(2)
    return {
        # As where a ray crosses from one object into another.
        "seam": (np.maximum.accumulate(inwards, 2) - inwards).max(2),
        "fall": fall,
        "weak_falls": fall < WEAK_FALL,
        "noise": np.abs(np.diff(relative[..., AT_EDGE + 2 :], 2)).mean(2),
    }


def _measure_batch(
    image: ScaleSpace, classifier: Network, bodies: Array
) -> ImageEvidence:
    raw = image.profiles(bodies)
    profiles = scaled(raw.values)
    seen = seen_places(raw)[..., ON_SURFACE]
    weights = seen + np.float32(1e-4)
    weights /= weights.sum(1, keepdims=True)

    def mean(values: Array) -> Array:
        flat = values.reshape(*weights.shape, -1).astype(np.float32, copy=False)
        return (weights[:, None] @ flat).reshape(len(values), *values.shape[2:])

    by_ray = _edge_by_ray(edge_log_odds(classifier, profiles, bodies))
    scalars = {k: mean(v) for k, v in (by_ray | _profile_by_ray(profiles)).items()}
    sides = by_ray["edge"] @ neighbour_weights(image.d).T
    relative, absolute = mean(profiles.relative), mean(profiles.absolute)
    deviation = np.sqrt((mean(profiles.relative**2) - relative**2).clip(0))
    radii = semi_axis_lengths(bodies)
    scalars |= {f"mean_{k}": relative[:, AT_EDGE + k] for k in MEAN_AT}
    scalars |= {f"deviation_{k}": deviation[:, AT_EDGE + k] for k in DEVIATION_AT}
    scalars |= {
        "weakest_side": np.where(seen, sides, 1).min(1),
        "log_aspect": np.log(radii[:, 0] / radii[:, -1]),
        "log_contrast": np.log(profiles.contrast),
        "inside": absolute[:, 0, INSIDE].mean(1),
        "outside": absolute[:, 0, OUTSIDE].mean(1),
        "texture_inside": absolute[:, -1, INSIDE].mean(1),
        "texture_outside": absolute[:, -1, OUTSIDE].mean(1),
    }
    return ImageEvidence(scalars, seen.mean(1), relative, absolute)


def measure(image: ScaleSpace, classifier: Network, bodies: Array) -> ImageEvidence:
    """The measures of one or more bodies."""
    return ImageEvidence.joined(
        [_measure_batch(image, classifier, x) for x in batches_of(bodies)]
    )


def _rms(values: Array) -> Array:
    return np.sqrt((values * values).mean(-1))


def profile_distances(first: ImageEvidence, second: ImageEvidence) -> Array:
    """(first, second, channels): the RMS difference of the mean profiles."""
    return _rms(first.absolute[:, None, :, OBJECT] - second.absolute[..., OBJECT])


def compared(
    candidates: ImageEvidence, examples: ImageEvidence, background: Array
) -> Features:
    """The features of the candidates' appearance. `background` is saturated, for each mix."""
    own = candidates.scalars
    features = {k: v for k, v in own.items() if k not in ONLY_COMPARED}
    features |= {
        f"{k}_over_examples": v - examples.scalars[k].mean() for k, v in own.items()
    }
    shapes = _rms(candidates.relative[:, None, OBJECT] - examples.relative[:, OBJECT])
    levels = profile_distances(candidates, examples)
    colours = candidates.absolute[:, :-1, INSIDE].mean(2) - background
    typical = examples.absolute[:, :-1, INSIDE].mean((0, 2)) - background
    along = colours @ typical / (typical @ typical + 0.02)
    return features | {
        "seen": candidates.seen,
        "profile_from_nearest": shapes.min(1),
        "profile_from_examples": shapes.mean(1),
        "levels_from_nearest": levels[..., 0].min(1),
        "levels_from_examples": levels[..., 0].mean(1),
        "texture_from_nearest": levels[..., -1].min(1),
        # From 0 for the background's colour inside, to 1 for the examples'.
        "colour_along": along.clip(-1, 2),
        "colour_across": np.linalg.norm(colours - along[:, None] * typical, axis=1),
    }


def placed(bodies: Array, image: ScaleSpace, radius: float) -> Features:
    """The features of the bodies' size, beside the expected `radius`, and of their place."""
    region = image.region
    sizes = mean_radius(bodies)
    voxel = region.steps.prod() ** (1 / image.d)
    indices = (bodies[:, -1] - region.origin) @ np.linalg.inv(region.linear).T
    beyond = np.maximum(region.bounds[0] - indices, indices - region.bounds[1])
    return {
        "log_size": np.log(sizes / radius).clip(-1.5, 1.5),
        "log_voxels": np.log(sizes / voxel).clip(0, 3),
        "beyond_image": ((beyond * region.steps).max(1) / sizes).clip(-1, 1),
        "is_3d": np.full(len(bodies), image.d == 3),
    }
