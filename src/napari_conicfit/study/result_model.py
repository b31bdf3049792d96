"""The state of one result: a table of fits, and what the user has done with it."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from operator import is_
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from psygnal import evented

from ..analysis.intensities import without_intensities
from ..analysis.locate import without_counts
from ..analysis.tracking.track import is_tracked, links_of, track_columns
from ..core.arrays import Array
from ..core.layer_id import LayerId
from .decisions import Decisions
from .digests import table_digest
from .identities import KnownObjects, match_by_label, match_by_place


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


class Measurements(NamedTuple):
    """What the user has asked to be measured on a result, beyond its fits."""

    image: LayerId | None = None  # for intensities
    channels: tuple[LayerId, ...] = ()  # of that image, as they were when it was chosen
    shell: tuple[float, float] | None = None
    # What is counted inside the fits: a Points layer, or the result with this key.
    inner: LayerId | str | None = None
    tracking: dict[str, Any] | None = None  # the options of `track`


# Ends the name of a column of the user's, for as long as one of ours has that name too.
USERS = "_user"
_OF_THE_FIT = re.compile(
    r"label|status|area|volume|(center|radius|axis|position|index)_.*"
)


@evented(
    equality_operators=dict.fromkeys(("table", "options", "decisions", "measured"), is_)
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
    channels : tuple of LayerId
        The layers whose intensities are in the table.
    origin : Origin
        The names of what was measured.
    from_script : bool
        Whether `add_fits` was given the table. The centres then have just that as features.
    decisions : Decisions
        The user's exclusions, columns and corrections of tracks.
    measurements : Measurements
        What is measured beyond the fits.
    measured : dict of pandas.DataFrame
        The columns of those that are up to date: "intensities", "counts" and "tracks". A new
        table empties it.
    measure_message : str
        Why a measurement has no columns.
    case, group : str
        What the user calls the case, if not `name`, and the group that it belongs to.
    selection : tuple of int
        The positions in the table of the highlighted rows.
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
    objects, absent : KnownObjects
        Those of the table's rows, and those that have a decision but no row just now.
    """

    events: ClassVar[Any]

    name: str = ""
    table: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame({"label": [], "status": []})
    )
    source: LayerId | None = None
    options: dict[str, Any] | None = None
    channels: tuple[LayerId, ...] = ()
    origin: Origin = Origin()
    from_script: bool = False
    decisions: Decisions = Decisions()
    measurements: Measurements = Measurements()
    measured: dict[str, pd.DataFrame] = field(default_factory=dict)
    measure_message: str = ""
    case: str = ""
    group: str = ""
    selection: tuple[int, ...] = ()
    status_filter: str = "all"
    color_by: str = "label"
    show_axes: bool = False
    show_numbers: bool = True
    show_tracks: bool = True
    points_color_by: str | None = None
    staleness: Staleness = UP_TO_DATE

    def __post_init__(self) -> None:
        self.objects = KnownObjects.of(self.table)
        self.absent = self.objects.take(np.empty(0, int))
        self._next_id = len(self.table)
        self._digest: int | None = None

    def set_table(
        self,
        table: pd.DataFrame,
        refit: bool = False,
        by_label: bool = True,
        **fields: Any,
    ) -> None:
        """Replace the table, and any other `fields`. Only `events.table` is emitted.

        A `refit` of the same objects keeps the selection, and the filter even if it is empty.
        Objects are recognised `by_label` or, where labels only count them, by their place.
        """
        if missing := {"label", "status"} - set(table):
            raise ValueError(
                f"This is no table of fits: it has no column {missing.pop()}."
            )
        if (column := fields.get("color_by", "label")) not in table:
            raise ValueError(
                f"Cannot colour by {column!r}: the table has no such column."
            )
        with self.events.all.blocked():
            selected = self.ids[list(self.selection) if refit else []]
            self._recognise(table, refit, by_label)
            self.table = table.copy()
            self._digest = None
            self.measured = {}
            self.selection = tuple(np.flatnonzero(np.isin(self.ids, selected)).tolist())
            self.staleness = UP_TO_DATE
            if self.color_by not in table and not any(self.measurements):
                self.color_by = "label"
            if not refit and not self.listed().any():
                self.status_filter = "all"
            for name, value in fields.items():
                setattr(self, name, value)
        self.events.table.emit(self.table, None)

    def with_table(self, table: pd.DataFrame) -> "ResultModel":
        """A copy that has been refitted to give this table."""
        model = replace(self)
        model.objects, model.absent, model._next_id = (
            self.objects,
            self.absent,
            self._next_id,
        )
        model.set_table(table, refit=True)
        return model

    def _recognise(self, table: pd.DataFrame, refit: bool, by_label: bool) -> None:
        """Give each row of the next table the id of its object, or a new one."""
        old = self.objects.joined(self.absent) if len(self.ids) else self.absent
        new = KnownObjects.of(table, self._next_id)
        found = (match_by_label if by_label else match_by_place)(old, new)
        are_drawn_shapes = not by_label and "source_label" not in table
        if refit and are_drawn_shapes and len(table) == len(self.ids):
            # No shape has come or gone, so one that has left its place was dragged.
            rows = np.flatnonzero(found < 0)
            moved = rows[~np.isin(rows, found)]
            found[moved] = moved
        new.ids[found >= 0] = old.ids[found[found >= 0]]
        gone = old.take(~np.isin(old.ids, new.ids))
        self.objects, self.absent = new, gone.take(self.decisions.concern(gone.ids))
        self._next_id += len(table)

    def restore_absent(self, absent: KnownObjects) -> None:
        """Know objects that have no row, as a project has saved them."""
        self.absent = absent._replace(ids=self._next_id + np.arange(len(absent.labels)))
        self._next_id += len(absent.labels)

    @property
    def ids(self) -> Array:
        """The id of each row's object."""
        return self.objects.ids

    @property
    def all_ids(self) -> Array:
        """The `ids`, and then those of the absent objects."""
        return np.r_[self.ids, self.absent.ids]

    @property
    def digest(self) -> int:
        """A value that is equal for equal tables."""
        if self._digest is None:
            self._digest = table_digest(self.table)
        return self._digest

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

    def origin_columns(self) -> dict[str, str]:
        """The columns of `origin`. The table's own of those names come first."""
        names = self.origin._asdict().items()
        taken = {*self.table, "image"} if "intensities" in self.measured else self.table
        return {column: name for column, name in names if name and column not in taken}

    def measured_table(self) -> pd.DataFrame:
        """The table with the `measured` columns, and with the corrections to its tracks."""
        table = self.table
        if "intensities" in self.measured:  # so that all are of one image and region
            table = without_intensities(table)
        if "counts" in self.measured:
            table = without_counts(table)
        if self.measured:
            columns = {
                k: x.array for part in self.measured.values() for k, x in part.items()
            }
            table = table.assign(**columns)
        if not (self.decisions.links and self.has_tracks):
            return table
        previous = links_of(table)
        in_track = np.r_[table["track_id"] > 0, True]
        for later, earlier in self.decisions.links_among(self.ids).items():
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
        self.decisions = self.decisions.with_links(self.ids, links)

    def full_table(self) -> pd.DataFrame:
        """The table as the dock lists and saves it: with its origin and the user's columns."""
        return self.with_users_columns(self.our_table())[0]

    def our_table(self, with_origin: bool = True) -> pd.DataFrame:
        """`full_table` without the user's columns."""
        named = {"case": self.case, "group": self.group}
        return self.measured_table().assign(
            **self.origin_columns() if with_origin else {},
            **{k: text for k, text in named.items() if text},
        )

    def with_users_columns(
        self, table: pd.DataFrame
    ) -> tuple[pd.DataFrame, dict[Hashable, Hashable]]:
        """A copy of `our_table` with the user's columns; and by its heading, the name of each.

        None takes the place of a number of ours. But the user may correct a column that their
        script has added to its table.
        """
        table, names = table.copy(deep=False), {}
        for name, values in self.decisions.columns_of(self.ids).items():
            if self._is_of_script(name) and name in table:
                edited = (
                    table[name].astype(object).mask(values.notna().array, values.array)
                )
                table[name] = edited.infer_objects()
                continue
            heading = name
            while heading in table:
                heading = f"{heading}{USERS}"
            table[heading], names[heading] = values.array, name
        return table, names

    def _is_of_script(self, name: Hashable) -> bool:
        """Whether a column is in a table that no refit replaces, and is no part of a fit."""
        is_measured = any(name in part for part in self.measured.values())
        is_ours = is_measured or _OF_THE_FIT.fullmatch(str(name))
        return self.options is None and name in self.table and not is_ours

    @property
    def stale(self) -> bool:
        """Whether the numbers are from before a change of the source."""
        return self.staleness.freshness is not Freshness.CURRENT

    @property
    def excluded(self) -> Array:
        """The mask of the rows that the user has set aside."""
        return np.isin(self.ids, np.fromiter(self.decisions.excluded, np.int64))

    @property
    def excluded_labels(self) -> list[Any]:
        """The labels of the objects that are set aside, absent ones included."""
        known = self.objects.joined(self.absent) if len(self.ids) else self.absent
        return known.labels[np.isin(known.ids, list(self.decisions.excluded))].tolist()

    def exclude(self, rows: Array) -> None:
        """Set more rows aside, given by a mask or by their positions."""
        excluded = self.decisions.excluded.union(self.ids[rows].tolist())
        self.decisions = self.decisions._replace(excluded=excluded)

    def toggle_excluded(self, rows: Sequence[int]) -> None:
        """Set the rows at these positions aside or, if all of them are, restore them."""
        ids, excluded = (
            frozenset(self.ids[list(rows)].tolist()),
            self.decisions.excluded,
        )
        self.decisions = self.decisions._replace(
            excluded=excluded - ids if ids <= excluded else excluded | ids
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
