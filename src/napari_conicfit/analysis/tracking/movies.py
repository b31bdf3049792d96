"""The rows of a table as movies: one for each case, channel and slice."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array, rounded
from ...core.errors import FitError
from ...core.space import Space, has_space_column
from ...table.columns import bare, read_numbered, read_optional
from ...table.placing import is_curves
from ..inputs import case_columns, space_of_fits
from .motion import MovingObjects

FEW = 5  # objects in a frame; with fewer, whole frames are likely to be empty


class Movie(NamedTuple):
    """The objects that may be linked with each other. All have a fit and a time."""

    rows: Array  # their positions in the table
    space: Space
    times: Array
    frames: Array  # whole numbers
    centers: Array
    radii: Array  # NaN if the table has none

    @property
    def objects(self) -> MovingObjects:
        """What the linking goes by."""
        # An ellipse among ellipsoids goes by the radii that it has.
        logs = np.ma.log(np.ma.masked_invalid(self.radii))
        sizes = logs.mean(1).filled(0)
        # The table does not know its image, so the box of all centres stands for that.
        centers = self.centers
        margins = np.minimum(centers - centers.min(0), centers.max(0) - centers)
        at_edge = margins.min(1) < np.exp(sizes)
        return MovingObjects(centers, sizes, logs.ptp(1).filled(0), at_edge)

    @property
    def time_step(self) -> float:
        """The usual time from one frame to the next."""
        frames, firsts = np.unique(self.frames, return_index=True)
        steps = np.diff(self.times[firsts]) / np.diff(frames)
        return float(np.median(steps)) if len(steps) else 1.0

    def own_links(self, previous: Array) -> Array:
        """A table's links (see `lineages`), as positions among this movie's objects."""
        return pd.Index(self.rows).get_indexer(previous[self.rows])


def time_axis(space: Space) -> int:
    """The axis that is named or measured as time, or else the first that is not fitted."""
    if space.time_axis is None:
        raise FitError(
            "The table has no time axis, so nothing can be tracked. Mark that axis as time "
            "(time_step), or fit over the others with fit_axes."
        )
    return space.time_axis


def first_space(table: pd.DataFrame) -> Space:
    """That of the first row. The cases of a study may each have another."""
    return Space.of(table[:1])


def check_fits(table: pd.DataFrame) -> None:
    """Refuse what is no table of ellipses or ellipsoids, by its first row."""
    space_of_fits(table[:1] if isinstance(table, pd.DataFrame) else table)


def movies_of_fits(table: pd.DataFrame, chosen: Array | bool) -> list[Movie]:
    """The `movies_of` a table, if all are of ellipses or ellipsoids."""
    movies = movies_of(table, chosen)
    for movie in movies:
        check_fits(table.iloc[movie.rows[:1]])
    return movies


def movies_of(table: pd.DataFrame, chosen: Array | bool = True) -> list[Movie]:
    """The movies of the rows in a mask. None depends on the rows of another.

    Conics and lines, which a script may have tracked, are where their points are.
    """
    cases = case_columns(table) + ["space"] * has_space_column(table)
    is_chosen, movies = np.broadcast_to(chosen, len(table)), []
    for rows in _groups(bare(table), cases):
        if len(rows) and not is_chosen[rows].any():
            continue
        first = table.iloc[rows[:1]]
        space, of_curves = first_space(first), is_curves(first)
        axis, d, case = time_axis(space), len(space.fit_axes), bare(table).iloc[rows]
        places = [f"position_{i}" for i in space.other_axes]
        centers = read_numbered(case, "centroid" if of_curves else "center", d)
        known = np.isfinite(np.c_[centers, case[places].to_numpy(float)]).all(1)
        radii = np.full_like(centers, np.nan)
        if "radius_0" in case and not of_curves:
            radii = read_numbered(case, "radius", d)
            known &= np.isfinite(radii).all(1) & (radii.max(1) > 0)
        times = case[f"position_{axis}"].to_numpy(float)
        indices = read_optional(case, f"index_{axis}")
        for own in _groups(case, [x for x in places if x != f"position_{axis}"]):
            if len(own := own[(known & is_chosen[rows])[own]]):
                frames = _frames(times[own], indices[own])
                movies.append(
                    Movie(
                        rows[own], space, times[own], frames, centers[own], radii[own]
                    )
                )
    return movies


def _groups(table: pd.DataFrame, columns: list[str]) -> list[Array]:
    if not columns or not len(table):
        return [np.arange(len(table))]
    return list(table.groupby(columns, sort=False, dropna=False).indices.values())


def _frames(times: Array, indices: Array) -> Array:
    """Times as whole frames, so that one in which nothing was seen counts as a gap.

    The indices tell that, if each time has its own. Otherwise the usual step is a frame or,
    among few objects, the shortest if it divides all others.
    """
    distinct, firsts, rows, counts = np.unique(
        rounded(times, 9, times), True, True, True
    )
    is_indexed = np.array_equal(indices, indices[firsts][rows])
    if is_indexed and (np.diff(indices[firsts]) >= 1).all():
        return (indices - min(indices.min(), 0)).astype(np.int64)
    steps = np.diff(distinct)
    if len(steps):
        multiples = steps / steps.min()
        if (
            np.median(counts) >= FEW
            or np.abs(multiples - multiples.round()).max() > 0.01
        ):
            multiples = steps / np.quantile(steps, 0.5, method="lower")
        steps = np.maximum(multiples.round(), 1)
    return np.r_[0, np.cumsum(steps)].astype(np.int64)[rows]


def rows_by_frame(frames: Array) -> dict[int, Array]:
    """The positions of each frame's objects, in the order of time."""
    order = np.argsort(frames, kind="stable")
    numbers, starts = np.unique(frames[order], return_index=True)
    return dict(zip(numbers.tolist(), np.split(order, starts[1:]), strict=True))
