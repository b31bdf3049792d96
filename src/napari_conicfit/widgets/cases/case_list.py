"""The list of cases. Choosing one changes the canvas, the table and the plots."""

from collections import Counter
from typing import Any

from magicgui.widgets import Container
from qtpy.QtCore import QAbstractTableModel, QModelIndex, QPoint, Qt, QTimer
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QHeaderView, QInputDialog, QMenu, QTableView
from superqt.utils import signals_blocked

from ...layers.review.all_cases import AllCases
from ...layers.review.undo import Steps
from ...layers.workspace.workspace import Workspace
from ...study.cases.case_set import DONE, FAILED, REVIEWED
from ..jobs import reported
from ..parts import alive, note

HEADINGS = "Case", "Group", "Objects", "State"
GROUP = HEADINGS.index("Group")
ROWS_IN_SIGHT = 5
_ROOT = QModelIndex()
_COLORS = {FAILED: QColor(240, 80, 80), REVIEWED: QColor(60, 170, 60)}


class CaseModel(QAbstractTableModel):
    """Looks only at the cases that are in sight."""

    def __init__(self, cases: AllCases, list_: "CaseList") -> None:
        super().__init__(list_.native)
        self._cases = cases
        self._set_group = list_.set_group
        self.names: list[str] = []
        self._rows: dict[str, tuple[str, ...]] = {}

    def refresh(self) -> None:
        """Show the cases as they are now."""
        self._rows.clear()
        if (names := self._cases.names) != self.names:
            self.beginResetModel()
            self.names = names
            self.endResetModel()
        elif names:
            self.dataChanged.emit(
                self.index(0, 0), self.index(len(names) - 1, len(HEADINGS) - 1)
            )

    def row(self, name: str) -> tuple[str, ...]:
        """The texts of a case."""
        if name not in self._rows:
            state, counts = self._cases.state_of(name)
            if counts is not None and counts.flagged and state == DONE:
                state = f"{counts.flagged} flagged"
            objects = "" if counts is None else str(counts.objects)
            self._rows[name] = name, self._cases.group_of(name), objects, state
        return self._rows[name]

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.names)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(HEADINGS)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = 0
    ) -> Any:
        return (
            HEADINGS[section % len(HEADINGS)]
            if role == Qt.ItemDataRole.DisplayRole
            else None
        )

    def flags(self, index: QModelIndex) -> Any:
        flags = super().flags(index)
        return flags | Qt.ItemFlag.ItemIsEditable if index.column() == GROUP else flags

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        name, study = self.names[index.row()], self._cases.study.cases
        if (
            name not in study.cases and name not in self._cases.own
        ):  # since the last refresh
            return None
        if role in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.EditRole):
            return self.row(name)[index.column()]
        if (
            role == Qt.ItemDataRole.ForegroundRole
            and HEADINGS[index.column()] == "State"
        ):
            return _COLORS.get(self.row(name)[-1])
        if role == Qt.ItemDataRole.ToolTipRole and name in study.cases:
            return "\n".join(
                filter(None, [study[name].path, study[name].date, study.note(name)])
            )
        return None

    def setData(self, index: QModelIndex, value: Any, role: int = 0) -> bool:
        self._set_group(self.names[index.row()], str(value))
        return True


