"""What `conicfit fit` does with one file."""

import os
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import isqrt
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.alignment import aligned_to
from ..core.arrays import Array
from ..core.file_types import other_kind
from ..core.files import FileError, one_line
from ..core.tasks import Monitor, Progress
from ..io.api import image_formats, images, points
from ..io.api.paths import named
from ..io.base.sources import LabelImage, PointTable
from ..solvers.batch.methods import LABEL_OPTIONS, POINT_OPTIONS
from ..split.split_image import split_image
from ..table.joining import with_first_columns
from ..table.summary import summarise
from .exports import write_exports

_READ_OPTIONS = ("columns", "group_by", "weights", "decimal", "encoding", "nuclei")


@dataclass
class Report:
    """What has come of a file so far."""

    table: pd.DataFrame | None = None
    lines: list[str] = field(default_factory=list)  # for standard error
    error: str = ""


def attempt(
    work: Callable[[str, Progress, Report], None],
    path: str,
    report: Report,
    progress: Progress,
) -> None:
    """Fill in a report. An error is one of its lines, as one file never stops the rest."""
    try:
        work(path, progress, report)
    except Exception as error:
        prefix = "" if isinstance(error, FileError) else f"{path}: "
        report.lines.append(f"error: {prefix}{one_line(error)}")
        report.error = one_line(error)


def _given(arguments: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {
        n: getattr(arguments, n) for n in names if getattr(arguments, n) is not None
    }


def _read(path: str, arguments: Namespace) -> LabelImage | PointTable:
    is_structure_set = points.is_structure_set(path)
    if image_formats.ending(path) and not is_structure_set:
        return images.read_labels(
            path,
            arguments.level,
            dataset=arguments.dataset,
            time_step=arguments.time_step,
        )
    if not (points.ending(path) or is_structure_set) and os.path.exists(path):
        known = ", ".join([*image_formats.FORMATS, *points.ENDINGS])
        unknown = f"unknown type of file; the known endings are {known}"
        raise FileError(f"{path}: {other_kind(Path(path)) or unknown}")
    return points.read_points(path, **_given(arguments, _READ_OPTIONS))


def _read_other(
    role: str, path: str, labels: LabelImage, arguments: Namespace
) -> LabelImage:
    """The mask or the image that goes with some labels."""
    path, time_step = os.path.abspath(path), arguments.time_step
    level = arguments.level if image_formats.ending(path) == ".zarr" else 0
    if role == "mask":
        return images.read_mask(path, level, labels.space.ndim, time_step)
    return images.read_image(path, level, time_step=time_step)


def _directions(numbers: list[float], ndim: int) -> Array:
    d = isqrt(len(numbers))
    if d * d != len(numbers):
        raise ValueError("--axes takes d directions of d numbers each, or none")
    return np.reshape(numbers, (d, d)) if numbers else np.eye(ndim)


def fit_file(
    arguments: Namespace, path: str, progress: Progress, report: Report
) -> None:
    """Report the file's table, and then paint it: a failure there does not lose it."""
    original = _read(path, arguments)
    source = read = original.calibrated(arguments.spacing, arguments.unit)
    if arguments.outline and isinstance(read, LabelImage):
        source = read.as_points()
    applicable = LABEL_OPTIONS if isinstance(source, LabelImage) else POINT_OPTIONS
    options = _given(arguments, (*applicable, "method"))
    for role in ("mask", "image"):
        if role in options and isinstance(original, LabelImage):
            other = _read_other(role, named(options[role], path), original, arguments)
            options[role] = replace(
                aligned_to(other, original, role), space=source.space
            )
    if "axes" in options:
        options["axes"] = _directions(options["axes"], source.space.ndim)
    table = source.fit(arguments.fit_axes, progress=progress, **options)
    report.table = table = with_first_columns(table, source=path)
    if isinstance(source, PointTable) and not table["rms"].notna().any():
        raise ValueError(f"nothing could be fitted. {summarise(table)}")
    others = (
        *LABEL_OPTIONS,
        *POINT_OPTIONS,
        *(
            _READ_OPTIONS
            if isinstance(read, LabelImage)
            else ("paint", "objects", "dataset", "time_step")
        ),
    )
    notes = [
        *source.all_notes(),
        *(
            f"--{n.replace('_', '-')} does not apply to it"
            for n in _given(arguments, others)
            if n not in applicable
        ),
    ]
    if arguments.paint and isinstance(read, LabelImage):
        notes += images.write_painted(
            table, read, named(arguments.paint, path), arguments.force
        )
    if arguments.objects and isinstance(source, LabelImage):
        job = source.job(arguments.fit_axes, **options)
        objects = split_image(job.source, job.split, job.min_size, Monitor()).labels
        notes += images.write_labels(
            objects, source, named(arguments.objects, path), arguments.force
        )
    notes += write_exports(table, arguments, path, arguments.image or path)
    if not arguments.quiet:
        report.lines.append(
            f"{path}: {summarise(table)}" + "".join(f"\n  note: {n}" for n in notes),
        )
