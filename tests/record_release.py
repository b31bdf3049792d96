"""Record the installed package: `python tests/record_release.py tests/releases/release_N`.

It saves the public interface, the tables of `recorded_fits`, and one file of each kind
that users save. Run it with the release's own code, before anything changes.
"""

import gzip
import json
import sys
from pathlib import Path

import numpy as np
import promises
import recorded_fits
import shapes
from napari.components import ViewerModel
from npe2 import PluginManager

import napari_conicfit as cf

UNITS = {"scale": (2, 1, 1), "units": ("um",) * 3}


def as_plain_values(table):
    columns = {name: values.tolist() for name, values in table.items()}
    return {"columns": columns, "attrs": table.attrs}


def snapped_scene(viewer):
    """Add a blurred ellipsoid. Returns its layer, and a voxel inside it."""
    image, _, _, click = shapes.glowing(UNITS["scale"], np.random.default_rng(0))
    return viewer.add_image(image, **UNITS), click / UNITS["scale"]


def save_clicks(folder):
    """A snap that one click corrects, an object clicked along its edge, and their table."""
    viewer = ViewerModel()
    image, inside = snapped_scene(viewer)
    annotator = cf.Annotator(viewer, image)
    annotator.set_snap()
    annotator.points.add(inside)
    annotator.points.add(inside + (0, 0, 12))
    annotator.accept()
    annotator.set_snap(False)
    annotator.points.add(promises.SHELL[:12])
    annotator.accept()
    annotator.points.save(str(folder / "clicks.csv"))
    cf.write_table(annotator.table, folder / "clicked.csv")


def save_tables(folder):
    calls = {
        "labels": "labels measured 3D",
        "clumps": "clumps with an image 2D",
        "points": "points robust 3D",
        "conics": "conics gradient 2D",
        "snaps": "snaps 2D",
    }
    for name, call in calls.items():
        cf.write_table(recorded_fits.CALLS[call](), folder / f"{name}.csv")
    ellipse = cf.fit_labels(promises.BALL[:, 12])
    for ending in (".zip", ".geojson"):
        cf.write_shapes(ellipse, folder / f"ellipse{ending}")


def record(folder):
    folder.mkdir()
    PluginManager.instance().discover()
    (folder / "interface.json").write_text(json.dumps(promises.interface()) + "\n")
    calls = recorded_fits.CALLS.items()
    tables = json.dumps({name: as_plain_values(call()) for name, call in calls})
    (folder / "tables.json.gz").write_bytes(gzip.compress(tables.encode(), mtime=0))
    save_tables(folder)
    save_clicks(folder)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
