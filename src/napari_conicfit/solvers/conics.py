"""General conics and lines.

References
----------
Agin (1981), "Fitting ellipses and general second-order curves".
Bookstein (1979), "Fitting conic sections to scattered data".
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import DEGENERATE, FLAT
from ..geometry.conic import Conic, Line, substitute
from ..geometry.quadric import ROOT2, coefficients_of, features
from .engine.checks import check_points, check_weights, explain, require_points, span
from .engine.ellipsoids import fit_ellipse
from .engine.methods import CONIC_METHODS, choose
from .engine.options import Options
from .engine.verdict import LOOSE_RADIUS, POOR_RMS
from .gradient import gradient_quadric, gradient_scatter, smallest_singular_vector
from .sampson import Distances, sampson_conic, three_point_circle

# Quadric coefficients (1, x, y, x^2, y^2, sqrt(2) xy) to A..F.
_TO_CONIC = np.eye(6)[[3, 5, 4, 1, 2, 0]] * [1, 1, 1, 1, 1, ROOT2]
_FROM_CONIC = np.linalg.inv(_TO_CONIC)


def fit_conic(
    points: ArrayLike, method: str = "gradient", *, weights: ArrayLike | None = None
) -> Conic:
    """Fit an ellipse, hyperbola or parabola to (n, 2) points, as (x, y).

    Parameters
    ----------
    method : str
        "gradient", "sampson", "direct", "bookstein", "trace", "unit_norm" or
        "constant". The coefficients are scaled to meet the method's constraint.
    weights : (n,) array_like, optional

    Examples
    --------
    >>> x = np.linspace(-2, 3, 9)
    >>> conic = fit_conic(np.c_[x, (x - 1) ** 2 + 2])
    >>> conic.kind, conic.vertex.round(9)
    ('parabola', array([1., 2.]))
    """
    choose(method, CONIC_METHODS, "method")
    array, masses = _usable(points, weights, 5)
    origin = np.average(array, axis=0, weights=masses)
    scale = np.sqrt(np.average((array - origin) ** 2, axis=0, weights=masses).sum())
    local = (array - origin) / scale
    design = features(local) * np.sqrt(masses)[:, None]
    if span(local) < 2 or np.linalg.matrix_rank(design, rtol=1e-9) < 5:
        raise explain(FLAT if span(local) < 2 else DEGENERATE, array, masses, Options())
    if method == "constant":
        quadric = _FROM_CONIC @ substitute(_constant(array, masses), origin, scale)
    else:
        quadric = _solve(method, local, masses, design)
    conic = Conic(_TO_CONIC @ quadric, origin, scale)
    slope = np.sqrt(quadric @ gradient_scatter(local, masses) @ quadric) / scale
    conic.coefficients /= _constraint(method, conic.coefficients, slope)
    distances = Distances(local, masses)
    conic.rms = scale * np.linalg.norm(distances(quadric)) / np.sqrt(masses.sum())
    conic.method = method
    if conic.rms > POOR_RMS * scale or conic.kind in ("empty", "point"):
        conic.status = "poor_fit"
    elif _looseness(distances, quadric) > LOOSE_RADIUS:
        conic.status = "underdetermined"
    return conic


def fit_line(points: ArrayLike, *, weights: ArrayLike | None = None) -> Line:
    """Fit the line with the least perpendicular distances to (n, 2) points.

    Its normal is the smallest eigenvector of the scatter about the mean, and its
    mean squared error is that eigenvalue over n.

    Examples
    --------
    >>> fit_line([[3, 0], [3, 1], [3, 5]]).coefficients + 0
    array([ 1.,  0., -3.])
    """
    array, masses = _usable(points, weights, 2)
    mean = np.average(array, axis=0, weights=masses)
    rows = (array - mean) * np.sqrt(masses / masses.sum())[:, None]
    _, spreads, axes = np.linalg.svd(rows, full_matrices=False)
    line = Line([*axes[1], -axes[1] @ mean])
    line.rms = spreads[1]
    line.status = "poor_fit" if spreads[1] > 0.3 * spreads[0] else "ok"
    return line


def _usable(
    points: ArrayLike, weights: ArrayLike | None, needed: int
) -> tuple[Array, Array]:
    """The points of positive weight, and their weights."""
    array = check_points(points, 2)
    masses = check_weights(weights, len(array))
    require_points(array, masses, needed)
    if masses is None:
        return array, np.ones(len(array))
    return array[masses > 0], masses[masses > 0]


def _constant(points: Array, weights: Array) -> Array:
    """A..F with F = 1, by linear least squares in the caller's coordinates."""
    design = features(points) @ _FROM_CONIC * np.sqrt(weights)[:, None]
    norms = np.linalg.norm(design[:, :5], axis=0)
    return np.r_[np.linalg.lstsq(design[:, :5] / norms, -design[:, 5])[0] / norms, 1]


