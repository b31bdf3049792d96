"""The dock of a test's window."""

from napari_conicfit.widgets.menu import StudyWidget

FIRST_ENTRY = "Find, review and compare"


def _entries(viewer):
    widgets = viewer.window.dock_widgets.values()
    return [x for x in widgets if isinstance(x, StudyWidget)]


def dock_of(viewer):
    """It is opened from the plugin's menu if it is closed."""
    if not _entries(viewer):
        viewer.window.add_plugin_dock_widget("napari-conicfit", FIRST_ENTRY)
    (entry,) = _entries(viewer)
    return entry.dock


def close_dock(viewer):
    (entry,) = _entries(viewer)
    viewer.window.remove_dock_widget(entry.native)


def open_table(viewer):
    """The table below the canvas, with its plot."""
    dock = dock_of(viewer)
    dock.show_table()
    dock.table.has_plot.value = True
    return dock.table


def export_of(viewer):
    """The buttons that export the chosen case."""
    dock = dock_of(viewer)
    dock.show_tab("Export")
    return dock.export.this_case


def review_of(viewer):
    dock = dock_of(viewer)
    dock.show_tab("Review")
    return dock.review
