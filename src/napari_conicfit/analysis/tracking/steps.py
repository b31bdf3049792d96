"""The steps along the links: the drift that they have in common, and their speeds."""

import numpy as np
import pandas as pd
import scipy

from ...core.arrays import Array
from ...table.columns import numbered
from .lineages import goes_on
from .movies import Movie

DRIFT = r"^drift_\d$"  # the columns that a table has once its drift is subtracted
LEAST_LINKS = 3  # between two frames, for their drift
SMOOTHNESS = (
    1e-4  # the weight of an even drift, which counts only where no links tell it
)


def common_drift(movie: Movie, previous: Array) -> Array | None:
    """For each object, how far all have drifted since the first frame; None if they are few.

    The drift between two frames is the median of their steps. `previous` is the movie's own.
    """
    times, frames = np.unique(movie.frames, return_inverse=True)
    later = np.flatnonzero(goes_on(previous))
    steps = pd.DataFrame(movie.centers[later] - movie.centers[previous[later]])
    by_frames = steps.groupby([frames[previous[later]], frames[later]])
    counts = by_frames.size()
    if not len(counts := counts[counts >= LEAST_LINKS]):
        return None
    # By least squares, as links across gaps tell the drift over several frames.
    identity = scipy.sparse.eye_array(len(times), format="csr")
    starts, ends = (counts.index.get_level_values(i).to_numpy() for i in (0, 1))
    weights = counts.to_numpy(float)[:, None]
    velocities = (
        (identity[1:] - identity[:-1]).multiply(1 / np.diff(times)[:, None]).tocsr()
    )
    spans, bends = identity[ends] - identity[starts], velocities[1:] - velocities[:-1]
    normal = spans.T @ spans.multiply(weights) + SMOOTHNESS**2 * bends.T @ bends
    sums = spans.T @ (weights * by_frames.median().loc[counts.index].to_numpy())
    drift = scipy.sparse.linalg.splu(normal.tocsc()[1:, 1:]).solve(sums[1:])
    return np.insert(drift, 0, 0, axis=0)[frames]


def places_of(movie: Movie, previous: Array, subtract_drift: bool) -> Array:
    """The centres, less any drift that can be told if that is asked for."""
    drift = common_drift(movie, previous) if subtract_drift else None
    return movie.centers if drift is None else movie.centers - drift


def step_lengths(places: Array, previous: Array) -> Array:
    """How far each object is from the one before it in its track; NaN for the first."""
    lengths = np.linalg.norm(places - places[previous], axis=1)
    return np.where(goes_on(previous), lengths, np.nan)


def has_drift(table: pd.DataFrame) -> bool:
    """Whether a table's speeds are without the common drift."""
    return "drift_0" in table and bool(table["drift_0"].notna().any())


def speed_columns(
    movies: list[Movie], previous: Array, subtract_drift: bool
) -> dict[str, Array]:
    """The column `speed` and, if the drift is subtracted, that as `drift_i`."""
    speeds = np.full(len(previous), np.nan)
    d = max((x.centers.shape[1] for x in movies), default=0)
    drifts = np.full((len(previous), d), np.nan)
    for movie in movies:
        links = movie.own_links(previous)
        places = places_of(movie, links, subtract_drift)
        speeds[movie.rows] = step_lengths(places, links) / (
            movie.times - movie.times[links]
        )
        drifts[movie.rows, : places.shape[1]] = movie.centers - places
    return {"speed": speeds} | (numbered("drift", drifts) if subtract_drift else {})
