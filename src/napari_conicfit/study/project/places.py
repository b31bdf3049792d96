"""The path of a project, and paths from its folder, so that its images can move with it."""

import os
from pathlib import Path

from ...core.files import PathLike

ENDING = ".conicfit"


def is_project(path: PathLike) -> bool:
    """Whether a path is named as one."""
    return os.fspath(path).lower().endswith(ENDING)


def relative(path: str, project: PathLike) -> str:
    """A path from a project's folder, with forward slashes. A URL stays as it is."""
    if "://" in path:
        return path
    try:
        start = os.path.dirname(os.path.realpath(project))
        real = os.path.join(
            os.path.realpath(os.path.dirname(path)), os.path.basename(path)
        )
        return Path(os.path.relpath(real, start)).as_posix()
    except ValueError:  # on another drive
        return Path(path).as_posix()


def absolute(path: str, project: PathLike) -> str:
    """The path that `relative` was given, if the project and it have moved together."""
    folder = os.path.dirname(os.path.realpath(project))
    return path if "://" in path else os.path.normpath(os.path.join(folder, path))
