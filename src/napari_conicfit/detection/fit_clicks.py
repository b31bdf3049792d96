"""A table from clicks, of which some are inside snapped objects and the rest on edges."""

from collections.abc import Sequence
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
from ..solvers.batch.fits import Fits
from ..solvers.batch.options import Options
from ..solvers.batch.point_groups import PointGroups
from .correction import corrected_by_clicks
from .seeds import Seed
from .snap import tabulate


def fit_clicks(
    points: Array,
    groups: Array | None,
    texts: Sequence[Any] | Array | None,
    space: Space,
    monitor: Monitor,
    **options: Any,
) -> tuple[pd.DataFrame, Array]:
    """The table of clicked objects, and each point's row as `fit_in_space` gives it.

    `texts` is the feature SNAP. A point that has one stands for its snap, which the
    object's other points correct. Snaps take no options.
    """
    seeds = {
        i: s
        for i, text in enumerate(() if texts is None else texts)
        if (s := Seed.read(text))
    }
    if not seeds:
        return fit_in_space(points, groups, space, monitor, **options)
    groups = np.ones(len(points), np.int64) if groups is None else np.asarray(groups)
    times = points[:, space.other_axes].round()
    members = np.zeros(len(points), np.int64)
    plain = np.ones(len(points), bool)
    parts = list[Fits]()
    heads = []
    counts = []
    plain[list(seeds)] = False
    for i, seed in seeds.items():
        monitor.check()
        members_of_part = plain & (groups == groups[i]) & (times == times[i]).all(1)
        fit = (seed if seed.is_for(points[i], space) else _UNSNAPPED).fit(space)
        if members_of_part.any() and (
            not fit.has_fit[0] or _suffice(points[members_of_part], space)
        ):
            continue  # its edge was clicked instead
        if members_of_part.any():
            fit = corrected_by_clicks(
                fit,
                (points[members_of_part] - points[i])[:, space.fit_axes]
                @ space.linear.T,
            )
        plain[members_of_part], members[members_of_part] = False, len(parts) + 1
        parts.append(fit)
        heads.append(i)
        counts.append(1 + members_of_part.sum())
    places = points[heads]
    places[:, space.other_axes] = times[heads]
    fits = Fits.joined([Fits.blank(np.empty(0), len(space.fit_axes)), *parts])
    table = tabulate(fits, places, groups[heads], space).assign(n_points=counts)
    if plain.any():
        weights = options.pop("weights", None)
        options["weights"] = None if weights is None else np.asarray(weights)[plain]
        clicked, members_of_part = fit_in_space(
            points[plain],
            groups[plain],
            space,
            monitor,
            keep_axes=bool(heads),
            **options,
        )
        members[plain], attrs = (
            members_of_part + np.sign(members_of_part) * len(table),
            clicked.attrs,
        )
        table = (
            pd.concat([table, clicked], ignore_index=True)[list(clicked)]
            if heads
            else clicked
        )
        table.attrs = attrs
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


_UNSNAPPED = Seed(reason=Reason.NOT_SNAPPED.name)
