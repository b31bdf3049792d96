"""A layer's transform and units, as a `Space`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points

from ...core.arrays import Array
from ...core.layer_geometry import layer_affine, layer_space, with_time_named
from ...core.space import Space, same_grid
from ...core.units import conversion, known_unit
from ...table.kind import TableKind
from .layer_state import state_of

# The events of a layer that tell of another place, size or meaning of its axes.
MOVES = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


def unwrap(value: Any) -> Any:
    """The viewer or layer behind the proxy that napari hands to plugins."""
    return getattr(value, "__wrapped__", value)


def is_unnamed(name: str) -> bool:
    """Whether an axis has only the number that napari gives it."""
    return name.lstrip("-").isdigit()


def axis_names(layer: Layer) -> list[str]:
    """The layer's axis labels. An unnamed axis is time or channels if its workspace says so."""
    given = state_of(layer).axis_names
    return [
        given[axis] if is_unnamed(name) and axis in given else name
        for axis, name in enumerate(layer.axis_labels, -layer.ndim)
    ]


def axis_kinds(layer: Layer) -> list[str]:
    """The `axis_names` of a layer, with "time" for an axis that is measured in it."""
    return with_time_named(axis_names(layer), layer.units)


def space_of(
    layer: Layer, fit_axes: Sequence[int] | None, ndim: int | None = None
) -> Space:
    """The `layer_space` of a layer, with the names that its axes have in the viewer."""
    return layer_space(layer, axis_names(layer), fit_axes, ndim)


def table_affine(table: pd.DataFrame, layer: Layer) -> Array:
    """The affine from the last axes of a layer's data to the coordinates of a table."""
    space = Space.of(table)
    if (
        TableKind.of(table) is TableKind.LABELS
        and space.axis_labels is None
        and space.unit == "pixel"
    ):
        # Labels that were fitted with no spacing: in their own voxels.
        return space.matrix
    units = conversion(layer.units[-space.ndim :], space.units, space.ndim)
    return units @ layer_affine(layer)[-space.ndim - 1 :, -space.ndim - 1 :]


def placement(space: Space) -> dict[str, Any]:
    """The keywords that put a layer on the grid of a space, wherever it was."""
    n = space.ndim
    linear = space.matrix[:-1, :-1]
    upright = (linear == np.diag(np.diag(linear))).all()
    return {
        "scale": np.diag(linear) if upright else np.ones(n),
        "translate": space.matrix[:-1, -1] if upright else np.zeros(n),
        "rotate": np.eye(n),
        "shear": np.zeros(n * (n - 1) // 2),
        "affine": np.eye(n + 1) if upright else space.matrix,
        "units": tuple(known_unit(unit) for unit in space.units or ["pixel"] * n),
        "axis_labels": space.axis_labels or tuple(map(str, range(-n, 0))),
    }


def placement_like(layer: Layer, ndim: int | None = None) -> dict[str, Any]:
    """The keywords that put a new layer on the grid of `layer`, or of its last axes."""
    ndim = ndim or layer.ndim
    axes = slice(layer.ndim - ndim, None)
    return {
        "scale": np.array(layer.scale[axes]),
        "translate": np.array(layer.translate[axes]),
        "rotate": np.array(layer.rotate[axes, axes]),
        "shear": np.array(layer.shear)
        if not axes.start
        else np.zeros(ndim * (ndim - 1) // 2),
        "affine": np.array(layer.affine.affine_matrix[axes, axes]),
        "units": layer.units[axes],
        "axis_labels": layer.axis_labels[axes],
    }


def placed_like(meta: dict[str, Any]) -> Points:
    """An empty layer with the geometry of one that napari has handed to a writer."""
    keywords = {name: meta[name] for name in MOVES}
    return Points(ndim=len(meta["scale"]), metadata=meta["metadata"], **keywords)


def current_slice(viewer: ViewerModel, layer: Layer) -> tuple[list[int], Array]:
    """The layer's hidden axes, and the data coordinates of the slice on them.

    Like napari, this leaves out any rotation between hidden and displayed axes.
    """
    dims = viewer.dims
    ndim = layer.ndim
    order = [axis - dims.ndim + ndim for axis in dims.order if axis >= dims.ndim - ndim]
    hidden = sorted(order[: -dims.ndisplay])
    inverse = np.linalg.inv(to_viewer(viewer, layer))
    point = np.array(dims.point[-ndim:])[hidden]
    return hidden, inverse[np.ix_(hidden, hidden)] @ point + inverse[hidden, -1]


def displayed_axes(viewer: ViewerModel, layer: Layer) -> Array:
    """The layer's axes that are on the canvas. One that it does not have is negative."""
    return np.array(viewer.dims.displayed) - viewer.dims.ndim + layer.ndim


def screen_signs(viewer: ViewerModel) -> Array:
    """In 2D view, 1 if the world's coordinates grow downwards and to the right, or else -1."""
    ways = map(str, viewer.scene.camera.orientation2d)
    return np.array([1 if way in ("down", "right") else -1 for way in ways])


def to_viewer(viewer: ViewerModel, layer: Layer) -> Array:
    """The affine from a layer's data to the viewer's world, in the viewer's units."""
    units = viewer.dims.units and viewer.dims.units[-layer.ndim :]
    return conversion(layer.units, units, layer.ndim) @ layer_affine(layer)


def is_placed(layer: Layer) -> bool:
    """Whether a layer was given any scale or other transform."""
    return not np.array_equal(layer_affine(layer), np.eye(layer.ndim + 1))


def same_shape(layer: Image | Labels, other: Image | Labels) -> bool:
    """Whether two layers have as many voxels along each axis."""
    return np.array_equal(layer.level_shapes[0], other.level_shapes[0])


def on_same_grid(layer: Layer, other: Layer) -> bool:
    """Whether two layers have the same transform; see `same_grid`."""
    grids = [x for x in (layer, other) if isinstance(x, Image | Labels)]
    shape = grids[0].level_shapes[0] if grids else [1] * layer.ndim
    return layer.ndim == other.ndim and same_grid(
        layer_affine(layer), layer_affine(other), shape
    )
