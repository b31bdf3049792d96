"""The state of one result: a table of fits, and what the user has done with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from operator import is_
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from psygnal import evented

from ..analysis.tracking.track import is_tracked, links_of, track_columns
from ..core.arrays import Array
from ..core.layer_id import LayerId
from ..core.space import Space
from ..table.columns import bare
from ..table.members import row_keys
from .measurements import Measurements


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


class Origin(NamedTuple):
    """What a table was measured on. Each field that is not empty becomes a column."""

    source: str = ""  # the name of the layer that was fitted
    image: str = ""  # and that of the layer which `intensity_mean` is of
    file: str = ""  # of the source or else of the image, with its folder


@evented(
    equality_operators=dict.fromkeys(
        ("table", "options", "own_columns", "measured"), is_
    )
)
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
    origin : Origin
        The names of what was measured.
    from_script : bool
        Whether `add_fits` was given the table. The centres then have just that as features.
    own_columns : pandas.DataFrame
        Those that the user has added to the layer of centres, by `row_keys`.
    measurements : Measurements
        What is measured beyond the fits.
    measured : dict of pandas.DataFrame
        The columns of those that are up to date: "intensities", "counts" and "tracks". A new
        table empties it.
    measure_message : str
        Why a measurement has no columns.
    link_corrections : dict
        By the `row_keys` of an object, that of the one it comes from, or None for a cut.
    case, group : str
        What the user calls the case, if not `name`, and the group that it belongs to.
    selection : tuple of int
        The positions in the table of the highlighted rows.
    excluded_keys : frozenset of int
        The `row_keys` of the objects that the user has set aside. A refit keeps them.
    status_filter : str
        The rows that are listed and drawn: "all", "flagged", "excluded" or a status.
    color_by : str
        The column that colours the fits.
    show_axes, show_numbers, show_tracks : bool
        Whether the principal axes are drawn, the objects' labels, and any tracks.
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
    origin: Origin = Origin()
    from_script: bool = False
    own_columns: pd.DataFrame = field(default_factory=pd.DataFrame)
    measurements: Measurements = Measurements()
    measured: dict[str, pd.DataFrame] = field(default_factory=dict)
    measure_message: str = ""
    link_corrections: dict[int, int | None] = field(default_factory=dict)
    case: str = ""
    group: str = ""
    selection: tuple[int, ...] = ()
    excluded_keys: frozenset[int] = frozenset()
    status_filter: str = "all"
    color_by: str = "label"
    show_axes: bool = False
    show_numbers: bool = True
    show_tracks: bool = True
    points_color_by: str | None = None
    staleness: Staleness = UP_TO_DATE

    def __post_init__(self) -> None:
        self._keys = row_keys(self.table)
        self.table_number = 0  # counts the tables that it has had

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
        with self.events.all.blocked():
            if _is_moved(self.table, table):
                self._rename_keys(keys)
            selected = self._keys[list(self.selection) if refit else []]
            self.table = table.copy()
            self._keys = keys
            self.table_number += 1
            self.measured = {}
            self.selection = tuple(np.flatnonzero(np.isin(keys, selected)).tolist())
            self.staleness = UP_TO_DATE
            if self.color_by not in table and not any(self.measurements):
                self.color_by = "label"
            if not refit and not self.listed().any():
                self.status_filter = "all"
            for name, value in fields.items():
                setattr(self, name, value)
        self.events.table.emit(self.table, None)

    def _rename_keys(self, keys: Array) -> None:
        """Know the same rows by other keys."""
        new = dict(zip(self._keys.tolist(), keys.tolist(), strict=True))
        self.excluded_keys = frozenset(new.get(key, key) for key in self.excluded_keys)
        self.own_columns = self.own_columns.rename(index=new)
        self.link_corrections = {
            new.get(later, later): new.get(earlier, earlier)
            for later, earlier in self.link_corrections.items()
        }
        self._keys = keys

    @property
    def selected(self) -> int | None:
        """The position of the highlighted row, if there is just one."""
        return self.selection[0] if len(self.selection) == 1 else None

    @property
    def selected_labels(self) -> list[Any]:
        """The `label` of each highlighted row."""
        return self.table["label"].to_numpy()[list(self.selection)].tolist()

    def select_labels(self, labels: Sequence[Any]) -> None:
        """Highlight the rows that have these labels, and no others."""
        self.selection = tuple(
            np.flatnonzero(self.table["label"].isin(labels)).tolist()
        )

    def set_own_columns(self, columns: pd.DataFrame) -> None:
        """Keep columns that have a value for each row. They go with their objects."""
        columns = bare(columns).set_axis(self._keys)
        if not columns.equals(self.own_columns_by_row().set_axis(self._keys)):
            self.own_columns = columns

    def own_columns_by_row(self) -> pd.DataFrame:
        """`own_columns` with the rows of the table."""
        taken = {*self.table, *(x for part in self.measured.values() for x in part)}
        names = [name for name in self.own_columns if name not in taken]
        return self.own_columns[names].reindex(self._keys).set_axis(self.table.index)

    def origin_columns(self) -> dict[str, str]:
        """The columns of `origin`. The table's own of those names come first."""
        names = self.origin._asdict().items()
        taken = {*self.table, "image"} if "intensities" in self.measured else self.table
        return {column: name for column, name in names if name and column not in taken}

    def measured_table(self) -> pd.DataFrame:
        """The table with the `measured` columns, and with the corrections to its tracks."""
        table = self.table
        if "intensities" in self.measured:  # so that all are of one image and region
            table = table.drop(columns=table.filter(regex="^intensity_").columns)
        if self.measured:
            columns = {
                k: x.array for part in self.measured.values() for k, x in part.items()
            }
            table = table.assign(**columns)
        if not (self.link_corrections and self.has_tracks):
            return table
        previous = links_of(table)
        in_track = np.r_[table["track_id"] > 0, True]
        for later, earlier in self.corrected_links().items():
            if in_track[later] and in_track[earlier]:
                previous[later] = earlier
        tracks = track_columns(table, previous, in_track[:-1])
        return table.assign(**tracks)

    @property
    def has_tracks(self) -> bool:
        """Whether the rows have their tracks, from a script or from `measurements`."""
        return "tracks" in self.measured or is_tracked(self.table)

    def correct_links(self, links: Mapping[int, int]) -> None:
        """Have rows come from others, or with -1 from none. All are positions."""
        keys: list[Any] = [*self._keys.tolist(), None]
        self.link_corrections = self.link_corrections | {
            keys[later]: keys[earlier] for later, earlier in links.items()
        }

    def corrected_links(self) -> dict[int, int]:
        """The corrections between objects that are in the table, as `correct_links` takes."""
        rows = {key: row for row, key in enumerate(self._keys.tolist())} | {None: -1}
        return {
            rows[later]: rows[earlier]
            for later, earlier in self.link_corrections.items()
            if later in rows and earlier in rows
        }

    def full_table(self) -> pd.DataFrame:
        """The table as the dock lists and saves it: with its origin and the user's columns."""
        named = {"case": self.case, "group": self.group}
        table = self.measured_table().assign(
            **self.origin_columns(), **{k: text for k, text in named.items() if text}
        )
        for name, values in self.own_columns_by_row().items():
            table[name] = values.array
        return table

    @property
    def stale(self) -> bool:
        """Whether the numbers are from before a change of the source."""
        return self.staleness.freshness is not Freshness.CURRENT

    @property
    def excluded(self) -> Array:
        """The mask of the rows that the user has set aside."""
        return np.isin(self._keys, np.fromiter(self.excluded_keys, np.int64))

    def exclude(self, rows: Array) -> None:
        """Set more rows aside, given by a mask or by their positions."""
        self.excluded_keys |= frozenset(self._keys[rows].tolist())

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


def _is_moved(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Whether two tables have the same objects of a split, in another unit or place.

    Such objects are known by their coordinates.
    """
    names = ["label", "source_label", "n_points"]
    return all(name in old and name in new for name in names) and bool(
        Space.of(old) != Space.of(new) and np.array_equal(old[names], new[names])
    )
