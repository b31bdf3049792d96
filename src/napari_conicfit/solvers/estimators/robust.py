"""Which points of each group lie on its ellipsoid, with no threshold given.

1. Least trimmed squares finds the ellipsoid that fits half of the points best.
2. The noise is estimated from the distances near it. Points beyond about 3.7 standard
   deviations are outliers, and the rest are fitted again, until nothing changes.
3. Half is counted without repeats, and without dense clusters, where readings have piled
   up and would outvote the rest.
4. A few points say little of their noise. Among them, an outlier is the point without
   which the others agree closely.

References
----------
Rousseeuw and Van Driessen (2006), "Computing LTS regression for large data sets".
"""

from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Array, by_row
from ...core.errors import OK
from ...core.tasks import Monitor
from ...geometry.quadric import features
from ..algorithms.dense_clusters import harmless, outside_dense_clusters
from ..algorithms.noise_mixture import distances_and_noise
from ..algorithms.trimmed import QuadricFamily, best_halves
from ..batch.clouds import gather
from ..batch.fits import Fits
from ..batch.methods import Method
from ..batch.options import Options
from ..batch.point_groups import PointGroups
from ..refinement.steps import unrefined
from .auto import auto

SEARCHED_POINTS = 400  # of a larger group, a random sample of this size is searched
POINTS_PER_PARAMETER = 10  # or of this many for each parameter
FALSE_ALARM = 2e-4  # the share of good points that is lost
MOST_REFITS = 30
# Up to this many points beyond the parameters, each is tried as the outlier,
FEW = 8
# if together they are off by more than this share of their spread.
AGREED = 0.012
# Without the outlier, the rest are this many times nearer to their fit than without another.
CLEARLY = 3.0
ROUNDING = 1e-15  # of a coordinate, as a share of it


class _Search(NamedTuple):
    """Groups of distinct points at unit spread, and the model that is fitted to them."""

    groups: PointGroups
    roundings: Array  # of each group's coordinates, in its spread
    model: Options
    monitor: Monitor

    @property
    def parameters(self) -> int:
        return self.model.parameters(self.groups.ndim)

    @property
    def family(self) -> QuadricFamily:
        sphere = self.model.method is Method.SPHERE
        return QuadricFamily.create(self.groups.ndim, sphere, self.model.centred)

    def take(self, rows: Array) -> tuple["_Search", Array]:
        """The search in some of the groups, and the positions of their points."""
        groups, positions = self.groups.take(rows)
        return self._replace(groups=groups, roundings=self.roundings[rows]), positions

    def fit(self, used: Array) -> Fits:
        """The fit to the points of each group that are in a mask."""
        self.monitor.check()
        clouds = gather(self.groups.only(used), self.model.center, self.parameters)
        fits = (auto if self.model.method is Method.AUTO else unrefined)(
            clouds, self.model
        )
        fits.centers[:] += clouds.origins
        fits.clear_failures()
        return fits

    def spreads(self, used: Array) -> Array:
        """The RMS distance from their mean of each group's points in a mask."""
        return gather(self.groups._replace(weights=1.0 * used), None, 1).spreads


def find_inliers(
    groups: PointGroups, options: Options, monitor: Monitor
) -> tuple[Array, Array]:
    """The mask of the points that agree on their group's ellipsoid. Half of them must.

    Also returns whether each group has enough points left to tell an outlier.
    """
    inliers = groups.all_weights > 0
    checked = np.zeros(groups.n_groups, bool)
    rows = np.flatnonzero(gather(groups, options.center, 2).status == OK)
    if not len(rows):
        return inliers, checked
    usable, positions = groups.take(rows)
    used = usable.all_weights > 0
    distinct, distinct_of_point = _distinct_points(usable.select(used))
    search = _at_unit_spread(distinct, options, monitor)
    kept = _consensus_beside_clusters(search)
    checked[rows] = _drop_single_outliers(search, kept)
    inliers[positions[used]] = kept[distinct_of_point]
    return inliers, checked


def _distinct_points(groups: PointGroups) -> tuple[PointGroups, Array]:
    """Each group's distinct points, and the position among those of every point.

    They are sorted, so that their order does not matter, and have a mean weight of 1.
    """
    group = groups.group_of_point
    order = np.lexsort((*groups.points.T[::-1], group))
    points = groups.points.take(order, 0)
    new = np.r_[True, by_row(np.logical_or, points[1:] != points[:-1])]
    new[groups.starts[:-1]] = True
    positions = np.empty(len(order), np.int64)
    positions[order] = np.cumsum(new) - 1
    weights = np.maximum.reduceat(groups.all_weights[order], np.flatnonzero(new))
    distinct = groups._replace(points=points, weights=None).select(new)
    means = distinct.totals(weights) / distinct.sizes
    return distinct._replace(weights=weights / means.repeat(distinct.sizes)), positions


def _at_unit_spread(groups: PointGroups, options: Options, monitor: Monitor) -> _Search:
    clouds = gather(groups, options.center, 1)
    origins = clouds.origins.repeat(groups.sizes, 0)
    points = (groups.points - origins) / clouds.spreads.repeat(groups.sizes)[:, None]
    model = Options(
        Method.SPHERE if options.method is Method.SPHERE else Method.AUTO,
        seed=options.seed,
        center=np.zeros(groups.ndim) if options.centred else None,
    )
    roundings = ROUNDING * np.abs(clouds.origins).max(1) / clouds.spreads
    return _Search(groups._replace(points=points), roundings, model, monitor)


