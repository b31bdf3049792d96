"""Exact closest points on an ellipsoid, in any dimension."""

import numpy as np

from ..arrays import Array
from ..compiled import helper, kernel
from .lanes import LANES, block_count, pack, to_frame

DISTANCE, LENGTH, _ROOT, _FLOOR, _NORM, _SLOPE, _BEND = range(7)
SCRATCH_ROWS = 7
# The relative size of the last step. EXACT leaves an error at rounding level, and
# QUICK one of about 1e-11 radii, which is enough to measure a fit.
EXACT, QUICK = 3e-5, 4e-4


@helper
def project(local: Array, radii: Array, last_step: float, scratch: Array) -> None:
    """Project a block of points, given in the ellipsoid's own frame, on it.

    On return `local * radii` are the closest points and `scratch[DISTANCE]` the
    signed distances. `scratch[LENGTH]` are the lengths of the normals `local / radii`.

    The closest point to y is r_i u_i with u_i = r_i y_i / (s + r_i^2 - r_min^2),
    for the s > 0 that makes |u| = 1 (a Lagrange multiplier). 1 / |u| is concave and
    almost linear in s, so Newton's method on it converges from any start, once
    kept above the bound at which a single u_i is 1. Halley's correction, limited to
    half a step, saves an iteration or two.
    """
    d = len(radii)
    shortest = radii[d - 1]
    # On the plane across the shortest axis the root can be s = 0, where u is
    # 0 / 0. A nudge far below rounding picks one of the tied closest points.
    nudge = 1e-30 * shortest
    for k in range(LANES):
        if abs(local[d - 1, k]) < nudge:
            local[d - 1, k] = nudge
        scratch[_FLOOR, k] = 0.0
    for i in range(d):
        r = radii[i]
        gap = (r - shortest) * (r + shortest)
        for k in range(LANES):
            local[i, k] *= r
            bound = abs(local[i, k]) - gap
            scratch[_FLOOR, k] = max(bound, scratch[_FLOOR, k])
    for k in range(LANES):
        scratch[_ROOT, k] = max(shortest * shortest, scratch[_FLOOR, k])
    for _ in range(200):
        for k in range(LANES):
            scratch[_NORM, k] = scratch[_SLOPE, k] = scratch[_BEND, k] = 0.0
        for i in range(d):
            gap = (radii[i] - shortest) * (radii[i] + shortest)
            for k in range(LANES):
                inverse = 1 / (scratch[_ROOT, k] + gap)
                square = (local[i, k] * inverse) ** 2
                scratch[_NORM, k] += square
                scratch[_SLOPE, k] += square * inverse
                scratch[_BEND, k] += square * inverse * inverse
        moving = 0
        for k in range(LANES):
            square, root = scratch[_NORM, k], scratch[_ROOT, k]
            miss = np.sqrt(square) - 1
            slope = scratch[_SLOPE, k]
            inverse = 1 / (slope * square)
            step = miss * square * square * inverse
            bend = 1.5 * step * (scratch[_BEND, k] * square - slope * slope) * inverse
            step *= 1 + min(max(bend, -0.5), 0.5)
            scratch[_ROOT, k] = max(root + step, scratch[_FLOOR, k])
            # The error left after a step is about the cube of the step.
            moving += (abs(step) > last_step * root) & (abs(miss) > 1e-15)
        if not moving:
            break
    for k in range(LANES):
        scratch[_NORM, k] = 0.0
    for i in range(d):
        gap = (radii[i] - shortest) * (radii[i] + shortest)
        inverse = 1 / radii[i]
        for k in range(LANES):
            local[i, k] /= scratch[_ROOT, k] + gap
            scratch[_NORM, k] += (local[i, k] * inverse) ** 2
    for k in range(LANES):
        multiplier = scratch[_ROOT, k] - shortest * shortest
        length = np.sqrt(scratch[_NORM, k])
        scratch[DISTANCE, k], scratch[LENGTH, k] = multiplier * length, length


@kernel
def closest(
    points: Array, center: Array, radii: Array, axes: Array
) -> tuple[Array, Array]:
    """Signed distances, and the closest points in the ellipsoid's own frame."""
    n, d = points.shape
    blocks = np.empty((block_count(n), d, LANES))
    local, scratch = np.empty((d, LANES)), np.empty((SCRATCH_ROWS, LANES))
    distances, feet, zero = np.empty(n), np.empty((n, d)), np.zeros(d)
    for b in range(len(blocks)):
        used = pack(points, b * LANES, center, blocks, b)
        to_frame(blocks, b, zero, axes, local)
        project(local, radii, EXACT, scratch)
        for k in range(used):
            distances[b * LANES + k] = scratch[DISTANCE, k]
            for i in range(d):
                feet[b * LANES + k, i] = local[i, k] * radii[i]
    return distances, feet
