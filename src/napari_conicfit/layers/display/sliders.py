"""Keeps the viewer's sliders on the slices of the user's own layers."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ..adapters.tags import is_result


def align_sliders(viewer: Any) -> None:
    """Undo what fits that reach past the image do to the sliders.

    napari counts steps from the lowest coordinate of any layer. An ellipsoid that
    begins at z = -3.4 would renumber the slices and put every step between two.
    """
    own = [layer for layer in viewer.layers if not is_result(layer)]
    if (
        not own
        or len(own) == len(viewer.layers)
        or viewer.layers.ndim != viewer.dims.ndim
    ):
        return
    if max(layer.ndim for layer in own) < viewer.dims.ndim:
        return
    extent, whole = viewer.layers.get_extent(own), viewer.layers.extent.world
    (start, stop), step = extent.world, extent.step
    if not any(isinstance(layer, Image | Labels) for layer in own):
        if not any(len(layer.data) for layer in own):
            return
        start, stop = start - np.ceil((start - whole[0]) / step) * step, whole[1]
    viewer.dims.range = tuple(zip(start, stop, step, strict=True))
