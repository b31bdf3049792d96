"""The filters and the classes that the user sets once, for all cases."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from skimage.measure import points_in_poly

from ..core.arrays import Array
from ..core.space import Space
from ..core.units import factor
from ..table.columns import bare, length_power
from ..table.placing import bodies_of, is_curves, locations

FILTERS = ("", "size", "intensity", "border", "region")


class Limits(NamedTuple):
    """The least and the greatest value that a column may have."""

    column: str
    low: float
    high: float
    unit: str = ""  # of lengths, in the table that they were set on

    def values_of(self, table: pd.DataFrame) -> Array:
        """The column, in the limits' unit. NaN if a table lacks it or cannot be converted."""
        if self.column not in table:
            return np.full(len(table), np.nan)
        values = table[self.column].to_numpy(float, na_value=np.nan)
        space = Space.of(table)
        power = length_power(self.column, len(space.fit_axes))
        if power and "label_size" in table and self.column in ("area", "volume"):
            values = np.where(np.isnan(values), table["label_size"], values)
        return values * (factor(space.unit, self.unit) or np.nan) ** power

    def are_broken(self, table: pd.DataFrame) -> Array:
        """The mask of the rows whose value lies outside."""
        values = self.values_of(table)
        return (values < self.low) | (values > self.high)


class Threshold(NamedTuple):
    """Two classes: of the objects within some limits, and of the others."""

    limits: Limits
    inside: str = "positive"
    outside: str = "negative"

    @property
    def column(self) -> str:
        """The one that tells them apart."""
        return self.limits.column

    def classes(self, table: pd.DataFrame) -> Array:
        """The class of each row. One that has no value has none."""
        names = np.where(self.limits.are_broken(table), self.outside, self.inside)
        return np.where(np.isnan(self.limits.values_of(table)), "", names)


class Region(NamedTuple):
    """A polygon on two axes, which reaches through all others.

    It is in voxels of the grid `along_world_axes`, so it outlasts a change of the voxel size.
    """

    axes: tuple[int, int]
    vertices: tuple[tuple[float, float], ...]

    def holds(self, table: pd.DataFrame) -> Array:
        """The mask of the rows whose centre is inside."""
        space = Space.of(table)
        if max(self.axes) >= space.ndim or not len(table):
            return np.ones(len(table), bool)
        indices = space.along_world_axes().to_index(locations(bare(table), space))
        return points_in_poly(np.nan_to_num(indices[:, self.axes]), self.vertices)


class Rules(NamedTuple):
    """An object that fails a filter counts as excluded, unless the user keeps it."""

    size: Limits | None = None
    intensity: Limits | None = None
    border: bool = False  # whether objects that reach the image's edge fail
    region: Region | None = None  # for the cases that have none of their own
    threshold: Threshold | None = None

    @property
    def has_filters(self) -> bool:
        """Whether any object could fail."""
        return any(self[:4])

    def failed(self, table: pd.DataFrame, shape: tuple[int, ...] | None) -> Array:
        """For each row, the position in FILTERS of the first that it fails, or else 0."""
        passes = np.zeros(len(table), bool)
        if is_curves(table) or not len(table):
            return passes.astype(int)
        failures = [
            passes if self.size is None else self.size.are_broken(table),
            passes if self.intensity is None else self.intensity.are_broken(table),
            _reaches_border(table, shape) if self.border else passes,
            passes if self.region is None else ~self.region.holds(table),
        ]
        return np.select(failures, range(1, len(FILTERS)))

    @classmethod
    def from_values(cls, values: Any) -> Self:
        """The rules from nested tuples, as a project holds them."""
        size, intensity, border, region, threshold = values
        return cls(
            size and Limits(*size),
            intensity and Limits(*intensity),
            bool(border),
            region and Region(*region),
            threshold and Threshold(Limits(*threshold[0]), *threshold[1:]),
        )


def _reaches_border(table: pd.DataFrame, shape: tuple[int, ...] | None) -> Array:
    """Whether each fit reaches the centres of the image's outermost voxels."""
    space = Space.of(table)
    reaches = np.zeros(len(table), bool)
    if len(shape := space.shape or shape or ()) != space.ndim:
        return reaches
    bodies = bodies_of(bare(table), space).transformed(np.linalg.inv(space.matrix))
    gaps = np.minimum(bodies.centers, np.subtract(shape, 1) - bodies.centers)
    reaches[bodies.rows] = ((gaps < bodies.reach) & ~bodies.level).any(1)
    if "coverage" in table:  # of a label that is cut too far to have a fit
        reaches |= (
            table["radius_0"].isna().to_numpy() & (table["coverage"] < 1).to_numpy()
        )
    return reaches
