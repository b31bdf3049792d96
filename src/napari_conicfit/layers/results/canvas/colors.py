"""The colours of fits. Red and orange are kept for those that are flagged."""

import numpy as np
import pandas as pd
from napari.layers import Image, Layer
from napari.utils.colormaps import ensure_colormap
from skimage.color import hsv2rgb

from ....analysis.tracking.lineages import numbers_in
from ....core.arrays import Array
from ....core.reasons import Reason
from ....study.result_model import ResultModel
from ....table.columns import reasons_of
from ...adapters.voxels import is_plain_image
from ...workspace.workspace import Workspace

FLAGGED = (1.0, 0.15, 0.15, 1.0)
# For a label that is no ellipsoid, as a lesion may well be. Its own size and calipers hold.
IRREGULAR = (1.0, 0.5, 0.0, 1.0)
MISSING = (0.6, 0.6, 0.6, 1.0)
SELECTED = (1.0, 0.9, 0.0, 1.0)
REGION = (1.0, 0.3, 1.0, 1.0)
# Of a fit that is ok, and of one that the user has kept: on a dark image, and on a light one.
OK = {False: (0.0, 0.8, 1.0, 1.0), True: (0.0, 0.68, 0.72, 1.0)}
KEPT = {False: (0.3, 1.0, 0.3, 1.0), True: (0.1, 0.6, 0.0, 1.0)}


def is_on_light(workspace: Workspace, source: Layer | None) -> bool:
    """Whether a layer's image is mostly light or, if it has none, the canvas is."""
    image = source and (
        source if is_plain_image(source) else workspace.scans.image_for(source)
    )
    if not isinstance(image, Image):
        return bool(np.mean(workspace.viewer.canvas.background_color[:3]) > 0.5)
    return bool(np.median(image.thumbnail[..., :3].max(-1)) > 127)


def is_scale(values: pd.Series) -> bool:
    """Whether a column is coloured along a scale, and not by category."""
    is_name = values.name in ("label", "track_id", "parent_track_id", "inner_label")
    return not is_name and pd.api.types.is_numeric_dtype(values)


def limits(table: pd.DataFrame, column: str) -> tuple[float, float]:
    """The range of a column's scale: that of the rows that are ok, if there are any."""
    values = table[column].to_numpy(float)
    known = np.isfinite(values)
    trusted = known & (table["status"] == "ok").to_numpy()
    values = values[trusted if trusted.any() else known]
    return (values.min(), values.max()) if len(values) else (0.0, 1.0)


def is_irregular(table: pd.DataFrame) -> Array:
    """The mask of the rows whose only flag is that their label is no ellipsoid."""
    return reasons_of(table) == Reason.IRREGULAR


def hue_shares(numbers: Array) -> Array:
    """From 0 to 1, and far apart for numbers that follow each other."""
    return numbers % 10007 * 0.618034 % 1


def hues(shares: Array) -> Array:
    """RGBA colours from yellow to violet."""
    ones = np.ones(len(shares))
    return np.c_[hsv2rgb(np.c_[0.12 + 0.66 * shares, 0.65 * ones, ones]), ones]


def column_colors(table: pd.DataFrame, column: str) -> Array:
    """An RGBA colour for each row, by its value."""
    values = (
        pd.Series(numbers_in(table), name=column)
        if column == "track_id"
        else table[column]
    )
    if not len(table):
        return np.empty((0, 4))
    if is_scale(values):
        low, high = limits(table, column)
        share = (values.to_numpy(float) - low) / ((high - low) or 1)
        # The darkest part of viridis would vanish on the canvas.
        colors = ensure_colormap("viridis").map(
            0.15 + 0.85 * np.nan_to_num(share).clip(0, 1)
        )
        colors[np.isnan(share)] = MISSING
    else:
        whole = pd.api.types.is_integer_dtype(values)
        codes = (
            values.to_numpy()
            if whole
            else pd.factorize(values.astype(str), sort=True)[0]
        )
        colors = hues(hue_shares(codes))
    return colors


def state_colors(model: ResultModel, is_light: bool) -> Array:
    """An RGBA colour for each row, which says if it is ok, flagged, kept or excluded."""
    colors = np.tile(OK[is_light], (len(model.table), 1))
    colors[model.listed("flagged")] = FLAGGED
    colors[is_irregular(model.table) | model.irregular] = IRREGULAR
    colors[model.kept] = KEPT[is_light]
    colors[model.excluded] = MISSING
    return colors


def model_colors(model: ResultModel, is_light: bool) -> Array:
    """An RGBA colour for each row of a result, and grey for all if it is out of date."""
    colors, column = state_colors(model, is_light), model.color_by
    if column and column in (table := model.full_table()):
        is_plain = ~(model.in_doubt | model.excluded)
        if column == "track_id":  # a track has one colour, and a flag still its cross
            is_plain = (model.track_ids > 0) & ~model.excluded
        colors[is_plain] = column_colors(table, column)[is_plain]
    if model.stale:
        colors[:] = MISSING
    return colors
