"""Puts layers on another grid, and keeps the view on their voxels meanwhile."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from .transforms import to_viewer


def move(layer: Layer, placement: dict[str, Any]) -> None:
    """Give a layer the transform, units and axis labels in `placement`."""
    units = layer.units
    for name, value in placement.items():
        current = (
            layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
        )
        if value is not None and not np.array_equal(current, value):
            setattr(layer, name, value)
    if layer.units != units:  # napari would go on slicing it in the old place
        layer.scale = layer.scale


@contextmanager
def changing_units() -> Iterator[None]:
    """Keep napari from warning of layers that take another unit one after another."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Inconsistent units")
        yield


@contextmanager
def keeping_view(viewer: ViewerModel, layer: Layer) -> Iterator[None]:
    """Show the same slice and region of a layer after its transform has changed."""
    dims, camera = viewer.dims, viewer.scene.camera
    before = to_viewer(viewer, layer)
    point, center, zoom = np.array(dims.point), np.array(camera.center), camera.zoom
    yield
    change = np.eye(dims.ndim + 1)
    own = slice(dims.ndim - layer.ndim, None)
    change[own, own] = to_viewer(viewer, layer) @ np.linalg.inv(before)
    shown = list(dims.displayed)
    middle = point.copy()
    middle[shown] = center[-len(shown) :]
    dims.point = tuple((change @ np.r_[point, 1])[:-1])
    camera.center = tuple((change @ np.r_[middle, 1])[shown])
    camera.zoom = zoom / np.linalg.norm(change[np.ix_(shown, shown)], axis=0).max()
