"""From the sums of some labels to their rows, by a list of passes."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.anatomical import ras_directions
from ...core.arrays import Array
from ...core.blas import one_blas_thread
from ...core.errors import OK
from ...core.reasons import IN_N_PIECES, Reason, in_words
from ...core.tasks import Monitor, batches, run_threads
from ...scan import sums
from ...scan.blocks import Layout
from ...scan.run_collector import RunCollector
from ...solvers.batch.fits import Fits
from ...solvers.batch.methods import Method
from ...split.pieces import count_pieces
from ...table import columns
from ...table.in_patient import with_patient_columns
from ..passes.bounding import conclude_bounding, enclosing_fits, inscribed_fits
from ..passes.calipers import Hulls, calipers, slices_first
from ..passes.dice import Overlap
from ..passes.face_fits import refit
from ..passes.intensities import Intensities
from ..passes.sum_fits import Solved, solve
from .job import LabelJob

POOR_DICE = 0.7
# Pieces are counted for the smallest objects up to this many faces, which bounds memory.
MOST_COUNTED = 2**24
# Objects in one thread's batch. More would take more memory.
BATCH_OBJECTS = 8192
# Threads gain nothing on fewer than these, as NumPy's short calls hold the GIL.
LEAST_BATCH = {2: BATCH_OBJECTS, 3: 1000}
FEW_OBJECTS = 100  # whose products BLAS does in one thread anyway
# A column that rows have if any is in pieces. The table of `fit_labels` does not show it.
N_PIECES = "_n_pieces"


@dataclass
class _Rows:
    """What the passes have found so far. Centres are in the label frame."""

    object_sums: sums.Sums
    solved: Solved = field(init=False)
    dice: dict[str, Array] = field(default_factory=dict)
    last_columns: dict[str, Array] = field(default_factory=dict)
    pieces: Array = field(init=False)


class _Objects(NamedTuple):
    """What the table needs of the sums."""

    labels: Array
    frames: Array
    origins: Array
    centroids: Array  # in the label frame
    n_faces: Array
    sizes: Array
    boxes: Array | None  # the voxels that each spans on each axis, in a patient


class _Pass(NamedTuple):
    """One step of the pipeline."""

    run: Callable[[LabelJob, _Rows, Monitor], None]
    applies: Callable[[LabelJob], bool]
    reads_image: bool = True  # all of it, so that it has its share of the progress


def _fit_sums(job: LabelJob, rows: _Rows, monitor: Monitor) -> None:
    """The fits that need only the sums. A bound starts from those of `auto`."""
    method = job.method if job.method.traits.from_sums else Method.AUTO
    count = len(rows.object_sums.labels)
    rows.solved = solved = Solved(
        Fits.blank(np.zeros(count), len(job.grid.linear)),
        np.empty(count),
        np.empty(count, bool),
    )

    def fit(batch: slice) -> None:
        fits, solved.coverage[batch], solved.apart[batch] = solve(
            rows.object_sums.take(batch), job.grid, method
        )
        solved.fits.put(batch, fits)

    least = LEAST_BATCH[len(job.grid.linear)]
    with one_blas_thread() if count > FEW_OBJECTS else nullcontext():
        run_threads(fit, batches(count, least, BATCH_OBJECTS), monitor)


def _fit_faces(job: LabelJob, rows: _Rows, monitor: Monitor) -> None:
    block = job.layout.arrange(job.labels, [0] * job.labels.ndim)[0]
    rows.solved = refit(block, rows.object_sums, job.grid, job.method, monitor)


def _fit_enclosing(job: LabelJob, rows: _Rows, monitor: Monitor) -> None:
    hulls = Hulls(RunCollector(rows.object_sums))
    corners = hulls.joined(job.map(hulls, monitor.stage(0, 2), hulls.collector.needs))
    fits = enclosing_fits(corners, rows.object_sums, job.grid, monitor.stage(1, 2))
    rows.solved = conclude_bounding(rows.object_sums, fits, rows.solved, job.grid)


def _fit_inscribed(job: LabelJob, rows: _Rows, monitor: Monitor) -> None:
    collector = RunCollector(rows.object_sums)
    runs = np.concatenate(
        job.map(collector.by_row, monitor.stage(0, 2), collector.needs)
    )
    fits = inscribed_fits(
        runs, rows.object_sums, job.grid, job.layout.axes, monitor.stage(1, 2)
    )
    rows.solved = conclude_bounding(rows.object_sums, fits, rows.solved, job.grid)


def _measure_dice(job: LabelJob, rows: _Rows, monitor: Monitor) -> None:
    fits = rows.solved.fits
    overlap = Overlap(rows.object_sums, fits, job.grid)
    rows.dice["dice"] = dice = overlap.dice(job.map(overlap, monitor))
    if not job.method.traits.bounding:
        fits.flag((fits.status == OK) & (dice < POOR_DICE), Reason.IRREGULAR)


def _count_pieces(job: LabelJob, rows: _Rows, monitor: Monitor) -> None:
    """Only the labels whose sums suggest several pieces are read again."""
    rows.pieces = np.zeros(len(rows.object_sums.labels), int)
    suspects = np.flatnonzero(rows.solved.apart)
    faces = rows.object_sums.vectors(sums.FACE_COUNTS)[suspects].sum(1)
    order = np.argsort(faces, kind="stable")
    suspects = np.sort(suspects[order][np.cumsum(faces[order]) <= MOST_COUNTED])
    if len(suspects):
        rows.pieces[suspects] = count_pieces(
            job.labels, job.layout, rows.object_sums.take(suspects), monitor
        )
    rows.solved.fits.flag(rows.pieces > 1, Reason.PIECES)


def _measure_calipers(job: LabelJob, rows: _Rows, monitor: Monitor) -> None:
    axes = slices_first(job.space, job.layout.axes)
    linear = job.grid.linear[:, list(map(job.layout.axes.index, axes))]
    by_slice = job._replace(layout=Layout(job.layout.shape, axes))
    hulls = Hulls(RunCollector(rows.object_sums, same_layout=False))
    corners = hulls.joined(by_slice.map(hulls, monitor))
    rows.last_columns |= calipers(corners, linear, rows.solved.fits.axes)


def _measure_intensities(job: LabelJob, rows: _Rows, monitor: Monitor) -> None:
    assert job.image is not None
    images = columns.intensity_sources(job.image, job.channels)
    intensities = Intensities(list(images.values()), job.layout, rows.object_sums)
    means = intensities.means(job.map(intensities, monitor))
    for suffix, values in zip(images, means, strict=True):
        rows.last_columns[f"intensity_mean{suffix}"] = values


def _needs_faces(job: LabelJob) -> bool:
    return not (job.method.traits.from_sums or job.method.traits.bounding)


_PASSES = (
    _Pass(_fit_sums, lambda job: not _needs_faces(job), reads_image=False),
    _Pass(_fit_faces, _needs_faces),
    _Pass(_fit_enclosing, lambda job: job.method is Method.ENCLOSING),
    _Pass(_fit_inscribed, lambda job: job.method is Method.INSCRIBED),
    _Pass(_measure_dice, lambda job: job.quality),
    _Pass(_count_pieces, lambda job: True, reads_image=False),
    _Pass(_measure_calipers, lambda job: job.calipers),
    _Pass(_measure_intensities, lambda job: job.image is not None),
)


def count_reads(job: LabelJob) -> int:
    """How often `make_rows` reads the whole image."""
    return sum(step.reads_image for step in _PASSES if step.applies(job))


def make_rows(job: LabelJob, object_sums: sums.Sums, monitor: Monitor) -> pd.DataFrame:
    """A row for each of the objects that have these sums."""
    return run_passes(job, object_sums, monitor)()


def run_passes(
    job: LabelJob, object_sums: sums.Sums, monitor: Monitor
) -> Callable[[], pd.DataFrame]:
    """Measure the objects, and return what makes their rows, which no longer needs the sums."""
    rows = _Rows(object_sums)
    if not len(object_sums.labels):
        # There is nothing to fit, but the columns are needed.
        rows.dice = {"dice": np.empty(0)} if job.quality else {}
        job = job._replace(method=Method.AUTO, quality=False)
    reads = 0
    for step in _PASSES:
        if step.applies(job):
            stage = (
                monitor.stage(reads, count_reads(job))
                if step.reads_image
                else monitor.silent()
            )
            step.run(job, rows, stage)
            reads += step.reads_image
    objects = _Objects(
        object_sums.labels,
        object_sums.frames,
        object_sums.vectors(sums.ORIGIN).astype(np.int32),
        sums.mean_of(object_sums, sums.VOXELS),
        object_sums.vectors(sums.FACE_COUNTS).sum(1).astype(np.int64),
        object_sums.data[:, sums.VOXELS] * job.grid.voxel,
        None
        if ras_directions(job.space) is None
        else object_sums.vectors(sums.HIGH) - object_sums.vectors(sums.LOW) + 1,
    )
    rows.object_sums = sums.empty(len(job.grid.linear))
    return lambda: pd.DataFrame(_columns(job, objects, rows), copy=False)


def _columns(job: LabelJob, objects: _Objects, rows: _Rows) -> dict[str, Any]:
    """The table's columns, with the centres moved to the world frame."""
    fits = rows.solved.fits
    space = job.space
    indices = job.layout.positions(objects.frames)
    spanned = space.world_axes[list(space.fit_axes)]

    def to_world(offsets: Array) -> Array:
        place = np.empty((len(offsets), space.ndim))
        place[:, job.layout.others] = indices
        place[:, job.layout.axes] = offsets + objects.origins
        return space.to_world(place)

    world = to_world(np.where(fits.has_fit[:, None], fits.centers, objects.centroids))
    fits.centers[:] = np.where(fits.has_fit[:, None], world[:, spanned], np.nan)
    reasons = in_words(fits.status, fits.reasons)
    for row in np.flatnonzero(rows.pieces > 1):
        reasons[row] = IN_N_PIECES.format(rows.pieces[row])
    table = {
        **columns.identity_columns(space, objects.labels, fits.status, world, indices),
        **columns.shape_columns(fits),
        "n_points": objects.n_faces,
        "rms": fits.rms,
        "coverage": rows.solved.coverage,
        **rows.dice,
        **columns.numbered("centroid", to_world(objects.centroids)[:, spanned]),
        **columns.label_error_columns(fits),
        "reason": reasons,
        "label_size": objects.sizes,
        **rows.last_columns,
        **({N_PIECES: rows.pieces} if (rows.pieces > 1).any() else {}),
    }
    if objects.boxes is None:
        return table
    boxes = objects.boxes[:, np.argsort(job.layout.axes)]
    placed = space.named(shape=job.labels.shape).store(pd.DataFrame(table))
    return {str(k): x.array for k, x in with_patient_columns(placed, boxes).items()}
