"""A result's tracks in a napari Tracks layer."""

import numpy as np
import pandas as pd
from napari.layers import Tracks
from napari.utils.colormaps import Colormap

from ....analysis.tracking.lineages import numbers_in
from ....analysis.tracking.movies import time_axis
from ....core.arrays import Array
from . import colors
from .drawing import Canvas
from .scene import Scene

TAIL_FRAMES = 30
HUE = "hue"  # the feature that gives a track the colour of its outlines


def draw_tracks(
    canvas: Canvas, scene: Scene, table: pd.DataFrame, shown: Array
) -> None:
    """Add or update the layer, if any track is shown. napari needs time on axis 0."""
    ids = numbers_in(table)
    rows = np.flatnonzero(shown & (ids > 0) & np.isfinite(scene.locations).all(1))
    if not len(rows) or time_axis(scene.space) != 0 or scene.space.ndim > 4:
        canvas.discard("tracks")
        return
    data = np.c_[ids[rows], scene.locations[rows]]
    data = data[np.lexsort((data[:, 1], data[:, 0]))]
    parents = numbers_in(table, "parent_track_id")[rows]
    has_parent = np.isin(parents, ids[rows])
    pairs = zip(
        ids[rows][has_parent].tolist(), parents[has_parent].tolist(), strict=True
    )
    graph = {child: [parent] for child, parent in pairs}
    layer = canvas.obtain(
        "tracks",
        Tracks,
        data=data,
        graph=graph,
        tail_length=TAIL_FRAMES,
        blending="translucent",
    )
    is_new = HUE not in layer.features
    if not np.array_equal(layer.data, data) or layer.graph != graph:
        is_new |= layer.color_by == HUE
        layer.color_by = "track_id"  # as new data has no other features
        layer.data = data
        layer.graph = graph
    if is_new:
        layer.features = {HUE: colors.hue_shares(layer.data[:, 0])}
        layer.colormaps_dict = {HUE: Colormap(colors.hues(np.linspace(0, 1, 256)))}
        layer.color_by = HUE
