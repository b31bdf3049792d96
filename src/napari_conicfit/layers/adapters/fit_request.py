"""A table of fits from a layer."""

import weakref
from collections.abc import Callable
from threading import Event
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dask.base import tokenize
from napari.layers import Image, Labels, Layer, Points, Shapes, Surface

from ...core import image as core_image
from ...core.alignment import aligned_to
from ...core.arrays import Array, is_lazy
from ...core.errors import FitError
from ...core.image_objects import as_image
from ...core.space import Space
from ...core.tasks import Monitor, Progress
from ...detection.fit_clicks import fit_clicks
from ...detection.seeds import OBJECT_ID, SNAP
from ...labels.pipeline.inputs import check_image
from ...labels.pipeline.job import LabelJob, plan
from ...labels.pipeline.outlines import TEXTS, fit_outlines
from ...labels.pipeline.whole_image import FittedObjects, fit_objects
from ...points.contours import fit_samples
from ...points.sampling import Contour, mesh_pieces
from ...solvers.api.checks import check_unweighted, check_weights
from ...solvers.batch.methods import LABEL_OPTIONS, POINT_OPTIONS
from ...table.members import remember_members
from .intensity_layers import (
    Measurable,
    given_layers,
    read_images,
    under_points,
    with_measures,
)
from .rolling import unrolled
from .tags import MADE_ON, made_on
from .transforms import on_same_grid, space_of, unwrap
from .voxels import as_labels, edit_mark, image_of, second_image
from .window import viewer_of

Work = Callable[[Monitor], pd.DataFrame]


_OPTIONS = {
    Labels: (*LABEL_OPTIONS, "level"),
    Image: (*LABEL_OPTIONS, "level"),
    Points: (*POINT_OPTIONS, "weights", "group_by", "selected", "image", "calipers"),
    Shapes: (*POINT_OPTIONS, "group_by", "selected", "image", "calipers"),
    Surface: POINT_OPTIONS,
}


class Fitted(NamedTuple):
    """A table with what it takes to bring it up to date."""

    table: pd.DataFrame
    options: dict[str, Any]
    space: Space
    mark: object  # as in `Request`
    measured: FittedObjects | None


class Request(NamedTuple):
    """A layer as it was read for a fit. Any thread can run it."""

    options: dict[str, Any]
    space: Space
    # Equal marks mean equal input, except that voxels can also change in place.
    mark: object
    voxels: list[Any]  # the arrays that could
    work: Callable[[Monitor, Fitted | None], tuple[pd.DataFrame, FittedObjects | None]]

    @property
    def lazy(self) -> bool:
        """Whether its voxels are costly to read again."""
        return any(map(is_lazy, self.voxels))

    def run(self, monitor: Monitor, earlier: Fitted | None = None) -> Fitted:
        """Fit. Of labels that were fitted `earlier`, only those that changed are."""
        same = earlier is not None and earlier.space == self.space
        table, measured = self.work(monitor, earlier if same else None)
        return Fitted(table, self.options, self.space, self.mark, measured)


_LAST: weakref.WeakKeyDictionary[Layer, Fitted] = weakref.WeakKeyDictionary()


def origin_of(table: pd.DataFrame, layer: Layer) -> Fitted | None:
    """How a table came about, if it is the last that `fit_layer` gave for this layer."""
    last = _LAST.get(layer)
    return last if last is not None and last.table.equals(table) else None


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
    fitted = prepare(layer, **options).run(Monitor(progress, cancel))
    _LAST[layer] = fitted
    return fitted.table.copy()


def options_for(layer: Layer) -> tuple[str, ...]:
    """The options that `fit_layer` takes for this layer; none if it cannot be fitted."""
    for kind, names in _OPTIONS.items():
        if isinstance(layer, kind):
            return (*names, "method", "fit_axes")
    return ()


