"""Ellipsoids from power sums.

Centres are in voxels, from each object's origin. Radii and axes are in the world,
which the matrix `linear` takes voxel steps to.
"""

from functools import cache

import numpy as np

from ...arrays import Array
from ...compiled import kernel
from ...errors import FLAT, OK, TOO_FEW_POINTS
from ...geometry.linalg import congruence, each_times, orient_all
from ...geometry.quadric import ROOT2, terms
from ...scan.sums import FACE_COUNT, FACES, HIGH, LOW, VOXELS, Sums, column_of, mean_of
from ...solvers import direct
from ...solvers.engine.fits import Fits
from ...solvers.engine.options import Limits
from ...solvers.moments import equivalent_shape


@cache
def feature_tables(d: int) -> tuple[Array, Array]:
    """Each feature as a product of two of (1, x), and the sums of their products."""
    pairs = np.transpose(terms(d)[:2]).tolist()
    columns = [
        [column_of(FACES, d, *(i - 1 for i in (*a, *b) if i)) for b in pairs]
        for a in pairs
    ]
    return np.array(pairs, np.uint64), np.array(columns, np.uint64)


def scatters(sums: Sums, maps: Array, centers: Array) -> Array:
    """D'WD of the faces, in the coordinates maps @ (x - centers)."""
    tables = feature_tables(centers.shape[1])
    return _scatters(sums.data, *map(np.ascontiguousarray, (maps, centers)), *tables)


@kernel
def _scatters(
    data: Array, maps: Array, centers: Array, pairs: Array, columns: Array
) -> Array:
    count, d = centers.shape
    size = len(pairs)
    result, affine = np.empty((count, size, size)), np.zeros((d + 1, d + 1))
    half, transform = np.empty((size, size)), np.empty((size, size))
    affine[0, 0] = 1.0
    for n in range(count):
        for i in range(d):
            affine[i + 1, 0] = 0.0
            for j in range(d):
                affine[i + 1, j + 1] = maps[n, i, j]
                affine[i + 1, 0] -= maps[n, i, j] * centers[n, j]
        for old in range(size):
            a, b = pairs[old, 0], pairs[old, 1]
            for new in range(size):
                i, j = pairs[new, 0], pairs[new, 1]
                both = affine[i, a] * affine[j, b] + affine[i, b] * affine[j, a]
                factor = (0.5 if a == b else 1.0) * (ROOT2 if i > j > 0 else 1.0)
                transform[old, new] = factor * both
                result[n, old, new] = data[n, columns[old, new]]
        congruence(transform, result[n], half)
    return result


def mean_and_covariance(sums: Sums, start: int, linear: Array) -> tuple[Array, Array]:
    """Of the VOXELS or the FACES: the mean in voxels, and the covariance in the world."""
    d = len(linear)
    total = sums.data[:, start, None]
    mean = mean_of(sums, start)
    second = [column_of(start, d, i, j) for i in range(d) for j in range(d)]
    covariance = sums.data[:, second] / total - (
        mean[:, None] * mean[..., None]
    ).reshape(-1, d * d)
    return mean, (covariance @ np.kron(linear, linear).T).reshape(-1, d, d)


def screened(sums: Sums, d: int) -> Fits:
    """Blank fits, failed for single voxels and for objects one voxel thick."""
    thin = sums.vectors(HIGH) == sums.vectors(LOW)
    status = np.where(thin.all(1), TOO_FEW_POINTS, np.where(thin.any(1), FLAT, OK))
    return Fits.blank(status, d)


def boundary_fits(
    sums: Sums, linear: Array, k: Array | float, whiten: bool, search: bool
) -> tuple[Fits, Array]:
    """The direct fits to the faces, and how ambiguous each one is.

    The ambiguity is the residual of the fit over that of the next best quadric.
    """
    d = len(linear)
    fits = screened(sums, d)
    status = fits.status
    status[(status == OK) & (sums.data[:, FACE_COUNT] < d * (d + 3) // 2)] = (
        TOO_FEW_POINTS
    )
    mean, covariance = mean_and_covariance(sums, FACES, linear)
    frames, inverses, flat = direct.principal_frames(covariance, whiten)
    status[(status == OK) & flat] = FLAT
    whitened = scatters(sums, each_times(inverses, linear), mean)
    ks = np.full(len(status), k)
    _, residual, stiffness = direct.solve_all(
        whitened, frames, ks, search, Limits()[:], fits[:]
    )
    fits.centers[:] = mean + fits.centers @ np.linalg.inv(linear).T
    return fits, residual / stiffness


def moment_fits(sums: Sums, linear: Array) -> Fits:
    """The ellipsoids with the moments of the voxel centres."""
    fits = screened(sums, len(linear))
    fits.centers[:], covariance = mean_and_covariance(sums, VOXELS, linear)
    frames, _, flat = direct.principal_frames(equivalent_shape(covariance), True)
    fits.radii[:] = np.linalg.norm(frames, axis=2)
    fits.axes[:] = frames / fits.radii[..., None]
    orient_all(fits.axes)
    fits.status[fits.found & flat] = FLAT
    return fits
