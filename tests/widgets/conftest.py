import pytest
from plain_window import PlainViewer

from napari_conicfit.layers.workspace.workspace import workspace_of
from napari_conicfit.widgets import jobs
from napari_conicfit.widgets.fit import tab as fit


@pytest.fixture
def viewer(request, qtbot):
    """napari's own window for a test that uses the canvas, and else one that is far quicker."""
    from npe2 import PluginManager

    jobs.warm_up().result()
    if "canvas" in request.fixturenames:
        viewer = request.getfixturevalue("make_napari_viewer")(show=True)
        PluginManager.instance().discover()
        yield viewer
    else:
        PluginManager.instance().discover()
        yield (viewer := PlainViewer())
        viewer.window.close()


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
    """Opens an entry of napari's menu, and gives the part of the dock that it is for."""

    def open_entry(name):
        entry = viewer.window.add_plugin_dock_widget("napari-conicfit", name)[1]
        entry.show_tab(entry.first_tab)
        return getattr(entry.dock, entry.first_tab.lower())

    return open_entry


@pytest.fixture
def click(qtbot):
    """Presses a real button, and waits for the job that it starts."""
    from qtpy.QtCore import Qt

    def press(button, job=None):
        qtbot.waitUntil(lambda: button.native.height() > 0)  # once it is laid out
        qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)
        qtbot.waitUntil(lambda: job is None or not job.running)

    return press


@pytest.fixture
def click_canvas(viewer, canvas, qtbot):
    """Clicks the real canvas at world coordinates on the displayed axes."""
    import numpy as np
    from qtpy.QtCore import QPoint, Qt

    def press(y, x):
        camera = viewer.scene.camera
        offset = (np.array([x, y]) - camera.center[:0:-1]) * camera.zoom
        place = np.round(offset + (canvas.width() / 2, canvas.height() / 2)).astype(int)
        qtbot.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=QPoint(*place.tolist()))
        return canvas

    return press


@pytest.fixture
def canvas(viewer):
    from qtpy.QtWidgets import QApplication

    widgets = QApplication.allWidgets()
    (found,) = (w for w in widgets if w.inherits("QOpenGLWidget") and w.isVisible())
    return found


@pytest.fixture
def drag(viewer, canvas, qtbot):
    """Drags the real mouse through world coordinates on the displayed axes."""
    import numpy as np
    from qtpy.QtCore import QEvent, QPointF, Qt
    from qtpy.QtGui import QMouseEvent
    from qtpy.QtWidgets import QApplication

    def through(*places):
        left, none = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
        steps = [(QEvent.Type.MouseButtonPress, places[0], left, left)]
        steps += [(QEvent.Type.MouseMove, place, none, left) for place in places[1:]]
        steps += [(QEvent.Type.MouseButtonRelease, places[-1], left, none)]
        for kind, (y, x), *buttons in steps:
            camera = viewer.scene.camera
            offset = (np.array([x, y]) - camera.center[:0:-1]) * camera.zoom
            at = QPointF(*(offset + (canvas.width() / 2, canvas.height() / 2)))
            event = QMouseEvent(kind, at, at, *buttons, Qt.KeyboardModifier.NoModifier)
            QApplication.sendEvent(canvas, event)
            qtbot.wait(25)  # the canvas drops moves that come faster

    return through


@pytest.fixture
def type_in(qtbot):
    """Replaces the text of a field with real keys, and presses Enter."""
    from qtpy.QtCore import Qt

    def enter(field, text):
        field.selectAll()
        qtbot.keyClicks(field, text)
        qtbot.keyClick(field, Qt.Key.Key_Return)

    return enter


@pytest.fixture
def settle(viewer, qtbot):
    """Lets the window run until no fit or measurement is due."""
    return lambda: qtbot.waitUntil(lambda: not workspace_of(viewer).is_busy)


@pytest.fixture
def settled(widget, settle):
    """Waits until the tab Find, `widget`, has its fits, and gives its annotator."""

    def wait():
        settle()
        return widget.annotator

    return wait


@pytest.fixture
def notes(monkeypatch):
    """The texts of all notifications, which are then not drawn."""
    from napari.utils.notifications import notification_manager

    shown = []
    monkeypatch.setattr(
        notification_manager, "dispatch", lambda x: shown.append(x.message)
    )
    return shown


@pytest.fixture
def save_as(monkeypatch):
    """Answers the dialog for saving with a path. Returns the names that it has offered."""
    from qtpy.QtWidgets import QFileDialog

    def answer(path):
        offered = []

        def dialog(parent, title, name, filters):
            offered.append(name)
            return str(path), ""

        monkeypatch.setattr(QFileDialog, "getSaveFileName", dialog)
        return offered

    return answer


@pytest.fixture
def coins(viewer, dock, type_in, qtbot):
    """The tab Find, snapping on the photograph of coins at 0.5 um."""
    from skimage import data

    viewer.add_image(data.coins(), name="coins")
    widget = dock("Annotate")
    type_in(widget.grid.voxel_size.native, "0.5 um")
    widget.start()
    qtbot.wait(100)
    viewer.reset_view()
    return widget


@pytest.fixture
def snap_coins(widget, click_canvas, settled):
    """Clicks inside some of twelve coins, by their number from 0."""
    from studies import COINS

    def snap(*numbers):
        for number in numbers:
            click_canvas(*COINS[number])
            settled()
        return widget.annotator

    return snap


@pytest.fixture
def add_folder(viewer, messages, qtbot, monkeypatch):
    """Adds a folder through the dock's menu, and gives the dock."""
    from docks import dock_of
    from qtpy.QtWidgets import QFileDialog

    def add(folder, text="A folder…"):
        dock = dock_of(viewer)
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(folder))
        menu = dock.add.button.native.menu()
        menu.aboutToShow.emit()
        next(x for x in menu.actions() if x.text().startswith(text)).trigger()
        qtbot.waitUntil(lambda: not dock.job.running and bool(dock.cases.model.names))
        return dock

    return add


@pytest.fixture
def study(viewer, messages, tmp_path, qtbot):
    """Four searched images in two groups. The dock is at Review, with the first on view."""
    import experiment
    from docks import review_of

    import napari_conicfit as cf

    study = cf.Study(experiment.write_images(tmp_path / "a"), groups=experiment.GROUPS)
    study.detect(like=experiment.examples())
    study.measure()
    study.show(viewer, "ctrl_1")
    review = review_of(viewer)
    qtbot.waitUntil(lambda: review.gallery.cells.count == len(study.table))
    qtbot.wait(100)
    return study


@pytest.fixture
def choose(viewer, qtbot):
    """Clicks a case in the dock's list."""
    from docks import dock_of
    from qtpy.QtCore import Qt

    def click_case(name):
        cases = dock_of(viewer).cases
        qtbot.waitUntil(lambda: name in cases.model.names)
        index = cases.model.index(cases.model.names.index(name), 0)
        cases.view.scrollTo(index)
        place = cases.view.visualRect(index).center()
        qtbot.mouseClick(cases.view.viewport(), Qt.MouseButton.LeftButton, pos=place)

    return click_case
