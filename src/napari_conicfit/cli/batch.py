"""`conicfit fit`: files in, one table out. Nothing here loads napari or Qt."""

import io
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from ..io import images, points, tables
from ..io.files import FileError, check_target, one_line
from ..io.sources import LabelImage, PointTable
from ..measure.table.columns import summarise
from ..solvers.engine.methods import LABEL_OPTIONS, POINT_OPTIONS

_READ_OPTIONS = ("columns", "group_by", "weights", "decimal", "encoding")


def run(arguments: Namespace) -> int:
    """Fit every file that can be fitted. Returns 1 if any could not."""
    _check_outputs(arguments)
    done, failed = [], False
    hidden = (
        False if arguments.progress else arguments.quiet or None
    )  # None: unless a terminal
    layout = "{percentage:3.0f}%|{bar:30}| {elapsed} {desc}"
    with (
        _cluster(arguments.scheduler),
        tqdm(
            total=len(arguments.files), disable=hidden, bar_format=layout, leave=False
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
            bar.update(i + 1 - bar.n)
    if done and arguments.output:
        tables.write_table(tables.join(done), arguments.output, arguments.force)
    elif done:
        _print(tables.to_csv(tables.join(done)))
    return int(failed)


def _print(text: str) -> None:
    """Write UTF-8 with its line ends as they are, whatever the locale and system."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    print(text, end="", flush=True)


def _named(pattern: str, path: str) -> str:
    """The file that goes with an input: `pattern` with its name for {name}."""
    name, ending = Path(path).name, images.ending(path) or ""
    stem = name[: -len(ending)] if ending and name.lower().endswith(ending) else name
    return pattern.replace("{name}", stem)


def _check_outputs(arguments: Namespace) -> None:
    """Refuse a bad output before any work is done."""
    outputs = [arguments.output] * bool(arguments.output)
    if arguments.paint:
        images.check_writable(arguments.paint)
        outputs += [_named(arguments.paint, path) for path in arguments.files]
    if len(set(map(os.path.realpath, outputs))) < len(outputs):
        raise ValueError(
            "two outputs have the same name; put {name} in --paint, or rename inputs"
        )
    masks = [_named(arguments.mask, path) for path in arguments.files if arguments.mask]
    inputs = [Path(path).resolve() for path in [*arguments.files, *masks]]
    for output in outputs:
        if any(path.is_relative_to(Path(output).resolve()) for path in inputs):
            raise ValueError(f"{output} is an input, which is never overwritten")
        try:
            check_target(output, arguments.force)
        except FileExistsError:
            raise ValueError(f"{output} exists; use --force to overwrite it") from None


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
            os.path.abspath(path) if arguments.scheduler else path, arguments.level
        )
    if not path.lower().endswith(points.ENDINGS) and os.path.exists(path):
        known = ", ".join([*images.FORMATS, *points.ENDINGS])
        raise FileError(f"{path}: unknown type of file; the known endings are {known}")
    return points.read_points(path, **_given(arguments, _READ_OPTIONS))


def _fit_file(path: str, arguments: Namespace, progress: Any) -> Iterator[pd.DataFrame]:
    """Yield the file's table, and then paint it: a failure there does not lose it."""
    original = _read(path, arguments)
    source = read = original.calibrated(arguments.spacing, arguments.unit)
    if arguments.outline and isinstance(read, LabelImage):
        source = read.as_points()
    own = LABEL_OPTIONS if isinstance(source, LabelImage) else POINT_OPTIONS
    options = _given(arguments, (*own, "method"))
    if "mask" in options and isinstance(original, LabelImage):
        mask = os.path.abspath(_named(arguments.mask, path))
        level = arguments.level if images.ending(mask) == ".zarr" else 0
        options["mask"] = original.voxels_of(images.read_labels(mask, level))
    table = source.fit(arguments.fit_axes, progress=progress, **options)
    table.insert(0, "source", path)
    yield table
    if isinstance(source, PointTable) and not table["rms"].notna().any():
        raise ValueError(f"nothing could be fitted. {summarise(table)}")
    others = (
        *LABEL_OPTIONS,
        *POINT_OPTIONS,
        *(_READ_OPTIONS if isinstance(read, LabelImage) else ("paint",)),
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
        images.write_painted(
            table, read, _named(arguments.paint, path), arguments.force
        )
    if not arguments.quiet:
        tqdm.write(
            f"{path}: {summarise(table)}" + "".join(f"\n  note: {n}" for n in notes),
            sys.stderr,
        )
