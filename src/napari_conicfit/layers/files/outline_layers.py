"""The outlines of Fiji, QuPath, Cellpose or an RTSTRUCT as Shapes layers on their image."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Layer

from ...core.anatomical import TO_RAS, xyz_axes
from ...core.arrays import Array
from ...core.layer_geometry import frame_of
from ...core.placed import Placed
from ...io.api.points import read_points
from ...io.base.points_on_grid import points_as_indices
from ...io.base.sources import PointTable
from ...io.shapes.geojson import HAS_NUCLEI
from ..adapters.tags import GROUP_BY, tagged
from ..adapters.transforms import is_placed, space_of
from ..adapters.window import calling_viewer
from . import image_layers
from .image_layers import LayerData
from .layer_keywords import keywords_for

IN_SLICE = 0.05  # of the step between slices, by which rounding may move a contour


def outline_layers(path: str, table: PointTable) -> list[LayerData]:
    """A layer for each channel, and a further one for the nuclei of QuPath's cells."""
    tables = {
        "": replace(table, notes=tuple(x for x in table.notes if x != HAS_NUCLEI))
    }
    if HAS_NUCLEI in table.notes:
        tables[" nuclei"] = replace(read_points(path, nuclei=True), notes=())
    grids = image_layers.grids_on_view(calling_viewer())
    if table.frame in TO_RAS:
        grids = [x for x in grids if frame_of(x) in TO_RAS]
    grid = image_layers.likeliest_grid(path, grids) or next(iter(grids), None)
    return [
        _layer(path, kind + channel, part, grid)
        for kind, whole in tables.items()
        for channel, part in _by_channel(whole)
    ]


def _contours_at(table: PointTable, data: Array) -> PointTable:
    """The table with other coordinates for its vertices."""
    contours = table.contours or ()
    parts = np.split(data, np.cumsum([len(x.vertices) for x in contours])[:-1])
    moved = (x._replace(vertices=part) for x, part in zip(contours, parts, strict=True))
    return replace(table, data=data, contours=tuple(moved))


def _by_channel(table: PointTable) -> Iterator[tuple[str, PointTable]]:
    """Channels open as layers, so their outlines do too."""
    if "c" not in table.axes or table.groups is None:
        yield "", table
        return
    axis = table.axes.index("c")
    for channel in np.unique(table.data[:, axis]):
        rows = table.data[:, axis] == channel
        part = replace(
            table,
            space=table.space.without(axis),
            groups=table.groups[rows],
            contours=tuple(
                x for x in table.contours or () if x.vertices[0, axis] == channel
            ),
        )
        yield (
            f" channel {channel:g}",
            _contours_at(part, np.delete(table.data[rows], axis, 1)),
        )


def _on_grid(table: PointTable, grid: Layer) -> PointTable | None:
    """The outlines in the voxels of a scan whose x is not last, if they lie in its slices."""
    space = space_of(grid, None)
    try:
        indices, _ = points_as_indices(table, Placed(grid.data, space), None)
    except ValueError:  # it has other axes
        return None
    moved = _contours_at(replace(table, space=space), indices)
    for vertices, closed in moved.contours or ():
        is_level = np.ptp(vertices, axis=0) < IN_SLICE
        if closed and not is_level.any() and space.ndim > 2:
            return None
        vertices[:, is_level] = vertices[:, is_level].mean(0).round(3)
    return moved


def _layer(path: str, ending: str, table: PointTable, grid: Layer | None) -> LayerData:
    like = None
    if grid is not None and xyz_axes(space_of(grid, None))[0] != grid.ndim - 1:
        table = _on_grid(table, grid) or table
    elif grid is not None and is_placed(grid) and table.unit == "pixel":
        like = grid if table.space.ndim in (2, grid.ndim) else None
    table = image_layers.in_frame_on_view(table, calling_viewer())
    keywords = keywords_for(path, table, like)
    texts = table.contour_texts()
    features: dict[str, Any] = {k: x for k, x in texts.items() if k == "name" or any(x)}
    if table.group_name:
        features[table.group_name] = table.contour_groups()
        keywords["metadata"] = tagged(
            keywords["metadata"], {GROUP_BY: table.group_name}
        )
    contours = table.contours or ()
    keywords |= {
        "name": keywords["name"] + ending,
        "shape_type": ["polygon" if x.closed else "path" for x in contours],
        "features": features,
        "face_color": "transparent",
        "edge_color": "yellow",
    }
    return [x.vertices for x in contours], keywords, "shapes"
