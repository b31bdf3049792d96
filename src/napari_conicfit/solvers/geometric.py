"""Least squares on exact orthogonal distances.

The surface is c + M u for |u| = 1, with M symmetric and positive definite, so
every step stays an ellipsoid and a circle is no special case. In the ellipsoid's
own frame, a change (dc, dM) moves the surface outwards by n'(dc + dM u) at the
point with normal n. The parameters are dc, the diagonal of dM, which is the change
of the radii, and the rest of dM times sqrt(2).
"""

import numpy as np

from ..arrays import Array
from ..compiled import helper, kernel
from ..geometry.closest import DISTANCE, LANES, SCRATCH_ROWS, project, to_frame
from ..geometry.linalg import cholesky, congruence, eigh, orient, solve
from ..geometry.quadric import ROOT2, cross_index, feature_count


@helper
def add_products(rows: Array, total: Array) -> None:
    """Add rows @ rows' for one block to `total`."""
    for i in range(len(total)):
        for j in range(i + 1):
            product = 0.0
            for k in range(LANES):
                product += rows[i, k] * rows[j, k]
            total[i, j] += product
            total[j, i] = total[i, j]


@helper
def normal_equations(
    blocks: Array, center: Array, radii: Array, axes: Array, centred: bool, ball: bool
) -> Array:
    """[J r]' W [J r] for the distances r. Its last entry is their sum of squares.

    A fixed centre (`centred`) gets no slope. A sphere (`ball`) has one radius and
    no other shape parameter.
    """
    d = len(center)
    p = d + 1 if ball else feature_count(d) - 1
    system, rows = np.zeros((p + 1, p + 1)), np.empty((p + 1, LANES))
    unit, normal = np.empty((d, LANES)), np.empty((d, LANES))
    scratch, length = np.empty((SCRATCH_ROWS, LANES)), np.empty(LANES)
    for b in range(len(blocks)):
        to_frame(blocks, b, center, axes, unit)
        project(unit, radii, scratch)
        for k in range(LANES):
            length[k] = 0.0
            rows[p, k] = scratch[DISTANCE, k] * blocks[b, d, k]
        for i in range(d):
            inverse = 1 / radii[i]
            for k in range(LANES):
                normal[i, k] = unit[i, k] * inverse
                length[k] += normal[i, k] ** 2
        for k in range(LANES):
            length[k] = blocks[b, d, k] / np.sqrt(length[k])
        for i in range(d):
            for k in range(LANES):
                normal[i, k] *= length[k]
                rows[i, k] = 0.0 if centred else normal[i, k]
        if ball:
            for k in range(LANES):
                rows[d, k] = blocks[b, d, k]
        else:
            for i in range(d):
                for k in range(LANES):
                    rows[d + i, k] = normal[i, k] * unit[i, k]
                for j in range(i):
                    row = cross_index(d, i, j) - 1
                    for k in range(LANES):
                        both = normal[i, k] * unit[j, k] + normal[j, k] * unit[i, k]
                        rows[row, k] = both * (1 / ROOT2)
        add_products(rows, system)
    if centred:
        for i in range(d):
            system[i, i] = 1.0
    return system


@helper
def newton_step(system: Array, damping: float, factor: Array) -> tuple[Array, float]:
    """The damped Gauss-Newton step, and the decrease that it promises."""
    p = len(system) - 1
    step = np.empty(p)
    for i in range(p):
        step[i] = system[p, i]
    cholesky(system, damping, factor)
    solve(factor, step)
    decrease = 0.0
    for i in range(p):
        decrease += step[i] * system[p, i]
    return step, decrease


@helper
def stepped(
    center: Array, radii: Array, axes: Array, step: Array
) -> tuple[Array, Array, Array]:
    """The ellipsoid after a step."""
    d = len(center)
    moved, root = center.copy(), np.empty((d, d))
    for i in range(d):
        root[i, i] = radii[i] + step[d + i]
        for j in range(d):
            moved[j] += step[i] * axes[i, j]
        for j in range(i):
            root[i, j] = root[j, i] = step[cross_index(d, i, j) - 1] / ROOT2
    lengths, directions = eigh(congruence(axes, root))
    orient(directions)
    return moved, lengths, directions


@kernel
def refine_all(
    blocks: Array,
    first_block: Array,
    steps: Array,
    max_radius: Array,
    penalty: Array,
    tolerance: float,
    centred: bool,
    ball: bool,
    centers: Array,
    radii: Array,
    axes: Array,
) -> tuple[Array, Array]:
    """Levenberg-Marquardt on each ellipsoid, in place.

    Each stops at convergence, after its number of `steps`, or before it outgrows its
    `max_radius`. Zero steps only measure a fit, and a negative number skips it.
    A `penalty` adds that multiple of the log volume to the sum of squares.
    Returns the normal equations at the end, and whether each converged.
    """
    count, d = centers.shape
    p = d + 1 if ball else feature_count(d) - 1
    systems, converged = np.zeros((count, p + 1, p + 1)), np.zeros(count, np.bool_)
    factor, first = np.empty((p, p)), radii.copy()
    for n in range(count):
        own, system = blocks[first_block[n] : first_block[n + 1]], systems[n]
        center, lengths, directions, damping = centers[n], radii[n], axes[n], 0.0
        for attempt in range(steps[n] + 1):
            better = lengths[d - 1] > 0.2 * radii[n, d - 1]
            if better and lengths[0] < 2 * radii[n, 0]:
                trial = normal_equations(
                    own, center, lengths, directions, centred, ball
                )
                for i in range(d if penalty[n] > 0 else 0):
                    trial[p, p] += penalty[n] * np.log(lengths[i] / first[n, i])
                    trial[p, d + i] -= penalty[n] / (2 * lengths[i])
                better = attempt == 0 or trial[p, p] < system[p, p]
            else:
                trial, better = system, False
            if better:
                if attempt > 0 and lengths[0] > max_radius[n]:
                    break
                for i in range(d):
                    centers[n, i], radii[n, i] = center[i], lengths[i]
                    for j in range(d):
                        axes[n, i, j] = directions[i, j]
                for i in range(p + 1):
                    for j in range(p + 1):
                        system[i, j] = trial[i, j]
                damping = damping / 5 if damping > 1e-14 else 0.0
            else:
                damping = max(8 * damping, 1e-10)
            if attempt == steps[n]:
                break
            scale = 0.0
            for i in range(d, p):
                scale += system[i, i]
            step, decrease = newton_step(system, 0.0, factor)
            rounding = scale * (1e-15 * radii[n, 0]) ** 2
            # Under heavy damping no step was downhill: a minimum, to rounding.
            if decrease <= tolerance * system[p, p] + rounding or damping > 1e3:
                converged[n] = True
                break
            if damping > 0:
                step, _ = newton_step(system, damping * scale, factor)
            center, lengths, directions = stepped(centers[n], radii[n], axes[n], step)
    return systems, converged
