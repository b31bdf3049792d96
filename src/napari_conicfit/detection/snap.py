"""A table of the objects at some points of an image."""

from collections.abc import Sequence
from threading import Event
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array, as_floats, is_lazy
from ..core.blas import one_blas_thread
from ..core.errors import OK, FitError, choose
from ..core.files import PathLike
from ..core.image import Image
from ..core.image_objects import as_image
from ..core.reasons import Reason
from ..core.space import Space
from ..core.tasks import Monitor, Progress, run_threads
from ..solvers.batch.fits import Fits
from .clicks import failed, is_near_nan, why_no_snap
from .guided.constants import load_constants
from .guided.first_guess import round_a_center
from .guided.outlining import outline
from .inputs import POLARITIES, check_intensities, with_channels
from .like import Like, Taught, loaded, taught_by
from .snap_table import tabulate
from .step_edge.snap_model import load_snap_model
from .step_edge.snapper import Snapper

# A snap's longest radius is at least the first multiple of one that is given, and its mean
# radius at most the second. By dimensions: in 2D it is often only a typical cell's.
NEAR_RADIUS = {2: (0.4, 2.2), 3: (0.6, 1.6)}
_KEPT = Reason.NOISE, Reason.UNLIKE_EXAMPLES, Reason.UNEXPLAINED
_LOST = Reason.NO_EDGE, Reason.BACKGROUND, Reason.SEVERAL_EDGES


