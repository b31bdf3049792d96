"""`conicfit fit`: files in, one table out. Nothing here loads napari or Qt."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, contextmanager, suppress
from copy import copy
from functools import partial
from pathlib import Path

from tqdm import tqdm

from ..io.api import export, images
from .one_file import Report, attempt, named
from .outputs import check_outputs, hides_bar, save
from .workers import shared_out

tqdm.monitor_interval = 0  # its thread would keep `shared_out` from forking


def run(arguments: Namespace) -> int:
    """Fit every file that can be fitted. Returns 1 if any could not."""
    _check_outputs(arguments)
    paths, layout = arguments.files, "{percentage:3.0f}%|{bar:30}| {elapsed} {desc}"
    reports, finished, elsewhere = list[Report](), 0, dict[str, Future[Report]]()
    options = copy(arguments)
    options.files = []  # or each worker would get all names with each file
    try:
        with ExitStack() as stack:
            stack.enter_context(_cluster(arguments.scheduler))
            bar = tqdm(
                total=len(paths),
                disable=hides_bar(arguments),
                bar_format=layout,
                leave=False,
            )
            stack.enter_context(bar)

            def progress(step: int, steps: int) -> None:
                bar.update(max(finished + 0.999 * step / steps - bar.n, 0))

            for path in paths:
                bar.set_description_str(Path(path).name)
                # After the first file, the kernels are loaded.
                if finished == 1 and not arguments.scheduler:
                    elsewhere = stack.enter_context(
                        shared_out(partial(attempt, options), paths[1:])
                    )
                if report := _collect(elsewhere.get(path)):
                    reports.append(report)
                    del elsewhere[path]
                else:
                    reports.append(report := Report())
                    attempt(options, path, report, progress)
                for line in report.lines:
                    tqdm.write(line, sys.stderr)
                finished += 1
                bar.update(finished - bar.n)
    except KeyboardInterrupt:
        late = list(filter(None, map(_collect, elsewhere.values())))
        count = _save(reports + late, arguments)
        kept = (
            f"; the {count} that were fitted are in {arguments.output or 'the output'}"
        )
        print(
            f"stopped after {finished + len(late)} of {len(paths)} files{kept * bool(count)}",
            file=sys.stderr,
        )
        raise
    _save(reports, arguments)
    return int(any(report.failed for report in reports))


def _collect(future: Future[Report] | None) -> Report | None:
    """A worker's report, unless it has died or never began."""
    with suppress(BrokenExecutor):
        return future.result() if future and not future.cancelled() else None
    return None


def _save(reports: list[Report], arguments: Namespace) -> int:
    if done := [report.table for report in reports if report.table is not None]:
        save(done, arguments)
    return len(done)


def _check_outputs(arguments: Namespace) -> None:
    """Refuse a bad output before any work is done."""
    outputs = [arguments.output] * bool(arguments.output)
    if arguments.objects and arguments.split in (None, "none"):
        raise ValueError("--objects needs --split pieces or --split clumps")
    for pattern in filter(None, (arguments.paint, arguments.objects)):
        images.check_writable(pattern)
        outputs += [named(pattern, path) for path in arguments.files]
    if arguments.export:
        export.check_ending(arguments.export)
        outputs += [named(arguments.export, path) for path in arguments.files]
    patterns = list(filter(None, (arguments.mask, arguments.image)))
    masks = [named(pattern, path) for path in arguments.files for pattern in patterns]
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
