"""A table of ellipses or ellipsoids from a label image."""

from collections.abc import Sequence
from threading import Event
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...arrays import is_lazy
from ...errors import FitError
from ...scan.blocks import Layout
from ...scan.faces import Faces
from ...solvers.engine.methods import LABEL_METHODS, METHODS, choose
from ...tasks import Monitor, Progress
from ..table.carried import carried
from .from_sums import Grid
from .inputs import check_labels, label_space, with_mask
from .job import Job, measure

CONTACTS = ("keep", "ignore")
HOLES = ("keep", "fill")


def fit_labels(
    labels: Any,
    spacing: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    fit_axes: Sequence[int] | None = None,
    method: str = "auto",
    *,
    mask: Any = None,
    contacts: str = "keep",
    holes: str = "keep",
    quality: bool = False,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """Fit an ellipse or ellipsoid to the boundary of each label.

    Faces on the edge of the image are left out, so the fit to a cut object is an
    estimate of the whole one. Its standard errors allow for the part that is unseen.

    Parameters
    ----------
    labels : array_like, dask array or zarr array
        Integers, booleans or whole floats. Zero is the background. The mask of a masked
        array acts as `mask`. A SimpleITK, ITK, nibabel or xarray image brings its own
        geometry, which `spacing` or `affine` replace.
    spacing : float or (ndim,) array_like, optional
        The size of a voxel, in the order of the array's axes.
    affine : (ndim + 1, ndim + 1) array_like, optional
        From voxel index to world, in place of `spacing`.
    fit_axes : sequence of int, optional
        The two or three axes that an object spans; by default the last three, without
        one of length 1. Each position on the others is fitted alone.
    method : str
        "auto", "direct", "sphere" or "moments". For arrays in memory also the slower
        "geometric", "sampson" and "gradient".
    mask : array_like, optional
        Booleans that broadcast to `labels`: False where nothing could be seen. Faces
        there are left out, as on the edge of the image.
    contacts : {"keep", "ignore"}
        Whether faces shared with another label count. Ignore them for overlapping or
        pressed cells.
    holes : {"keep", "fill"}
        Whether to fit the outer boundary alone. For arrays in memory.
    quality : bool
        Add `dice`, the overlap of each label with the part of its fit that is seen.
    progress : callable, optional
        Called with (done, total) after each block or chunk.
    cancel : threading.Event, optional
        Set it to stop with `Cancelled`.

    Returns
    -------
    pandas.DataFrame
        A row for each object, failed ones included, in world units.

    Raises
    ------
    FitError
        If the labels or the geometry cannot be used. One bad object is only a status.

    References
    ----------
    .. [1] Halir and Flusser (1998), "Numerically stable direct least squares fitting of
           ellipses".
    .. [2] Li and Griffiths (2004), "Least squares ellipsoid specific fitting".

    Examples
    --------
    >>> y, x = np.indices((40, 60))
    >>> cut = ((y - 7.3) / 12) ** 2 + ((x - 30.2) / 25) ** 2 < 1
    >>> fit_labels(cut, spacing=2)[["status", "radius_0", "radius_1"]].round()
      status  radius_0  radius_1
    0     ok      50.0      24.0
    """
    job = plan(
        labels, spacing, affine, fit_axes, method,
        mask=mask, contacts=contacts, holes=holes, quality=quality,
    )  # fmt: skip
    return measure(job, Monitor(progress, cancel)).table(job)


def plan(
    labels: Any,
    spacing: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    fit_axes: Sequence[int] | None = None,
    method: str = "auto",
    *,
    mask: Any = None,
    contacts: str = "keep",
    holes: str = "keep",
    quality: bool = False,
) -> Job:
    """Check the arguments of `fit_labels`."""
    choose(method, LABEL_METHODS, "method for labels")
    choose(contacts, CONTACTS, "contacts")
    choose(holes, HOLES, "holes")
    image = carried(labels)
    labels = check_labels(image)
    space = label_space(image, labels.shape, spacing, affine, fit_axes)
    if mask is not None:
        labels = with_mask(labels, mask, image.axis_labels)
    if is_lazy(labels) and (holes == "fill" or not METHODS[method].from_sums):
        option = "holes='fill'" if holes == "fill" else f"Method {method!r}"
        raise FitError(
            f"{option} needs whole objects, so it cannot work on a chunked array. Load "
            "the array, or a part or coarser level of it, with numpy.asarray."
        )
    layout = Layout.of(labels, space.fit_axes)
    linear = space.linear[:, [space.fit_axes.index(axis) for axis in layout.axes]]
    faces = Faces(np.linalg.norm(linear, axis=0), contacts == "keep", layout.size)
    grid = Grid(linear, faces)
    return Job(labels, space, layout, grid, method, holes == "fill", bool(quality))
