"""A table of ellipses or ellipsoids from a label image."""

from collections.abc import Sequence
from threading import Event
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from ...core.errors import choose
from ...core.tasks import Monitor, Progress
from ...split.split_image import SPLITS, split_image
from .job import plan
from .whole_image import fit_objects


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
    split: str = "none",
    min_size: float = 0,
    image: Any = None,
    calipers: bool = False,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """Fit an ellipse or ellipsoid to the boundary of each label.

    Faces on the edge of the image are left out, so the fit to a cut object is an
    estimate of the whole one. Its standard errors allow for the part that is unseen.

    Parameters
    ----------
    labels : image
        Integers, booleans or whole floats. Zero is the background. An image is a NumPy,
        dask or zarr array, a list of levels with the finest first, what `read_labels`
        gives, or one of SimpleITK, ITK, nibabel or xarray. It brings any geometry that it
        has, which `spacing` or `affine` replace. A masked array's mask acts as `mask`.
    spacing : float or (ndim,) array_like, optional
        The size of a voxel, in the order of the array's axes.
    affine : (ndim + 1, ndim + 1) array_like, optional
        From voxel index to world, in place of `spacing`.
    fit_axes : sequence of int, optional
        The two or three axes that an object spans; by default the last three, without
        one of length 1. Each position on the others is fitted alone.
    method : str
        "auto", "direct", "sphere" or "moments"; "enclosing", the smallest ellipsoid round
        a label, or "inscribed", the largest in it. For arrays in memory also the slower
        "geometric", "sampson" and "gradient".
    mask : image, optional
        Booleans that broadcast to `labels`: False where nothing could be seen. Faces
        there are left out, as on the edge of the image.
    contacts : {"keep", "ignore"}
        Whether faces shared with another label count. Ignore them for overlapping or
        pressed cells.
    holes : {"keep", "fill"}
        Whether to fit the outer boundary alone. For arrays in memory.
    quality : bool
        Add `dice`, the overlap of each label with the part of its fit that is seen.
    split : {"none", "pieces", "clumps"}
        Fit the objects that `split_labels` finds. `label` is then an object's number, and
        `source_label` the label that it had. The objects of a clump are each fitted to
        their free boundary, so their hidden sides are restored.
    min_size : float
        Leave out objects whose `label_size` is smaller. ``attrs["notes"]`` counts them.
    image : image, optional
        Intensities on the same voxels. Of RGB or of named channels, their mean counts.
        They add `intensity_mean`, and guide ``split="clumps"``. Each channel also gets its
        own column, as `intensity_mean_red`, `intensity_mean_DAPI` or `intensity_mean_0`.
    calipers : bool
        Add the Feret diameters, such as `feret_max` and `feret_slice`, and `extent_i`.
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
    >>> import numpy as np
    >>> y, x = np.indices((40, 60))
    >>> cut = ((y - 7.3) / 12) ** 2 + ((x - 30.2) / 25) ** 2 < 1
    >>> fit_labels(cut, spacing=2)[["status", "radius_0", "radius_1"]].round()
      status  radius_0  radius_1
    0     ok      50.0      24.0
    """
    job = plan(
        labels, spacing, affine, fit_axes, method,
        mask=mask, contacts=contacts, holes=holes, quality=quality,
        split=split, min_size=min_size, image=image, calipers=calipers,
    )  # fmt: skip
    return fit_objects(job, Monitor(progress, cancel), keep_sums=False).table(job)


def split_labels(
    labels: Any,
    spacing: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    fit_axes: Sequence[int] | None = None,
    *,
    split: str = "clumps",
    min_size: float = 0,
    image: Any = None,
    holes: str = "keep",
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> Any:
    """Give each object in a thresholded mask or a class mask its own label.

    Parameters
    ----------
    labels : image
        As in `fit_labels`. Different labels are never joined.
    spacing, affine, fit_axes : optional
        As in `fit_labels`. Each position on the other axes is split alone.
    split : {"clumps", "pieces"}
        "pieces" are the connected parts of each label; a corner connects. "clumps" also
        separates objects that touch or overlap.
    min_size : float
        Objects of a smaller area or volume, in world units, become background.
    image : image, optional
        For "clumps": intensities on the same voxels. A seam that looks like
        the background counts as evidence for a cut.
    holes : {"keep", "fill"}
        For "clumps": "fill" closes holes first, so that they are not taken for gaps
        between objects.
    progress : callable, optional
        Called with (done, total) as the work goes on.
    cancel : threading.Event, optional
        Set it to stop with `Cancelled`.

    Returns
    -------
    array
        Objects numbered from 1 by position on the other axes, label and first voxel. It is
        a dask array if `labels` is lazy.

    Raises
    ------
    FitError
        If the labels, the image or the geometry cannot be used.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.indices((40, 70))
    >>> pair = (np.hypot(y - 20, x - 22) < 15) | (np.hypot(y - 20, x - 46) < 13)
    >>> split_labels(pair)[20, ::12]
    array([0, 1, 1, 2, 2, 0], dtype=uint16)
    """
    choose(split, SPLITS[1:], "split")
    if image is not None and split != "clumps":
        raise ValueError("image guides only split='clumps'. Leave it out.")
    if holes == "fill" and split != "clumps":
        raise ValueError("holes='fill' changes only split='clumps'. Leave it out.")
    job = plan(
        labels,
        spacing,
        affine,
        fit_axes,
        split=split,
        min_size=min_size,
        image=image,
        holes=holes,
    )
    return split_image(
        job.source, split, job.min_size, Monitor(progress, cancel)
    ).labels
