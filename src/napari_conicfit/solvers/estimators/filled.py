"""Ellipsoids from points that fill an object: by their moments, or by their projections."""

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import POOR_FIT, STATUSES, FitError
from ...core.reasons import Reason
from ...core.tasks import Monitor
from ...geometry.quadric import from_shape
from ...jit.kernels import kernel_or_python
from ..algorithms.moments import equivalent_shape, fills_evenly
from ..batch.clouds import Clouds
from ..batch.fits import Fits
from ..batch.options import Options
from ..batch.point_groups import PointGroups
from .bounds import rms_distances, whitened_groups
from .projection import projection

# By group: why `projection` failed, or the diagnostics of its fits to each outline.
ProjectionNotes = dict[int, Any]


def fit_moments(
    groups: PointGroups, clouds: Clouds, options: Options, monitor: Monitor
) -> Fits:
    """The solid ellipsoid with each group's covariance, in the cloud frame."""
    fits, whitened, _ = whitened_groups(groups, clouds)
    even = fills_evenly(
        whitened.points, whitened.all_weights, whitened.group_of_point, groups.n_groups
    )
    fits.status[fits.has_fit & ~even] = POOR_FIT
    fits.centers[:] = 0
    return _completed(
        fits, equivalent_shape(clouds.covariances), clouds, Reason.NOT_FILLED
    )


def fit_projections(
    groups: PointGroups, clouds: Clouds, options: Options, monitor: Monitor
) -> tuple[Fits, ProjectionNotes]:
    """Bertoni's fit to each group, in the cloud frame, with its diagnostics."""
    fits = whitened_groups(groups, clouds)[0]
    shapes = np.zeros_like(fits.axes)
    notes: ProjectionNotes = {}
    for n in np.flatnonzero(fits.has_fit).tolist():
        monitor.check()
        group = groups.sliced(slice(n, n + 1))
        group = group.select(group.all_weights > 0)
        scale = clouds.spreads[n]
        points = (group.points - clouds.origins[n]) / scale
        try:
            fits.status[n], center, shape, notes[n] = projection(
                points, group.all_weights, options.centred
            )
        except FitError as error:
            fits.status[n] = STATUSES.index(error.status)
            notes[n] = error
            continue
        fits.centers[n] = center * scale
        shapes[n] = shape * scale**2
        for diagnostics in notes[n]:
            diagnostics["residual"] *= scale
    return _completed(fits, shapes, clouds, Reason.NO_OUTLINES), notes


def _completed(fits: Fits, shapes: Array, clouds: Clouds, reason: Reason) -> Fits:
    """Fill in the radii, axes and RMS distances, and the reason that a poor fit has."""
    _from_shapes(shapes, fits.has_fit, fits.radii, fits.axes)
    fits.rms[:] = rms_distances(clouds, fits)
    fits.reasons[:] = reason
    return fits


@kernel_or_python
def _from_shapes(shapes: Array, has_fit: Array, radii: Array, axes: Array) -> None:
    for n in range(len(shapes)):
        if has_fit[n]:
            from_shape(shapes[n], radii[n], axes[n])
