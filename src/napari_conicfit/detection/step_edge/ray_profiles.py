"""Intensity profiles along rays from the centre of an ellipsoid, and the edge on each.

The ellipsoid is c + u S for |u| = 1; see `bodies`. A ray is a direction u, and a distance
along it is in radii, so the surface is at 1.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Array
from ...geometry.bodies import even_directions
from ...geometry.quadric import features
from ...jit.kernels import force_inlined, helper_or
from .patches import Patch

STEP = 1 / 12  # in radii; a ray is sampled at STEP, 2 STEP and so on
SAMPLES = 22  # which reaches 1.8 radii, well into the background
AT_EDGE = 11  # the sample at one radius
MIDDLE_WEIGHT = 1.5  # of the filter (1, w, 1) that smooths the falls between samples
EDGE_REACH = 3  # samples on either side of the steepest fall that belong to the edge
# The columns of `edges`, which has a row for each ray.
OFFSET, HEIGHT, WEIGHT = range(3)


class Rays(NamedTuple):
    """Directions that are spread evenly."""

    directions: Array  # (n, d)
    terms: Array  # (n, p): u and its products, in the order of `quadric.term_index`


@cache
def rays_of(d: int, count: int) -> Rays:
    """`count` directions in d dimensions, with their quadric terms."""
    units = even_directions(d, count)
    return Rays(units, np.ascontiguousarray(features(units)[:, 1:]))


@force_inlined
def _interpolate(values: Array, z: float, y: float, x: float, d: int) -> float:
    """Linear interpolation, out to the far side of the last voxel."""
    depth, height, width = values.shape
    inside = (-0.5 <= y <= height - 0.5) & (-0.5 <= x <= width - 0.5)
    if not (inside & (-0.5 <= z <= depth - 0.5)):
        return np.nan
    z, y, x = max(z, 0.0), max(y, 0.0), max(x, 0.0)
    k, j, i = np.uint64(z), np.uint64(y), np.uint64(x)
    right = np.uint64(min(int(x) + 1, width - 1))
    below = np.uint64(min(int(y) + 1, height - 1))
    total = 0.0
    a = x - i
    b = y - j
    for side in range(d - 1):
        plane = np.uint64(min(int(z) + side, depth - 1))
        upper = values[plane, j, i] * (1 - a) + values[plane, j, right] * a
        lower = values[plane, below, i] * (1 - a) + values[plane, below, right] * a
        total += (upper * (1 - b) + lower * b) * (z - k if side else 1 - z + k)
    return total


def _sample_in_numpy(
    patch: Patch, rays: Rays, body: Array, sign: float, profiles: Array
) -> None:
    distances = STEP * np.arange(1, SAMPLES + 1)
    places = body[-1] + (rays.directions @ body[:-1])[:, None] * distances[:, None]
    indices = places @ patch.to_index[:, :-1].T + patch.to_index[:, -1]
    inside = ((indices >= -0.5) & (indices <= np.subtract(patch.shape, 0.5))).all(2)
    indices = indices[inside].clip(0, np.subtract(patch.shape, 1))
    profiles.fill(np.nan)
    profiles[inside] = sign * scipy.ndimage.map_coordinates(
        patch.values.reshape(patch.shape), indices.T, float, order=1, mode="nearest"
    )


@helper_or(_sample_in_numpy)
def sample_profiles(
    patch: Patch, rays: Rays, body: Array, sign: float, profiles: Array
) -> None:
    """Fill in the (rays, SAMPLES) intensities. `body` is the rows of S, and then c."""
    d = len(patch.shape)
    values = patch.values
    to_index = patch.to_index
    in_voxels = np.zeros((d + 1, 3))
    ray = np.zeros(3)
    for i, j in np.ndindex(d + 1, d):
        in_voxels[i, 3 - d + j] = to_index[j, d] * (i == d)
        for k in range(d):
            in_voxels[i, 3 - d + j] += to_index[j, k] * body[i, k]
    z, y, x = in_voxels[d, 0], in_voxels[d, 1], in_voxels[d, 2]
    for n in range(len(profiles)):
        for j in range(3):
            ray[j] = 0.0
            for i in range(d):
                ray[j] += STEP * rays.directions[n, i] * in_voxels[i, j]
        dz, dy, dx = ray[0], ray[1], ray[2]
        for k in range(SAMPLES):
            t = k + 1
            profiles[n, k] = sign * _interpolate(
                values, z + t * dz, y + t * dy, x + t * dx, d
            )


def _find_edges_in_numpy(
    profiles: Array, floor: float, top: float, width: float, edges: Array
) -> None:
    samples = np.arange(SAMPLES + 3)
    window = np.exp(-(((samples[2:SAMPLES] - 0.5 - AT_EDGE) * STEP / width) ** 2) / 2)
    levels = ((profiles - floor) / (top - floor)).clip(0, 1)
    falls = np.zeros((len(profiles), SAMPLES + 3))
    falls[:, 1:SAMPLES] = np.nan_to_num(levels[:, :-1] - levels[:, 1:])
    smoothed = (
        falls[:, 1:-4] + MIDDLE_WEIGHT * falls[:, 2:-3] + falls[:, 3:-2]
    ) * window
    falling = smoothed.max(1) > 0
    best = np.where(falling, smoothed.argmax(1) + 2, AT_EDGE)
    offsets = samples - best[:, None]
    masses = falls.clip(0) * (EDGE_REACH + 0.5 - np.abs(offsets)).clip(0, 1)
    mass = masses.sum(1) + 1e-9
    moment = (masses * offsets).sum(1) + 1e-9
    seen = profiles[np.arange(len(best)), np.minimum(best + 1, SAMPLES - 1)] > -np.inf
    edges[:, OFFSET] = (best + moment / mass - 0.5 - AT_EDGE) * STEP
    edges[:, HEIGHT] = np.where(falling & seen, np.minimum(mass, 1), 0)


@helper_or(_find_edges_in_numpy)
def find_edges(
    profiles: Array, floor: float, top: float, width: float, edges: Array
) -> None:
    """Fill in each ray's OFFSET from one radius, and the HEIGHT of its edge out of 1.

    The edge is the centroid of the fall in brightness from `top` to `floor`. It is looked
    for round the steepest fall, in a Gaussian window of this `width` about the present
    surface.
    """
    falls = np.zeros(SAMPLES + 3)
    window = np.empty(SAMPLES)
    for k in range(SAMPLES):
        window[k] = np.exp(-(((k - 0.5 - AT_EDGE) * STEP / width) ** 2) / 2)
    for n in range(len(profiles)):
        before = np.nan
        for k in range(SAMPLES):  # the fall before sample k is falls[k]
            level = (profiles[n, k] - floor) / (top - floor)
            level = min(max(level, 0.0), 1.0) if level == level else level
            falls[k] = before - level if before - level == before - level else 0.0
            before = level
        best = AT_EDGE
        steepest = 0.0
        for k in range(2, SAMPLES):
            fall = (falls[k - 1] + MIDDLE_WEIGHT * falls[k] + falls[k + 1]) * window[k]
            if fall > steepest:
                best = k
                steepest = fall
        mass = moment = 1e-9
        for k in range(max(best - EDGE_REACH, 1), best + EDGE_REACH + 1):
            fall = max(falls[k], 0.0) * (1.0 if abs(k - best) < EDGE_REACH else 0.5)
            mass = mass + fall
            moment = moment + fall * (k - best)
        edges[n, OFFSET] = (best + moment / mass - 0.5 - AT_EDGE) * STEP
        seen = profiles[n, min(best + 1, SAMPLES - 1)] > -np.inf
        edges[n, HEIGHT] = min(mass, 1.0) if steepest > 0 and seen else 0.0


def _weigh_edges_in_numpy(
    rays: Rays, edges: Array, step: Array, scale: float, system: Array
) -> None:
    misses = edges[:, OFFSET] - rays.terms @ step
    edges[:, WEIGHT] = edges[:, HEIGHT] ** 2 / (1 + (misses / scale) ** 2) ** 2
    weighted = rays.terms.T * edges[:, WEIGHT] / len(edges)
    system[:-1] = np.tril(weighted @ rays.terms)
    system[-1] = weighted @ edges[:, OFFSET]


@helper_or(_weigh_edges_in_numpy)
def weigh_edges(
    rays: Rays, edges: Array, step: Array, scale: float, system: Array
) -> None:
    """Weigh each edge by how well a step explains it, and fill in the normal equations.

    The weight is height^2 / (1 + (miss / scale)^2)^2, that of the Geman-McClure loss.
    """
    terms = rays.terms
    count, p = terms.shape
    system.fill(0)
    for n in range(count):
        miss = edges[n, OFFSET]
        for i in range(p):
            miss -= terms[n, i] * step[i]
        edges[n, WEIGHT] = edges[n, HEIGHT] ** 2 / (1 + (miss / scale) ** 2) ** 2
        for i in range(p):
            weighted = edges[n, WEIGHT] * terms[n, i] / count
            system[p, i] += weighted * edges[n, OFFSET]
            for j in range(i + 1):
                system[i, j] += weighted * terms[n, j]
