"""`conicfit demo`: napari with a sample fitted."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from itertools import count
from pathlib import Path

from ..io.api.tables import write_table
from ..layers.files.samples import nuclei
from ..layers.files.study_samples import experiment
from ..layers.workspace.fit_layer import fit_layer


def run(save: str | None, images: str | None) -> int:
    """Open the viewer or, with a folder or no display, save what it shows."""
    if images is not None:
        if save is not None:
            raise ValueError("Give --save or --images, and not both.")
        _write_images(_new_folder(images))
        return 0
    headless = sys.platform == "linux" and not any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))
    )
    if save is None and headless:
        names = (f"conicfit-demo{f'-{i}' * (i > 1)}" for i in count(1))
        save = next(name for name in names if not os.path.exists(name))
    folder = None if save is None else _new_folder(save)
    if not any(map(find_spec, ("PyQt6", "PySide6", "PyQt5"))):
        raise ValueError(
            'napari has no Qt here. Install it: pip install "napari[pyqt6]"'
        )
    if headless:
        if not shutil.which("xvfb-run"):
            raise ValueError(
                "There is no display. For a screenshot: apt-get install xvfb xauth"
            )
        command = [
            sys.executable,
            "-m",
            "napari_conicfit",
            "demo",
            "--save",
            str(folder),
        ]
        return subprocess.call(
            ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24", *command]
        )
    _show(folder)
    return 0


def _new_folder(name: str) -> Path:
    folder = Path(name).resolve()
    if folder.exists() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty. Name a new folder.")
    return folder


def _write_images(folder: Path) -> None:
    import tifffile

    folder.mkdir(parents=True, exist_ok=True)
    about = {"axes": "CYX", "unit": "um", "Labels": ["DNA", "marker"]}
    for name, image in experiment():
        path = folder / f"{name}.tif"
        tifffile.imwrite(path, image, imagej=True, resolution=(2, 2), metadata=about)
    print(f"Saved the images in {folder}")


def _show(folder: Path | None) -> None:
    import napari
    from napari.layers import Layer
    from qtpy.QtTest import QTest

    from ..layers.results.showing import add_fits

    print(
        "Fitting the sample. The first run takes some seconds longer.",
        flush=True,
    )
    image, labels = (Layer.create(*data) for data in nuclei())
    table = fit_layer(labels, quality=True)
    viewer = napari.Viewer(title="napari-conicfit")
    viewer.layers.extend([image, labels])
    _, entry = viewer.window.add_plugin_dock_widget("napari-conicfit", "Fit")
    add_fits(viewer, table, labels)
    entry.dock.show_table()
    if folder is not None:
        viewer.window.resize(1400, 900)
    QTest.qWait(500)
    viewer.reset_view()
    if folder is None:
        napari.run()
        return
    folder.mkdir(parents=True, exist_ok=True)
    write_table(table, folder / "fits.csv")
    viewer.screenshot(folder / "screenshot.png", canvas_only=False, flash=False)
    viewer.close()
    print(f"Saved {folder / 'screenshot.png'} and {folder / 'fits.csv'}")
