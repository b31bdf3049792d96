"""The state of one result: a table of fits, and what the user has done with it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from operator import is_
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from psygnal import evented

from ...core.arrays import Array
from ...core.layer_id import LayerId
from ...table.members import row_keys


class Freshness(Enum):
    """Whether a table still describes its source."""

    CURRENT = "current"
    UPDATING = "updating"
    OUT_OF_DATE = "out of date"


class Staleness(NamedTuple):
    """A `Freshness`, and what to tell the user about it."""

    freshness: Freshness = Freshness.CURRENT
    message: str = ""


UP_TO_DATE = Staleness()
UPDATING = Staleness(Freshness.UPDATING, "Updating…")


@evented(equality_operators={"table": is_, "options": is_})
@dataclass(eq=False)
class ResultModel:
    """A table of fits. Assigning a field emits the signal of that name in `events`.

    Attributes
    ----------
    name : str
        What the result's layers and the dock call it.
    table : pandas.DataFrame
        Replace it with `set_table`, which keeps the other fields valid.
    source : LayerId or None
        The layer that was fitted.
    options : dict or None
        Those of `fit_layer`, with a `LayerId` for each layer. None if they are unknown.
    selected : int or None
        The position in the table of the highlighted row.
    excluded_keys : frozenset of int
        The `row_keys` of the objects that the user has set aside. A refit keeps them.
    status_filter : str
        The rows that are listed and drawn: "all", "flagged", "excluded" or a status.
    color_by : str
        The column that colours the fits.
    show_axes : bool
        Whether the principal axes are drawn.
    points_color_by : {"distance", "inlier"} or None
        How the fitted points are coloured, if they are drawn again.
    staleness : Staleness
        Whether the source has changed since the fit.
    """

    events: ClassVar[Any]

    name: str = ""
    table: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame({"label": [], "status": []})
    )
    source: LayerId | None = None
    options: dict[str, Any] | None = None
    selected: int | None = None
    excluded_keys: frozenset[int] = frozenset()
    status_filter: str = "all"
    color_by: str = "label"
    show_axes: bool = False
    points_color_by: str | None = None
    staleness: Staleness = UP_TO_DATE

    def __post_init__(self) -> None:
        self._keys = row_keys(self.table)

    def set_table(
        self, table: pd.DataFrame, refit: bool = False, **fields: Any
    ) -> None:
        """Replace the table, and any other `fields`. Only `events.table` is emitted.

        A `refit` of the same objects keeps the selection, and the filter even if it is empty.
        """
        if missing := {"label", "status"} - set(table):
            raise ValueError(
                f"This is no table of fits: it has no column {missing.pop()}."
            )
        if (column := fields.get("color_by", "label")) not in table:
            raise ValueError(
                f"Cannot colour by {column!r}: the table has no such column."
            )
        keys = row_keys(table)
        same: Any = ()
        if refit and self.selected is not None:
            same = np.flatnonzero(keys == self._keys[self.selected])
        with self.events.all.blocked():
            self.table = table.copy()
            self._keys = keys
            self.selected = int(same[0]) if len(same) else None
            self.staleness = UP_TO_DATE
            if self.color_by not in table:
                self.color_by = "label"
            if not refit and not self.listed().any():
                self.status_filter = "all"
            for name, value in fields.items():
                setattr(self, name, value)
        self.events.table.emit(self.table, None)

    @property
    def stale(self) -> bool:
        """Whether the numbers are from before a change of the source."""
        return self.staleness.freshness is not Freshness.CURRENT

    @property
    def excluded(self) -> Array:
        """The mask of the rows that the user has set aside."""
        return np.isin(self._keys, np.fromiter(self.excluded_keys, np.int64))

    def toggle_excluded(self, rows: Sequence[int]) -> None:
        """Set the rows at these positions aside or, if all of them are, restore them."""
        keys = frozenset(self._keys[list(rows)].tolist())
        restore = keys <= self.excluded_keys
        self.excluded_keys = (
            self.excluded_keys - keys if restore else self.excluded_keys | keys
        )

    def listed(self, status: str | None = None) -> Array:
        """The mask of the rows that pass a filter, by default `status_filter`."""
        status = status or self.status_filter
        if status == "all":
            return np.ones(len(self.table), bool)
        if status == "excluded":
            return self.excluded
        if status == "flagged":
            return ~self.listed("ok")
        return (self.table["status"] == status).to_numpy()

    @property
    def shown(self) -> Array:
        """The mask of the rows that are drawn, plotted and saved: listed, and not excluded."""
        return self.listed() & (~self.excluded | (self.status_filter == "excluded"))
