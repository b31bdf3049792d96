"""The order in which objects are reviewed."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..table.columns import bare
from .result_model import ResultModel


def doubts(model: ResultModel) -> Array:
    """For each row a number that is greater the more it is in doubt, whatever was decided.

    Rows whose link is in doubt come first, and then the flagged ones. Then it goes by the score
    or, where none was found by a search, by the relative error of the size. Those that a filter
    excludes come last.
    """
    table = bare(model.table)
    columns = table.reindex(
        columns=["score", "area", "volume", "area_std", "volume_std"]
    )
    score, area, volume, area_std, volume_std = columns.to_numpy(float).T
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.nan_to_num(np.fmax(area_std / area, volume_std / volume)).clip(0, 1)
    doubt = error if np.isnan(score).all() else np.nan_to_num(1 - score)
    is_flagged = model.listed("flagged") & ~model.irregular
    return (
        doubt
        + 2 * is_flagged
        + 4 * (model.link_doubts > 0)
        - 8 * (model.excluded_by > 0)
    )


def sort_keys(model: ResultModel, column: str | None) -> pd.Series:
    """By each object's id: its value in a column or, for None, a rank of its certainty."""
    if column is None:
        return pd.Series(-doubts(model), model.ids)
    values = model.full_table().get(column, pd.Series(np.nan, model.table.index))
    return values.set_axis(model.ids)


class Order(NamedTuple):
    """Objects of several cases, one after another."""

    names: list[str]
    cases: Array  # each object's position among those
    ids: Array

    @classmethod
    def of(cls, keys: Mapping[str, pd.Series], descending: bool = False) -> Self:
        """From the `sort_keys` of each case. Objects with no value come last."""
        counts = list(map(len, keys.values()))
        if not sum(counts):
            return cls(list(keys), np.empty(0, int), np.empty(0, int))
        values = pd.concat([x for x in keys.values() if len(x)])
        ids = values.index.to_numpy()
        if not pd.api.types.is_numeric_dtype(values):
            values = values.astype(str).mask(values.isna())
        values = values.reset_index(drop=True)
        order = values.sort_values(ascending=not descending, kind="stable").index
        return cls(
            list(keys), np.repeat(np.arange(len(keys)), counts)[order], ids[order]
        )

    def at(self, position: int) -> tuple[str, int]:
        """The case and the id of an object."""
        return self.names[self.cases[position]], int(self.ids[position])

    def position(self, name: str, object_id: int) -> int | None:
        """Where an object is, if it is among these."""
        if name not in self.names:
            return None
        is_it = (self.cases == self.names.index(name)) & (self.ids == object_id)
        return int(is_it.argmax()) if is_it.any() else None
