"""The line with the least perpendicular distances (total least squares).

Minimise sum w (n'x + c)^2 under |n| = 1. The line passes through the mean, n is the
eigenvector of the covariance with the smaller eigenvalue, and that eigenvalue is the mean
squared distance. Unlike a regression of y on x, this also fits vertical lines.

References
----------
Agin (1981), "Fitting ellipses and general second-order curves".
"""

import numpy as np

from ...core.arrays import Array
from ...geometry.linalg import orient_all


def line_axes(covariances: Array) -> tuple[Array, Array]:
    """Each line's (2, 2) direction and normal, and the points' deviation along it."""
    variances, vectors = np.linalg.eigh(covariances)
    axes = np.ascontiguousarray(vectors.mT[:, ::-1])
    orient_all(axes)
    return axes, np.sqrt(variances[:, 1])
