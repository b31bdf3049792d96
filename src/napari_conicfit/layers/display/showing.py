"""Fits into a viewer."""

from typing import Any

import pandas as pd
from napari.layers import Layer, Points

from ...measure.table.members import recall_members
from ..frames import unwrap
from .board import board_of, key_of
from .residuals import draw_points


def add_fits(
    viewer: Any,
    table: pd.DataFrame,
    source: Layer | None = None,
    *,
    name: str | None = None,
    color_by: str | None = None,
    axes: bool | None = None,
) -> list[Layer]:
    """Draw a table of fits. Drawing one for the same source again updates its layers.

    Ellipses go in a Shapes layer, or a Vectors layer where they are very many.
    Ellipsoids go in a Surface layer, with outlines of their cross-sections that
    follow the sliders. A Points layer of centres has the table as its features.
    After a robust fit of points, one more shows which of them were used.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        Where to draw.
    table : pandas.DataFrame
        The fits, in world units.
    source : Layer, optional
        The layer that was fitted. The new layers take its transform, units and axis
        labels.
    name : str, optional
        The start of the layers' names. Another name gives another set of layers.
    color_by : str, optional
        A column; "label" at first. Flagged fits are always red, with a cross.
    axes : bool, optional
        Whether to draw the principal axes in a Vectors layer.

    Returns
    -------
    list of Layer
        The layers that draw the table.
    """
    source, board = unwrap(source), board_of(viewer)
    if missing := {"label", "status"} - set(table):
        raise ValueError(f"This is no table of fits: it has no column {missing.pop()}.")
    result = board.result(key_of(source) + (f"/{name}" if name else ""))
    if color_by is not None or result.color_by not in table:
        result.color_by = color_by or "label"
    result.axes = result.layer("axes") is not None if axes is None else axes
    result.show(table, source, name or ("fit" if source is None else source.name))
    members = recall_members(table)
    fitted_points = (
        isinstance(source, Points)
        and members is not None
        and len(members) == len(source.data)
    )
    shown = result.layer("points")
    by_distance = shown is not None and shown.metadata.get("color_by") == "distance"
    if fitted_points and ("n_inliers" in table or by_distance):
        draw_points(result, "distance" if by_distance else "inlier")
    else:
        result.canvas.discard("points")
    board.keep(result)
    return result.layers


def focus(viewer: Any, layer: Layer, row: int) -> None:
    """Move the camera and sliders to an object, and highlight it.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        The viewer that shows the fits.
    layer : Layer
        The layer that was fitted, or one from `add_fits`.
    row : int
        The object's position in the table.

    Returns
    -------
    None
        Only the view changes.

    Raises
    ------
    ValueError
        If no fits of the layer are shown.
    IndexError
        If the table has no such row.
    """
    board_of(viewer).owner(layer).focus(row)
