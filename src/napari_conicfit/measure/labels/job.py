"""The passes over a label image, from its sums to the rows of a table."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ...arrays import Array, is_lazy
from ...errors import OK
from ...reasons import Reason, in_words
from ...scan import sums
from ...scan.blocks import BlockFunction, Layout, map_array, scan_array
from ...solvers.engine.fits import Fits
from ...solvers.engine.methods import METHODS
from ...tasks import Monitor, batches, run_threads
from ..table import columns
from ..table.space import Space
from .dice import Overlap
from .from_sums import Grid
from .holes import filled_images
from .outlines import refit
from .pieces import RunCollector
from .solving import Solved, solve

POOR_DICE = 0.7
# Pieces are counted for the smallest objects up to this many faces, which bounds memory.
MOST_COUNTED = 2**24

R = TypeVar("R")


class Job(NamedTuple):
    """A label image and how to fit it, checked."""

    labels: Any
    space: Space
    layout: Layout
    grid: Grid
    method: str
    fill: bool
    quality: bool

    def scan(self, monitor: Monitor) -> sums.Sums:
        """The sums of all objects."""
        if not is_lazy(self.labels):
            return scan_array(self.labels, self.layout, self.grid.faces, monitor)
        from ...scan.chunks import scan_chunks  # dask is slow to import

        return scan_chunks(self.labels, self.layout, self.grid.faces, monitor)

    def map(
        self, function: BlockFunction[R], monitor: Monitor, wanted: Any = None
    ) -> list[R]:
        """`function` of each block."""
        if not is_lazy(self.labels):
            return map_array(function, self.labels, self.layout, monitor)
        from ...scan.chunks import map_chunks

        return map_chunks(function, self.labels, self.layout, monitor, wanted)


class Measured(NamedTuple):
    """The sums of an image's objects, and a row for each in the same order."""

    found: sums.Sums
    rows: pd.DataFrame

    def table(self, job: Job) -> pd.DataFrame:
        """The table that users get."""
        table, dtype = self.rows.copy(deep=False), np.dtype(job.labels.dtype)
        if dtype.kind == "u" and dtype.itemsize == 8:
            table["label"] = table["label"].to_numpy().view(np.uint64)
            keys = [f"index_{axis}" for axis in job.space.other_axes]
            table = table.sort_values([*keys, "label"], ignore_index=True)
        return columns.describe(table, job.space, job.method)


def measure(job: Job, monitor: Monitor, earlier: Measured | None = None) -> Measured:
    """Fit all objects, or those whose sums differ from an `earlier` run of the same job.

    If none do, `earlier` itself is returned.
    """
    if job.fill:  # its passes must all see the same voxels, whoever paints meanwhile
        job = job._replace(labels=job.labels.copy(order="K"))
    stages = 1 + job.fill + job.quality + (not METHODS[job.method].from_sums)
    found = job.scan(monitor.stage(0, stages))
    rest = monitor.rest(1, stages)
    if earlier is None or (len(found.labels) and not len(earlier.rows)):
        return Measured(found, _rows(job, found, rest))
    before = sums.Index(earlier.found).rows(found.frames, found.labels)
    same = (before >= 0) & (earlier.found.data[before] == found.data).all(1)
    if same.all() and len(same) == len(earlier.rows):
        return earlier
    rows = earlier.rows.iloc[before[same]].set_axis(np.flatnonzero(same))
    if len(changed := np.flatnonzero(~same)):
        fresh = _rows(job, found.take(changed), rest).set_axis(changed)
        rows = pd.concat([rows, fresh]).sort_index()
    return Measured(found, rows.reset_index(drop=True))


def _rows(job: Job, found: sums.Sums, monitor: Monitor) -> pd.DataFrame:
    if not (job.fill and len(found.labels)):
        return pd.DataFrame(_fit(job, found, monitor), copy=False)
    parts: list[pd.DataFrame] = []
    for image, rows in filled_images(job.labels, job.layout, found):
        stage, own = monitor.silent() if parts else monitor, job._replace(labels=image)
        filled = own.scan(stage.stage(0, 2))
        filled = filled.take(
            sums.Index(filled).rows(found.frames[rows], found.labels[rows])
        )
        parts.append(pd.DataFrame(_fit(own, filled, stage.stage(1, 2)), rows))
    return pd.concat(parts).sort_index().reset_index(drop=True)


def _fit(job: Job, found: sums.Sums, monitor: Monitor) -> dict[str, Any]:
    """The columns for the objects that have these sums."""
    from_sums = METHODS[job.method].from_sums
    stages = job.quality + (not from_sums)
    if from_sums or not len(found.labels):
        solved = _solve(
            found, job.grid, job.method if from_sums else "auto", monitor.silent()
        )
    else:
        block = job.layout.arrange(job.labels, [0] * job.labels.ndim)[0]
        solved = refit(block, found, job.grid, job.method, monitor.stage(0, stages))
    fits, extra = solved.fits, {"coverage": solved.coverage}
    if job.quality:
        extra["dice"] = _dice(found, fits, job, monitor.stage(stages - 1, stages))
        fits.flag((fits.status == OK) & (extra["dice"] < POOR_DICE), Reason.IRREGULAR)
    pieces = _pieces(found, solved.apart, job, monitor.silent())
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


def _dice(found: sums.Sums, fits: Fits, job: Job, monitor: Monitor) -> Array:
    if not len(found.labels):
        return np.empty(0)
    overlap = Overlap(found, fits, job.grid)
    return overlap.dice(job.map(overlap, monitor))


def _pieces(found: sums.Sums, apart: Array, job: Job, monitor: Monitor) -> Array:
    """The number of pieces of the objects that may be `apart`, and 0 for the others."""
    pieces, faces = np.zeros(len(apart), int), found.vectors(sums.FACE_COUNTS).sum(1)
    rows = np.flatnonzero(apart)
    rows = rows[np.argsort(faces[rows], kind="stable")]
    if len(rows := np.sort(rows[np.cumsum(faces[rows]) <= MOST_COUNTED])):
        collector = RunCollector(found.take(rows))
        pieces[rows] = collector.pieces(job.map(collector, monitor, collector.reads))
    return pieces


def _columns(
    found: sums.Sums, fits: Fits, job: Job, extra: dict[str, Array]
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
