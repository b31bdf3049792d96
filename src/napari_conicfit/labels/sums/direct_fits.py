"""Ellipsoids from power sums.

Centres are in voxels, from each object's origin. Radii and axes are in the world,
which the matrix `linear` takes voxel steps to.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, by_row
from ...core.errors import FLAT, OK, TOO_FEW_POINTS
from ...geometry.linalg import each_times, orient_all
from ...geometry.quadric import ROOT2, terms
from ...jit.kernels import kernel_or_lanes
from ...jit.lanes import Wide, put, take, transposed, width, zeros
from ...scan.faces import Faces
from ...scan.sums import FACE_COUNTS, FACES, HIGH, LOW, VOXELS, Sums, column_of, mean_of
from ...solvers.algorithms import direct
from ...solvers.algorithms.moments import equivalent_shape
from ...solvers.batch.fits import Fits
from ...solvers.batch.options import Options


@cache
def _feature_tables(start: int, d: int) -> tuple[Array, Array]:
    """Each feature as a product of two of (1, x), and the sums of their products."""
    pairs = np.transpose(terms(d)[:2]).tolist()
    columns = [
        [
            (column_of(start, d, *(i - 1 for i in (*a, *b) if i)) - start) // 2
            for b in pairs
        ]
        for a in pairs
    ]
    return np.array(pairs, np.uint64), np.array(columns, np.uint64)


def scatters(sums: Sums, start: int, maps: Array, centers: Array) -> Array:
    """The mean of D'D over the VOXELS or FACES, in the coordinates maps @ (x - centers)."""
    tables = _feature_tables(start, centers.shape[1])
    power_sums = sums.data[:, start::2]  # the two sets take turns
    return _scatters(
        True,
        transposed(power_sums),
        *map(np.ascontiguousarray, (maps, centers)),
        *tables,
    )


def mean_and_covariance(sums: Sums, start: int, linear: Array) -> tuple[Array, Array]:
    """The mean in voxels and the covariance in the world, of the UNSEEN, VOXELS or FACES."""
    d = len(linear)
    total = sums.data[:, start, None]
    mean = mean_of(sums, start)
    second = [column_of(start, d, i, j) for i in range(d) for j in range(d)]
    covariance = sums.data[:, second] / total - (
        mean[:, None] * mean[..., None]
    ).reshape(-1, d * d)
    # Kronecker's.
    square = (linear[:, None, :, None] * linear[:, None]).reshape(d * d, -1)
    return mean, (covariance @ square.T).reshape(-1, d, d)


def screened(sums: Sums, d: int) -> Fits:
    """Blank fits, failed for single voxels and for objects one voxel thick."""
    thin = sums.vectors(HIGH) == sums.vectors(LOW)
    status = np.where(
        by_row(np.logical_and, thin),
        TOO_FEW_POINTS,
        np.where(by_row(np.logical_or, thin), FLAT, OK),
    )
    return Fits.blank(status, d)


class Boundaries(NamedTuple):
    """The faces of objects, ready for the direct fit."""

    status: Array
    means: Array
    bases: Array
    scatters: Array

    @classmethod
    def of(cls, sums: Sums, linear: Array, whiten: bool) -> "Boundaries":
        """The faces in some sums. After whitening, a small k still represents flat and
        long objects.
        """
        d = len(linear)
        status = screened(sums, d).status
        few = sums.vectors(FACE_COUNTS).sum(1) < d * (d + 3) // 2
        status[(status == OK) & few] = TOO_FEW_POINTS
        mean, covariance = mean_and_covariance(sums, FACES, linear)
        bases, inverses, flat = direct.principal_bases(covariance, whiten)
        status[(status == OK) & flat] = FLAT
        maps = each_times(inverses, linear)
        return cls(status, mean, bases, scatters(sums, FACES, maps, mean))

    def take(self, rows: Array) -> "Boundaries":
        """Some of the objects."""
        return Boundaries(*(array[rows] for array in self))

    def fit(self, linear: Array, k: Array | float, search: bool) -> Fits:
        """The direct fits in the label frame, for a k or one each; see
        `direct.solve_all`.
        """
        fits = Fits.blank(self.status, len(linear))
        ks = np.full(len(self.status), k)
        direct.solve_all(self.scatters, self.bases, ks, search, Options(), fits)
        fits.centers[:] = self.means + fits.centers @ np.linalg.inv(linear).T
        fits.clear_failures()
        return fits


class VoxelGrid(NamedTuple):
    """The voxels of one time point, with their axes in the order of the sums."""

    linear: Array  # voxel steps in the world, as columns
    faces: Faces

    @property
    def voxel(self) -> float:
        """The area or volume of a voxel."""
        return abs(np.linalg.det(self.linear))


def moment_fits(sums: Sums, linear: Array) -> Fits:
    """The ellipsoids with the moments of the voxel centres."""
    fits = screened(sums, len(linear))
    fits.centers[:], covariance = mean_and_covariance(sums, VOXELS, linear)
    bases, _, flat = direct.principal_bases(equivalent_shape(covariance), True)
    fits.radii[:] = np.linalg.norm(bases, axis=2)
    fits.axes[:] = bases / fits.radii[..., None]
    orient_all(fits.axes)
    fits.status[fits.has_fit & flat] = FLAT
    return fits


@kernel_or_lanes
def _scatters(
    wide: Wide,
    power_sums: Array,
    maps: Array,
    centers: Array,
    pairs: Array,
    columns: Array,
) -> Array:
    """T'ST, where T takes the features to the new coordinates."""
    count, d = centers.shape
    size = len(pairs)
    data = power_sums.T
    result = np.empty((size, size, count)).T
    affine = zeros(wide, (d + 1, d + 1))
    half = zeros(wide, (size,))
    transform = zeros(wide, (size, size))
    means = zeros(wide, (data.shape[1],))
    for n in range(0, count, width(wide)):
        affine[0, 0], share = 1.0, 1 / take(wide, data, (n, 0))
        for i in range(len(means)):
            means[i] = take(wide, data, (n, i)) * share
        for i in range(d):
            affine[i + 1, 0] = 0.0
        for j in range(d):
            center = take(wide, centers, (n, j))
            for i in range(d):
                affine[i + 1, j + 1] = take(wide, maps, (n, i, j))
                affine[i + 1, 0] -= affine[i + 1, j + 1] * center
        for new in range(size):
            i, j = pairs[new, 0], pairs[new, 1]
            # A feature depends only on those of no higher degree, which come first.
            reach = size if j else d + 1
            for old in range(reach):
                a, b = pairs[old, 0], pairs[old, 1]
                factor = (0.5 if a == b else 1.0) * (ROOT2 if i > j > 0 else 1.0)
                both = affine[i, a] * affine[j, b] + affine[i, b] * affine[j, a]
                transform[new, old] = factor * both
            for row in range(reach):
                total = 0.0
                for old in range(reach):
                    total += means[columns[row, old]] * transform[new, old]
                half[row] = total
            for other in range(new + 1):
                total = 0.0
                for row in range(reach):
                    total += half[row] * transform[other, row]
                put(result, (n, new, other), total, True)
                put(result, (n, other, new), total, True)
    return result
