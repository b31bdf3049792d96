"""General conics: the least algebraic residual, under each paper's constraint.

References
----------
Agin (1981), "Fitting ellipses and general second-order curves".
Bookstein (1979), "Fitting conic sections to scattered data".
"""

import numpy as np

from ...core.arrays import Array
from ...geometry.conic import FROM_CONIC
from ...geometry.quadric import features
from .gradient import smallest_singular_vector


def constant(points: Array, weights: Array) -> Array:
    """A..F with F = 1, by linear least squares in the caller's coordinates."""
    design = features(points) @ FROM_CONIC * np.sqrt(weights)[:, None]
    norms = np.linalg.norm(design[:, :5], axis=0)
    return np.r_[np.linalg.lstsq(design[:, :5] / norms, -design[:, 5])[0] / norms, 1]


def unit_norm(design: Array) -> Array:
    """The quadric whose A..F have unit length."""
    return FROM_CONIC @ smallest_singular_vector(design @ FROM_CONIC)


def bookstein(design: Array) -> Array:
    """The quadric with A^2 + B^2/2 + C^2 = 1."""
    reduced, restore = _quadratic_part(design)
    return restore @ smallest_singular_vector(reduced)


def trace(design: Array) -> Array:
    """The quadric with A + C = 1."""
    reduced, restore = _quadratic_part(design)
    traceless = FROM_CONIC[3:, :3] @ [[1, 0], [0, 1], [-1, 0]]
    circular = FROM_CONIC[3:, :3] @ [0.5, 0, 0.5]
    best = np.linalg.lstsq(reduced @ traceless, -reduced @ circular)[0]
    return restore @ (circular + traceless @ best)


def _quadratic_part(design: Array) -> tuple[Array, Array]:
    """The design with all other terms eliminated, and the matrix that restores them."""
    restore = np.r_[-np.linalg.lstsq(design[:, :3], design[:, 3:])[0], np.eye(3)]
    return design @ restore, restore


def constraint(method: str, coefficients: Array, slope: Array | float) -> Array:
    """What to divide (6, ...) A..F by, so that they meet the method's constraint."""
    a, b, c, _, _, f = coefficients
    if method in ("constant", "trace"):
        return f if method == "constant" else a + c
    size = {
        "direct": np.sqrt(abs(4 * a * c - b * b)),
        "bookstein": np.sqrt(a * a + b * b / 2 + c * c),
        "unit_norm": np.linalg.norm(coefficients, axis=0),
    }.get(method, slope)
    least = 0.999 * np.abs(coefficients[:3]).max(0)
    return np.copysign(size, np.select([abs(a) >= least, abs(b) >= least], [a, b], c))
