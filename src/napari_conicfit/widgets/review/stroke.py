"""Takes the mouse from napari for one stroke on the canvas, and draws that meanwhile."""

from collections.abc import Callable

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from ...core.arrays import Array
from ...layers.adapters.transforms import screen_signs

_MOUSE = (
    QEvent.Type.MouseButtonPress,
    QEvent.Type.MouseButtonDblClick,
    QEvent.Type.MouseMove,
    QEvent.Type.MouseButtonRelease,
)


class StrokeCatcher(QWidget):
    """Lies over the canvas until `done` has been given a stroke's positions in the world."""

    def __init__(
        self,
        viewer: ViewerModel,
        canvas: QWidget,
        is_closed: bool,
        done: Callable[[Array], object],
    ) -> None:
        super().__init__(canvas)
        self._viewer = viewer
        self._is_closed = is_closed  # a lasso, and no straight line
        self._done = done
        self._points: list[QPointF] = []
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent")
        self._cursor = canvas.cursor()
        canvas.setCursor(Qt.CursorShape.CrossCursor)
        canvas.installEventFilter(self)

    def end(self) -> None:
        """Give the mouse back."""
        self.parent().removeEventFilter(self)
        self.parent().setCursor(self._cursor)
        self.hide()
        self.deleteLater()

    def eventFilter(self, canvas: QWidget, event: QEvent) -> bool:
        if (kind := event.type()) not in _MOUSE:
            return False
        place = QPointF(event.position())
        if kind == QEvent.Type.MouseButtonRelease and self._points:
            self._done(self._in_world([*self._points, place]))
        elif kind == QEvent.Type.MouseMove and self._points:
            self._points = [
                *(self._points if self._is_closed else self._points[:1]),
                place,
            ]
            self.update()
        elif (
            kind != QEvent.Type.MouseMove
            and event.button() == Qt.MouseButton.LeftButton
        ):
            self._points = [place]
            self.setGeometry(canvas.rect())
            self.show()
        return True

    def _in_world(self, points: list[QPointF]) -> Array:
        camera, dims, canvas = (
            self._viewer.scene.camera,
            self._viewer.dims,
            self.parent(),
        )
        pixels = np.array([(x.y(), x.x()) for x in points])
        signs = screen_signs(self._viewer)
        offsets = (
            (pixels - (canvas.height() / 2, canvas.width() / 2)) * signs / camera.zoom
        )
        world = np.tile(np.array(dims.point, float), (len(points), 1))
        world[:, dims.displayed[-2:]] = camera.center[-2:] + offsets
        return world

    def paintEvent(self, event: QPaintEvent) -> None:
        painter, line = QPainter(self), QPolygonF(self._points)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for color, width in (("black", 4), ("yellow", 2)):
            painter.setPen(QPen(QColor(color), width))
            (painter.drawPolygon if self._is_closed else painter.drawPolyline)(line)
