"""Fits into a viewer."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from napari.components import ViewerModel
from napari.layers import Layer, Points

from ...core.layer_geometry import tag_of
from ...geometry.ellipsoid import Ellipsoid
from ...table.single_fit import as_table
from ..adapters.background import SHORT_WAIT
from ..adapters.fit_options import by_id
from ..adapters.fit_request import Fitted
from ..adapters.layer_state import id_of
from ..adapters.tags import OF_CASE
from ..adapters.transforms import unwrap
from ..workspace.fit_layer import fit_behind
from ..workspace.workspace import Workspace, workspace_of
from .canvas.drawing import Canvas
from .canvas.navigation import focus_row
from .canvas.residuals import draw_points, show_points
from .canvas.scene import Scene
from .open_results import OpenResults, key_of
from .refitter import has_lasting_labels
from .result import Result, measured_images, origin_of


def add_fits(
    viewer: ViewerModel,
    table: pd.DataFrame | Ellipsoid,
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
    table : pandas.DataFrame or Ellipsoid
        The fits, in world units; or one fit, as from `fit_ellipsoid`.
    source : Layer, optional
        The layer that was fitted. The new layers take its transform, units and axis
        labels.
    name : str, optional
        The start of the layers' names. Another name gives another set of layers.
    color_by : str, optional
        A column. At first the colour says whether a fit is ok, flagged or kept. Flagged fits
        have a cross, and are red; or orange for a label that is merely irregular.
    axes : bool, optional
        Whether to draw the principal axes in a Vectors layer.

    Returns
    -------
    list of Layer
        The layers that draw the table.
    """
    table, source = as_table(table), unwrap(source)
    result = show(
        workspace_of(viewer),
        table,
        source,
        name,
        wait=None,
        fitted=None if source is None else fit_behind(table, source),
        color_by=color_by,
        show_axes=axes,
        from_script=True,
    )
    return result.layers


def show(
    workspace: Workspace,
    table: pd.DataFrame,
    source: Layer | None,
    name: str | None = None,
    *,
    wait: float | None = SHORT_WAIT,
    fitted: Fitted | None = None,
    follow: bool = True,
    mesh_on_demand: bool = False,
    **fields: Any,
) -> Result:
    """Draw a table, and have it `follow` its source.

    If it is known how it was `fitted`, it is fitted again after each edit. Otherwise it is
    then marked out of date. `wait` is as in `BackgroundTask`. The `fields` that are not None
    go to `ResultModel.set_table`.
    """
    results = OpenResults.of(workspace)
    result = results.result(key_of(source) + (f"/{name}" if name else ""))
    result.mesh_on_demand = mesh_on_demand
    is_of_case = source is not None and tag_of(source, OF_CASE)
    own_name = result.model.case if is_of_case else ""
    defaults = {
        "name": name or own_name or ("fit" if source is None else source.name),
        "options": None if fitted is None else by_id(fitted.options),
        "channels": () if fitted is None else tuple(map(id_of, fitted.channels)),
        "from_script": False,
    }
    fields = defaults | {k: x for k, x in fields.items() if x is not None}
    images = measured_images(workspace, source, fields["options"], fields["channels"])
    with workspace.batch():
        result.stop_following()
        result.show(
            table,
            source,
            by_label=has_lasting_labels(table, source, fields["options"]),
            origin=origin_of(source, images),
            **fields,
        )
        show_points(result, wait)
        if source is not None:
            workspace.axis_names.mark_fitted(source)
            if images:
                workspace.scans.choose_images(source, images)
            if follow:
                result.follow(fitted)
        results.keep(result)
    return result


def make_room(
    workspace: Workspace, table: pd.DataFrame, source: Layer
) -> Iterator[Layer]:
    """Add the layers that `show` would, empty and one by one, as each takes a while."""
    scene, viewer = Scene(table, source), workspace.viewer
    ndisplay = viewer.dims.ndisplay
    canvas = Canvas(workspace, key_of(source), source.name, scene)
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


def focus(viewer: ViewerModel, layer: Layer, row: int | str) -> None:
    """Move the camera and sliders to an object, and highlight it.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        The viewer that shows the fits.
    layer : Layer
        The layer that was fitted, or one from `add_fits`.
    row : int or str
        The object's position in the table, or its `name` or text `label`.

    Returns
    -------
    None
        Only the view changes.

    Raises
    ------
    ValueError
        If no fits of the layer are shown, or none has that name.
    IndexError
        If the table has no such row.
    """
    result = OpenResults.of(workspace_of(viewer)).owner(layer)
    if isinstance(row, str):
        result.adopt_columns()
        names = result.model.full_table().filter(["name", "label"])
        if not (is_named := (names.astype(object) == row).any(axis=1).to_numpy()).any():
            raise ValueError(f"No object has the name or the label {row!r}.")
        row = int(is_named.argmax())
    focus_row(result, row)


def add_distances(viewer: ViewerModel, layer: Layer) -> Points:
    """Add the fitted points again, blue inside their fit and orange outside.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        The viewer that shows the fits.
    layer : Layer
        A Points layer whose fits `add_fits` has drawn, or one of its result layers.

    Returns
    -------
    Points
        The new layer, with the features `distance`, in world units, and `inlier`.

    Raises
    ------
    ValueError
        If no fits of these points are shown, or the points have changed since.
    """
    workspace = workspace_of(viewer)
    result = OpenResults.of(workspace).owner(layer)
    workspace.settle()
    draw_points(result, "distance", None)
    return result.layer("points")
