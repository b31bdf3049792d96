"""Any method on any number of groups of points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import OK
from ...core.reasons import Reason
from ...core.tasks import Monitor, batches, run_threads
from ..batch.clouds import Clouds, gather
from ..batch.fits import Fits
from ..batch.methods import Method
from ..batch.options import Options
from ..batch.point_groups import PointGroups
from ..estimators.auto import auto
from ..estimators.bounds import fit_enclosing, fit_inscribed
from ..estimators.constrained import constrained
from ..estimators.filled import ProjectionNotes, fit_moments, fit_projections
from ..estimators.quadrics import on_surface
from ..estimators.robust import find_inliers
from ..estimators.within_tolerance import inliers_within
from ..refinement.patterns import judge_patterns
from ..refinement.steps import refined, unrefined

# The work in one thread's batch, counted in points. Enough hides Python's share of the
# time; not too much stays in the processor's cache, and keeps `cancel` prompt.
BATCH_POINTS = 2**14, 2**18
BATCH_POINTS_PER_GROUP_METHOD = 2**9, 2**11

# The estimators that need only the centred clouds,
_SURFACE_ESTIMATORS: dict[Method, Callable[[Clouds, Options], Fits]] = {
    Method.AUTO: auto,
    Method.DIRECT: unrefined,
    Method.GEOMETRIC: lambda clouds, options: refined(clouds, options).fits,
    Method.SPHERE: unrefined,
    Method.GRADIENT: on_surface,
    Method.SAMPSON: on_surface,
}
# and those for points that may fill the object.
_FILLED_ESTIMATORS = {
    Method.MOMENTS: fit_moments,
    Method.ENCLOSING: fit_enclosing,
    Method.INSCRIBED: fit_inscribed,
}


class Outcome(NamedTuple):
    """The result of `fit_batch`."""

    fits: Fits  # in the world frame
    inliers: Array | None  # for each point; None if all were used
    notes: ProjectionNotes


def fit_batch(groups: PointGroups, options: Options, monitor: Monitor) -> Outcome:
    """Fit each group, in the calling thread. A failure is a status, and no exception."""
    method = options.method
    inliers = None if groups.weights is None else groups.weights > 0
    if options.robust:
        find = find_inliers if options.tolerance is None else inliers_within
        inliers, checked = find(groups, options, monitor)
        groups = groups.only(inliers)
    clouds = gather(groups, options.center, options.needed(groups.ndim))
    notes: ProjectionNotes = {}
    if options.constrained:
        fits = constrained(clouds, options)
    elif not method.traits.filled:
        fits = _SURFACE_ESTIMATORS[method](clouds, options)
    elif method is Method.PROJECTION:
        fits, notes = fit_projections(groups, clouds, options, monitor)
    else:
        fits = _FILLED_ESTIMATORS[method](groups, clouds, options, monitor)
    fits.centers[:] += clouds.origins
    fits.clear_failures()
    if not method.traits.filled:
        judge_patterns(groups, clouds, options, fits)
    if options.robust:
        fits.flag((fits.status == OK) & ~checked, Reason.UNCHECKED)
    return Outcome(fits, inliers, notes)


def fit_in_threads(
    groups: PointGroups, options: Options, monitor: Monitor
) -> tuple[Fits, Array]:
    """The fit to each group in the world frame, and the mask of the points that were used."""
    # Solving for p parameters costs about as much as p^2 points.
    work = (
        groups.starts
        + np.arange(groups.n_groups + 1) * options.parameters(groups.ndim) ** 2
    )
    limits = (
        BATCH_POINTS_PER_GROUP_METHOD
        if options.method.traits.per_group
        else BATCH_POINTS
    )
    batch_of_group = (
        work[:-1] * len(batches(int(work[-1]), *limits)) // max(work[-1], 1)
    )
    edges = [
        0,
        *(np.flatnonzero(np.diff(batch_of_group)) + 1).tolist(),
        groups.n_groups,
    ]
    inliers = np.ones(len(groups.points), bool)

    def fit(batch: slice) -> Fits:
        outcome = fit_batch(groups.sliced(batch), options, monitor.silent())
        if outcome.inliers is not None:
            inliers[groups.span(batch)] = outcome.inliers
        return outcome.fits

    parts = run_threads(fit, map(slice, edges[:-1], edges[1:]), monitor)
    return Fits.joined(parts), inliers
