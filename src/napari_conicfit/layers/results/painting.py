"""Fits as a Labels layer on the grid of an image."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ...core.space import Space
from ...core.tasks import Monitor
from ...table.painting import paint
from ..adapters.tags import tagged, tags_made_on
from ..adapters.transforms import placement_like, table_affine, unwrap
from ..adapters.voxels import image_of
from ..workspace.workspace import Workspace, workspace_of


def add_painted(viewer: ViewerModel, table: pd.DataFrame, source: Layer) -> Labels:
    """Paint a table into a new Labels layer; see `paint`.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        Where to add the layer.
    table : pandas.DataFrame
        Ellipses or ellipsoids.
    source : Layer
        The layer whose grid is painted. One that has no grid, such as Points, uses the
        image that it lies on, or else the uppermost image or labels with as many axes.

    Returns
    -------
    Labels
        The new layer. It is lazy if the grid is.
    """
    work, keywords = prepare_painting(workspace_of(viewer), table, source)
    return viewer.add_labels(work(Monitor()), **keywords)


def prepare_painting(
    workspace: Workspace, table: pd.DataFrame, source: Layer | None, by: str = "label"
) -> tuple[Callable[[Monitor], Any], dict[str, Any]]:
    """The painting as work that any thread can do, and the keywords of its layer."""
    ndim = Space.of(table).ndim
    image = None if source is None else workspace.scans.image_for(unwrap(source))
    candidates = map(unwrap, [source, image, *reversed(workspace.viewer.layers)])
    grids = [c for c in candidates if isinstance(c, Image | Labels) and c.ndim == ndim]
    if not grids:
        raise ValueError(
            f"Painting needs a grid. Add an image or labels with {ndim} axes."
        )
    grid = grids[0]
    like = image_of(grid)
    affine = table_affine(table, grid)

    def work(monitor: Monitor) -> Any:
        return paint(
            table,
            like,
            affine=affine,
            by=by,
            progress=monitor.progress,
            cancel=monitor.cancel,
        )

    name = f"{(source or grid).name} painted"
    metadata = tagged({}, tags_made_on(grid))
    keywords = {"name": name, "multiscale": False, "metadata": metadata}
    return work, keywords | placement_like(grid)
