"""Each object's label as text on the canvas."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points, Shapes

from ....core.arrays import Array
from ...adapters.transforms import current_slice, to_viewer
from .scene import Scene

MOST_NUMBERS = 300  # in view, on a layer of centres; more could not be read
# In pixels of the screen: a number would cover an object whose shortest radius is less.
LEAST_RADIUS = 24
STYLE = {"size": 10, "color": "#ffd000"}
OFFSET = 0.3  # from the centre, in typical radii, so that the dot there stays free


def _offset(scene: Scene) -> Array:
    reach = scene.bodies.reach
    return (
        OFFSET * np.median(reach, axis=0) if len(reach) else np.zeros(scene.space.ndim)
    )


def _style(layer: Layer, scene: Scene, strings: list[str]) -> None:
    text = layer.text
    if text.size != STYLE["size"]:
        layer.text = STYLE | {"string": strings, "translation": _offset(scene)}
    else:
        text.string = strings
    if not text.visible:
        text.visible = True


def _large_rows(viewer: ViewerModel, layer: Layer, scene: Scene) -> Array:
    """The rows whose objects have room for a number at the present zoom. Curves have."""
    if scene.paths is not None:
        return np.arange(len(scene.table))
    shown = np.array(viewer.dims.displayed) - viewer.dims.ndim + layer.ndim
    reach = scene.bodies.transformed(to_viewer(viewer, layer)).reach[:, shown.clip(0)]
    return scene.bodies.rows[reach.min(1) * viewer.scene.camera.zoom >= LEAST_RADIUS]


def _show_texts(layer: Layer, scene: Scene, strings: Array) -> None:
    if not strings.any():
        if layer.text.size == STYLE["size"] and layer.text.visible:
            layer.text.visible = False
    elif not (layer.text.visible and np.array_equal(layer.text.values, strings)):
        _style(layer, scene, strings.tolist())


def number_outlines(
    viewer: ViewerModel, layer: Shapes, scene: Scene, wanted: bool
) -> None:
    """Show each shape's feature `label`, so that an ellipsoid has it in every slice."""
    if len(layer.data) and "label" in layer.features:
        labels = layer.features["label"]
        large = scene.table["label"].to_numpy()[_large_rows(viewer, layer, scene)]
        texts = labels.astype(str).where(labels.isin(large) & wanted, "")
        _show_texts(layer, scene, texts.to_numpy(object))


def number_centres(
    viewer: ViewerModel, layer: Points, scene: Scene, wanted: bool
) -> None:
    """Show the labels of the centres in view, if they are few. napari is slow with many."""
    strings = np.full(len(layer.data), "", object)
    if wanted:
        rows = np.intersect1d(
            _in_view(viewer, layer), _large_rows(viewer, layer, scene)
        )
        if len(rows) <= MOST_NUMBERS:
            strings[rows] = scene.table["label"].to_numpy()[rows].astype(str)
    _show_texts(layer, scene, strings)


def _in_view(viewer: ViewerModel, layer: Points) -> Array:
    hidden, point = current_slice(viewer, layer)
    near = layer.shown & (np.abs(layer.data[:, hidden] - point) <= 0.5).all(1)
    if viewer.dims.ndisplay == 2:
        shown = np.array(viewer.dims.displayed) - viewer.dims.ndim + layer.ndim
        matrix = to_viewer(viewer, layer)[shown.clip(0)]
        camera = viewer.scene.camera
        offsets = layer.data @ matrix[:, :-1].T + matrix[:, -1] - camera.center[-2:]
        near &= (2 * camera.zoom * np.abs(offsets) <= viewer.canvas.size).all(1)
    return np.flatnonzero(near)