def _solve(method: str, points: Array, weights: Array, design: Array) -> Array:
    """The quadric's coefficients, for centred and scaled points."""
    if method == "gradient":
        return gradient_quadric(points, weights)
    if method == "sampson":
        starts = [gradient_quadric(points, weights)]
        if circle := three_point_circle(points):
            starts.append(_ellipse(circle[0], np.eye(2) / circle[1] ** 2))
        return sampson_conic(points, weights, starts)
    if method == "direct":
        fit = fit_ellipse(points, "direct", weights=weights)
        return _ellipse(fit.center, (fit.axes.T / fit.radii**2) @ fit.axes)
    if method == "unit_norm":
        return _FROM_CONIC @ smallest_singular_vector(design @ _FROM_CONIC)
    # The other two constrain the quadratic terms alone, so the rest are eliminated.
    linear = -np.linalg.lstsq(design[:, :3], design[:, 3:])[0]
    reduced = design[:, 3:] + design[:, :3] @ linear
    if method == "bookstein":
        form = smallest_singular_vector(reduced)
    else:
        traceless = np.array([[1.0, 0], [-1, 0], [0, 1]])
        circular = np.array([0.5, 0.5, 0])
        best = np.linalg.lstsq(reduced @ traceless, -reduced @ circular)[0]
        form = circular + traceless @ best
    return np.r_[linear @ form, form]


def _ellipse(center: Array, form: Array) -> Array:
    return coefficients_of(form, -2 * form @ center, center @ form @ center - 1)


def _constraint(method: str, coefficients: Array, slope: float) -> float:
    """What to divide A..F by, so that they meet the method's constraint."""
    a, b, c, _, _, f = coefficients
    if method in ("constant", "trace"):
        return f if method == "constant" else a + c
    size = {
        "direct": np.sqrt(abs(4 * a * c - b * b)),
        "bookstein": np.sqrt(a * a + b * b / 2 + c * c),
        "unit_norm": np.linalg.norm(coefficients),
    }.get(method, slope)
    leading = np.abs(coefficients[:3]) >= 0.999 * np.abs(coefficients[:3]).max()
    return np.copysign(size, coefficients[np.argmax(leading)])


def _looseness(distances: Distances, quadric: Array) -> float:
    """The worst relative change of a radius over the fit's error ellipsoid.

    It is infinite if the kind changes there.
    """
    conic, residuals = Conic(_TO_CONIC @ quadric), distances(quadric)
    if conic.kind not in ("ellipse", "hyperbola") or len(residuals) <= 5:
        return 0.0
    left, spreads, right = np.linalg.svd(
        distances.jacobian(quadric), full_matrices=False
    )
    steps = right[:5] / spreads[:5, None]  # the sixth direction only rescales
    sigma = np.linalg.norm(residuals) / np.sqrt(len(residuals) - 5)
    changes = []
    for step in [*(sigma * steps), -(residuals @ left[:, :5]) @ steps]:
        other = Conic(_TO_CONIC @ (quadric + step))
        if other.kind != conic.kind:
            return np.inf
        changes.append(np.log(other.radii / conic.radii))
    return np.linalg.norm(changes, axis=0).max()
