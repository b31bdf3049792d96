"""Keeps the viewer's sliders on the slices of the user's own layers."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels

from ...adapters.tags import is_result


def align_sliders(viewer: ViewerModel) -> None:
    """Undo what fits that reach past the image do to the sliders.

    napari counts steps from the lowest coordinate of any layer. An ellipsoid that
    begins at z = -3.4 would renumber the slices and put every step between two.
    """
    users_layers = [layer for layer in viewer.layers if not is_result(layer)]
    if (
        not users_layers
        or len(users_layers) == len(viewer.layers)
        or viewer.layers.ndim != viewer.dims.ndim
    ):
        return
    if max(layer.ndim for layer in users_layers) < viewer.dims.ndim:
        return
    extent = viewer.layers.get_extent(users_layers)
    whole = viewer.layers.extent.world
    (start, stop), step = extent.world, extent.step
    if not any(isinstance(layer, Image | Labels) for layer in users_layers):
        if not any(len(layer.data) for layer in users_layers):
            return
        start = start - np.ceil((start - whole[0]) / step) * step
        stop = whole[1]
    viewer.dims.range = tuple(zip(start, stop, step, strict=True))
