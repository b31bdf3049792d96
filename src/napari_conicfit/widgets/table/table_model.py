"""A table of fits as a Qt model that formats only the cells in view."""

import re
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtGui import QColor, QFont

from ...analysis.short_report import Column, report_columns
from ...core.arrays import Array
from ...core.space import SOURCE_GRID, Space
from ...layers.adapters.dock_words import reason_in_dock_words
from ...layers.results.canvas.colors import is_irregular
from ...study.result_model import ResultModel
from ...table.columns import bare
from ...table.titles import STATUS_TITLES, title_with_unit

_ROOT = QModelIndex()
_FLAGGED = QColor(240, 80, 80)
_IRREGULAR = QColor(230, 135, 30)
_FADED = QColor(135, 135, 135)
_REASONS = ("reason", "note")
_NO_TABLE = pd.DataFrame({"status": pd.Series(dtype=str)})


# The columns that are listed at first, as far as there is room, and the others that come next.
_FIRST = (
    "label", "name", r"index_\d+", "track_id", "status", "decision", "class", "kind",
    "volume|area", "label_size", "feret_slice", "intensity_ratio.*", "n_inside",
    "intensity_mean.*", r"radius_\d+", "score", "rms",
)  # fmt: skip
_NEXT = (
    "reason",
    "source|image|file",
    "(volume|area)_std",
    r"radius_\d+_std",
    r"position_\d+",
)
FEW_COLUMNS = 8


def _rank(name: object, patterns: Sequence[str]) -> int:
    matches = (
        i for i, pattern in enumerate(patterns) if re.fullmatch(pattern, str(name))
    )
    return next(matches, len(patterns))


@lru_cache(maxsize=8)
def _listed(
    names: tuple[str, ...], users: tuple[object, ...], wants_all: bool
) -> list[str]:
    """The columns in the order that they are read. A few end with the user's and the reason."""
    ordered = sorted(names, key=partial(_rank, patterns=_FIRST + _NEXT))
    if wants_all:
        return [name for name in ordered if name not in ("space", SOURCE_GRID)]
    first = [name for name in ordered if _rank(name, _FIRST) < len(_FIRST)]
    last = [name for name in ordered if name in (*users, "reason")]
    return list(dict.fromkeys([*first[: FEW_COLUMNS - 1], *last]))


def _number(value: float) -> str:
    """Five digits, or all before the point; no exponent for a size that could be real."""
    return f"{value:.0f}" if 99_999 <= abs(value) < 1e12 else f"{value:.5g}"


class TableModel(QAbstractTableModel):
    """Sorts and filters by keeping `rows`, the table's positions in the order shown."""

    def __init__(self) -> None:
        super().__init__()
        self.table = _NO_TABLE  # with all columns, of which `names` are listed
        self.rows: Array = np.empty(0, int)
        self.names: list[str] = []
        self._columns: list[Array] = []
        self._headings: list[str] = []
        self._report: list[Column] = []  # empty if all columns are listed
        self._sorting: tuple[str | None, bool] = (None, True)
        self._listed = self._excluded = self._ok = self._irregular = np.empty(0, bool)
        self._stale = False

    def show(
        self, result: ResultModel | None, as_report: bool, all_columns: bool
    ) -> None:
        """List the rows of a result that pass its filter, with the same sorting as before."""
        self.beginResetModel()
        self.table = _NO_TABLE
        self.names = []
        self._columns = []
        self._headings = []
        self._report = []
        self._listed = np.empty(0, bool)
        if result is not None:
            space = Space.of(result.table)
            table = result.full_table()
            if as_report:
                self._report = report_columns(table)
                self.table = pd.DataFrame({x.heading: x.values for x in self._report})
                self.names = self._headings = list(self.table)
            else:
                users = tuple(result.decisions.columns)
                self.names = _listed(tuple(table), users, all_columns)
                self.table = bare(table)
                self._headings = [title_with_unit(name, space) for name in self.names]
            self._columns = [self.table[name].to_numpy() for name in self.names]
            self._listed = result.listed()
            self._excluded = result.excluded
            self._ok = result.listed("ok") | result.kept
            self._irregular = is_irregular(table) | result.irregular
            self._stale = result.stale
        self._arrange()

    @property
    def is_report(self) -> bool:
        """Whether it lists the few columns of a report."""
        return bool(self._report)

    def sort(
        self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder
    ) -> None:
        self.beginResetModel()
        name = self.names[column] if 0 <= column < len(self._columns) else None
        self._sorting = name, order == Qt.SortOrder.AscendingOrder
        self._arrange()

    def _arrange(self) -> None:
        self.rows = np.flatnonzero(self._listed)
        name, ascending = self._sorting
        if name in self.table:
            values = self.table[name].iloc[self.rows].set_axis(self.rows)
            self.rows = values.sort_values(
                ascending=ascending, kind="stable"
            ).index.to_numpy()
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self._columns)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = 0
    ) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.names):
            return None
        if role == Qt.ItemDataRole.ToolTipRole:
            return str(self.names[section])
        heading = self._headings[section].replace(" (", "\n(")  # with its unit below
        return heading if role == Qt.ItemDataRole.DisplayRole else None

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        if not index.isValid():
            return None
        row, column = self.rows[index.row()], self._columns[index.column()]
        if role == Qt.ItemDataRole.DisplayRole:
            value = column[row]
            if pd.api.types.is_scalar(value) and pd.isna(value):
                return ""
            if self.names[index.column()] in _REASONS:
                return reason_in_dock_words(str(value))
            if self.names[index.column()] == "status":
                return STATUS_TITLES.get(value, str(value))
            if self._report:
                return self._report[index.column()].text(row)
            return _number(value) if column.dtype.kind == "f" else str(value)
        if role == Qt.ItemDataRole.ToolTipRole:
            reasons = (
                str(self.table[x].iloc[row]) for x in _REASONS if x in self.table
            )
            return reason_in_dock_words(next(reasons, "")) or None
        if role == Qt.ItemDataRole.FontRole and self._excluded[row]:
            font = QFont()
            font.setStrikeOut(True)
            return font
        if role == Qt.ItemDataRole.ForegroundRole and (
            self._stale or self._excluded[row]
        ):
            return _FADED
        if role == Qt.ItemDataRole.ForegroundRole and not self._ok[row]:
            return _IRREGULAR if self._irregular[row] else _FLAGGED
        if role == Qt.ItemDataRole.TextAlignmentRole and column.dtype.kind in "fiu":
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return None
