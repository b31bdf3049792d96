"""Exact closest points on an ellipsoid, in any dimension.

References
----------
Eberly (2013), "Distance from a point to an ellipse, an ellipsoid, or a hyperellipsoid".
"""

import numpy as np

from ..core.arrays import Array, frozen
from ..jit.kernels import kernel_or_lanes, source_inlined
from ..jit.lanes import (
    Lanes,
    Wide,
    anywhere,
    maximum,
    minimum,
    put,
    sqrt,
    take,
    where,
    width,
    zeros,
)

# The relative size of the last step. EXACT leaves an error at rounding level, and
# QUICK one of about 1e-11 radii, which is enough to measure a fit.
EXACT = 3e-5
QUICK = 4e-4


@source_inlined
def project(
    local: Array, radii: Array, last_step: float, inverses: Array
) -> tuple[Lanes, Lanes]:
    """Project points, given in the ellipsoid's own frame, on it.

    On return `local * radii` are the closest points. Returns the signed distances as
    multiples of the normals `local / radii`, and the squared lengths of those. `inverses` is
    scratch.

    The closest point to y is r_i u_i with u_i = r_i y_i / (s + r_i^2 - r_min^2),
    for the s > 0 that makes |u| = 1 (a Lagrange multiplier). 1 / |u| is concave and
    almost linear in s, so Newton's method on it converges from any start, once
    kept above the bound at which a single u_i is 1. Halley's correction, limited to
    half a step, saves an iteration or two.
    """
    d = len(local)
    shortest = radii[d - 1]
    # On the plane across the shortest axis the root can be s = 0, where u is
    # 0 / 0. A nudge far below rounding picks one of the tied closest points.
    nudge = 1e-30 * shortest
    floor = 0.0
    local[d - 1] = where(abs(local[d - 1]) < nudge, nudge, local[d - 1])
    for i in range(d):
        local[i] *= radii[i]
        floor = maximum(
            abs(local[i]) - (radii[i] - shortest) * (radii[i] + shortest), floor
        )
    root = shortest * shortest
    change = 0.0
    for i in range(d):
        inverses[i] = 1 / radii[i] ** 2
    for _ in range(200):
        square = slope = bend = 0.0
        for i in range(d):
            part = (local[i] * inverses[i]) ** 2
            square += part
            slope += part * inverses[i]
            bend += part * inverses[i] * inverses[i]
        miss = sqrt(square) - 1
        inverse = 1 / slope
        step = square * inverse * miss
        halley = 1.5 * (bend * square * inverse * inverse - 1) * miss
        step += step * minimum(maximum(halley, -0.5), 0.5)
        # The error left after a step is about the cube of the step.
        step = where(abs(miss) > 1e-15, step, 0)
        moving = abs(step) > last_step * root
        change = maximum(step, floor - root)
        root = maximum(root + step, floor)
        if not anywhere(moving):
            break
        for i in range(d):
            inverses[i] = 1 / (root + (radii[i] - shortest) * (radii[i] + shortest))
    square = 0.0
    for i in range(d):  # the last step is so small that a series saves the division
        share = change * inverses[i]
        local[i] *= inverses[i] * (1 - share * (1 - share * (1 - share)))
        square += (local[i] * (1 / radii[i])) ** 2
    return root - shortest * shortest, square


@source_inlined
def take_local(
    wide: Wide, points: Array, n: int, center: Array, axes: Array, local: Array
) -> None:
    """Fill `local` with axes @ (x - center) for the rows x of `points` from n on."""
    for i in range(len(local)):
        local[i] = 0.0
    for j in range(len(local)):
        offset = take(wide, points, (n, j)) - center[j]
        for i in range(len(local)):
            local[i] += axes[i, j] * offset


def closest(
    points: Array, center: Array, radii: Array, axes: Array
) -> tuple[Array, Array]:
    """Signed distances, and the closest points in the ellipsoid's own frame."""
    return _closest(True, frozen(points), center, radii, axes)


@kernel_or_lanes
def _closest(
    wide: Wide, points: Array, center: Array, radii: Array, axes: Array
) -> tuple[Array, Array]:
    count, d = points.shape
    distances = np.empty(count)
    feet = np.empty((count, d))
    local = zeros(wide, (d,))
    scratch = zeros(wide, (d,))
    for n in range(0, count, width(wide)):
        take_local(wide, points, n, center, axes, local)
        multiple, square = project(local, radii, EXACT, scratch)
        put(distances, (n,), multiple * sqrt(square), True)
        for i in range(d):
            put(feet, (n, i), local[i] * radii[i], True)
    return distances, feet
