"""A table of ellipses or ellipsoids from a label image."""

from collections.abc import Sequence
from threading import Event
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...arrays import Array, is_lazy
from ...errors import OK, POOR_FIT, FitError
from ...scan import sums
from ...scan.blocks import Layout, map_array, scan_array
from ...scan.faces import Faces
from ...solvers.engine.fits import Fits
from ...solvers.engine.methods import LABEL_METHODS, METHODS, choose
from ...tasks import Monitor, Progress, batches, run_threads
from ..table import columns
from ..table.space import Space
from .dice import Overlap
from .holes import filled_images
from .outlines import refit
from .solving import Grid, Solved, solve

CONTACTS = ("keep", "ignore")
HOLES = ("keep", "fill")
POOR_DICE = 0.7


class _Job(NamedTuple):
    space: Space
    layout: Layout
    grid: Grid
    method: str
    quality: bool


def fit_labels(
    labels: Any,
    spacing: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    fit_axes: Sequence[int] | None = None,
    method: str = "auto",
    *,
    contacts: str = "keep",
    holes: str = "keep",
    quality: bool = False,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """Fit an ellipse or ellipsoid to the boundary of each label.

    Faces on the edge of the image are left out, so a cut object is recovered whole.

    Parameters
    ----------
    labels : array_like, dask array or zarr array
        Integers, booleans or whole floats. Zero is the background.
    spacing : float or (ndim,) array_like, optional
        The size of a voxel, in the order of the array's axes.
    affine : (ndim + 1, ndim + 1) array_like, optional
        From voxel index to world, in place of `spacing`.
    fit_axes : sequence of int, optional
        The two or three axes that an object spans; by default the last three. Each
        position on the others is fitted alone.
    method : str
        "auto", "direct", "sphere" or "moments". For arrays in memory also the slower
        "geometric", "sampson" and "gradient".
    contacts : {"keep", "ignore"}
        Whether faces shared with another label count. Ignore them for overlapping or
        pressed cells.
    holes : {"keep", "fill"}
        Whether to fit the outer boundary alone. For arrays in memory.
    quality : bool
        Add `dice`, the overlap of each label with its ellipsoid within the image.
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
    choose(method, LABEL_METHODS, "method for labels")
    choose(contacts, CONTACTS, "contacts")
    choose(holes, HOLES, "holes")
    labels = _check_labels(labels)
    if is_lazy(labels) and (holes == "fill" or not METHODS[method].from_sums):
        option = "holes='fill'" if holes == "fill" else f"Method {method!r}"
        raise FitError(
            f"{option} needs whole objects, so it cannot work on a chunked array. Load "
            "the array, or a part or coarser level of it, with numpy.asarray."
        )
    space = Space.create(len(labels.shape), spacing, affine, fit_axes)
    if len(space.fit_axes) > 3:
        raise FitError(f"Labels are fitted over 2 or 3 axes, not fit_axes={fit_axes}.")
    layout = Layout.of(labels, space.fit_axes)
    linear = space.linear[:, [space.fit_axes.index(axis) for axis in layout.axes]]
    faces = Faces(
        np.linalg.norm(linear, axis=0), contacts == "keep" or method == "moments"
    )
    job = _Job(space, layout, Grid(linear, layout.size, faces), method, bool(quality))

    monitor = Monitor(progress, cancel)
    if holes == "fill":
        table = _fit_filled(labels, job, monitor)
    else:
        table = pd.DataFrame(_fit(labels, job, monitor), copy=False)
    if labels.dtype.kind == "u" and labels.dtype.itemsize == 8:
        table["label"] = table["label"].to_numpy().view(np.uint64)
    if holes == "fill" or table["label"].dtype == np.uint64:
        keys = [f"index_{axis}" for axis in space.other_axes]
        table = table.sort_values([*keys, "label"], ignore_index=True)
    return columns.describe(table, space, method)


def _check_labels(labels: Any) -> Any:
    if hasattr(labels, "dims") and hasattr(labels, "data"):  # xarray
        labels = labels.data
    elif hasattr(labels, "shapes"):
        # napari's pyramid, which NumPy would convert to its coarsest level.
        labels = labels[0]
    if not is_lazy(labels) or 0 in labels.shape:
        labels = np.asarray(np.ma.filled(labels, 0))
    if np.dtype(labels.dtype).kind not in "buif":
        raise FitError(f"Labels must be an array of integers, not of {labels.dtype}.")
    if len(labels.shape) < 2:
        raise FitError(
            f"Labels need at least 2 dimensions, not the shape {labels.shape}."
        )
    return labels


def _scan(labels: Any, job: _Job, monitor: Monitor) -> sums.Sums:
    if not is_lazy(labels):
        return scan_array(labels, job.layout, job.grid.faces, monitor)
    from ...scan.chunks import scan_chunks  # dask is slow to import

    return scan_chunks(labels, job.layout, job.grid.faces, monitor)


def _fit_filled(labels: Array, job: _Job, monitor: Monitor) -> pd.DataFrame:
    plain = _scan(labels, job, monitor.stage(0, 2))
    if not len(plain.labels):
        return pd.DataFrame(_fit(labels, job, monitor.stage(1, 2)))
    parts: list[pd.DataFrame] = []
    for image, rows in filled_images(labels, job.layout, plain):
        stage = monitor.silent() if parts else monitor.stage(1, 2)
        parts.append(pd.DataFrame(_fit(image, job, stage, plain.take(rows))))
    return pd.concat(parts)


def _fit(
    labels: Any, job: _Job, monitor: Monitor, only: sums.Sums | None = None
) -> dict[str, Any]:
    """The columns for all objects, or `only` some."""
    from_sums = METHODS[job.method].from_sums
    stages = 1 + job.quality + (not from_sums)
    found = _scan(labels, job, monitor.stage(0, stages))
    if only is not None:
        found = found.take(sums.Index(found).rows(only.frames, only.labels))
    solved = _solve(
        found, job.grid, job.method if from_sums else "auto", monitor.silent()
    )
    if not from_sums and len(found.labels):
        block = job.layout.arrange(labels, [0] * labels.ndim)[0]
        solved = refit(
            block, found, solved, job.grid, job.method, monitor.stage(1, stages)
        )
    extra = {"coverage": solved.coverage}
    if job.quality:
        extra["dice"] = _dice(
            labels, found, solved.fits, job, monitor.stage(stages - 1, stages)
        )
        solved.fits.status[(solved.fits.status == OK) & (extra["dice"] < POOR_DICE)] = (
            POOR_FIT
        )
    return _columns(found, solved.fits, job, extra)


def _solve(found: sums.Sums, grid: Grid, method: str, monitor: Monitor) -> Solved:
    pieces = batches(len(found.labels), 256, 8192)
    parts = run_threads(
        lambda rows: solve(found.take(rows), grid, method), pieces, monitor
    )
    fits, coverage, ambiguity = zip(*parts, strict=True)
    return Solved(
        Fits.joined(list(fits)), np.concatenate(coverage), np.concatenate(ambiguity)
    )


def _dice(
    labels: Any, found: sums.Sums, fits: Fits, job: _Job, monitor: Monitor
) -> Array:
    if not len(found.labels):
        return np.empty(0)
    overlap = Overlap(found, fits, job.grid)
    if not is_lazy(labels):
        return overlap.dice(map_array(overlap, labels, job.layout, monitor))
    from ...scan.chunks import map_chunks

    return overlap.dice(map_chunks(overlap, labels, job.layout, monitor))


def _columns(
    found: sums.Sums, fits: Fits, job: _Job, extra: dict[str, Array]
) -> dict[str, Any]:
    space, indices = job.space, job.layout.positions(found.frames)
    spanned = space.world_axes[list(space.fit_axes)]

    def to_world(offsets: Array) -> Array:
        place = np.empty((len(offsets), space.ndim))
        place[:, job.layout.others] = indices
        place[:, job.layout.axes] = offsets + found.vectors(sums.ORIGIN)
        return space.to_world(place)

    means = sums.mean_of(found, sums.VOXELS)
    world = to_world(np.where(fits.found[:, None], fits.centers, means))
    fits.centers[:] = np.where(fits.found[:, None], world[:, spanned], np.nan)
    return {
        **columns.identity_columns(space, found.labels, fits.status, world, indices),
        **columns.shape_columns(fits),
        "n_points": found.data[:, sums.FACE_COUNT].astype(np.int64),
        "rms": fits.rms,
        **extra,
        **columns.numbered("centroid", to_world(means)[:, spanned]),
    }
