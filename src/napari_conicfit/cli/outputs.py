"""Where the commands' results go."""

import io
import os
import re
import sys
from argparse import Namespace
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path

import pandas as pd

from ..core.files import FolderTest, check_access, check_target, is_store
from ..io.api import export, image_formats, tables
from ..io.shapes import meshes
from ..study.project.places import is_project
from ..table.joining import join
from .interruptions import uninterrupted

# Files with these endings are no part of the image whose folder they lie in.
NO_VOXELS = (".csv", ".tsv", ".txt", *export.ENDINGS)


def check_outputs(
    outputs: list[str],
    inputs: list[str],
    force: bool,
    folders: Mapping[str, FolderTest] = {},
) -> None:
    """Refuse a bad output before any work is done.

    `folders` has, for outputs that are folders, what tells one that may be replaced.
    """
    if len(set(map(os.path.realpath, outputs))) < len(outputs):
        raise ValueError(
            "two outputs have the same name; put {name} in their paths, or rename inputs"
        )
    sources = {x.resolve() for path in inputs for x in image_formats.files_of(path)}
    protected = sources | {parent for path in sources for parent in path.parents}
    for folder in filter(Path.is_dir, sources):  # whose slices may be links
        links = filter(Path.is_symlink, folder.iterdir())
        protected.update(link.resolve() for link in links)
    for path in sources:  # as which the meshes of several times would be written
        if path.suffix.lower() in meshes.ENDINGS:
            protected.add(path.with_stem(re.sub(r"(?<=.)(_[-\d.]+)+$", "", path.stem)))
    for output in outputs:
        target = Path(output).resolve()
        in_an_input = target.exists() and not sources.isdisjoint(target.parents)
        if target in protected or (
            in_an_input and target.suffix.lower() not in NO_VOXELS
        ):
            raise ValueError(f"{output} is an input, which is never overwritten")
        try:
            check_access(check_target(output, force, folders.get(output, is_store)))
        except FileExistsError:
            raise ValueError(f"{output} exists; use --force to overwrite it") from None


def refuse_project(output: str | None) -> None:
    """Refuse to write a table under the name of a project."""
    if is_project(output or ""):
        raise ValueError(f"{output}: only fit and detect write a project; name a .csv")


def hides_bar(arguments: Namespace) -> bool | None:
    """tqdm's `disable`, for which None means unless standard error is a terminal."""
    return False if arguments.progress else arguments.quiet or None


def save(done: list[pd.DataFrame], arguments: Namespace) -> None:
    """Write the tables as one, to the output or else to standard output."""
    if path := arguments.output:
        # A pipe or a device may never take it all, so that stays interruptible.
        is_pipe = os.path.exists(path) and not os.path.isfile(path)
        with nullcontext() if is_pipe else uninterrupted():
            tables.write_table(join(done), path, arguments.force)
        return
    # UTF-8 with its line ends as they are, whatever the locale and system.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    print(tables.to_csv(join(done)), end="", flush=True)
