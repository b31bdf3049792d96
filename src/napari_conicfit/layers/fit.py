"""A table of fits from a layer."""

from collections.abc import Callable, Sequence
from threading import Event
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Labels, Layer, Points, Shapes, Surface

from ..arrays import Array
from ..errors import FitError
from ..measure.labels.images import fit_labels
from ..measure.points.sampling import link_contours, mesh_pieces, resample
from ..measure.points.slices import fit_in_space
from ..measure.table.columns import add_names
from ..measure.table.members import remember_members
from ..measure.table.space import Space
from ..solvers.engine.checks import check_weights
from ..solvers.engine.methods import LABEL_OPTIONS, POINT_OPTIONS
from ..tasks import Monitor, Progress
from .frames import space_of, unwrap

Work = Callable[[Monitor], pd.DataFrame]

_OPTIONS = {
    Labels: (*LABEL_OPTIONS, "level"),
    Points: (*POINT_OPTIONS, "weights", "group_by", "selected"),
    Shapes: (*POINT_OPTIONS, "group_by", "selected"),
    Surface: POINT_OPTIONS,
}


def fit_layer(
    layer: Layer,
    *,
    progress: Progress | None = None,
    cancel: Event | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit the objects of a Labels, Points, Shapes or Surface layer, in its world units.

    Points are one object. Each shape is one, except that contours stacked on several
    slices are joined. Each connected piece of a surface is one. The layer is not
    changed.

    Parameters
    ----------
    layer : Labels, Points, Shapes or Surface
        Its whole transform and its units count.
    progress : callable, optional
        Called with (done, total) as the work goes on.
    cancel : threading.Event, optional
        Set it to stop with `Cancelled`.
    **options
        Those of `fit_labels` for Labels, and of `fit_groups` for the others; and

        fit_axes : sequence of int
            The axes that an object spans. By default the last three, without any that
            is named or measured as time or channel.
        level : int
            Labels: the level of a multiscale layer. Full resolution by default.
        group_by : str
            Points and Shapes: the feature whose values are the objects.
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
    return prepare(layer, **options)(Monitor(progress, cancel))


def options_for(layer: Layer) -> tuple[str, ...]:
    """The options that `fit_layer` takes for this layer; none if it cannot be fitted."""
    for kind, names in _OPTIONS.items():
        if isinstance(layer, kind):
            return (*names, "method", "fit_axes")
    return ()


def prepare(layer: Layer, **options: Any) -> Work:
    """Read the layer now, and return the fit as work that any thread can do."""
    layer = unwrap(layer)
    kind, allowed = type(layer).__name__, options_for(layer)
    if not allowed:
        raise FitError(
            f"Only Labels, Points, Shapes and Surface layers can be fitted, not {kind}. "
            "Segment an image, or convert a mask to labels, first."
        )
    if unknown := [name for name in options if name not in allowed]:
        raise TypeError(
            f"A {kind} layer has no option {unknown[0]!r}. It takes {', '.join(allowed)}; "
            "the spacing comes from its own transform."
        )
    ndim = layer.vertices.shape[1] if isinstance(layer, Surface) else None
    space = space_of(layer, options.pop("fit_axes", None), ndim)
    if isinstance(layer, Labels):
        return _labels(layer, space, **options)
    if isinstance(layer, Points):
        return _points(layer, space, **options)
    if isinstance(layer, Shapes):
        return _shapes(layer, space, **options)
    vertices, faces = np.array(layer.vertices, float), np.array(layer.faces, int)
    return _sampled(lambda: mesh_pieces(vertices, faces, space), space, options)


def _labels(layer: Labels, space: Space, level: int = 0, **options: Any) -> Work:
    levels = layer.data if layer.multiscale else [layer.data]
    if not 0 <= level < len(levels):
        raise FitError(f"level must be from 0 to {len(levels) - 1} here, not {level}.")
    data, coarse = levels[level], np.eye(layer.ndim + 1)
    if level:
        ratios = np.divide(levels[0].shape, data.shape)
        # Halving an odd size leaves a ratio near 2, but the voxels are twice as large.
        whole = (
            np.abs(np.divide(levels[0].shape, ratios.round().clip(1)) - data.shape) < 1
        )
        factors = np.where(whole, ratios.round().clip(1), ratios)
        coarse[:-1] = np.c_[np.diag(factors), (factors - 1) / 2]
    names = layer.metadata.get("segment_names", {})

    def work(monitor: Monitor) -> pd.DataFrame:
        table = fit_labels(
            data,
            affine=space.matrix @ coarse,
            fit_axes=space.fit_axes,
            progress=monitor.progress,
            cancel=monitor.cancel,
            **options,
        )
        return space.store(add_names(table, names))

    return work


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
) -> Work:
    chosen, members = _chosen(layer, selected), np.zeros(len(layer.data), np.int32)
    points = np.array(layer.data, float)[chosen]
    groups = None if group_by is None else _feature(layer, group_by)[chosen]
    weights = _feature(layer, weights) if isinstance(weights, str) else weights
    masses = check_weights(weights, len(members))

    def work(monitor: Monitor) -> pd.DataFrame:
        own = None if masses is None else masses[chosen]
        table, members[chosen] = fit_in_space(
            points, groups, space, monitor, weights=own, **options
        )
        remember_members(table, members)
        return table

    return work


def _shapes(
    layer: Shapes,
    space: Space,
    group_by: str | None = None,
    selected: bool = False,
    **options: Any,
) -> Work:
    chosen, data, kinds = _chosen(layer, selected), layer.data, layer.shape_type
    shapes = [(np.array(data[i], float), kinds[i]) for i in chosen]
    groups = None if group_by is None else _feature(layer, group_by)[chosen]

    def sample() -> tuple[Array, Array, Array]:
        if not shapes:
            return np.empty((0, space.ndim)), np.empty(0, int), np.empty(0)
        points, weights = zip(
            *(_outline(*shape, space) for shape in shapes), strict=True
        )
        labels = groups
        if labels is None:
            labels = (
                link_contours(points, space) if len(space.fit_axes) > 2 else chosen + 1
            )
        return (
            np.vstack(points),
            labels.repeat(list(map(len, points))),
            np.concatenate(weights),
        )

    return _sampled(sample, space, options)


def _outline(vertices: Array, kind: str, space: Space) -> tuple[Array, Array]:
    count = max(2 * len(vertices), 64)
    if kind == "ellipse":
        t = np.linspace(0, 2 * np.pi, 4096, endpoint=False)
        semi_axes = (vertices[[1, 3]] - vertices[0]) / 2
        vertices = vertices[0] + (np.c_[np.cos(t), np.sin(t)] + 1) @ semi_axes
    return resample(vertices, kind not in ("path", "line"), count, space)


def _sampled(
    sample: Callable[[], Sequence[Array]], space: Space, options: dict[str, Any]
) -> Work:
    def work(monitor: Monitor) -> pd.DataFrame:
        points, groups, weights = sample()
        table, _ = fit_in_space(
            points, groups, space, monitor, weights=weights, **options
        )
        # Samples of one outline are not independent, so they give no standard errors.
        table[list(table.filter(like="_std"))] = np.nan
        return table

    return work
