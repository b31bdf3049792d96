"""Saving and opening a project of 10,000 objects, beside drawing them. Needs a display."""

import tempfile
from pathlib import Path

import napari
import numpy as np
import tifffile
import workloads
from qtpy.QtWidgets import QApplication
from timing import header, line, ms, seconds

import napari_conicfit as cf
from napari_conicfit.jit.policy import POLICY

ROUNDS = 3


def shown(action):
    """The seconds until the window has painted what an action has added."""
    return seconds(lambda: (action(), QApplication.processEvents()))


def open_image(viewer, labels, folder):
    noise = np.random.default_rng(0).integers(100, 130, labels.shape, np.uint16)
    tifffile.imwrite(folder / "image.tif", noise + np.uint16(200) * (labels > 0))
    return viewer.open(folder / "image.tif")[0]


def fitted(labels):
    """A study of labels, their image in a file, and their fits."""

    def make(viewer, folder):
        image = open_image(viewer, labels, folder)
        source = viewer.add_labels(labels)
        table = cf.fit_layer(source, image=image)
        return shown(lambda: cf.add_fits(viewer, table, source))

    return make


def annotated(labels):
    """A study of an image in a file, and a snapped point for each of its objects."""
    centres = cf.fit_labels(labels)[["center_0", "center_1"]].to_numpy()

    def make(viewer, folder):
        annotator = cf.Annotator(viewer, open_image(viewer, labels, folder))
        annotator.set_snap(radius=13)
        annotator.points.add(centres[0])
        annotator.close()
        # One snap is copied to all places, as snapping each would only take time.
        seed = annotator.points.features.snap[0]
        at = str(annotator.points.data[0].tolist()).replace(" ", "")
        snaps = [seed.replace(at, str(x)) for x in centres.tolist()]
        del viewer.layers[1:]
        features = {"object_id": np.arange(len(snaps)) + 1, "snap": snaps}
        points = viewer.add_points(centres, features=features)
        table = cf.fit_layer(points, image=viewer.layers[0], calipers=True)
        drawing = shown(lambda: cf.add_fits(viewer, table, points))
        cf.Annotator(viewer, viewer.layers[0], points).close()
        return drawing

    return make


def measure(name, make):
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    times = []
    for _ in range(ROUNDS + 1):  # the first compiles
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "study.conicfit")
            drawing = make(viewer, Path(folder))
            QApplication.processEvents()
            saving = seconds(lambda path=path: cf.save_project(viewer, path))
            viewer.layers.clear()
            opening = shown(lambda path=path: cf.open_project(viewer, path))
            times.append((saving, opening, drawing))
            size = path.stat().st_size
            viewer.layers.clear()
    viewer.close()
    saving, opening, drawing = np.median(times[1:], axis=0)
    line(
        name,
        f"{size / 2**20:.1f} MiB",
        ms(saving),
        ms(opening),
        ms(drawing),
        ms(opening - drawing),
    )


if __name__ == "__main__":
    POLICY.enabled = False
    header(
        "10,000 objects", "File", "Save", "Open", "Drawing alone", "Open less drawing"
    )
    flat = workloads.nuclei_2d()
    measure("Labels of 4,096²", fitted(flat))
    volume = workloads.scattered((120, 400, 400), (12, 12, 13), (3.5, 5.5), np.uint16)
    measure("Labels of 120 x 400²", fitted(np.where(volume <= 10_000, volume, 0)))
    measure("Snaps on 4,096²", annotated(flat))
