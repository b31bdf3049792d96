"""Where the commands' results go."""

import io
import os
import sys
from argparse import Namespace
from pathlib import Path

import pandas as pd

from ..io.api import tables
from ..io.base.files import check_access, check_target


def check_outputs(outputs: list[str], inputs: list[str], force: bool) -> None:
    """Refuse a bad output before any work is done."""
    if len(set(map(os.path.realpath, outputs))) < len(outputs):
        raise ValueError(
            "two outputs have the same name; put {name} in their paths, or rename inputs"
        )
    sources = [Path(path).resolve() for path in inputs]
    for output in outputs:
        if any(path.is_relative_to(Path(output).resolve()) for path in sources):
            raise ValueError(f"{output} is an input, which is never overwritten")
        try:
            check_access(check_target(output, force))
        except FileExistsError:
            raise ValueError(f"{output} exists; use --force to overwrite it") from None


def hides_bar(arguments: Namespace) -> bool | None:
    """tqdm's `disable`, for which None means unless standard error is a terminal."""
    return False if arguments.progress else arguments.quiet or None


def save(done: list[pd.DataFrame], arguments: Namespace) -> None:
    """Write the tables as one, to the output or else to standard output."""
    table = tables.join(done)
    if arguments.output:
        tables.write_table(table, arguments.output, arguments.force)
        return
    # UTF-8 with its line ends as they are, whatever the locale and system.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    print(tables.to_csv(table), end="", flush=True)
