"""The table of a case's objects."""

import numpy as np
from qtpy.QtCore import QItemSelection, QItemSelectionModel, Qt
from qtpy.QtWidgets import QHeaderView, QTableView

from ...table.titles import STATUS_TITLES
from .table_model import TableModel

MOST_LETTERS = 36  # that a column of text is widened for


class TableView(QTableView):
    """Shows a `TableModel`, by rows."""

    def __init__(self, model: TableModel) -> None:
        super().__init__()
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.setWordWrap(False)
        self.horizontalHeader().setHighlightSections(False)  # bold would not fit
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.setModel(model)

    def selected_rows(self) -> list[int]:
        """The selected rows, as the view counts them."""
        spans = self.selectionModel().selection()
        return sorted(
            {i for span in spans for i in range(span.top(), span.bottom() + 1)}
        )

    def select_rows(self, rows: list[int]) -> None:
        """Select these rows and no others, and scroll to the first."""
        model, selection = self.model(), QItemSelection()
        breaks = np.flatnonzero(np.diff(rows) != 1) + 1
        for span in np.split(rows, breaks) if rows else ():
            last = model.index(int(span[-1]), model.columnCount() - 1)
            selection.select(model.index(int(span[0]), 0), last)
        flags = QItemSelectionModel.SelectionFlag
        self.selectionModel().select(selection, flags.ClearAndSelect)
        if rows:
            first = model.index(rows[0], max(self.columnAt(0), 0))
            self.selectionModel().setCurrentIndex(first, flags.NoUpdate)

    def fit_columns(self) -> None:
        """Size the columns by their headings, and those of words by their words."""
        model, metrics = self.model(), self.fontMetrics()
        for i, name in enumerate(model.names):
            heading = model.headerData(i, Qt.Orientation.Horizontal)
            texts = [*heading.splitlines(), "0.0000"]
            if model.is_report and model.rowCount():
                texts.append(
                    model.data(model.index(0, i), Qt.ItemDataRole.DisplayRole) + "00"
                )
            if name in ("status", "reason", "source", "image", "file", "note"):
                words = map(str, model.table[name].unique())
                texts += [STATUS_TITLES.get(x, x)[:MOST_LETTERS] for x in words]
            width = metrics.horizontalAdvance(max(texts, key=len))
            self.horizontalHeader().resizeSection(i, width + 18)
