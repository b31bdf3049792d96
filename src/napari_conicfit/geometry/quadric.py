"""Quadrics as coefficient vectors.

A quadric x'Ax + b'x + c is the dot product of its coefficients with the features, which
are the products of two of (1, x) in the order of `term_index`. Those of two different
coordinates have a factor sqrt(2). With it the quadratic coefficients are A in an
orthonormal basis, so their norm does not change under rotation.
"""

from functools import cache
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..jit.kernels import force_inlined, helper
from ..jit.lanes import Mask, sqrt
from .linalg import eigh, orient

ROOT2 = float(np.sqrt(2))
# A form counts as definite if its eigenvalues are within this ratio, which
# admits radii within 1 : 10,000.
DEFINITE = 1e-8


@force_inlined
def feature_count(d: int) -> int:
    """The number of coefficients of a quadric in d dimensions."""
    return (d + 1) * (d + 2) // 2


@force_inlined
def term_index(d: int, a: int, b: int) -> int:
    """The position of the product of entries a >= b of (1, x).

    The order is 1, x_i, x_i^2, and then x_i x_j for j < i.
    """
    if b == 0:
        return a
    return d + a if a == b else 2 * d + (a - 1) * (a - 2) // 2 + b


@cache
def terms(d: int) -> tuple[Array, Array, Array]:
    """For each feature, the two entries of (1, x) that it multiplies, and its factor."""
    pairs = [(a, b) for a in range(d + 1) for b in range(a + 1)]
    a, b = np.array(sorted(pairs, key=lambda pair: term_index(d, *pair))).T.copy()
    return a, b, np.where((a != b) & (b > 0), ROOT2, 1.0)


def features(points: Array) -> Array:
    """The design matrix, a row for each point."""
    a, b, factors = terms(points.shape[1])
    affine = np.c_[np.ones(len(points)), points]
    return factors * affine.take(a, 1) * affine.take(b, 1)


def feature_gradients(d: int) -> Array:
    """G of shape (d, d + 1, features): d/dx_i of the features is (1, x) @ G[i]."""
    a, b, factors = terms(d)
    gradients = np.zeros((d + 1, d + 1, len(a)))
    each = np.arange(len(a))
    gradients[a, b, each] += factors
    gradients[b, a, each] += factors
    return gradients[1:]


def coefficients_of(form: Array, linear: Array, constant: Array | float) -> Array:
    """The coefficient vector of x'Ax + b'x + c, or of each of many."""
    *many, d = form.shape[:-1]
    a, b, factors = terms(d)
    lower = np.empty((*many, d + 1, d + 1))
    lower[..., 0, 0] = constant
    lower[..., 1:, 0] = linear
    lower[..., 1:, 1:] = form
    return np.ascontiguousarray(factors * lower[..., a, b])


def parts_of(coefficients: Array, d: int) -> tuple[Array, Array, Any]:
    """The A, b and c of a coefficient vector, or of each of many."""
    a, b, factors = terms(d)
    matrix = np.empty((*coefficients.shape[:-1], d + 1, d + 1))
    matrix[..., a, b] = matrix[..., b, a] = coefficients / factors
    return matrix[..., 1:, 1:], matrix[..., 1:, 0], matrix[..., 0, 0]


@helper
def to_ellipsoid(
    coefficients: Array,
    basis: Array,
    work: Array,
    center: Array,
    radii: Array,
    axes: Array,
) -> Mask:
    """Fill in the ellipsoid of a quadric with positive trace, if it is one.

    The coefficients are for coordinates y, where x = y @ frame. The result is in x.
    `work` is (d, d) scratch.
    """
    d = len(center)
    for i in range(d):
        center[i], work[i, i] = 0.0, coefficients[term_index(d, i + 1, i + 1)]
        for j in range(i):
            work[i, j] = work[j, i] = coefficients[term_index(d, i + 1, j + 1)] / ROOT2
    values = radii
    vectors = axes
    eigh(work, values, vectors)
    definite = values[d - 1] > DEFINITE * values[0]
    # Complete the square along each eigenvector, and take it to x.
    level = -coefficients[0]
    for i in range(d):
        slope = 0.0
        for j in range(d):
            slope += vectors[i, j] * coefficients[1 + j]
        level += slope * slope / (4 * values[i])
        for j in range(d):
            work[i, j] = 0.0
            for k in range(d):
                work[i, j] += vectors[i, k] * basis[k, j]
            center[j] -= slope / (2 * values[i]) * work[i, j]
    for i in range(d):
        for j in range(d):
            axes[i, j] = 0.0
            for k in range(d):
                axes[i, j] += level / values[k] * work[k, i] * work[k, j]
    for i in range(d):
        for j in range(d):
            work[i, j] = axes[i, j]
    return definite & from_shape(work, radii, axes)


@helper
def from_shape(shape: Array, radii: Array, axes: Array) -> Mask:
    """Fill in the ellipsoid whose squared radii are `shape`'s eigenvalues, using it up."""
    eigh(shape, radii, axes)
    for i in range(len(radii)):
        radii[i] = sqrt(radii[i])
    orient(axes)
    return (radii[len(radii) - 1] > 0) & (radii[0] < np.inf)
