"""A table of fits as a Qt model that formats only the cells in view."""

import re
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtGui import QColor, QFont

from ..analysis.short_report import Column, report_columns
from ..core.arrays import Array
from ..core.space import Space
from ..layers.results.canvas.colors import is_irregular
from ..study.result_model import ResultModel
from ..table.columns import bare, heading
from .dock_words import reason_in_dock_words

_ROOT = QModelIndex()
_FLAGGED = QColor(240, 80, 80)
_IRREGULAR = QColor(230, 135, 30)
_FADED = QColor(135, 135, 135)
_REASONS = ("reason", "note")
_NO_TABLE = pd.DataFrame({"status": pd.Series(dtype=str)})


# The columns that a laptop's screen has room for come first.
_FIRST = (
    "label", "name", r"index_\d+", "track_id", "status", "kind", "volume|area", "label_size",
    "feret_slice", "intensity_(mean|ratio).*", "n_inside", r"radius_\d+", "reason",
    "source|image|file", "(volume|area)_std", r"radius_\d+_std", r"position_\d+",
)  # fmt: skip


def _in_reading_order(table: pd.DataFrame) -> list[str]:
    def rank(name: str) -> int:
        matches = (
            i for i, first in enumerate(_FIRST) if re.fullmatch(first, str(name))
        )
        return next(matches, len(_FIRST))

    return sorted(table, key=rank)


def _heading(name: str, space: Space) -> str:
    """A column's name with its unit. The index on a time axis is called the frame."""
    frames = [f"index_{axis}" for axis in space.other_axes if space.is_time(axis)]
    return f"frame ({name})" if name in frames else heading(name, space)


def _number(value: float) -> str:
    """Five digits, or all before the point; no exponent for a size that could be real."""
    return f"{value:.0f}" if 99_999 <= abs(value) < 1e12 else f"{value:.5g}"


class TableModel(QAbstractTableModel):
    """Sorts and filters by keeping `rows`, the table's positions in the order shown."""

    def __init__(self) -> None:
        super().__init__()
        self.table = _NO_TABLE  # with its columns in the order shown
        self.rows: Array = np.empty(0, int)
        self.names: list[str] = []
        self._columns: list[Array] = []
        self._headings: list[str] = []
        self._report: list[Column] = []  # empty if all columns are listed
        self._sorting: tuple[str | None, bool] = (None, True)
        self._listed = self._excluded = self._ok = self._irregular = np.empty(0, bool)
        self._stale = False

    def show(self, result: ResultModel | None, as_report: bool = False) -> None:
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
                self.names = _in_reading_order(table)
                self.table = bare(table)[self.names]
                self._headings = [_heading(name, space) for name in self.names]
            self._columns = [values.to_numpy() for _, values in self.table.items()]
            self._listed = result.listed()
            self._excluded = result.excluded
            self._ok = result.listed("ok")
            self._irregular = is_irregular(table)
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
        if (
            role == Qt.ItemDataRole.DisplayRole
            and orientation == Qt.Orientation.Horizontal
        ):
            return self._headings[section] if section < len(self._headings) else None
        return None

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
