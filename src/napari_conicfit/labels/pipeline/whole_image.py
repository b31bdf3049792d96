"""A whole label image: split, scanned, filled and fitted; after an edit, only what changed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.tasks import Monitor
from ...scan import sums
from ...split.split_image import least_voxels, split_image
from ...table import columns
from ...table.kind import TableKind
from ...table.summary import IN_PIECES
from ..passes.holes import HoleSuspects, filled_images
from . import grey_rims
from .job import LabelJob
from .rows import N_PIECES, count_reads, make_rows, run_passes
from .whole_objects import flag_unlike_whole_objects


class FittedObjects(NamedTuple):
    """The sums of an image's objects, and a row for each in the same order."""

    object_sums: sums.Sums
    rows: pd.DataFrame
    left_out: int = 0  # for being under `min_size`
    grey_rims: bool = False

    def table(self, job: LabelJob) -> pd.DataFrame:
        """The table that users get."""
        table = self.rows.copy(deep=False)
        dtype = np.dtype(job.labels.dtype)
        in_pieces = int((table.pop(N_PIECES) > 1).sum()) if N_PIECES in table else 0
        frame_columns = [f"index_{axis}" for axis in job.space.other_axes]
        flag_unlike_whole_objects(table, frame_columns, len(job.space.fit_axes))
        if dtype.kind == "u" and dtype.itemsize == 8:
            name = "label" if job.split == "none" else "source_label"
            table[name] = table[name].to_numpy().view(np.uint64)
            table = table.sort_values([*frame_columns, "label"], ignore_index=True)
        notes = [grey_rims.NOTE] if self.grey_rims else []
        if self.left_out:
            notes.append(left_out_note(self.left_out, job.min_size))
        if notes:
            table.attrs["notes"] = notes
        if in_pieces:
            table.attrs[IN_PIECES] = in_pieces
        table = columns.add_names(table, job.names)
        return columns.describe(table, job.space, str(job.method), TableKind.LABELS)


def left_out_note(count: int, min_size: float) -> str:
    """What `min_size` did, in words."""
    verb = "objects were" if count > 1 else "object was"
    return f"{count} {verb} smaller than min_size={min_size:g}, and left out"


def fit_objects(
    job: LabelJob,
    monitor: Monitor,
    earlier: FittedObjects | None = None,
    keep_sums: bool = True,
) -> FittedObjects:
    """Fit all objects, or those whose sums differ from an `earlier` run of the same job.

    If none do, `earlier` itself is returned. Without `keep_sums` the result cannot serve as
    `earlier`, and the sums, which are twice the table's size, are freed before it is made.
    """
    if job.split != "none":
        return _fit_split(job, monitor)
    may_have_holes = np.empty((0, 2), np.int64)
    if job.fill:
        parts = job.map(HoleSuspects(job.layout.size).of, monitor.silent())
        may_have_holes = np.vstack([may_have_holes, *parts])
    # The passes must all see the same voxels, whoever paints meanwhile.
    if len(may_have_holes):
        job = job._replace(labels=job.labels.copy(order="K"))
    stages = 1 + bool(len(may_have_holes)) + count_reads(job)
    object_sums = job.scan(monitor.stage(0, stages))
    grey = grey_rims.has_grey_rims(object_sums)
    left_out = 0
    if job.min_size:
        large = object_sums.data[:, sums.VOXELS] >= least_voxels(
            job.min_size, job.grid.linear
        )
        object_sums = object_sums.take(large)
        left_out = int((~large).sum())
    if not keep_sums and not len(may_have_holes):
        finish = run_passes(job, object_sums, monitor.rest(1, stages))
        object_sums = sums.empty(len(job.grid.linear))
        return FittedObjects(object_sums, finish(), left_out, grey)

    def fit(objects: sums.Sums) -> pd.DataFrame:
        return _filled_rows(job, objects, may_have_holes, monitor.rest(1, stages))

    # The sums do not tell whether an image has changed.
    if earlier is None or job.image is not None or not len(earlier.rows):
        return FittedObjects(object_sums, fit(object_sums), left_out, grey)
    updated = _updated(earlier, object_sums, left_out, fit)
    return updated if updated is earlier else updated._replace(grey_rims=grey)


def _updated(
    earlier: FittedObjects,
    object_sums: sums.Sums,
    left_out: int,
    fit: Callable[[sums.Sums], pd.DataFrame],
) -> FittedObjects:
    """The earlier rows of the objects whose sums are the same, and new rows for the rest."""
    before = sums.Index(earlier.object_sums).rows(
        object_sums.frames, object_sums.labels
    )
    same = (before >= 0) & (earlier.object_sums.data[before] == object_sums.data).all(1)
    if same.all() and (len(same), left_out) == (len(earlier.rows), earlier.left_out):
        return earlier
    rows = earlier.rows.iloc[before[same]].set_axis(np.flatnonzero(same))
    if len(changed := np.flatnonzero(~same)):
        rows = pd.concat(
            [rows, fit(object_sums.take(changed)).set_axis(changed)]
        ).sort_index()
    return FittedObjects(object_sums, rows.reset_index(drop=True), left_out)


def _fit_split(job: LabelJob, monitor: Monitor) -> FittedObjects:
    objects = split_image(
        job.source, job.split, job.min_size, monitor.stage(0, 2), for_passes=True
    )
    faces = job.grid.faces
    if job.split == "clumps" and faces.contacts:  # those with other labels still count
        faces = faces._replace(contacts=False, families=np.r_[0, objects.sources])
    grid = job.grid._replace(faces=faces)
    of_objects = job._replace(
        labels=objects.labels, grid=grid, split="none", min_size=0
    )
    object_sums, rows, *_ = fit_objects(of_objects, monitor.stage(1, 2))
    rows.insert(1, "source_label", objects.sources[object_sums.labels - 1])
    suspect = grey_rims.split_like_rims(objects.sources, objects.left_out)
    grey = suspect and grey_rims.has_grey_rims(job.scan(monitor.silent()))
    return FittedObjects(object_sums, rows, objects.left_out, grey)


def _filled_rows(
    job: LabelJob, object_sums: sums.Sums, may_have_holes: Array, monitor: Monitor
) -> pd.DataFrame:
    """The rows, with the holes filled of the objects whose (frame, label) are given."""
    if not len(may_have_holes):
        return make_rows(job, object_sums, monitor)
    holed = np.unique(sums.Index(object_sums).rows(*may_have_holes.T))
    if not len(holed := holed[holed >= 0]):
        return make_rows(job, object_sums, monitor)
    parts: list[pd.DataFrame] = []
    for image, whole in filled_images(job.labels, job.layout, object_sums.take(holed)):
        rows = holed[whole]
        stage = monitor.silent() if parts else monitor
        on_filled = job._replace(labels=image)
        filled = on_filled.scan(stage.stage(0, 2))
        filled = filled.take(
            sums.Index(filled).rows(object_sums.frames[rows], object_sums.labels[rows])
        )
        parts.append(make_rows(on_filled, filled, stage.stage(1, 2)).set_axis(rows))
    if len(solid := np.setdiff1d(np.arange(len(object_sums.labels)), holed)):
        parts.append(
            make_rows(job, object_sums.take(solid), monitor.silent()).set_axis(solid)
        )
    return pd.concat(parts).sort_index().reset_index(drop=True)
