"""Small studies to save and open, and what to compare them by."""

import numpy as np
import pandas as pd
import scipy.ndimage as ndi
import tifffile
from napari.components import ViewerModel
from shapes import solid

import napari_conicfit as cf
from napari_conicfit.layers.files.project.saved_state import ProjectState
from napari_conicfit.layers.results.open_results import OpenResults
from napari_conicfit.layers.workspace.workspace import workspace_of

CENTERS = np.array([(y, x) for y in (22, 62) for x in (22, 62, 102)])
# Inside twelve coins of scikit-image's photograph, in um at 0.5 um.
COINS = np.array(
    [
        (125, 45), (127, 102), (128, 154), (124, 205), (119, 271), (125, 337),
        (197, 44), (195, 102), (197, 154), (193, 212), (193, 275), (186, 347),
    ]
) / 2  # fmt: skip
LABELS = sum(
    label * solid((84, 124), center, (12 + label / 3, 9)).astype(np.uint16)
    for label, center in enumerate(CENTERS, 1)
)


def scan(seed=0, gain=100):
    """An image of LABELS, whose objects are `gain` above the background."""
    noise = np.random.default_rng(seed).normal(20, 3, LABELS.shape)
    return (noise + gain * ndi.gaussian_filter(1.0 * (LABELS > 0), 1)).astype(np.uint16)


def write_case(folder, seed=0, gain=100, names=("scan", "mask")):
    """The files of an image and of its labels, with pixels of 0.5 um."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{name}.tif" for name in names]
    for path, data in zip(paths, (scan(seed, gain), LABELS), strict=True):
        tifffile.imwrite(
            path, data, imagej=True, resolution=(2, 2), metadata={"unit": "um"}
        )
    return paths


def open_files(viewer, *paths):
    return [x for path in paths for x in viewer.open(path, plugin="napari-conicfit")]


def results_of(viewer):
    return OpenResults.of(workspace_of(viewer))


def project_of(viewer):
    return ProjectState.of(workspace_of(viewer))


def fit_and_show(viewer, layer, **options):
    cf.add_fits(viewer, cf.fit_layer(layer, **options), layer)
    return results_of(viewer).owner(layer)


def tables(viewer):
    """The whole table of each result, with its exclusions."""
    workspace_of(viewer).settle()
    results = results_of(viewer).results
    return [x.model.full_table().assign(excluded=x.model.excluded) for x in results]


def table_of(viewer, name):
    """The same for the result of one layer."""
    workspace_of(viewer).settle()
    model = results_of(viewer).owner(viewer.layers[name]).model
    return model.full_table().assign(excluded=model.excluded)


def snapping(viewer, image, centers):
    """An annotator that has snapped at these points. The last object is not yet accepted."""
    annotator = cf.Annotator(viewer, image)
    annotator.set_snap()
    for center in centers:
        annotator.points.add(center)
    return annotator


def assert_same_tables(viewer, other):
    for table, again in zip(tables(viewer), tables(other), strict=True):
        pd.testing.assert_frame_equal(again, table, check_exact=True)
        assert again.attrs == table.attrs


def reopened(viewer, path):
    """A new viewer with the study, by way of a file."""
    cf.save_project(viewer, path, overwrite=True)
    other = ViewerModel()
    cf.open_project(other, path)
    return other
