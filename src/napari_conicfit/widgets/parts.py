"""Small parts that the widgets share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from magicgui.widgets import ComboBox, Container, Label, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import (
    QComboBox,
    QLabel,
    QMenu,
    QScrollArea,
    QSizePolicy,
    QSplitter,
    QWidget,
)
from superqt import QCollapsible, QFlowLayout
from superqt.utils import signals_blocked

from ..layers.adapters.tags import is_result
from ..layers.adapters.transforms import unwrap
from ..layers.adapters.window import call_later

LEAST_SCROLLED = 40  # pixels of height
MOST_LISTED = 16  # choices at a time


def combo(label: str, tooltip: str, choices: Any = ()) -> ComboBox:
    """A drop-down list that long names cannot widen."""
    box = ComboBox(label=label, tooltip=tooltip, choices=choices)
    box.native.setSizeAdjustPolicy(
        QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    )
    box.native.setMinimumContentsLength(8)
    # A long list scrolls, and is no taller than the screen.
    box.native.setStyleSheet("combobox-popup: 0")
    box.native.setMaxVisibleItems(MOST_LISTED)
    return box


def button(text: str, tooltip: str) -> PushButton:
    """A button that Enter does not press, as it would whichever was clicked last."""
    widget = PushButton(text=text, tooltip=tooltip)
    widget.native.setAutoDefault(False)
    return widget


def menu_button(text: str, tooltip: str, fill: Callable[[QMenu], object]) -> PushButton:
    """A button whose menu is filled afresh whenever it opens."""
    widget = button(text, tooltip)
    widget.native.setMenu(menu := QMenu(widget.native))
    menu.aboutToShow.connect(lambda: (menu.clear(), fill(menu)))
    return widget


def set_choices(box: ComboBox, choices: Sequence[tuple[str, Any]]) -> None:
    """Give a list other choices, and tell nobody. Its value stays if it is among them."""
    texts = [box.native.itemText(i) for i in range(box.native.count())]
    if list(zip(texts, box.choices, strict=True)) != list(choices):
        value = box.value
        with box.changed.blocked(), signals_blocked(box.native):
            box.native.clear()
            box.choices = list(choices)
            if value in box.choices:
                box.value = value


def explain_choices(box: ComboBox, texts: Mapping[str, str]) -> None:
    """Give each choice its own tooltip."""
    for i, choice in enumerate(box.choices):
        box.native.setItemData(i, texts.get(choice, ""), Qt.ItemDataRole.ToolTipRole)


class LayerChoice:
    """A drop-down list of the user's layers that follows the viewer."""

    def __init__(
        self,
        viewer: ViewerModel,
        label: str,
        tooltip: str,
        accepts: Callable[[Layer], Any],
        none: str | None = None,
    ) -> None:
        self._layers = unwrap(viewer).layers
        self._accepts = accepts
        self._none = none
        self.box = combo(label, tooltip, self._choices)
        events = self._layers.events
        for event in (
            events.inserted,
            events.removed,
            events.reordered,
            events.renamed,
        ):
            event.connect(self._update)

    def _choices(self, _: ComboBox) -> list[tuple[str, Layer | None]]:
        offered = [
            x for x in reversed(self._layers) if self._accepts(x) and not is_result(x)
        ]
        choices: list[tuple[str, Any]] = [(x.name, x) for x in offered]
        return [(self._none, None), *choices] if self._none else choices

    def _update(self) -> None:
        if alive(self.box):
            keep_choice(self.box)


def keep_choice(box: ComboBox) -> None:
    """List a box's choices afresh. magicgui alone would lose one that has been renamed."""
    value, had_choices = box.value, bool(box.choices)
    with box.changed.blocked(), signals_blocked(box.native):
        box.reset_choices()
        if had_choices and value in box.choices:
            box.value = value
    if box.value != value:
        box.native.currentIndexChanged.emit(box.native.currentIndex())


def alive(widget: Widget) -> bool:
    """Whether Qt has not yet deleted a widget, as it does with those of a closed window."""
    try:
        widget.native.objectName()
    except RuntimeError:
        return False
    return True


def note() -> Label:
    """A label of plain text that wraps."""
    label = Label()
    label.native.setWordWrap(True)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    return label


def warning() -> Label:
    """A `note` that stands out, and takes no room while it is empty."""
    label = note()
    label.native.setStyleSheet("color: #d9730d; font-weight: bold")  # for both themes
    label.visible = False
    return label


def tell(label: Label, text: str) -> None:
    """Show a text in a label, or hide it if there is none."""
    label.value, label.visible = text, bool(text)


def group(widgets: Sequence[Widget], **options: Any) -> Container:
    """A container with no margins."""
    container = Container(**options)
    container.extend(widgets)  # which, unlike the constructor, aligns their labels
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    if container.labels:
        _WholeLabels(container.native, [widget.label for widget in widgets])
    return container


