"""Each object's label, or the number of its track, as text on the canvas."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points, Shapes

from ....core.arrays import Array
from ...adapters.transforms import current_slice, displayed_axes, to_viewer
from .scene import Scene

MOST_NUMBERS = 300  # in view, on a layer of centres; more could not be read
# In pixels of the screen: a number would cover an object whose shortest radius is less.
LEAST_RADIUS = 24
LEAST_RADIUS_IN_A_TRACK = 5  # as that number is what a movie is watched for
STYLE = {"size": 10, "color": "#ffd000"}
OFFSET = 0.3  # from the centre, in typical radii, so that the dot there stays free
OFFSET_IN_A_TRACK = 1.1  # beside the object, clear of its path


def _offset(scene: Scene, share: float) -> Array:
    reach = scene.bodies.reach
    return (
        share * np.median(reach, axis=0) if len(reach) else np.zeros(scene.space.ndim)
    )


def _style(layer: Layer, scene: Scene, strings: list[str], are_tracks: bool) -> None:
    text = layer.text
    offset = _offset(scene, OFFSET_IN_A_TRACK if are_tracks else OFFSET)
    if text.size != STYLE["size"]:
        layer.text = STYLE | {"string": strings, "translation": offset}
    else:
        text.string = strings
        if not np.allclose(text.translation, offset, 0.3):
            text.translation = offset
    if not text.visible:
        text.visible = True


def _large_rows(viewer: ViewerModel, layer: Layer, scene: Scene, least: float) -> Array:
    """The rows whose objects have room for a number at the present zoom. Curves have."""
    if scene.paths is not None:
        return np.arange(len(scene.table))
    shown = displayed_axes(viewer, layer)
    reach = scene.bodies.transformed(to_viewer(viewer, layer)).reach[:, shown.clip(0)]
    return scene.bodies.rows[reach.min(1) * viewer.scene.camera.zoom >= least]


def _show_texts(layer: Layer, scene: Scene, strings: Array, are_tracks: bool) -> None:
    if not strings.any():
        if layer.text.size == STYLE["size"] and layer.text.visible:
            layer.text.visible = False
    elif not (layer.text.visible and np.array_equal(layer.text.values, strings)):
        _style(layer, scene, strings.tolist(), are_tracks)


def _texts(
    viewer: ViewerModel, layer: Layer, scene: Scene, tracks: Array | None, rows: Array
) -> Array:
    """A text for each row of the table, which is empty unless it is among these and large."""
    least = LEAST_RADIUS if tracks is None else LEAST_RADIUS_IN_A_TRACK
    rows = np.intersect1d(rows, _large_rows(viewer, layer, scene, least))
    texts = np.full(len(scene.table), "", object)
    if tracks is None:
        texts[rows] = scene.table["label"].to_numpy()[rows].astype(str)
    else:
        texts[rows] = np.where(tracks[rows] > 0, tracks[rows].astype(str), "")
    return texts


def number_outlines(
    viewer: ViewerModel,
    layer: Shapes,
    scene: Scene,
    rows: Array,
    tracks: Array | None,
    wanted: bool,
) -> None:
    """Number the shapes of these rows, so that an ellipsoid has its number in every slice."""
    if len(layer.data) == len(rows) > 0:
        texts = _texts(viewer, layer, scene, tracks, rows if wanted else rows[:0])
        _show_texts(layer, scene, texts[rows], tracks is not None)


def number_centres(
    viewer: ViewerModel, layer: Points, scene: Scene, tracks: Array | None, wanted: bool
) -> None:
    """Number the centres in view, if they are few. napari is slow with many."""
    texts = np.full(len(layer.data), "", object)
    if wanted:
        texts = _texts(viewer, layer, scene, tracks, _in_view(viewer, layer))
        if np.count_nonzero(texts) > MOST_NUMBERS:
            texts[:] = ""
    _show_texts(layer, scene, texts, tracks is not None)


def _in_view(viewer: ViewerModel, layer: Points) -> Array:
    hidden, point = current_slice(viewer, layer)
    near = layer.shown & (np.abs(layer.data[:, hidden] - point) <= 0.5).all(1)
    if viewer.dims.ndisplay == 2:
        shown = displayed_axes(viewer, layer)
        matrix = to_viewer(viewer, layer)[shown.clip(0)]
        camera = viewer.scene.camera
        offsets = layer.data @ matrix[:, :-1].T + matrix[:, -1] - camera.center[-2:]
        near &= (2 * camera.zoom * np.abs(offsets) <= viewer.canvas.size).all(1)
    return np.flatnonzero(near)
