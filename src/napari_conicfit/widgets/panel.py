"""The table, the gallery and the comparison, which open below the canvas on call."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from magicgui.widgets import Container
from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QTabWidget, QWidget

from ..layers.adapters.window import call_later
from .parts import alive

NAME = "Objects"
HEIGHT = 250  # pixels, at first
_SHORT_TABS = "QTabBar::tab { padding: 2px 4px; }"  # so that all fit in that


class Panel(Container):
    """One page at a time."""

    def __init__(self, viewer: ViewerModel, pages: Mapping[str, QWidget]) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self._viewer = viewer
        self._names = list(pages)
        self.tabs = QTabWidget(tabPosition=QTabWidget.TabPosition.West)
        for name, page in pages.items():
            self.tabs.addTab(page, name)
        self.native.layout().addWidget(self.tabs)

    def reset_choices(self, *_: object) -> None:
        """napari calls this for each change of the layers. Our lists follow by themselves."""

    def show_page(self, name: str) -> None:
        """Turn to a page, and open the panel if it is closed."""
        self.tabs.setCurrentIndex(self._names.index(name))
        if self.native.isVisible():
            return
        was_whole = self._shows_whole_image()
        if not self._is_docked():
            self._dock_below_canvas()
        self.native.parent().show()
        self.native.show()
        if was_whole:  # then the panel must not crop it
            self.native.window().layout().activate()
            call_later(0.05, partial(self._fit_view, self._viewer.scene.camera.center))

    def offer_page(self, name: str, is_offered: bool) -> None:
        """Show or hide the tab of a page."""
        if self.tabs.isTabVisible(index := self._names.index(name)) != is_offered:
            self.tabs.setTabVisible(index, is_offered)
            self.tabs.setStyleSheet(_SHORT_TABS if is_offered else "")

    def close_panel(self) -> None:
        """Take it out of the window."""
        if self._is_docked():
            self._viewer.window.remove_dock_widget(self.native)

    def _is_docked(self) -> bool:
        return isinstance(self.native.parent(), QDockWidget)

    def _dock_below_canvas(self) -> None:
        dock = self._viewer.window.add_dock_widget(self, name=NAME, area="bottom")
        window = dock.parent()
        # Below the docks at the sides too, it would leave them too little of a laptop's screen.
        areas, corners = Qt.DockWidgetArea, Qt.Corner
        window.setCorner(corners.BottomLeftCorner, areas.LeftDockWidgetArea)
        window.setCorner(corners.BottomRightCorner, areas.RightDockWidgetArea)
        window.resizeDocks([dock], [HEIGHT], Qt.Orientation.Vertical)

    def _shows_whole_image(self) -> bool:
        viewer = self._viewer
        if not len(viewer.layers) or viewer.dims.ndisplay != 2:
            return False
        sides = np.ptp(viewer.layers.extent.world, axis=0)[list(viewer.dims.displayed)]
        return bool((sides * viewer.scene.camera.zoom <= viewer.canvas.size).all())

    def _fit_view(self, center: tuple[float, ...]) -> None:
        if alive(self) and np.allclose(self._viewer.scene.camera.center, center):
            self._viewer.fit_to_view()
