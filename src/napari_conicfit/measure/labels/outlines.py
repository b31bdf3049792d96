"""The methods that need a label's face midpoints themselves, not only their sums."""

import numpy as np

from ...arrays import Array
from ...errors import OK, UNDERDETERMINED
from ...scan.faces import Faces
from ...scan.runs import as_integers
from ...scan.sums import ORIGIN, Index, Sums
from ...solvers.engine.dispatch import fit_in_threads
from ...solvers.engine.options import Options
from ...tasks import Monitor
from .solving import Grid, Solved, conclude, examine

# A refinement that changes a radius by more than this factor has run away.
GUARD = 1.1


def face_points(block: Array, sums: Sums, faces: Faces) -> tuple[Array, Array, Array]:
    """The midpoints and weights of the objects' faces, and where each object's start.

    `block` is the whole image as (frame, z, y, x).
    """
    block, d, index = as_integers(block), len(faces.steps), Index(sums)
    points, weights, rows = [], [], []
    for axis in range(d):
        along = (slice(None),) * (4 - d + axis)
        low, high = block[(*along, slice(-1))], block[(*along, slice(1, None))]
        where = np.nonzero(low != high)
        middles = np.stack(where[4 - d :], axis=1) + np.eye(d)[axis] / 2
        for mine, theirs in ((low[where], high[where]), (high[where], low[where])):
            found = index.rows(where[0], mine.astype(np.int64))
            keep = (found >= 0) & (faces.contacts | (theirs == 0))
            points.append(middles[keep])
            rows.append(found[keep])
            weights.append(np.full(keep.sum(), faces.weights[axis]))
    owners = np.concatenate(rows)
    order = np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(len(sums.labels) + 1))
    return np.concatenate(points)[order], np.concatenate(weights)[order], starts


def refit(
    block: Array, sums: Sums, start: Solved, grid: Grid, method: str, monitor: Monitor
) -> Solved:
    """`geometric`, `sampson` or `gradient` on each object.

    Where a result strays from the `auto` fit in `start`, that is kept and flagged.
    """
    points, weights, starts = face_points(block, sums, grid.faces)
    fits, _ = fit_in_threads(
        points @ grid.linear.T, weights, starts, Options(method), monitor
    )
    fits.centers[:] = fits.centers @ np.linalg.inv(grid.linear).T - sums.vectors(ORIGIN)
    with np.errstate(all="ignore"):
        strayed = ~(
            np.abs(np.log(fits.radii / start.fits.radii)).max(1) < np.log(GUARD)
        )
        fits.status[:] = start.fits.status
        fits.adopt(strayed, start.fits)
        fits.status[strayed & (fits.status == OK)] = UNDERDETERMINED
        return conclude(fits, examine(sums, fits, grid), start.ambiguity)
