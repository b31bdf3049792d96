"""A table of all objects in an image."""

import warnings
from collections.abc import Sequence
from numbers import Real
from threading import Event
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.errors import OK, FitError, choose
from ..core.files import PathLike
from ..core.image import Image
from ..core.image_objects import as_image
from ..core.reasons import Reason
from ..core.space import Space
from ..core.tasks import Monitor, Progress
from ..labels.pipeline.inputs import check_mask
from .blobs import blob_examples
from .examples import Examples
from .inputs import (
    POLARITIES,
    AnyImage,
    check_intensities,
    check_radius_range,
    with_channels,
)
from .learned.appearance import learn
from .learned.crops import source_of, space_of_examples
from .learned.search import Search
from .learned.tiles import Found, TileSearch, search_image
from .like import Like, Taught, loaded, taught_by
from .snap_table import tabulate

MIN_SCORE = 0.3  # it gives the best F1 on the training images
LEAST_EXAMPLES = 2  # so that each can be found from another
NO_BLOBS = (
    "nothing of about this radius has a clear edge: give examples, or another radius"
)
NONE_SOUND = (
    "the examples do not explain this image: nothing in it is clearly like them"
)


class Detected(NamedTuple):
    """The result of `find_objects`."""

    found: Found
    notes: list[str]


