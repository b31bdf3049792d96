"""Make the screenshots in docs/images, at the size of a laptop's screen.

Arguments name the functions to run; by default all.

Without a display: xvfb-run -a -s "-screen 0 1600x1000x24" python scripts/screenshots.py
"""

import os
import re
import sys
import tempfile
from contextlib import chdir, contextmanager
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtTest import QTest
from tutorial_steps import TUTORIALS, open_dock, press, snap

import napari_conicfit as cf

IMAGES = Path(__file__).parents[1] / "docs" / "images"


# By tutorial: the files that its code writes, and their names as pictures.
FIGURES = {
    "organs": {"lesion.png": "organs-3"},
}


@contextmanager
def empty_window():
    # No window offers to recover the one before it.
    os.environ["NAPARI_CONICFIT_RECOVERY"] = tempfile.mkdtemp()
    viewer = napari.Viewer(title="napari")
    viewer.window.resize(1366, 768)
    yield viewer
    viewer.close()


@contextmanager
def window(sample, entry):
    with empty_window() as viewer:
        layers = viewer.open_sample("napari-conicfit", sample)
        yield viewer, layers[-1], open_dock(viewer, entry)


def save(viewer, name, reset=True):
    QTest.qWait(300)
    if reset:
        viewer.fit_to_view()
    QTest.qWait(300)
    pixels = viewer.screenshot(canvas_only=False, flash=False)[..., :3]
    Image.fromarray(pixels).save(IMAGES / f"{name}.png", optimize=True)


def volume():
    with window("nuclei", "Fit") as (viewer, labels, dock):
        dock.fit.inputs["contacts"].value = True
        press(viewer, dock, dock.fit.fit_button)
        labels.visible = False
        dock.table.view.selectRow(4)
        save(viewer, "volume-sections")
        viewer.dims.ndisplay = 3
        viewer.layers["nuclei"].visible = False
        viewer.scene.camera.angles = (-25, 20, 0)
        dock.table.color_by.value = "volume"
        dock.table.has_plot.value = True
        dock.table.plot.y.value = "sphericity"
        save(viewer, "volume-meshes")


def coins():
    with window("coins", "Annotate") as (viewer, labels, dock):
        table = cf.fit_layer(labels)
        with dock.project.actions.net.paused():
            viewer.layers.remove(labels)
        snap(viewer, dock, *table[["centroid_0", "centroid_1"]].to_numpy()[[8, 14, 21]])
        press(viewer, dock, dock.find.find.button)
        save(viewer, "find-all")


def marker():
    with window("marker", "Measure") as (viewer, _, dock):
        dna = viewer.layers["DNA"]
        cf.add_fits(viewer, cf.detect(dna, radius=6), dna, name="nuclei")
        section = dock.measure.intensities
        section.shell.value = True
        for button in (
            section.measure_button,
            section.profile_button,
            dock.table_button,
        ):
            press(viewer, dock, button)
        dock.table.has_plot.value = True
        dock.table.plot.x.value = "intensity_ratio_marker"
        save(viewer, "measure-marker")


def tutorials():
    for steps in TUTORIALS.values():
        with (
            tempfile.TemporaryDirectory() as folder,
            chdir(folder),
            empty_window() as viewer,
        ):
            for name, text in steps(viewer):
                print(name, text)
                save(viewer, name)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for tutorial, figures in FIGURES.items():
            page = (IMAGES.parent / "tutorials" / f"{tutorial}.md").read_text("utf-8")
            exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
            for made, name in figures.items():
                with Image.open(made) as figure:
                    figure.thumbnail((1100, 600))
                    figure.save(IMAGES / f"{name}.png", optimize=True)


def scripting():
    with window("cloud", "Fit") as (viewer, points, dock):
        viewer.dims.ndisplay = 3
        dock.fit.inputs["robust"].value = True
        press(viewer, dock, dock.fit.fit_button)
        dock.table.axes.value = True
        points.visible = False
        viewer.scene.camera.angles = (10, 40, 0)
        save(viewer, "robust")


PARTS = tutorials, volume, coins, marker, scripting

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
