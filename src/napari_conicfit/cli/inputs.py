"""The inputs that the command's arguments stand for."""

import glob
import os
from argparse import Namespace

from ..io.api import image_formats


def with_wildcards(paths: list[str]) -> list[str]:
    """Each wildcard as the paths that it matches, since Windows' shells leave that to us.

    A file that has such a name itself stays, and so does a pattern that matches nothing.
    """
    expanded = []
    for path in paths:
        is_literal = os.path.lexists(image_formats.split_dataset(path)[0])
        # Brackets are common in names, and no wildcard on Windows.
        pattern = path.replace("[", "[[]")
        expanded += (
            [path]
            if is_literal
            else sorted(glob.glob(pattern, recursive=True)) or [path]
        )
    return expanded


def each_image(paths: list[str], arguments: Namespace) -> list[str]:
    """A path for each position or image in these files, unless --dataset chooses one."""
    if arguments.dataset is not None:
        return paths
    return [each for path in paths for each in image_formats.image_paths(path)]
