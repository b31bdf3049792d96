"""The Points layer that holds the clicks."""

from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer, Points

from ...detection.seeds import OBJECT_ID, SNAP
from ..adapters.tags import is_result
from ..adapters.transforms import axis_names, is_placed, on_same_grid, placement_like
from ..display import drawing
from ..models.click_state import snap_texts

# On the screen, in pixels, however far the view is zoomed.
SIZE_LIMITS = 9, 18


def uppermost_image(viewer: Any) -> Layer | None:
    """The top layer that has voxels."""
    grids = [layer for layer in viewer.layers if isinstance(layer, Image | Labels)]
    return grids[-1] if grids else None


def grid_of(image: Layer) -> dict[str, Any]:
    """The keywords that put clicks on an image's voxels."""
    return placement_like(image) | {"axis_labels": tuple(axis_names(image))}


def earlier_clicks(viewer: Any, image: Layer | None) -> Points | None:
    """The uppermost layer of clicks that could be for this image."""
    images = {str(x.unique_id) for x in viewer.layers if isinstance(x, Image)}
    for layer in reversed(viewer.layers):
        if (
            not isinstance(layer, Points)
            or is_result(layer)
            or OBJECT_ID not in layer.features
        ):
            continue
        if image is None:
            return layer
        clicked_on = layer.metadata.get("image")
        taken = isinstance(image, Image) and clicked_on in images - {
            str(image.unique_id)
        }
        if layer.ndim == image.ndim and not taken:
            return layer
    return None


def clicks_layer(viewer: Any, image: Layer | None, points: Points | None) -> Points:
    """A new layer on the image's grid, or `points` with an id for each of its points."""
    if points is None:
        if image is None:
            raise ValueError("Open an image to annotate, or choose a Points layer.")
        return viewer.add_points(
            ndim=image.ndim,
            name="clicks",
            features={OBJECT_ID: np.empty(0, np.int64)},
            size=max(np.ptp(image.extent.data, axis=0)[-2:].max() / 80, 1),
            canvas_size_limits=SIZE_LIMITS,
            face_color="yellow",
            border_width=0,
            metadata={
                "frame": image.metadata.get("frame", "array"),
                "image": str(image.unique_id),
            },
            **grid_of(image),
        )
    if OBJECT_ID not in points.features:
        group = points.metadata.get("group_by")
        ids = np.ones(len(points.data), np.int64)
        if group in points.features:
            ids += pd.factorize(points.features[group])[0]
        points.features = points.features.assign(**{OBJECT_ID: ids})
    else:
        numbers = pd.to_numeric(
            points.features[OBJECT_ID].astype(object), errors="coerce"
        )
        if not (numbers % 1 == 0).all():
            raise ValueError(f"The feature {OBJECT_ID} must hold whole numbers.")
        points.features = points.features.assign(
            **{OBJECT_ID: numbers.astype(np.int64)}
        )
        # napari's CSV keeps the points in voxels, but not the voxel size.
        bare = not is_placed(points)
        if (
            bare
            and points.source.path
            and image is not None
            and image.ndim == points.ndim
        ):
            drawing.move(points, grid_of(image))
            points.metadata["frame"] = image.metadata.get("frame", "array")
    if SNAP in points.features:  # a file may have made it numbers, or categories
        points.features = points.features.assign(**{SNAP: snap_texts(points.features)})
    points.canvas_size_limits = SIZE_LIMITS
    return points


def lies_on(points: Points, image: Layer | None) -> bool:
    """Whether the clicks are in the image's voxels, and so should move with it."""
    return image is not None and on_same_grid(points, image)


def hide_markers(points: Points, hidden: list[int]) -> None:
    """Make these points transparent, so that only the user's own stand out, and no others.

    They can still be selected, moved and deleted.
    """
    if points.face_color_mode != "direct":
        return
    colors = np.array(points.face_color)
    colors[colors[:, 3] == 0, 3] = 1
    colors[hidden, 3] = 0
    if not np.array_equal(colors, points.face_color):
        points.face_color = colors
