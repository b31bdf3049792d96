"""Fits as ellipses on the planes of an image, for Fiji and QuPath."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.anatomical import xyz_axes
from ...core.arrays import Array
from ...core.space import CHANNEL_NAMES, Space
from ...geometry.bodies import Bodies
from ...table.columns import bare
from ...table.painting import label_values
from ...table.placing import bodies_of
from .drawn import Membership

LEAST_SECTIONS = 3  # fewer parallel ellipses do not fix an ellipsoid
MOST_SECTIONS = 10_000


class Ellipse(NamedTuple):
    """A fit, or its section with a slice, with the first pixel's corner at 0."""

    row: int
    center: Array  # x and y
    semi_axes: Array  # (2, 2): perpendicular, the longer first
    place: dict[str, int]  # on those of the axes c, z and t that there are
    membership: Membership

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


def sections_along(body: Bodies, axis: int) -> tuple[Array, Array, Array]:
    """The slices that one body crosses, in voxel indices, with its sections' centres and
    semi-axes. A body that lies between two slices has its middle section on the nearer.
    """
    middle = body.centers[0, axis]
    largest = body.section([axis], np.array([middle]))
    semi_axes, center = largest.semi_axes[0], largest.centers[0]
    reach = 0 if body.level[0, axis] else body.reach[0, axis]
    first = np.floor(middle - reach) + 1
    slices = first + np.arange(min(np.ceil(middle + reach) - first, MOST_SECTIONS))
    if not len(slices):
        center[axis] = np.rint(middle)
        return center[[axis]].astype(int), center[None], semi_axes[None]
    # Parallel sections are similar, and their centres lie on the line to the pole.
    pole = body.semi_axes[0, :, axis] @ body.semi_axes[0] / reach
    heights = (slices - middle)[:, None] / reach
    scales = np.sqrt((1 - heights**2).clip(0))[:, None]
    return slices.astype(int), center + heights * pole, scales * semi_axes


def _letters(space: Space) -> dict[int, str]:
    """Which of z, t and c each further axis is. Layers of overlapping segments are none."""
    xyz = xyz_axes(space)
    others = [
        i
        for i in range(space.ndim)
        if i not in xyz and not space.is_named(i, "segment")
    ]
    letters = dict.fromkeys(xyz[2:], "z")
    letters |= {i: "t" for i in others if space.is_time(i)}
    letters |= {i: "c" for i in others if space.is_named(i, *CHANNEL_NAMES)}
    free = [letter for letter in "ztc" if letter not in letters.values()]
    unnamed = [i for i in reversed(others) if i not in letters]
    letters |= zip(unnamed, free, strict=False)
    if len(set(letters.values())) < len(others) + len(xyz[2:]):
        raise ValueError(
            "Fiji and QuPath have one axis each for slices, times and channels, and these "
            "fits have more. Save the table, or paint them into a .nrrd file."
        )
    return letters


def ellipses_of(
    table: pd.DataFrame, space: Space, affine: Array
) -> tuple[list[Ellipse], list[str]]:
    """The fits on the planes of the image that has this affine, and notes on any loss."""
    table = bare(table)
    xy = xyz_axes(space)[:2]
    letters = _letters(space)
    z = next((axis for axis, letter in letters.items() if letter == "z"), None)
    axes = "".join(x for x in "tcz" if x in letters.values())
    bodies = bodies_of(table, space).transformed(np.linalg.inv(affine))
    flat = bodies.flat
    is_solid = len(space.fit_axes) == 3
    crossing: Any = ~bodies.level[:, [x for x in letters if x != z]].all(1)
    if z is not None:
        crossing |= flat & ~bodies.level[:, z]
    labels = label_values(table)
    places = bodies.centers[:, [x for x in letters if x not in space.fit_axes]].round()
    if len(np.unique(np.c_[labels[bodies.rows], places], axis=0)) < len(places):
        labels = np.arange(1, len(table) + 1)
    ellipses = []
    left_out, thin = [], []
    for n, row in enumerate(bodies.rows.tolist()):
        own = (
            [] if crossing[n] else _on_planes(bodies.take(slice(n, n + 1)), letters, z)
        )
        membership = Membership(int(labels[row]), axes, is_solid)
        ellipses += [
            Ellipse(row, center[xy] + 0.5, semi_axes[:, xy], place, membership)
            for center, semi_axes, place in own
        ]
        if not own:
            left_out.append(row)
        elif not flat[n] and len(own) < LEAST_SECTIONS:
            thin.append(row)
    return ellipses, [
        *about_rows(table, left_out, "left out, as they lie in no plane of the image"),
        *about_rows(
            table, thin, "on fewer than three slices, whose outlines hold no ellipsoid"
        ),
    ]


def _on_planes(
    body: Bodies, letters: dict[int, str], z: int | None
) -> list[tuple[Array, Array, dict[str, int]]]:
    """The centre, the semi-axes and the plane of each of a body's sections."""
    if z is None:
        _, centers, semi_axes = body.section([], np.empty(0))
    else:
        _, centers, semi_axes = sections_along(body, z)
    planes = centers[:, list(letters)].round().astype(int)
    return [
        (centers[i], semi_axes[i], dict(zip(letters.values(), plane, strict=True)))
        for i, plane in enumerate(planes.tolist())
        if min(plane, default=0) >= 0
    ]


def about_rows(
    table: pd.DataFrame, rows: Sequence[int] | Array, remark: str
) -> list[str]:
    """A note that names some rows by their labels; none if there are no rows."""
    labels: Any = (
        table["label"].to_numpy() if "label" in table else range(1, len(table) + 1)
    )
    listed = ", ".join(str(labels[row]) for row in rows[:5])
    if len(rows) > 5:
        listed += ", ..."
    return [f"{len(rows)} of the fits ({listed}) are {remark}"] if len(rows) else []


def title(table: pd.DataFrame, row: int) -> str:
    """An object's label and name, and its status if it is flagged."""
    values = table.iloc[row]
    flag = f"({values['status']})" if values.get("status", "ok") != "ok" else ""
    parts = values.get("label", row + 1), values.get("name", ""), flag
    return " ".join(str(part) for part in parts if not pd.isna(part) and part != "")
