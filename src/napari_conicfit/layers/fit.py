"""A table of fits from a layer."""

from collections.abc import Callable
from threading import Event
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer, Points, Shapes, Surface

from ..arrays import Array
from ..errors import FitError
from ..measure.labels.images import fit_labels
from ..measure.points.contours import Contour, fit_contours, fit_samples
from ..measure.points.sampling import mesh_pieces
from ..measure.points.slices import fit_in_space
from ..measure.table.columns import add_names
from ..measure.table.members import remember_members
from ..measure.table.space import Space
from ..solvers.engine.checks import check_weights
from ..solvers.engine.methods import LABEL_OPTIONS, POINT_OPTIONS
from ..tasks import Monitor, Progress
from .frames import conversion, layer_affine, space_of, unwrap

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
        mask : Labels, Image or array_like
            Labels: on the same voxels, and zero where nothing could be seen.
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
    return lambda monitor: fit_samples(
        *mesh_pieces(vertices, faces, space), space, monitor, **options
    )


def _labels(
    layer: Labels, space: Space, level: int = 0, mask: Any = None, **options: Any
) -> Work:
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
    if isinstance(mask := unwrap(mask), Layer):
        mask = _mask_voxels(mask, layer, data.shape)
    names = layer.metadata.get("segment_names", {})

    def work(monitor: Monitor) -> pd.DataFrame:
        table = fit_labels(
            data,
            affine=space.matrix @ coarse,
            mask=mask,
            fit_axes=space.fit_axes,
            progress=monitor.progress,
            cancel=monitor.cancel,
            **options,
        )
        return space.store(add_names(table, names))

    return work


def _mask_voxels(mask: Layer, labels: Labels, shape: tuple[int, ...]) -> Any:
    """The voxels of a layer that lies on the same grid, at the level of this shape."""
    if (
        not isinstance(mask, Image | Labels)
        or mask is labels
        or getattr(mask, "rgb", False)
    ):
        raise FitError(
            "The mask must be another Labels layer, or an Image of one channel."
        )
    ndim = min(mask.ndim, labels.ndim)
    own, theirs = (layer_affine(x)[-ndim - 1 :, -ndim - 1 :] for x in (mask, labels))
    own = conversion(mask.units[-ndim:], labels.units[-ndim:], ndim) @ own
    # A layer that was given no transform is taken to be in the labels' own voxels.
    bare = np.eye(ndim + 1)
    if not (
        np.array_equal(own, bare)
        or np.allclose(np.linalg.solve(theirs, own), bare, atol=1e-3)
    ):
        raise FitError(
            f"The mask {mask.name!r} does not lie on the voxels of {labels.name!r}. Give "
            "both the same scale and transform."
        )
    levels = list(mask.data) if mask.multiscale else [mask.data]
    return next((x for x in levels if x.shape[-ndim:] == shape[-ndim:]), levels[0])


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
    contours = [_contour(np.array(data[i], float), kinds[i]) for i in chosen]
    groups = None if group_by is None else _feature(layer, group_by)[chosen]
    if groups is None and len(space.fit_axes) == 2:
        groups = chosen + 1
    return lambda monitor: fit_contours(contours, groups, space, monitor, **options)


def _contour(vertices: Array, kind: str) -> Contour:
    if kind == "ellipse":  # which napari keeps as the corners of its box
        t = np.linspace(0, 2 * np.pi, 64, endpoint=False)
        semi_axes = (vertices[[1, 3]] - vertices[0]) / 2
        vertices = vertices[0] + (np.c_[np.cos(t), np.sin(t)] + 1) @ semi_axes
    return Contour(vertices, kind not in ("path", "line"))
