"""A copy of the fitted points, coloured by their distance or as inliers."""

from concurrent.futures import Future

import numpy as np
import pandas as pd
from napari.layers import Points
from napari.utils.colormaps import Colormap

from ....core.arrays import Array
from ....geometry.closest import closest
from ....geometry.conic import first_order_distances
from ....table.members import recall_members
from ...adapters.background import SHORT_WAIT
from . import colors, drawing
from .scene import Scene
from .view import ResultView

INLIER = (0.2, 0.9, 0.4, 1.0)
OUTLIER = (1.0, 0.2, 0.9, 1.0)
COLOR_QUANTILE = 0.98  # of the distances, at which the colours saturate
OVERSIZE = 1.1  # of the markers, so that they cover the points


def show_points(result: ResultView, wait: float | None) -> None:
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


def draw_points(
    result: ResultView, color_by: str, wait: float | None = SHORT_WAIT
) -> None:
    """Draw the points of a result's source, coloured by "distance" or "inlier".

    The distances are found in a `BackgroundTask` that waits so many seconds.
    """
    source = result.source
    members = recall_members(result.model.table)
    if not isinstance(source, Points) or members is None:
        raise ValueError(
            "Distances need the Points layer that was fitted, and its table "
            "with the attrs and the labels that it had."
        )
    if len(members) != len(source.data) or result.model.stale:
        raise ValueError(
            f"{source.name!r} has changed since it was fitted. Fit it again."
        )
    rows = np.abs(members) - 1
    used = rows >= 0
    points = np.array(source.data, float)[used]
    inlier = members[used] > 0
    scene = result.scene
    sizes = OVERSIZE * source.size[used]

    def draw(future: Future[Array]) -> None:
        if result.scene is scene and result.layers:
            _draw(result, color_by, points, inlier, sizes, future.result())

    result.workspace.new_task(wait).start(
        lambda _: _distances(scene, scene.space.to_world(points), rows[used]), draw
    )


def _draw(
    result: ResultView,
    color_by: str,
    points: Array,
    inlier: Array,
    sizes: Array,
    distances: Array,
) -> None:
    tint = np.where(inlier[:, None], INLIER, OUTLIER)
    known = np.isfinite(distances)
    if color_by == "distance" and (known & inlier).any():
        limit = np.quantile(np.abs(distances[known & inlier]), COLOR_QUANTILE) or 1.0
        scale = Colormap(["#2b7bff", "#ffffff", "#ff8c1a"])
        tint = scale.map(np.nan_to_num(distances / limit).clip(-1, 1) / 2 + 0.5)
        tint[~known] = colors.MISSING
    layer = result.canvas.obtain(
        "points", Points, border_width=0, blending="translucent_no_depth"
    )
    result.model.points_color_by = color_by
    features = pd.DataFrame({"distance": distances, "inlier": inlier})
    drawing.set_points(layer, points, features, face_color=tint, size=sizes)


def _distances(scene: Scene, world: Array, rows: Array) -> Array:
    """Each point's signed distance to the fit of its row; to first order for conics."""
    distances = np.full(len(world), np.nan)
    members = pd.Series(rows).groupby(rows).indices
    for row, center, semi_axes in zip(*scene.world, strict=True):
        radii = np.linalg.norm(semi_axes, axis=1)
        positions = members.get(row, [])
        radii = radii[radii > 0]
        local = (world[positions] - center) @ semi_axes[: len(radii)].T / radii
        distances[positions] = closest(local, 0 * radii, radii, np.eye(len(radii)))[0]
    if scene.paths is not None:
        terms = scene.table.filter(regex="^coefficient_[a-f]$").to_numpy(float)
        conics = np.pad(terms, [(0, 0), (6 - terms.shape[1], 0)])  # a line is D, E, F
        for row, positions in members.items():
            distances[positions] = first_order_distances(
                conics[row], world[positions] @ scene.space.basis
            )[0]
    return distances
