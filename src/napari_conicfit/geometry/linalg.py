"""Compiled algebra for matrices so small that a LAPACK call would cost more.

So would an allocation, so results go into arrays that the caller gives. Their elements may be
`lanes`, and no lane's result depends on the others.
"""

import numpy as np

from ..core.arrays import Array
from ..jit.kernels import helper, kernel_or_lanes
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

# Eigenvalues this close count as equal, so rounding does not pick a sphere's axes.
_TIE = 1e-12


@helper
def eigh(a: Array, values: Array, vectors: Array) -> None:
    """Eigenvalues, largest first, and eigenvectors as rows. Jacobi rotations use up `a`."""
    n = len(a)
    for i in range(n):
        for j in range(n):
            vectors[i, j] = i == j
    for _ in range(30):
        rotated = False
        for p in range(n):
            for q in range(p + 1, n):
                off = a[p, q]
                x, y = abs(a[p, p]), abs(a[q, q])
                turning = abs(off) > _TIE * minimum(x, y) + 1e-17 * (x + y)
                if not anywhere(turning):
                    continue
                rotated = True
                gap = (a[q, q] - a[p, p]) / (2 * off)
                t = where(gap < 0, -1, 1) / (abs(gap) + sqrt(1 + gap * gap))
                t = where(turning, t, 0)
                c = 1 / sqrt(1 + t * t)
                s = t * c
                a[p, p] -= t * off
                a[q, q] += t * off
                a[p, q] = a[q, p] = where(turning, 0, off)
                for k in range(n):
                    if k != p and k != q:
                        x, y = a[p, k], a[q, k]
                        a[p, k] = a[k, p] = c * x - s * y
                        a[q, k] = a[k, q] = s * x + c * y
                    x, y = vectors[p, k], vectors[q, k]
                    vectors[p, k] = c * x - s * y
                    vectors[q, k] = s * x + c * y
        if not rotated:
            break
    for i in range(n):
        values[i] = a[i, i]
        for j in range(i, 0, -1):
            x = values[j - 1]
            y = values[j]
            values[j - 1], values[j] = where(y > x, y, x), where(y > x, x, y)
            swap = (y > x) & (y - x >= 10 * _TIE * abs(y))
            for k in range(n):
                x = vectors[j - 1, k]
                y = vectors[j, k]
                vectors[j - 1, k], vectors[j, k] = where(swap, y, x), where(swap, x, y)


@helper
def cholesky(matrix: Array, ridge: Lanes, factor: Array) -> None:
    """Fill `factor` with L D L' = `matrix`'s leading block + `ridge` I.

    It holds L below the diagonal and 1 / D on it, and may be `matrix` itself. A pivot
    that rounding has left at or below zero is raised to rounding level, so a singular
    matrix has a huge inverse and not a NaN.
    """
    for i in range(len(factor)):
        for j in range(i):
            total = matrix[i, j]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = total
        pivot = matrix[i, i] + ridge
        floor = 1e-16 * abs(matrix[i, i]) + 1e-100
        for j in range(i):
            scaled = factor[i, j] * factor[j, j]
            pivot -= scaled * factor[i, j]
            factor[i, j] = scaled
        factor[i, i] = 1 / maximum(pivot, floor)


@helper
def solve(factor: Array, x: Array) -> None:
    """Overwrite `x` with (L D L')^-1 x."""
    n = len(factor)
    for i in range(n):
        for k in range(i):
            x[i] -= factor[i, k] * x[k]
    for i in range(n):
        x[i] *= factor[i, i]
    for i in range(n - 1, 0, -1):
        for k in range(i):
            x[k] -= factor[i, k] * x[i]


@helper
def inverse_form(factor: Array, x: Array) -> Lanes:
    """x' (L D L')^-1 x. Leaves `x` zero, ready for the next vector."""
    result = 0.0
    for i in range(len(factor)):
        total = x[i]
        for k in range(i):
            total -= factor[i, k] * x[k]
        x[i] = total
        result += total * total * factor[i, i]
    for i in range(len(factor)):
        x[i] = 0.0
    return result


@helper
def congruence(transform: Array, matrix: Array, half: Array) -> None:
    """Overwrite a symmetric M with T' M T. `half` is scratch."""
    n = len(matrix)
    for i in range(n):
        for j in range(n):
            total = 0.0
            for k in range(n):
                total += matrix[j, k] * transform[k, i]
            half[i, j] = total
    for i in range(n):
        for j in range(i + 1):
            total = 0.0
            for k in range(n):
                total += half[i, k] * transform[k, j]
            matrix[i, j] = matrix[j, i] = total


@helper
def orient(axes: Array) -> None:
    """Give each row the sign that makes its largest entry positive.

    Of entries that tie to six digits the first counts, so rounding cannot flip
    an axis at 45 degrees.
    """
    for i in range(len(axes)):
        lead = 0.0
        for j in range(axes.shape[1]):
            lead = where(abs(axes[i, j]) > abs(lead) * (1 + 1e-6), axes[i, j], lead)
        for j in range(axes.shape[1]):
            axes[i, j] *= where(lead < 0, -1, 1)


def orient_all(axes: Array) -> None:
    """Apply `orient` to each of (n, d, d) sets of axes, in place."""
    _orient_all(True, axes)


@kernel_or_lanes
def _orient_all(wide: Wide, axes: Array) -> None:
    count, rows, d = axes.shape
    work = zeros(wide, (rows, d))
    for n in range(0, count, width(wide)):
        for i in range(rows):
            for j in range(d):
                work[i, j] = take(wide, axes, (n, i, j))
        orient(work)
        for i in range(rows):
            for j in range(d):
                put(axes, (n, i, j), work[i, j], True)


def principal_axes(semi_axes: Array) -> tuple[Array, Array]:
    """The radii, longest first, and the oriented axes of ellipsoids u @ semi_axes, |u| = 1.

    `semi_axes` is (n, d, d). Its rows need not be perpendicular.
    """
    _, radii, axes = np.linalg.svd(semi_axes)
    orient_all(axes)
    return radii, axes


def each_times(matrices: Array, matrix: Array) -> Array:
    """matrices @ matrix as one large product, which is far quicker than many small."""
    return (matrices.reshape(-1, len(matrix)) @ matrix).reshape(matrices.shape)


def column_squares(matrices: Array) -> Array:
    """(n, d): the squared length of each column, laid out so that n is the quick axis."""
    return np.square(matrices.T, order="C").sum(1).T
