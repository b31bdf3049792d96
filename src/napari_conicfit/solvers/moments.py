"""The ellipsoid that has the second moments of a filled object."""

import numpy as np

from ..arrays import Array
from ..errors import OK, POOR_FIT


def equivalent_shape(covariance: Array) -> Array:
    """The shape matrix of a solid ellipsoid: its radii are sqrt((d + 2) lambda)."""
    return (covariance.shape[-1] + 2) * covariance


def moments(points: Array, weights: Array, covariance: Array) -> tuple[int, Array]:
    """The status and shape matrix for centred points that fill an object.

    In a solid ellipsoid the squared Mahalanobis radius has the variance
    4d / (d + 4). Points on a surface have far less, and their radii would come out
    too long; a cloud with tails or in pieces has far more.
    """
    d = points.shape[1]
    squares = (np.linalg.solve(covariance, points.T).T * points).sum(1)
    spread = np.average((squares - d) ** 2, weights=weights) / (4 * d / (d + 4))
    return OK if 0.5 < spread < 2 else POOR_FIT, equivalent_shape(covariance)
