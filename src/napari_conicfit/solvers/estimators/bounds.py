"""The ellipsoids that bound groups of points, from outside or from inside."""

import numpy as np

from ...core.arrays import Array
from ...core.errors import FLAT
from ...core.reasons import Reason
from ...core.tasks import Monitor
from ...geometry.linalg import orient_all
from ..algorithms.direct import principal_frames
from ..algorithms.enclosing import enclosing
from ..algorithms.inscribed import in_hull
from ..batch.clouds import Clouds
from ..batch.fits import Fits
from ..batch.options import Options
from ..refinement.steps import descend


def from_shapes(fits: Fits, centers: Array, shapes: Array, frames: Array) -> None:
    """Fill in the found fits from centres and shape matrices in y, where x = y @ frame."""
    rows = np.flatnonzero(fits.found)
    fits.centers[rows] = np.einsum("ni,nij->nj", centers[rows], frames[rows])
    roots = np.linalg.cholesky(shapes[rows]).mT @ frames[rows]
    _, fits.radii[rows], fits.axes[rows] = np.linalg.svd(roots)
    orient_all(fits.axes)


def in_frames(points: Array, groups: Array, origins: Array, inverses: Array) -> Array:
    """inverse @ (x - origin) for each point's own group."""
    offsets = points - origins[groups]
    if len(origins) == 1:
        return offsets @ inverses[0].T
    return np.stack(
        [
            np.einsum("nj,nj->n", row[groups], offsets)
            for row in inverses.swapaxes(0, 1)
        ],
        1,
    )


def rms_distances(clouds: Clouds, fits: Fits) -> Array:
    """The weighted RMS of each group's exact distances; NaN where it has no fit."""
    none = np.zeros(len(fits.status))
    ball = Options("sphere")  # which asks for the fewest slopes
    squares = descend(clouds, fits, ball, none > 0, none)[0][:, -1, -1]
    return np.sqrt(squares / np.where(fits.found, clouds.weights, np.nan))


def bounds(
    points: Array,
    weights: Array | None,
    starts: Array,
    clouds: Clouds,
    options: Options,
    monitor: Monitor,
) -> Fits:
    """`enclosing` or `inscribed`. Neither changes under whitening, which steadies both."""
    count, d = clouds.origins.shape
    fits = Fits.blank(clouds.status, d)
    frames, inverses, flat = principal_frames(clouds.covariances, True)
    fits.status[flat & fits.found] = FLAT
    groups = np.repeat(np.arange(count), np.diff(starts))
    used = fits.found[groups] & (weights is None or weights > 0)
    groups = groups[used]
    local = in_frames(points[used], groups, clouds.origins, inverses)
    starts = np.searchsorted(groups, np.arange(count + 1))
    if options.method == "enclosing":
        centers, shapes = enclosing(local, starts, options.centred)
    else:
        centers, shapes = np.zeros((count, d)), np.zeros((count, d, d))
        for n in np.flatnonzero(fits.found):  # as Qhull takes one group at a time
            monitor.check()
            own = local[starts[n] : starts[n + 1]]
            if (found := in_hull(own, options.centred)) is None:
                fits.flag(np.array(n), Reason.CENTRE_OUTSIDE)
            else:
                centers[n], shapes[n] = found
    from_shapes(fits, centers, shapes, frames)
    fits.rms[:] = rms_distances(clouds, fits)
    return fits
