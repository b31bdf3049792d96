"""The average-gradient fit of a quadric, in any dimension.

References
----------
Agin (1981), "Fitting ellipses and general second-order curves". Later known as
Taubin's fit.
"""

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Array
from ..geometry.quadric import feature_gradients, features


def smallest_singular_vector(matrix: Array) -> Array:
    """The unit v that minimises |matrix @ v|."""
    return np.linalg.svd(np.linalg.qr(matrix, mode="r"))[2][-1]


def gradient_scatter(points: Array, weights: Array) -> Array:
    """Q, such that v'Qv is the weighted mean of |grad G|^2."""
    affine = np.c_[np.ones(len(points)), points]
    moments = (affine.T * weights) @ affine / weights.sum()
    return np.add.reduce(
        [g.T @ moments @ g for g in feature_gradients(points.shape[1])]
    )


def gradient_quadric(points: Array, weights: Array, centred: bool = False) -> Array:
    """Minimise sum G^2 with the mean of |grad G|^2 fixed at 1.

    Q is singular, since the constant term has no gradient. Centring the features
    eliminates that term, and the Cholesky factor of the rest of Q turns
    Pv = lambda Qv into a plain singular value problem.
    """
    design = features(points)
    free = slice(1 + points.shape[1] if centred else 1, None)
    mean = np.average(design[:, free], axis=0, weights=weights)
    factor = np.linalg.cholesky(gradient_scatter(points, weights)[free, free])
    rows = (design[:, free] - mean) * np.sqrt(weights)[:, None]
    best = smallest_singular_vector(solve_triangular(factor, rows.T, lower=True).T)
    quadric = np.zeros(design.shape[1])
    quadric[free] = solve_triangular(factor.T, best)
    quadric[0] = -mean @ quadric[free]
    return quadric
