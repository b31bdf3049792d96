"""The passes over a label image, from its sums to the rows of a table."""

from itertools import count
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.errors import OK
from ...core.reasons import Reason, in_words
from ...core.space import Space
from ...core.tasks import Monitor, batches, run_threads
from ...scan import sums
from ...scan.blocks import BlockFunction, Layout
from ...scan.passes import map_image, scan_image
from ...solvers.batch.fits import Fits
from ...solvers.batch.methods import Method
from ...split.separate_all import Source
from ...split.split_image import least_voxels, split_image
from ...table import columns
from ..passes.bounding import conclude_bounding, enclosing_fits, inscribed_fits
from ..passes.calipers import Hulls, calipers, slices_first
from ..passes.dice import Overlap
from ..passes.face_fits import refit
from ..passes.holes import Suspects, filled_images
from ..passes.intensities import Intensities
from ..passes.piece_counts import RunCollector
from ..passes.sum_fits import Solved, solve
from ..sums.direct_fits import Grid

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
    method: Method
    fill: bool
    quality: bool
    split: str
    min_size: float
    image: Any
    calipers: bool

    @property
    def source(self) -> Source:
        """What a split needs of it."""
        return Source(self.labels, self.layout, self.grid.linear, self.image)

    def scan(self, monitor: Monitor) -> sums.Sums:
        """The sums of all objects."""
        return scan_image(self.labels, self.layout, self.grid.faces, monitor)

    def map(
        self, function: BlockFunction[R], monitor: Monitor, wanted: Any = None
    ) -> list[R]:
        """`function` of each block."""
        return map_image(function, self.labels, self.layout, monitor, wanted)


class Measured(NamedTuple):
    """The sums of an image's objects, and a row for each in the same order."""

    found: sums.Sums
    rows: pd.DataFrame
    left_out: int = 0  # for being under `min_size`

    def table(self, job: Job) -> pd.DataFrame:
        """The table that users get."""
        table, dtype = self.rows.copy(deep=False), np.dtype(job.labels.dtype)
        if dtype.kind == "u" and dtype.itemsize == 8:
            name = "label" if job.split == "none" else "source_label"
            table[name] = table[name].to_numpy().view(np.uint64)
            keys = [f"index_{axis}" for axis in job.space.other_axes]
            table = table.sort_values([*keys, "label"], ignore_index=True)
        if self.left_out:
            table.attrs["notes"] = [left_out_note(self.left_out, job.min_size)]
        return columns.describe(table, job.space, str(job.method))


def left_out_note(count: int, min_size: float) -> str:
    """What `min_size` did, in words."""
    verb = "objects were" if count > 1 else "object was"
    return f"{count} {verb} smaller than min_size={min_size:g}, and left out"


def measure(job: Job, monitor: Monitor, earlier: Measured | None = None) -> Measured:
    """Fit all objects, or those whose sums differ from an `earlier` run of the same job.

    If none do, `earlier` itself is returned.
    """
    if job.split != "none":
        return _measure_split(job, monitor)
    suspects = np.empty((0, 2), np.int64)
    if job.fill:
        suspects = np.vstack(
            [suspects, *job.map(Suspects(job.layout.size).of, monitor.silent())]
        )
    # The passes must all see the same voxels, whoever paints meanwhile.
    if len(suspects):
        job = job._replace(labels=job.labels.copy(order="K"))
    stages = 1 + bool(len(suspects)) + _passes(job)
    found = job.scan(monitor.stage(0, stages))
    rest, left_out = monitor.rest(1, stages), 0
    if job.min_size:
        large = found.data[:, sums.VOXELS] >= least_voxels(
            job.min_size, job.grid.linear
        )
        found, left_out = found.take(large), int((~large).sum())
    # The sums do not tell whether an image has changed.
    if earlier is None or job.image is not None or not len(earlier.rows):
        return Measured(found, _rows(job, found, suspects, rest), left_out)
    before = sums.Index(earlier.found).rows(found.frames, found.labels)
    same = (before >= 0) & (earlier.found.data[before] == found.data).all(1)
    if same.all() and (len(same), left_out) == (len(earlier.rows), earlier.left_out):
        return earlier
    rows = earlier.rows.iloc[before[same]].set_axis(np.flatnonzero(same))
    if len(changed := np.flatnonzero(~same)):
        fresh = _rows(job, found.take(changed), suspects, rest).set_axis(changed)
        rows = pd.concat([rows, fresh]).sort_index()
    return Measured(found, rows.reset_index(drop=True), left_out)


def _measure_split(job: Job, monitor: Monitor) -> Measured:
    objects = split_image(job.source, job.split, job.min_size, monitor.stage(0, 2))
    faces = job.grid.faces
    if job.split == "clumps" and faces.contacts:  # those with other labels still count
        faces = faces._replace(contacts=False, kin=np.r_[0, objects.sources])
    grid = job.grid._replace(faces=faces)
    own = job._replace(labels=objects.labels, grid=grid, split="none", min_size=0)
    found, rows, _ = measure(own, monitor.stage(1, 2))
    rows.insert(1, "source_label", objects.sources[found.labels - 1])
    return Measured(found, rows, objects.left_out)


