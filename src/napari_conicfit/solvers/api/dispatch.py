"""Any method on any number of groups of points."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import FLAT, OK, POOR_FIT, STATUSES, FitError
from ...core.reasons import Reason
from ...core.tasks import Monitor, batches, run_threads
from ...geometry.quadric import from_shape
from ...jit.kernels import kernel
from ..algorithms.direct import principal_frames
from ..algorithms.moments import equivalent_shape, fills_evenly
from ..batch.clouds import Clouds, gather
from ..batch.fits import Fits
from ..batch.methods import BOUNDING
from ..batch.options import Options
from ..estimators.auto import auto
from ..estimators.bounds import bounds, in_frames, rms_distances
from ..estimators.consensus import all_inliers
from ..estimators.constrained import constrained
from ..estimators.projection import projection
from ..estimators.quadrics import on_surface
from ..refinement.patterns import judge_patterns
from ..refinement.steps import refined, unrefined

# The methods that work on all clouds at once.
COMPILED: dict[str, Callable[[Clouds, Options], Fits]] = {
    "auto": auto,
    "direct": unrefined,
    "geometric": lambda clouds, options: refined(clouds, options).fits,
    "sphere": unrefined,
    "gradient": on_surface,
    "sampson": on_surface,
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
        free = options._replace(axes=None, spheroid=False)
        inliers, sure = all_inliers(points, weights, starts, free, monitor)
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
        fits = _filled(points, weights, starts, clouds, options, monitor, notes)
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
    work = starts + np.arange(count + 1) * options.parameters(d) ** 2
    slow = options.method in ("projection", "inscribed")
    pieces = len(batches(int(work[-1]), *(2**9, 2**11) if slow else (2**14, 2**18)))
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


def _filled(
    points: Array,
    weights: Array | None,
    starts: Array,
    clouds: Clouds,
    options: Options,
    monitor: Monitor,
    notes: dict[int, Any],
) -> Fits:
    """`moments` or `projection`, which take points that fill an object."""
    count, d = clouds.origins.shape
    fits, masses = (
        Fits.blank(clouds.status, d),
        np.ones(len(points)) if weights is None else weights,
    )
    _, inverses, flat = principal_frames(clouds.covariances, True)
    fits.status[flat & fits.found] = FLAT
    centers, shapes = np.zeros((count, d)), equivalent_shape(clouds.covariances)
    if options.method == "moments":
        groups = np.repeat(np.arange(count), np.diff(starts))
        used = fits.found[groups] & (masses > 0)
        local = in_frames(points[used], groups[used], clouds.origins, inverses)
        uneven = ~fills_evenly(local, masses[used], groups[used], count)
        fits.status[uneven & fits.found] = POOR_FIT
    else:
        for n in np.flatnonzero(fits.found).tolist():
            monitor.check()  # Qhull takes one group at a time
            used, scale = (
                starts[n] + np.flatnonzero(masses[starts[n] : starts[n + 1]]),
                clouds.spreads[n],
            )
            try:
                fits.status[n], centers[n], shapes[n], notes[n] = projection(
                    (points[used] - clouds.origins[n]) / scale,
                    masses[used],
                    options.centred,
                )
            except FitError as error:
                fits.status[n], notes[n] = STATUSES.index(error.status), error
                continue
            centers[n], shapes[n] = centers[n] * scale, shapes[n] * scale**2
            for entry in notes[n]:
                entry["residual"] *= scale
    fits.centers[:] = centers
    _from_shapes(shapes, fits.found, fits.radii, fits.axes)
    fits.rms[:] = rms_distances(clouds, fits)
    fits.reasons[:] = (
        Reason.NOT_FILLED if options.method == "moments" else Reason.NO_OUTLINES
    )
    return fits


@kernel
def _from_shapes(shapes: Array, found: Array, radii: Array, axes: Array) -> None:
    for n in range(len(shapes)):
        if found[n]:
            from_shape(shapes[n], radii[n], axes[n])
