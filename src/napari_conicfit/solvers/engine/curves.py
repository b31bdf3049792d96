"""One conic or line from points, checked and judged."""

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...errors import DEGENERATE, FLAT, OK
from ...geometry.conic import FROM_CONIC, TO_CONIC, Conic, Line, substitute
from ...geometry.quadric import Distances, features
from .. import conics
from ..direct import direct_conic
from ..gradient import gradient_quadric, gradient_scatter
from ..line import perpendicular_line
from ..sampson import sampson_conic
from .checks import check_points, check_weights, explain, require_points, span
from .methods import CONIC_METHODS, choose
from .options import Options
from .verdict import LOOSE_RADIUS, POOR_RMS

# A line is flagged if the points spread across it by this share of their spread along it.
POOR_LINE = 0.3

_BASELINES = {
    "bookstein": conics.bookstein,
    "trace": conics.trace,
    "unit_norm": conics.unit_norm,
}


def fit_conic(
    points: ArrayLike, method: str = "gradient", *, weights: ArrayLike | None = None
) -> Conic:
    """Fit an ellipse, hyperbola or parabola to points.

    Parameters
    ----------
    points : (n, 2) array_like
        As (x, y): x is axis 0.
    method : str
        "gradient", "sampson", "direct", "bookstein", "trace", "unit_norm" or
        "constant". The coefficients are scaled to meet the method's constraint.
    weights : (n,) array_like, optional
        Proportional to 1 / variance. A point of weight zero is left out.

    Returns
    -------
    Conic
        The curve, with its `rms`, `method` and `status`.

    Raises
    ------
    FitError
        If the points have no fit.

    References
    ----------
    .. [1] Agin (1981), "Fitting ellipses and general second-order curves".
    .. [2] Bookstein (1979), "Fitting conic sections to scattered data".
    .. [3] Pilu, Fitzgibbon and Fisher (1996), "Ellipse-specific direct least-square
           fitting".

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
        quadric = FROM_CONIC @ substitute(conics.constant(array, masses), origin, scale)
    elif method == "direct":
        status, quadric = direct_conic(local, masses)
        if status != OK:
            raise explain(status, array, masses, Options(method))
    elif method in ("gradient", "sampson"):
        quadric = gradient_quadric(local, masses)
        if method == "sampson":
            quadric = sampson_conic(local, masses, quadric)
    else:
        quadric = _BASELINES[method](design)
    conic = Conic(TO_CONIC @ quadric, origin, scale)
    slope = np.sqrt(quadric @ gradient_scatter(local, masses) @ quadric) / scale
    conic.coefficients /= conics.constraint(method, conic.coefficients, slope)
    distances = Distances(local, masses)
    conic.rms = scale * np.linalg.norm(distances(quadric)) / np.sqrt(masses.sum())
    conic.method = method
    if conic.rms > POOR_RMS * scale or conic.kind in ("empty", "point"):
        conic.status = "poor_fit"
    elif _looseness(distances, quadric) > LOOSE_RADIUS:
        conic.status = "underdetermined"
    return conic


def fit_line(points: ArrayLike, *, weights: ArrayLike | None = None) -> Line:
    """Fit the line with the least perpendicular distances to points.

    Parameters
    ----------
    points : (n, 2) array_like
        As (x, y): x is axis 0.
    weights : (n,) array_like, optional
        Proportional to 1 / variance. A point of weight zero is left out.

    Returns
    -------
    Line
        The line, with its `rms` and `status`.

    Raises
    ------
    FitError
        If there are not two distinct, finite points.

    References
    ----------
    .. [1] Agin (1981), "Fitting ellipses and general second-order curves".

    Examples
    --------
    >>> fit_line([[3, 0], [3, 1], [3, 5]]).coefficients + 0
    array([ 1.,  0., -3.])
    """
    array, masses = _usable(points, weights, 2)
    line, spread = perpendicular_line(array, masses)
    line.status = "poor_fit" if line.rms > POOR_LINE * spread else "ok"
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


def _looseness(distances: Distances, quadric: Array) -> float:
    """The worst relative change of a radius over the fit's error ellipsoid.

    It is infinite if the kind changes there.
    """
    conic, residuals = Conic(TO_CONIC @ quadric), distances(quadric)
    if conic.kind not in ("ellipse", "hyperbola") or len(residuals) <= 5:
        return 0.0
    left, spreads, right = np.linalg.svd(
        distances.jacobian(quadric), full_matrices=False
    )
    steps = right[:5] / spreads[:5, None]  # the sixth direction only rescales
    sigma = np.linalg.norm(residuals) / np.sqrt(len(residuals) - 5)
    changes = []
    for step in [*(sigma * steps), -(residuals @ left[:, :5]) @ steps]:
        other = Conic(TO_CONIC @ (quadric + step))
        if other.kind != conic.kind:
            return np.inf
        changes.append(np.log(other.radii / conic.radii))
    return np.linalg.norm(changes, axis=0).max()
