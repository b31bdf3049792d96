"""General conics by linear least squares, under each paper's constraint.

Minimise |Dv|^2, where D has a row (x^2, xy, y^2, x, y, 1) for each point and v = (A..F),
under one of

    gradient   mean |grad G|^2 = 1 (Agin; Taubin)
    bookstein  A^2 + B^2 / 2 + C^2 = 1
    trace      (A + C)^2 = 1
    unit_norm  |v|^2 = 1
    constant   F^2 = 1, in the caller's coordinates

Each is v'Qv = 1 for some Q. D is factored as QR rather than multiplied out, so that exact
points on a parabola give a parabola, and not a very long ellipse.

References
----------
Agin (1981), "Fitting ellipses and general second-order curves".
Bookstein (1979), "Fitting conic sections to scattered data".
"""

import numpy as np

from ...core.arrays import Array
from ...geometry.conic import TO_CONIC
from ...geometry.quadric import ROOT2, features
from ...jit.kernels import kernel_or_python
from ..batch.clouds import Clouds
from ..batch.methods import ConicMethod
from .gradient import gradient_scatters

TERMS = 6
# Exact points leave a zero pivot. It is raised to this share of the first, its rounding.
SMALLEST_PIVOT = 1e-17
# Of the two coefficients that are this nearly as large, the first fixes the sign.
SIGN_TIE = 0.999


@kernel_or_python
def design_factors(columns: Array, spans: Array, spreads: Array) -> Array:
    """R of each cloud's weighted design matrix at unit spread, by modified Gram-Schmidt."""
    factors = np.zeros((len(spans), TERMS, TERMS))
    for g in range(len(spans)):
        first = spans[g, 0]
        count = spans[g, 1] - first
        design = np.empty((TERMS, count))
        for n in range(count):  # in the order of `quadric.term_index`
            x = columns[0, first + n] / spreads[g]
            y = columns[1, first + n] / spreads[g]
            root = columns[2, first + n]
            design[0, n] = root
            design[1, n] = root * x
            design[2, n] = root * y
            design[3, n], design[4, n] = root * x * x, root * y * y
            design[5, n] = ROOT2 * root * x * y
        factor = factors[g]
        for i in range(TERMS):
            for j in range(i, TERMS):
                product = 0.0
                for n in range(count):
                    product += design[i, n] * design[j, n]
                if j == i:
                    factor[i, i] = max(np.sqrt(product), SMALLEST_PIVOT * factor[0, 0])
                    continue
                factor[i, j] = product / factor[i, i]
                share = factor[i, j] / factor[i, i]
                for n in range(count):
                    design[j, n] -= share * design[i, n]
    return factors


def constraint_matrices(method: ConicMethod, scatters: Array, clouds: Clouds) -> Array:
    """Q for each cloud at unit spread, or one for all, in the basis of `quadric`."""
    if method in (ConicMethod.GRADIENT, ConicMethod.SAMPSON):
        return gradient_scatters(scatters, 2)
    if method is ConicMethod.CONSTANT:  # F is the value at the caller's origin
        terms = features(-clouds.origins / clouds.spreads[:, None])
        return terms[:, :, None] * terms[:, None]
    trace = np.array([1, 0, 1, 0, 0, 0])
    form = {
        ConicMethod.BOOKSTEIN: np.diag([1, 0.5, 1, 0, 0, 0]),
        ConicMethod.TRACE: np.outer(trace, trace),
        ConicMethod.UNIT_NORM: np.eye(TERMS),
    }[method]
    return TO_CONIC.T @ form @ TO_CONIC


def constraint_scale(
    method: ConicMethod, coefficients: Array, rms_gradients: Array
) -> Array:
    """What to divide (6, n) A..F by, so that they meet the method's constraint."""
    a, b, c, _, _, f = coefficients
    if method in (ConicMethod.CONSTANT, ConicMethod.TRACE):
        return f if method is ConicMethod.CONSTANT else a + c
    size = {
        ConicMethod.DIRECT: np.sqrt(abs(4 * a * c - b * b)),
        ConicMethod.BOOKSTEIN: np.sqrt(a * a + b * b / 2 + c * c),
        ConicMethod.UNIT_NORM: np.linalg.norm(coefficients, axis=0),
    }.get(method, rms_gradients)
    least = SIGN_TIE * np.abs(coefficients[:3]).max(0)
    return np.copysign(size, np.select([abs(a) >= least, abs(b) >= least], [a, b], c))