def _consensus_beside_clusters(search: _Search) -> Array:
    """The inliers by `_consensus`, in which dense clusters vote only if that is harmless."""
    p = search.parameters
    sizes = search.groups.sizes
    kept = np.ones(len(search.groups.points), bool)
    searched = sizes > p + 2
    # Some of a few points would agree far more closely by luck.
    if len(rows := np.flatnonzero(searched & (sizes <= p + FEW))):
        small, positions = search.take(rows)
        noise = small.fit(kept[positions]).rms * np.sqrt(
            sizes[rows] / (sizes[rows] - p)
        )
        searched[rows[noise < AGREED * small.spreads(kept[positions])]] = False
    if not searched.any():
        return kept
    search, positions = search.take(np.flatnonzero(searched))
    groups = search.groups
    inliers = kept[positions] = _consensus(search, kept[positions])

    voters, cluster_radii = outside_dense_clusters(
        groups.points.T.copy(), groups.starts, p
    )
    if not len(rows := np.flatnonzero(groups.totals(~voters))):
        return kept
    agreeing = (groups.totals(voters & inliers) / groups.totals(voters))[rows]
    clustered, members = search.take(rows)
    fits = clustered.fit(inliers[members])
    stands = (fits.status == OK) & harmless(
        cluster_radii[rows], fits.radii[:, 0], fits.rms, agreeing
    )
    if not stands.all():
        outvoted, members = search.take(rows[~stands])
        others = _consensus(outvoted, voters[members])
        sound = outvoted.fit(others & voters[members]).status == OK
        replaced = sound.repeat(outvoted.groups.sizes)
        kept[positions[members[replaced]]] = others[replaced]
    return kept


def _least_trimmed(search: _Search, voters: Array) -> Array:
    """The mask of the half of each group's `voters` that one ellipsoid fits best."""
    groups, model = search.groups, search.model
    d = groups.ndim
    p = search.parameters
    searched = voters.copy()
    most = max(SEARCHED_POINTS, POINTS_PER_PARAMETER * p)
    for n in np.flatnonzero(groups.totals(voters) > most):
        members = groups.starts[n] + np.flatnonzero(
            voters[groups.span(slice(n, n + 1))]
        )
        searched[np.random.default_rng(model.seed).permutation(members)[most:]] = False
    points, _, starts = groups.select(searched)
    columns = features(points).T.copy()
    seed = np.random.default_rng(model.seed).integers(2**62)
    searched[searched] = best_halves(columns, starts, d, search.family, seed)
    return searched


def _consensus(search: _Search, voters: Array) -> Array:
    """The mask of the points near the ellipsoid that most of a group's `voters` agree on."""
    kept = _least_trimmed(search, voters)
    sigmas = np.zeros(search.groups.n_groups)
    rows = np.arange(len(sigmas))
    for _ in range(MOST_REFITS):
        active, positions = search.take(rows)
        groups = active.groups
        masks = (kept & voters)[positions], voters[positions]
        fits = active.fit(masks[0])
        noise = sigmas[rows]
        distances, medians, freedom = distances_and_noise(
            groups, masks, fits, search.family, active.roundings, noise
        )
        limits = scipy.special.stdtrit(freedom, 1 - FALSE_ALARM / 2) * noise
        within = distances <= np.maximum(limits, medians).repeat(groups.sizes)
        changed = groups.totals(within != kept[positions]) > 0
        kept[positions] = within
        sigmas[rows] = noise
        if not len(rows := rows[changed & fits.has_fit]):
            break
    return kept


def _drop_single_outliers(search: _Search, kept: Array) -> Array:
    """Among few points, clear `kept` for one at a time while that makes the rest agree.

    Returns whether each group's points could be checked against each other.
    """
    p = search.parameters
    counts = search.groups.totals(kept).astype(int)
    checked = counts > p
    for count in range(p + FEW, p, -1):
        if not len(rows := np.flatnonzero(counts == count)):
            continue
        small, positions = search.take(rows)
        members = positions[kept[positions]].reshape(-1, count)
        noises = _noise_without_each(search, members)
        together = noises[:, -1]
        least, second = np.sort(noises[:, :-1])[:, :2].T
        spreads = small.spreads(kept[positions])
        agreed = together < AGREED * spreads
        testable = count > p + 1  # or else the rest fit exactly, without any one
        only_noise = ~(CLEARLY * least < together)
        clear = ~agreed & testable & ~only_noise & (CLEARLY * least < second)
        quiet = testable & only_noise & (together < CLEARLY * AGREED * spreads)
        checked[rows] = agreed | clear | quiet
        kept[members[clear, noises[clear, :-1].argmin(1)]] = False
        counts[rows[clear]] -= 1
    return checked


def _noise_without_each(search: _Search, members: Array) -> Array:
    """(groups, count + 1): the noise of the fits without each of the members, and with all."""
    n_groups, count = members.shape
    positions = np.tile(members, count + 1).ravel()
    used = ~np.eye(count + 1, count, dtype=bool)
    trials = PointGroups(
        search.groups.points[positions],
        search.groups.all_weights[positions],
        np.arange(0, len(positions) + 1, count),
    )
    fits = search._replace(groups=trials).fit(np.tile(used.ravel(), n_groups))
    freedom = np.maximum(used.sum(1) - search.parameters, 1)
    noises = fits.rms.reshape(n_groups, -1) * np.sqrt(1 + search.parameters / freedom)
    return np.nan_to_num(noises, nan=np.inf)
