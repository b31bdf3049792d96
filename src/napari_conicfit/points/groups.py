"""A table of fits from groups of points."""

from threading import Event
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.errors import FitError, choose
from ..core.space import Space
from ..core.tasks import Monitor, Progress
from ..solvers.api.checks import (
    check_options,
    check_points,
    check_unweighted,
    check_weights,
)
from ..solvers.api.dispatch import fit_in_threads
from ..solvers.batch.methods import DEFAULT_METHOD, SHAPES, Method
from ..solvers.batch.point_groups import PointGroups
from ..table import columns
from ..table.kind import TableKind
from .curve_columns import curve_columns
from .planes import fit_planes, plane_columns


def fit_groups(
    points: ArrayLike,
    groups: ArrayLike | None,
    method: str = "auto",
    robust: bool = False,
    *,
    shape: str = "ellipsoid",
    weights: ArrayLike | None = None,
    center: ArrayLike | None = None,
    k: float | None = None,
    max_radius: float | None = None,
    allow_degenerate: bool = False,
    seed: int = 0,
    axes: ArrayLike | None = None,
    spheroid: bool = False,
    tolerance: float | None = None,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """Fit one shape to each group of points.

    Parameters
    ----------
    points : (n, d) array_like
        Results keep their axis order and unit.
    groups : (n,) array_like or None
        Each point's group: a number or a name. None makes one group, labelled 1.
    method : str
        As in `fit_ellipsoid` or, for conics, in `fit_conic`.
    robust : bool
        Find and leave out outliers, up to about half of each group.
    shape : {"ellipsoid", "conic", "line"}
        The last two are for 2D, and take only `method` and `weights`.
    weights : (n,) array_like, optional
        Proportional to 1 / variance. A point of weight zero is left out.
    center : (d,) array_like, optional
        A known centre, the same for all groups.
    k, max_radius : float, optional
        As in `fit_ellipsoid`.
    allow_degenerate : bool
        Give an "underdetermined" result for coplanar or too few points.
    seed : int
        For the sampling of `robust`.
    axes : (d, d) array_like, optional
        As in `fit_ellipsoid`, the same for all groups.
    spheroid : bool
        In 3D, make two radii equal.
    tolerance : float, optional
        As in `fit_ellipsoid`.
    progress : callable, optional
        Called with (done, total) as the work goes on.
    cancel : threading.Event, optional
        Set it to stop with `Cancelled`.

    Returns
    -------
    pandas.DataFrame
        A row for each group, in sorted order, with the group in `label`. A group that
        has no fit gets its cause in `status` and `reason`. 3D points that lie in one plane
        give an ellipse in it, with a `radius_2` of 0.

    See Also
    --------
    fit_ellipsoid : One fit, and the papers behind the methods.
    """
    array = check_points(points)
    check_unweighted(check_weights(weights, len(array)), method)
    table, _ = tabulate(
        array,
        groups,
        Monitor(progress, cancel),
        method,
        robust,
        shape=shape,
        weights=weights,
        center=center,
        k=k,
        max_radius=max_radius,
        allow_degenerate=allow_degenerate,
        seed=seed,
        axes=axes,
        spheroid=spheroid,
        tolerance=tolerance,
    )
    return table


def tabulate(
    points: Array,
    groups: ArrayLike | None,
    monitor: Monitor,
    method: str = DEFAULT_METHOD,
    robust: bool = False,
    *,
    shape: str = "ellipsoid",
    weights: ArrayLike | None = None,
    **extra: Any,
) -> tuple[pd.DataFrame, Array]:
    """The table of `fit_groups`, and the mask of the points that were used."""
    choose(shape, SHAPES, "shape")
    n, d = points.shape
    labels, order, starts = sort_groups(groups, n)
    masses = check_weights(weights, n)
    grouped = PointGroups(
        points[order], None if masses is None else masses[order], starts
    )
    inliers = np.ones(n, bool)
    if shape == "ellipsoid":
        options = check_options(d, method, robust, **extra)
        fits, used = fit_in_threads(grouped, options, monitor)
        planar = fit_planes(grouped, options, (fits, used), monitor)
        inliers[order] = used
        status = fits.status
        reasons = columns.reason_column(fits.status, fits.reasons)
        rms = fits.rms
        with np.errstate(divide="ignore", invalid="ignore"):  # an ellipse has no volume
            measures = columns.shape_columns(fits) | columns.error_columns(fits)
        measures = plane_columns(measures, fits, planar) if len(planar) else measures
    else:
        if check_options(d, str(Method.DIRECT), robust, **extra).restricts:
            raise ValueError(
                f"shape={shape!r} takes only method and weights. The other options are "
                "for ellipses and ellipsoids."
            )
        status, reasons, rms, measures = curve_columns(grouped, shape, method, monitor)
    counts = np.diff(starts)
    space = Space.create(d, fit_axes=range(d)).named(units=None)
    table = {
        **columns.identity_columns(space, labels, status, np.empty(0), np.empty(0)),
        **measures,
        "n_points": counts,
        "rms": rms,
    }
    if robust:
        table["n_inliers"] = np.add.reduceat(
            inliers[order], starts[:-1], dtype=np.int64
        )
    table |= columns.numbered("centroid", _centroids(grouped))
    table["reason"] = reasons
    name = {"ellipsoid": method, "line": "line", "conic": f"conic {method}"}[shape]
    kind = TableKind.POINTS if shape == "ellipsoid" else TableKind.CURVES
    return columns.describe(pd.DataFrame(table, copy=False), space, name, kind), inliers


def _centroids(groups: PointGroups) -> Array:
    """The mean of each group, without the points that are left out for not being finite."""
    points, weights, starts = groups
    counts = groups.sizes
    if weights is not None:
        there = (weights > 0) | np.isfinite(points).all(1)
        points = np.where(there[:, None], points, 0)
        counts = np.add.reduceat(there, starts[:-1], dtype=np.int64)
    # As complex numbers, pairs are summed in a third of the time.
    packed = np.ascontiguousarray(points).view(complex if groups.ndim == 2 else float)
    with np.errstate(invalid="ignore"):
        return np.add.reduceat(packed, starts[:-1]).view(float) / counts[:, None]


def sort_groups(groups: ArrayLike | None, n: int) -> tuple[Any, Array | slice, Array]:
    """The distinct groups, the order that sorts the points, and each group's start."""
    if groups is None:
        return np.ones(min(n, 1), np.int64), slice(None), np.unique([0, n])
    values = np.asarray(groups, object if isinstance(groups, list | tuple) else None)
    if values.shape != (n,):
        raise FitError(
            f"groups must have shape ({n},), one for each point, not {values.shape}."
        )
    if values.dtype.kind in "iu" and n:
        starts = np.r_[0, np.flatnonzero(values[1:] != values[:-1]) + 1, n]
        labels = values[starts[:-1]]
        if (labels[1:] > labels[:-1]).all():  # they are sorted already
            return labels, slice(None), starts
    codes, labels = pd.factorize(pd.Series(values).infer_objects(), sort=True)
    if (codes < 0).any():
        raise FitError(
            f"Point {codes.argmin()} has no group: its value is missing (NaN)."
        )
    starts = np.r_[0, np.cumsum(np.bincount(codes))]
    return np.asarray(labels), np.argsort(codes, kind="stable"), starts
