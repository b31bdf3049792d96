"""Which points lie on the ellipsoid, with no threshold given.

Least trimmed squares finds the ellipsoid that fits half of the points best. The
noise is then read from the distances near it, as a Gaussian on a uniform
background, and points beyond about 3.5 standard deviations are outliers.

Half is counted without repeats, and without a spot where readings have piled up. A few
points say little of their noise, so among them a stray is the one without which the rest
agree closely.

References
----------
Rousseeuw and Van Driessen (2006), "Computing LTS regression for large data sets".
"""

import numpy as np
import scipy

from ...core.arrays import Array, frozen
from ...core.errors import OK
from ...geometry.closest import closest
from ...geometry.quadric import sampson_distance
from ..algorithms.dense_clusters import harmless, outside_spots
from ..algorithms.trimmed import measure_noise
from ..batch.clouds import gather
from ..batch.fits import Fits
from ..batch.options import Options
from ..refinement.steps import algebraic, unrefined
from .auto import auto

SCORED_POINTS = 400
FINALISTS = 24
FALSE_ALARM = 2e-4  # the share of good points that is lost
# Up to this many points beyond the parameters, each is tried as the stray,
FEW = 8
# if together they are off by more than this share of their spread.
AGREED = 0.012
# Without the stray, the rest are this many times nearer to their fit than without another.
CLEARLY = 3.0


def _fit_subsets(points: Array, subsets: Array, options: Options) -> Fits:
    """A direct fit to each row of indices; only those that succeed."""
    count, size = subsets.shape
    starts, needed = np.arange(count + 1) * size, options.needed(points.shape[1])
    clouds = gather(points[subsets.ravel()], None, starts, options.center, needed)
    fits = algebraic(clouds, options)
    fits.centers[:] += clouds.origins
    return fits.take(fits.found)


def _rough_distances(points: Array, fits: Fits) -> Array:
    """(fits, points) Sampson distances for G = |u| - 1, which are exact for a sphere."""
    unit = (points - fits.centers[:, None]) @ (fits.axes / fits.radii[:, :, None]).mT
    unit *= unit
    reach = np.sqrt(unit @ np.ones(points.shape[1]))
    slope = np.sqrt(unit @ fits.radii[:, :, None] ** -2.0)[..., 0]
    # At the centre, the slope is that along the shortest axis.
    slope = (slope + 1e-100 / fits.radii[:, -1:]) / (reach + 1e-100)
    return sampson_distance(np.abs(reach - 1), slope)


