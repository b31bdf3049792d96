"""One plane of a volume, drawn with Qt."""

import numpy as np
from psygnal import Signal
from qtpy.QtCore import QLineF, QPointF, Qt
from qtpy.QtGui import (
    QColor,
    QImage,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPolygonF,
    QTransform,
    QWheelEvent,
)
from qtpy.QtWidgets import QSizePolicy, QWidget

from ...analysis.figures.sections import ImageSlice
from ...core.arrays import Array
from ...layers.annotate.mouse import LEAST_DRAG
from .marks import draw_crosshair, draw_diameter, draw_letters, letters_of

ZOOM_STEP = 1.25


class PlaneSignals:
    """Places are array indices."""

    clicked = Signal(
        object, object
    )  # where the left button went down; where it came up, or None
    pointed = Signal(object)  # with the right button, or the wheel


class Plane(QWidget):
    """The wheel zooms on the crosshair. With Ctrl it goes through the slices, as in napari."""

    def __init__(self) -> None:
        super().__init__()
        self.signals = PlaneSignals()
        self.plane: ImageSlice | None = None
        self.outlines: list[tuple[Array, Array]] = []
        self._pixels: Array = np.zeros((1, 1), np.uint8)
        self._stride, self._zoom = 1, 1.0
        self._focus: Array | None = None  # the index in the middle, once it is zoomed
        self._line: QLineF | None = None
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(80, 80)

    def show_plane(
        self,
        plane: ImageSlice | None,
        picture: tuple[Array, int],
        outlines: list[tuple[Array, Array]],
    ) -> None:
        """The arguments are as `Volume` and `outlines_in` give them."""
        earlier = self.plane
        is_other = plane is None or earlier is None or earlier.axes != plane.axes
        if is_other or picture[0].shape != self._pixels.shape:
            self._zoom, self._focus = 1, None
        self.plane, (self._pixels, self._stride), self.outlines = (
            plane,
            picture,
            outlines,
        )
        if plane is not None and not self.rect().contains(
            self.on_screen(plane.voxel).toPoint()
        ):
            self._focus = plane.voxel[plane.axes]
        self.update()

    def _to_screen(self) -> QTransform:
        """From indices on the plane's two axes."""
        assert self.plane is not None
        sides = np.multiply(self._pixels.shape, self._stride)
        extent = np.abs(self.plane.to_page) @ sides
        scale = self._zoom * min(self.width() / extent[0], self.height() / extent[1])
        linear = scale * self.plane.to_page
        middle = (sides - 1) / 2 if self._focus is None else self._focus
        shift = (self.width() / 2, self.height() / 2) - linear @ middle
        return QTransform(*linear.T.ravel(), *shift)

    def on_screen(self, index: Array) -> QPointF:
        """Where an index of the whole array is in this widget."""
        assert self.plane is not None
        return self._to_screen().map(QPointF(*map(float, index[self.plane.axes])))

    def _index_at(self, place: QPointF) -> Array:
        assert self.plane is not None
        point, index = (
            self._to_screen().inverted()[0].map(place),
            self.plane.voxel.astype(float),
        )
        index[self.plane.axes] = point.x(), point.y()
        return index

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor("black"))
        if self.plane is None:
            return
        to_screen, (width, height) = self._to_screen(), self._pixels.shape
        data = self._pixels.T.tobytes()
        painter.setRenderHints(
            QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
        )
        to_index = QTransform().scale(self._stride, self._stride).translate(-0.5, -0.5)
        painter.setTransform(to_index * to_screen)
        painter.drawImage(
            0, 0, QImage(data, width, height, width, QImage.Format.Format_Grayscale8)
        )
        painter.resetTransform()
        for points, color in self.outlines:
            painter.setPen(QPen(QColor.fromRgbF(*color), 1.6))
            painter.drawPolyline(
                to_screen.map(QPolygonF([QPointF(*x) for x in points.tolist()]))
            )
        draw_crosshair(painter, self.rect(), self.on_screen(self.plane.voxel))
        draw_letters(painter, self.rect(), letters_of(self.plane))
        painter.drawText(self.rect().adjusted(4, 2, 0, 0), 0, self.plane.name)
        draw_diameter(painter, self._line)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.plane is not None and event.button() == Qt.MouseButton.LeftButton:
            self._line = QLineF(event.position(), event.position())
        else:
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._line is not None:
            self._line.setP2(event.position())
            self.update()
        elif self.plane is not None:
            self.signals.pointed.emit(self._index_at(event.position()))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        line, self._line = self._line, None
        if line is not None and self.plane is not None:
            line.setP2(event.position())
            end = self._index_at(line.p2()) if line.length() >= LEAST_DRAG else None
            self.signals.clicked.emit(self._index_at(line.p1()), end)
        self.update()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if (plane := self.plane) is None:
            return
        steps = np.sign(event.angleDelta().y())
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            index = plane.voxel.copy()
            index[plane.hidden[-1]] += steps
            self.signals.pointed.emit(index)
        else:
            self._zoom = max(self._zoom * ZOOM_STEP**steps, 1)
            self._focus = plane.voxel[plane.axes] if self._zoom > 1 else None
            self.update()
