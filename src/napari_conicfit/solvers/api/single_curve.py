"""One conic or line from points, checked and judged."""

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.errors import DEGENERATE, FLAT, OK, POOR_FIT, STATUSES, UNDERDETERMINED
from ...core.reasons import Reason, in_words
from ...geometry.conic import FROM_CONIC, TO_CONIC, Conic, Line, substitute
from ...geometry.quadric import Distances, features
from ..algorithms import conics
from ..algorithms.direct import direct_conic
from ..algorithms.gradient import gradient_quadric, gradient_scatter
from ..algorithms.line import perpendicular_line
from ..batch.clouds import gather
from ..batch.methods import CONIC_METHODS, choose
from ..batch.options import Options
from ..estimators.quadrics import least_sampson, scaled
from ..refinement.patterns import (
    POOR_PATTERN,
    WORTH_A_LOOK,
    Sample,
    has_flat_side,
    inflation,
    pattern_shares,
)
from ..refinement.verdict import LOOSE_RADIUS, POOR_RMS, noise_variances
from .checks import check_points, check_weights, explain, require_points, span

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
        The curve, with its `rms`, `method`, `status` and `reason`.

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
            cloud = gather(local, masses, np.array([0, len(local)]), None, 5)
            (quadric,) = least_sampson(
                cloud, scaled(cloud)[0], quadric[None], Options(), False
            )
    else:
        quadric = _BASELINES[method](design)
    conic = Conic(TO_CONIC @ quadric, origin, scale)
    slope = np.sqrt(quadric @ gradient_scatter(local, masses) @ quadric) / scale
    conic.coefficients /= conics.constraint(method, conic.coefficients, slope)
    distances = Distances(local, masses)
    conic.rms = scale * np.linalg.norm(distances(quadric)) / np.sqrt(masses.sum())
    conic.method = method
    _set_status(conic, *_judge_conic(conic.rms / scale, local, masses, quadric))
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
        The line, with its `rms`, `status` and `reason`.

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
    residuals = line.distance(array)
    feet = array - residuals[:, None] * line.coefficients[:2]
    bent = line.rms > POOR_PATTERN[0] * spread
    bent = (
        bent
        and _pattern_share(feet, residuals, masses, len(np.unique(array, axis=0)), 2)
        > 0.5
    )
    if bent or line.rms > POOR_LINE * spread:
        _set_status(line, POOR_FIT, Reason.NOT_STRAIGHT)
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


def _set_status(curve: Conic | Line, status: int, reason: int) -> None:
    curve.status, curve.reason = STATUSES[status], str(in_words(status, reason))


def _pattern_share(
    feet: Array, residuals: Array, weights: Array, count: int, p: int
) -> float:
    both = Sample.of(
        np.c_[feet, residuals], weights, np.array([0, len(feet)]), np.array([0])
    )
    feet, residuals = both.points[:, :2].copy(), both.points[:, 2].copy()
    return pattern_shares(
        feet, residuals, both.weights, both.starts, np.array([count]), p
    )[0]


def _judge_conic(
    rms: float, points: Array, weights: Array, quadric: Array
) -> tuple[int, int]:
    """The status and reason, for points of unit spread."""
    conic, distances = Conic(TO_CONIC @ quadric), Distances(points, weights)
    if rms > POOR_RMS or conic.kind in ("empty", "point"):
        return POOR_FIT, Reason.NONE
    starts = np.array([0, len(points)])
    cloud = gather(points, weights, starts, None, 5)
    count, places, total = cloud.counts[0], cloud.places[0], cloud.weights[0]
    residuals = Distances(points)(quadric)
    feet = points - residuals[:, None] * distances.normals(quadric)
    share = _pattern_share(feet, residuals, weights, count, 5)
    if rms * np.sqrt(share) > POOR_PATTERN[0]:
        return POOR_FIT, Reason.PATTERN
    if conic.kind == "ellipse" and rms * np.sqrt(share) > WORTH_A_LOOK:
        sample = Sample.of(points, weights, starts, np.array([0]))
        unit = (sample.points - conic.center) @ conic.axes.T / conic.radii
        if has_flat_side(sample, unit, np.array([rms]), Options())[0]:
            return POOR_FIT, Reason.FLAT_STRETCH
    variance = noise_variances(rms**2 * total, total, count, places, 5, 1.0)[1]
    sigma = np.sqrt(variance) * inflation(share, count, 5)
    loose = _looseness(distances, quadric, sigma) > LOOSE_RADIUS
    return UNDERDETERMINED if loose else OK, Reason.NONE


def _looseness(distances: Distances, quadric: Array, sigma: float) -> float:
    """The worst relative change of a radius over the fit's error ellipsoid.

    It is infinite if the kind changes there.
    """
    conic, residuals = Conic(TO_CONIC @ quadric), distances(quadric)
    if conic.kind not in ("ellipse", "hyperbola"):
        return 0.0
    left, spreads, right = np.linalg.svd(
        distances.jacobian(quadric), full_matrices=False
    )
    steps = right[:5] / spreads[:5, None]  # the sixth direction only rescales
    changes = []
    for step in [*(sigma * steps), -(residuals @ left[:, :5]) @ steps]:
        other = Conic(TO_CONIC @ (quadric + step))
        if other.kind != conic.kind:
            return np.inf
        changes.append(np.log(other.radii / conic.radii))
    return np.linalg.norm(changes, axis=0).max()
