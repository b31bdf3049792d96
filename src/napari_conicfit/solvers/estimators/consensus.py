"""The inliers of all groups: at once for those that are plain, and else by `robust`.

A plain group is small, in 2D or 3D, has no weights or repeats, and ends on a fit that
is `ok` and close.
"""

import numpy as np
import scipy

from ...core.arrays import Array, frozen
from ...core.errors import OK
from ...core.tasks import Monitor
from ...geometry.closest import _closest
from ...geometry.quadric import feature_count, features, terms
from ...jit.kernels import kernel
from ..algorithms.dense_clusters import harmless, outside_spots
from ..algorithms.trimmed import nearest_halves, noise_of
from ..batch.clouds import gather
from ..batch.options import Options
from . import robust
from .auto import auto

CLOSE = 0.06  # the RMS distance, as a share of the shortest radius


def all_inliers(
    points: Array,
    weights: Array | None,
    starts: Array,
    options: Options,
    monitor: Monitor,
) -> tuple[Array, Array]:
    """As `robust.find_inliers`, for each of points[starts[n]:starts[n + 1]]."""
    d, sizes = points.shape[1], np.diff(starts)
    inliers, sure, left = (
        np.ones(len(points), bool),
        np.ones(len(sizes), bool),
        sizes >= 0,
    )
    if (
        weights is None
        and d <= 3
        and options.method != "sphere"
        and not options.centred
    ):
        clouds, p = gather(points, None, starts, None, 1), feature_count(d) - 1
        plain = (clouds.status == OK) & (clouds.places == sizes)
        plain &= (sizes > 2 * p + robust.FEW) & (sizes <= robust.SCORED_POINTS)
        groups = np.repeat(np.arange(len(sizes)), sizes)
        own = np.flatnonzero(plain[groups])
        # Sorted, so that their order does not matter.
        own = own[np.lexsort((*points[own].T, groups[own]))]
        local = (points[own] - clouds.origins[groups[own]]) / clouds.spreads[
            groups[own], None
        ]
        if len(own):
            inliers[own], done = _spread_consensus(
                local, sizes[plain], options.seed, monitor
            )
            left[np.flatnonzero(plain)[done]] = False
    for n in np.flatnonzero(left):
        monitor.check()
        group = slice(starts[n], starts[n + 1])
        masses = None if weights is None else weights[group]
        inliers[group], sure[n] = robust.find_inliers(points[group], masses, options)
    return inliers, sure


def _spread_consensus(
    points: Array, sizes: Array, seed: int, monitor: Monitor
) -> tuple[Array, Array]:
    """`robust._spread_consensus` for groups of unit spread, and which of them it settles."""
    d, starts = points.shape[1], np.r_[0, np.cumsum(sizes)]
    p, everyone = feature_count(d) - 1, np.ones(len(points), bool)
    kept, longest, rms = _consensus(points, sizes, everyone, seed, monitor)
    voters, spots = outside_spots(points.T.copy(), starts, p)
    counts = np.add.reduceat(voters, starts[:-1], dtype=int)
    agreeing = np.add.reduceat(voters & kept, starts[:-1], dtype=int) / counts
    again = (counts < sizes) & np.isfinite(longest)
    again &= ~harmless(spots, longest, rms, agreeing)
    enough = counts > 2 * p + robust.FEW
    longest[again & ~enough] = np.nan
    if (own := (again & enough).repeat(sizes)).any():
        kept[own], longest[again & enough], _ = _consensus(
            points[own], sizes[again & enough], voters[own], seed, monitor
        )
    return kept, np.isfinite(longest)


def _consensus(
    points: Array, sizes: Array, voters: Array, seed: int, monitor: Monitor
) -> tuple[Array, Array, Array]:
    """`robust._consensus`, and each group's longest radius and RMS; NaN if unsettled."""
    d, groups = points.shape[1], np.repeat(np.arange(len(sizes)), sizes)
    p, kept = feature_count(d) - 1, np.zeros(len(points), bool)
    kept[voters] = nearest_halves(
        features(points[voters]).T.copy(),
        np.r_[0, np.cumsum(np.bincount(groups[voters]))],
        d,
        terms(d),
        np.random.default_rng(seed).integers(2**62),
    )
    (longest, rms), sigmas = np.full((2, len(sizes)), np.nan), np.zeros(len(sizes))
    rows, own = np.arange(len(sizes)), np.arange(len(points))
    for _ in range(12):
        monitor.check()
        some, edges = frozen(points[own]), np.r_[0, np.cumsum(sizes[rows])]
        clouds = gather(some, 1.0 * (kept & voters)[own], edges, None, p)
        fits, noise = auto(clouds, Options()), sigmas[rows]
        shapes = fits.centers + clouds.origins, fits.radii, fits.axes
        distances, middles, freedom = _distances(
            some, voters[own], edges, fits.found, shapes, noise
        )
        limits = np.maximum(
            scipy.special.stdtrit(freedom, 1 - robust.FALSE_ALARM / 2) * noise, middles
        )
        within = distances <= limits.repeat(sizes[rows])
        same = ~np.logical_or.reduceat(within != kept[own], edges[:-1])
        kept[own], sigmas[rows] = within, noise
        done = same & (fits.status == OK) & (fits.rms < CLOSE * fits.radii[:, -1])
        longest[rows[done]], rms[rows[done]] = fits.radii[done, 0], fits.rms[done]
        going = ~same & fits.found
        rows, own = rows[going], own[going.repeat(sizes[rows])]
        if not len(rows):
            break
    return kept, longest, rms


@kernel
def _distances(
    points: Array,
    voters: Array,
    starts: Array,
    found: Array,
    shapes: tuple[Array, Array, Array],
    sigmas: Array,
) -> tuple[Array, Array, Array]:
    """Each point's distance, and each group's middle one and freedom. It updates `sigmas`."""
    (centers, radii, axes), d = shapes, points.shape[1]
    distances, middles, freedom = (
        np.zeros(len(points)),
        np.zeros(len(found)),
        np.ones(len(found)),
    )
    for g in range(len(found)):
        if found[g]:
            first, count = starts[g], 0
            own = _closest(
                True, points[first : starts[g + 1]], centers[g], radii[g], axes[g]
            )[0]
            for n in range(len(own)):
                distances[first + n] = own[count] = abs(own[n])
                count += voters[first + n]
            sigmas[g], freedom[g], middles[g] = noise_of(
                own[:count], sigmas[g], feature_count(d) - 1, 1e-9 * radii[g, d - 1]
            )
    return distances, middles, freedom
