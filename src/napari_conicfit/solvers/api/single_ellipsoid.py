"""One ellipse or ellipsoid from points."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.errors import FIRST_FAILURE
from ...core.tasks import Monitor
from ..batch.point_groups import PointGroups
from .checks import (
    check_options,
    check_points,
    check_unweighted,
    check_weights,
    explain,
)
from .dispatch import fit_batch
from .ellipsoid_fit import EllipsoidFit

_UNWATCHED = Monitor()


def fit_ellipsoid(
    points: ArrayLike,
    method: str = "auto",
    robust: bool = False,
    *,
    weights: ArrayLike | None = None,
    center: ArrayLike | None = None,
    k: float | None = None,
    max_radius: float | None = None,
    allow_degenerate: bool = False,
    seed: int = 0,
    axes: ArrayLike | None = None,
    spheroid: bool = False,
    tolerance: float | None = None,
) -> EllipsoidFit:
    """Fit an ellipsoid to points on its surface, in two or more dimensions.

    Parameters
    ----------
    points : (n, d) array_like
        Results keep their axis order and unit.
    method : str
        "auto", "direct", "gradient", "sampson", "geometric", "projection", "sphere"
        or "moments". The last is for points that fill the object; "projection"
        takes either. "enclosing" is the smallest ellipsoid round the points, and
        "inscribed" the largest in their convex hull.
    robust : bool
        Find and leave out outliers, up to about half of the points.
    weights : (n,) array_like, optional
        Proportional to 1 / variance. A point of weight zero is left out.
    center : (d,) array_like, optional
        A known centre, which is kept.
    k : float, optional
        For "direct" from 3D up: a fixed k in place of the search. It covers ratios
        of radii down to 1 / sqrt(k).
    max_radius : float, optional
        Reject larger ellipsoids.
    allow_degenerate : bool
        Give an "underdetermined" result for coplanar or too few points.
    seed : int
        For the sampling of `robust`.
    axes : (d, d) array_like, optional
        Perpendicular directions, a row each and in any order, that the fit's axes keep.
    spheroid : bool
        In 3D, make two radii equal: whichever two fit best.
    tolerance : float, optional
        For `robust`: inliers lie within this distance, and need not be half of the points. So
        the fit finds a part of a surface, such as the head of a bone.

    Returns
    -------
    EllipsoidFit
        The shape, with its status and standard errors.

    Raises
    ------
    FitError
        If the points have no fit.

    References
    ----------
    .. [1] Pilu, Fitzgibbon and Fisher (1996), "Ellipse-specific direct least-square
           fitting".
    .. [2] Halir and Flusser (1998), "Numerically stable direct least squares fitting of
           ellipses".
    .. [3] Li and Griffiths (2004), "Least squares ellipsoid specific fitting".
    .. [4] Agin (1981), "Fitting ellipses and general second-order curves".
    .. [5] Bertoni (2010), "Multi-dimensional ellipsoidal fitting".
    .. [6] Rousseeuw and Van Driessen (2006), "Computing LTS regression for large data
           sets".
    .. [7] Todd and Yildirim (2007), "On Khachiyan's algorithm for the computation of
           minimum-volume enclosing ellipsoids".

    Examples
    --------
    >>> x, y = [1, 2, 5, 7, 9, 3, 6, 8], [7, 6, 8, 7, 5, 7, 2, 4]
    >>> fit_ellipsoid(np.c_[x, y], method="direct").radii.round(4)
    array([3.7757, 2.6423])
    """
    array = check_points(points)
    n, d = array.shape
    options = check_options(
        d,
        method,
        robust,
        seed,
        center,
        k,
        max_radius,
        allow_degenerate,
        axes,
        spheroid,
        tolerance,
    )
    masses = check_weights(weights, n)
    check_unweighted(masses, method)
    fits, inliers, notes = fit_batch(
        PointGroups.single(array, masses), options, _UNWATCHED
    )
    if fits.status.item() >= FIRST_FAILURE:
        raise notes.get(0) or explain(fits.status[0], array, masses, options)
    used = np.ones(n, bool) if inliers is None else inliers
    return EllipsoidFit(fits, method, used, notes.get(0, []))


def fit_ellipse(
    points: ArrayLike, method: str = "auto", robust: bool = False, **options: Any
) -> EllipsoidFit:
    """Fit an ellipse to points on its outline.

    Parameters
    ----------
    points : (n, 2) array_like
        Results keep their axis order and unit.
    method : str
        As in `fit_ellipsoid`.
    robust : bool
        Find and leave out outliers, up to about half of the points.
    **options
        The keywords of `fit_ellipsoid`.

    Returns
    -------
    EllipsoidFit
        The shape, with its status and standard errors.

    Raises
    ------
    FitError
        If the points have no fit.

    References
    ----------
    .. [1] Pilu, Fitzgibbon and Fisher (1996), "Ellipse-specific direct least-square
           fitting".
    .. [2] Halir and Flusser (1998), "Numerically stable direct least squares fitting of
           ellipses".
    .. [3] Agin (1981), "Fitting ellipses and general second-order curves".
    """
    return fit_ellipsoid(check_points(points, 2), method, robust, **options)
