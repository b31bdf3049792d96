"""Where a table's objects are: the grid they came from, its axes and its units."""

import json
import operator
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from .arrays import Array, as_floats
from .errors import FitError
from .units import factor

TIME_NAMES = ("t", "time", "frame")
CHANNEL_NAMES = ("c", "channel")
# Axes with these names are not fitted unless they are asked for.
NOT_SPATIAL = (*TIME_NAMES, *CHANNEL_NAMES, "segment")
GRID_TOLERANCE = 0.01
# In `attrs`, and as a column of a saved table: the fields of a space that only describe the
# image that was fitted. Tables that differ in these are still in the same space.
SOURCE_GRID = "source_grid"
_OF_THE_GRID = ("shape", "reference")


@dataclass(frozen=True)
class Space:
    """How the columns of a table map to the world. It is kept in `table.attrs`.

    An object spans the array axes `fit_axes`. Its `center_i` are its world
    coordinates on those axes, and its `position_<axis>` those on the others. Where
    the affine permutes the axes, `world_axes` gives the world axis of each.
    """

    fit_axes: tuple[int, ...]
    affine: tuple[tuple[float, ...], ...]  # array index to world
    units: tuple[str, ...] | None = None  # by world axis; None if unknown
    axis_labels: tuple[str, ...] | None = None
    frame: str = "array"
    shape: tuple[int, ...] | None = field(default=None, compare=False)  # in voxels
    # Digests of the study and of the frame of reference, if the image is DICOM.
    reference: tuple[str, str] | None = field(default=None, compare=False)

    @classmethod
    def create(
        cls,
        ndim: int,
        spacing: ArrayLike | None = None,
        affine: ArrayLike | None = None,
        fit_axes: Sequence[int] | None = None,
    ) -> "Space":
        """The space of a grid, from checked user input."""
        matrix = check_affine(ndim, spacing, affine)
        units = ("pixel",) * ndim if spacing is None and affine is None else None
        return cls(check_fit_axes(ndim, fit_axes), _nested(matrix.tolist()), units)

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Space":
        """The space of a table; without `attrs`, the one that its columns imply."""
        stored = table.attrs.get("space")
        if has_space_column(table) and len(table):
            if table["space"].nunique() > 1:
                raise FitError("The rows have different geometries. Select one source.")
            stored = json.loads(table["space"].iloc[0])
        grid = table.attrs.get(SOURCE_GRID, {})
        if has_json_column(table, SOURCE_GRID) and table[SOURCE_GRID].nunique() == 1:
            grid = json.loads(table[SOURCE_GRID].iloc[0])
        if stored is not None:
            return cls(**{k: _nested(v) for k, v in (stored | grid).items()})
        names = [str(name) for name in table.columns]
        d = sum(f"center_{i}" in names for i in range(len(names)))
        if d < 2:
            raise FitError("This is no table of fits: it has no center_0 and center_1.")
        others = [i for i in range(len(names)) if f"position_{i}" in names]
        ndim = d + len(others)
        axes = tuple(i for i in range(ndim) if i not in others)
        return cls(axes, _nested(np.eye(ndim + 1).tolist()))

    def store(self, table: pd.DataFrame) -> pd.DataFrame:
        """Put this in the table's `attrs`, as plain values, and return the table."""
        table.attrs["space"] = self._geometry()
        table.attrs.pop(SOURCE_GRID, None)
        if grid := self.source_grid():
            table.attrs[SOURCE_GRID] = grid
        return table

    def _geometry(self) -> dict[str, Any]:
        return {k: x for k, x in asdict(self).items() if k not in _OF_THE_GRID}

    def source_grid(self) -> dict[str, Any]:
        """What is known of the image that was fitted, besides its geometry."""
        return {k: getattr(self, k) for k in _OF_THE_GRID if getattr(self, k)}

    def to_json(self) -> str:
        """The text that a saved table has in its `space` column."""
        return json.dumps(self._geometry(), separators=(",", ":"))

    def named(self, **names: Any) -> "Space":
        """A copy with other units, axis labels or frame."""
        return replace(self, **{k: _nested(v) for k, v in names.items()})

    def transposed(self, order: Sequence[int]) -> "Space":
        """The space with these of its axes, in the array and in the world alike."""
        kept = list(order)
        return self.named(
            fit_axes=sorted(kept.index(i) for i in self.fit_axes),
            affine=self.matrix[np.ix_([*kept, -1], [*kept, -1])].tolist(),
            units=self.units and [self.units[i] for i in kept],
            axis_labels=self.axis_labels and [self.axis_labels[i] for i in kept],
            shape=self.shape and [self.shape[i] for i in kept],
        )

    def array_axes_by_world(self) -> list[int]:
        """For each world axis, the array axis that is nearest to it."""
        linear = np.abs(self.matrix[:-1, :-1])
        return scipy.optimize.linear_sum_assignment(
            linear / np.linalg.norm(linear, axis=0), maximize=True
        )[1].tolist()

    def along_world_axes(self) -> "Space":
        """The same world, with each array axis in the place of the world axis nearest to it.

        napari can slice only such a grid.
        """
        order = self.array_axes_by_world()
        return self.named(
            fit_axes=sorted(order.index(i) for i in self.fit_axes),
            affine=self.matrix[:, [*order, -1]].tolist(),
            shape=self.shape and [self.shape[i] for i in order],
        )

    def without(self, axis: int) -> "Space":
        """The space without an axis that is not fitted."""
        return self.transposed([i for i in range(self.ndim) if i != axis])

    @cached_property
    def matrix(self) -> Array:
        """The affine, from array index to world, as an array."""
        return np.array(self.affine, float)

    @property
    def ndim(self) -> int:
        """The number of array axes."""
        return len(self.affine) - 1

    @property
    def other_axes(self) -> tuple[int, ...]:
        """The axes on which each position is fitted alone."""
        return tuple(i for i in range(self.ndim) if i not in self.fit_axes)

    @cached_property
    def world_axes(self) -> Array:
        """The world axis that stands for each array axis."""
        columns = self.matrix[:-1, self.fit_axes]
        d = len(self.fit_axes)
        spanned: Sequence[int] = self.fit_axes
        if d < self.ndim:
            options = [self.fit_axes, *combinations(range(self.ndim), d)]
            sizes = [abs(np.linalg.det(columns[list(rows)])) for rows in options]
            spanned = options[int(np.argmax(np.array(sizes) >= 0.999 * max(sizes)))]
        result = np.empty(self.ndim, int)
        result[list(self.fit_axes)] = spanned
        result[list(self.other_axes)] = [
            i for i in range(self.ndim) if i not in spanned
        ]
        return result

    @cached_property
    def basis(self) -> Array:
        """(ndim, d): the world directions that the `axis_i_j` columns refer to.

        They are world axes, unless the slices are oblique. Then they are the
        perpendicular directions in a slice that are nearest to those axes.
        """
        rows = self.world_axes[list(self.fit_axes)]
        columns = self.matrix[:-1, self.fit_axes]
        if not np.delete(columns, rows, axis=0).any():
            return np.eye(self.ndim)[:, rows]
        plane = np.linalg.qr(columns)[0]
        left, _, right = np.linalg.svd(plane[rows].T)
        return plane @ left @ right

    @cached_property
    def linear(self) -> Array:
        """(d, d): steps along the fitted array axes, as columns in `basis`."""
        return self.basis.T @ self.matrix[:-1, self.fit_axes]

    @property
    def unit(self) -> str:
        """The unit of lengths; empty if unknown."""
        return self.units[self.world_axes[self.fit_axes[-1]]] if self.units else ""

    @property
    def steps(self) -> Array:
        """The length of a voxel step along each fitted axis."""
        return np.linalg.norm(self.linear, axis=0)

    def is_named(self, axis: int, *names: str) -> bool:
        """Whether an axis has one of these names, in capitals or not."""
        return bool(self.axis_labels and self.axis_labels[axis].lower() in names)

    def is_time(self, axis: int) -> bool:
        """Whether an axis is named as time, or measured in it."""
        is_timed = bool(self.units and factor(self.units[axis], "s"))
        return is_timed or self.is_named(axis, *TIME_NAMES)

    @property
    def time_axis(self) -> int | None:
        """Of the axes that are not fitted, the one that `is_time`, or else the first."""
        return next(
            iter([*filter(self.is_time, self.other_axes), *self.other_axes]), None
        )

    @property
    def time_unit(self) -> str:
        """That of the `time_axis`: "frame" if it only counts them, and empty if unknown."""
        if (axis := self.time_axis) is None:
            return ""
        unit = self.units[self.world_axes[axis]] if self.units else ""
        if unit not in ("", "pixel"):
            return unit
        return "frame" if self.matrix[self.world_axes[axis], axis] == 1 else ""

    def to_index(self, world: Array) -> Array:
        """(n, ndim) world coordinates as array coordinates."""
        return (world - self.matrix[:-1, -1]) @ np.linalg.inv(self.matrix[:-1, :-1]).T

    def to_world(self, indices: Array) -> Array:
        """(n, ndim) array coordinates in the world."""
        return indices @ self.matrix[:-1, :-1].T + self.matrix[:-1, -1]


