"""`conicfit fit`, and any batch: files in, one table out."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from tqdm import tqdm

from ..core.files import one_line
from ..core.tasks import Progress
from ..core.time_steps import parse_time_step
from ..io.api import images
from ..io.api.paths import named, with_wildcards
from ..study.project.places import is_project
from .exports import export_paths
from .inputs import each_image
from .interruptions import uninterrupted
from .one_file import Report, attempt, fit_file
from .outputs import check_outputs, hides_bar, save

BAR_FORMAT = "{percentage:3.0f}%|{bar:30}| {elapsed} {desc}"


def run(arguments: Namespace) -> int:
    """Fit every file that can be fitted. Returns 1 if any could not."""
    if arguments.objects and arguments.split in (None, "none"):
        raise ValueError("--objects needs --split pieces or --split clumps")
    paths = each_image(with_wildcards(arguments.files), arguments)
    check_batch_outputs(
        arguments,
        paths,
        label_outputs=(arguments.paint, arguments.objects),
        other_inputs=(arguments.mask, arguments.image),
    )
    return run_each(paths, partial(fit_file, arguments), arguments)


def run_each(
    paths: list[str],
    work: Callable[[str, Progress, Report], None],
    arguments: Namespace,
) -> int:
    """Do `work` on each file, and save their tables as one. Returns 1 if any failed."""
    reports: list[Report] = []
    finished = 0
    bar = tqdm(
        total=len(paths),
        disable=hides_bar(arguments),
        bar_format=BAR_FORMAT,
        leave=False,
    )

    def progress(step: int, steps: int) -> None:
        bar.update(max(finished + 0.999 * step / steps - bar.n, 0))

    try:
        with bar, cluster(arguments.scheduler):
            for path in paths:
                bar.set_description_str(Path(path).name)
                reports.append(report := Report())
                attempt(work, path, report, progress)
                for line in report.lines:
                    tqdm.write(line, sys.stderr)
                finished += 1
                bar.update(finished - bar.n)
    except KeyboardInterrupt:
        message = f"stopped after {finished} of {len(paths)} files"
        if count := _save(paths, reports, arguments):
            where = arguments.output or "the output"
            message += f"; the {count} that were fitted are in {where}"
        print(message, file=sys.stderr)
        raise
    try:
        _save(paths, reports, arguments)
    except BrokenPipeError:
        raise
    except OSError as error:  # as when the disk is full
        print(f"error: {one_line(error)}", file=sys.stderr)
        return 1
    return int(any(report.error for report in reports))


def _save(paths: list[str], reports: list[Report], arguments: Namespace) -> int:
    by_path = dict(zip(paths, reports, strict=False))
    done = [report.table for report in reports if report.table is not None]
    if done and is_project(arguments.output or ""):
        from .project_output import save_as_project  # which is slow to import

        tables = {k: x.table for k, x in by_path.items() if x.table is not None}
        errors = {k: x.error for k, x in by_path.items()}
        with uninterrupted():
            save_as_project(list(dict.fromkeys(paths)), tables, errors, arguments)
    elif done:
        save(done, arguments)
    return len(done)


def check_batch_outputs(
    arguments: Namespace,
    paths: list[str],
    label_outputs: Sequence[str | None],
    other_inputs: Sequence[str | None],
) -> None:
    """Refuse a bad output or time step before any work is done.

    Options that were not given are None.
    """
    if arguments.time_step is not None:
        parse_time_step(arguments.time_step)
    outputs = [arguments.output] if arguments.output else []
    for pattern in filter(None, label_outputs):
        images.check_writable(pattern)
        outputs += [named(pattern, path) for path in paths]
    outputs += [x for path in paths for x in export_paths(arguments, path)]
    patterns = [*filter(None, [*other_inputs, arguments.series])]
    others = [named(pattern, path) for path in paths for pattern in patterns]
    check_outputs(outputs, [*paths, *others], arguments.force)


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Within this, work goes to the dask scheduler at an address, if one is given."""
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
