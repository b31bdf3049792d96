"""Shapes on the planes of an image, as Fiji and QuPath have them.

Both put the corner of the first pixel at 0, where we put its centre.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.anatomical import xyz_axes
from ...core.arrays import Array
from ...core.files import FileError
from ...core.space import Space
from ...points.contours import Contour
from ...table.columns import bare
from ...table.placing import bodies_of
from ..base.sources import PointTable, make_space


class Drawn(NamedTuple):
    """One shape. Parts of one object have the same number."""

    number: int
    name: str
    kind: str  # "area", "line" or "points"
    xy: Array  # with pixel centres at whole numbers
    z: int = 0
    t: int = 0


def as_points(shapes: list[Drawn], notes: list[str]) -> PointTable:
    """With the axes t, z, y and x, but without the first two where they are 0."""
    loose = [shape for shape in shapes if shape.kind == "points"]
    if 0 < len(loose) < len(shapes):
        shapes = [shape for shape in shapes if shape.kind != "points"]
        notes.append(
            f"its {len(loose)} sets of points are left out; save them in their own file"
        )
    if not shapes:
        raise FileError("it holds no outlines or points")
    places = np.array([(shape.t, shape.z) for shape in shapes])
    kept = np.r_[places.any(0), True, True]
    parts = [
        np.c_[np.tile(place, (len(shape.xy), 1)), shape.xy[:, ::-1]][:, kept].astype(
            float
        )
        for place, shape in zip(places, shapes, strict=True)
    ]
    names = [name for name, keep in zip("tzyx", kept, strict=True) if keep]
    space = make_space(names, [i for i, name in enumerate(names) if name != "t"])
    if np.ptp(places[:, 1]):
        notes.append(
            "shapes that lie above each other are one object, so give the spacing"
        )
    data = np.vstack(parts)
    counts = list(map(len, parts))
    if not np.isfinite(data).all():
        raise FileError("a coordinate is not a finite number")
    groups = np.repeat([shape.number for shape in shapes], counts)
    names_by_number = {shape.number: shape.name for shape in shapes if shape.name}
    if shapes[0].kind != "points":
        contours = tuple(
            Contour(x, s.kind == "area") for x, s in zip(parts, shapes, strict=True)
        )
        return PointTable(
            data, space, tuple(notes), groups, contours=contours, names=names_by_number
        )
    if np.bincount(groups).max() == 1:  # each click was saved by itself
        return PointTable(data, space, tuple(notes))
    return PointTable(
        data, space, tuple(notes), groups, group_name="group", names=names_by_number
    )


class Ellipse(NamedTuple):
    """A fit, or its section with a slice, with the first pixel's corner at 0."""

    row: int
    center: Array  # x and y
    semi_axes: Array  # (2, 2): perpendicular, the longer first
    place: dict[str, int]  # on those of the axes c, z and t that there are

    def outline(self, count: int) -> Array:
        """(count, 2) vertices, anticlockwise when y is up."""
        t = (
            np.arange(count)
            * 2
            * np.pi
            / count
            * np.sign(np.linalg.det(self.semi_axes))
        )
        return self.center + np.c_[np.cos(t), np.sin(t)] @ self.semi_axes


def ellipses_of(table: pd.DataFrame, space: Space, affine: Array) -> Iterator[Ellipse]:
    """The fits on the planes of the image that has this affine."""
    xyz = xyz_axes(space)
    names = space.axis_labels or [""] * space.ndim
    letters = dict.fromkeys(xyz[2:], "z")
    for axis in reversed([i for i in range(space.ndim) if i not in xyz]):
        named = {"t": "t", "time": "t", "frame": "t", "c": "c", "channel": "c"}.get(
            names[axis].lower()
        )
        letters[axis] = named or next(
            (x for x in "ztc" if x not in letters.values()), "c"
        )
    bodies = bodies_of(bare(table), space).transformed(np.linalg.inv(affine))
    hidden = list(letters)
    for n in range(len(bodies.rows)):
        body = bodies.take(slice(n, n + 1))
        middle = body.centers[0, hidden]
        reach = (body.reach * ~body.level)[0, hidden]
        low = (
            np.where(reach > 0, np.ceil(middle - reach), middle.round())
            .clip(0)
            .astype(int)
        )
        high = np.where(reach > 0, np.floor(middle + reach), middle.round()).astype(int)
        for offset in np.ndindex(*(high - low + 1).clip(0, 10_000)):
            rows, centers, semi_axes = body.section(hidden, low + offset)
            if len(rows):
                place = dict(
                    zip(letters.values(), (low + offset).tolist(), strict=True)
                )
                yield Ellipse(
                    rows[0], centers[0, xyz[:2]] + 0.5, semi_axes[0][:, xyz[:2]], place
                )


def title(table: pd.DataFrame, row: int) -> str:
    """An object's label and name, and its status if it is flagged."""
    values = table.iloc[row]
    flag = f"({values['status']})" if values.get("status", "ok") != "ok" else ""
    parts = values.get("label", row + 1), values.get("name", ""), flag
    return " ".join(str(part) for part in parts if str(part) not in ("", "nan"))