KEEP_ATTRS = (
    "To keep it through merge or join, copy it back: merged.attrs = table.attrs."
)


def warn_if_lost(table: pd.DataFrame, consequence: str) -> None:
    """Warn if a table of ours no longer has the geometry that it was fitted in."""
    if "n_points" in table and "space" not in table and "space" not in table.attrs:
        message = f"The table has lost its geometry. {consequence} {KEEP_ATTRS}"
        warnings.warn(message, stacklevel=4)


def same_grid(affine: Array, other: Array, shape: Sequence[int]) -> bool:
    """Whether two affines put the voxels of an image of this shape in the same places.

    Headers round their numbers. So origins and steps may differ by GRID_TOLERANCE of a
    voxel, as long as no voxel ends up nearer to the place of another.
    """
    if affine.shape != other.shape:
        return False
    gaps = np.abs(np.linalg.lstsq(affine, other)[0] - np.eye(len(affine)))
    drift = gaps[:-1] @ np.r_[np.maximum(np.subtract(shape, 1), 0), 1]
    return bool(gaps.max() <= GRID_TOLERANCE and drift.max() < 0.5)


def _nested(value: Any) -> Any:
    return tuple(map(_nested, value)) if isinstance(value, list | tuple) else value


def default_axes(
    ndim: int, names: Sequence[str] | None, shape: Sequence[int] | None = None
) -> list[int]:
    """The last three axes in space, without one that is a single voxel long."""
    spatial = [
        i for i in range(ndim) if not names or names[i].lower() not in NOT_SPATIAL
    ]
    spatial = (spatial if len(spatial) > 1 else list(range(ndim)))[-3:]
    thick = [axis for axis in spatial if shape is None or shape[axis] != 1]
    return thick if len(thick) > 1 else spatial