class _WholeLabels(QObject):
    """Gives a container's labels the width of the longest, once it is shown.

    magicgui measures them before napari's style has made the font larger.
    """

    def __init__(self, container: QWidget, texts: list[str]) -> None:
        super().__init__(container)
        self._texts = texts
        container.installEventFilter(self)

    def eventFilter(self, target: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Show:
            labels = [x for x in target.findChildren(QLabel) if x.text() in self._texts]
            widths = [x.sizeHint().width() for x in labels]
            for label in labels:
                label.setMinimumWidth(max(widths))
        return False


class OnShowOrHide(QObject):
    """Starts a timer whenever a widget comes into sight or leaves it."""

    def __init__(self, widget: QObject, timer: QTimer) -> None:
        super().__init__(widget)
        self._timer = timer
        widget.installEventFilter(self)

    def eventFilter(self, target: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            self._timer.start()
        return False


def row(*widgets: Widget) -> Container:
    """Widgets side by side, without labels."""
    return group(widgets, layout="horizontal", labels=False)


class Flow(Container):
    """Widgets in a row that wraps, so that a narrow dock can hold them."""

    def __init__(self, *widgets: Widget) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self._items = widgets
        layout = QFlowLayout()
        layout.setHorizontalSpacing(8)
        layout.setVerticalSpacing(4)
        self.native.layout().addLayout(layout)
        for widget in widgets:
            if isinstance(widget, ComboBox):
                widget.native.setMinimumContentsLength(10)
                # The layout would skip an empty list, which is falsy, for good.
                widget = row(widget)
                self._items += (widget,)
            layout.addWidget(widget.native)


class TurningSplitter(QSplitter):
    """Side by side in a wide dock, and one above the other in a tall one."""

    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def resizeEvent(self, event: QResizeEvent) -> None:
        wide = event.size().width() > 1.5 * event.size().height()
        self.setOrientation(
            Qt.Orientation.Horizontal if wide else Qt.Orientation.Vertical
        )
        super().resizeEvent(event)


class Folded(Container):
    """Widgets under a heading that folds them away."""

    def __init__(
        self, title: str, widgets: Sequence[Widget], labels: bool = True
    ) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self._content = group(widgets, labels=labels)
        self.section = QCollapsible(title)
        self.section.setDuration(0)
        self.section.layout().setContentsMargins(0, 0, 0, 0)
        self.section.content().layout().setContentsMargins(0, 0, 0, 0)
        # QCollapsible would keep the height that the widgets had when it was opened.
        self.section.toggled.connect(self._content.native.setVisible)
        self.section.content().hide()
        self.native.layout().addWidget(self.section)
        self.native.layout().addWidget(self._content.native)
        self._content.native.hide()

    def add_native(self, widget: QWidget) -> None:
        """Put a Qt widget below the others."""
        self._content.native.layout().addWidget(widget)


class _ScrollArea(QScrollArea):
    """As wide as its contents need, and as high as they would like or the window allows."""

    def minimumSizeHint(self) -> QSize:
        bar = self.verticalScrollBar().sizeHint().width() + 4  # and its margin
        return QSize(self.widget().minimumSizeHint().width() + bar, LEAST_SCROLLED)

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSizeHint().width(), self.widget().sizeHint().height())

    def eventFilter(self, target: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return super().eventFilter(target, event)


class Scrolled(Container):
    """Widgets that scroll where the dock is too short, so that the window never grows.

    They take all the room that there is, unless they are given a `height`.
    """

    def __init__(self, widgets: Sequence[Widget], height: int | None = None) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self._content = group(widgets, labels=False)
        self._content.margins = (0, 0, 3, 0)  # beside the scroll bar
        self._content.native.layout().addStretch()
        self.area = _ScrollArea(
            widgetResizable=True, frameShape=QScrollArea.Shape.NoFrame
        )
        self.area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.area.setWidget(self._content.native)
        self.native.layout().addWidget(self.area)
        if height is None:
            self.native.setSizePolicy(
                QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding
            )
        else:
            self.native.setFixedHeight(height)

    def reveal(self, widget: Widget) -> None:
        """Scroll a widget to the top, as far as that goes, once it has been laid out."""

        def scroll() -> None:
            if alive(self):
                self.area.verticalScrollBar().setValue(widget.native.y())

        call_later(0.02, scroll)


class Tab(Scrolled):
    """The controls of one tab. Its `messages` and `jobs` are at the dock's foot."""

    def __init__(
        self,
        widgets: Sequence[Widget],
        messages: Sequence[Label],
        jobs: Sequence[Widget],
    ) -> None:
        super().__init__(widgets)
        self.margins = (2, 4, 2, 0)
        self.messages = list(messages)
        self.jobs = list(jobs)
        self.is_current = False

    def set_current(self, is_current: bool) -> None:
        """Note whether it is the tab in front, of a dock that is open."""
        self.is_current = is_current


class OnShow(QObject):
    """Calls a function whenever a widget is about to be shown."""

    def __init__(self, widget: QWidget, function: Callable[[], object]) -> None:
        super().__init__(widget)
        self._function = function
        widget.installEventFilter(self)

    def eventFilter(self, target: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Show:
            self._function()
        return False
