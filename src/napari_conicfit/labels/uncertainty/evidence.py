"""How a fit compares with the faces of its label: residuals, voxel noise and leverage.

All is in the coordinates u in which the fit is the unit ball, and its axes are the
coordinate axes. There |u|^2 - 1 is twice the radial distance. A change of the fit is a
quadric b'u + u'Au that is subtracted from it, and which adds A_ii / 2 to log radius i. So
by linear least squares, the covariance of (b, A) is the inverse of the faces' scatter
matrix, times their variance.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...geometry.linalg import cholesky, column_squares, each_times, solve
from ...geometry.quadric import coefficients_of, term_index
from ...jit.kernels import kernel_or_lanes
from ...jit.lanes import Wide, put, take, transposed, width, zeros
from ...scan.sums import FACE_COUNTS, FACES, Sums
from ...solvers.batch.fits import Fits
from ..sums.direct_fits import VoxelGrid, scatters


class Evidence(NamedTuple):
    """What compares each ellipsoid with its label. Lengths are shares of a radius."""

    rms: Array  # of the faces' distances in the world, to first order
    variance: Array  # of their radial distances
    jitter: Array  # the part of that which the voxels explain
    steps: Array  # (n, d): the length of a voxel step along each array axis
    # (n, d, p): for each radius, the change that lengthens it at the least cost to the fit
    modes: Array

    def take(self, rows: Array) -> "Evidence":
        """The evidence on some of the objects."""
        return Evidence(*(array[rows] for array in self))

    @property
    def roughness(self) -> Array:
        """The RMS radial distance beyond what the voxels explain."""
        return np.sqrt(np.maximum(self.variance - self.jitter, 0))

    @property
    def leverages(self) -> Array:
        """(n, d): the variance of each log radius, for one face with unit noise."""
        return np.einsum("nii->ni", self._of_squares)

    @property
    def leverage(self) -> Array:
        """The variance of the mean log radius, for one face with unit noise.

        It is 1 for a whole object, and grows as less is seen.
        """
        return self._of_squares.sum((1, 2)) / self.steps.shape[1] ** 2

    @property
    def _of_squares(self) -> Array:
        d = self.steps.shape[1]
        return self.modes[:, :, d : 2 * d]


def _squares(d: int) -> Array:
    return np.array([term_index(d, i + 1, i + 1) for i in range(d)])


def to_unit(fits: Fits, grid: VoxelGrid) -> Array:
    """The matrices from voxel steps to u."""
    return each_times(fits.axes / fits.radii[..., None], grid.linear)


def weigh(sums: Sums, fits: Fits, grid: VoxelGrid) -> Evidence:
    """Compare fits in the label frame with the faces of their labels."""
    d = len(grid.linear)
    maps = to_unit(fits, grid)
    scatter = scatters(sums, FACES, maps, fits.centers)
    ball = coefficients_of(np.eye(d), np.zeros(d), -1)
    variance = np.kron(ball, ball) @ scatter.T.reshape(len(ball) ** 2, -1) / 4
    variance = np.maximum(variance, 0)
    slope = np.einsum("ni,ni->n", scatter[:, 0, _squares(d)], fits.radii**-2.0)
    # A face is off by up to half a step along its axis, a variance of 1 / 12. On
    # average 2 / (d + 1) of that is radial.
    squares = column_squares(maps)
    weights = sums.vectors(FACE_COUNTS) * grid.faces.weights
    jitter = (
        np.einsum("nj,nj->n", weights, squares) / sums.data[:, FACES] / (6 * (d + 1))
    )
    modes = _modes(True, transposed(scatter), _squares(d) - 1)
    return Evidence(
        np.sqrt(variance / slope), variance, jitter, np.sqrt(squares), modes
    )


@kernel_or_lanes
def _modes(wide: Wide, given: Array, wanted: Array) -> Array:
    """Some columns of the inverse of each scatter matrix without its constant term."""
    scatters = given.T
    count = given.shape[2]
    p = len(given) - 1
    modes = np.empty((p, len(wanted), count)).T
    factor = zeros(wide, (p, p))
    mode = zeros(wide, (p,))
    for n in range(0, count, width(wide)):
        for i in range(p):
            for j in range(i + 1):
                factor[i, j] = take(wide, scatters, (n, i + 1, j + 1))
        cholesky(factor, 0.0, factor)
        for i in range(len(wanted)):
            for j in range(p):
                mode[j] = j == wanted[i]
            solve(factor, mode)
            for j in range(p):
                put(modes, (n, i, j), mode[j], True)
    return modes
