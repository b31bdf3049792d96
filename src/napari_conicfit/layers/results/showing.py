"""Fits into a viewer."""

import weakref
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd
from napari.layers import Layer, Points

from ...core.errors import FitError
from ...study.result_model import Origin
from ...table.members import recall_members
from ..adapters.background import SHORT_WAIT
from ..adapters.fit_options import by_id
from ..adapters.fit_request import Fitted, origin_of
from ..adapters.transforms import unwrap
from ..workspace.scans import choose_images
from .canvas.drawing import Canvas
from .canvas.scene import Scene
from .navigation import focus_row
from .origins import measured_images, origin_of_layer
from .refitter import LiveRefit
from .residuals import draw_points
from .result import Result
from .viewer_results import key_of, results_of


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

    A table that is just as `fit_layer` gave it for `source` follows that layer's edits.
    Any other turns grey, as out of date, when the layer changes.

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
        A column; "label" at first. Flagged fits have a cross, and are always red; or orange
        for a label that is merely irregular.
    axes : bool, optional
        Whether to draw the principal axes in a Vectors layer.

    Returns
    -------
    list of Layer
        The layers that draw the table.
    """
    source = unwrap(source)
    fitted = None if source is None else origin_of(table, source)
    options = fitted and fitted.options
    result = show(
        viewer,
        table,
        source,
        name,
        None,
        options,
        color_by=color_by,
        show_axes=axes,
        from_script=True,
    )
    follow(result, fitted)
    return result.layers


def show(
    viewer: Any,
    table: pd.DataFrame,
    source: Layer | None,
    name: str | None = None,
    wait: float | None = SHORT_WAIT,
    options: Mapping[str, Any] | None = None,
    **fields: Any,
) -> Result:
    """Draw a table that does not follow its source.

    `wait` is as in `BackgroundTask`. The `options` of its fit tell which image was measured.
    The `fields` that are not None go to `ResultModel.set_table`.
    """
    results = results_of(viewer)
    result = results.result(key_of(source) + (f"/{name}" if name else ""))
    defaults = {
        "name": name or ("fit" if source is None else source.name),
        "options": None,
        "origin": Origin()
        if source is None
        else origin_of_layer(result.viewer, source, by_id(options or {})),
        "from_script": False,
    }
    given = {field: value for field, value in fields.items() if value is not None}
    result.show(table, source, **defaults | given)
    if result.live is not None:
        result.live.close()
        result.live = None
    show_points(result, wait)
    results.keep(result)
    return result


def make_room(viewer: Any, table: pd.DataFrame, source: Layer) -> Iterator[Layer]:
    """Add the layers that `show` would, empty and one by one, as each takes a while."""
    scene = Scene(table, source)
    ndisplay = viewer.dims.ndisplay
    canvas = Canvas(viewer.layers, key_of(source), source.name, scene)
    makers = {
        "ellipsoids": lambda: canvas.ellipsoids(ndisplay),
        "outlines": lambda: canvas.outlines(ndisplay),
        "centres": canvas.centres,
    }
    for role in list(makers)[not scene.solid :]:
        yield makers[role]()
        if source not in viewer.layers:  # it was deleted in between
            for made in makers:
                canvas.discard(made)
            return


def follow(result: Result, fitted: Fitted | None, trusted: bool = False) -> None:
    """Keep a result up to date with its source or, without `fitted`, watch that.

    `trusted` is as in `LiveRefit`.
    """
    owner = weakref.ref(result)

    def draw(fitted: Fitted) -> None:
        if (result := owner()) is not None:
            had_points = result.layer("points") is not None
            result.adopt_columns()
            result.model.set_table(fitted.table, refit=True)
            result.model.options = by_id(fitted.options)
            if had_points:
                show_points(result, SHORT_WAIT)

    if (source := result.source) is None:
        return
    with suppress(FitError):  # a layer that only lends its grid cannot be read
        options = None if fitted is None else by_id(fitted.options)
        result.model.options = options
        if result.live is not None:
            result.live.close()
        result.live = LiveRefit(result, fitted, draw, trusted)
        if options is not None and (
            images := measured_images(result.viewer, source, options)
        ):
            choose_images(source, images)


def show_points(result: Result, wait: float | None) -> None:
    """Draw the fitted points again, if the fit was robust or their distances are wanted."""
    source = result.source
    members = recall_members(result.model.table)
    fitted_points = (
        isinstance(source, Points)
        and members is not None
        and len(members) == len(source.data)
    )
    by_distance = result.model.points_color_by == "distance"
    if fitted_points and ("n_inliers" in result.model.table or by_distance):
        draw_points(result, "distance" if by_distance else "inlier", wait)
    else:
        result.canvas.discard("points")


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
    focus_row(results_of(viewer).owner(layer), row)
