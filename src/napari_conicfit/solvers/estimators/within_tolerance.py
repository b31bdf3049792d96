"""The points of each group that lie within a given distance of one ellipsoid, however few.

This is RANSAC with a truncated square as its cost, and with the best samples refined (Torr and
Zisserman 2000, "MLESAC"; Chum, Matas and Kittler 2003, "Locally optimized RANSAC"). A sample is
drawn from the neighbourhood of one point, as a part of a surface lies together.
"""

import numpy as np
import scipy

from ...core.arrays import Array
from ...core.tasks import Monitor
from ...geometry.quadric import features, parts_of
from ..algorithms.trimmed import QuadricFamily
from ..batch.methods import Method
from ..batch.options import Options
from ..batch.point_groups import PointGroups

SEARCHED_POINTS = 1500
SAMPLES = 1500
REFINED = 25  # of the best samples
REFITS = 8
LARGEST = (
    3  # radius, over the width of the points: a larger ellipsoid stands for a plane
)


def inliers_within(
    groups: PointGroups, options: Options, monitor: Monitor
) -> tuple[Array, Array]:
    """As `find_inliers`, for the distance `options.tolerance`."""
    inliers = (groups.all_weights > 0) & np.isfinite(groups.points).all(1)
    checked = np.zeros(groups.n_groups, bool)
    needed = options.parameters(groups.ndim)
    for n in range(groups.n_groups):
        monitor.check()
        members = groups.starts[n] + np.flatnonzero(
            inliers[groups.span(slice(n, n + 1))]
        )
        points, positions = np.unique(
            groups.points[members], axis=0, return_inverse=True
        )
        if len(points) > needed and (near := consensus(points, options)) is not None:
            inliers[members] = near[positions.ravel()]
            checked[n] = near.sum() >= 2 * needed
    return inliers, checked


def consensus(
    points: Array, options: Options, start: Array | None = None
) -> Array | None:
    """The mask of the points near the best ellipsoid, if there is any.

    With a `start`, the ellipsoid must pass near that point, and is sought round it.
    """
    assert options.tolerance is not None
    d, rng = points.shape[1], np.random.default_rng(options.seed)
    origin = points.mean(0) if options.center is None else options.center
    scale = np.linalg.norm(points - origin, axis=1).max()
    units, tolerance = (points - origin) / scale, options.tolerance / scale
    basis = QuadricFamily.create(
        d, options.method is Method.SPHERE, options.centred
    ).basis
    largest = min(2 * LARGEST, options.max_radius / scale)
    some = rng.permutation(units)[:SEARCHED_POINTS]
    anchor = None if start is None else (start[None] - origin) / scale

    def costs(quadrics: Array) -> Array:
        total = (_distances(some, quadrics, largest).clip(max=tolerance) ** 2).sum(1)
        if anchor is not None:
            total[_distances(anchor, quadrics, largest)[:, 0] > 2 * tolerance] = np.inf
        return total

    def refitted(quadric: Array, points: Array) -> Array:
        for _ in range(REFITS):
            near = _distances(points, quadric[None], largest)[0] < tolerance
            if near.sum() < basis.shape[1]:
                break
            quadric = _through(points[near][None], basis)[0]
        return quadric

    quadrics = _through(_samples(some, basis.shape[1] + 2, anchor, rng), basis)
    best = quadrics[np.argsort(costs(quadrics))[:REFINED]]
    best = np.r_[best, [refitted(x, some) for x in best]]
    if not np.isfinite(totals := costs(best)).any():
        return None
    near = _distances(units, refitted(best[totals.argmin()], units)[None], largest)[0]
    return near < tolerance if (near < tolerance).any() else None


def _samples(
    points: Array, count: int, anchor: Array | None, rng: np.random.Generator
) -> Array:
    """(SAMPLES, count, d), from neighbourhoods of all sizes."""
    count = min(count, len(points))
    centers = (
        points[rng.integers(len(points), size=SAMPLES // 10)]
        if anchor is None
        else anchor
    )
    nearest = scipy.spatial.distance.cdist(centers, points).argsort(1)
    sizes = np.exp(rng.uniform(np.log(count), np.log(len(points)), SAMPLES))
    ranks = [rng.choice(round(size), count, replace=False) for size in sizes]
    return points[nearest[np.arange(SAMPLES)[:, None] % len(centers), ranks]]


def _through(samples: Array, basis: Array) -> Array:
    """For each sample of points, the quadric of the least algebraic error."""
    design = features(samples.reshape(-1, samples.shape[-1])) @ basis
    design = design.reshape(*samples.shape[:2], -1)
    return np.linalg.eigh(design.mT @ design)[1][..., 0] @ basis.T


def _distances(points: Array, quadrics: Array, largest: float) -> Array:
    """(quadrics, points), to first order. They are infinite for what is no such ellipsoid."""
    d = points.shape[1]
    forms, linears, constants = map(
        np.array, zip(*(parts_of(x, d) for x in quadrics), strict=True)
    )
    distances = np.full((len(quadrics), len(points)), np.inf)
    values = np.linalg.eigvalsh(forms)
    rows = np.flatnonzero(values[:, 0] * values[:, -1] > 1e-12 * values[:, 0] ** 2)
    centers = -np.linalg.solve(forms[rows], linears[rows, :, None])[..., 0] / 2
    depths = -(constants[rows] + (linears[rows] * centers).sum(1) / 2)
    is_real = (depths[:, None] / values[rows] > 0).all(1)
    is_real &= (depths[:, None] / values[rows] < largest**2).all(1)
    rows, centers, depths = rows[is_real], centers[is_real], depths[is_real]
    offsets = points - centers[:, None]
    gradients = offsets @ (forms[rows] / depths[:, None, None])
    radial = np.sqrt((gradients * offsets).sum(-1))
    lengths = np.linalg.norm(gradients, axis=-1)
    distances[rows] = np.abs(radial - 1) * (radial + 1e-12) / (lengths + 1e-300)
    return distances