class CaseList(Container):
    """The list, and below it the number of cases in each group."""

    def __init__(self, workspace: Workspace) -> None:
        self._cases = AllCases.of(workspace)
        self._steps = Steps.of(workspace)
        self.groups = note()
        self.groups.native.setWordWrap(False)
        super().__init__(widgets=[self.groups], labels=False)
        self.margins = (0, 0, 0, 0)
        self.model = CaseModel(self._cases, self)
        self.view = view = QTableView(wordWrap=False, showGrid=False)
        view.setModel(self.model)
        view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        view.setEditTriggers(QTableView.EditTrigger.DoubleClicked)
        view.setTextElideMode(Qt.TextElideMode.ElideLeft)
        view.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        height = view.fontMetrics().height() + 4
        view.verticalHeader().hide()
        view.verticalHeader().setMinimumSectionSize(height)
        view.verticalHeader().setDefaultSectionSize(height)
        view.setFixedHeight((ROWS_IN_SIGHT + 1) * height + 10)
        header = view.horizontalHeader()
        header.setHighlightSections(False)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for column, widest in enumerate(["untreated", "Objects", "888 flagged"], 1):
            width = view.fontMetrics().horizontalAdvance(widest) + 10
            header.resizeSection(column, width)
        self.native.layout().insertWidget(0, view)
        self.native.layout().setSpacing(2)
        self._timer = QTimer(self.native, singleShot=True, interval=0)
        self._timer.timeout.connect(self.refresh)
        self._cases.changed.connect(self._refresh_soon)
        view.selectionModel().selectionChanged.connect(self._on_selected)
        view.clicked.connect(self._on_selected)
        view.customContextMenuRequested.connect(self._show_menu)
        self.refresh()

    @property
    def selected(self) -> list[str]:
        """The names of the selected cases."""
        return [
            self.model.names[x.row()] for x in self.view.selectionModel().selectedRows()
        ]

    def _refresh_soon(self) -> None:
        if alive(self):
            self._timer.start()

    def refresh(self) -> None:
        """Show the cases, their groups and the choice as they are now."""
        self.model.refresh()
        name, names = self._cases.name, self.model.names
        if name in names and name not in self.selected and len(self.selected) < 2:
            with signals_blocked(self.view.selectionModel()):
                self.view.selectRow(names.index(name))
            self.view.scrollTo(self.model.index(names.index(name), 0))
            self.view.viewport().update()
        counts = Counter(map(self._cases.group_of, names))
        text = ", ".join(f"{group or 'no group'}: {n}" for group, n in counts.items())
        is_grouped = set(counts) - {""}
        hint = "Double-click a case's group to type it." if names[1:] else " "
        self.groups.value = self.groups.tooltip = text if is_grouped else hint

    def _on_selected(self) -> None:
        names = self.selected
        if len(names) == 1 and names[0] in self._cases.names:
            with reported():
                self._cases.choose(names[0])

    def set_group(self, name: str, group: str) -> None:
        """Give a case a group, and all that are selected with it."""
        names = self.selected if name in self.selected else [name]
        self._steps.set_groups(dict.fromkeys(names, group.strip()))
        self._refresh_soon()

    def menu(self) -> QMenu:
        """What can be done with the selected cases."""
        menu, names, study = QMenu(self.view), self.selected, self._cases.study.cases
        if names:
            menu.addAction("Set the group…", self._ask_for_group)
        if groups := study.groups_in_names():
            menu.addAction(
                "Take the groups from the names", lambda: self._steps.set_groups(groups)
            )
        if of_study := [name for name in names if name in study.cases]:
            menu.addAction("Set the date…", lambda: self._ask_for_date(of_study))
            menu.addAction(
                "Remove from the study", lambda: self._steps.remove_cases(of_study)
            )
        return menu

    def _show_menu(self, place: QPoint) -> None:
        self.menu().popup(self.view.viewport().mapToGlobal(place))

    def _ask_for_date(self, names: list[str]) -> None:
        cases = self._cases.study.cases
        text, is_given = QInputDialog.getText(
            self.view,
            "Date",
            "The scan's date, as 2025-01-10:",
            text=cases[names[0]].date,
        )
        if is_given:
            with reported():
                cases.set_date(names, text.strip())

    def _ask_for_group(self) -> None:
        groups = list(dict.fromkeys(map(self._cases.group_of, self._cases.names)))
        group, is_given = QInputDialog.getItem(self.view, "Group", "Group:", groups)
        if is_given:
            self.set_group(self.selected[0], group)
