"""Sampson's method: minimise sum w G^2 / |grad G|^2, the first-order distance to G = 0.

The parameters are the quadric's own coefficients, so a parabola is no special case. The
steps are Gauss-Newton's, damped, and the distance does not depend on their scale.

References
----------
Agin (1981), "Fitting ellipses and general second-order curves".
Sampson (1982), "Fitting conic sections to 'very scattered' data".
"""

import numpy as np

from ...core.arrays import Array
from ...geometry.linalg import cholesky
from ...geometry.point_blocks import add_products, fold, to_frame
from ...geometry.quadric import DEFINITE, terms
from ...jit.kernels import helper, kernel_or_python
from ...jit.lanes import Wide, across, sqrt, wide_in, width, zeros
from ..batch.clouds import Clouds
from .geometric import newton_step

MOST_STEPS = 300


def refine(
    clouds: Clouds,
    inverses: Array,
    quadrics: Array,
    steps: int,
    *,
    closed: bool,
    centred: bool,
) -> Array:
    """Improve quadrics in the coordinates inverse @ x, in place, by at most so many steps.

    Those that are `closed` stay ellipsoids. Returns [J r]'W[J r] for the distances r.
    """
    return _refine(
        wide_in(inverses.shape[1]),
        clouds.columns,
        clouds.spans,
        inverses,
        terms(inverses.shape[1]),
        quadrics,
        steps,
        closed,
        centred,
    )


@helper
def _normal_equations(
    blocks: Array,
    span: tuple[int, int],
    inverse: Array,
    tables: tuple[Array, Array, Array],
    quadric: Array,
    work: tuple[Array, Array, Array, Array, Array],
    system: Array,
) -> None:
    first, second, factors = tables
    affine, slopes, row, sums, zero = work
    d, p = len(inverse), len(quadric)
    for block in range(span[0], span[1]):
        to_frame(blocks, block, zero, inverse, affine[1:])
        affine[0] = 1.0
        level = 0.0
        square = 1e-200
        for i in range(d + 1):
            slopes[i] = 0.0
        for t in range(p):  # G, and its derivatives by each of (1, x)
            a = first[t]
            b = second[t]
            value = factors[t] * quadric[t]
            level += value * affine[a] * affine[b]
            slopes[a] += value * affine[b]
            slopes[b] += value * affine[a]
        for i in range(1, d + 1):
            square += slopes[i] ** 2
        scale = blocks[d, block] / sqrt(square)
        ratio = level / square
        slopes[0] = 0.0
        row[p] = level * scale
        for t in range(p):
            a = first[t]
            b = second[t]
            stretch = slopes[a] * affine[b] + slopes[b] * affine[a]
            row[t] = factors[t] * scale * (affine[a] * affine[b] - ratio * stretch)
        add_products(row, p + 1, sums)
    fold(sums, p + 1, system)


@helper
def is_closed(quadric: Array, tables: tuple[Array, Array, Array], form: Array) -> bool:
    """Whether a quadric's form is positive definite. `form` is (d, d) scratch."""
    first, second, factors = tables
    d = len(form)
    trace = 0.0
    size = 0.0
    for t in range(d + 1, len(quadric)):
        form[first[t] - 1, second[t] - 1] = quadric[t] / factors[t]
        trace += quadric[t] * (t <= 2 * d)
        size += abs(quadric[t]) * (t <= 2 * d)
    cholesky(form, -2 * DEFINITE * trace, form)  # it has a margin for `to_ellipsoid`
    closed = trace > 0
    for i in range(d):
        closed &= form[i, i] * size < 1e14  # or `cholesky` has raised this pivot
    return closed


@kernel_or_python
def _refine(
    wide: Wide,
    columns: Array,
    spans: Array,
    inverses: Array,
    tables: tuple[Array, Array, Array],
    quadrics: Array,
    steps: int,
    closed: bool,
    centred: bool,
) -> Array:
    count, p = quadrics.shape
    d = inverses.shape[1]
    systems = np.zeros((count, p + 1, p + 1))
    trial = np.empty((p + 1, p + 1))
    factor = np.empty((p, p))
    step = np.empty(p)
    moved = np.empty(p)
    form = np.empty((d, d))
    row = zeros(wide, (p + 1,))
    sums = zeros(wide, (p + 1, p + 1))
    blocks = across(wide, columns)
    work = zeros(wide, (d + 1,)), zeros(wide, (d + 1,)), row, sums, np.zeros(d)
    for n in range(count):
        span = spans[n, 0] // width(wide), spans[n, 1] // width(wide)
        quadric = quadrics[n]
        system = systems[n]
        damping = 1e-11  # which also holds the free scale
        step.fill(0)
        for attempt in range(steps + 1):
            for i in range(p):
                moved[i] = quadric[i] - step[i]
            better = attempt == 0 or not closed or is_closed(moved, tables, form)
            if better:
                _normal_equations(blocks, span, inverses[n], tables, moved, work, trial)
                better = attempt == 0 or trial[p, p] < system[p, p]
            damping = max(damping / 8, 1e-13) if better else max(10 * damping, 1e-9)
            size = 0.0
            for i in range(p + 1):
                if better and i < p:
                    quadric[i] = moved[i]
                for j in range(p + 1 if better else 0):
                    fixed = centred and (0 < i <= d or 0 < j <= d)
                    system[i, j] = 0.0 if fixed else trial[i, j]
                size += system[i, i] * (i < p)
            if (
                not newton_step(system, damping * size, factor, step)
                > 1e-14 * system[p, p] + 1e-30 * size
            ):
                break
    return systems
