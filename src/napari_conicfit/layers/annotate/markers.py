"""The Points layer that holds the clicks."""

from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer, Points

from ...core.layer_geometry import frame_of
from ...detection.seeds import OBJECT_ID, SNAP
from ..adapters.fit_request import default_group
from ..adapters.moving import move
from ..adapters.tags import FRAME, is_result, set_tag, tagged, tags_made_on
from ..adapters.transforms import axis_names, is_placed, on_same_grid, placement_like
from ..workspace.workspace import Workspace
from .click_notes import restore_voxel_size
from .points_binding import read_clicks

# On the screen, in pixels, however far the view is zoomed.
SIZE_LIMITS = 6, 12


def grid_of(image: Layer) -> dict[str, Any]:
    """The keywords that put clicks on an image's voxels."""
    return placement_like(image) | {"axis_labels": tuple(axis_names(image))}


def size_on(image: Layer) -> float:
    """That of a click's marker, in voxels."""
    return max(np.ptp(image.extent.data, axis=0)[-2:].max() / 80, 1)


def earlier_clicks(workspace: Workspace, image: Layer | None) -> Points | None:
    """The uppermost layer of clicks on this image or, failing that, on none that is open."""
    channels = [] if image is None else workspace.scans.channels_of(image)
    free = []
    for layer in reversed(workspace.viewer.layers):
        if (
            isinstance(layer, Points)
            and not is_result(layer)
            and OBJECT_ID in layer.features
        ):
            clicked_on = workspace.scans.made_on(layer)
            if image is None or clicked_on in channels:
                return layer
            is_taken = (
                clicked_on is not None
                and clicked_on not in workspace.scans.same_scan(image)
            )
            if layer.ndim == image.ndim and not is_taken:
                free.append(layer)
    return free[0] if free else None


def image_to_annotate(workspace: Workspace, points: Points | None) -> Layer | None:
    """The image that clicks were made on or, if they do not say, the uppermost."""
    if points is not None and workspace.scans.is_made_on_any(points):
        return workspace.scans.made_on(points)
    grids = [
        layer for layer in workspace.viewer.layers if isinstance(layer, Image | Labels)
    ]
    return grids[-1] if grids else None


def prepare_points(
    workspace: Workspace, image: Layer | None, points: Points | None
) -> Points:
    """A new layer on the image's grid, or `points` with an id for each of its points."""
    if points is None:
        if image is None:
            raise ValueError("Open an image to annotate, or choose a Points layer.")
        return workspace.viewer.add_points(
            ndim=image.ndim,
            name=f"{image.name} clicks"
            if "clicks" in workspace.viewer.layers
            else "clicks",
            features={OBJECT_ID: np.empty(0, np.int64)},
            size=size_on(image),
            canvas_size_limits=SIZE_LIMITS,
            face_color="yellow",
            border_color="yellow",  # which napari draws round a small point, at any width
            metadata=tagged({}, tags_made_on(image)),
            **grid_of(image),
        )
    if OBJECT_ID not in points.features:
        group = default_group(points)
        ids = np.ones(len(points.data), np.int64)
        if group is not None:
            ids += pd.factorize(points.features[group])[0]
        points.features = points.features.assign(**{OBJECT_ID: ids})
    else:
        read_clicks(points)  # which refuses what are no ids or snaps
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
            if not workspace.scans.is_made_on_any(points):
                restore_voxel_size(workspace, points, image)
            move(points, grid_of(image))
            if frame_of(image) != frame_of(points):
                set_tag(points, FRAME, frame_of(image))
    if SNAP in points.features:  # a file may have made it numbers, or categories
        texts = [seed.text() if seed else "" for seed in read_clicks(points).seeds]
        points.features = points.features.assign(**{SNAP: np.array(texts, object)})
    if image is not None and lies_on(points, image):
        workspace.scans.set_made_on(points, image)
    points.canvas_size_limits = SIZE_LIMITS
    return points


def lies_on(points: Points, image: Layer | None) -> bool:
    """Whether the clicks are in the image's voxels, and so should move with it."""
    return image is not None and on_same_grid(points, image)
