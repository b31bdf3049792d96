"""Candidate ellipsoids for the object at a click, each with the features that rank it.

A fit by rays finds only the edge nearest to its start. So it is started at several sizes,
for bright and for dark objects, and at three intensity windows (a multi-start search). The
features say how well each result's edge shows, and how it compares with the other
candidates. `SnapModel.rank` turns them into log odds.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..bodies import dissimilarity, mean_radius, radial_position, semi_axis_lengths
from .patches import Neighbourhood
from .ray_profiles import rays_of
from .rays import RAY_FEATURES, RayOptions, fit_to_edge, ray_features

RAYS = {2: 32, 3: 80}
# With no size to go by, starts are from the first radius to the second, in the shortest
# voxel step, each this much larger than the last.
RADII = {2: (3, 80), 3: (3, 34)}
GROWTH = 1.42
# With one, they are these multiples of it.
MULTIPLES = 0.5, 0.72, 1.0, 1.4
# A start is drawn on a patch with at most this many steps in its radius. The patch reaches
# this many radii from the click.
MOST_STEPS = 9.0
REACH = 3.3
# Each start is tried on the whole contrast, and on its foot, which bright spots leave alone.
TOPS = 1.1, 0.6, 0.3

CANDIDATE_FEATURES = (
    *RAY_FEATURES,
    "share",  # the contrast over the range of the patch
    "stands_out",  # the middle between its two levels, from the patch's median
    "far_out",  # the same for the median of the whole neighbourhood
    "click",  # its distance from the centre, in radii
    "elongation",
    "voxels",  # the log mean radius in voxel steps
    "steps",  # and in those of the patch
    "top",
    "votes",  # the share of the starts of about its size that ended at it
    "rival",  # log contrast of the strongest clear candidate round it, over its own
    "within",  # and of the strongest within it
    "size",  # log of the mean radius over the one that is expected
)
# With a known size there are also starts this many radii beside the click, at one `top`.
ASIDE = 0.45
ASIDE_TOP = 0.85
LEAST_START = 1.5  # voxel steps; rays see no edge of a smaller radius
# The search begins with a wide window, as a start may be far from the edge.
SEARCH = RayOptions(
    sign=1.0,
    top=1.0,
    rounds=12,
    first_width=0.5,
    last_width=0.13,
    tolerance=0.12,
    stiffness=0.004,
)
# The low, middle and high intensity of a patch, which a few odd voxels leave alone.
RANGE_QUANTILES = 0.02, 0.5, 0.98
# Candidates within about this `dissimilarity` are the same object, and those whose
# log radii differ by more than OTHER_SIZE are not.
SAME_OBJECT = 0.12
OTHER_SIZE = 0.15
# A click on the rim still counts: it may be this many radii from the centre.
FARTHEST_CLICK = 1.1


class EdgeCandidates(NamedTuple):
    """A row for each candidate ellipsoid."""

    bodies: Array  # (n, d + 1, d); see `bodies`
    signs: Array
    features: Array


def start_radii(d: int, shortest: float, expected: float) -> Array:
    """The radii that fits start from, for this shortest voxel step. `expected` may be NaN."""
    if expected > 0:
        return np.maximum(np.multiply(MULTIPLES, expected), LEAST_START * shortest)
    low, high = RADII[d]
    return (
        shortest * low * GROWTH ** np.arange(np.log(high / low) // np.log(GROWTH) + 1)
    )


def candidates(
    around: Neighbourhood, signs: tuple[float, ...], expected: float
) -> EdgeCandidates:
    """Fit from every start, and return the candidates that hold the click, in the click
    frame.
    """
    d = len(around.steps)
    shortest = around.steps.min()
    rays = rays_of(d, RAYS[d])
    radii = start_radii(d, shortest, expected)
    levels = np.ceil(np.log2(radii / shortest / MOST_STEPS)).clip(0)
    # Few sizes leave time for starts beside the click.
    shifts = np.r_[[np.zeros(d)], ASIDE * np.eye(d), -ASIDE * np.eye(d)]
    results = []
    median = np.nan
    for level in np.unique(levels)[::-1]:
        level_radii = radii[levels == level]
        patch = around.patch(np.zeros(d), REACH * level_radii[-1], shortest * 2**level)
        values = np.sort(patch.values.ravel()[:: 1 + patch.values.size // 2000])
        if not len(values := values[np.isfinite(values)]):
            continue
        quantiles = values[(np.array(RANGE_QUANTILES) * len(values)).astype(int)]
        median = quantiles[1] if np.isnan(median) else median
        scene = np.r_[quantiles, median].astype(float)
        for radius in level_radii:
            aside = shifts[1:] if radius == expected else ()
            starts = [(top, shifts[0]) for top in TOPS] + [
                (ASIDE_TOP, shift) for shift in aside
            ]
            for sign in signs:
                for top, shift in starts:
                    body = radius * np.concatenate([np.eye(d), shift[None]])
                    options = SEARCH._replace(sign=sign, top=top)
                    profiles, edges, _, floor, contrast = fit_to_edge(
                        patch, rays, options, body
                    )
                    if contrast > 0:
                        seen = ray_features(
                            profiles, edges, floor, contrast, patch.noise
                        )
                        results.append(
                            (
                                body,
                                sign,
                                top,
                                patch.step,
                                floor,
                                contrast,
                                seen,
                                sign * scene,
                            )
                        )
    if not results:
        return EdgeCandidates(
            np.empty((0, d + 1, d)), np.empty(0), np.empty((0, len(CANDIDATE_FEATURES)))
        )
    return _compared(around, expected, *map(np.array, zip(*results, strict=True)))


def _compared(
    around: Neighbourhood,
    expected: float,
    bodies: Array,
    signs: Array,
    tops: Array,
    steps: Array,
    floors: Array,
    contrasts: Array,
    seen: Array,
    scenes: Array,
) -> EdgeCandidates:
    """Add the features of shape, and those that compare a candidate with its surroundings.

    `scenes` are each patch's low, median and high values, and the far median. Features
    are clipped to the range that the model was trained on.
    """
    d = bodies.shape[2]
    radii = semi_axis_lengths(bodies)
    size = mean_radius(bodies)
    click = radial_position(np.zeros(d), bodies)
    apart = dissimilarity(bodies[:, None], bodies)
    ratios = np.log(size / size[:, None])
    same = (signs[:, None] == signs) & (click < 1)
    near = np.exp(-((apart / SAME_OBJECT) ** 2))
    strength = contrasts * seen[:, CANDIDATE_FEATURES.index("weight")] ** 2 + 1e-300
    rival, within = (
        np.log((strength * (same & side)).max(1) / strength + 0.05).clip(max=3)
        for side in (ratios > OTHER_SIZE, ratios < -OTHER_SIZE)
    )
    features = np.c_[
        seen,
        (contrasts / (np.abs(scenes[:, 2] - scenes[:, 0]) + 1e-3 * contrasts)).clip(
            max=3
        ),
        ((floors[:, None] - scenes[:, 1::2]) / contrasts[:, None] + 0.5).clip(-2, 3),
        click,
        np.log(radii[:, 0] / radii[:, -1]),
        np.log(size / around.steps.prod() ** (1 / d)).clip(max=2.7),
        np.log(size / steps),
        tops,
        (near * same).sum(1) / (np.abs(ratios) < 0.5).sum(1),
        rival,
        within,
        np.log(size / expected).clip(-1.5, 1.5),
    ]
    holds = click < FARTHEST_CLICK
    return EdgeCandidates(bodies[holds], signs[holds], features[holds])
