"""An Image or Labels layer as a file with its geometry, on the grid that it was read with."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer

from ...core.anatomical import TO_RAS
from ...core.arrays import Array, is_lazy
from ...core.layer_geometry import levels_of, tag_of
from ...core.lazy import as_dask
from ...io.api.images import write_labels
from ...io.base.sources import LabelImage
from ..adapters.layer_state import file_of
from ..adapters.tags import FILE_AXES, FRAME
from ..adapters.transforms import is_placed, on_same_grid, space_of
from ..workspace.workspace import Workspace

_KEEP_ALL_GEOMETRY = (".nii.gz", ".nii", ".nrrd")


def ending_for(workspace: Workspace, layer: Layer) -> str | None:
    """That of a format which keeps a layer's geometry. None if it has none, or is RGB."""
    space = space_of(layer, None)
    has_geometry = is_placed(layer) or (tag_of(layer, FRAME) and space.unit != "pixel")
    if getattr(layer, "rgb", False) or not has_geometry:
        return None
    for file in filter(None, map(file_of, _with_its_scan(workspace, layer))):
        if own := next(filter(file.path.lower().endswith, _KEEP_ALL_GEOMETRY), None):
            return own
    spatial = list(space.fit_axes)
    is_upright = np.array_equal(
        space.matrix[spatial][:, [*spatial, -1]],
        np.eye(len(spatial), len(spatial) + 1) * [*space.steps, 0],
    )
    if space.frame not in TO_RAS and (
        (is_upright and space.unit != "pixel") or space.other_axes
    ):
        return ".tif"
    return ".nii.gz" if space.frame == "RAS" else ".nrrd"


def _with_its_scan(workspace: Workspace, layer: Layer) -> list[Layer]:
    """A layer and, if it was drawn on the voxels of one, that image."""
    image = None if file_of(layer) else workspace.scans.image_for(layer)
    return (
        [layer, image] if image is not None and on_same_grid(image, layer) else [layer]
    )


def save_voxels(
    workspace: Workspace, layer: Layer, path: str | Path, overwrite: bool
) -> list[str]:
    """Write a layer's finest level. Returns notes on what the format cannot hold."""
    if getattr(layer, "rgb", False):
        raise ValueError(f"{layer.name!r} is in colour. Save it as TIFF or PNG.")
    space, voxels = space_of(layer, None), levels_of(layer)[0]
    if is_lazy(voxels):
        voxels = as_dask(voxels)
    elif voxels.dtype.kind in "biu" and voxels.dtype.itemsize in (1, 8):
        voxels = voxels.astype(_narrowest(voxels))
    if space.unit == "pixel" and is_placed(
        layer
    ):  # which would say that it has no size
        space = space.named(units=[""] * space.ndim)
    tags = (tag_of(x, FILE_AXES) for x in _with_its_scan(workspace, layer))
    if len(file_axes := next(filter(None, tags), ())) == space.ndim:
        order = np.arange(space.ndim)
        order[list(space.fit_axes)] = [i for i in file_axes if i in space.fit_axes]
        voxels = voxels.transpose(order)
        space = space.named(affine=space.matrix[:, [*order, -1]].tolist())
    return write_labels(voxels, LabelImage(voxels, space), path, overwrite)


def _narrowest(voxels: Array) -> Any:
    """A type for whole numbers that all formats have, if the values allow."""
    if voxels.dtype.itemsize == 1:
        return np.uint8 if voxels.dtype.kind == "b" else voxels.dtype
    return np.int32 if np.abs(voxels).max(initial=0) < 2**31 else voxels.dtype
