"""The markups of 3D Slicer, as JSON."""

from pathlib import Path

import numpy as np

from ...core import units
from ...core.anatomical import flips
from ...core.files import FileError
from ..base.decoding import read_json
from ..base.header_geometry import make_space
from ..base.sources import PointTable


def read(path: Path) -> PointTable:
    """Each markup is an object. All are in the frame and the unit of the first."""
    parts = []
    names = dict[int, str]()
    unplaced = 0
    markups = read_json(path)["markups"]
    frames = [markup.get("coordinateSystem", "LPS") for markup in markups]
    # A unit is its name, or a code that begins with its name.
    spelled = [
        units.standard(np.ravel(x.get("coordinateUnits", "mm"))[0]) for x in markups
    ]
    for i, markup in enumerate(markups):
        given = markup.get("controlPoints", ())
        placed = [
            x["position"]
            for x in given
            if x.get("positionStatus", "defined") == "defined"
        ]
        if not all(
            isinstance(x, int | float) and np.isfinite(x) for at in placed for x in at
        ):
            raise FileError(
                f"a position in its markup {i + 1} is not three finite numbers"
            )
        if (factor := units.factor(spelled[i], spelled[0])) is None:
            raise FileError(f"its markups are in {spelled[0]} and {spelled[i]}")
        parts.append(
            np.reshape(placed, (len(placed), 3)) * factor * flips(frames[i], frames[0])
        )
        unplaced += len(given) - len(placed)
        names |= {i + 1: str(markup["name"])} if markup.get("name") else {}
    if not sum(map(len, parts)):
        raise FileError("it has no control points that are placed")
    groups = np.repeat(np.arange(1, len(parts) + 1), list(map(len, parts)))
    left_out = f"{unplaced} of its control points are not placed, and are left out"
    return PointTable(
        np.vstack(parts),
        make_space(frames[0], range(3), np.eye(4), spelled[:1] * 3, frames[0]),
        (left_out,) if unplaced else (),
        groups if len(parts) > 1 else None,
        group_name="markup" if len(parts) > 1 else "",
        names=names,
    )
