"""Fitting an ellipsoid to the edge of an object, by rays from its centre.

This is an active contour that is held to an ellipsoid, c + u S for |u| = 1. Each round
finds the edge on every ray u, at an offset e(u) from the surface, and solves

    minimise  sum w(u) (e(u) - b'u - u'Au)^2 + stiffness |A - A0|^2

by iteratively reweighted least squares. Then c moves by b S, and S by A S. A0 leads back
to the first proportions, and leaves the size free.

References
----------
Cootes, Taylor, Cooper and Graham (1995), "Active shape models: their training and
application", for the search along profiles across the boundary.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...geometry.linalg import cholesky, solve
from ...geometry.quadric import ROOT2
from ...jit.kernels import allocating, helper_or, kernel_or_python_at_any_size
from .patches import Patch
from .ray_profiles import (
    AT_EDGE,
    HEIGHT,
    OFFSET,
    SAMPLES,
    WEIGHT,
    Rays,
    find_edges,
    sample_profiles,
    weigh_edges,
)

# The samples that give the level of the object, and of its background.
INNER = (2, 9)
OUTER = (14, 19)
# The quantiles over the rays that give those levels. The background's is low, since
# neighbours fill some rays, and the object's high, since some rays cross a dim part.
INNER_QUANTILE = 0.6
OUTER_QUANTILE = 0.3
LONGEST_MOVE = 0.3  # radii in one round, beyond which the linearised step is unsafe
NARROWING = 0.8  # of the search window, from one round to the next
SETTLED = 0.02  # of the last window; a smaller move ends the fit
# A fit that shrinks or grows beyond these factors is left to a start of another size.
LEAST_GROWTH = 0.4
MOST_GROWTH = 2.5
WEAK_EDGE = 0.3  # of the contrast; a ray with a lower edge counts as a gap
MOST_MISS = 0.3  # radii that one ray can add to the mean miss


class RayOptions(NamedTuple):
    """The options of `fit_to_edge`."""

    sign: float  # 1 for a bright object, -1 for a dark one
    top: float  # the share of the contrast above which brightness makes no edge
    rounds: int
    first_width: float  # in radii, of the window in which an edge is looked for
    last_width: float
    tolerance: float  # in radii: an edge that is much further off is another object's
    stiffness: float  # the pull towards the proportions that it began with


def _level_in_numpy(
    profiles: Array, span: tuple[int, int], share: float, means: Array
) -> float:
    totals = np.sort(profiles[:, slice(*span)].sum(1))
    count = np.count_nonzero(totals == totals)
    return totals[int(share * count)] / (span[1] - span[0]) if count else np.nan


@helper_or(_level_in_numpy)
def _level(profiles: Array, span: tuple[int, int], share: float, means: Array) -> float:
    """A quantile over the rays of their mean in a span of samples."""
    count = 0
    for n in range(len(profiles)):
        total = 0.0
        for k in range(*span):
            total += profiles[n, k]
        if total == total:
            at = count
            count = count + 1
            while at and means[at - 1] > total:
                means[at] = means[at - 1]
                at = at - 1
            means[at] = total
    return means[int(share * count)] / (span[1] - span[0]) if count else np.nan


@allocating
def _move(
    rays: Rays, edges: Array, scale: float, pull: Array, stiffness: float, system: Array
) -> Array:
    """The robust least-squares step, which leaves its normal equations in `system`.

    The edges get their weights. `pull` is the step back to the first proportions.
    """
    p = rays.terms.shape[1]
    d = rays.directions.shape[1]
    step = np.zeros(p)
    factor = np.empty((p, p))
    for attempt in range(3):
        # Before there is a step to compare with, misses are larger.
        weigh_edges(rays, edges, step, scale * (2.0 if attempt == 0 else 1.0), system)
        for i in range(p):
            step[i] = system[p, i] + stiffness * pull[i]
            system[i, i] += stiffness * (i >= d)
        for i, j in np.ndindex(d, d):  # which leaves the size free
            system[d + i, d + j] -= stiffness / d
        cholesky(system, 1e-3, factor)
        solve(factor, step)
    return step


@allocating
def _apply(step: Array, body: Array, shape: Array) -> float:
    """Move a body, and `shape`, which is its S in units of the first. Returns how far."""
    d = body.shape[1]
    largest = 0.0
    for value in step:
        largest = max(largest, abs(value))
    change = np.empty((d + 1, d))
    at = 2 * d
    share = min(1.0, LONGEST_MOVE / (largest + 1e-30))
    for i in range(d):
        change[d, i], change[i, i] = share * step[i], share * step[d + i]
        for j in range(i):
            change[i, j] = share * step[at] / ROOT2
            at = at + 1
            change[j, i] = change[i, j]
    for target in (body, shape):
        old = target.copy()
        for i, j, k in np.ndindex(d + 1, d, d):
            target[i, j] += change[i, k] * old[k, j]
    return largest


@kernel_or_python_at_any_size
def fit_to_edge(
    patch: Patch, rays: Rays, options: RayOptions, body: Array
) -> tuple[Array, Array, Array, float, float]:
    """Fit the ellipsoid `body` to the edge round it, in place.

    Returns the profiles, the edges, the last normal equations, the background level and
    the contrast. The contrast is 0 if the inside is no brighter than the outside.
    """
    count, p = rays.terms.shape
    d = len(patch.shape)
    profiles, edges = np.empty((count, SAMPLES)), np.zeros((count, 3))
    system = np.zeros((p + 1, p))
    means = np.empty(count)
    back = np.zeros(p)
    shape = np.eye(d + 1, d)
    floor = 0.0
    contrast = 0.0
    moved = 1.0
    for turn in range(options.rounds + 1):
        sample_profiles(patch, rays, body, options.sign, profiles)
        floor = _level(profiles, OUTER, OUTER_QUANTILE, means)
        contrast = _level(profiles, INNER, INNER_QUANTILE, means) - floor
        if not contrast > 1e-5 * abs(floor):
            return profiles, edges, system, floor, 0.0
        width = max(options.first_width * NARROWING**turn, options.last_width)
        find_edges(profiles, floor, floor + options.top * contrast, width, edges)
        size = 0.0
        at = 2 * d
        for i in range(d):
            size += shape[i, i] / d
        for i in range(d):
            back[d + i] = 1 - shape[i, i] / size
            for j in range(i):
                back[at] = -(shape[i, j] + shape[j, i]) / (ROOT2 * size)
                at = at + 1
        step = _move(
            rays,
            edges,
            max(NARROWING * width, options.tolerance),
            back,
            options.stiffness,
            system,
        )
        settled = moved < SETTLED * options.last_width and width == options.last_width
        if turn == options.rounds or settled or not LEAST_GROWTH < size < MOST_GROWTH:
            break
        moved = _apply(step, body, shape)
    return profiles, edges, system, floor, contrast


PROFILE = 2, 6, 9, 10, 12, 13, 16, 21  # the samples that are features
RAY_FEATURES = (
    "clarity",  # log of the contrast over the noise
    "height",  # of the edge, on average
    "gaps",  # the share of rays with hardly any edge
    "weight",  # of the rays, on average
    "miss",  # the mean distance of their edges
    "inner_scatter",
    "outer_scatter",
    "inner_holes",  # the share of the inside that is like the background
    "outer_filled",  # and the other way round
    "unseen",  # the share of rays whose edge is outside the image
    *(f"profile_{k}" for k in PROFILE),
)


def _level_sums_in_numpy(profiles: Array, floor: float, contrast: float) -> Array:
    levels = ((profiles - floor) / contrast).clip(-1, 2.5)
    return np.nansum([levels == levels, levels, levels**2, levels > 0.5], 1) + 1e-9


@helper_or(_level_sums_in_numpy)
def _level_sums(profiles: Array, floor: float, contrast: float) -> Array:
    """For each sample, over the rays: the count, level, its square, and the count over half."""
    sums = np.full((4, SAMPLES), 1e-9)
    for n, k in np.ndindex(len(profiles), SAMPLES):
        level = float((profiles[n, k] - floor) / contrast)
        if level == level:
            level = min(max(level, -1.0), 2.5)
            sums[0, k], sums[1, k] = sums[0, k] + 1, sums[1, k] + level
            sums[2, k], sums[3, k] = sums[2, k] + level**2, sums[3, k] + (level > 0.5)
    return sums


@kernel_or_python_at_any_size
def ray_features(
    profiles: Array, edges: Array, floor: float, contrast: float, noise: float
) -> Array:
    """The RAY_FEATURES of the profiles and edges that `fit_to_edge` ended on."""
    features = np.zeros(10 + len(PROFILE))
    count = len(edges)
    features[0] = np.log(contrast / (noise + contrast / 300))
    sums = _level_sums(profiles, floor, contrast)
    seen = 1e-9
    for n in range(count):
        if profiles[n, AT_EDGE + 2] > -np.inf:
            seen += 1
            values = (
                edges[n, HEIGHT],
                1.0 * (edges[n, HEIGHT] < WEAK_EDGE),
                edges[n, WEIGHT],
                min(abs(edges[n, OFFSET]), MOST_MISS),
            )
            for i in range(4):
                features[1 + i] += values[i]
    for i in range(1, 5):
        features[i] /= seen
    for i, span in enumerate((INNER, OUTER)):
        for k in range(*span):
            variance = sums[2, k] / sums[0, k] - (sums[1, k] / sums[0, k]) ** 2
            features[5 + i] += np.sqrt(max(variance, 0)) / (span[1] - span[0])
            features[7 + i] += abs(1 - i - sums[3, k] / sums[0, k]) / (
                span[1] - span[0]
            )
    features[9] = 1 - seen / count
    for i, k in enumerate(PROFILE):
        features[10 + i] = sums[1, k] / sums[0, k]
    return features