def snap(
    image: Any,
    points: ArrayLike,
    spacing: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    *,
    radius: ArrayLike | None = None,
    polarity: str = "auto",
    like: Like | PathLike | None = None,
    fit_axes: Sequence[int] | None = None,
    contrast_limits: ArrayLike | str | None = None,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """Find the ellipse or ellipsoid round each point, from an image's intensities.

    Only a neighbourhood of each point is read.

    Parameters
    ----------
    image : image
        Of any kind that `fit_labels` takes. If it has one more axis than the points have
        coordinates, that is RGB or named channels. Without `like` their mean counts or, if
        that shows no edge, their hue.
    points : (n, ndim) array_like
        One inside each object, in world units.
    spacing, affine : array_like, optional
        As in `fit_labels`.
    radius : float or (n,) array_like, optional
        The objects' mean radius in world units, to within a factor of about 1.5. The fit
        keeps near it. It is needed beyond about 100 pixels, or 40 voxels in 3D.
    polarity : {"auto", "bright", "dark"}
        Whether objects are brighter or darker than their surroundings.
    like : Examples, pandas.DataFrame or path-like, optional
        How the objects look, and where you put the edge: `Examples` or their file, or a few
        good fits on this image. Without it, the edge is a step in brightness.
    fit_axes : sequence of int, optional
        As in `fit_labels`. Each point is snapped at its own position on the other axes.
    contrast_limits : (low, high) or str, optional
        Intensities are clipped to these, or to a CT window: "soft tissue", "lung", "bone",
        "brain" or "liver".
    progress : callable, optional
        Called with (done, total) after each point.
    cancel : threading.Event, optional
        Set it to stop with `Cancelled`.

    Returns
    -------
    pandas.DataFrame
        A row for each point, in order, with `label` counted from 1 and the point in
        `centroid_i`. A point on the background, on NaN or outside the image is flagged.

    Raises
    ------
    FitError
        If the image, the points, the geometry or `like` cannot be used.

    Examples
    --------
    >>> y, x = np.indices((60, 80))
    >>> image = 1 / (1 + np.exp(12 * (np.hypot((y - 30) / 12, (x - 41) / 20) - 1)))
    >>> snap(image, [(27, 45)])[["status", "center_0", "center_1"]].round()
      status  center_0  center_1
    0     ok      30.0      41.0
    """
    given = as_image(image)
    places = np.atleast_2d(as_floats(points, "points"))
    if not places.size:
        places = np.empty((0, places.shape[1] or len(given.shape)))
    like = loaded(like)
    given = with_channels_for(given, places, like).within(contrast_limits)
    space = given.fit_space(spacing, affine, fit_axes)
    with np.errstate(invalid="ignore"):
        indices = space.to_index(places)
    monitor = Monitor(progress, cancel)
    return snap_in_space(given, indices, space, monitor, radius, polarity, like)


def with_channels_for(image: Image, points: Array, like: Like | None) -> Image:
    """The image with any channels set apart. Refuses points that are not for it."""
    check_intensities(image)
    shape = tuple(image.data.shape)
    if points.ndim == 2 and (ndim := points.shape[1]) >= 2:
        image = (
            image.with_channel_axis(ndim)
            if like is None
            else with_channels(image, ndim)
        )
    if points.ndim != 2 or not 2 <= points.shape[1] == len(image.shape):
        raise FitError(
            f"points have the shape {points.shape}, and the image {shape}. Give a row for each "
            "point, with a coordinate for each of the image's axes but that of RGB or channels."
        )
    return image


def snap_in_space(
    image: Image,
    indices: Array,
    space: Space,
    monitor: Monitor,
    radius: ArrayLike | None = None,
    polarity: str = "auto",
    like: Like | None = None,
) -> pd.DataFrame:
    """The table of `snap`, for points that are array indices."""
    choose(polarity, POLARITIES, "polarity")
    if len(space.fit_axes) > 3:
        raise FitError(f"A snap is over 2 or 3 axes, not {space.fit_axes}.")
    signs = POLARITIES[polarity]
    radii = as_floats(np.nan if radius is None else radius, "radius")
    if radii.shape not in ((), (len(indices),)) or not (
        radius is None or ((radii > 0) & (radii < np.inf)).all()
    ):
        raise ValueError(
            f"radius must be a positive number, or one for each point, not {radii}."
        )
    # An empty table is that of a user who has accepted no object yet.
    if isinstance(like, pd.DataFrame) and not len(like):
        like = None
    taught = None if like is None else taught_by(like, image, space, signs)
    fits, indices = snap_each(image, indices, space, monitor, radii, signs, taught)
    table = tabulate(fits, indices, np.arange(1, len(indices) + 1), space)
    if taught is not None and taught.notes:
        table.attrs["notes"] = taught.notes
    return table


def snap_each(
    image: Image,
    indices: Array,
    space: Space,
    monitor: Monitor,
    radii: Array,
    signs: tuple[float, ...],
    taught: Taught | None,
) -> tuple[Fits, Array]:
    """The snaps in the click frame, and the points, rounded on the axes that are not fitted."""
    d = len(space.fit_axes)
    indices = indices.copy()
    indices[:, space.other_axes] = indices[:, space.other_axes].round()

    def snap_one(job: tuple[Array, float]) -> Fits:
        index, radius = job
        if reason := why_no_snap(image, space, index):
            return failed(reason, d)
        if taught is None:
            fit = Snapper(image, space, load_snap_model(d)).fit(index, signs, radius)
        else:
            fit = _snap_like(taught, index, radius)
        return (
            fit if np.isnan(radius) else _near_radius(fit, image, space, index, radius)
        )

    jobs = zip(indices, np.broadcast_to(radii, len(indices)), strict=True)
    # In 2D the time is mostly Python's, and threads would only wait for each other.
    threads = 1 if d == 2 and not is_lazy(image.data) else None
    parts = run_threads(snap_one, jobs, monitor, threads)
    return Fits.joined([Fits.blank(np.empty(0), d), *parts]), indices


def _near_radius(
    fit: Fits, image: Image, space: Space, index: Array, radius: float
) -> Fits:
    """The snap if it has about the radius that was given, and else an outline that has.

    That also replaces a snap in a volume that has found no clear edge.
    """
    d, radii = len(space.fit_axes), fit.radii[0]
    least, most = NEAR_RADIUS[d]
    is_near = radii[0] > least * radius and radii.prod() ** (1 / d) < most * radius
    is_lost = d == 3 and (fit.reasons[0] in _LOST or not fit.has_fit[0])
    if not is_lost and (is_near or not fit.has_fit[0]):
        return fit
    constants = load_constants(d)
    guided = outline(
        image, space, index, round_a_center(d, radius, constants), constants
    )
    if fit.reasons[0] in _KEPT:
        guided.flag(np.array([0]), fit.reasons[0])
    elif fit.status[0] != OK and guided.status[0] == OK:  # what was in doubt stays so
        guided.flag(np.array([0]), Reason.GUESSED)
    return guided


@one_blas_thread()
def _snap_like(taught: Taught, index: Array, radius: float) -> Fits:
    """The snap at a click inside the image as one row, in the click frame."""
    image, space = taught.search.image, taught.search.space
    if (candidates := taught.search.at_click(index, radius)) is None:
        return failed(Reason.NO_CONTRAST, len(space.fit_axes))
    bodies, features, scores = taught.judge.best(candidates)
    bodies[:, -1] -= space.linear @ index[list(space.fit_axes)]
    fits = taught.judge.fits(bodies, features, scores, space)
    if fits.status[0] == OK and is_near_nan(image, space, index, bodies[0]):
        fits.flag(np.array([0]), Reason.NEAR_NAN)
    return fits
