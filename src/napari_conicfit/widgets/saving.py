"""Asks where to save."""

from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget


def ask_for_path(parent: QWidget, title: str, name: str, kind: str) -> Path | None:
    """A path with the ending of `name`, which the user has agreed may be written."""
    ending = Path(name).suffix
    text, _ = QFileDialog.getSaveFileName(parent, title, name, f"{kind} (*{ending})")
    if not text:
        return None
    if text.lower().endswith(ending):
        return Path(text)  # the dialog has asked before it replaces a file
    path = Path(text + ending)
    if path.exists():
        answer = QMessageBox.question(parent, title, f"{path.name} exists. Replace it?")
        return path if answer == QMessageBox.StandardButton.Yes else None
    return path
