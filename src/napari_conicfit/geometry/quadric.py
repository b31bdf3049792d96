"""Quadrics as coefficient vectors.

A quadric x'Ax + b'x + c is the dot product of its coefficients with the
features (1, x_i, x_i^2, sqrt(2) x_i x_j for j < i). With the square root, the
quadratic coefficients are A in an orthonormal basis, so their norm does not
change under rotation.
"""

import numpy as np

from ..arrays import Array
from ..compiled import helper, kernel
from .linalg import eigh, orient

ROOT2 = float(np.sqrt(2))
# A form counts as definite if its eigenvalues are within this ratio, which
# admits radii within 1 : 10,000.
DEFINITE = 1e-8


@helper
def feature_count(d: int) -> int:
    """The number of coefficients of a quadric in d dimensions."""
    return (d + 1) * (d + 2) // 2


@helper
def cross_index(d: int, i: int, j: int) -> int:
    """The position of the feature x_i x_j, for j < i."""
    return 1 + 2 * d + i * (i - 1) // 2 + j


def features(points: Array) -> Array:
    """The design matrix, a row for each point."""
    i, j = np.tril_indices(points.shape[1], -1)
    ones = np.ones((len(points), 1))
    return np.hstack([ones, points, points**2, ROOT2 * points[:, i] * points[:, j]])


def feature_gradients(d: int) -> Array:
    """G of shape (d, d + 1, features): d/dx_i of the features is (1, x) @ G[i]."""
    i, j = np.tril_indices(d, -1)
    axis, cross = np.arange(d), 1 + 2 * d + np.arange(len(i))
    gradients = np.zeros((d, d + 1, 1 + 2 * d + len(i)))
    gradients[axis, 0, 1 + axis] = 1
    gradients[axis, 1 + axis, 1 + d + axis] = 2
    gradients[i, 1 + j, cross] = gradients[j, 1 + i, cross] = ROOT2
    return gradients


def coefficients_of(form: Array, linear: Array, constant: float) -> Array:
    """The coefficient vector of x'Ax + b'x + c."""
    cross = ROOT2 * form[np.tril_indices(len(form), -1)]
    return np.concatenate([[constant], linear, np.diag(form), cross])


@kernel
def to_ellipsoid(
    coefficients: Array,
    frame: Array,
    work: Array,
    center: Array,
    radii: Array,
    axes: Array,
) -> bool:
    """Fill in the ellipsoid of a quadric with positive trace, if it is one.

    The coefficients are for coordinates y, where x = y @ frame. The result is in x.
    `work` is (d, d) scratch.
    """
    d = len(center)
    for i in range(d):
        center[i], work[i, i] = 0.0, coefficients[1 + d + i]
        for j in range(i):
            work[i, j] = work[j, i] = coefficients[cross_index(d, i, j)] / ROOT2
    values, vectors = radii, axes
    eigh(work, values, vectors)
    if not values[d - 1] > DEFINITE * values[0]:
        return False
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
                work[i, j] += vectors[i, k] * frame[k, j]
            center[j] -= slope / (2 * values[i]) * work[i, j]
    for i in range(d):
        for j in range(d):
            axes[i, j] = 0.0
            for k in range(d):
                axes[i, j] += level / values[k] * work[k, i] * work[k, j]
    for i in range(d):
        for j in range(d):
            work[i, j] = axes[i, j]
    return from_shape(work, radii, axes)


@kernel
def from_shape(shape: Array, radii: Array, axes: Array) -> bool:
    """Fill in the ellipsoid whose squared radii are `shape`'s eigenvalues, using it up."""
    eigh(shape, radii, axes)
    for i in range(len(radii)):
        radii[i] = np.sqrt(radii[i])
    orient(axes)
    return bool(radii[len(radii) - 1] > 0 and radii[0] < np.inf)
