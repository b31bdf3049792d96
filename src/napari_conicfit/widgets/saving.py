"""Asks where to save, and what to open."""

import re
from collections.abc import Mapping
from pathlib import Path

from napari.layers import Layer
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from ..layers.adapters.layer_state import file_of
from ..layers.files.project.saved_state import ProjectState
from ..layers.workspace.workspace import Workspace


def ask_for_path(
    parent: QWidget, title: str, name: str, kinds: Mapping[str, str]
) -> Path | None:
    """A path with one of the endings in `kinds`, which the user has agreed may be written."""
    filters = {f"{kind} (*{ending})": ending for ending, kind in kinds.items()}
    text, chosen = QFileDialog.getSaveFileName(parent, title, name, ";;".join(filters))
    if not text:
        return None
    if text.lower().endswith(tuple(kinds)):
        return Path(text)  # the dialog has asked before it replaces a file
    ending = filters.get(chosen, next(iter(kinds)))
    path = Path(text + ending)
    if path.exists():
        answer = QMessageBox.question(parent, title, f"{path.name} exists. Replace it?")
        return path if answer == QMessageBox.StandardButton.Yes else None
    return path


def ask_for_file(
    parent: QWidget, title: str, folder: str, pattern: str = ""
) -> str | None:
    """A file to open."""
    return QFileDialog.getOpenFileName(parent, title, folder, pattern)[0] or None


def ask_for_folder(parent: QWidget, title: str, start: Path) -> str | None:
    """A folder to read."""
    return QFileDialog.getExistingDirectory(parent, title, str(start)) or None


def suggested_path(workspace: Workspace, layer: Layer | None, name: str) -> str:
    """A file of this name beside that of a layer, or of its image, or beside the project."""
    layers = (
        [layer, workspace.scans.image_for(layer)]
        if layer is not None
        else workspace.viewer.layers
    )
    files = (file_of(x) for x in layers if x is not None)
    paths = [*(x.path for x in files if x), ProjectState.of(workspace).last_path]
    folder = next((Path(x).parent for x in paths if x and "://" not in str(x)), Path())
    return str(folder / re.sub(r'[\\/:*?"<>|]', "_", name))
