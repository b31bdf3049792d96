"""The crosshair, the letters of a patient's sides, and a diameter that is being drawn."""

import numpy as np
from qtpy.QtCore import QEvent, QLineF, QObject, QPointF, QRect, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPen
from qtpy.QtWidgets import QWidget

from ...analysis.figures.sections import ImageSlice
from ...core.anatomical import ras_directions
from ...layers.adapters.transforms import displayed_axes, screen_signs
from ...layers.annotate.session import Clicking
from ...layers.review.planes import Volume
from ...layers.workspace.workspace import Workspace

INK = QColor(255, 170, 60)
GAP = 12  # pixels round the crosshair's centre that stay free
_EDGES = (
    Qt.AlignmentFlag.AlignTop | Qt.AlignmentFlag.AlignHCenter,
    Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignHCenter,
    Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter,
    Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter,
)


def letters_of(plane: ImageSlice) -> str:
    """At the top, bottom, left and right of a patient's plane; else none."""
    return ("AP" if plane.name == "axial" else "SI") * bool(plane.sides) + plane.sides


def draw_letters(painter: QPainter, box: QRect, letters: str) -> None:
    """At the top, bottom, left and right."""
    painter.setPen(INK)
    for letter, edge in zip(letters, _EDGES, strict=False):
        painter.drawText(box.adjusted(4, 2, -4, -2), edge, letter)


def draw_crosshair(painter: QPainter, box: QRect, place: QPointF) -> None:
    """Four dotted lines that leave the place itself free."""
    painter.setPen(QPen(INK, 1, Qt.PenStyle.DotLine))
    reach = box.width() + box.height()
    for step in (QPointF(1, 0), QPointF(-1, 0), QPointF(0, 1), QPointF(0, -1)):
        painter.drawLine(QLineF(place + step * GAP, place + step * reach))


def draw_diameter(painter: QPainter, line: QLineF | None) -> None:
    """One that is being dragged, if any."""
    for color, width in (("black", 4), ("yellow", 2)) if line is not None else ():
        painter.setPen(QPen(QColor(color), width))
        painter.drawLine(line)


class CanvasMarks(QWidget):
    """Lies over napari's canvas, and takes no event from it."""

    def __init__(self, workspace: Workspace, canvas: QWidget) -> None:
        super().__init__(canvas)
        self._workspace = workspace
        self._line: QLineF | None = None
        self.has_crosshair = False
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent")
        self.setGeometry(canvas.rect())
        canvas.installEventFilter(self)

    def eventFilter(self, canvas: QObject, event: QEvent) -> bool:
        kind = event.type()
        if kind == QEvent.Type.Resize:
            self.setGeometry(canvas.rect())
        elif kind == QEvent.Type.MouseButtonPress and self._draws_diameters():
            self._line = QLineF(event.position(), event.position())
        elif kind == QEvent.Type.MouseMove and self._line is not None:
            self._line.setP2(event.position())
            self.update()
        elif kind == QEvent.Type.MouseButtonRelease:
            self._line = None
            self.update()
        return False

    def _draws_diameters(self) -> bool:
        annotator = Clicking.of(self._workspace).annotator
        is_flat = self._workspace.viewer.dims.ndisplay == 2
        is_adding = annotator is not None and annotator.points.mode == "add"
        return bool(
            is_flat and is_adding and annotator and annotator.annotation.snap.through
        )

    def letters(self, volume: Volume) -> str:
        """Those of the canvas, however the user has turned it."""
        viewer, directions = volume.viewer, ras_directions(volume.space)
        axes = displayed_axes(viewer, volume.layer)
        if directions is None or axes.min() < 0 or not directions[:, axes].any(0).all():
            return ""
        letters = ""
        for axis, sign in zip(axes, screen_signs(viewer), strict=True):
            which = np.abs(directions[:, axis]).argmax()
            rises = (directions[which, axis] > 0) == (sign > 0)
            letters += ("RL", "AP", "SI")[which][:: -1 if rises else 1]
        return letters

    def paintEvent(self, event: QPaintEvent) -> None:
        painter, viewer = QPainter(self), self._workspace.viewer
        draw_diameter(painter, self._line)
        if (
            viewer.dims.ndisplay != 2
            or (volume := Volume.chosen(self._workspace)) is None
        ):
            return
        draw_letters(painter, self.rect(), self.letters(volume))
        if self.has_crosshair:
            camera, signs = viewer.scene.camera, screen_signs(viewer)
            offsets = (
                np.take(viewer.dims.point, viewer.dims.displayed) - camera.center[-2:]
            )
            y, x = offsets * signs * camera.zoom + (self.height() / 2, self.width() / 2)
            draw_crosshair(painter, self.rect(), QPointF(x, y))
