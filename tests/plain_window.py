"""A viewer whose window has the plugin's docks, but no canvas.

It opens in a fraction of the time of napari's, and the docks work in it as they do there: with
real buttons, and with their fits in the background.
"""

from napari.components import ViewerModel
from npe2 import PluginManager
from pydantic import PrivateAttr
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget


class PlainWindow:
    """As much of `napari.Window` as the plugin and its tests use."""

    def __init__(self, viewer):
        self._viewer = viewer
        self.dock_widgets = {}
        self.native = QMainWindow()
        self.native.setCentralWidget(QWidget())
        self.native.resize(1366, 768)
        self.native.show()

    def add_dock_widget(self, widget, name, area="right"):
        dock = QDockWidget(name)
        dock.setWidget(widget.native)
        side = getattr(Qt.DockWidgetArea, f"{area.title()}DockWidgetArea")
        self.native.addDockWidget(side, dock)
        dock.show()
        self.dock_widgets[name] = widget
        return dock

    def add_plugin_dock_widget(self, plugin, name):
        if name not in self.dock_widgets:
            offers = PluginManager.instance()[plugin].contributions.widgets
            (offer,) = (x for x in offers if x.display_name == name)
            self.add_dock_widget(offer.get_callable()(self._viewer), name)
        widget = self.dock_widgets[name]
        return widget.native.parent(), widget

    def remove_dock_widget(self, native):
        (name,) = (k for k, x in self.dock_widgets.items() if x.native is native)
        del self.dock_widgets[name]
        dock = native.parent()
        native.setParent(None)
        self.native.removeDockWidget(dock)
        dock.deleteLater()

    def close(self):
        self._viewer.layers.clear()
        self.native.close()
        self.native.deleteLater()


class PlainViewer(ViewerModel):
    _window = PrivateAttr(None)

    @property
    def window(self):
        if self._window is None:
            self._window = PlainWindow(self)
        return self._window
