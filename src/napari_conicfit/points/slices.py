"""Fits groups of points that are given in the array coordinates of an image.

Two things make that more than `fit_groups`:

- Each time point is fitted alone. So a row of the table is one group at one time.
- In a volume, an object that was clicked in a single slice has no ellipsoid. It gets an
  ellipse in that slice, which is a row with a third radius of zero.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array, rounded
from ..core.errors import FitError
from ..core.space import Space
from ..core.tasks import Monitor
from ..solvers.api.checks import check_weights
from ..table import columns
from ..table.in_patient import with_patient_columns
from ..table.placing import lift, locations
from .groups import sort_groups, tabulate
from .planes import IN_PLANE

IN_SLICE = 0.7  # the cosine of about 45 degrees, within which an axis lies in the slice
FLAT_EXTENT = 1e-6  # of its largest extent; a group that is thinner lies in one slice


def fit_in_space(
    points: Array,
    groups: ArrayLike | None,
    space: Space,
    monitor: Monitor,
    keep_axes: bool = False,
    **options: Any,
) -> tuple[pd.DataFrame, Array]:
    """Fit each group at each time. The options are those of `fit_groups`.

    If all groups lie in slices across the same axis, the table is a plain one of ellipses,
    unless `keep_axes` asks for the columns of ellipsoids.

    Returns
    -------
    table : pandas.DataFrame
    members : ndarray
        For each point its row, counted from 1, and negative for an outlier. It is 0 for a
        point that is not finite and has the weight 0.
    """
    weights = check_weights(options.pop("weights", None), len(points))
    is_used = np.isfinite(points).all(1) | (weights is None or weights > 0)
    labels, order, starts = sort_groups(groups, len(points))
    group_of_point = np.empty(len(points), np.int64)
    group_of_point[order] = np.repeat(np.arange(len(labels)), np.diff(starts))
    points, group_of_point = points[is_used], group_of_point[is_used]
    row_of_point = _number_rows(points, group_of_point, space)
    first_points = np.unique(row_of_point, return_index=True)[1]
    rows = _Rows(
        points=points,
        weights=None if weights is None else weights[is_used],
        row_of_point=row_of_point,
        labels=labels[group_of_point[first_points]],
        samples=points[first_points],
        is_inlier=np.ones(len(points), bool),
        monitor=monitor,
        options=options,
    )
    table = _fit_all(rows, space, keep_axes)
    members = np.zeros(is_used.size, np.int64)
    members[is_used] = np.where(rows.is_inlier, row_of_point + 1, -row_of_point - 1)
    return table.reset_index(drop=True), members


def _number_rows(points: Array, group_of_point: Array, space: Space) -> Array:
    """Each point's row. The rows are in the order of time, and within that of the groups."""
    times = points[:, space.other_axes]
    if not np.isfinite(times).all():
        raise FitError("A point has NaN or infinity on an axis that is not fitted.")
    rows = group_of_point
    for column in times.T[::-1]:
        rank = np.unique(rounded(column, 6, points), return_inverse=True)[1]
        rows = np.unique(rank * len(points) + rows, return_inverse=True)[1]
    return rows


@dataclass
class _Rows:
    """The points of all rows of a table, which can be fitted some rows at a time."""

    points: Array
    weights: Array | None
    row_of_point: Array
    labels: Array  # of each row
    samples: Array  # one point of each row, which tells its time and its slice
    is_inlier: Array  # for each point; `fit` fills it in
    monitor: Monitor
    options: dict[str, Any]

    def fit(self, chosen: Array, space: Space) -> pd.DataFrame:
        """The rows in a mask, fitted over the axes of a space, with their numbers as index."""
        used = chosen[self.row_of_point]
        weights = None if self.weights is None else self.weights[used]
        options = _in_fitted_axes(self.options, space)
        with np.errstate(invalid="ignore"):  # a point at infinity fails its own group
            table, self.is_inlier[used] = tabulate(
                space.to_world(self.points[used]) @ space.basis,
                self.row_of_point[used],
                self.monitor,
                weights=weights,
                **options,
            )
        table = _with_positions(table, self.samples[chosen], self.points[used], space)
        table["label"] = self.labels[chosen]
        return table.set_axis(np.flatnonzero(chosen))

    def flat_axes(self, space: Space) -> Array:
        """(rows, ndim): whether a row's points in a volume all have one index on an axis."""
        is_flat = np.zeros((len(self.labels), space.ndim), bool)
        if len(space.fit_axes) != 3 or not len(self.labels):
            return is_flat
        by_row = self.points[np.argsort(self.row_of_point)][:, space.fit_axes]
        sizes = np.unique(self.row_of_point, return_counts=True)[1]
        starts = np.cumsum(sizes) - sizes
        with np.errstate(invalid="ignore"):
            extent = np.maximum.reduceat(by_row, starts) - np.minimum.reduceat(
                by_row, starts
            )
        is_flat[:, space.fit_axes] = extent <= FLAT_EXTENT * extent.max(
            1, keepdims=True
        )
        return is_flat


