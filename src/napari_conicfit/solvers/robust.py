"""Which points lie on the ellipsoid, with no threshold given.

Least trimmed squares finds the ellipsoid that fits half of the points best. The
noise is then read from the distances near it, as a Gaussian on a uniform
background, and points beyond about 3.5 standard deviations are outliers.

References
----------
Rousseeuw and Van Driessen (2006), "Computing LTS regression for large data sets".
"""

import numpy as np
from scipy.special import stdtrit

from ..arrays import Array, frozen
from ..geometry.closest import closest
from ..geometry.quadric import sampson_distance
from .auto import auto
from .engine.clouds import gather
from .engine.fits import Fits
from .engine.options import Options
from .engine.steps import algebraic, unrefined

SCORED_POINTS = 400
FINALISTS = 24
FALSE_ALARM = 2e-4  # the share of good points that is lost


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


def _noise(distances: Array, sigma: float, p: int, floor: float) -> tuple[float, float]:
    """The Gaussian's deviation and degrees of freedom, by expectation-maximisation."""
    window = 8 * sigma
    near, share, freedom = distances[distances <= window], 0.9, 1.0
    for _ in range(20):
        peak = share * np.sqrt(2 / np.pi) / sigma * np.exp(-0.5 * (near / sigma) ** 2)
        belief = peak / (peak + (1 - share) / window)
        share = (belief.sum() + 1) / (len(near) + 1.1)
        freedom = max(belief.sum() - p, 1.0)
        sigma = max(np.sqrt(belief @ near**2 / freedom), floor)
    return sigma, freedom


def find_inliers(points: Array, weights: Array | None, options: Options) -> Array:
    """The mask of the points that agree on one ellipsoid. Half of them must."""
    inliers = np.ones(len(points), bool) if weights is None else weights > 0
    model = Options(
        "sphere" if options.method == "sphere" else "auto",
        seed=options.seed,
        center=options.center,
    )
    p = model.parameters(points.shape[1])
    used = np.flatnonzero(inliers)
    if len(used) <= p + 2 or not np.isfinite(points).all():
        return inliers
    used = used[np.lexsort(points[used].T)]  # so that their order does not matter
    cloud = frozen(points[used])
    masses = (
        np.ones(len(used)) if weights is None else weights[used] / weights[used].mean()
    )
    fits = _least_trimmed(cloud, model)
    if fits is None:
        return inliers
    floor = 1e-9 * fits.radii[0, -1] + 1e-15 * np.abs(fits.centers).max()
    kept, sigma = np.zeros(len(used), bool), 0.0
    for _ in range(30):
        distances = closest(cloud, fits.centers[0], fits.radii[0], fits.axes[0])[0]
        distances = np.abs(distances) * np.sqrt(masses)
        # The first guess errs high, since a trimmed fit flatters its own points.
        middle = np.sort(distances)[(len(used) + p - 1) // 2]
        sigma = sigma or max(1.5 * (1 + 5 / (len(used) - p)) * middle, floor)
        sigma, freedom = _noise(distances, sigma, p, floor)
        within = distances <= max(stdtrit(freedom, 1 - FALSE_ALARM / 2) * sigma, middle)
        if (within == kept).all():
            break
        kept, starts = within, np.array([0, len(used)])
        clouds = gather(cloud, masses * kept, starts, model.center, p)
        fits = (auto if model.method == "auto" else unrefined)(clouds, model)
        fits.centers[:] += clouds.origins
        if not fits.found[0]:
            break
    inliers[used] = kept
    return inliers
