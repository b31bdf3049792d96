"""A table of fits as a Qt model that formats only the cells in view."""

from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtGui import QColor

from ..arrays import Array
from ..measure.table.columns import heading
from ..measure.table.space import Space

_ROOT = QModelIndex()
_FLAGGED = QColor(255, 110, 110)
_NO_TABLE = pd.DataFrame({"status": pd.Series(dtype=str)})


def _in_reading_order(table: pd.DataFrame) -> list[str]:
    """The columns, with the reason beside the status."""
    names = [name for name in table if name != "reason"]
    if "reason" in table:
        names.insert(names.index("status") + 1, "reason")
    return names


class TableModel(QAbstractTableModel):
    """Sorts and filters by keeping `rows`, the table's positions in the order shown."""

    def __init__(self) -> None:
        super().__init__()
        self.table = _NO_TABLE
        self.rows: Array = np.empty(0, int)
        self.names: list[str] = []  # of the columns, in the order shown
        self._columns: list[Array] = []
        self._headings: list[str] = []
        self._sorting: tuple[str | None, bool] = (None, True)
        self._filter = "all"

    def set_table(self, table: pd.DataFrame | None) -> None:
        """Show another table, or none, with the same sorting and filter."""
        self.beginResetModel()
        self.table = _NO_TABLE if table is None else table
        self.names, self._columns, self._headings = [], [], []
        if table is not None:
            space = Space.of(table)
            self.names = _in_reading_order(table)
            self._columns = [table[name].to_numpy() for name in self.names]
            self._headings = [heading(name, space) for name in self.names]
        self._arrange()

    def set_filter(self, status: str) -> None:
        """Show "all" rows, the "flagged" ones, or those of one status."""
        self.beginResetModel()
        self._filter = status
        self._arrange()

    def sort(
        self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder
    ) -> None:
        self.beginResetModel()
        name = self.names[column] if 0 <= column < len(self._columns) else None
        self._sorting = name, order == Qt.SortOrder.AscendingOrder
        self._arrange()

    def _arrange(self) -> None:
        self._ok = (self.table["status"] == "ok").to_numpy()
        shown = {"all": np.ones(len(self._ok), bool), "flagged": ~self._ok}
        self.rows = np.flatnonzero(
            shown.get(self._filter, self.table["status"] == self._filter)
        )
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
            return (
                ""
                if pd.isna(value)
                else f"{value:.5g}"
                if column.dtype.kind == "f"
                else str(value)
            )
        if role == Qt.ItemDataRole.ToolTipRole and "reason" in self.table:
            return self.table["reason"].iloc[row] or None
        if role == Qt.ItemDataRole.ForegroundRole and not self._ok[row]:
            return _FLAGGED
        if role == Qt.ItemDataRole.TextAlignmentRole and column.dtype.kind in "fiu":
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return None
