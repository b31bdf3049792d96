"""`snap_through`: the object whose edge passes through some points."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array, as_floats
from ..core.errors import FitError
from ..core.files import PathLike
from ..core.image import Image
from ..core.image_objects import as_image
from ..core.reasons import Reason
from ..core.space import Space
from ..solvers.batch.fits import Fits
from .bodies import bodies_at, log_shape
from .clicks import failed
from .examples import Examples, bodies_in
from .guided.constants import load_constants
from .guided.first_guess import round_a_click, through_points
from .guided.outlining import outline
from .learned.crops import Outlines
from .like import Like, loaded
from .snap import with_channels_for
from .snap_table import tabulate

MOST_POINTS = 500


def snap_through(
    image: Any,
    points: ArrayLike,
    spacing: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    *,
    like: Like | PathLike | None = None,
    contrast_limits: ArrayLike | str | None = None,
) -> pd.DataFrame:
    """Outline the one object whose edge passes through some points.

    The points lead. The image moves the outline only as far as its edges are clear, and the
    standard errors say how much was guessed. The ellipsoid has the size and the moments of that
    outline, so it misses the points where the object is irregular.

    Parameters
    ----------
    image : image
        As in `snap`.
    points : (n, ndim) array_like
        From 2 to 500 in world units, all at one time. Two are the ends of the longest diameter
        in a slice. Add the ends of other diameters or any points on the edge; or give the
        outermost point at both ends of each of the image's axes, in any order.
    spacing, affine : array_like, optional
        As in `fit_labels`.
    like : Examples, pandas.DataFrame or path-like, optional
        Such objects in other images of the same orientation. Their proportions fill in what
        the points and the image leave open.
    contrast_limits : (low, high) or str, optional
        As in `snap`.

    Returns
    -------
    pandas.DataFrame
        One row, with the columns of `snap`. It is flagged if a point is outside the image, or
        its size is a guess.

    Raises
    ------
    FitError
        If there are not two distinct points, or they are at several times.

    Examples
    --------
    >>> y, x = np.indices((60, 80))
    >>> image = 1.0 * (np.hypot((y - 30) / 12, (x - 40) / 20) < 1)
    >>> snap_through(image, [(30, 20), (30, 60)])[["radius_0", "radius_1"]].round()
       radius_0  radius_1
    0      20.0      12.0
    """
    places = np.atleast_2d(as_floats(points, "points"))
    given = with_channels_for(as_image(image), places, None).within(contrast_limits)
    space = given.fit_space(spacing, affine, None)
    if len(space.fit_axes) > 3:
        raise FitError(f"A snap is over 2 or 3 axes, not {space.fit_axes}.")
    if not np.isfinite(places).all():
        raise FitError(
            "A coordinate of the points is NaN or infinite. Remove that point."
        )
    indices = space.to_index(places)
    fit, origin = fit_through(given, space, indices, usual_shape(loaded(like), space))
    table = tabulate(fit, origin[None], np.array([1]), space)
    return table.assign(n_points=len(places))


def fit_through(
    image: Image,
    space: Space,
    indices: Array,
    usual: Array | None,
    inside: Array | None = None,
) -> tuple[Fits, Array]:
    """One row for points that are array indices, and the index that is its frame's origin.

    With a point `inside` the object, that is the origin, and one on the edge is enough.
    """
    indices = indices.copy()
    indices[:, space.other_axes] = indices[:, space.other_axes].round()
    indices = np.unique(indices, axis=0)
    if not 1 + (inside is None) <= len(indices) <= MOST_POINTS:
        raise FitError(
            f"Give from 2 to {MOST_POINTS} distinct points on the edge, not {len(indices)}. "
            "For one inside the object use snap, and for many fit_ellipsoid."
        )
    if np.ptp(indices[:, space.other_axes], axis=0).any():
        raise FitError("These points are at several times. Give those of one.")
    origin, d = indices.mean(0) if inside is None else inside, len(space.fit_axes)
    # A point on the edge of an object may be just off the image.
    slack = np.where(np.isin(range(space.ndim), space.fit_axes), 3, 0.5)
    if ((indices < -slack) | (indices > np.subtract(image.shape, 1) + slack)).any():
        return failed(Reason.OFF_IMAGE, d), origin
    constants = load_constants(d)
    points = (indices - origin)[:, space.fit_axes] @ space.linear.T
    if inside is None:
        guess = through_points(points, space.linear, usual, constants)
    else:
        guess = round_a_click(points, usual)
    return outline(image, space, origin, guess, constants), origin


def usual_shape(like: Like | None, space: Space) -> Array | None:
    """The mean `log_shape` of the examples, without their size. None if there are none."""
    if like is None or not len(like):
        return None
    d = len(space.fit_axes)
    if isinstance(like, Examples):
        bodies = bodies_in(like)
    else:
        shapes = Outlines.of(like, space).shapes
        bodies = bodies_at(np.zeros((len(shapes), d)), shapes)
    if bodies.shape[-1] != d:
        raise FitError(
            f"The examples have {bodies.shape[-1]} dimensions, and the image {d}."
        )
    bodies = bodies[np.abs(np.linalg.det(bodies[:, :-1])) > 0]
    if not len(bodies):
        raise FitError("like has no fit with an extent along every axis.")
    mean = log_shape(bodies).mean(0)
    return mean - np.trace(mean) / d * np.eye(d)
