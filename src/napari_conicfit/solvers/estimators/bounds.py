"""The ellipsoids that bound groups of points, from outside or from inside.

Neither changes under whitening, which steadies both algorithms.
"""

import numpy as np

from ...core.arrays import Array
from ...core.errors import FLAT
from ...core.reasons import Reason
from ...core.tasks import Monitor
from ...geometry.linalg import principal_axes
from ..algorithms.direct import principal_bases
from ..algorithms.enclosing import enclosing
from ..algorithms.inscribed import in_hull
from ..batch.clouds import Clouds
from ..batch.fits import Fits
from ..batch.methods import Method
from ..batch.options import Options
from ..batch.point_groups import PointGroups
from ..refinement.steps import measure_distances


def from_shapes(fits: Fits, centers: Array, shapes: Array, bases: Array) -> None:
    """Fill in the found fits from centres and shape matrices in y, where x = y @ frame."""
    rows = np.flatnonzero(fits.has_fit)
    fits.centers[rows] = np.einsum("ni,nij->nj", centers[rows], bases[rows])
    roots = np.linalg.cholesky(shapes[rows]).mT @ bases[rows]
    fits.radii[rows], fits.axes[rows] = principal_axes(roots)


def whitened_groups(
    groups: PointGroups, clouds: Clouds
) -> tuple[Fits, PointGroups, Array]:
    """Blank fits, the usable points at zero mean and unit covariance, and the frames back.

    A flat group fails, and a failed group keeps no points.
    """
    fits = Fits.blank(clouds.status, groups.ndim)
    bases, inverses, flat = principal_bases(clouds.covariances, True)
    fits.status[flat & fits.has_fit] = FLAT
    groups = groups.select(fits.has_fit.repeat(groups.sizes) & (groups.all_weights > 0))
    group = groups.group_of_point
    offsets = groups.points - clouds.origins[group]
    if groups.n_groups == 1:
        points = offsets @ inverses[0].T
    else:
        rows = inverses.swapaxes(0, 1)
        points = np.stack(
            [np.einsum("nj,nj->n", row[group], offsets) for row in rows], 1
        )
    return fits, groups._replace(points=points), bases


def rms_distances(clouds: Clouds, fits: Fits) -> Array:
    """The weighted RMS of each group's exact distances; NaN where it has no fit."""
    ball = Options(Method.SPHERE)  # which asks for the fewest slopes
    squares = measure_distances(clouds, fits, ball)[:, -1, -1]
    return np.sqrt(squares / np.where(fits.has_fit, clouds.weights, np.nan))


def fit_enclosing(
    groups: PointGroups, clouds: Clouds, options: Options, monitor: Monitor
) -> Fits:
    """The ellipsoid of least volume round each group, in the cloud frame."""
    fits, whitened, bases = whitened_groups(groups, clouds)
    centers, shapes = enclosing(whitened.points, whitened.starts, options.centred)
    from_shapes(fits, centers, shapes, bases)
    fits.rms[:] = rms_distances(clouds, fits)
    return fits


def fit_inscribed(
    groups: PointGroups, clouds: Clouds, options: Options, monitor: Monitor
) -> Fits:
    """The ellipsoid of greatest volume in each group's convex hull, in the cloud frame."""
    fits, whitened, bases = whitened_groups(groups, clouds)
    centers = np.zeros_like(fits.centers)
    shapes = np.zeros_like(fits.axes)
    for n in np.flatnonzero(fits.has_fit).tolist():
        monitor.check()
        points = whitened.sliced(slice(n, n + 1)).points
        if (ellipsoid := in_hull(points, options.centred)) is None:
            fits.flag(np.array(n), Reason.CENTRE_OUTSIDE)
        else:
            centers[n], shapes[n] = ellipsoid
    from_shapes(fits, centers, shapes, bases)
    fits.rms[:] = rms_distances(clouds, fits)
    return fits
