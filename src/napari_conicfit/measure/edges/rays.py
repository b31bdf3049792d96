"""An ellipsoid that is drawn to an edge, by rays from its centre.

It is c + u S for |u| = 1. A ray is a direction u, and a place on it is in radii. Moving
the edge of each ray by b'u + u'Au moves c by b S, and S by A S.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import allocating, helper, inlined, kernel
from ...geometry.bodies import spread_directions
from ...geometry.linalg import cholesky, solve
from ...geometry.quadric import ROOT2, features
from .patches import Patch

# Rays are sampled at STEP, 2 STEP and so on. Sample AT_EDGE is at one radius.
STEP, SAMPLES, AT_EDGE = 1 / 12, 22, 11
# The samples that give the level of the object, and of its background.
INNER, OUTER = (2, 9), (14, 19)


class Rays(NamedTuple):
    """Directions that are spread evenly."""

    directions: Array  # (n, d)
    terms: Array  # (n, p): u and its products, in the order of `quadric.term_index`


@cache
def rays_of(d: int, count: int) -> Rays:
    """So many rays."""
    turns = (np.arange(count) + 0.5) * 2 * np.pi / count
    units = np.c_[np.cos(turns), np.sin(turns)] if d == 2 else spread_directions(count)
    return Rays(units, np.ascontiguousarray(features(units)[:, 1:]))


class Pull(NamedTuple):
    """How an ellipsoid is drawn."""

    sign: float  # 1 for a bright object, -1 for a dark one
    top: float  # the share of the contrast above which brightness makes no edge
    rounds: int
    first_width: float  # in radii, of the window in which an edge is looked for
    last_width: float
    tolerance: float  # in radii: an edge that is much further off is another object's
    stiffness: float  # the pull towards the proportions that it began with


@inlined
def _at(values: Array, z: float, y: float, x: float, d: int) -> float:
    """Linear interpolation, out to the far side of the last voxel."""
    depth, height, width = values.shape
    inside = (-0.5 <= y <= height - 0.5) & (-0.5 <= x <= width - 0.5)
    if not (inside & (-0.5 <= z <= depth - 0.5)):
        return np.nan
    z, y, x = max(z, 0.0), max(y, 0.0), max(x, 0.0)
    k, j, i = np.uint64(z), np.uint64(y), np.uint64(x)
    right, below = (
        np.uint64(min(int(x) + 1, width - 1)),
        np.uint64(min(int(y) + 1, height - 1)),
    )
    total, a, b = 0.0, x - i, y - j
    for side in range(d - 1):
        plane = np.uint64(min(int(z) + side, depth - 1))
        upper = values[plane, j, i] * (1 - a) + values[plane, j, right] * a
        lower = values[plane, below, i] * (1 - a) + values[plane, below, right] * a
        total += (upper * (1 - b) + lower * b) * (z - k if side else 1 - z + k)
    return total


@allocating
def _sample(
    patch: Patch, rays: Rays, body: Array, sign: float, profiles: Array
) -> None:
    """Fill in the (rays, SAMPLES) intensities. `body` is the rows of S, and then c."""
    d, values, to_index = len(patch.shape), patch.values, patch.to_index
    own, ray = np.zeros((d + 1, 3)), np.zeros(3)
    for i, j in np.ndindex(d + 1, d):
        own[i, 3 - d + j] = to_index[j, d] * (i == d)
        for k in range(d):
            own[i, 3 - d + j] += to_index[j, k] * body[i, k]
    z, y, x = own[d, 0], own[d, 1], own[d, 2]
    for n in range(len(profiles)):
        for j in range(3):
            ray[j] = 0.0
            for i in range(d):
                ray[j] += STEP * rays.directions[n, i] * own[i, j]
        dz, dy, dx = ray[0], ray[1], ray[2]
        for k in range(SAMPLES):
            t = k + 1
            profiles[n, k] = sign * _at(values, z + t * dz, y + t * dy, x + t * dx, d)


@helper
def _level(profiles: Array, span: tuple[int, int], share: float, means: Array) -> float:
    """A quantile over the rays of their mean in a span of samples."""
    count = 0
    for n in range(len(profiles)):
        total = 0.0
        for k in range(*span):
            total += profiles[n, k]
        if total == total:
            at, count = count, count + 1
            while at and means[at - 1] > total:
                means[at], at = means[at - 1], at - 1
            means[at] = total
    return means[int(share * count)] / (span[1] - span[0]) if count else np.nan


@allocating
def _edges(
    profiles: Array, floor: float, top: float, width: float, edges: Array
) -> None:
    """Fill in each ray's offset from one radius, and the height of its edge out of 1.

    The edge is the centroid of the fall in brightness, in a window round its steepest part.
    """
    falls, window = np.zeros(SAMPLES + 3), np.empty(SAMPLES)
    for k in range(SAMPLES):
        window[k] = np.exp(-(((k - 0.5 - AT_EDGE) * STEP / width) ** 2) / 2)
    for n in range(len(profiles)):
        before = np.nan
        for k in range(SAMPLES):  # the fall before sample k is falls[k]
            level = (profiles[n, k] - floor) / (top - floor)
            level = min(max(level, 0.0), 1.0) if level == level else level
            falls[k], before = (
                before - level if before - level == before - level else 0.0,
                level,
            )
        best, steepest = AT_EDGE, 0.0
        for k in range(2, SAMPLES):
            fall = (falls[k - 1] + 1.5 * falls[k] + falls[k + 1]) * window[k]
            if fall > steepest:
                best, steepest = k, fall
        mass = moment = 1e-9
        for k in range(max(best - 3, 1), best + 4):
            fall = max(falls[k], 0.0) * (1.0 if abs(k - best) < 3 else 0.5)
            mass, moment = mass + fall, moment + fall * (k - best)
        edges[n, 0] = (best + moment / mass - 0.5 - AT_EDGE) * STEP
        seen = profiles[n, min(best + 1, SAMPLES - 1)] > -np.inf
        edges[n, 1] = min(mass, 1.0) if steepest > 0 and seen else 0.0


@allocating
def _move(
    rays: Rays, edges: Array, scale: float, pull: Array, stiffness: float, system: Array
) -> Array:
    """The robust least-squares step, which leaves its normal equations in `system`.

    The edges get their weights. `pull` is the step back to the first proportions.
    """
    terms, (count, p), d = rays.terms, rays.terms.shape, rays.directions.shape[1]
    step, factor = np.zeros(p), np.empty((p, p))
    for attempt in range(3):
        system.fill(0)
        for n in range(count):
            miss = edges[n, 0]
            for i in range(p):
                miss -= terms[n, i] * step[i]
            reach = scale * (2.0 if attempt == 0 else 1.0)
            edges[n, 2] = edges[n, 1] ** 2 / (1 + (miss / reach) ** 2) ** 2
            for i in range(p):
                weighted = edges[n, 2] * terms[n, i] / count
                system[p, i] += weighted * edges[n, 0]
                for j in range(i + 1):
                    system[i, j] += weighted * terms[n, j]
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
    d, largest = body.shape[1], 0.0
    for value in step:
        largest = max(largest, abs(value))
    change, at, share = np.empty((d + 1, d)), 2 * d, min(1.0, 0.3 / (largest + 1e-30))
    for i in range(d):
        change[d, i], change[i, i] = share * step[i], share * step[d + i]
        for j in range(i):
            change[i, j], at = share * step[at] / ROOT2, at + 1
            change[j, i] = change[i, j]
    for target in (body, shape):
        old = target.copy()
        for i, j, k in np.ndindex(d + 1, d, d):
            target[i, j] += change[i, k] * old[k, j]
    return largest


@kernel
def draw_to_edge(
    patch: Patch, rays: Rays, pull: Pull, body: Array
) -> tuple[Array, Array, Array, float, float]:
    """Move `body` in place. Returns what it ends on, or a contrast that is not positive.

    That is the profiles; each ray's offset, height and weight; the normal equations; and
    the background and the contrast.
    """
    (count, p), d = rays.terms.shape, len(patch.shape)
    profiles, edges = np.empty((count, SAMPLES)), np.zeros((count, 3))
    system, means, back = np.zeros((p + 1, p)), np.empty(count), np.zeros(p)
    shape, floor, contrast, moved = np.eye(d + 1, d), 0.0, 0.0, 1.0
    for turn in range(pull.rounds + 1):
        _sample(patch, rays, body, pull.sign, profiles)
        floor = _level(profiles, OUTER, 0.3, means)
        contrast = _level(profiles, INNER, 0.6, means) - floor
        if not contrast > 1e-5 * abs(floor):
            return profiles, edges, system, floor, 0.0
        width = max(pull.first_width * 0.8**turn, pull.last_width)
        _edges(profiles, floor, floor + pull.top * contrast, width, edges)
        size, at = 0.0, 2 * d
        for i in range(d):
            size += shape[i, i] / d
        for i in range(d):
            back[d + i] = 1 - shape[i, i] / size
            for j in range(i):
                back[at], at = -(shape[i, j] + shape[j, i]) / (ROOT2 * size), at + 1
        step = _move(
            rays, edges, max(0.8 * width, pull.tolerance), back, pull.stiffness, system
        )
        settled = moved < 0.02 * pull.last_width and width == pull.last_width
        if turn == pull.rounds or settled or not 0.4 < size < 2.5:
            break
        moved = _apply(step, body, shape)
    return profiles, edges, system, floor, contrast


PROFILE = 2, 6, 9, 10, 12, 13, 16, 21  # the samples that are figures
LOOKS = (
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


@kernel
def looks(
    profiles: Array, edges: Array, floor: float, contrast: float, noise: float
) -> Array:
    """The LOOKS of what `draw_to_edge` ended on."""
    figures, count = np.zeros(10 + len(PROFILE)), len(edges)
    figures[0] = np.log(contrast / (noise + contrast / 300))
    sums = np.full(
        (4, SAMPLES), 1e-9
    )  # count, level, its square, and the count over half
    for n, k in np.ndindex(count, SAMPLES):
        level = float((profiles[n, k] - floor) / contrast)
        if level == level:
            level = min(max(level, -1.0), 2.5)
            sums[0, k], sums[1, k] = sums[0, k] + 1, sums[1, k] + level
            sums[2, k], sums[3, k] = sums[2, k] + level**2, sums[3, k] + (level > 0.5)
    seen = 1e-9
    for n in range(count):
        if profiles[n, AT_EDGE + 2] > -np.inf:
            seen += 1
            own = (
                edges[n, 1],
                1.0 * (edges[n, 1] < 0.3),
                edges[n, 2],
                min(abs(edges[n, 0]), 0.3),
            )
            for i in range(4):
                figures[1 + i] += own[i]
    for i in range(1, 5):
        figures[i] /= seen
    for i, span in enumerate((INNER, OUTER)):
        for k in range(*span):
            variance = sums[2, k] / sums[0, k] - (sums[1, k] / sums[0, k]) ** 2
            figures[5 + i] += np.sqrt(max(variance, 0)) / (span[1] - span[0])
            figures[7 + i] += abs(1 - i - sums[3, k] / sums[0, k]) / (span[1] - span[0])
    figures[9] = 1 - seen / count
    for i, k in enumerate(PROFILE):
        figures[10 + i] = sums[1, k] / sums[0, k]
    return figures
