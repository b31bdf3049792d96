"""The line with the least perpendicular distances.

References
----------
Agin (1981), "Fitting ellipses and general second-order curves".
"""

import numpy as np

from ...core.arrays import Array
from ...geometry.conic import Line


def perpendicular_line(points: Array, weights: Array) -> tuple[Line, float]:
    """The line with its `rms`, and the RMS spread of the points along it.

    Its normal is the smallest eigenvector of the scatter about the mean, and its mean
    squared error is that eigenvalue over n.
    """
    mean = np.average(points, axis=0, weights=weights)
    rows = (points - mean) * np.sqrt(weights / weights.sum())[:, None]
    _, spreads, axes = np.linalg.svd(rows, full_matrices=False)
    line = Line([*axes[1], -axes[1] @ mean])
    line.rms = spreads[1]
    return line, spreads[0]
