"""The method of moments: the solid ellipsoid with a filled object's covariance.

A solid ellipsoid's radii are sqrt((d + 2) lambda), for the eigenvalues lambda of its
covariance. regionprops, ITK and MorphoLibJ use the same.

References
----------
Teague (1980), "Image analysis via the general theory of moments".
"""

import numpy as np

from ...core.arrays import Array


def equivalent_shape(covariance: Array) -> Array:
    """The shape matrix of a solid ellipsoid: its radii are sqrt((d + 2) lambda)."""
    return (covariance.shape[-1] + 2) * covariance


def fills_evenly(whitened: Array, weights: Array, groups: Array, count: int) -> Array:
    """Whether each group's points, of unit covariance, fill an ellipsoid.

    In a solid ellipsoid the squared Mahalanobis radius has the variance
    4d / (d + 4). Points on a surface have far less, and their radii would come out
    too long; a cloud with tails or in pieces has far more.
    """
    d = whitened.shape[1]
    squares = (np.einsum("ni,ni->n", whitened, whitened) - d) ** 2
    expected = np.bincount(groups, weights, count) * 4 * d / (d + 4)
    spread = np.bincount(groups, weights * squares, count)
    return (0.5 * expected < spread) & (spread < 2 * expected)
