"""How long the real window is busy. Needs a display, or xvfb-run."""

import os
import subprocess
import sys
import tempfile
import time

import napari
import numpy as np
import workloads
from qtpy.QtCore import QEvent, QEventLoop, QObject, QTimer
from qtpy.QtWidgets import QOpenGLWidget
from skimage.data import coins
from timing import header, line, ms, seconds

from napari_conicfit.widgets.jobs import warm_up


def idle(milliseconds):
    """Run the event loop. `QTest.qWait` would hold the GIL, and starve the threads."""
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


class Painting(QObject):
    """Adds up the time in which napari paints its canvas."""

    total = 0.0

    def eventFilter(self, canvas, event):
        if event.type() != QEvent.Type.Paint:
            return False
        Painting.total += seconds(lambda: canvas.event(event))
        return True


def longest_freeze(action, busy=lambda: False):
    """The longest gap between two turns of the event loop, and the longest less painting."""
    ticks, timer = [(time.perf_counter(), Painting.total)], QTimer()
    timer.timeout.connect(lambda: ticks.append((time.perf_counter(), Painting.total)))
    timer.start(5)
    action()
    while busy():
        idle(20)
    for _ in range(40):
        idle(20)
    timer.stop()
    gaps, painting = np.diff(ticks, axis=0).T
    return gaps.max(), (gaps - painting).max()


def open_widget(name):
    os.environ["NAPARI_CONICFIT_RECOVERY"] = (
        tempfile.mkdtemp()
    )  # and not the user's own
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    dock = viewer.window.add_plugin_dock_widget("napari-conicfit", name)
    canvas = dock[0].parent().findChild(QOpenGLWidget)
    canvas.installEventFilter(Painting(canvas))
    return viewer, dock[1].dock


def open_table(dock):
    dock.show_table()
    return dock.table


def many(name, labels):
    viewer, dock = open_widget("Fit")
    widget = dock.fit
    source = viewer.add_labels(labels)
    idle(1000)
    fit = widget.fit_button.native.click, lambda: widget.job.running
    steps = {
        "fit and draw": fit,
        "fit again": fit,
        "select a row": [lambda: open_table(dock).view.selectRow(5000)],
        "colour by a column": [
            lambda: setattr(open_table(dock).color_by, "value", "radius_0")
        ],
    }
    if labels.ndim == 3:
        steps["move the slider"] = [lambda: viewer.dims.set_current_step(0, 8)]
        steps["go to 3D view, labels hidden"] = [
            lambda: (
                setattr(source, "visible", False),
                setattr(viewer.dims, "ndisplay", 3),
            )
        ]
        steps["select a row in 3D view"] = [lambda: open_table(dock).view.selectRow(70)]
    for step, arguments in steps.items():
        line(f"{name}: {step}", *map(ms, longest_freeze(*arguments)))
    viewer.close()


def strokes():
    """From a dab of the brush until the table and the outlines are new."""
    viewer, dock = open_widget("Fit")
    widget = dock.fit
    labels = viewer.open_sample("napari-conicfit", "nuclei")[-1]
    widget.fit_button.native.click()
    idle(2000)
    results, times = open_table(dock), []
    for row in results.rows().itertuples():
        center = labels.world_to_data([row.centroid_0, row.centroid_1, row.centroid_2])
        viewer.dims.set_current_step(0, round(center[0]))
        idle(300)
        before = results.model.table.n_points.sum()
        start = time.perf_counter()
        labels.paint(center, 0)
        while results.model.table.n_points.sum() == before:
            idle(1)
        times.append(time.perf_counter() - start)
    line("the sample Nuclei", ms(np.median(times)), ms(np.percentile(times, 95)))
    viewer.close()


def first_use():
    """Clicks while the kernels compile. Run it with an empty cache."""
    viewer, dock = open_widget("Annotate")
    widget = dock.find
    viewer.add_image(np.zeros((100, 100), np.uint8))
    idle(1000)
    widget.snap.on.value = False
    freezes = [longest_freeze(widget.start)]
    for point in workloads.rings(1, 8)[0] % 100:
        freezes.append(
            longest_freeze(lambda point=point: widget.annotator.points.add(point))
        )
    freezes.append(longest_freeze(lambda: None, lambda: not warm_up().done()))
    line("clicks while compiling", *map(ms, np.max(freezes, 0)))
    viewer.close()


def first_search():
    """From the first click to its outline, and from Find all to its result."""
    viewer, dock = open_widget("Annotate")
    widget = dock.find
    viewer.add_image(coins())
    idle(1000)
    annotator = widget.start()

    def answer_to(action):
        start = time.perf_counter()
        action()
        while widget.find.job.running or annotator.fitter.is_busy:
            idle(10)
        idle(0)
        return time.perf_counter() - start

    clicks = [
        answer_to(lambda point=point: annotator.points.add(point))
        for point in [(125, 45), (195, 155), (265, 300)]
    ]
    line("the first snap", ms(clicks[0]))
    line("the slower of the next two", ms(max(clicks[1:])))
    line("the first search", ms(answer_to(widget.find.button.native.click)))
    assert len(annotator.table) == 24
    viewer.close()


def preview(d, ndisplay=2):
    viewer, dock = open_widget("Annotate")
    widget = dock.find
    viewer.add_image(np.zeros((64, 512, 512)[-d:], np.uint8))
    widget.snap.on.value = False
    widget.start()
    rng, points = np.random.default_rng(0), widget.annotator.points

    def clicks(count, center):
        unit = rng.normal(size=(count, d))
        return (
            unit / np.linalg.norm(unit, axis=1, keepdims=True) * (8, 12, 10)[-d:]
            + center
        )

    for center in rng.uniform(10, (54, 500, 500)[-d:], (200, d)):
        points.add(clicks(20, center))
        widget.annotator.accept()
    open_table(dock)
    viewer.dims.ndisplay = ndisplay
    times = []
    for point in clicks(60, viewer.dims.point):
        idle(30)
        times.append(seconds(lambda point=point: points.add(point)))
    widget.stop()
    plain = [
        seconds(lambda point=point: points.add(point))
        for point in clicks(20, viewer.dims.point)
    ]
    line(
        f"{d}D data, {ndisplay}D view",
        ms(np.median(times[10:])),
        ms(np.percentile(times[10:], 95)),
        ms(np.median(plain)),
    )
    viewer.close()


if __name__ == "__main__":
    first_uses = {
        "first_use": ("Longest freeze", "Without painting"),
        "first_search": ("Clock",),
    }
    if len(sys.argv) > 1:
        sys.exit(globals()[sys.argv[1]]())
    for name, columns in first_uses.items():
        header("With an empty compile cache", *columns)
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, __file__, name], env=environment)
    warm_up().result()
    header("From a stroke to the new table", "Median", "95th percentile")
    strokes()
    header("With 10,000 objects", "Longest freeze", "Without painting")
    many("2D", workloads.nuclei_2d())
    many("3D", workloads.scattered((160, 512, 512), (16, 16, 16), (4, 7.5)))
    header(
        "A click with 200 objects accepted", "Median", "95th percentile", "napari alone"
    )
    preview(2)
    preview(3)
    preview(3, ndisplay=3)
