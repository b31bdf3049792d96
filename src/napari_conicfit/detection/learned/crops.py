"""What is kept of examples: the voxels round each, and its outline."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core import units
from ...core.arrays import Array
from ...core.errors import FitError
from ...core.image import Image
from ...core.space import Space
from ...geometry.bodies import Bodies
from ...table import columns
from ...table.placing import bodies_of, is_curves, locations
from ..bodies import bodies_at, mean_radius, semi_axis_lengths
from .regions import Region, region_round

MOST_EXAMPLES = 24  # of one image, and in one model; more add time and little else
REACH = {2: 4.0, 3: 3.0}  # of a crop, in the example's longest radius


class Crop(NamedTuple):
    """One object, and its surroundings."""

    region: Region
    body: Array


class Source(NamedTuple):
    """The examples from one image."""

    crops: tuple[Crop, ...]
    rejected: tuple[Crop, ...]  # outlines that are no object
    unit: str
    step: float  # the image's shortest voxel step
    limits: tuple[float, float] | None  # the contrast limits that it was read with

    def length_in(self, unit: str, step: float) -> float:
        """What a length of 1 here is in another image.

        If only one of them is in pixels, their voxels are taken to be alike. A spacing with no
        unit is taken to be in the other's.
        """
        if (self.unit == "pixel") != (unit == "pixel"):
            return step / self.step
        return units.factor(self.unit, unit) or 1.0


def spread_over(count: int, most: int) -> Array:
    """Up to `most` numbers of `range(count)`, evenly apart."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


class Outlines(NamedTuple):
    """The rows of a table that have a fit, on the voxels of an image."""

    indices: Array  # of their centres, on all axes
    shapes: Array  # their S
    is_ok: Array

    @classmethod
    def of(
        cls, table: pd.DataFrame, space: Space, by_voxel: bool = False
    ) -> "Outlines":
        """At their places in the world or, `by_voxel`, at the indices in their own geometry."""
        own = space_of_examples(table)
        if (own.ndim, own.fit_axes) != (space.ndim, space.fit_axes):
            raise FitError(
                f"like holds fits over the axes {own.fit_axes} of {own.ndim}, but the "
                f"image is fitted over {space.fit_axes} of {space.ndim}."
            )
        bare = columns.bare(table)
        rows, centers, semi_axes = map(
            np.concatenate,
            zip(bodies_of(bare, own), _in_one_slice(bare, own), strict=True),
        )
        indices = (own if by_voxel else space).to_index(centers)
        indices[:, space.other_axes] = indices[:, space.other_axes].round()
        shapes = semi_axes @ space.basis
        if by_voxel:
            shapes = (
                semi_axes @ own.basis @ (space.linear @ np.linalg.inv(own.linear)).T
            )
        is_ok = np.asarray(table.get("status", ["ok"] * len(table)))[rows] == "ok"
        return cls(indices, shapes, is_ok)

    def bodies(self, space: Space) -> Array:
        """As bodies, each in its own frame."""
        return bodies_at(self.indices[:, space.fit_axes] @ space.linear.T, self.shapes)


def _in_one_slice(table: pd.DataFrame, space: Space) -> Bodies:
    """Spheroids for the labels that have no fit as they lie in one thick slice.

    Each has its label's area in that slice, and its volume.
    """
    d = len(space.fit_axes)
    if d < 3 or not {"status", "label_size", "centroid_0"} <= set(table):
        return Bodies(
            np.empty(0, int), np.empty((0, space.ndim)), np.empty((0, d, space.ndim))
        )
    thickness = space.steps.max()
    radii = np.sqrt(table["label_size"].to_numpy(float) / thickness / np.pi)
    is_flat = (table["status"] == "flat").to_numpy(bool)
    rows = np.flatnonzero(is_flat & (radii > thickness / 2) & (radii < 2 * thickness))
    lengths = np.where(
        np.arange(d) == space.steps.argmax(), 0.75 * thickness, radii[rows, None]
    )
    semi_axes = lengths[..., None] * (space.linear / space.steps).T @ space.basis.T
    return Bodies(rows, locations(table, space)[rows], semi_axes)


def space_of_examples(table: pd.DataFrame) -> Space:
    """The geometry of a table. Refuses anything but ellipses and ellipsoids in 2D or 3D."""
    if not isinstance(table, pd.DataFrame) or is_curves(table):
        raise FitError("Examples must be a table of ellipses or ellipsoids.")
    if len((space := Space.of(table)).fit_axes) > 3:
        raise FitError(f"Examples are fits over 2 or 3 axes, not {space.fit_axes}.")
    return space


def crops_of(image: Image, space: Space, outlines: Outlines) -> tuple[Crop, ...]:
    """The crops of the outlines that lie in the image, of those that are ok first."""
    indices, _, is_ok = outlines
    bodies = outlines.bodies(space)
    usable = ((indices >= -0.5) & (indices < np.array(image.shape) - 0.5)).all(1)
    usable &= mean_radius(bodies) > 0
    chosen: list[int] = []
    for rows in (np.flatnonzero(usable & is_ok), np.flatnonzero(usable & ~is_ok)):
        chosen += rows[spread_over(len(rows), MOST_EXAMPLES - len(chosen))].tolist()
    if not chosen:
        return ()
    typical = np.median(mean_radius(bodies[chosen]))
    crops = []
    for row in chosen:
        reach = REACH[len(space.fit_axes)] * semi_axis_lengths(bodies[row])[0]
        radius = float(min(typical, mean_radius(bodies[row])))
        region = region_round(image, space, indices[row], reach, radius)
        if np.isfinite(region.values).any():
            crops.append(Crop(region, bodies[row]))
    return tuple(crops)


def source_of(
    image: Image,
    space: Space,
    outlines: Outlines,
    rejected: Outlines | None = None,
) -> Source:
    """The examples at these outlines. It has no crops if none lies in the image."""
    return Source(
        crops_of(image, space, outlines),
        () if rejected is None else crops_of(image, space, rejected),
        space.unit,
        float(space.steps.min()),
        image.limits,
    )