def check_fit_axes(ndim: int, fit_axes: Sequence[int] | None) -> tuple[int, ...]:
    """Distinct axes in rising order. The default is the last three."""
    if fit_axes is None:
        return tuple(range(max(ndim - 3, 0), ndim))
    try:
        axes = [operator.index(axis) for axis in fit_axes]
    except TypeError:
        axes = []
    distinct = {axis % ndim for axis in axes if -ndim <= axis < ndim}
    if not 2 <= len(distinct) == len(axes):
        raise FitError(
            f"fit_axes must be two or more different axes from 0 to {ndim - 1}, "
            f"not {fit_axes}."
        )
    return tuple(sorted(distinct))


def check_affine(
    ndim: int, spacing: ArrayLike | None, affine: ArrayLike | None
) -> Array:
    """The matrix from index to world."""
    if affine is None:
        steps = as_floats(1.0 if spacing is None else spacing, "spacing")
        if steps.shape not in ((), (1,), (ndim,)):
            raise FitError(
                f"spacing needs one number for each of the {ndim} axes, not {steps.tolist()}."
            )
        if not (np.isfinite(steps) & (steps > 0)).all():
            raise FitError(
                f"spacing must be positive and finite, not {steps.tolist()}. To flip an axis, "
                "give an affine."
            )
        return np.diag([*np.broadcast_to(steps, ndim), 1.0])
    if spacing is not None:
        raise FitError("Give spacing or affine, not both: an affine holds the spacing.")
    matrix = as_floats(affine, "affine")
    if matrix.shape != (ndim + 1, ndim + 1):
        raise FitError(
            f"affine must have shape ({ndim + 1}, {ndim + 1}) for {ndim} axes, "
            f"not {matrix.shape}."
        )
    if not np.isfinite(matrix).all():
        raise FitError("affine holds NaN or infinity.")
    lengths = np.linalg.norm(matrix[:-1, :-1], axis=0)
    if not lengths.all() or np.linalg.cond(matrix[:-1, :-1] / lengths) > 1e10:
        raise FitError("affine is singular: it flattens the image. Check its columns.")
    if not np.allclose(matrix[-1], np.eye(ndim + 1)[-1], atol=1e-12):
        raise FitError(
            "The last row of affine must be (0, ..., 0, 1). Is it transposed?"
        )
    return matrix


def has_json_column(table: pd.DataFrame, name: str) -> bool:
    """Whether a column is that of a saved table, and not the user's own of the same name."""
    return name in table and all(str(x).startswith("{") for x in table[name][:1])


def distinct_spaces(table: pd.DataFrame) -> tuple[Array, list[Space]]:
    """Those in the column `space` as they first appear, and before them each row's index."""
    codes, texts = pd.factorize(table["space"])
    return codes, [Space.of(pd.DataFrame({"space": [text]})) for text in texts]


def has_space_column(table: pd.DataFrame) -> bool:
    """Whether each row has its geometry, as in a file."""
    return has_json_column(table, "space")
