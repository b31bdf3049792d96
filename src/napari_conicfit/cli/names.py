"""The files that go with an input."""

import re
from pathlib import Path

from ..io.api import image_formats, points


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
    if inside and (store or ending in (*image_formats.MICROSCOPES, ".tif", ".tiff")):
        stem += "_" + re.sub(r'[\\/:*?"<>|]', "_", inside)
    return pattern.replace("{name}", stem)
