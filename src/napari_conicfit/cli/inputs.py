"""The inputs that the command's arguments stand for."""

from argparse import Namespace

from ..io.api import image_formats


def each_image(paths: list[str], arguments: Namespace) -> list[str]:
    """A path for each position or image in these files, unless --dataset chooses one."""
    if arguments.dataset is not None:
        return paths
    return [each for path in paths for each in image_formats.image_paths(path)]
