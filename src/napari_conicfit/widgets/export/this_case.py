"""The buttons that take the rows of the chosen case elsewhere."""

import pandas as pd
from napari.utils.notifications import show_info, show_warning
from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import QApplication

from ...analysis.short_report import plain_report
from ...analysis.tracking.lineages import is_tracked
from ...core.anatomical import anatomical
from ...core.errors import FitError
from ...core.space import Space
from ...io.api.export import export_shapes
from ...io.api.tables import report_text, to_clipboard_text, write_table
from ...io.api.tracks import export_tracks
from ...layers.annotate.clicks_layers import OpenAnnotations
from ...layers.files.image_layers import series_of
from ...layers.results.painting import prepare_painting
from ...layers.workspace.workspace import Workspace
from ..jobs import JobBar, on_click, reported
from ..parts import button
from ..saving import ask_for_folder, ask_for_path, suggested_path
from ..table.result_table import ResultTable

OUTLINE_FILES = {".zip": "ImageJ ROIs", ".geojson": "QuPath annotations"}
DICOM_FILES = {".seg.dcm": "DICOM SEG", ".rtstruct.dcm": "DICOM RTSTRUCT"}
MESH_FILES = {".ply": "Mesh", ".stl": "Mesh", ".obj": "Mesh"}
TRACK_FILES = {".geff": "GEFF", ".ctc": "Cell Tracking Challenge folder"}


def _tell_saved(written: tuple[list[str], list[str]]) -> None:
    paths, notes = written
    (show_warning if notes else show_info)(
        f"Saved {', '.join(paths)}." + "".join(f" Note: {x}." for x in notes)
    )


class ExportButtons:
    """They act on the rows that a `ResultTable` shows."""

    def __init__(self, workspace: Workspace, table: ResultTable, job: JobBar) -> None:
        self._workspace = workspace
        self._table = table
        self.job = job
        self.copy_button = button(
            "Copy", "Copy the rows that are shown, or several selected ones."
        )
        self.save_button = button(
            "Save CSV…", "Save the rows that are shown and not excluded."
        )
        self.export_button = button(
            "Outlines…",
            "Save the same rows for Fiji, QuPath, Slicer or a DICOM viewer.",
        )
        self.paint_button = button(
            "Paint labels",
            "Turn the rows that are shown into a Labels layer, numbered by any tracks.",
        )
        self.tracks_button = button(
            "Tracks…", "Save the tracks as GEFF, or as for the Cell Tracking Challenge."
        )
        on_click(self.tracks_button, self._save_tracks)
        self.copy_button.clicked.connect(
            lambda: self.copy(
                table.model is not None and len(table.model.selection) > 1
            )
        )
        self.save_button.clicked.connect(self._save)
        self.export_button.clicked.connect(self._export)
        self.paint_button.clicked.connect(self._paint)
        shortcut = QShortcut(QKeySequence.StandardKey.Copy, table.view)
        shortcut.setContext(Qt.ShortcutContext.WidgetShortcut)
        shortcut.activated.connect(lambda: self.copy(True))

    def copy(self, selected: bool) -> None:
        """Copy the `selected` rows, or all that are shown, as tab-separated text."""
        self._workspace.settle()
        rows = self._table.rows(selected=True) if selected else self._rows()
        self._warn_if_stale()
        if self._table.table_model.is_report:
            text = report_text(plain_report(rows), "\t")
        else:
            text = to_clipboard_text(rows)
        QApplication.clipboard().setText(text)
        show_info(f"Copied {len(rows)} of {len(self._table.table_model.table)} rows.")

    def _rows(self) -> pd.DataFrame:
        """The rows that are shown, with any object that was still being clicked."""
        if (result := self._table.result) is not None:
            if left_out := OpenAnnotations.of(self._workspace).accept_current(
                result.source
            ):
                show_warning(left_out)
            self._workspace.settle()
        return self._table.rows()

    def _offer(self, ending: str) -> str:
        """A file that is named after the result, beside its source."""
        if (result := self._table.result) is None:
            return ending
        model = result.model
        is_clicked = (
            OpenAnnotations.of(self._workspace).find(result.source)
            and model.origin.image
        )
        name = model.origin.image if is_clicked else model.name
        return suggested_path(self._workspace, result.source, f"{name} {ending}")

    def _warn_if_stale(self) -> None:
        if self._table.model is not None and self._table.model.stale:
            show_warning("These numbers are from before the layer changed.")

    def _save(self) -> None:
        if path := ask_for_path(
            self._table.view,
            "Save the fits",
            self._offer("fits.csv"),
            {".csv": "CSV files"},
        ):
            with reported():
                write_table(self._rows(), path, overwrite=True)
                self._warn_if_stale()

    def _export(self) -> None:
        rows = self._rows()
        if (result := self._table.result) is None:
            return
        kinds = MESH_FILES | OUTLINE_FILES if result.scene.solid else OUTLINE_FILES
        series = series_of(self._workspace, result.source)
        if series or anatomical(Space.of(rows)):
            kinds = DICOM_FILES | kinds if series else kinds | DICOM_FILES
        view = self._table.view
        if (
            path := ask_for_path(view, "Export the fits", self._offer("fits"), kinds)
        ) is None:
            return
        kind = next((x for x in DICOM_FILES if path.name.lower().endswith(x)), None)
        if kind and not series:
            series = ask_for_folder(
                view, "The DICOM series that they refer to", path.parent
            )
            if not series:
                return

        def write(_: object) -> tuple[list[str], list[str]]:
            if not (kind and series):
                return export_shapes(rows, path, overwrite=True, overwrite_times=False)
            from ...io.api.dicom import export_dicom  # pydicom is slow to import

            return [str(path)], export_dicom(
                rows, series, path, True, kind.split(".")[1]
            )

        with reported():
            self.job.start(write, _tell_saved)
            self._warn_if_stale()

    def _save_tracks(self) -> None:
        self._workspace.settle()
        if (model := self._table.model) is None or not model.has_tracks:
            raise FitError("There are no tracks yet. Press Track, under Measure.")
        offer = self._offer("tracks")
        if not (
            path := ask_for_path(
                self._table.view, "Save the tracks", offer, TRACK_FILES
            )
        ):
            return
        table, kind = model.full_table(), path.suffix[1:].lower()
        shape = (
            model.image_shape if kind == "ctc" and not Space.of(table).shape else None
        )
        self._warn_if_stale()
        self.job.start(
            lambda monitor: (
                [str(path)],
                export_tracks(table, path, True, kind, shape, monitor),
            ),
            _tell_saved,
        )

    def _paint(self) -> None:
        if (result := self._table.result) is not None:
            with reported():
                rows = self._rows()
                by = "track_id" if is_tracked(rows) else "label"
                work, keywords = prepare_painting(
                    self._workspace, rows, result.source, by
                )
                self._warn_if_stale()
                self.job.start(
                    work,
                    lambda data: self._workspace.viewer.add_labels(data, **keywords),
                )
