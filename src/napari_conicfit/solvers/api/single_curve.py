"""One conic or line from points, checked and judged."""

from numpy.typing import ArrayLike

from ...core.errors import FIRST_FAILURE, STATUSES, choose
from ...core.reasons import in_words
from ...geometry.conic import Conic, Line
from ..batch.methods import CONIC_METHODS, METHODS, Method
from ..batch.options import Options
from ..batch.point_groups import PointGroups
from ..estimators.curves import (
    CONIC_PARAMETERS,
    LINE_PARAMETERS,
    CurveFits,
    fit_conics,
    fit_lines,
)
from .checks import check_points, check_weights, explain, require_points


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
    >>> import numpy as np
    >>> x = np.linspace(-2, 3, 9)
    >>> conic = fit_conic(np.c_[x, (x - 1) ** 2 + 2])
    >>> conic.kind, conic.vertex.round(9)
    ('parabola', array([1., 2.]))
    """
    choose(method, CONIC_METHODS, "method")
    group = _checked_group(points, weights, CONIC_PARAMETERS)
    fits = fit_conics(group, CONIC_METHODS[method])
    _raise_failure(fits, group, Options(METHODS.get(method, Method.AUTO)))
    conic = Conic(fits.local[0], fits.origins[0], fits.scales[0])
    conic.coefficients = fits.coefficients[0]
    conic.method = method
    _set_verdict(conic, fits)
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
    group = _checked_group(points, weights, LINE_PARAMETERS)
    fits = fit_lines(group)
    _raise_failure(fits, group, Options())
    line = Line(fits.coefficients[0])
    _set_verdict(line, fits)
    return line


def _checked_group(
    points: ArrayLike, weights: ArrayLike | None, needed: int
) -> PointGroups:
    array = check_points(points, 2)
    checked_weights = check_weights(weights, len(array))
    require_points(array, checked_weights, needed)
    return PointGroups.single(array, checked_weights)


def _raise_failure(fits: CurveFits, group: PointGroups, options: Options) -> None:
    if fits.status[0] >= FIRST_FAILURE:
        raise explain(fits.status[0], group.points, group.weights, options)


def _set_verdict(curve: Conic | Line, fits: CurveFits) -> None:
    curve.rms = float(fits.rms[0])
    curve.status = STATUSES[fits.status[0]]
    curve.reason = str(in_words(fits.status[0], fits.reasons[0]))