def _passes(job: Job) -> int:
    """How many passes the rows take, once the sums are there."""
    own = not job.method.traits.from_sums
    return own + job.quality + job.calipers + (job.image is not None)


def _rows(
    job: Job, found: sums.Sums, suspects: Array, monitor: Monitor
) -> pd.DataFrame:
    """The rows, with the holes of the `suspects` filled."""
    holed = (
        np.unique(sums.Index(found).rows(*suspects.T))
        if len(suspects)
        else suspects[:, 0]
    )
    if not len(holed := holed[holed >= 0]):
        return pd.DataFrame(_fit(job, found, monitor), copy=False)
    parts: list[pd.DataFrame] = []
    for image, some in filled_images(job.labels, job.layout, found.take(holed)):
        rows = holed[some]
        stage, own = monitor.silent() if parts else monitor, job._replace(labels=image)
        filled = own.scan(stage.stage(0, 2))
        filled = filled.take(
            sums.Index(filled).rows(found.frames[rows], found.labels[rows])
        )
        parts.append(pd.DataFrame(_fit(own, filled, stage.stage(1, 2)), rows))
    if len(solid := np.setdiff1d(np.arange(len(found.labels)), holed)):
        parts.append(
            pd.DataFrame(_fit(job, found.take(solid), monitor.silent()), solid)
        )
    return pd.concat(parts).sort_index().reset_index(drop=True)


def _fit(job: Job, found: sums.Sums, monitor: Monitor) -> dict[str, Any]:
    """The columns for the objects that have these sums."""
    stages = (monitor.stage(i, _passes(job)) for i in count())
    from_sums = job.method.traits.from_sums
    if from_sums or not len(found.labels):
        method = job.method if from_sums else Method.AUTO
        solved = _solve(found, job.grid, method, monitor.silent())
    elif job.method.traits.bounding:
        solved = _solve(found, job.grid, Method.AUTO, monitor.silent())
        solved = _bound(found, solved, job, next(stages))
    else:
        block = job.layout.arrange(job.labels, [0] * job.labels.ndim)[0]
        solved = refit(block, found, job.grid, job.method, next(stages))
    fits, extra = solved.fits, {"coverage": solved.coverage}
    if job.quality:
        extra["dice"] = _dice(found, fits, job, next(stages))
        if not job.method.traits.bounding:
            fits.flag(
                (fits.status == OK) & (extra["dice"] < POOR_DICE), Reason.IRREGULAR
            )
    pieces = _pieces(found, solved.apart, job, monitor.silent())
    fits.flag(pieces > 1, Reason.PIECES)
    reasons = in_words(fits.status, fits.reasons)
    for row in np.flatnonzero(pieces > 1):
        reasons[row] = reasons[row].replace("pieces", f"{pieces[row]} pieces")
    last = {
        "reason": reasons,
        "label_size": found.data[:, sums.VOXELS] * job.grid.voxel,
    }
    if job.calipers:
        last |= _calipers(found, fits, job, next(stages))
    if job.image is not None:
        adder = Intensities(job.image, job.layout, found)
        last["intensity_mean"] = adder.means(job.map(adder, next(stages)))
    return _columns(found, fits, job, extra) | last


def _bound(found: sums.Sums, solved: Solved, job: Job, monitor: Monitor) -> Solved:
    """`enclosing` or `inscribed` in place of the fits of `auto`."""
    if job.method is Method.ENCLOSING:
        hulls = Hulls(found)
        own = hulls.joined(job.map(hulls, monitor.stage(0, 2)))
        fits = enclosing_fits(own, found, job.grid, monitor.stage(1, 2))
    else:
        collector = RunCollector(found)
        own = np.concatenate(job.map(collector, monitor.stage(0, 2), collector.reads))
        fits = inscribed_fits(own, found, job.grid, monitor.stage(1, 2))
    return conclude_bounding(found, fits, solved, job.grid)


def _calipers(
    found: sums.Sums, fits: Fits, job: Job, monitor: Monitor
) -> dict[str, Array]:
    axes = slices_first(job.space, job.layout.axes)
    hulls, linear = (
        Hulls(found),
        job.grid.linear[:, list(map(job.layout.axes.index, axes))],
    )
    own = job._replace(layout=Layout(job.layout.shape, axes))
    return calipers(hulls.joined(own.map(hulls, monitor)), linear, fits.axes)


def _solve(found: sums.Sums, grid: Grid, method: Method, monitor: Monitor) -> Solved:
    # Threads gain nothing on smaller shares, as NumPy's short calls hold the GIL.
    pieces = batches(len(found.labels), 8192, 16384)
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
        pieces[rows] = collector.pieces(
            job.map(collector.tokens, monitor, collector.reads)
        )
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
