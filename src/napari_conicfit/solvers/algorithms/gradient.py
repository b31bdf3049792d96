"""The average-gradient fit of a quadric G = 0, in any dimension (Taubin's fit).

Minimise sum w G^2 = v'D'WDv with the mean of |grad G|^2 = v'Qv fixed at 1. It is
invariant to rotation, translation and scale.

References
----------
Agin (1981), "Fitting ellipses and general second-order curves".
Taubin (1991), "Estimation of planar curves, surfaces, and nonplanar space curves defined by
implicit equations".
"""

import numpy as np

from ...core.arrays import Array
from ...geometry.quadric import feature_gradients

RIDGE = 3e-15  # a share of the trace that is just above its rounding error


def gradient_scatters(scatters: Array, d: int) -> Array:
    """For each D'WD, the Q such that v'Qv is the weighted mean of |grad G|^2."""
    gradients = feature_gradients(d)
    moments = scatters[:, : d + 1, : d + 1] / scatters[:, :1, :1]
    if d > 3:
        return sum(g.T @ moments @ g for g in gradients)  # type: ignore[return-value]
    each = np.einsum("kia,kjb->ijab", gradients, gradients).reshape((d + 1) ** 2, -1)
    return (moments.reshape(len(moments), len(each)) @ each).reshape(scatters.shape)


def least_quadrics(factors: Array, constraints: Array) -> Array:
    """For each R and Q, the v with the least |Rv| under v'Qv = 1, at unit length.

    R is upper triangular with R'R = D'WD. With v = R^-1 w the problem is to maximise
    w' R^-T Q R^-1 w for |w| = 1, which holds for a singular Q too.
    """
    inverses = np.linalg.inv(factors)
    best = np.linalg.eigh(inverses.mT @ constraints @ inverses)[1][:, :, -1]
    quadrics = np.einsum("nij,nj->ni", inverses, best)
    return quadrics / np.linalg.norm(quadrics, axis=1, keepdims=True)


def cholesky_factors(scatters: Array) -> Array:
    """The R of `least_quadrics` for each D'WD, which exact data make singular."""
    traces = np.einsum("nii->n", scatters)[:, None, None]
    return np.linalg.cholesky(scatters / traces + RIDGE * np.eye(scatters.shape[1])).mT
