"""`conicfit fit`: files in, one table out. Nothing here loads napari or Qt."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from math import isqrt
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from ..arrays import Array
from ..io import images, points
from ..io.files import FileError, one_line
from ..io.kinds import other_kind
from ..io.shapes import export
from ..io.sources import LabelImage, PointTable
from ..measure.split.objects import split_image
from ..measure.table.columns import summarise
from ..solvers.engine.methods import LABEL_OPTIONS, POINT_OPTIONS
from ..tasks import Monitor
from .outputs import check_outputs, hides_bar, save

_READ_OPTIONS = ("columns", "group_by", "weights", "decimal", "encoding")


def run(arguments: Namespace) -> int:
    """Fit every file that can be fitted. Returns 1 if any could not."""
    _check_outputs(arguments)
    done, failed, finished = list[pd.DataFrame](), False, 0
    hidden = hides_bar(arguments)
    layout = "{percentage:3.0f}%|{bar:30}| {elapsed} {desc}"
    try:
        with (
            _cluster(arguments.scheduler),
            tqdm(
                total=len(arguments.files),
                disable=hidden,
                bar_format=layout,
                leave=False,
            ) as bar,
        ):
            for i, path in enumerate(arguments.files):
                bar.set_description_str(Path(path).name)

                def progress(step: int, steps: int, i: int = i) -> None:
                    bar.update(max(i + 0.999 * step / steps - bar.n, 0))

                try:
                    for table in _fit_file(path, arguments, progress):
                        done.append(table)
                except Exception as error:  # one file never stops the rest
                    failed, named = True, isinstance(error, FileError)
                    tqdm.write(
                        f"error: {'' if named else f'{path}: '}{one_line(error)}",
                        sys.stderr,
                    )
                finished = i + 1
                bar.update(i + 1 - bar.n)
    except KeyboardInterrupt:
        if done:
            save(done, arguments)
        kept = f"; the {len(done)} that were fitted are in {arguments.output or 'the output'}"
        total = len(arguments.files)
        print(
            f"stopped after {finished} of {total} files{kept * bool(done)}",
            file=sys.stderr,
        )
        raise
    if done:
        save(done, arguments)
    return int(failed)


def _named(pattern: str, path: str) -> str:
    """The file that goes with an input: `pattern` with its name for {name}."""
    name = Path(images.split_dataset(path)[0]).name
    ending = images.ending(path) or next(
        filter(name.lower().endswith, points.ENDINGS), ""
    )
    stem = name[: -len(ending)] if ending and name.lower().endswith(ending) else name
    return pattern.replace("{name}", stem)


def _check_outputs(arguments: Namespace) -> None:
    """Refuse a bad output before any work is done."""
    outputs = [arguments.output] * bool(arguments.output)
    if arguments.objects and arguments.split in (None, "none"):
        raise ValueError("--objects needs --split pieces or --split clumps")
    for pattern in filter(None, (arguments.paint, arguments.objects)):
        images.check_writable(pattern)
        outputs += [_named(pattern, path) for path in arguments.files]
    if arguments.export:
        export.check_ending(arguments.export)
        outputs += [_named(arguments.export, path) for path in arguments.files]
    patterns = list(filter(None, (arguments.mask, arguments.image)))
    masks = [_named(pattern, path) for path in arguments.files for pattern in patterns]
    check_outputs(
        outputs,
        [str(images.split_dataset(x)[0]) for x in (*arguments.files, *masks)],
        arguments.force,
    )


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "--scheduler needs the package distributed; install it"
        ) from None
    with Client(address, timeout=10):
        yield


def _given(arguments: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {
        n: getattr(arguments, n) for n in names if getattr(arguments, n) is not None
    }


def _read(path: str, arguments: Namespace) -> LabelImage | PointTable:
    if images.ending(path):
        return images.read_labels(
            os.path.abspath(path) if arguments.scheduler else path,
            arguments.level,
            dataset=arguments.dataset,
        )
    if not path.lower().endswith(points.ENDINGS) and os.path.exists(path):
        known = ", ".join([*images.FORMATS, *points.ENDINGS])
        unknown = f"unknown type of file; the known endings are {known}"
        raise FileError(f"{path}: {other_kind(Path(path)) or unknown}")
    return points.read_points(path, **_given(arguments, _READ_OPTIONS))


def _directions(numbers: list[float], ndim: int) -> Array:
    d = isqrt(len(numbers))
    if d * d != len(numbers):
        raise ValueError("--axes takes d directions of d numbers each, or none")
    return np.reshape(numbers, (d, d)) if numbers else np.eye(ndim)


def _fit_file(path: str, arguments: Namespace, progress: Any) -> Iterator[pd.DataFrame]:
    """Yield the file's table, and then paint it: a failure there does not lose it."""
    original = _read(path, arguments)
    source = read = original.calibrated(arguments.spacing, arguments.unit)
    if arguments.outline and isinstance(read, LabelImage):
        source = read.as_points()
    own = LABEL_OPTIONS if isinstance(source, LabelImage) else POINT_OPTIONS
    options = _given(arguments, (*own, "method"))
    for role, reader in (("mask", images.read_labels), ("image", images.read_image)):
        if role in options and isinstance(original, LabelImage):
            other = os.path.abspath(_named(options[role], path))
            level = arguments.level if images.ending(other) == ".zarr" else 0
            options[role] = original.voxels_of(reader(other, level), role)
    if "axes" in options:
        options["axes"] = _directions(options["axes"], source.space.ndim)
    table = source.fit(arguments.fit_axes, progress=progress, **options)
    table.insert(0, "source", path)
    yield table
    if isinstance(source, PointTable) and not table["rms"].notna().any():
        raise ValueError(f"nothing could be fitted. {summarise(table)}")
    others = (
        *LABEL_OPTIONS,
        *POINT_OPTIONS,
        *(
            _READ_OPTIONS
            if isinstance(read, LabelImage)
            else ("paint", "objects", "dataset")
        ),
    )
    notes = [
        *source.all_notes(),
        *(
            f"--{n.replace('_', '-')} does not apply to it"
            for n in _given(arguments, others)
            if n not in own
        ),
    ]
    if arguments.paint and isinstance(read, LabelImage):
        notes += images.write_painted(
            table, read, _named(arguments.paint, path), arguments.force
        )
    if arguments.objects and isinstance(source, LabelImage):
        job = source.job(arguments.fit_axes, **options)
        objects = split_image(job.source, job.split, job.min_size, Monitor()).labels
        notes += images.write_labels(
            objects, source, _named(arguments.objects, path), arguments.force
        )
    if arguments.export:
        export.write_shapes(table, _named(arguments.export, path), arguments.force)
    if not arguments.quiet:
        tqdm.write(
            f"{path}: {summarise(table)}" + "".join(f"\n  note: {n}" for n in notes),
            sys.stderr,
        )