def _fit_all(rows: _Rows, space: Space, keep_axes: bool) -> pd.DataFrame:
    """The table, with an ellipse for each row whose points lie in one slice."""
    is_flat = rows.flat_axes(space) & (not rows.options.get("allow_degenerate"))
    is_flat_for_all = is_flat.all(0) & is_flat.any()
    if is_flat_for_all.any() and not keep_axes:
        in_slices = _slices_across(int(is_flat_for_all.argmax()), space)
        return rows.fit(np.ones(len(is_flat), bool), in_slices)
    if (
        rows.options.get("shape", "ellipsoid") != "ellipsoid"
        and len(space.fit_axes) > 2
    ):
        raise FitError(
            "Conics and lines are 2D, but the points are not in one slice. Give the two "
            "axes to fit in fit_axes."
        )
    # For each row, the axis that its slice lies across; -1 if it fills the volume.
    slice_axes = np.where(is_flat.any(1), is_flat.argmax(1), -1)
    solids = rows.fit(slice_axes < 0, space)
    ellipses = [
        _as_ellipsoids(rows.fit(slice_axes == axis, _slices_across(axis, space)), space)
        for axis in set(slice_axes) - {-1}
    ]
    if not ellipses:
        return solids
    names = sorted([*solids, *IN_PLANE], key=lambda name: name == "reason")
    table = pd.concat([solids, *ellipses] if len(solids) else ellipses)
    table = table.sort_index().reindex(columns=names)
    table.attrs = solids.attrs
    return table


def _slices_across(axis: int, space: Space) -> Space:
    return replace(space, fit_axes=tuple(a for a in space.fit_axes if a != axis))


def _in_fitted_axes(options: dict[str, Any], space: Space) -> dict[str, Any]:
    """The options, with a `center` or `axes` in the whole world reduced to the fitted axes."""
    options = dict(options)
    center, axes = options.get("center", ()), options.get("axes", ())
    if np.shape(center) == (space.ndim,):
        options["center"] = np.asarray(center) @ space.basis
    if len(space.fit_axes) < space.ndim and np.shape(axes) == (space.ndim,) * 2:
        axes = np.asarray(axes, float)
        projected = axes @ space.basis
        lengths, projected_lengths = (
            np.linalg.norm(x, axis=1) for x in (axes, projected)
        )
        options["axes"] = projected[projected_lengths > IN_SLICE * lengths]
    return options


def _with_positions(
    table: pd.DataFrame, samples: Array, points: Array, space: Space
) -> pd.DataFrame:
    """A table in the world, with the position and index of each row's time or slice.

    It was fitted in the coordinates of `space.basis`. `samples` has a point of each row.
    """
    spanned = space.world_axes[list(space.fit_axes)]
    anchors = space.to_world(np.nan_to_num(samples, posinf=0, neginf=0))
    # A slice may be oblique, so its position is taken at the centre, or else the centroid.
    places = anchors
    for name in ("centroid", "vertex", "center"):
        if f"{name}_0" in table and space.other_axes:
            in_slice = columns.read_numbered(table, name, len(space.fit_axes))
            world = lift(in_slice, anchors, space)
            table = table.assign(**columns.numbered(name, world[:, spanned]))
            if name == "centroid" or "axis_0_0" in table:
                places = np.where(np.isfinite(world), world, places)
    for i, axis in enumerate(space.other_axes):
        index = rounded(samples[:, axis], 6, points)
        index = index if (index % 1).any() else index.astype(int)
        table.insert(2 + 2 * i, f"position_{axis}", places[:, space.world_axes[axis]])
        table.insert(3 + 2 * i, f"index_{axis}", index)
    return with_patient_columns(space.store(table))


def _as_ellipsoids(ellipses: pd.DataFrame, space: Space) -> pd.DataFrame:
    """Ellipses in slices as rows of a table of ellipsoids, with a third radius of zero."""
    slice_space = Space.of(ellipses)
    to_volume = slice_space.basis.T @ space.basis
    axes = [
        columns.read_numbered(ellipses, f"axis_{i}", 2) @ to_volume for i in range(2)
    ]
    zero_or_nan = np.where(
        ellipses["radius_0"].notna(), 0.0, np.nan
    )  # NaN where it failed
    spanned = space.world_axes[list(space.fit_axes)]
    centers = locations(ellipses, slice_space)[:, spanned] + zero_or_nan[:, None]
    # Without a centre, `locations` gives the centroid.
    centroids = locations(ellipses.drop(columns=["center_0", "center_1"]), slice_space)
    variances = (
        np.c_[ellipses["center_0_std"], ellipses["center_1_std"]] ** 2 @ to_volume**2
    )
    changed = {
        "radius_2": zero_or_nan,
        **columns.numbered("center", centers),
        **columns.numbered("center", np.sqrt(variances), "_std"),
        **columns.numbered("centroid", centroids[:, spanned]),
    }
    for i, axis in enumerate([*axes, np.cross(*axes)]):
        changed |= columns.numbered(f"axis_{i}", axis)
    table = ellipses.assign(**changed)
    table.attrs = {}
    return table