def detect(
    image: Any,
    spacing: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    *,
    like: Like | PathLike | None = None,
    radius: float | None = None,
    radius_range: ArrayLike | None = None,
    polarity: str = "auto",
    mask: Any = None,
    fit_axes: Sequence[int] | None = None,
    contrast_limits: ArrayLike | str | None = None,
    min_score: float = MIN_SCORE,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """Find every object in an image, from a few examples or from a radius.

    Objects may touch, be cut by the edge, and be from a fifth to five times the expected
    radius. Each place is brought to the examples' exposure by the objects round it. A lazy
    image is read tile by tile, on dask's cluster if there is one.

    Parameters
    ----------
    image : image
        Of any kind that `fit_labels` takes. It may have channels, as in `Examples`.
    spacing, affine : array_like, optional
        As in `fit_labels`. By default the image's own, or else that of a table in `like`.
    like : Examples, pandas.DataFrame or path-like, optional
        How the objects look: `Examples` or their file, or a few good fits on this image. At
        least two.
    radius : float, optional
        The objects' typical radius in world units; by default that of the examples. Without
        `like`, the clearest blobs of this size serve as examples.
    radius_range : (least, greatest), optional
        Only objects with half of their `equivalent_diameter` in this range are found.
    polarity : {"auto", "bright", "dark"}
        Whether objects are brighter or darker than their surroundings.
    mask : image, optional
        Only objects whose centres are where it is not 0 are found. It broadcasts to the image.
    fit_axes : sequence of int, optional
        As in `fit_labels`. Each position on the other axes is searched alone.
    contrast_limits : (low, high) or str, optional
        Intensities are clipped to these, or to a CT window such as "soft tissue". By default
        to those of the `Examples`. With limits, the exposure is not adjusted.
    min_score : float
        Objects with a lower `score` are left out. Lower it to miss fewer.
    progress : callable, optional
        Called with (done, total) after each tile.
    cancel : threading.Event, optional
        Set it to stop with `Cancelled`.

    Returns
    -------
    pandas.DataFrame
        A row for each object, with the columns of `snap` and `score`, from 0 to 1. Rows are in
        the order of their centres in the array, and `label` counts them from 1.

    Raises
    ------
    FitError
        If the image, the geometry, the mask or `like` cannot be used.

    Warns
    -----
    UserWarning
        If no row is ok, as the examples do not explain the image. `attrs["notes"]` says so too.

    Examples
    --------
    >>> y, x = np.indices((60, 160))
    >>> image = 1 / (1 + np.exp(np.hypot(y - 30, x % 40 - 20) - 12))
    >>> detect(image, radius=10).center_1.round().tolist()
    [20.0, 60.0, 100.0, 140.0]
    """
    given = as_image(image)
    check_intensities(given)
    like = loaded(like)
    given = with_channels_like(given, like, _axes_in(spacing, affine), fit_axes)
    space = given.fit_space(spacing, affine, fit_axes)
    unplaced = spacing is None and affine is None and not given.has_geometry
    if (
        isinstance(like, pd.DataFrame)
        and (own := space_of_examples(like)).ndim == space.ndim
    ):
        space = own if unplaced else space
        space = space.named(
            fit_axes=own.fit_axes if fit_axes is None else space.fit_axes
        )
    table = detect_in_space(
        given.within(contrast_limits),
        space,
        Monitor(progress, cancel),
        like=like,
        radius=radius,
        radius_range=radius_range,
        polarity=polarity,
        mask=mask,
        min_score=min_score,
    )
    if not (table["status"] == "ok").any() and "notes" in table.attrs:
        warnings.warn(f"detect: {table.attrs['notes'][-1]}.", stacklevel=2)
    return table


def _axes_in(spacing: ArrayLike | None, affine: ArrayLike | None) -> int | None:
    """The number of axes that a geometry is for, if it tells."""
    if affine is not None:
        return len(np.atleast_1d(affine)) - 1
    return np.size(spacing) if spacing is not None and np.size(spacing) > 1 else None


def with_channels_like(
    image: AnyImage, like: Like | None, ndim: int | None, fit_axes: Sequence[int] | None
) -> AnyImage:
    """The image with its channels set apart, by what the examples or a geometry imply."""
    image = image.with_channel_axis()
    stored = len(image.data.shape)
    if isinstance(like, Examples) and like.n_channels > 1 and stored > like.ndim:
        ndim = ndim or stored - 1
    elif like is not None and not isinstance(like, Examples):
        ndim = ndim or space_of_examples(like).ndim
    if ndim is not None:
        return with_channels(image, ndim)
    last_is_fitted = fit_axes is not None and stored - 1 in np.ravel(fit_axes)
    return (
        image if stored < 3 or last_is_fitted else image.with_channel_axis(stored - 1)
    )


def _taught_by_blobs(
    image: Image,
    space: Space,
    radius: float,
    signs: tuple[float, ...],
    mask: Any,
    monitor: Monitor,
) -> Taught | None:
    outlines = blob_examples(image, space, radius, signs, mask, monitor.silent())
    if outlines is None or not (source := source_of(image, space, outlines)).crops:
        return None
    return Taught.of(Search(learn((source,)), image, space), [])


def check_search(
    radius: float | None,
    radius_range: ArrayLike | None,
    polarity: str,
    min_score: float,
) -> tuple[float, float] | None:
    """Refuse options of `detect` that suit no image. Returns the range of radii."""
    choose(polarity, POLARITIES, "polarity")
    if radius is not None and not (isinstance(radius, Real) and 0 < radius < np.inf):
        raise ValueError(f"radius must be one positive number, not {radius!r}.")
    if not (isinstance(min_score, Real) and 0 <= min_score <= 1):
        raise ValueError(f"min_score must be from 0 to 1, not {min_score!r}.")
    return check_radius_range(radius_range)


def find_objects(
    image: Image,
    space: Space,
    monitor: Monitor,
    *,
    like: Like | None = None,
    radius: float | None = None,
    radius_range: ArrayLike | None = None,
    polarity: str = "auto",
    mask: Any = None,
    min_score: float = MIN_SCORE,
) -> Detected:
    """What `detect` finds, in the order of the centres' indices."""
    radii = check_search(radius, radius_range, polarity, min_score) or (0, np.inf)
    signs = POLARITIES[polarity]
    if len(space.fit_axes) > 3 or len(image.shape) < 2:
        raise FitError(f"Objects are found over 2 or 3 axes, not {space.fit_axes}.")
    mask = None if mask is None else check_mask(mask, image)
    taught: Taught | None
    if like is not None:
        if len(like) < LEAST_EXAMPLES:
            raise _too_few(len(like))
        taught = taught_by(like, image, space, signs)
        if (count := len(taught.search.appearance.log_sizes)) < LEAST_EXAMPLES:
            raise _too_few(count)
    elif radius is None:
        raise FitError("Say what to find: give examples as like, or a radius.")
    elif (
        taught := _taught_by_blobs(image, space, radius, signs, mask, monitor)
    ) is None:
        return Detected(Found.joined([], space), [NO_BLOBS])
    search = TileSearch(
        taught.search,
        radius or taught.search.radius,
        taught.judge,
        min_score,
        mask,
        radii,
    )
    found = search_image(search, monitor)
    order = (*space.other_axes, *space.fit_axes)
    found = found.take(np.lexsort(found.indices(space).round().T[list(order[::-1])]))
    is_like = (found.fits.status == OK) | (found.fits.reasons == Reason.TINY)
    if taught.judge.explained and not is_like.any():
        return Detected(
            found, [*taught.notes, NO_BLOBS if like is None else NONE_SOUND]
        )
    return Detected(found, taught.notes)


def _too_few(count: int) -> FitError:
    return FitError(
        f"Too few examples: {count} can be used, and finding all takes at least "
        f"{LEAST_EXAMPLES}. Three or more are better."
    )


def detect_in_space(
    image: Image, space: Space, monitor: Monitor, **options: Any
) -> pd.DataFrame:
    """The table of `detect`, with the `options` of `find_objects`."""
    found, notes = find_objects(image, space, monitor, **options)
    fits = found.fits._replace(centers=0 * found.fits.centers)
    labels = np.arange(1, len(found.scores) + 1)
    table = tabulate(fits, found.indices(space), labels, space, "detect")
    table.insert(table.columns.get_loc("reason"), "score", found.scores)
    if notes:
        table.attrs["notes"] = notes
    return table
