"""The methods that need a label's face midpoints themselves, not only their sums."""

import numpy as np

from ...core.arrays import Array
from ...core.errors import OK
from ...core.reasons import Reason
from ...core.tasks import Monitor
from ...scan.faces import Faces
from ...scan.runs import as_integers
from ...scan.sums import ORIGIN, Index, Sums
from ...solvers.api.dispatch import fit_in_threads
from ...solvers.batch.methods import Method
from ...solvers.batch.options import Options
from ...solvers.batch.point_groups import PointGroups
from ..sums.direct_fits import VoxelGrid
from ..uncertainty.calibration import calibration
from .sum_fits import Solved, auto_fits, conclude_other

# A refinement that changes a radius by more than this factor has run away.
GUARD = 1.1


def face_points(block: Array, sums: Sums, faces: Faces) -> tuple[Array, Array, Array]:
    """The midpoints and weights of the objects' faces, and where each object's start.

    `block` is the whole image as (frame, z, y, x).
    """
    masked = np.ma.getmaskarray(block)
    block = as_integers(np.ma.filled(block, 0))
    d = len(faces.steps)
    index = Index(sums)
    points = []
    weights = []
    rows = []
    for axis in range(d):
        along = (slice(None),) * (4 - d + axis)
        before = (*along, slice(-1))
        after = (*along, slice(1, None))
        low, high = block[before], block[after]
        where = np.nonzero((low != high) & ~(masked[before] | masked[after]))
        middles = np.stack(where[4 - d :], axis=1) + np.eye(d)[axis] / 2
        for mine, theirs in ((low[where], high[where]), (high[where], low[where])):
            object_rows = index.rows(where[0], mine.astype(np.int64))
            keep = faces.contacts | (theirs == 0)
            if faces.families is not None:
                keep |= faces.families[mine] != faces.families[theirs]
            keep &= object_rows >= 0
            points.append(middles[keep])
            rows.append(object_rows[keep])
            weights.append(np.full(keep.sum(), faces.weights[axis]))
    owners = np.concatenate(rows)
    order = np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(len(sums.labels) + 1))
    return np.concatenate(points)[order], np.concatenate(weights)[order], starts


def refit(
    block: Array, sums: Sums, grid: VoxelGrid, method: Method, monitor: Monitor
) -> Solved:
    """`geometric`, `sampson` or `gradient` on each object.

    Where a result strays from the direct fit, that of `auto` is kept and flagged.
    """
    points, weights, starts = face_points(block, sums, grid.faces)
    fits, _ = fit_in_threads(
        PointGroups(points @ grid.linear.T, weights, starts), Options(method), monitor
    )
    fits.centers[:] = fits.centers @ np.linalg.inv(grid.linear).T - sums.vectors(ORIGIN)
    with np.errstate(all="ignore"):
        findings = auto_fits(sums, grid, calibration(len(grid.linear)))
        strayed = ~(
            np.abs(np.log(fits.radii / findings.direct.radii)).max(1) < np.log(GUARD)
        )
        fits.status[:], fits.errors[:] = findings.fits.status, np.nan
        fits.adopt(strayed, findings.fits)
        solved = conclude_other(sums, fits, findings, grid, method)
    fits.flag(strayed & (fits.status == OK), Reason.STRAYED)
    return solved
