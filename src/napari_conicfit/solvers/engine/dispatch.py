"""Any method on any number of groups of points."""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, frozen
from ...errors import FLAT, NOT_ELLIPSOID, OK, STATUSES, FitError
from ...geometry.closest import closest
from ...geometry.quadric import from_shape, to_ellipsoid
from ...tasks import Monitor
from ..direct import principal_frames
from ..gradient import gradient_quadric
from ..moments import moments
from ..projection import projection
from ..robust import find_inliers
from ..sampson import sampson_ellipsoid, three_point_circle
from .clouds import Clouds, gather
from .fits import Fits
from .options import Options
from .steps import algebraic, fit_clouds, judged

COMPILED = ("auto", "direct", "geometric", "sphere")


class Outcome(NamedTuple):
    """What `fit_many` found."""

    fits: Fits
    inliers: Array | None  # for each point; None if all were used
    notes: dict[int, Any]  # by group: a FitError, or the diagnostics of `projection`


def fit_many(
    points: Array,
    weights: Array | None,
    starts: Array,
    options: Options,
    monitor: Monitor,
) -> Outcome:
    """Fit each points[starts[n]:starts[n + 1]]. A failure is a status, not an error."""
    inliers = None if weights is None else weights > 0
    if options.robust:
        inliers = np.ones(len(points), bool)
        for group in map(slice, starts[:-1], starts[1:]):
            monitor.check()
            masses = None if weights is None else weights[group]
            inliers[group] = find_inliers(points[group], masses, options)
        weights = inliers * (1.0 if weights is None else weights)
    needed = options.needed(points.shape[1])
    clouds = gather(points, weights, starts, options.center, needed)
    notes: dict[int, Any] = {}
    if options.method in COMPILED:
        fits = fit_clouds(clouds, options)
    else:
        weights = np.ones(len(points)) if weights is None else weights
        fits = _one_by_one(points, weights, starts, clouds, options, monitor, notes)
    fits.centers += clouds.origins
    fits.clear_failures()
    return Outcome(fits, inliers, notes)


def _one_by_one(
    points: Array,
    weights: Array,
    starts: Array,
    clouds: Clouds,
    options: Options,
    monitor: Monitor,
    notes: dict[int, Any],
) -> Fits:
    """The methods that are written in NumPy, each on centred and scaled points."""
    on_surface = options.method in ("gradient", "sampson")
    if on_surface:
        fits = algebraic(clouds, Options(center=options.center))
    else:
        fits = Fits.blank(clouds.status, points.shape[1])
        fits.status[principal_frames(clouds.covariances, False)[2] & fits.found] = FLAT
    for n in np.flatnonzero(fits.status == OK).tolist():
        monitor.check()
        used = starts[n] + np.flatnonzero(weights[starts[n] : starts[n + 1]])
        scale = clouds.spreads[n]
        local, masses = (points[used] - clouds.origins[n]) / scale, weights[used]
        center, radii, axes = fits.centers[n], fits.radii[n], fits.axes[n]  # views
        if on_surface:
            start = center / scale, (axes.T * (scale / radii) ** 2) @ axes
            quadric = _quadric(local, masses, start, options)
            if not to_ellipsoid(
                quadric, scale * np.eye(len(axes)), 0 * axes, center, radii, axes
            ):
                fits.status[n] = NOT_ELLIPSOID
            continue
        if options.method == "moments":
            center[:] = 0
            fits.status[n], shape = moments(
                local, masses, clouds.covariances[n] / scale**2
            )
        else:
            try:
                fits.status[n], center[:], shape, notes[n] = projection(
                    local, options.centred
                )
            except FitError as error:
                fits.status[n], notes[n] = STATUSES.index(error.status), error
                continue
            for entry in notes[n]:
                entry["residual"] *= scale
        center *= scale
        from_shape(shape * scale**2, radii, axes)
        distances = closest(frozen(local * scale), center, radii, axes)[0]
        fits.rms[n] = np.sqrt(np.average(distances**2, weights=masses))
    return judged(clouds, fits, options, False).fits if on_surface else fits


def _quadric(
    points: Array, weights: Array, start: tuple[Array, Array], options: Options
) -> Array:
    """The `gradient` or `sampson` quadric, with a positive trace."""
    d = points.shape[1]
    if options.method == "gradient":
        quadric = gradient_quadric(points, weights, options.centred)
        return quadric * np.sign(quadric[1 + d : 1 + 2 * d].sum())
    starts = [start]
    if d == 2 and not options.centred and (circle := three_point_circle(points)):
        starts.append((circle[0], np.eye(2) / circle[1] ** 2))
    return sampson_ellipsoid(points, weights, starts, options.centred)
