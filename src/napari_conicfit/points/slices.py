"""A table from points that have a space: time axes, slices and an affine."""

from dataclasses import replace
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
from ..table.placing import lift, locations
from .groups import sort_groups, tabulate
from .planes import IN_PLANE

IN_SLICE = 0.7  # the cosine of about 45 degrees, within which an axis lies in the slice


def fit_in_space(
    points: Array,
    groups: ArrayLike | None,
    space: Space,
    monitor: Monitor,
    keep_axes: bool = False,
    **options: Any,
) -> tuple[pd.DataFrame, Array]:
    """Fit each group at each position, from points in array coordinates.

    A group that lies in one slice of a volume gives an ellipse in that slice. If all do,
    the table is one of ellipses, unless `keep_axes`. The options are those of `fit_groups`.
    Also returns, for each point, its row number counted from 1, negative for an outlier; 0
    for one of weight 0 that is not finite.
    """
    weights = check_weights(options.pop("weights", None), len(points))
    labels, order, starts = sort_groups(groups, len(points))
    group = np.empty(len(points), np.int64)
    group[order] = np.repeat(np.arange(len(labels)), np.diff(starts))
    members = np.zeros(len(points), np.int64)
    there = np.isfinite(points).all(1) | (weights is None or weights > 0)
    points = points[there]
    group = group[there]
    weights = None if weights is None else weights[there]
    places = points[:, space.other_axes]
    if not np.isfinite(places).all():
        raise FitError("A point has NaN or infinity on an axis that is not fitted.")
    rows = group
    for column in places.T[::-1]:  # number the rows by position, then by group
        rank = np.unique(rounded(column, 6, points), return_inverse=True)[1]
        rows = np.unique(rank * len(points) + rows, return_inverse=True)[1]
    _, first, sizes = np.unique(rows, return_index=True, return_counts=True)
    inliers = np.ones(len(points), bool)

    def fit(chosen: Array, space: Space) -> pd.DataFrame:
        used = chosen[rows]
        table, inliers[used] = _fit_in(
            space, points[used], rows[used], points[first[chosen]], monitor,
            weights=None if weights is None else weights[used], **options,
        )  # fmt: skip
        table["label"] = labels[group[first[chosen]]]
        return table.set_axis(np.flatnonzero(chosen))

    def without(axis: int) -> Space:
        return replace(space, fit_axes=tuple(a for a in space.fit_axes if a != axis))

    level = np.zeros((len(first), space.ndim), bool)
    if len(space.fit_axes) == 3 and len(first) and not options.get("allow_degenerate"):
        by_row = points[np.argsort(rows)][:, space.fit_axes]
        begins = np.cumsum(sizes) - sizes
        with np.errstate(invalid="ignore"):
            extent = np.maximum.reduceat(by_row, begins) - np.minimum.reduceat(
                by_row, begins
            )
        level[:, space.fit_axes] = extent <= 1e-6 * extent.max(1, keepdims=True)
    plane = np.where(level.any(1), level.argmax(1), -1)
    if level.any() and level.all(0).any() and not keep_axes:
        table = fit(np.ones(len(first), bool), without(int(level.all(0).argmax())))
    elif options.get("shape", "ellipsoid") != "ellipsoid" and len(space.fit_axes) > 2:
        raise FitError(
            "Conics and lines are 2D, but the points are not in one slice. Give the two "
            "axes to fit in fit_axes."
        )
    else:
        table = fit(plane < 0, space)
        flat = [_embed(fit(plane == a, without(a)), space) for a in set(plane) - {-1}]
        if flat:
            attrs = table.attrs
            table = pd.concat([table, *flat] if len(table) else flat).sort_index()
            names = [*fit(np.zeros(len(first), bool), space), *IN_PLANE]
            names.sort(key="reason".__eq__)
            table = table.reindex(columns=names)
            table.attrs = attrs
    members[there] = np.where(inliers, rows + 1, -rows - 1)
    return table.reset_index(drop=True), members


def _fit_in(
    space: Space,
    points: Array,
    rows: Array,
    samples: Array,
    monitor: Monitor,
    **options: Any,
) -> tuple[pd.DataFrame, Array]:
    """The table for points that span `space.fit_axes`. `samples` has one of each row."""
    spanned = space.world_axes[list(space.fit_axes)]
    d = len(space.fit_axes)
    if options.get("center") is not None and np.shape(options["center"]) == (
        space.ndim,
    ):
        options["center"] = np.asarray(options["center"]) @ space.basis
    if d < space.ndim and np.shape(options.get("axes", 0)) == (space.ndim,) * 2:
        # Of the world; keep those in the slice.
        axes = np.asarray(options["axes"], float)
        inside = np.linalg.norm(axes @ space.basis, axis=1)
        options["axes"] = (axes @ space.basis)[
            inside > IN_SLICE * np.linalg.norm(axes, axis=1)
        ]
    with np.errstate(invalid="ignore"):  # a point at infinity fails its own group
        table, inliers = tabulate(
            space.to_world(points) @ space.basis, rows, monitor, **options
        )
    anchors = space.to_world(np.nan_to_num(samples, posinf=0, neginf=0))
    place = anchors
    for name in ("centroid", "vertex", "center"):
        if f"{name}_0" in table and space.other_axes:
            world = lift(columns.read_numbered(table, name, d), anchors, space)
            table = table.assign(**columns.numbered(name, world[:, spanned]))
            if name == "centroid" or "axis_0_0" in table:
                place = np.where(np.isfinite(world), world, place)
    for i, axis in enumerate(space.other_axes):
        index = rounded(samples[:, axis], 6, points)
        table.insert(2 + 2 * i, f"position_{axis}", place[:, space.world_axes[axis]])
        table.insert(
            3 + 2 * i,
            f"index_{axis}",
            index if (index % 1).any() else index.astype(int),
        )
    return space.store(table), inliers


def _embed(flat: pd.DataFrame, space: Space) -> pd.DataFrame:
    """Ellipses as rows of a table of ellipsoids, with a third radius of zero."""
    flat_space = Space.of(flat)
    turn = flat_space.basis.T @ space.basis
    axes = [columns.read_numbered(flat, f"axis_{i}", 2) @ turn for i in range(2)]
    zero_or_nan = np.where(flat["radius_0"].notna(), 0.0, np.nan)
    spanned = space.world_axes[list(space.fit_axes)]
    anchors = locations(flat, flat_space)
    centroids = locations(flat.drop(columns=["center_0", "center_1"]), flat_space)
    errors = np.c_[flat["center_0_std"], flat["center_1_std"]] ** 2 @ turn**2
    changed = {
        "radius_2": zero_or_nan,
        **columns.numbered("center", anchors[:, spanned] + zero_or_nan[:, None]),
        **columns.numbered("center", np.sqrt(errors), "_std"),
        **columns.numbered("centroid", centroids[:, spanned]),
    }
    for i, axis in enumerate([*axes, np.cross(*axes)]):
        changed |= columns.numbered(f"axis_{i}", axis)
    table = flat.assign(**changed)
    table.attrs = {}
    return table
