"""The widget that lists, plots, colours and exports the fits in a viewer."""

from typing import Any

import napari
import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox, ComboBox, Container, Label
from napari.layers import Points
from napari.utils.notifications import show_info, show_warning
from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import QApplication

from ..core.errors import STATUSES
from ..io.api.export import write_shapes
from ..io.api.tables import to_clipboard_text, write_table
from ..layers.adapters.paint_layer import prepare_painting
from ..layers.adapters.transforms import unwrap
from ..layers.display import colors
from ..layers.display.board import board_of
from ..layers.display.residuals import draw_points
from ..layers.display.result import Result
from .jobs import JobBar, reported
from .keys import WindowKeys
from .parts import Flow, TurningSplitter, alive, button, combo, row, tell, warning
from .plot import Plot
from .saving import ask_for_path
from .table_model import TableModel
from .table_view import TableView

DOCK_NAME = "Fit results"
POLL_MS = 500  # how often to look for edits that napari does not announce


class ResultsWidget(Container):
    """A table and a plot of one result, linked to the canvas in both directions."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer, self._board = unwrap(viewer), board_of(viewer)
        self._shown: Result | None = None
        self._listed: Any = None  # the scene whose rows are in the table
        self._syncing = False
        self.result = combo("Result", "The fits to list.", self._results)
        self.status = combo(
            "Status", "List and draw only the fits with this status.", self._statuses
        )
        self.color_by = combo(
            "Colour", "Colour by a column. Flagged fits stay red.", self._columns
        )
        self.axes = CheckBox(text="Axes", tooltip="Draw the principal axes.")
        self.distances = CheckBox(
            text="Distances",
            tooltip="Colour the fitted points: blue inside, orange outside.",
        )
        self.copy_button = button("Copy", "Copy the selected rows, or all shown.")
        self.save_button = button(
            "Save CSV", "Save the rows that are shown and not excluded."
        )
        self.export_button = button(
            "Export", "Save the same rows as shapes for Fiji, QuPath or Slicer."
        )
        self.paint_button = button(
            "Paint labels", "Turn the rows that are shown into a Labels layer."
        )
        self.exclude_button = button(
            "Exclude",
            "Exclude or restore the selected rows (Shift+X, or Delete in the table).",
        )
        self.next_button = button("Next flagged", "Go to the next flagged object (N).")
        self.notice = warning()
        self.refit_button = button(
            "Refit", "Fit the layer again, with the same options."
        )
        self.refit_button.max_width = 90
        self._banner = row(self.notice, self.refit_button)
        self.job, self.plot = JobBar(), Plot()
        self.legend = Label(tooltip="The values at the two ends of the colour scale.")
        self._tools = Flow(
            self.result, self.status, self.color_by, self.legend, self.axes, self.distances,
            self.next_button, self.exclude_button,
            self.copy_button, self.save_button, self.export_button,
            self.paint_button,
        )  # fmt: skip
        super().__init__(widgets=[self._tools, self._banner, self.job], labels=False)
        self.margins = (4, 2, 4, 2)
        self.model = TableModel()
        self.view = TableView(self.model)
        splitter = TurningSplitter()
        splitter.addWidget(self.view)
        splitter.addWidget(self.plot.native)
        splitter.setSizes([700, 300])
        self.native.layout().addWidget(splitter, 1)

        self._board.changed.connect(self._on_board)
        self.result.changed.connect(self._load)
        self.status.changed.connect(self._filter)
        self.color_by.changed.connect(self._recolor)
        self.axes.changed.connect(self._toggle_axes)
        self.distances.changed.connect(self._toggle_distances)
        self.copy_button.clicked.connect(self.copy)
        self.save_button.clicked.connect(self._ask_and_save)
        self.export_button.clicked.connect(self._export)
        self.paint_button.clicked.connect(self._paint)
        self.view.selectionModel().selectionChanged.connect(self._on_rows)
        self.model.modelReset.connect(self._reselect)
        shortcut = QShortcut(QKeySequence.StandardKey.Copy, self.view)
        shortcut.setContext(Qt.ShortcutContext.WidgetShortcut)
        shortcut.activated.connect(self.copy)
        self.exclude_button.clicked.connect(self.exclude)
        self.next_button.clicked.connect(self.next_flagged)
        self.refit_button.clicked.connect(lambda: self._ask_live("refit"))
        keys = {
            "Shift+X": self.exclude,
            "N": self.next_flagged,
            "Del": self._exclude_here,
        }
        self._keys = WindowKeys(self.native, keys | {"Backspace": self._exclude_here})
        self._keys.listen(True)
        self._poll = QTimer(self.native, interval=POLL_MS)
        self._poll.timeout.connect(lambda: self._ask_live("poll"))
        self.native_parent_changed.connect(self._on_parent)
        self._load()

    def rows(self) -> pd.DataFrame:
        """The rows that are shown, in their order, without those that are excluded."""
        return self._rows(self.model.rows)

    def _rows(self, rows: Any) -> pd.DataFrame:
        if self._shown is None:
            return self.model.table
        wanted = self._shown.excluded[rows] == (self.status.value == "excluded")
        return self._shown.table.iloc[rows[wanted]]

    def exclude(self) -> bool:
        """Exclude the selected rows, or restore them. Returns whether there were any."""
        selected = self.view.selected_rows()
        if self._shown is None or not selected:
            return False
        self._shown.exclude(self.model.rows[selected].tolist())
        return True

    def _exclude_here(self) -> bool:
        return self.view.hasFocus() and self.exclude()

    def next_flagged(self) -> bool:
        """Go to the next flagged row that is not excluded. Returns whether there is one."""
        if self._shown is None or not self.native.isVisible():
            return False
        flagged = self._shown.listed("flagged") & ~self._shown.excluded
        if not len(found := np.flatnonzero(flagged[self.model.rows])):
            return False
        after = found[found > max(self.view.selected_rows(), default=-1)]
        self.view.clearSelection()
        self.view.selectRow(int(after[0] if len(after) else found[0]))
        return True

    def copy(self) -> None:
        """Copy the selected rows, or all that are shown, as tab-separated text."""
        self._warn_if_stale()
        selected = self.view.selected_rows() or slice(None)
        QApplication.clipboard().setText(
            to_clipboard_text(self._rows(self.model.rows[selected]))
        )

    def show_below(self) -> None:
        """Put the dock that holds this below the canvas."""
        dock = self.native.parent()
        window = dock.parent()
        window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, dock)
        # Below the layer list too, it would push the window past a laptop's screen.
        window.setCorner(
            Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea
        )
        window.resizeDocks([dock], [250], Qt.Orientation.Vertical)

    def _ask_live(self, name: str) -> None:
        if self._shown is not None and self._shown.live is not None:
            getattr(self._shown.live, name)()

    def _warn_if_stale(self) -> None:
        if self._shown is not None and self._shown.stale:
            show_warning("These numbers are from before the layer changed.")

    def _ask_and_save(self) -> None:
        if path := ask_for_path(
            self.native, "Save the fits", "fits.csv", {".csv": "CSV files"}
        ):
            with reported():
                write_table(self.rows(), path, overwrite=True)
                self._warn_if_stale()

    def _export(self) -> None:
        kinds = {".zip": "ImageJ ROIs", ".geojson": "QuPath annotations"}
        if "volume" in (rows := self.rows()):
            kinds = {".ply": "Mesh", ".stl": "Mesh", ".obj": "Mesh"} | kinds
        if path := ask_for_path(self.native, "Export the fits", "fits", kinds):
            with reported():
                self.job.start(
                    lambda _: write_shapes(rows, path, overwrite=True),
                    lambda paths: show_info(f"Saved {', '.join(paths)}."),
                )
                self._warn_if_stale()

    def _paint(self) -> None:
        if self._shown is not None:
            with reported():
                work, keywords = prepare_painting(
                    self._viewer, self.rows(), self._shown.source
                )
                self.job.start(
                    work, lambda data: self._viewer.add_labels(data, **keywords)
                )

    def _results(self, _: ComboBox) -> list[tuple[str, Result]]:
        names = pd.Series([result.name for result in self._board.results], dtype=object)
        repeats = names.groupby(names).cumcount()
        unique = [f"{n} [{i}]" if i else n for n, i in zip(names, repeats, strict=True)]
        return list(zip(unique, self._board.results, strict=True))[::-1]

    def _statuses(self, _: ComboBox) -> list[tuple[str, str]]:
        counts = self._shown.table["status"].value_counts() if self._shown else {}
        names = [(status, status) for status in STATUSES if status in counts]
        extra = [("flagged", "flagged"), ("excluded", "excluded")]
        return [("all statuses", "all"), *extra, *names]

    def _columns(self, _: ComboBox) -> list[tuple[str, str]]:
        return [
            (f"colour by {name}", name)
            for name in (self._shown.table if self._shown else ())
        ]

    def _on_board(self, result: Result | None) -> None:
        if alive(self):
            with self.result.changed.blocked():
                self.result.reset_choices()
                if result in self.result.choices:
                    self.result.value = result
            self._load()

    def _load(self) -> None:
        old, self._shown = self._shown, self.result.value
        if old is not None:
            old.selection_changed.disconnect(self._reselect)
            old.changed.disconnect(self._refresh)
            if old is not self._shown and old.layers:
                old.filter("all")
        if self._shown is not None:
            self._shown.selection_changed.connect(self._reselect)
            self._shown.changed.connect(self._refresh)
        (self._poll.stop if self._shown is None else self._poll.start)()
        self._listed = None
        self._refresh()

    def _refresh(self) -> None:
        """Show the result as it is now."""
        if not alive(self):
            return
        shown, self._syncing = self._shown, True
        self.status.reset_choices()
        if list(self.color_by.choices) != list(shown.table if shown else ()):
            self.color_by.reset_choices()
        status = shown.status_filter if shown else "all"
        self.status.value = status if status in self.status.choices else "all"
        if shown is not None:
            points = shown.layer("points")
            self.color_by.value = shown.color_by
            self.axes.value = shown.layer("axes") is not None
            self.distances.value = (
                points is not None and points.metadata["color_by"] == "distance"
            )
            self.distances.visible = isinstance(shown.source, Points)
        self._syncing = False
        if shown is not None and status != self.status.value:  # no such row is left
            shown.filter("all")
            return
        self._explain_colors()
        self._tools.enabled = shown is not None
        self._explain_state()
        scrolled = self.view.verticalScrollBar().value()
        self.model.show(shown, status)
        self.view.fit_columns()
        self.view.verticalScrollBar().setValue(scrolled)
        # A plot takes longer than all else, so after an edit it waits for a pause.
        edited = shown is not None and self._listed not in (None, shown.scene)
        self._listed = shown and shown.scene
        self.plot.set_table(self.rows(), later=edited)

    def _explain_state(self) -> None:
        shown = self._shown
        count = int(shown.excluded.sum()) if shown else 0
        aside = (
            f"{count} excluded, and left out of the plot, Copy, Save and Paint."
            * bool(count)
        )
        tell(self.notice, (shown.stale if shown else "") or aside)
        self.refit_button.visible = bool(
            shown and shown.stale and shown.live and shown.live.can_refit
        )
        self._banner.visible = bool(self.notice.value)

    def _filter(self) -> None:
        if self._shown is not None and not self._syncing:
            self._shown.filter(self.status.value)

    def _recolor(self) -> None:
        if self._shown is None or self._syncing:
            return
        self._shown.recolor(self.color_by.value)

    def _explain_colors(self) -> None:
        shown = self._shown
        self.legend.visible = scaled = bool(
            shown and colors.is_scale(shown.table[shown.color_by])
        )
        if shown is not None and scaled:
            self.legend.value = "blue {:.4g}, yellow {:.4g}".format(
                *colors.limits(shown.table, shown.color_by)
            )

    def _toggle_axes(self) -> None:
        if self._shown is not None and not self._syncing:
            self._shown.show_axes(self.axes.value)

    def _toggle_distances(self) -> None:
        if self._shown is None or self._syncing:
            return
        with reported():
            if self.distances.value or "n_inliers" in self._shown.table:
                draw_points(
                    self._shown, "distance" if self.distances.value else "inlier"
                )
            else:
                self._shown.canvas.discard("points")

    def _on_rows(self) -> None:
        if (
            self._shown is not None
            and not self._syncing
            and len(selected := self.view.selected_rows()) == 1
        ):
            self._shown.focus(int(self.model.rows[selected[0]]))

    def _reselect(self) -> None:
        """Select the row of the highlighted object, without moving the camera."""
        if not alive(self) or self._shown is None or self._syncing:
            return
        self._syncing = True
        if len(found := np.flatnonzero(self.model.rows == self._shown.selected)):
            if self.view.selected_rows() != found.tolist():
                self.view.selectRow(int(found[0]))
        else:
            self.view.clearSelection()
        self._syncing = False

    def _on_parent(self, parent: Any) -> None:
        if parent is None:  # the dock was closed
            self.job.cancel()
            self._poll.stop()
            self._keys.listen(False)
            if self._shown is not None and self._shown.layers:
                self._shown.filter("all")


def open_results(viewer: Any) -> ResultsWidget:
    """The viewer's results widget, docked below the canvas if there is none yet."""
    for widget in viewer.window.dock_widgets.values():
        if isinstance(widget, ResultsWidget):
            widget.native.parent().show()
            return widget
    widget = ResultsWidget(viewer)
    viewer.window.add_dock_widget(widget, name=DOCK_NAME, area="bottom")
    widget.show_below()
    return widget
