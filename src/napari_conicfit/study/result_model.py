"""The state of one result: a table of fits, and what the user has done with it."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial
from operator import is_
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from psygnal import Signal, evented

from ..analysis.intensities import without_intensities
from ..analysis.locate import without_counts
from ..analysis.tracking.doubts import link_doubts, track_notes
from ..analysis.tracking.lineages import is_tracked, numbers_in
from ..analysis.tracking.track import with_corrected_links, without_drift
from ..core.arrays import Array
from ..core.layer_id import LayerId
from ..table.columns import bare, text_column
from ..table.decision import (
    CLASS,
    DECISION,
    DECISIONS,
    EXCLUDED,
    FILTER,
    KEPT,
    NAME,
    is_excluded,
    is_kept,
)
from ..table.irregular import is_only_irregular
from .decisions import Decisions
from .digests import table_digest
from .identities import (
    KnownObjects,
    match_by_label,
    match_by_place,
    match_by_place_or_label,
)
from .rules import FILTERS, Rules

T = TypeVar("T")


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
    subtract_background: bool = False


# Ends the name of a column of the user's, for as long as one of ours has that name too.
USERS = "_user"
BY_STATE = ""  # colours say whether a fit is ok, flagged or kept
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
        What the user has kept and excluded, their columns, and their corrections of tracks.
        Change it with `decide`, so that it can be undone.
    rules : Rules
        The filters and the classes that hold for all cases.
    image_shape : tuple of int or None
        Where the border is, for a table that does not say.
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
        The column that colours the fits, or BY_STATE.
    show_axes, show_numbers, show_tracks : bool
        Whether the principal axes are drawn, the objects' labels, and any tracks.
    points_color_by : {"distance", "inlier"} or None
        How the fitted points are coloured, if they are drawn again.
    staleness : Staleness
        Whether the source has changed since the fit.
    ids : ndarray
        The id of each row's object. No object has had one from `next_id` on.
    absent : KnownObjects
        Those that have a decision but no row just now.
    """

    events: ClassVar[Any]
    decided: ClassVar[Any] = Signal(object, object)  # the decisions before and after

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
    rules: Rules = Rules()
    image_shape: tuple[int, ...] | None = None
    measurements: Measurements = Measurements()
    measured: dict[str, pd.DataFrame] = field(default_factory=dict)
    measure_message: str = ""
    case: str = ""
    group: str = ""
    selection: tuple[int, ...] = ()
    status_filter: str = "all"
    color_by: str = BY_STATE
    show_axes: bool = False
    show_numbers: bool = True
    show_tracks: bool = True
    points_color_by: str | None = None
    staleness: Staleness = UP_TO_DATE

    def __post_init__(self) -> None:
        self.ids: Array = np.arange(len(self.table))
        self.absent = KnownObjects.none()
        self.next_id = len(self.table)
        self._memory: dict[str, tuple[tuple[object, ...], Any]] = {}

    def _remembered(
        self, name: str, inputs: tuple[object, ...], make: Callable[[], T]
    ) -> T:
        """A value that is made again only once an input is another object."""
        known = self._memory.get(name)
        if known is None or not all(map(is_, known[0], inputs)):
            self._memory[name] = known = inputs, make()
        return known[1]

    @property
    def objects(self) -> KnownObjects:
        """Those of the table's rows."""
        known = self._remembered(
            "objects", (self.table,), partial(KnownObjects.of, self.table)
        )
        return known._replace(ids=self.ids)

    def set_table(
        self,
        table: pd.DataFrame,
        refit: bool = False,
        by_label: bool = True,
        may_be_renumbered: bool = False,
        **fields: Any,
    ) -> None:
        """Replace the table, and any other `fields`. Only `events.table` is emitted.

        A `refit` of the same objects keeps the selection, and the filter even if it is empty.
        Objects are recognised `by_label` or, where labels only count them, by their place.
        If they `may_be_renumbered`, their place counts first. A column `decision`, as of a
        saved table, becomes the model's decisions.
        """
        if missing := {"label", "status"} - set(table):
            raise ValueError(
                f"This is no table of fits: it has no column {missing.pop()}."
            )
        if (column := fields.get("color_by", BY_STATE)) not in (BY_STATE, *table):
            raise ValueError(
                f"Cannot colour by {column!r}: the table has no such column."
            )
        with self.events.all.blocked():
            selected = self.ids[list(self.selection) if refit else []]
            self._recognise(table := table.copy(), refit, by_label, may_be_renumbered)
            self.table = self._without_decisions(table)
            self.measured = {}
            self.selection = tuple(np.flatnonzero(np.isin(self.ids, selected)).tolist())
            self.staleness = UP_TO_DATE
            if self.color_by not in table and not (refit or any(self.measurements)):
                self.color_by = BY_STATE
            if not refit and not self.listed().any():
                self.status_filter = "all"
            for name, value in fields.items():
                setattr(self, name, value)
        self.events.table.emit(self.table, None)

    def copy(self) -> "ResultModel":
        """A model with the same values, which another thread may read."""
        model = replace(self)
        model.ids, model.absent, model.next_id = self.ids, self.absent, self.next_id
        return model

    def with_table(self, table: pd.DataFrame) -> "ResultModel":
        """A copy that has been refitted to give this table."""
        (model := self.copy()).set_table(table, refit=True)
        return model

    def _recognise(
        self, table: pd.DataFrame, refit: bool, by_label: bool, may_be_renumbered: bool
    ) -> None:
        """Give each row of the next table the id of its object, or a new one."""
        ids = self.next_id + np.arange(len(table))
        self.next_id += len(table)
        if len(self.all_ids):
            old = self.objects.joined(self.absent) if len(self.ids) else self.absent
            new = self._remembered("objects", (table,), partial(KnownObjects.of, table))
            if may_be_renumbered:
                found = match_by_place_or_label(old, new)
            else:
                found = (match_by_label if by_label else match_by_place)(old, new)
            are_drawn_shapes = not by_label and "source_label" not in table
            if refit and are_drawn_shapes and len(table) == len(self.ids):
                # No shape has come or gone, so one that has left its place was dragged.
                rows = np.flatnonzero(found < 0)
                moved = rows[~np.isin(rows, found)]
                found[moved] = moved
            ids[found >= 0] = old.ids[found[found >= 0]]
            gone = old.take(~np.isin(old.ids, ids))
            self.absent = gone.take(self.decisions.concern(gone.ids))
        self.ids = ids

    def _without_decisions(self, table: pd.DataFrame) -> pd.DataFrame:
        """Take over the decisions that a table has as a column."""
        if DECISION not in table or not table[DECISION].dropna().isin(DECISIONS).all():
            return table
        decisions = self.decisions.with_decision(self.ids[is_kept(table)], KEPT)
        self.decisions = decisions.with_decision(self.ids[is_excluded(table)], EXCLUDED)
        return table.drop(columns=[DECISION, FILTER], errors="ignore")

    def assume(self, other: "ResultModel", **fields: Any) -> None:
        """Stand for the objects of another model. How they are drawn stays as it is."""
        with self.events.all.blocked():
            self.ids, self.absent, self.next_id = other.ids, other.absent, other.next_id
            for name in ("table", "decisions", "measured"):
                setattr(self, name, getattr(other, name))
            self.selection, self.staleness, self.measure_message = (), UP_TO_DATE, ""
            for name, value in fields.items():
                setattr(self, name, value)
        self.events.table.emit(self.table, None)

    @property
    def all_ids(self) -> Array:
        """The `ids`, and then those of the absent objects."""
        return np.r_[self.ids, self.absent.ids]

    @property
    def digest(self) -> int:
        """A value that is equal for equal tables."""
        return self._remembered(
            "digest", (self.table,), partial(table_digest, self.table)
        )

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
        inputs = self.table, self.measured, self.decisions.links
        return self._remembered("measured", inputs, self._with_measured).copy(
            deep=False
        )

    def _with_measured(self) -> pd.DataFrame:
        table = self.table
        if "intensities" in self.measured:  # so that all are of one image and region
            table = without_intensities(table)
        if "counts" in self.measured:
            table = without_counts(table)
        if "tracks" in self.measured:
            table = without_drift(table)
        if self.measured:
            table = _with_columns(table, list(self.measured.values()))
        if not (self.decisions.links and self.has_tracks):
            return table
        return with_corrected_links(table, self.decisions.links_among(self.ids))

    @property
    def has_tracks(self) -> bool:
        """Whether the rows have their tracks, from a script or from `measurements`."""
        return "tracks" in self.measured or is_tracked(self.table)

    @property
    def track_ids(self) -> Array:
        """Each row's track, or 0."""
        return numbers_in(self.measured_table())

    @property
    def link_doubts(self) -> Array:
        """For each row the `Doubt` about its link. The user's own links have none."""

        def find() -> Array:
            if not self.has_tracks:
                return np.zeros(len(self.table), np.int64)
            doubts = link_doubts(self.measured_table())
            doubts[list(self.decisions.links_among(self.ids))] = 0
            return doubts

        inputs = self.table, self.measured, self.decisions.links
        return self._remembered("doubts", inputs, find)

    @property
    def track_notes(self) -> list[str]:
        """What to know about the tracks, as `track` notes it."""
        inputs = self.table, self.measured, self.decisions.links
        return self._remembered(
            "notes",
            inputs,
            lambda: track_notes(self.measured_table()) if self.has_tracks else [],
        )

    def correct_links(self, links: Mapping[int, int]) -> None:
        """Have rows come from others, or with -1 from none. All are positions."""
        self.decide(self.decisions.with_links(self.ids, links))

    def full_table(self) -> pd.DataFrame:
        """The table as the dock lists and saves it: with its origin and the user's columns."""
        return self.with_users_columns(self.our_table())[0]

    def our_table(self, with_origin: bool = True) -> pd.DataFrame:
        """`full_table` without the user's columns."""
        table = self.measured_table()
        columns: dict[str, Any] = self.origin_columns() if with_origin else {}
        columns |= {k: x for k, x in (("case", self.case), ("group", self.group)) if x}
        if (
            threshold := self.rules.threshold
        ) is not None and threshold.column in table:
            columns[CLASS] = threshold.classes(table)
        if (self.kept | self.excluded_by.astype(bool)).any():
            columns |= self.decision_columns()
        return table.assign(**columns)

    def decision_columns(self) -> dict[str, Any]:
        """The column `decision` and, if a filter has excluded any row, which one has."""
        columns = {
            DECISION: text_column(np.array(DECISIONS), self.kept + 2 * self.excluded)
        }
        if self.excluded_by.any():
            columns[FILTER] = text_column(np.array(FILTERS), self.excluded_by)
        return columns

    def with_users_columns(
        self, table: pd.DataFrame
    ) -> tuple[pd.DataFrame, dict[Hashable, Hashable]]:
        """A copy of `our_table` with the user's columns; and by its heading, the name of each.

        None takes the place of a number of ours. But the user may correct a name, a class,
        or a column that their script has added to its table.
        """
        table, names = table.copy(deep=False), {}
        columns = self.decisions.columns_of(self.ids) if self.decisions.columns else {}
        for name, values in columns.items():
            if (name in (CLASS, NAME) or self._is_of_script(name)) and name in table:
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

    def _is_among(self, ids: frozenset[int]) -> Array:
        return np.isin(self.ids, np.fromiter(ids, np.int64))

    @property
    def kept(self) -> Array:
        """The mask of the rows that count, whatever their status and the filters."""
        return self._is_among(self.decisions.kept)

    @property
    def set_aside(self) -> Array:
        """The mask of the rows that the user has excluded one by one."""
        return self._is_among(self.decisions.excluded)

    @property
    def excluded_by(self) -> Array:
        """For each row that has no decision, the position in FILTERS of one that it fails."""

        def apply() -> Array:
            rules = self.rules._replace(
                region=self.decisions.region or self.rules.region
            )
            if not rules.has_filters:
                return np.zeros(len(self.table), int)
            failed = rules.failed(self.measured_table(), self.image_shape)
            return failed * ~(self.kept | self.set_aside)

        inputs = self.table, self.measured, self.decisions, self.rules, self.image_shape
        return self._remembered("filters", inputs, apply)

    @property
    def excluded(self) -> Array:
        """The mask of the rows that count nowhere: set aside, or failing a filter."""
        return self.set_aside | (self.excluded_by > 0)

    @property
    def in_doubt(self) -> Array:
        """The mask of the rows that are flagged for more than their shape, and undecided."""
        return self.listed("flagged") & ~(self.irregular | self.kept | self.excluded)

    @property
    def irregular(self) -> Array:
        """The mask of the organs and lesions that are only no ellipsoids."""
        make = partial(is_only_irregular, self.table)
        return self._remembered("irregular", (self.table,), make)

    @property
    def decided_labels(self) -> list[Any]:
        """The labels of the rows that anything has been decided about."""
        return self.table["label"].to_numpy()[self.decisions.concern(self.ids)].tolist()

    def decide(self, decisions: Decisions) -> None:
        """Go on to other decisions, as one step that can be undone."""
        before, self.decisions = self.decisions, decisions
        self.decided.emit(before, decisions)

    @property
    def excluded_labels(self) -> list[Any]:
        """The labels of the objects that are set aside, absent ones included."""
        known = self.objects.joined(self.absent) if len(self.ids) else self.absent
        return known.labels[np.isin(known.ids, list(self.decisions.excluded))].tolist()

    def exclude(self, rows: Array) -> None:
        """Set more rows aside, given by a mask or by their positions."""
        self.decisions = self.decisions.with_decision(self.ids[rows], EXCLUDED)

    def toggle_excluded(self, rows: Sequence[int]) -> None:
        """Set the rows at these positions aside or, if all of them are, restore them."""
        decision = "" if self.set_aside[list(rows)].all() else EXCLUDED
        self.decide(self.decisions.with_decision(self.ids[list(rows)], decision))

    def listed(self, status: str | None = None) -> Array:
        """The mask of the rows that pass a filter, by default `status_filter`."""
        status = status or self.status_filter
        if status == "all":
            return np.ones(len(self.table), bool)
        if status == "excluded":
            return self.excluded
        if status == "flagged":
            return ~self.listed("ok")
        statuses = self._remembered(
            "statuses", (self.table,), lambda: self.table["status"].to_numpy(object)
        )
        return statuses == status

    @property
    def shown(self) -> Array:
        """The mask of the rows that are drawn, plotted and saved: listed, and not excluded."""
        return self.listed() & (~self.excluded | (self.status_filter == "excluded"))


def _with_columns(table: pd.DataFrame, parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Like `assign` of all their columns, which takes long for many."""
    new = [name for part in parts for name in part]
    rest = bare(table).drop(columns=table.columns.intersection(new))
    joined = pd.concat([rest, *(x.set_axis(table.index) for x in parts)], axis=1)
    joined.attrs = table.attrs
    return joined
