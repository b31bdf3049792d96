"""A table of fits from a layer, with the channels and the image that go with it."""

from collections.abc import Mapping, Sequence
from threading import Event
from typing import Any

import pandas as pd
from napari.layers import Image, Layer

from ...core.tasks import Monitor, Progress
from ...detection.seeds import OBJECT_ID
from ..adapters.fit_request import FitRequest, Fitted, default_group, prepare_fit
from ..adapters.intensity_layers import given_layers
from ..adapters.layer_state import state_of
from ..adapters.transforms import on_same_grid, unwrap
from .workspace import Workspace, workspace_with


def fit_layer(
    layer: Layer,
    *,
    progress: Progress | None = None,
    cancel: Event | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit the objects of a Labels, Points, Shapes or Surface layer, in its world units.

    An Image layer that holds a mask counts as Labels. Points are one object, unless they
    have the feature `object_id` or came from a file with groups. Each shape is one,
    except that contours stacked on several slices are joined. Each connected piece of a
    surface is one. The layer is not changed.

    Parameters
    ----------
    layer : Labels, Image, Points, Shapes or Surface
        Its whole transform and its units count.
    progress : callable, optional
        Called with (done, total) as the work goes on.
    cancel : threading.Event, optional
        Set it to stop with `Cancelled`.
    **options
        Those of `fit_labels` for Labels, and of `fit_groups` for the others; and

        fit_axes : sequence of int
            The axes that an object spans. By default the last three, without any that
            is named, on the layer or beside its slider, or measured as time or channel.
        level : int
            Labels: the level of a multiscale layer. Full resolution by default.
        mask : Labels, Image or array_like
            Labels: on the same voxels, and zero where nothing could be seen.
        image : Image, list of Image, or array_like
            Intensities, which for Labels are on the same voxels. `intensity_mean` is that of
            the first layer. If there are several, or the layer is one channel of an image,
            each also gets its own column. Points and Shapes take only layers, and are
            measured inside their fits; clicks by default on the image that was clicked.
        calipers : bool
            Points and Shapes: the Feret diameters of the fits. Clicks have them by default.
        group_by : str
            Points and Shapes: the feature whose values are the objects, or None.
        selected : bool
            Points and Shapes: use the selection alone.
        weights : str or array_like
            Points: a feature, or a weight for each point of the layer.

    Returns
    -------
    pandas.DataFrame
        A row for each object, failed ones included.

    Raises
    ------
    FitError
        If the layer cannot be fitted.
    TypeError
        For an option that this kind of layer does not take.
    """
    layer = unwrap(layer)
    fitted = request_fit(layer, options).run(Monitor(progress, cancel))
    state_of(layer).kept[Fitted] = fitted
    return fitted.table.copy()


def request_fit(layer: Layer, options: dict[str, Any]) -> FitRequest:
    """Read a layer now, for `fit_layer` in any thread."""
    workspace = workspace_with(layer)
    defaults = {} if workspace is None else click_defaults(workspace, layer, options)
    images = given_layers((defaults | options).get("image"))
    return prepare_fit(layer, options, channels_for(images), defaults)


def click_defaults(
    workspace: Workspace, layer: Layer, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Clicked objects get calipers, and the intensities of the image that was clicked."""
    are_clicks = default_group(layer) == OBJECT_ID and workspace.scans.is_made_on_any(
        layer
    )
    if not are_clicks or options.get("shape", "ellipsoid") != "ellipsoid":
        return {}
    image = workspace.scans.made_on(layer)
    lies_under = isinstance(image, Image) and on_same_grid(image, layer)
    return {"calipers": True, "image": image if lies_under else None}


def channels_for(images: Sequence[Layer]) -> list[Layer]:
    """These layers, and the other channels of each."""
    channels = []
    for image in images:
        workspace = workspace_with(image)
        channels += [image] if workspace is None else workspace.scans.channels_of(image)
    return list(dict.fromkeys(channels))


def fit_behind(table: pd.DataFrame, layer: Layer) -> Fitted | None:
    """How a table came about, if it is the last that `fit_layer` gave for this layer."""
    last = state_of(layer).kept.get(Fitted)
    return last if isinstance(last, Fitted) and last.table.equals(table) else None
