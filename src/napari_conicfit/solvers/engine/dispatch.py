"""Any method on any number of groups of points."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, frozen
from ...errors import FLAT, NOT_ELLIPSOID, OK, STATUSES, FitError
from ...geometry.closest import closest
from ...geometry.quadric import from_shape, parts_of, to_ellipsoid
from ...reasons import Reason
from ...tasks import Monitor, batches, run_threads
from ..auto import auto
from ..constrained import constrained
from ..direct import principal_frames
from ..gradient import gradient_quadric
from ..moments import moments
from ..projection import projection
from ..robust import find_inliers
from ..sampson import sampson_ellipsoid, three_point_circle
from .bounds import bounds
from .clouds import Clouds, gather
from .fits import Fits
from .methods import BOUNDING
from .options import Options
from .patterns import judge_patterns
from .steps import algebraic, judge, refined, unrefined

# The methods that work on all clouds at once.
COMPILED: dict[str, Callable[[Clouds, Options], Fits]] = {
    "auto": auto,
    "direct": unrefined,
    "geometric": lambda clouds, options: refined(clouds, options).fits,
    "sphere": unrefined,
}


class Outcome(NamedTuple):
    """What `fit_batch` found."""

    fits: Fits
    inliers: Array | None  # for each point; None if all were used
    notes: dict[int, Any]  # by group: a FitError, or the diagnostics of `projection`


def fit_batch(
    points: Array,
    weights: Array | None,
    starts: Array,
    options: Options,
    monitor: Monitor,
) -> Outcome:
    """Fit each points[starts[n]:starts[n + 1]]. A failure is a status, not an error."""
    inliers = None if weights is None else weights > 0
    if options.robust:
        inliers, sure = np.ones(len(points), bool), np.ones(len(starts) - 1, bool)
        free = options._replace(axes=None, spheroid=False)
        for n, group in enumerate(map(slice, starts[:-1], starts[1:])):
            monitor.check()
            masses = None if weights is None else weights[group]
            inliers[group], sure[n] = find_inliers(points[group], masses, free)
        weights = inliers * (1.0 if weights is None else weights)
    needed = options.needed(points.shape[1])
    clouds = gather(points, weights, starts, options.center, needed)
    notes: dict[int, Any] = {}
    if options.constrained:
        fits = constrained(clouds, options)
    elif options.method in BOUNDING:
        fits = bounds(points, weights, starts, clouds, options, monitor)
    elif options.method in COMPILED:
        fits = COMPILED[options.method](clouds, options)
    else:
        weights = np.ones(len(points)) if weights is None else weights
        fits = _one_by_one(points, weights, starts, clouds, options, monitor, notes)
    fits.centers[:] += clouds.origins
    fits.clear_failures()
    if options.method not in (
        "moments",
        "projection",
        *BOUNDING,
    ):  # which take filled clouds
        judge_patterns(points, weights, starts, clouds, options, fits)
    if options.robust:
        fits.flag((fits.status == OK) & ~sure, Reason.UNCHECKED)
    return Outcome(fits, inliers, notes)


def fit_in_threads(
    points: Array,
    weights: Array | None,
    starts: Array,
    options: Options,
    monitor: Monitor,
) -> tuple[Fits, Array]:
    """The fits of points[starts[n]:starts[n + 1]], and the points that they used.

    Groups go to threads in batches that are large enough to hide Python's share, and
    small enough to stay in the cache and to keep `cancel` prompt.
    """
    d, count = points.shape[1], len(starts) - 1
    quick = options.method in COMPILED and not options.robust
    work = starts + np.arange(count + 1) * options.parameters(d) ** 2
    pieces = len(
        batches(int(work[-1]), 2**14, 2**17)
        if quick
        else batches(int(work[-1]), 2**9, 2**11)
    )
    batch = work[:-1] * pieces // max(work[-1], 1)
    edges = [0, *(np.flatnonzero(np.diff(batch)) + 1).tolist(), count]
    inliers = np.ones(len(points), bool)

    def fit(i: int) -> Fits:
        own = starts[edges[i] : edges[i + 1] + 1]
        rows = slice(own[0], own[-1])
        masses = None if weights is None else weights[rows]
        outcome = fit_batch(
            points[rows], masses, own - own[0], options, monitor.silent()
        )
        if outcome.inliers is not None:
            inliers[rows] = outcome.inliers
        return outcome.fits

    return Fits.joined(run_threads(fit, range(len(edges) - 1), monitor)), inliers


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
                    local, masses, options.centred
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
    if on_surface:
        judge(clouds, fits, options)
    else:
        filled = options.method == "moments"
        fits.reasons[:] = Reason.NOT_FILLED if filled else Reason.NO_OUTLINES
    return fits


def _quadric(
    points: Array, weights: Array, start: tuple[Array, Array], options: Options
) -> Array:
    """The `gradient` or `sampson` quadric, with a positive trace."""
    d = points.shape[1]
    if options.method == "gradient":
        quadric = gradient_quadric(points, weights, options.centred)
        return quadric * np.sign(np.trace(parts_of(quadric, d)[0]))
    starts = [start]
    if d == 2 and not options.centred and (circle := three_point_circle(points)):
        starts.append((circle[0], np.eye(2) / circle[1] ** 2))
    return sampson_ellipsoid(points, weights, starts, options.centred)
