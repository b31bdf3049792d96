"""A table of the objects at some points of an image."""

from collections.abc import Sequence
from threading import Event
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array, as_floats, is_lazy
from ..core.errors import FitError, choose
from ..core.image import Image
from ..core.image_objects import as_image
from ..core.reasons import in_words
from ..core.space import Space
from ..core.tasks import Monitor, Progress, run_threads
from ..solvers.batch.fits import Fits
from ..table import columns
from ..table.kind import TableKind
from ..table.placing import bodies_of
from .snap_model import load_snap_model
from .snapper import Snapper

POLARITIES = {"auto": (1.0, -1.0), "bright": (1.0,), "dark": (-1.0,)}
MOST_EXAMPLES = 8


def snap(
    image: Any,
    points: ArrayLike,
    spacing: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    *,
    radius: ArrayLike | None = None,
    polarity: str = "auto",
    like: pd.DataFrame | None = None,
    fit_axes: Sequence[int] | None = None,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """Find the ellipse or ellipsoid round each point, from an image's intensities.

    Only a neighbourhood of each point is read.

    Parameters
    ----------
    image : image
        Of any kind that `fit_labels` takes. If it has one more axis than the points have
        coordinates, that is RGB or named channels, and their mean counts.
    points : (n, ndim) array_like
        One inside each object, in world units.
    spacing, affine : array_like, optional
        As in `fit_labels`.
    radius : float or (n,) array_like, optional
        The objects' mean radius in world units, to within a factor of about 1.5. It is
        needed beyond about 100 pixels, or 40 voxels in 3D.
    polarity : {"auto", "bright", "dark"}
        Whether objects are brighter or darker than their surroundings.
    like : pandas.DataFrame, optional
        A few good fits on this image. They tell the size, the polarity, and where you put
        the edge. Up to eight are used, those that are ok first.
    fit_axes : sequence of int, optional
        As in `fit_labels`. Each point is snapped at its own position on the other axes.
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
    given = check_snap_image(given, places)
    space = given.fit_space(spacing, affine, fit_axes)
    with np.errstate(invalid="ignore"):
        indices = space.to_index(places)
    monitor = Monitor(progress, cancel)
    return snap_in_space(given, indices, space, monitor, radius, polarity, like)


def check_snap_image(image: Image, points: Array) -> Image:
    """The image with any channels set apart. Refuses points that are not for it."""
    image.check_numbers("The image", "real numbers")
    shape = tuple(image.data.shape)
    if points.ndim == 2 and points.shape[1] >= 2:
        image = image.with_channel_axis(points.shape[1])
    if points.ndim != 2 or not 2 <= points.shape[1] == len(image.shape):
        raise FitError(
            f"points have the shape {points.shape}, and the image {shape}. Give a row for each "
            "point, with a coordinate for each of the image's axes but that of RGB or channels."
        )
    if 0 in shape:
        raise FitError(f"The image is empty: it has the shape {shape}.")
    return image


def snap_in_space(
    image: Image,
    indices: Array,
    space: Space,
    monitor: Monitor,
    radius: ArrayLike | None = None,
    polarity: str = "auto",
    like: pd.DataFrame | None = None,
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
    fits, indices = snap_each(image, indices, space, monitor, radii, signs, like)
    return tabulate(fits, indices, np.arange(1, len(indices) + 1), space)


def snap_each(
    image: Image,
    indices: Array,
    space: Space,
    monitor: Monitor,
    radii: Array,
    signs: tuple[float, ...],
    like: pd.DataFrame | None,
) -> tuple[Fits, Array]:
    """The snaps in the click frame, and the points, rounded on the axes that are not
    fitted.
    """
    d = len(space.fit_axes)
    indices = indices.copy()
    snapper = Snapper(image, space, load_snap_model(d))
    indices[:, space.other_axes] = indices[:, space.other_axes].round()
    if like is not None and len(like):
        _learn_examples(snapper, like, space, image.shape, signs)
    jobs = zip(indices, np.broadcast_to(radii, len(indices)), strict=True)
    # In 2D the time is mostly Python's, and threads would only wait for each other.
    threads = 1 if d == 2 and not is_lazy(image.data) else None
    parts = run_threads(
        lambda job: snapper.fit(job[0], signs, job[1]), jobs, monitor, threads
    )
    return Fits.joined([Fits.blank(np.empty(0), d), *parts]), indices


def _learn_examples(
    snapper: Snapper,
    like: pd.DataFrame,
    space: Space,
    shape: tuple[int, ...],
    signs: tuple[float, ...],
) -> None:
    """Give the snapper the fits in `like` as examples, those that are ok first."""
    like_space = Space.of(like)
    if (like_space.ndim, like_space.fit_axes) != (space.ndim, space.fit_axes):
        raise FitError(
            f"like holds fits over the axes {like_space.fit_axes} of {like_space.ndim}, "
            f"but the snap is over {space.fit_axes} of {space.ndim}."
        )
    rows, centers, semi_axes = bodies_of(columns.bare(like), like_space)
    indices = space.to_index(centers)
    indices[:, space.other_axes] = indices[:, space.other_axes].round()
    semi_axes = semi_axes @ space.basis
    usable = ((indices >= -0.5) & (indices < np.array(shape) - 0.5)).all(1)
    usable &= np.linalg.norm(semi_axes, axis=2).min(1) > 0
    flagged = np.asarray(like.get("status", ["ok"] * len(like)))[rows] != "ok"
    chosen = np.flatnonzero(usable)[np.argsort(flagged[usable], kind="stable")]
    measured = (
        snapper.example(indices[n], semi_axes[n], signs) for n in chosen[:MOST_EXAMPLES]
    )
    if not (examples := [example for example in measured if example is not None]):
        raise FitError(
            "No fit in like has an edge in this image. Give fits of its objects, in the same "
            "spacing or affine and of the same polarity."
        )
    snapper.learn(examples)


def tabulate(fits: Fits, indices: Array, labels: Array, space: Space) -> pd.DataFrame:
    """The table of fits whose centres are relative to these clicks."""
    spanned = space.world_axes[list(space.fit_axes)]
    with np.errstate(invalid="ignore"):
        clicks = space.to_world(indices)
    world = clicks + np.nan_to_num(fits.centers) @ space.basis.T
    fits = fits._replace(
        centers=np.where(fits.has_fit[:, None], world[:, spanned], np.nan)
    )
    others = indices[:, space.other_axes]
    others = others.astype(int) if np.isfinite(others).all() else others
    table = {
        **columns.identity_columns(space, labels, fits.status, world, others),
        **columns.shape_columns(fits),
        **columns.error_columns(fits),
        "n_points": np.ones(len(labels), np.int64),
        "rms": fits.rms,
        **columns.numbered("centroid", clicks[:, spanned]),
        "reason": in_words(fits.status, fits.reasons),
    }
    return columns.describe(
        pd.DataFrame(table, copy=False), space, "snap", TableKind.SNAPS
    )
