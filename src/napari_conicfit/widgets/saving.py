"""Asks where to save."""

from collections.abc import Mapping
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget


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
