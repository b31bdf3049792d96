"""The average-gradient fit of a quadric, in any dimension.

References
----------
Agin (1981), "Fitting ellipses and general second-order curves". Later known as
Taubin's fit.
"""

import numpy as np

from ...core.arrays import Array
from ...geometry.quadric import feature_gradients, features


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


def gradient_quadric(points: Array, weights: Array) -> Array:
    """Minimise sum G^2 with the mean of |grad G|^2 fixed at 1.

    Q is singular, since the constant term has no gradient. Centring the features
    eliminates that term, and the Cholesky factor of the rest of Q turns
    Pv = lambda Qv into a plain singular value problem.
    """
    design, free = features(points), slice(1, None)
    mean = np.average(design[:, free], axis=0, weights=weights)
    factor = np.linalg.cholesky(gradient_scatter(points, weights)[free, free])
    rows = (design[:, free] - mean) * np.sqrt(weights)[:, None]
    best = smallest_singular_vector(np.linalg.solve(factor, rows.T).T)
    quadric = np.zeros(design.shape[1])
    quadric[free] = np.linalg.solve(factor.T, best)
    quadric[0] = -mean @ quadric[free]
    return quadric


def gradient_scatters(scatters: Array, d: int) -> Array:
    """`gradient_scatter` for each of many D'WD, whose first block has the moments."""
    gradients = feature_gradients(d)
    moments = scatters[:, : d + 1, : d + 1] / scatters[:, :1, :1]
    if d > 3:
        return sum(g.T @ moments @ g for g in gradients)  # type: ignore[return-value]
    each = np.einsum("kia,kjb->ijab", gradients, gradients).reshape((d + 1) ** 2, -1)
    return (moments.reshape(len(moments), len(each)) @ each).reshape(scatters.shape)


def least_quadrics(scatters: Array, constraints: Array) -> Array:
    """For each S and Q, the v with the least v'Sv for v'Qv = 1, at unit length.

    It is the first eigenvector of Q in the metric of S.
    `test_all_groups_at_once_give_what_each_gives_alone` holds it equal to the plain forms.
    """
    size = np.einsum("nii->n", scatters)[:, None, None]
    roots = np.linalg.inv(
        np.linalg.cholesky(scatters / size + 3e-15 * np.eye(scatters.shape[1]))
    )
    best = np.linalg.eigh(roots @ constraints @ roots.mT)[1][:, :, -1]
    quadrics = np.einsum("nij,ni->nj", roots, best)
    return quadrics / np.linalg.norm(quadrics, axis=1, keepdims=True)
