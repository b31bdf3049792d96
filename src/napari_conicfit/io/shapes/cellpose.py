"""Cellpose's `*_cp_outlines.txt`: a line for each object, as x,y,x,y and so on."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from ...core.files import FileError
from ...points.polygons import around_pixel_chain, is_pixel_chain
from ..base.decoding import read_text
from ..base.sources import PointTable
from .drawn import Drawn, as_points

LEAST_NUMBERS = 16  # in the longest of the first lines, if the name does not tell
_SEPARATOR = re.compile(r"\s*[,;\t]\s*|\s+")


def _cells(line: str) -> list[str]:
    line = line.replace('"', "").strip(",; \t\xa0\r\n\x00\x1a")
    return _SEPARATOR.split(line) if line else []


def holds_outlines(path: Path, head: str) -> bool:
    """Whether text that begins with `head` is such a file, by its name or its content."""
    lines = list(islice(filter(None, map(_cells, head.splitlines())), 20))
    if not lines or not all(x.isdecimal() for x in lines[0]):
        return False
    if "_cp_outlines" in path.name.lower():
        return True
    if max(map(len, lines)) < LEAST_NUMBERS or not all(
        len(cells) % 2 == 0 and all(map(str.isdecimal, cells)) for cells in lines
    ):
        return False
    return all(is_pixel_chain(np.array(x, float).reshape(-1, 2)) for x in lines)


def read(path: Path, encoding: str | None) -> PointTable:
    """The points are an object's outermost pixels, so its outline goes round them."""
    lines = read_text(path, encoding).content.splitlines()
    shapes = []
    for line, cells in enumerate(map(_cells, lines), start=1):
        if len(cells) % 2 or not all(map(str.isdecimal, cells)):
            raise FileError(
                f"line {line} is not pairs of whole numbers, as Cellpose's outlines are; "
                "mend or delete it"
            )
        if cells:  # an object of a few pixels has an empty line
            xy = np.array(cells, float).reshape(-1, 2)
            outline = around_pixel_chain(xy) if is_pixel_chain(xy) else xy
            shapes.append(Drawn(line, "", "area", outline))
    return as_points(shapes, [])
