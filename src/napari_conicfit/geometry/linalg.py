"""Compiled algebra for matrices so small that a LAPACK call would cost more.

So would an allocation, so results go into arrays that the caller gives.
"""

import numpy as np

from ..arrays import Array
from ..compiled import helper, kernel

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
                if not abs(off) > _TIE * min(x, y) + 1e-17 * (x + y):
                    continue
                rotated = True
                gap = (a[q, q] - a[p, p]) / (2 * off)
                t = np.copysign(1.0, gap) / (abs(gap) + np.sqrt(1 + gap * gap))
                c = 1 / np.sqrt(1 + t * t)
                s = t * c
                a[p, p] -= t * off
                a[q, q] += t * off
                a[p, q] = a[q, p] = 0.0
                for k in range(n):
                    if k != p and k != q:
                        x, y = a[p, k], a[q, k]
                        a[p, k] = a[k, p] = c * x - s * y
                        a[q, k] = a[k, q] = s * x + c * y
                    x, y = vectors[p, k], vectors[q, k]
                    vectors[p, k], vectors[q, k] = c * x - s * y, s * x + c * y
        if not rotated:
            break
    for i in range(n):
        values[i] = a[i, i]
        for j in range(i, 0, -1):
            if values[j] > values[j - 1]:
                tied = values[j] - values[j - 1] < 10 * _TIE * abs(values[j])
                values[j], values[j - 1] = values[j - 1], values[j]
                for k in range(0 if tied else n):
                    vectors[j, k], vectors[j - 1, k] = vectors[j - 1, k], vectors[j, k]


@helper
def cholesky(matrix: Array, ridge: float, factor: Array) -> None:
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
        pivot, floor = matrix[i, i] + ridge, 1e-16 * abs(matrix[i, i]) + 1e-100
        for j in range(i):
            scaled = factor[i, j] * factor[j, j]
            pivot -= scaled * factor[i, j]
            factor[i, j] = scaled
        factor[i, i] = 1 / max(pivot, floor)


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
def inverse_form(factor: Array, x: Array) -> float:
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
            if abs(axes[i, j]) > abs(lead) * (1 + 1e-6):
                lead = axes[i, j]
        if lead < 0:
            for j in range(axes.shape[1]):
                axes[i, j] = -axes[i, j]


@kernel
def orient_all(axes: Array) -> None:
    """`orient` for each of many sets of axes."""
    for n in range(len(axes)):
        orient(axes[n])


def each_times(matrices: Array, matrix: Array) -> Array:
    """matrices @ matrix as one large product, which is far quicker than many small."""
    return (matrices.reshape(-1, len(matrix)) @ matrix).reshape(matrices.shape)
