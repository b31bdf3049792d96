"""Keeps keys where the user means them: Space for the canvas, and text in its field."""

import weakref

from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QDialog,
    QLineEdit,
    QWidget,
)

from ..layers.adapters.window import canvas_widgets

_TABS = (Qt.Key.Key_Tab, Qt.Key.Key_Backtab)


class DockFocus(QObject):
    """Watches the controls that a dock has now.

    - Space goes to the canvas, to pan. It would press the button that was clicked last. A
      control that was reached with Tab keeps it.
    - Enter in a field ends there. napari would pass it on to the layers.
    - A field keeps the focus when a notification closes, which hands it to the canvas.
    - The wheel scrolls the dock, and changes no list that has not been clicked.
    """

    def __init__(self, viewer: ViewerModel, dock: QWidget) -> None:
        super().__init__(dock)
        self._viewer = weakref.ref(viewer)
        self._by_keyboard = False
        for control in dock.findChildren(QWidget):
            policy = control.focusPolicy()
            if policy != Qt.FocusPolicy.NoFocus and control.window() is dock.window():
                control.installEventFilter(self)
            if policy == Qt.FocusPolicy.WheelFocus:
                control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def eventFilter(self, target: QObject, event: QEvent) -> bool:
        kind = event.type()
        is_field = isinstance(target, QLineEdit | QAbstractSpinBox)
        if kind in (QEvent.Type.FocusIn, QEvent.Type.MouseButtonPress):
            self._by_keyboard = False
        elif kind == QEvent.Type.KeyRelease and event.key() in _TABS:
            # Not by the reason of the focus, which is also Tab when a button is disabled.
            self._by_keyboard = True
        elif kind == QEvent.Type.KeyPress and is_field:
            if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
                target.event(event)
                event.accept()
                return True
        elif kind == QEvent.Type.KeyPress:
            if event.key() == Qt.Key.Key_Space and not self._by_keyboard:
                return self._to_canvas(event)
        elif kind == QEvent.Type.FocusOut and is_field:
            if (
                event.reason() == Qt.FocusReason.OtherFocusReason
                and _is_by_notification()
            ):
                QTimer.singleShot(0, target.setFocus)
                return True  # or half a number would count as entered
        elif kind == QEvent.Type.Wheel and isinstance(
            target, QComboBox | QAbstractSpinBox
        ):
            event.ignore()
            return not target.hasFocus()
        return False

    def _to_canvas(self, event: QEvent) -> bool:
        for canvas in canvas_widgets(self._viewer())[:1]:
            canvas.setFocus()
            QApplication.sendEvent(canvas, event)
        event.accept()
        return True


def _is_by_notification() -> bool:
    """Whether the focus has just gone to one of napari's notifications, or to its parent."""
    focus = QApplication.focusWidget()
    dialogs = [] if focus is None else [focus, *focus.findChildren(QDialog)]
    return any("Notification" in type(x).__name__ and x.isVisible() for x in dialogs)
