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
import studies
from napari.components import ViewerModel
from npe2 import PluginManager
from studies import results_of

import napari_conicfit as cf
from napari_conicfit.jit.policy import POLICY
from napari_conicfit.layers.adapters.layer_state import id_of
from napari_conicfit.study import link_corrections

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
        "found": "found 2D",
        "intensities": "intensities 3D",
        "tracks": "tracks 2D",
    }
    for name, call in calls.items():
        cf.write_table(recorded_fits.CALLS[call](), folder / f"{name}.csv")
    ellipse = cf.fit_labels(promises.BALL[:, 12])
    for ending in (".zip", ".geojson"):
        cf.write_shapes(ellipse, folder / f"ellipse{ending}")


def write_tables(tables, path):
    text = json.dumps({name: as_plain_values(x) for name, x in tables.items()})
    path.write_bytes(gzip.compress(text.encode(), mtime=0))


def save_project(folder):
    """A study with every kind of work in it, its tables, and the examples of its clicks."""
    viewer = ViewerModel()
    image, labels = studies.open_files(viewer, *studies.write_case(folder))
    place = {"scale": image.scale, "units": image.units}
    spots = viewer.add_points(studies.CENTERS[[0, 0, 3]], name="spots", **place)

    whole = studies.fit_and_show(viewer, labels, image=image, calipers=True)
    whole.model.toggle_excluded([1])
    whole.model.case, whole.model.group = "mouse 1", "control"
    whole.layer("centres").features["grade"] = list("abcdef")
    whole.measurer.measure(image=id_of(image), shell=(1.1, 1.6), inner=id_of(spots))

    mask = viewer.add_labels(np.uint8(studies.LABELS > 0), name="threshold", **place)
    pieces = studies.fit_and_show(viewer, mask, split="pieces")
    pieces.model.toggle_excluded([4])
    pieces.measurer.measure(inner=whole.key)

    annotator = cf.Annotator(viewer, image)
    annotator.set_snap()
    annotator.points.add(studies.CENTERS[:2])
    annotator.find_all()
    annotator.delete(annotator.ids[-1])
    annotator.keep(annotator.ids[-1])
    results_of(viewer).owner(annotator.points).model.toggle_excluded([0])
    annotator.set_min_score(1)
    annotator.to_examples().save(folder / "nuclei.examples")
    annotator.close()

    movie = viewer.add_labels(
        np.stack([studies.LABELS] * 3),
        name="movie",
        scale=(5, 0.5, 0.5),
        units=("s", "um", "um"),
    )
    tracked = studies.fit_and_show(viewer, movie)
    tracked.measurer.measure(
        tracking={"max_distance": None, "max_gap": 1, "divisions": True}
    )
    link_corrections.cut(tracked.model, [12])

    cf.save_project(viewer, folder / "study.conicfit")
    names = "labels", "pieces", "clicks", "movie"
    tables = dict(zip(names, studies.tables(viewer), strict=True))
    write_tables(tables, folder / "study_tables.json.gz")


def record(folder):
    folder.mkdir()
    PluginManager.instance().discover()
    POLICY.enabled = False  # compiled from the first call, as in the tests
    (folder / "interface.json").write_text(json.dumps(promises.interface()) + "\n")
    tables = {name: call() for name, call in recorded_fits.CALLS.items()}
    write_tables(tables, folder / "tables.json.gz")
    save_tables(folder)
    save_clicks(folder)
    save_project(folder)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
