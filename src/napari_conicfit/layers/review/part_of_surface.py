"""The part of a mesh or a cloud of points that one ellipsoid fits round a clicked place."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Layer, Surface

from ...core.arrays import Array
from ...core.errors import FitError
from ...core.tasks import Monitor
from ...solvers.api.checks import check_options
from ...solvers.estimators.within_tolerance import consensus
from ..adapters.rolling import unrolled
from ..adapters.transforms import placement_like, space_of, to_viewer

USUAL_TOLERANCE = 0.01  # of the whole's width
NEAR_THE_RAY = 0.02  # likewise


def prepare_part(
    viewer: Any, layer: Layer, event: Any, options: dict[str, Any]
) -> tuple[Callable[[Monitor], Array], dict[str, Any]]:
    """Work that gives the part's points, and the keywords of a layer for them.

    `event` is napari's, of the click. `options` are those of `fit_layer`.
    """
    if isinstance(layer, Surface):
        points = unrolled(np.array(layer.vertices, float), layer.faces, layer.metadata)[
            0
        ]
    else:
        points = np.array(layer.data, float)
    ndim = points.shape[1]
    matrix, space = (
        to_viewer(viewer, layer)[-ndim - 1 :, -ndim - 1 :],
        space_of(layer, None, ndim),
    )
    offsets = points @ matrix[:-1, :-1].T + matrix[:-1, -1] - event.position[-ndim:]
    width = np.linalg.norm(np.ptp(offsets, axis=0)) if len(points) else 0
    depths = np.zeros(len(points))
    if event.view_direction is not None:  # the nearest point under the pointer
        depths = offsets @ event.view_direction[-ndim:]
        offsets -= np.outer(depths, event.view_direction[-ndim:])
    gaps = np.linalg.norm(offsets, axis=1)
    if not len(near := np.flatnonzero(gaps < NEAR_THE_RAY * width)):
        raise FitError(f"That click missed {layer.name!r}.")
    clicked = near[(depths + gaps)[near].argmin()]
    is_now = (points[:, space.other_axes] == points[clicked, space.other_axes]).all(1)
    places = points[:, space.fit_axes] @ space.linear.T
    tolerance = (
        options.get("tolerance") or USUAL_TOLERANCE * np.ptp(places, axis=0).max()
    )
    method = "sphere" if options["method"] == "sphere" else "auto"
    checked = check_options(places.shape[1], method, True, tolerance=tolerance)

    def work(_: Monitor) -> Array:
        is_enough = is_now.sum() > 2 * checked.parameters(places.shape[1])
        inliers = (
            consensus(places[is_now], checked, places[clicked]) if is_enough else None
        )
        if inliers is None:
            raise FitError(
                "No such shape fits there. Raise Tolerance, or click elsewhere."
            )
        return points[is_now][inliers]

    keywords = {
        "name": f"{layer.name} part",
        "size": np.ptp(points, axis=0).max() / 150,
    }
    return work, keywords | placement_like(layer, ndim)