def default_group(layer: Layer) -> str | None:
    """The feature that tells the objects of Points or Shapes apart, if they have one."""
    stated = layer.metadata.get("group_by")
    names = [OBJECT_ID, stated] if isinstance(layer, Points) else [stated]
    known = layer.features if isinstance(layer, Points | Shapes) else ()
    return next((name for name in names if name in known), None)


def prepare(layer: Layer, **options: Any) -> Request:
    """Read the layer now, and return the fit as work that any thread can do."""
    layer = unwrap(layer)
    kind = type(layer).__name__
    allowed = options_for(layer)
    if not allowed:
        raise FitError(
            f"Only Labels, masks in Image layers, Points, Shapes and Surface layers can be "
            f"fitted, not {kind}."
        )
    if unknown := [name for name in options if name not in allowed]:
        raise TypeError(
            f"A {kind} layer has no option {unknown[0]!r}. It takes {', '.join(allowed)}; "
            "the spacing comes from its own transform."
        )
    ndim = layer.vertices.shape[1] if isinstance(layer, Surface) else None
    given = dict(options)
    space = space_of(layer, options.pop("fit_axes", None), ndim)
    if isinstance(layer, Labels | Image):
        return _labels(layer, space, given, **options)
    measurable, calipers = _measures(layer, space, options)
    if isinstance(layer, Points | Shapes):
        options.setdefault("group_by", default_group(layer))
    if isinstance(layer, Points):
        read, work = _points(layer, space, **options)
    elif isinstance(layer, Shapes):
        read, work = _shapes(layer, space, **options)
    else:
        read, work = _surface(layer, space, **options)
    marks = [edit_mark(x) for x in measurable.layers] if measurable else []
    return Request(
        given,
        space,
        (tokenize(read), marks, measurable and measurable.image.space),
        [],
        lambda m, _: (with_measures(work(m), measurable, calipers, m.silent()), None),
    )


def _measures(
    layer: Layer, space: Space, options: dict[str, Any]
) -> tuple[Measurable | None, bool]:
    """Take `image` and `calipers` out of the options for Points or Shapes."""
    viewer = viewer_of(layer)
    are_clicks = (
        default_group(layer) == OBJECT_ID
        and MADE_ON in layer.metadata
        and options.get("shape", "ellipsoid") == "ellipsoid"
    )
    clicked = (
        made_on(viewer.layers, layer) if are_clicks and viewer is not None else None
    )
    lies_under = isinstance(clicked, Image) and on_same_grid(clicked, layer)
    image = options.pop("image", clicked if lies_under else None)
    calipers = bool(options.pop("calipers", are_clicks))
    if image is None:
        return None, calipers
    if not (images := given_layers(image)):
        raise FitError(f"The image for a {type(layer).__name__} layer must be a layer.")
    return under_points(images, layer, space), calipers


class Voxels(NamedTuple):
    """What a Labels layer, or a mask in an Image layer, gives to a fit."""

    arrays: list[Any]
    moments: list[object]
    job: Callable[[], LabelJob]


def read_voxels(layer: Layer, space: Space, level: int = 0, **options: Any) -> Voxels:
    """Read the layer, and any that are its `mask` or `image`. Any thread can make the job."""
    labels = image_of(layer, space).level(level)
    arrays = [labels.data]
    moments: list[object] = [edit_mark(layer)]

    def place(other: Layer, role: str = "image") -> core_image.Image:
        moments.append(edit_mark(other))
        image = second_image(other, layer, role)
        return aligned_to(image, labels, f"{role} {other.name!r}")

    channels: dict[str, core_image.Image] = {}
    if isinstance(mask := unwrap(options.get("mask")), Layer):
        options["mask"] = place(mask, "mask")
    if images := given_layers(options.get("image")):
        options["image"], channels, layers = read_images(images, place)
        channels = (
            channels if len(layers) > 1 else {}
        )  # `plan` finds those of one layer
    others = options.get("mask"), options.get("image"), *channels.values()
    arrays += [as_image(other).data for other in others if other is not None]
    name = layer.name if isinstance(layer, Image) else None

    def job() -> LabelJob:
        checked = labels if name is None else as_labels(labels, name)
        planned = plan(checked, fit_axes=space.fit_axes, **options)
        named = {k: check_image(x, checked) for k, x in channels.items()}
        return planned._replace(channels=named or planned.channels)

    return Voxels(arrays, moments, job)


