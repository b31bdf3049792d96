"""A table from clicks, of which some are inside snapped objects and the rest on edges."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.errors import OK
from ..core.reasons import Reason
from ..core.space import Space
from ..core.tasks import Monitor
from ..points.slices import fit_in_space
from ..solvers.api.dispatch import fit_batch
from ..solvers.batch.options import Options
from ..solvers.batch.point_groups import PointGroups
from .correction import corrected_by_clicks
from .seeds import Seed, Seeds, fits_of
from .snap_table import tabulate


def fit_clicks(
    points: Array,
    groups: Array | None,
    point_seeds: Seeds,
    space: Space,
    monitor: Monitor,
    **options: Any,
) -> tuple[pd.DataFrame, Array]:
    """The table of clicked objects, and each point's row as `fit_in_space` gives it.

    A point that has a seed stands for its snap, which the object's other points correct.
    Snaps take no options. `point_seeds` may be empty.
    """
    seeds = {i: seed for i, seed in enumerate(point_seeds) if seed}
    if not seeds:
        return fit_in_space(points, groups, space, monitor, **options)
    groups = np.ones(len(points), np.int64) if groups is None else np.asarray(groups)
    times = points[:, space.other_axes].round()
    members = np.zeros(len(points), np.int64)
    plain = np.ones(len(points), bool)
    plain[list(seeds)] = False
    heads = np.array(list(seeds))
    fits = fits_of(
        [s if s.is_for(points[i], space) else _UNSNAPPED for i, s in seeds.items()],
        space,
    )
    counts = np.ones(len(heads), np.int64)
    for row in np.flatnonzero(np.isin(groups[heads], groups[plain])):
        monitor.check()
        head = heads[row]
        on_edge = plain & (groups == groups[head]) & (times == times[head]).all(1)
        if not on_edge.any():
            continue
        seed = seeds[head]
        is_led = fits.has_fit[row] and seed.is_through(points[on_edge])
        if not (is_led and seed.is_on_edge) and (
            not fits.has_fit[row] or _suffice(points[on_edge], space)
        ):
            counts[row] = 0  # its edge was clicked instead
            continue
        if not is_led:
            clicks = (points[on_edge] - points[head])[
                :, space.fit_axes
            ] @ space.linear.T
            only = np.array([row])
            fits.put(only, corrected_by_clicks(fits.take(only), clicks))
        plain[on_edge], members[on_edge] = False, np.count_nonzero(counts[: row + 1])
        counts[row] += on_edge.sum()
    heads, fits, counts = heads[counts > 0], fits.take(counts > 0), counts[counts > 0]
    places = points[heads]
    places[:, space.other_axes] = times[heads]
    table = tabulate(fits, places, groups[heads], space).assign(n_points=counts)
    scores = np.array([seeds[i].score for i in heads], float)
    scores[counts > 1] = np.nan
    if plain.any():
        weights = options.pop("weights", None)
        options["weights"] = None if weights is None else np.asarray(weights)[plain]
        clicked, own_rows = fit_in_space(
            points[plain],
            groups[plain],
            space,
            monitor,
            keep_axes=bool(len(heads)),
            **options,
        )
        members[plain], attrs = (
            own_rows + np.sign(own_rows) * len(table),
            clicked.attrs,
        )
        table = (
            pd.concat([table, clicked], ignore_index=True)[list(clicked)]
            if len(heads)
            else clicked
        )
        table.attrs = attrs
    if np.isfinite(scores).any():  # the rows of snaps are still the first
        table.insert(table.columns.get_loc("reason"), "score", pd.Series(scores))
    keys = [*table.filter(regex=r"^index_\d+$"), "label"]
    table = table.sort_values(keys, kind="stable")
    rows = np.r_[0, np.argsort(table.index) + 1]
    return table.reset_index(drop=True), np.sign(members) * rows[np.abs(members)]


def _suffice(clicks: Array, space: Space) -> bool:
    """Whether clicks on an edge fix the object without its snap."""
    places = clicks[:, space.fit_axes] @ space.linear.T
    return bool(
        fit_batch(PointGroups.single(places), Options(), Monitor()).fits.status[0] == OK
    )


_UNSNAPPED = Seed(reason=Reason.NOT_SNAPPED)
