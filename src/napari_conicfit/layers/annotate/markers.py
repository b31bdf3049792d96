"""The Points layer that holds the clicks."""

from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer, Points

from ...detection.seeds import OBJECT_ID, SNAP
from ...study.annotation.click_state import ClickState, snap_texts
from ..adapters.moving import move
from ..adapters.tags import MADE_ON, id_of, is_result, made_on
from ..adapters.transforms import axis_names, is_placed, on_same_grid, placement_like
from ..workspace.scans import channels_of, same_scan
from .click_notes import restore_voxel_size

# On the screen, in pixels, however far the view is zoomed.
SIZE_LIMITS = 9, 18


def grid_of(image: Layer) -> dict[str, Any]:
    """The keywords that put clicks on an image's voxels."""
    return placement_like(image) | {"axis_labels": tuple(axis_names(image))}


def earlier_clicks(viewer: Any, image: Layer | None) -> Points | None:
    """The uppermost layer of clicks on this image or, failing that, on none that is open."""
    channels = [] if image is None else channels_of(viewer, image)
    free = []
    for layer in reversed(viewer.layers):
        if (
            isinstance(layer, Points)
            and not is_result(layer)
            and OBJECT_ID in layer.features
        ):
            clicked_on = made_on(viewer.layers, layer)
            if image is None or clicked_on in channels:
                return layer
            is_taken = clicked_on is not None and clicked_on not in same_scan(
                viewer, image
            )
            if layer.ndim == image.ndim and not is_taken:
                free.append(layer)
    return free[0] if free else None


def image_to_annotate(viewer: Any, points: Points | None) -> Layer | None:
    """The image that clicks were made on or, if they do not say, the uppermost."""
    if points is not None and MADE_ON in points.metadata:
        return made_on(viewer.layers, points)
    grids = [layer for layer in viewer.layers if isinstance(layer, Image | Labels)]
    return grids[-1] if grids else None


def clicks_layer(viewer: Any, image: Layer | None, points: Points | None) -> Points:
    """A new layer on the image's grid, or `points` with an id for each of its points."""
    if points is None:
        if image is None:
            raise ValueError("Open an image to annotate, or choose a Points layer.")
        return viewer.add_points(
            ndim=image.ndim,
            name=f"{image.name} clicks" if "clicks" in viewer.layers else "clicks",
            features={OBJECT_ID: np.empty(0, np.int64)},
            size=max(np.ptp(image.extent.data, axis=0)[-2:].max() / 80, 1),
            canvas_size_limits=SIZE_LIMITS,
            face_color="yellow",
            border_width=0,
            metadata={
                "frame": image.metadata.get("frame", "array"),
                MADE_ON: id_of(image).unique_id,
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
        ClickState(points.data, points.features, 0).check()
        numbers = pd.to_numeric(points.features[OBJECT_ID].astype(object))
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
            if MADE_ON not in points.metadata:
                restore_voxel_size(viewer, points, image)
            move(points, grid_of(image))
            points.metadata["frame"] = image.metadata.get("frame", "array")
    if SNAP in points.features:  # a file may have made it numbers, or categories
        points.features = points.features.assign(**{SNAP: snap_texts(points.features)})
    if image is not None and lies_on(points, image):
        points.metadata[MADE_ON] = id_of(image).unique_id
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
