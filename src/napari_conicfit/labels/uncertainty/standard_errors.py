"""Standard errors of fits to labels, as shares of a size or a radius.

    size^2   = (voxel_noise v)^2 + unseen^2
    radius^2 = share^2 ((voxel_noise_radius v)^2 + (unseen_radius unseen)^2)
               + (rough_radius roughness)^2

v is `voxel_error`, and the constants are those of `Calibration`.
"""

import numpy as np

from ...core.arrays import Array
from ...scan.sums import FACES, Sums
from ...solvers.batch.fits import Fits
from .calibration import Calibration
from .evidence import Evidence


def voxel_error(sums: Sums, evidence: Evidence, constants: Calibration) -> Array:
    """The error of a size from the voxels, but for a constant factor.

    It is that of independent faces. Neighbouring faces err together, the more so across
    a coarse axis, which the factor and the power of the anisotropy allow for.
    """
    anisotropy = evidence.steps.max(1) / evidence.steps.min(1)
    variance = evidence.jitter * evidence.leverage / sums.data[:, FACES]
    return np.sqrt(variance) * anisotropy**constants.anisotropy


def relative_errors(
    sums: Sums, evidence: Evidence, unseen: Array, constants: Calibration
) -> tuple[Array, Array]:
    """The errors of each size and of its (n, d) radii. `unseen` is that part's, of the size.

    A radius shares in the error of the size as far as the faces leave it as free.
    """
    c = constants
    d = evidence.steps.shape[1]
    voxels = voxel_error(sums, evidence, c)
    shares = np.sqrt(evidence.leverages / evidence.leverage[:, None]) / d
    shared = np.hypot(c.voxel_noise_radius * voxels, c.unseen_radius * unseen)
    lumps = c.rough_radius * evidence.roughness
    radii = np.hypot(shares * shared[:, None], lumps[:, None])
    return np.hypot(c.voxel_noise * voxels, unseen), radii


def along_axes(errors: Array, source: Fits, target: Fits) -> Array:
    """Errors of the radii of one set of fits, for the axes of another."""
    turn = np.einsum("nik,njk->nij", target.axes, source.axes)
    return np.sqrt(np.einsum("nij,nj->ni", turn**2, errors**2))
