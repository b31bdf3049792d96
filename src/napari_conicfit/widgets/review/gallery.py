"""The objects of all cases as small pictures with their outlines."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Container
from qtpy.QtCore import (
    QAbstractTableModel,
    QItemSelectionModel,
    QModelIndex,
    QPointF,
    QRect,
    Qt,
    QTimer,
)
from qtpy.QtGui import QColor, QImage, QPainter, QPen, QPolygonF, QResizeEvent
from qtpy.QtWidgets import QStyle, QStyledItemDelegate, QTableView

from ...analysis.tracking.doubts import Doubt
from ...layers.adapters.dock_words import reason_in_dock_words
from ...layers.results.canvas import colors
from ...layers.review.all_cases import AllCases
from ...layers.review.pictures import Pictures
from ...layers.review.reviewer import Reviewer
from ...layers.workspace.workspace import Workspace
from ...study.result_model import ResultModel
from ...table.titles import is_offered, title
from ..jobs import reported
from ..parts import Flow, OnShow, alive, combo, set_choices

SIDE = 76  # of a picture, in pixels
CELL = SIDE + 6
PAUSE = 200  # milliseconds between a change of the cases and their new order
_ROOT = QModelIndex()


class _Cells(QAbstractTableModel):
    """The order, in rows. A list view would lay out each of a million objects."""

    def __init__(self, gallery: "Gallery") -> None:
        super().__init__(gallery.native)
        self._gallery = gallery
        self.count, self.columns = 0, 1

    def arrange(self, count: int, columns: int) -> None:
        self.beginResetModel()
        self.count, self.columns = count, max(columns, 1)
        self.endResetModel()

    def position(self, index: QModelIndex) -> int | None:
        position = index.row() * self.columns + index.column()
        return position if index.isValid() and position < self.count else None

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else -(-self.count // self.columns)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else self.columns

    def flags(self, index: QModelIndex) -> Any:
        is_empty = self.position(index) is None
        return Qt.ItemFlag.NoItemFlags if is_empty else super().flags(index)

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        if role == Qt.ItemDataRole.ToolTipRole and (
            found := self._gallery.object_at(index)
        ):
            return describe(*found)
        return None


class _Painter(QStyledItemDelegate):
    """Draws a cell: the picture, the outline in the colour of its state, and a caption."""

    def __init__(self, gallery: "Gallery") -> None:
        super().__init__(gallery.native)
        self._gallery = gallery

    def paint(self, painter: QPainter, option: Any, index: QModelIndex) -> None:
        if (found := self._gallery.object_at(index)) is None:
            return
        name, model, row = found
        box = QRect(option.rect.x() + 3, option.rect.y() + 3, SIDE, SIDE)
        color = QColor.fromRgbF(*self._gallery.state_colors(model)[row])
        painter.save()
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillRect(
                box.adjusted(-3, -3, 3, 3), QColor.fromRgbF(*colors.SELECTED)
            )
        painter.fillRect(box, QColor("black"))
        painter.setClipRect(box)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if (picture := self._gallery.pictures.get(name, model, row)) is not None:
            data = picture.pixels.tobytes()
            painter.setOpacity(0.45 if model.excluded[row] else 1)
            painter.drawImage(
                box, QImage(data, SIDE, SIDE, 3 * SIDE, QImage.Format.Format_RGB888)
            )
            painter.setOpacity(1)
            corners = picture.outline[:, ::-1] + (box.x() + 0.5, box.y() + 0.5)
            painter.setPen(QPen(color, 1.6))
            painter.drawPolyline(QPolygonF([QPointF(*x) for x in corners.tolist()]))
        if mark := "✓" if model.kept[row] else "✕" if model.excluded[row] else "":
            painter.setPen(color)
            painter.drawText(box.adjusted(3, 0, 0, 0), Qt.AlignmentFlag.AlignLeft, mark)
        painter.setClipping(False)
        painter.setPen(option.palette.text().color())
        caption = option.fontMetrics.elidedText(name, Qt.TextElideMode.ElideLeft, SIDE)
        below = QRect(box.x(), box.bottom() + 3, SIDE, option.fontMetrics.height())
        painter.drawText(below, Qt.AlignmentFlag.AlignHCenter, caption)
        painter.restore()


class _Grid(QTableView):
    """Has as many columns as there is room for."""

    def __init__(self, gallery: "Gallery") -> None:
        super().__init__(showGrid=False, tabKeyNavigation=False)
        self._gallery = gallery
        for header, size in (
            (self.horizontalHeader(), CELL),
            (self.verticalHeader(), CELL + self.fontMetrics().height()),
        ):
            header.hide()
            header.setDefaultSectionSize(size)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if max(self.viewport().width() // CELL, 1) != self.model().columns:
            self._gallery.arrange()


def describe(name: str, model: ResultModel, row: int) -> str:
    """An object in a line: its case and number, what was decided, and why it is flagged."""
    table = model.table
    reason = str(table["reason"].iloc[row]) if "reason" in table else ""
    decision = "kept" if model.kept[row] else "excluded" if model.excluded[row] else ""
    track = model.track_ids[row] if model.has_tracks else 0
    parts = [
        f"Object {table['label'].iloc[row]} of {name}",
        f"track {track}" if track else "",
        decision,
    ]
    text = ", ".join(filter(None, parts))
    if table["status"].iloc[row] != "ok":
        text += f". Flagged: {reason_in_dock_words(reason)}"
    if doubt := Doubt(model.link_doubts[row]):
        text += f". Its link is in doubt: {doubt.words}"
    return f"{text}."


class Gallery(Container):
    """A view of the `Reviewer`'s order and selection. A click goes to the object."""

    def __init__(self, workspace: Workspace) -> None:
        self._cases = AllCases.of(workspace)
        self._reviewer = reviewer = Reviewer.of(workspace)
        self.pictures = Pictures(self._cases, SIDE)
        self._is_following = False
        self._colors: dict[int, tuple[ResultModel, Any]] = {}
        self.sort_by = combo("Sort", "The order of the gallery.")
        self.descending = CheckBox(text="Largest first")
        super().__init__(widgets=[Flow(self.sort_by, self.descending)], labels=False)
        self.sort_by.native.setMinimumContentsLength(18)
        self.margins = (2, 2, 2, 0)
        self.cells, self.view = _Cells(self), _Grid(self)
        self.view.setModel(self.cells)
        self.view.setItemDelegate(_Painter(self))
        self.native.layout().addWidget(self.view, 1)
        self._timer = QTimer(self.native, singleShot=True, interval=PAUSE)
        self._timer.timeout.connect(self.sort)
        OnShow(self.view, self.sort)
        self.sort_by.changed.connect(self._sort_afresh)
        self.descending.changed.connect(self._sort_afresh)
        self._cases.changed.connect(self._on_change)
        self.pictures.arrived.connect(self._repaint)
        reviewer.sorted.connect(self.arrange)
        reviewer.selected.connect(self._show_selection)
        self.view.selectionModel().selectionChanged.connect(self._on_selected)
        self.view.clicked.connect(self._on_clicked)

    def object_at(self, index: QModelIndex) -> tuple[str, ResultModel, int] | None:
        """The case, the model and the row of a cell, unless its object is gone."""
        position, order = self.cells.position(index), self._reviewer.order
        if position is None or position >= len(order.ids):
            return None
        name, object_id = order.at(position)
        if (model := self._cases.model_of(name)) is None:
            return None
        rows = np.flatnonzero(model.ids == object_id)
        return (name, model, int(rows[0])) if len(rows) else None

    def state_colors(self, model: ResultModel) -> Any:
        """Those of a model's rows, worked out once between two changes."""
        if id(model) not in self._colors:
            self._colors[id(model)] = model, colors.state_colors(model, False)
        return self._colors[id(model)][1]

    def sort(self) -> None:
        """Bring the order up to date."""
        choices: list[tuple[str, Any]] = [("Most doubtful first", None)]
        if (result := self._cases.result) is not None:
            columns = filter(is_offered, result.model.full_table())
            choices += [(f"By {title(name)}", name) for name in columns]
        if self.sort_by.value in [name for _, name in choices]:
            set_choices(self.sort_by, choices)
        column = self.sort_by.value
        self.descending.enabled = column is not None
        self._reviewer.sort(column, column is not None and self.descending.value)

    def _sort_afresh(self) -> None:
        self._reviewer.select({}, True)
        self.sort()
        self.view.scrollToTop()

    def arrange(self) -> None:
        """Lay the order out in rows."""
        if alive(self):
            bar = self.view.verticalScrollBar()
            scrolled = bar.value()
            self.cells.arrange(
                len(self._reviewer.order.ids), self.view.viewport().width() // CELL
            )
            bar.setValue(scrolled)
            self._show_selection()

    def _on_change(self) -> None:
        if alive(self) and self.view.isVisible():
            self._timer.start()
        self._repaint()

    def _repaint(self) -> None:
        self._colors.clear()
        if alive(self):
            self.view.viewport().update()

    def _show_selection(self) -> None:
        """One object is shown as selected, wherever it was selected."""
        selection = self._reviewer.selection
        if self._is_following or not alive(self) or not self.view.isVisible():
            return
        objects = [(name, x) for name, ids in selection.items() for x in ids[:2]]
        position = (
            self._reviewer.order.position(*objects[0]) if len(objects) == 1 else None
        )
        self._is_following = True
        try:
            if position is None:
                self.view.clearSelection()
            else:
                index = self.cells.index(*divmod(position, self.cells.columns))
                flag = QItemSelectionModel.SelectionFlag.ClearAndSelect
                self.view.selectionModel().setCurrentIndex(index, flag)
                self.view.scrollTo(index)
        finally:
            self._is_following = False

    def _on_selected(self) -> None:
        if self._is_following:
            return
        selection: dict[str, list[int]] = {}
        for position in map(self.cells.position, self.view.selectedIndexes()):
            if position is not None:
                name, object_id = self._reviewer.order.at(position)
                selection.setdefault(name, []).append(object_id)
        self._is_following = True
        try:
            self._reviewer.select(selection, True)
        finally:
            self._is_following = False

    def _on_clicked(self, index: QModelIndex) -> None:
        position = self.cells.position(index)
        if position is not None and len(self.view.selectedIndexes()) == 1:
            with reported():
                self._reviewer.go_to(*self._reviewer.order.at(position))
