"""The colours of fits. Red and orange are kept for those that are flagged."""

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.utils.colormaps import ensure_colormap
from skimage.color import hsv2rgb

from ....core.arrays import Array
from ....core.reasons import Reason
from ....study.result_model import ResultModel
from ....table.columns import reasons_of

FLAGGED = (1.0, 0.15, 0.15, 1.0)
# For a label that is no ellipsoid, as a lesion may well be. Its own size and calipers hold.
IRREGULAR = (1.0, 0.5, 0.0, 1.0)
WHITE = (1.0, 1.0, 1.0, 1.0)
MAGENTA = (1.0, 0.0, 0.9, 1.0)
MISSING = (0.6, 0.6, 0.6, 1.0)


def highlight(viewer: ViewerModel) -> tuple[float, ...]:
    """The colour of the selected fit. On a light canvas it must show on dark images too."""
    return WHITE if np.mean(viewer.canvas.background_color[:3]) < 0.5 else MAGENTA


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


def row_colors(table: pd.DataFrame, column: str) -> Array:
    """An RGBA colour for each row."""
    values = table[column]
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
            values.to_numpy() % 10007 if whole else pd.factorize(values, sort=True)[0]
        )
        hue = 0.12 + 0.66 * (codes * 0.618034 % 1)
        ones = np.ones(len(hue))
        colors = np.c_[hsv2rgb(np.c_[hue, 0.65 * ones, ones]), ones]
    colors[(table["status"] != "ok").to_numpy()] = FLAGGED
    colors[is_irregular(table)] = IRREGULAR
    return colors


def model_colors(model: ResultModel) -> Array:
    """An RGBA colour for each row of a result, and grey for all if it is out of date."""
    table = model.measured_table()
    colors = row_colors(table, model.color_by if model.color_by in table else "label")
    if model.stale:
        colors[:] = MISSING
    return colors
