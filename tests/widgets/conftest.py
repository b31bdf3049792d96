import pytest

from napari_conicfit.widgets import fit, jobs


@pytest.fixture
def viewer(make_napari_viewer):
    jobs.warm_up().result()
    return make_napari_viewer(show=True)


@pytest.fixture
def messages(monkeypatch):
    """The notifications that the widgets show."""
    shown = []
    monkeypatch.setattr(jobs, "show_error", shown.append)
    monkeypatch.setattr(fit, "show_warning", shown.append)
    yield shown
    assert not [text for text in shown if "unexpectedly" in text]


@pytest.fixture
def dock(viewer, messages):
    """Opens a widget as napari's menu does."""
    from npe2 import PluginManager

    PluginManager.instance().discover()
    return lambda name: viewer.window.add_plugin_dock_widget("napari-conicfit", name)[1]


@pytest.fixture
def click(qtbot):
    """Presses a real button, and waits for the job that it starts."""
    from qtpy.QtCore import Qt

    def press(button, job=None):
        qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)
        qtbot.waitUntil(lambda: job is None or not job.running, timeout=120_000)

    return press


@pytest.fixture
def click_canvas(viewer, qtbot):
    """Clicks the real canvas at world coordinates on the displayed axes."""
    import numpy as np
    from qtpy.QtCore import QPoint, Qt
    from qtpy.QtWidgets import QApplication

    def press(y, x):
        widgets = QApplication.allWidgets()
        (canvas,) = (
            w for w in widgets if w.inherits("QOpenGLWidget") and w.isVisible()
        )
        camera = viewer.scene.camera
        offset = (np.array([x, y]) - camera.center[:0:-1]) * camera.zoom
        place = np.round(offset + (canvas.width() / 2, canvas.height() / 2)).astype(int)
        qtbot.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=QPoint(*place.tolist()))
        return canvas

    return press
