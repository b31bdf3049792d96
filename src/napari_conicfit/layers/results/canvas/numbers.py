"""Each object's label as text on the canvas."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points, Shapes

from ....core.arrays import Array
from ...adapters.transforms import current_slice, to_viewer
from .scene import Scene

MOST_NUMBERS = 300  # in view, on a layer of centres; more could not be read
STYLE = {"size": 10, "color": "yellow"}
OFFSET = 0.3  # from the centre, in typical radii, so that the dot there stays free


def _offset(scene: Scene) -> Array:
    reach = scene.bodies.reach
    return (
        OFFSET * np.median(reach, axis=0) if len(reach) else np.zeros(scene.space.ndim)
    )


def _style(layer: Layer, scene: Scene, string: Any, visible: bool) -> None:
    text = layer.text
    if text.size != STYLE["size"]:
        layer.text = STYLE | {"string": string, "translation": _offset(scene)}
    elif isinstance(string, list):
        text.string = string
    if text.visible != visible:
        text.visible = visible


def number_outlines(layer: Shapes, scene: Scene, wanted: bool) -> None:
    """Show each shape's feature `label`, so that an ellipsoid has it in every slice."""
    if len(layer.data) and "label" in layer.features:
        _style(layer, scene, "{label}", wanted)


def number_centres(
    viewer: ViewerModel, layer: Points, scene: Scene, wanted: bool
) -> None:
    """Show the labels of the centres in view, if they are few. napari is slow with many."""
    rows = _in_view(viewer, layer) if wanted else np.empty(0, int)
    if not 0 < len(rows) <= MOST_NUMBERS:
        if layer.text.size == STYLE["size"] and layer.text.visible:
            layer.text.visible = False
        return
    strings = np.full(len(layer.data), "", object)
    strings[rows] = scene.table["label"].to_numpy()[rows].astype(str)
    if not (layer.text.visible and np.array_equal(layer.text.values, strings)):
        _style(layer, scene, strings.tolist(), True)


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