def _labels(
    layer: Layer, space: Space, given: dict[str, Any], **options: Any
) -> Request:
    voxels = read_voxels(layer, space, **options)

    def work(
        monitor: Monitor, earlier: Fitted | None
    ) -> tuple[pd.DataFrame, FittedObjects]:
        job = voxels.job()
        if job.quality and options.get("mask") is not None:
            earlier = None  # Dice also depends on the mask elsewhere
        measured = fit_objects(job, monitor, earlier and earlier.measured)
        if earlier is not None and measured is earlier.measured:
            return earlier.table, measured
        return space.store(measured.table(job)), measured

    return Request(given, space, voxels.moments, voxels.arrays, work)


def _surface(layer: Surface, space: Space, **options: Any) -> tuple[object, Work]:
    vertices, faces = np.array(layer.vertices, float), np.array(layer.faces, int)
    mesh = unrolled(vertices, faces, layer.metadata)
    return mesh, lambda monitor: fit_samples(
        *mesh_pieces(*mesh, space), space, monitor, **options
    )


def _feature(layer: Layer, name: str) -> Array:
    if name not in layer.features:
        known = ", ".join(map(str, layer.features)) or "none"
        raise FitError(f"The layer has no feature {name!r}. It has: {known}.")
    return np.array(layer.features[name])


def _chosen(layer: Layer, selected: bool) -> Array:
    if selected and not layer.selected_data:
        raise FitError(
            f"Nothing is selected in {layer.name!r}. Select something first."
        )
    return np.array(
        sorted(layer.selected_data) if selected else range(len(layer.data)), int
    )


def _points(
    layer: Points,
    space: Space,
    group_by: str | None = None,
    selected: bool = False,
    weights: Any = None,
    **options: Any,
) -> tuple[object, Work]:
    chosen = _chosen(layer, selected)
    members = np.zeros(len(layer.data), np.int32)
    points = np.array(layer.data, float)[chosen]
    groups = None if group_by is None else _feature(layer, group_by)[chosen]
    snaps = (
        _feature(layer, SNAP)[chosen]
        if {SNAP, OBJECT_ID} <= set(layer.features)
        else None
    )
    weights = _feature(layer, weights) if isinstance(weights, str) else weights
    masses = check_weights(weights, len(members))
    check_unweighted(masses, options.get("method"))

    def work(monitor: Monitor) -> pd.DataFrame:
        chosen_weights = None if masses is None else masses[chosen]
        table, members[chosen] = fit_clicks(
            points, groups, snaps, space, monitor, weights=chosen_weights, **options
        )
        remember_members(table, members)
        return table

    return (points, groups, masses, snaps), work


def _shapes(
    layer: Shapes,
    space: Space,
    group_by: str | None = None,
    selected: bool = False,
    **options: Any,
) -> tuple[object, Work]:
    chosen = _chosen(layer, selected)
    data = layer.data
    kinds = layer.shape_type
    contours = [Contour.of_shape(np.array(data[i], float), kinds[i]) for i in chosen]
    groups = None if group_by is None else _feature(layer, group_by)[chosen]
    if groups is None and len(space.fit_axes) == 2:
        groups = chosen + 1
    texts = {
        name: [x if isinstance(x, str) else "" for x in _feature(layer, name)[chosen]]
        for name in TEXTS
        if name in layer.features
    }
    read = [c.vertices for c in contours], kinds, groups, texts
    return read, lambda monitor: fit_outlines(
        contours, groups, texts, space, monitor, **options
    )
