"""From a row to its place in the viewer, and from a click to its row."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ....core.arrays import Array
from ...adapters.rolling import UNROLLED, order_in
from ...adapters.transforms import current_slice, displayed_axes, to_viewer
from .scene import Scene
from .view import ResultView

# The least and the most of the canvas that an object takes up while it is reviewed.
SHARE_OF_CANVAS = 0.12, 0.6


def layer_on_grid(result: ResultView) -> Layer | None:
    """A layer of the result that is in the source's coordinates: any but a rolled mesh."""
    return next((x for x in result.layers if order_in(x.metadata) == UNROLLED), None)


def zoom_to_row(result: ResultView, row: int) -> None:
    """`focus_row`, near enough to judge the outline, and with its neighbours in sight."""
    viewer, layer, bodies = result.viewer, layer_on_grid(result), result.scene.bodies
    if layer is not None and len((body := bodies.take(bodies.rows == row)).rows):
        shown = displayed_axes(viewer, layer)
        reach = body.transformed(to_viewer(viewer, layer)).reach[0, shown.clip(0)].max()
        room = min(viewer.canvas.size) / 2 / max(reach, 1e-300)
        zoom = np.clip(viewer.scene.camera.zoom, *(room * np.array(SHARE_OF_CANVAS)))
        viewer.scene.camera.zoom = float(zoom)
    focus_row(result, row)


def focus_row(result: ResultView, row: int) -> None:
    """Move the sliders and the camera to a row's object, and highlight it."""
    count = len(result.model.table)
    if not -count <= row < count:
        raise IndexError(f"The table has {count} rows, so no row {row}.")
    place = result.scene.locations[row]
    if np.isfinite(place).all() and (layer := layer_on_grid(result)) is not None:
        go_to(result.viewer, layer, place)
    result.model.selection = (row % count,)


def pick_row(
    result: ResultView, position: Array, direction: Array | None = None
) -> int | None:
    """The row that is drawn at a position in the viewer's world, or on a ray through it."""
    layer = layer_on_grid(result)
    if layer is None or not any(x.visible for x in result.layers):
        return None
    return _row_at(result.viewer, layer, result.shown, position, direction)


def in_this_frame(result: ResultView) -> Array:
    """The mask of the rows that are at the sliders' place on the axes that are not fitted."""
    scene = result.scene
    is_here = np.ones(len(scene.locations), bool)
    if (layer := layer_on_grid(result)) is not None:
        for axis, index in zip(*current_slice(result.viewer, layer), strict=True):
            if axis in scene.space.other_axes:
                is_here &= np.abs(scene.locations[:, axis] - index) <= 0.5
    return is_here


def go_to(viewer: ViewerModel, layer: Layer, place: Array) -> None:
    """Move the sliders and the camera to a point in a layer's data."""
    matrix = to_viewer(viewer, layer)
    dims = viewer.dims
    world = np.r_[dims.point[: -len(place)], (matrix @ np.r_[place, 1])[:-1]]
    # napari slices an oblique layer as if it were not; see `current_slice`.
    hidden, now = current_slice(viewer, layer)
    inverse = np.linalg.inv(matrix)[np.ix_(hidden, hidden)]
    axes = [axis + dims.ndim - len(place) for axis in hidden]
    points = np.array(dims.point)
    points[axes] += np.linalg.lstsq(inverse, place[hidden] - now)[0]
    points[list(dims.displayed)] = world[list(dims.displayed)]
    start, _, step = np.transpose(dims.range)
    if dims.ndim > 2:  # or no slider would move, and yet napari would slice all layers
        dims.point = tuple(start + np.round((points - start) / step) * step)
    shown = [axis - dims.ndim + len(place) for axis in dims.displayed]
    if dims.ndisplay == 2 and min(shown) >= 0:
        world[list(dims.displayed)] = (
            matrix[np.ix_(shown, shown)] @ place[shown] + matrix[shown, -1]
        )
    viewer.scene.camera.center = tuple(world[list(dims.displayed)])


def _row_at(
    viewer: ViewerModel,
    layer: Layer,
    scene: Scene,
    position: Array,
    direction: Array | None,
) -> int | None:
    """The row at a position in the viewer's world, or on a ray through it."""
    ndim = scene.space.ndim
    bodies = scene.bodies
    hidden, point = current_slice(viewer, layer)
    shown = [axis for axis in range(ndim) if axis not in hidden]
    inverse = np.linalg.inv(to_viewer(viewer, layer))
    if direction is None or len(shown) < 3:
        bodies = bodies.section(hidden, point)
        ray = None
    else:
        bodies = bodies.take((np.abs(bodies.centers[:, hidden] - point) <= 0.5).all(1))
        ray = inverse[:-1, :-1] @ direction[-ndim:]
    return scene.pick(bodies, (inverse @ np.r_[position[-ndim:], 1])[:-1], shown, ray)
