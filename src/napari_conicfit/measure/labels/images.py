"""A table of ellipses or ellipsoids from a label image."""

from collections.abc import Sequence
from threading import Event
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...arrays import Array, is_lazy
from ...errors import OK, FitError
from ...reasons import Reason, in_words
from ...scan import sums
from ...scan.blocks import BlockFunction, Layout, map_array, scan_array
from ...scan.faces import Faces
from ...solvers.engine.fits import Fits
from ...solvers.engine.methods import LABEL_METHODS, METHODS, choose
from ...tasks import Monitor, Progress, batches, run_threads
from ..table import columns
from ..table.carried import carried
from ..table.space import Space
from .dice import Overlap
from .from_sums import Grid
from .holes import filled_images
from .inputs import check_labels, label_space, with_mask
from .outlines import refit
from .pieces import RunCollector
from .solving import Solved, solve

CONTACTS = ("keep", "ignore")
HOLES = ("keep", "fill")
POOR_DICE = 0.7
# Pieces are counted for the smallest objects up to this many faces, which bounds memory.
MOST_COUNTED = 2**24

R = TypeVar("R")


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
    job = _Job(space, layout, Grid(linear, faces), method, bool(quality))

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
    if from_sums or not len(found.labels):
        solved = _solve(
            found, job.grid, job.method if from_sums else "auto", monitor.silent()
        )
    else:
        block = job.layout.arrange(labels, [0] * labels.ndim)[0]
        solved = refit(block, found, job.grid, job.method, monitor.stage(1, stages))
    fits, extra = solved.fits, {"coverage": solved.coverage}
    if job.quality:
        extra["dice"] = _dice(
            labels, found, fits, job, monitor.stage(stages - 1, stages)
        )
        fits.flag((fits.status == OK) & (extra["dice"] < POOR_DICE), Reason.IRREGULAR)
    pieces = _pieces(labels, found, solved.apart, job, monitor.silent())
    fits.flag(pieces > 1, Reason.PIECES)
    reasons = in_words(fits.status, fits.reasons)
    for row in np.flatnonzero(pieces > 1):
        reasons[row] = reasons[row].replace("pieces", f"{pieces[row]} pieces")
    return _columns(found, fits, job, extra) | {"reason": reasons}


def _solve(found: sums.Sums, grid: Grid, method: str, monitor: Monitor) -> Solved:
    pieces = batches(len(found.labels), 256, 8192)
    parts = run_threads(
        lambda rows: solve(found.take(rows), grid, method), pieces, monitor
    )
    fits, *rest = zip(*parts, strict=True)
    return Solved(Fits.joined(list(fits)), *map(np.concatenate, rest))


def _map(
    function: BlockFunction[R],
    labels: Any,
    job: _Job,
    monitor: Monitor,
    wanted: Any = None,
) -> list[R]:
    if not is_lazy(labels):
        return map_array(function, labels, job.layout, monitor)
    from ...scan.chunks import map_chunks

    return map_chunks(function, labels, job.layout, monitor, wanted)


def _dice(
    labels: Any, found: sums.Sums, fits: Fits, job: _Job, monitor: Monitor
) -> Array:
    if not len(found.labels):
        return np.empty(0)
    overlap = Overlap(found, fits, job.grid)
    return overlap.dice(_map(overlap, labels, job, monitor))


def _pieces(
    labels: Any, found: sums.Sums, apart: Array, job: _Job, monitor: Monitor
) -> Array:
    """The number of pieces of the objects that may be `apart`, and 0 for the others."""
    pieces, faces = np.zeros(len(apart), int), found.vectors(sums.FACE_COUNTS).sum(1)
    rows = np.flatnonzero(apart)
    rows = rows[np.argsort(faces[rows], kind="stable")]
    if len(rows := np.sort(rows[np.cumsum(faces[rows]) <= MOST_COUNTED])):
        collector = RunCollector(found.take(rows))
        pieces[rows] = collector.pieces(
            _map(collector, labels, job, monitor, collector.reads)
        )
    return pieces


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
        "n_points": found.vectors(sums.FACE_COUNTS).sum(1).astype(np.int64),
        "rms": fits.rms,
        **extra,
        **columns.numbered("centroid", to_world(means)[:, spanned]),
        **columns.label_error_columns(fits),
    }
