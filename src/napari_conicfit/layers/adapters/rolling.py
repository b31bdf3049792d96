"""Keeps meshes on their objects in 3D view when the axes are rolled.

napari 0.9 permutes the transform of a Surface that has three axes, but not its vertices.
So they are handed to it permuted, and the layer's metadata says how. They are first scaled
into the unit cube, which a permutation keeps, so that the layer's extent stays right.
"""

from functools import cache
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Surface
from napari.utils.transforms import CompositeAffine

from ...core.arrays import Array
from ...core.layer_geometry import OUR_KEY
from .tags import VERTEX_ORDER, is_result

UNROLLED = (0, 1, 2)


@cache
def _napari_rolls_vertices() -> bool:
    """Whether a ray finds a triangle where it is, with the axes rolled."""
    from napari.components import ViewerModel

    viewer = ViewerModel(ndisplay=3)
    corners = np.array([[0.0, 20, 40], [1, 24, 40], [1, 20, 44]])
    layer = viewer.add_surface((corners, np.array([[0, 1, 2]])))
    viewer.dims.order = order = (1, 2, 0)
    hit = layer.get_value(
        corners.mean(0), view_direction=np.eye(3)[0], dims_displayed=list(order)
    )
    return hit is not None and hit[0] is not None


def vertex_order(viewer: ViewerModel, ndim: int) -> tuple[int, ...]:
    """The order in which a mesh of `ndim` axes needs its first three columns just now."""
    dims = viewer.dims
    order = tuple(a - dims.ndim + ndim for a in dims.order if a >= dims.ndim - ndim)
    if ndim != 3 or dims.ndisplay != 3 or len(order) != 3 or order == UNROLLED:
        return UNROLLED
    return UNROLLED if _napari_rolls_vertices() else order


def permuted(vertices: Array, faces: Array, order: Any) -> tuple[Array, Array]:
    """A mesh with its columns in another order, and its outside still out."""
    if tuple(order) == UNROLLED:
        return vertices, faces
    mirrored = np.linalg.det(np.eye(3)[list(order)]) < 0
    return vertices[:, list(order)], faces[:, ::-1] if mirrored else faces


def in_unit_cube(
    vertices: Array, placement: dict[str, Any]
) -> tuple[Array, dict[str, Any]]:
    """Vertices from 0 to 1, and the placement that leaves them where they were."""
    low = vertices.min(0)
    size = np.maximum(np.ptp(vertices, axis=0), 1e-3)
    inner = CompositeAffine(
        **{name: placement[name] for name in ("scale", "translate", "rotate", "shear")}
    )
    moved = {"scale": placement["scale"] * size, "translate": np.asarray(inner(low))}
    return (vertices - low) / size, placement | moved


def order_in(metadata: dict[str, Any]) -> tuple[int, ...]:
    """The `vertex_order` that a layer with this metadata was drawn with."""
    return tuple(metadata.get(OUR_KEY, {}).get(VERTEX_ORDER, UNROLLED))


def unrolled(
    vertices: Array, faces: Array, metadata: dict[str, Any]
) -> tuple[Array, Array]:
    """A Surface layer's mesh in the layer's own data coordinates."""
    return permuted(vertices, faces, np.argsort(order_in(metadata)))


def is_rolled_for(layer: Surface, viewer: ViewerModel) -> bool:
    """Whether a layer's vertices suit the viewer as it is."""
    return order_in(layer.metadata) == vertex_order(viewer, layer.ndim)


def unroll_in_3d(viewer: ViewerModel) -> None:
    """For a mesh that is the user's, and so is never changed: roll the axes back in 3D view.

    This lasts until the viewer has no Surface layer of the user's.
    """
    dims, order_in_2d = viewer.dims, viewer.dims.order

    def on_view() -> None:
        nonlocal order_in_2d
        if not any(isinstance(x, Surface) and not is_result(x) for x in viewer.layers):
            dims.events.ndisplay.disconnect(on_view)
        elif dims.ndisplay == 3:
            order_in_2d, dims.order = dims.order, tuple(range(dims.ndim))
        elif len(order_in_2d) == dims.ndim:
            dims.order = order_in_2d

    is_first = (
        sum(isinstance(x, Surface) and not is_result(x) for x in viewer.layers) == 1
    )
    if is_first and not _napari_rolls_vertices():
        dims.events.ndisplay.connect(on_view)
        on_view()
