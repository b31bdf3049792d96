"""What the user has decided about the objects of one result. It outlasts every refit."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.errors import choose
from ..table.columns import bare
from ..table.decision import DECISIONS, EXCLUDED, KEPT
from .rules import Region


class Decisions(NamedTuple):
    """All is by the objects' ids; see `identities`. Nothing is changed in place."""

    excluded: frozenset[int] = frozenset()
    # By name, the columns that the user has added, such as notes.
    columns: Mapping[Hashable, pd.Series] = {}
    # For an object, the one that it comes from in its track, or None where the user has cut.
    links: Mapping[int, int | None] = {}
    kept: frozenset[int] = (
        frozenset()
    )  # they count, whatever their status and any filter
    region: Region | None = None  # only the objects in it count

    def with_decision(self, ids: Array, decision: str) -> Self:
        """The decisions with these objects kept, excluded or, with "", neither."""
        choose(decision, DECISIONS, "decision")
        chosen = frozenset(ids.tolist())
        kept, excluded = self.kept - chosen, self.excluded - chosen
        return self._replace(
            kept=kept | chosen if decision == KEPT else kept,
            excluded=excluded | chosen if decision == EXCLUDED else excluded,
        )

    def with_text(self, ids: Array, column: str, text: str) -> Self:
        """The decisions with a class or a name for these objects. "" takes the user's away."""
        texts = pd.Series([text or None] * len(ids), dtype=object)
        return self.with_columns(ids, texts.to_frame(column))

    def concern(self, ids: Array) -> Array:
        """The mask of the objects that anything has been decided about."""
        earlier = [x for x in self.links.values() if x is not None]
        decided = np.isin(ids, [*self.excluded, *self.kept, *self.links, *earlier])
        for values in self.columns.values():
            decided |= values.reindex(ids).notna().to_numpy()
        return decided

    def columns_of(self, ids: Array) -> pd.DataFrame:
        """The user's columns, with a row for each of these objects."""
        columns = {
            name: values.reindex(ids).array for name, values in self.columns.items()
        }
        return pd.DataFrame(columns, pd.RangeIndex(len(ids)))

    def with_columns(self, ids: Array, table: pd.DataFrame) -> Self:
        """The decisions with new values for these objects. Other objects keep theirs."""
        columns = dict(self.columns)
        for name, values in bare(table).set_axis(ids).items():
            others = columns.get(name, values).drop(ids, errors="ignore").dropna()
            columns[name] = (
                pd.concat([values, others]) if len(others) else values.copy()
            )
        return self._replace(columns=columns)

    def without_columns(self, names: set[Hashable]) -> Self:
        """The decisions without some of the user's columns."""
        kept = {name: x for name, x in self.columns.items() if name not in names}
        return self._replace(columns=kept)

    def links_among(self, ids: Array) -> dict[int, int]:
        """The links between these objects, by their positions, with -1 for a cut."""
        if not self.links:
            return {}
        rows: dict[Any, int] = {x: row for row, x in enumerate(ids.tolist())} | {
            None: -1
        }
        return {
            rows[later]: rows[earlier]
            for later, earlier in self.links.items()
            if later in rows and earlier in rows
        }

    def with_links(self, ids: Array, links: Mapping[int, int]) -> Self:
        """The decisions with more links, given as `links_among` gives them."""
        names: list[Any] = [*ids.tolist(), None]
        added = {names[later]: names[earlier] for later, earlier in links.items()}
        return self._replace(links={**self.links, **added})