def _least_trimmed(points: Array, options: Options) -> Fits | None:
    """The ellipsoid with the least sum over the nearest half of the points."""
    n, d = points.shape
    rng, p = np.random.default_rng(options.seed), options.parameters(d)
    points = points[rng.permutation(n)[: max(SCORED_POINTS, 10 * p)]]
    n = len(points)
    half = (n + p + 1) // 2

    def draws(count: int, size: int) -> Array:
        return rng.random((count, n)).argpartition(size - 1, axis=1)[:, :size]

    def concentrate(fits: Fits, keep: int) -> Fits:
        distances = _rough_distances(points, fits)
        nearest = distances.argpartition(half - 1, axis=1)[:, :half]
        cost = (np.take_along_axis(distances, nearest, 1) ** 2).sum(1)
        return _fit_subsets(points, nearest[np.argsort(cost)[:keep]], options)

    # Minimal samples are clean often enough up to 3D. Beyond, spheres, which need
    # fewer points, are the likelier starts.
    ball = Options("sphere", center=options.center)
    samples = draws({2: 400, 3: 2000}.get(d, 100_000 // p**2 + 1), p)
    starts = [
        _fit_subsets(points, samples, options),
        _fit_subsets(points, draws(200, ball.needed(d)), ball),
        _fit_subsets(points, np.arange(n)[None], options),
    ]
    fits = Fits.joined([concentrate(start, FINALISTS) for start in starts])
    for keep in [2 * FINALISTS] * 2 + [FINALISTS // 2] * 4 + [3] * 8 + [1]:
        fits = concentrate(fits, keep)
    return fits if len(fits.status) else None


def find_inliers(
    points: Array, weights: Array | None, options: Options
) -> tuple[Array, bool]:
    """The mask of the points that agree on one ellipsoid, and whether enough are left to tell.

    Half of them must agree.
    """
    inliers = np.ones(len(points), bool) if weights is None else weights > 0
    method = "sphere" if options.method == "sphere" else "auto"
    model = Options(method, seed=options.seed, center=options.center)
    used = np.flatnonzero(inliers)
    if not len(used) or not np.isfinite(points[used]).all():
        return inliers, False
    # Sorted, so that their order does not matter.
    cloud, copies = np.unique(points[used], axis=0, return_inverse=True)
    masses = np.zeros(len(cloud))
    np.maximum.at(masses, copies.ravel(), 1.0 if weights is None else weights[used])
    cloud, masses = frozen(cloud), masses / masses.mean()
    kept, sure = _drop_strays(
        cloud, masses, _spread_consensus(cloud, masses, model), model
    )
    inliers[used] = kept[copies.ravel()]
    return inliers, sure


def _fit(points: Array, weights: Array, size: int, model: Options) -> Fits:
    """The fit to each `size` points in turn."""
    starts, p = np.arange(0, len(points) + 1, size), model.parameters(points.shape[1])
    clouds = gather(points, weights, starts, model.center, p)
    fits = (auto if model.method == "auto" else unrefined)(clouds, model)
    fits.centers[:] += clouds.origins
    fits.clear_failures()
    return fits


def _drop_strays(
    points: Array, weights: Array, kept: Array, model: Options
) -> tuple[Array, bool]:
    """Among few points, leave out one at a time while that makes the rest agree."""
    p = model.parameters(points.shape[1])
    while p < (count := int(kept.sum())) <= p + FEW:
        rows = np.flatnonzero(kept)
        trials = weights[rows] * (1 - np.eye(count + 1, count))  # the last has all
        fits = _fit(np.tile(points[rows], (count + 1, 1)), trials.ravel(), count, model)
        size = np.sqrt(points[rows].var(0).sum())
        freedom = np.maximum(np.count_nonzero(trials, axis=1) - p, 1)
        noise = np.nan_to_num(fits.rms * np.sqrt((freedom + p) / freedom), nan=np.inf)
        if noise[-1] < AGREED * size:
            break
        if count == p + 1:  # without any one, the rest fit exactly
            return kept, False
        best, second = np.argsort(noise[:-1])[:2]
        if not CLEARLY * noise[best] < noise[-1]:  # it is their noise
            return kept, noise[-1] < CLEARLY * AGREED * size
        if not CLEARLY * noise[best] < noise[second]:
            return kept, False
        kept[rows[best]] = False
    return kept, count > p


def _spread_consensus(points: Array, weights: Array, model: Options) -> Array:
    """`_consensus`, in which spots have no vote unless they are `harmless`."""
    (n, d), voters = points.shape, np.ones(len(points), bool)
    p = model.parameters(d)
    if n <= p + 2:
        return voters
    if n <= p + FEW:  # some of so few would agree far more closely by luck
        noise = _fit(points, weights, n, model).rms[0] * np.sqrt(n / (n - p))
        if noise < AGREED * np.sqrt(points.var(0).sum()):
            return voters
    kept = _consensus(points, weights, voters, model)
    voters, spots = outside_spots(points.T.copy(), np.array([0, n]), p)
    if voters.all():
        return kept
    fit = _fit(points, weights * kept, n, model)
    agreeing = kept[voters].mean(keepdims=True)
    if fit.status[0] == OK and harmless(spots, fit.radii[:, 0], fit.rms, agreeing)[0]:
        return kept
    others = _consensus(points, weights, voters, model)
    return (
        others
        if _fit(points, weights * (others & voters), n, model).status[0] == OK
        else kept
    )


def _consensus(points: Array, weights: Array, voters: Array, model: Options) -> Array:
    """The points near the ellipsoid that most of the `voters` agree on."""
    cloud, masses = points[voters], weights[voters]
    n, p = len(cloud), model.parameters(points.shape[1])
    fits = _least_trimmed(cloud, model)
    if fits is None:
        return np.ones(len(points), bool)
    floor = 1e-9 * fits.radii[0, -1] + 1e-15 * np.abs(fits.centers).max()
    kept, sigma = np.zeros(len(points), bool), 0.0
    for _ in range(30):
        distances = closest(points, fits.centers[0], fits.radii[0], fits.axes[0])[0]
        distances = np.abs(distances) * np.sqrt(weights)
        sigma, freedom, middle = measure_noise(distances[voters], sigma, p, floor)
        within = distances <= max(
            scipy.special.stdtrit(freedom, 1 - FALSE_ALARM / 2) * sigma, middle
        )
        if (within == kept).all():
            break
        kept = within
        fits = _fit(cloud, masses * kept[voters], n, model)
        if not fits.found[0]:
            break
    return kept
