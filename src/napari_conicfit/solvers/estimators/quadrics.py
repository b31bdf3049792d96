"""`gradient` and `sampson` for all groups at once, as ellipsoids or as any quadric."""

import numpy as np

from ...core.arrays import Array
from ...core.errors import NOT_ELLIPSOID, OK
from ...geometry.quadric import coefficients_of, to_ellipsoid
from ...jit.kernels import kernel_or_python
from ..algorithms import sampson
from ..algorithms.gradient import cholesky_factors, gradient_scatters, least_quadrics
from ..batch.clouds import Clouds
from ..batch.fits import Fits
from ..batch.methods import Method
from ..batch.options import Options
from ..refinement.steps import algebraic, judge


def quadrics_of(fits: Fits, spreads: Array) -> Array:
    """Ellipsoids in the cloud frame, as quadrics in coordinates of unit spread."""
    roots = fits.axes * (spreads[:, None] / fits.radii)[..., None]
    centers = fits.centers / spreads[:, None]
    forms = roots.mT @ roots
    slopes = np.einsum("nij,nj->ni", forms, centers)
    return coefficients_of(forms, -2 * slopes, (slopes * centers).sum(1) - 1)


def least_sampson(
    clouds: Clouds, inverses: Array, quadrics: Array, options: Options, closed: bool
) -> Array:
    """The best from these quadrics and, as Agin starts from a circle, from the best sphere."""
    ball = algebraic(clouds, Options(Method.SPHERE, center=options.center))
    starts = (
        quadrics,
        np.where(ball.has_fit[:, None], quadrics_of(ball, clouds.spreads), quadrics),
    )
    first, second = (
        sampson.refine(
            clouds,
            inverses,
            x,
            sampson.MOST_STEPS,
            closed=closed,
            centred=options.centred,
        )
        for x in starts
    )
    better = second[:, -1, -1] < first[:, -1, -1] * (1 - 1e-9)
    return np.where(better[:, None], starts[1], starts[0])


def on_surface(clouds: Clouds, options: Options) -> Fits:
    """The ellipsoids of `gradient` or `sampson`, in the cloud frame, with errors and
    status.
    """
    fits = algebraic(clouds, Options(center=options.center))
    d = clouds.origins.shape[1]
    rows = np.flatnonzero(fits.status == OK)
    usable = clouds.take(rows)
    ellipsoids = fits.take(rows)
    inverses = usable.to_unit_spread
    scatters = usable.scatters(inverses, usable.status)
    if options.method is Method.SAMPSON:
        quadrics = least_sampson(
            usable, inverses, quadrics_of(ellipsoids, usable.spreads), options, True
        )
    else:
        free = np.r_[0, 1 + d * options.centred : scatters.shape[1]]
        quadrics = np.zeros(scatters.shape[:2])
        both = (slice(None), free[:, None], free)
        quadrics[:, free] = least_quadrics(
            cholesky_factors(scatters[both]), gradient_scatters(scatters, d)[both]
        )
        quadrics *= np.sign(quadrics[:, d + 1 : 2 * d + 1].sum(1, keepdims=True))
    _to_ellipsoids(quadrics, np.eye(d) * usable.spreads[:, None, None], ellipsoids)
    fits.put(rows, ellipsoids)
    judge(clouds, fits, options)
    return fits


@kernel_or_python
def _to_ellipsoids(quadrics: Array, bases: Array, fits: Fits) -> None:
    status, centers, radii, axes = fits.status, fits.centers, fits.radii, fits.axes
    work = np.empty(bases.shape[1:])
    for n in range(len(status)):
        if not to_ellipsoid(quadrics[n], bases[n], work, centers[n], radii[n], axes[n]):
            status[n] = NOT_ELLIPSOID
