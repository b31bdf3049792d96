"""Keeps the JSON of a snap out of what napari shows for the point under the pointer."""

import re
from typing import Any

from napari.components import ViewerModel

from ...detection.seeds import SNAP

_SNAP_TEXT = re.compile(rf"\b{SNAP}: \{{[^{{}}]*\}}")


def tidy_hover(viewer: ViewerModel) -> None:
    """From now on, the status bar and the tooltip say only that a point is snapped."""
    viewer.events.status.connect(_tidy_status, position="last")
    viewer.tooltip.events.text.connect(_tidy_tooltip, position="last")


def _tidy(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _tidy(text) for name, text in value.items()}
    return _SNAP_TEXT.sub("snapped", value) if isinstance(value, str) else value


def _tidy_status(event: Any) -> None:
    if (status := _tidy(event.source.status)) != event.source.status:
        event.source.status = status


def _tidy_tooltip(event: Any) -> None:
    if (text := _tidy(event.source.text)) != event.source.text:
        event.source.text = text
