"""The inputs that a path stands for, and the files that go with an input."""

import glob
import os
import re
from pathlib import Path

from . import image_formats, points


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


def images_in(folder: str) -> list[str]:
    """The images in a folder, by name, without any DICOM files."""
    return [os.path.join(folder, x) for x in image_formats.image_names_in(folder)]


def named(pattern: str, path: str) -> str:
    """The file that goes with an input: `pattern` with its name for {name}.

    The name of a microscope's position follows that of its file.
    """
    file, inside = image_formats.split_dataset(path)
    name = Path(file).name
    ending = image_formats.ending(path) or points.ending(path)
    stem = name[: -len(ending)] if ending and name.lower().endswith(ending) else name
    store = re.search(
        r"([^/\\]+?)(?:\.ome)?\.zarr[/\\]((?:[A-Z]+[/\\]\d+[/\\])?\d+)$", path
    )
    if store:  # an image of a converted file, or of a plate
        stem, inside = store.groups()
    if inside and (
        store or ending in (*image_formats.MICROSCOPES, ".tif", ".tiff", ".dcm")
    ):
        stem += "_" + re.sub(r'[\\/:*?"<>|]', "_", inside)
    return pattern.replace("{name}", stem)
