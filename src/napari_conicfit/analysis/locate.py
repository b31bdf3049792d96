"""`locate` and `count_inside`: where points, or other objects, lie among a table's fits."""

from threading import Event
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from ..core.anatomical import xyz_axes
from ..core.arrays import Array, as_floats
from ..core.errors import FitError
from ..core.space import TIME_NAMES, Space
from ..core.tasks import Monitor, Progress
from ..core.units import factor
from ..geometry.nearest import Nearest, nearest_ellipsoids
from ..table.columns import bare, numbered, read_numbered
from ..table.placing import bodies_of, locations
from .inputs import between_worlds, has_time_step, space_of_one_case


def locate(
    points: ArrayLike | pd.DataFrame,
    table: pd.DataFrame,
    *,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """Find the fit that each point lies in, how deep, and its distance to the surface.

    A point in several fits goes to the one that it is deepest in, as in `paint`. It is compared
    only with the fits of its own time.

    Parameters
    ----------
    points : (n, ndim) array_like or pandas.DataFrame
        In the table's world, with time if the table has several; or other fits, whose centres
        count, in any unit. Columns that are named x, y, z and t are taken by their names.
    table : pandas.DataFrame
        Ellipses or ellipsoids. Flagged ones count too.
    progress : callable, optional
        Called with (done, total) as the work goes on.
    cancel : threading.Event, optional
        Set it to stop with `Cancelled`.

    Returns
    -------
    pandas.DataFrame
        A row for each point. `label` is that of the fit that it is in, or 0. `nearest` is the
        same or, outside all, that of the fit whose surface is nearest. Relative to that one,
        `radial_position` is 0 at the centre and 1 on the surface, and `distance` is the true
        distance to the surface, negative inside. With no fit at its time, they are 0 and NaN.

    Raises
    ------
    FitError
        If the points do not have the table's axes.

    Examples
    --------
    >>> import napari_conicfit as cf
    >>> table = cf.fit_groups([(10, 0), (-10, 0), (0, 5), (0, -5), (6, 4)], None)
    >>> cf.locate([(0, 4), (13, 0)], table).round(6)
       label  nearest  radial_position  distance
    0      1        1              0.8      -1.0
    1      0        1              1.3       3.0
    """
    rows, radial, distance = nearest_rows(points, table, Monitor(progress, cancel))
    labels = table["label"].to_numpy()
    labels = np.r_[
        labels, np.zeros(1, labels.dtype if labels.dtype.kind in "iuf" else object)
    ]
    columns = {
        "label": labels[np.where(radial <= 1, rows, -1)],
        "nearest": labels[rows],
        "radial_position": radial,
        "distance": distance,
    }
    return pd.DataFrame(
        columns, points.index if isinstance(points, pd.DataFrame) else None
    )


def count_inside(points: ArrayLike | pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Count the points or objects in each fit: spots per nucleus, or nuclei per region.

    Parameters
    ----------
    points : (n, ndim) array_like or pandas.DataFrame
        As in `locate`.
    table : pandas.DataFrame
        The outer ellipses or ellipsoids.

    Returns
    -------
    pandas.DataFrame
        A copy of `table` with `n_inside`, which is NaN for a row that has no fit. If `points`
        are fits, the largest in each is its `inner_label`, and `diameter_ratio` is that one's
        equivalent diameter over its own: for an axon in a fibre, the g-ratio.
    """
    return without_counts(table).assign(**inside_columns(points, table, Monitor()))


def without_counts(table: pd.DataFrame) -> pd.DataFrame:
    """The table without the columns of an earlier `count_inside`."""
    if "n_inside" not in table:
        return table
    names = ["n_inside", "inner_label", "diameter_ratio"]
    return table.drop(columns=names, errors="ignore")


def places_table(points: ArrayLike | pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The table of `locate`, behind the columns that say which point each row is."""
    places = locate(points, table).assign(unit=Space.of(table).unit or "unknown")
    if isinstance(points, pd.DataFrame):
        names = bare(points).filter(regex=r"^(label|(position|center)_\d+)$")
        return pd.concat(
            [names.rename(columns={"label": "inner_label"}), places], axis=1
        )
    coordinates = numbered("point", as_floats(points, "points"))
    return pd.concat([pd.DataFrame(coordinates), places], axis=1)


def inside_columns(
    points: ArrayLike | pd.DataFrame, table: pd.DataFrame, monitor: Monitor
) -> dict[str, Array]:
    """The columns of `count_inside`."""
    rows, radial, _ = nearest_rows(points, table, monitor)
    inside = np.flatnonzero(radial <= 1)
    outer = _diameters(table)
    counts = np.bincount(rows[inside], minlength=len(table))
    failed = np.isnan(outer)
    columns = {"n_inside": np.where(failed, np.nan, counts) if failed.any() else counts}
    if not _are_fits(points):
        return columns
    assert isinstance(points, pd.DataFrame)
    inner = _diameters(points) * (
        factor(Space.of(points).unit, Space.of(table).unit) or 1
    )
    inside = inside[np.isfinite(inner[inside])]
    largest = np.full(len(table), -1)
    inside = inside[np.argsort(inner[inside], kind="stable")]
    np.maximum.at(largest, rows[inside], np.arange(len(inside)))
    largest = np.r_[inside, -1][largest]
    return columns | {
        "inner_label": pd.Series([*points["label"], 0]).to_numpy()[largest],
        "diameter_ratio": np.r_[inner, np.nan][largest] / outer,
    }


def _are_fits(points: Any) -> bool:
    return isinstance(points, pd.DataFrame) and {
        "center_0",
        "radius_0",
        "label",
    } <= set(points)


def _diameters(table: pd.DataFrame) -> Array:
    """The equivalent diameters. An ellipse among ellipsoids goes by its two radii."""
    radii = read_numbered(table, "radius", len(Space.of(table).fit_axes))
    return 2 * np.exp(np.ma.log(np.ma.masked_invalid(radii)).mean(1).filled(np.nan))


def _in_world_of(space: Space, world: Array, own: Space) -> Array:
    """Places in their `own` world, in that of another table with as many axes."""
    converted = world * np.diag(between_worlds(own, space))[:-1]
    # If either has no time step, the frames are counted as the other counts them.
    for axis in set(space.other_axes) & set(own.other_axes):
        if not (has_time_step(own, axis) and has_time_step(space, axis)):
            step, start = space.matrix[axis, [axis, -1]]
            converted[:, axis] = start + step * own.to_index(world)[:, axis].round(6)
    return converted


def _in_order_of(space: Space, points: Any) -> Any:
    """Of a table with the columns x and y, the coordinates along the axes of a space."""
    headings = points.columns if isinstance(points, pd.DataFrame) else ()
    columns = {str(name).strip().lower(): name for name in headings}
    if not {"x", "y"} <= set(columns):
        return points
    axes = dict(zip(xyz_axes(space), "xyz", strict=False))
    if "z" in columns and len(axes) == 2:  # slices that were fitted one by one
        axes |= dict.fromkeys(space.other_axes[-1:], "z")
    others = [axis for axis in range(space.ndim) if axis not in axes]
    axes |= zip(others, (x for x in TIME_NAMES if x in columns), strict=False)
    if missing := [name for name in axes.values() if name not in columns]:
        raise FitError(f"The points have no column {missing[0]}, which the fits need.")
    return points[[columns[axes[axis]] for axis in sorted(axes)]]


def _world_points(points: Any, table: pd.DataFrame, space: Space) -> Array:
    """(n, ndim) points in the table's world."""
    if isinstance(points, pd.DataFrame) and "center_0" in points:
        own = space_of_one_case(points)
        if own.unit and space.unit and factor(own.unit, space.unit) is None:
            raise FitError(
                f"One table is in {own.unit} and the other in {space.unit}. Fit both with the "
                "same voxel size."
            )
        world = locations(points, own)
        if own.ndim == space.ndim:
            world = _in_world_of(space, world, own)
        else:
            world = world * (factor(own.unit, space.unit) or 1)
    else:
        world = np.atleast_2d(as_floats(_in_order_of(space, points), "points"))
    if not world.size:
        return np.empty((0, space.ndim))
    positions = table[
        [f"position_{axis}" for axis in space.other_axes]
    ].drop_duplicates()
    if (
        world.shape[1:] == (len(space.fit_axes),)
        and len(positions) <= 1
        and space.other_axes
    ):
        whole = np.empty((len(world), space.ndim))
        whole[:, space.world_axes[list(space.fit_axes)]] = world
        whole[:, space.world_axes[list(space.other_axes)]] = positions.max().to_numpy(
            float
        )
        return whole
    if world.shape[1:] != (space.ndim,):
        raise FitError(
            f"The points have the shape {world.shape}, but the fits have {space.ndim} axes. "
            "Give a coordinate for each, time included."
        )
    return world


def _frames(world: Array, centers: Array, space: Space) -> tuple[Array, Array]:
    """A number for the frame of each point and of each fit; -1 for a point in none."""
    of_points = np.where(np.isfinite(world).all(1), 0, -1)
    of_fits = np.zeros(len(centers), np.int64)
    if not space.other_axes:
        return of_points, of_fits
    places = space.to_index(centers)[:, space.other_axes].round(6)
    frames, of_fits = np.unique(places, axis=0, return_inverse=True)
    indices = space.to_index(np.nan_to_num(world, posinf=0, neginf=0))[
        :, space.other_axes
    ]
    gaps, nearest = scipy.spatial.KDTree(frames).query(indices, p=np.inf)
    return np.where((gaps <= 0.5) & (of_points == 0), nearest, -1), of_fits.ravel()


def nearest_rows(points: Any, table: pd.DataFrame, monitor: Monitor) -> Nearest:
    """For each point the position of its nearest row, or -1, and its place relative to that."""
    space = space_of_one_case(table)
    world = _world_points(points, table, space)
    found = Nearest(np.full(len(world), -1), *np.full((2, len(world)), np.nan))
    rows, centers, _ = bodies_of(table, space)
    if not len(rows):
        return found
    d = len(space.fit_axes)
    radii = read_numbered(table, "radius", d)[rows]
    # An ellipse among ellipsoids is as thick as its slice, as in `paint`.
    radii = np.where(radii > 0, radii, np.minimum(space.steps.min() / 2, radii[:, 1:2]))
    axes = read_numbered(table, [f"axis_{i}" for i in range(d)], d)[rows].reshape(
        -1, d, d
    )
    order = np.argsort(-radii, axis=1, kind="stable")
    radii = np.take_along_axis(radii, order, 1)
    axes = np.take_along_axis(axes, order[:, :, None], 1)
    of_points, of_fits = _frames(world, centers, space)
    frames = pd.Series(of_points).groupby(of_points).indices
    fits_in = pd.Series(of_fits).groupby(of_fits).indices
    for i, (frame, own) in enumerate(frames.items()):
        if frame >= 0:
            fits = fits_in[frame]
            which, found.radial[own], found.distance[own] = nearest_ellipsoids(
                world[own] @ space.basis,
                centers[fits] @ space.basis,
                radii[fits],
                axes[fits],
                monitor.stage(i, len(frames)),
            )
            found.which[own] = rows[fits[which]]
    return found
