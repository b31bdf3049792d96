"""Geometric (orthogonal distance) fitting: minimise sum w dist(x, surface)^2.

The surface is c + M u for |u| = 1, with M symmetric and positive definite, so every step
stays an ellipsoid and a circle is no special case. In the ellipsoid's own frame, a change
(dc, dM) moves the surface outwards by n'(dc + dM u) at the point with normal n. The
parameters are dc, the diagonal of dM, which is the change of the radii, and the rest of
dM times sqrt(2). The steps are Levenberg and Marquardt's. Unlike the papers, we have no
angle for each point or for the axes.

References
----------
Gander, Golub and Strebel (1994), "Least-squares fitting of circles and ellipses".
Ahn, Rauh and Warnecke (2001), "Least-squares orthogonal distances fitting of circle,
sphere, ellipse, hyperbola, and parabola".
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import FIRST_FAILURE
from ...geometry.closest import EXACT, QUICK, project
from ...geometry.linalg import cholesky, congruence, eigh, orient, solve
from ...geometry.point_blocks import add_weighted_products, fold, to_frame
from ...geometry.quadric import ROOT2, feature_count, term_index
from ...jit.kernels import allocating, helper, kernel_or_python
from ...jit.lanes import Lanes, Wide, across, dimension, sqrt, width, zeros
from ..batch.clouds import Clouds
from ..batch.fits import Fits
from ..batch.options import Limits

MAX_STEPS = 400
# Refinement has run away if it outgrows the start, and the data, by this factor.
RUNAWAY = 30.0
# A step may not shrink a radius below this share, lest the ellipsoid collapse.
MOST_SHRINKING = 0.2
HEAVY_DAMPING = 1e3  # of Levenberg-Marquardt steps


@allocating
def normal_equations(
    wide: Wide,
    columns: Array,
    span: tuple[int, int],
    center: Array,
    radii: Array,
    axes: Array,
    centred: bool,
    last_step: float,
    system: Array,
) -> None:
    """Fill in [J r]' W [J r] for the distances r. Its last entry is their sum of squares.

    A fixed centre (`centred`) gets no slope. A system of d + 1 parameters is that of a
    sphere, which has one radius and no other shape parameter.
    """
    d = dimension(wide, len(center))
    blocks = across(wide, columns)
    p = feature_count(d) - 1
    ball = len(system) == d + 2
    unit, normal = zeros(wide, (d,)), zeros(wide, (d,))
    row = zeros(wide, (p + 1,))
    sums = zeros(wide, (p + 1, p + 1))
    for b in range(span[0] // width(wide), span[1] // width(wide)):
        to_frame(blocks, b, center, axes, unit)
        multiple, square = project(unit, radii, last_step, normal)
        # Each row is |normal| times too long, which the weight undoes without a root.
        weight = blocks[d, b] ** 2 / square
        for i in range(d):
            normal[i] = unit[i] * (1 / radii[i])
            row[i] = normal[i] * (not centred)
        if ball:
            row[d] = sqrt(square)
            row[d + 1] = multiple * square
            add_weighted_products(row, weight, d + 2, sums)
            continue
        for i in range(d):
            row[d + i] = normal[i] * unit[i]
            for j in range(i):
                both = normal[i] * unit[j] + normal[j] * unit[i]
                row[term_index(d, i + 1, j + 1) - 1] = both * (1 / ROOT2)
        row[p] = multiple * square
        add_weighted_products(row, weight, p + 1, sums)
    if ball:  # in two branches, so that the compiler knows each size
        fold(sums, d + 2, system)
    else:
        fold(sums, p + 1, system)
    if centred:
        for i in range(d):
            system[i, i] = 1.0


@helper
def newton_step(system: Array, damping: float, factor: Array, step: Array) -> Lanes:
    """Fill in the damped Gauss-Newton step, and return the decrease that it promises."""
    p = len(step)
    for i in range(p):
        step[i] = system[p, i]
    cholesky(system, damping, factor)
    solve(factor, step)
    decrease = 0.0
    for i in range(p):
        decrease += step[i] * system[p, i]
    return decrease


@helper
def take_step(
    old_center: Array,
    old_radii: Array,
    old_axes: Array,
    step: Array,
    root: Array,
    center: Array,
    radii: Array,
    axes: Array,
) -> None:
    """Fill in the ellipsoid after a step. `root` is scratch, for M."""
    d = len(center)
    for i in range(d):
        center[i], root[i, i] = old_center[i], old_radii[i] + step[d + i]
        for j in range(d):
            center[i] += step[j] * old_axes[j, i]
        for j in range(i):
            root[i, j] = root[j, i] = step[term_index(d, i + 1, j + 1) - 1] / ROOT2
    congruence(old_axes, root, axes)
    eigh(root, radii, axes)
    orient(axes)


@helper
def _copy(
    center: Array,
    radii: Array,
    axes: Array,
    to_center: Array,
    to_radii: Array,
    to_axes: Array,
) -> None:
    for i in range(len(center)):
        to_center[i], to_radii[i] = center[i], radii[i]
        for j in range(len(center)):
            to_axes[i, j] = axes[i, j]


class Descent(NamedTuple):
    """Which fits to refine, and how."""

    moving: Array  # the others stay as they are, and are only measured
    penalties: Array  # add this multiple of the log volume to the sum of squares
    tolerance: float  # stop once a step promises less than this share of that sum


@kernel_or_python
def measure_all(
    wide: Wide,
    columns: Array,
    spans: Array,
    status: Array,
    centers: Array,
    radii: Array,
    axes: Array,
    centred: bool,
    systems: Array,
) -> None:
    """Fill in the `normal_equations` of each fit that has not failed, and move none."""
    for n in range(len(systems)):
        if status[n] < FIRST_FAILURE:
            span = spans[n, 0], spans[n, 1]
            normal_equations(
                wide,
                columns,
                span,
                centers[n],
                radii[n],
                axes[n],
                centred,
                QUICK,
                systems[n],
            )


@kernel_or_python
def descend_all(
    wide: Wide, clouds: Clouds, descent: Descent, limits: Limits, fits: Fits
) -> tuple[Array, Array]:
    """Levenberg-Marquardt, in place.

    Returns the normal equations at the end, and which fits ran away or did not converge.
    """
    status, centers, radii, axes = fits.status, fits.centers, fits.radii, fits.axes
    columns, spans, spreads = clouds.columns, clouds.spans, clouds.spreads
    moving, penalty, tolerance = descent
    max_radius, centred, ball = limits
    count = len(centers)
    d = dimension(wide, centers.shape[1])
    p = d + 1 if ball else feature_count(d) - 1
    systems = np.zeros((count, p + 1, p + 1))
    stalled = np.zeros(count, np.bool_)
    trial = np.empty((p + 1, p + 1))
    factor = np.empty((p, p))
    step = np.empty(p)
    center = np.empty(d)
    lengths = np.empty(d)
    directions = np.empty((d, d))
    root = np.empty((d, d))
    for n in range(count):
        if status[n] >= FIRST_FAILURE:
            continue
        span = (spans[n, 0], spans[n, 1])
        system = systems[n]
        last_step = EXACT if moving[n] else QUICK
        best = centers[n], radii[n], axes[n]
        _copy(*best, center, lengths, directions)
        size = radii[n, 0]
        damping = 0.0
        limit = min(RUNAWAY * max(spreads[n], size), max_radius)
        for attempt in range(MAX_STEPS):
            better = (
                lengths[d - 1] > MOST_SHRINKING * radii[n, d - 1]
                and lengths[0] < 2 * radii[n, 0]
            )
            if better:
                normal_equations(
                    wide,
                    columns,
                    span,
                    center,
                    lengths,
                    directions,
                    centred,
                    last_step,
                    trial,
                )
                for i in range(d if penalty[n] > 0 else 0):
                    trial[p, p] += penalty[n] * np.log(lengths[i] / size)
                    trial[p, d + i] -= penalty[n] / (2 * lengths[i])
                better = attempt == 0 or trial[p, p] < system[p, p]
            if better:
                if attempt > 0 and lengths[0] > limit:
                    break
                _copy(center, lengths, directions, *best)
                for i in range(p + 1):
                    for j in range(p + 1):
                        system[i, j] = trial[i, j]
                damping = damping / 5 if damping > 1e-14 else 0.0
            else:
                damping = max(8 * damping, 1e-10)
            if not moving[n]:
                break
            scale = 0.0
            for i in range(d, p):
                scale += system[i, i]
            enough = tolerance * abs(system[p, p]) + scale * (1e-14 * radii[n, 0]) ** 2
            # Under heavy damping no step was downhill: a minimum, to rounding.
            stalled[n] = (
                not newton_step(system, 0.0, factor, step) <= enough
                and damping < HEAVY_DAMPING
            )
            if not stalled[n]:
                break
            if damping > 0:
                newton_step(system, damping * scale, factor, step)
            take_step(*best, step, root, center, lengths, directions)
    return systems, stalled
