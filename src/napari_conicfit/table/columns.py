"""The columns of a table of fits: their order, their values and their units."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.errors import STATUSES
from ..core.image import Image
from ..core.reasons import REASON_TEXTS, Reason, code_of
from ..core.space import Space
from ..geometry import properties
from ..solvers.batch.fits import Fits
from .kind import FITTED_TO, TableKind

TRACK_COLUMNS = r"drift_\d|(mean_)?speed|path_length|displacement|start|duration"
_POWERS = {
    r"(center|centroid|vertex|radius|low|high|extent)_\d+|perimeter|focal_length|rms": 1,
    "feret_(max|min|slice|slice_short)|equivalent_diameter|distance": 1,
    "diameter_(lr|ap|si)": 1,
    r"drift_\d|(mean_)?speed|path_length|displacement": 1,
    "area|surface_area": 2,
}
_TIME_POWERS = {"speed": -1, "mean_speed": -1, "start": 1, "duration": 1}
_ANGLES = ("orientation", "azimuth", "elevation", "roll")


def numbered(name: str, values: Array, suffix: str = "") -> dict[str, Array]:
    """A column for each component of (n, d) values."""
    return {f"{name}_{i}{suffix}": column for i, column in enumerate(values.T)}


def read_optional(table: pd.DataFrame, name: str) -> Array:
    """A column as floats, which are NaN if the table does not have it."""
    return table[name].to_numpy(float) if name in table else np.full(len(table), np.nan)


def read_numbered(table: pd.DataFrame, names: str | list[str], d: int) -> Array:
    """The columns <name>_0 to <name>_(d - 1), for one name or several, as floats."""
    wanted = [
        f"{name}_{i}"
        for name in ([names] if isinstance(names, str) else names)
        for i in range(d)
    ]
    if missing := [column for column in wanted if column not in table]:
        raise ValueError(f"The table of fits has no column {missing[0]}.")
    return table[wanted].to_numpy(float, copy=True)


@cache
def _as_text(texts: tuple[str, ...]) -> Any:
    return pd.Series(texts).array


def text_column(texts: Array, codes: Array) -> Any:
    """texts[codes], in pandas' type for text. Converting each row would take far longer."""
    return _as_text(tuple(texts.tolist())).take(codes)


def reason_column(status: Array, reasons: Array) -> Any:
    """The column `reason`, from statuses and `Reason`s."""
    return text_column(
        REASON_TEXTS.ravel(), status.astype(np.intp) * len(Reason) + reasons
    )


def bare(table: pd.DataFrame) -> pd.DataFrame:
    """A view without `attrs`, which pandas copies whenever a column is read."""
    view = table.copy(deep=False)
    view.attrs = {}
    return view


def reasons_of(table: pd.DataFrame) -> Array:
    """The `Reason` of each row. A table holds it as text, since people read it."""
    if "reason" not in table:
        return np.full(len(table), Reason.NONE)
    codes, texts = pd.factorize(table["reason"], use_na_sentinel=False)
    return np.array([code_of(str(text))[1] for text in texts], int)[codes]


def identity_columns(
    space: Space, labels: Any, status: Array, world: Array, indices: Array
) -> dict[str, Any]:
    """The columns that say which object a row is.

    `world` is a point of each object, and `indices` its place on the other axes.
    """
    columns = {"label": labels, "status": text_column(np.array(STATUSES), status)}
    for i, axis in enumerate(space.other_axes):
        columns[f"position_{axis}"] = world[:, space.world_axes[axis]]
        columns[f"index_{axis}"] = indices[:, i]
    return columns


def shape_columns(fits: Fits) -> dict[str, Array]:
    """The centre, radii, measures and axes of ellipsoids."""
    columns = numbered("center", fits.centers) | numbered("radius", fits.radii)
    columns |= properties.describe(fits.radii, fits.axes)
    for i in range(fits.radii.shape[1]):
        columns |= numbered(f"axis_{i}", fits.axes[:, i])
    return columns


def error_columns(fits: Fits) -> dict[str, Array]:
    """The standard errors of fits to points."""
    d = fits.radii.shape[1]
    columns = numbered("center", fits.center_std, "_std")
    columns |= numbered("radius", fits.radii_std, "_std")
    size = fits.relative_size_std * properties.content(fits.radii)
    if d == 2:
        return columns | {"area_std": size, "orientation_std": fits.orientation_std}
    return columns | {"volume_std": size}


def label_error_columns(fits: Fits) -> dict[str, Array]:
    """The standard errors that fits to labels have: of the radii and the size."""
    wanted = "radius", "area", "volume"
    return {k: v for k, v in error_columns(fits).items() if k.startswith(wanted)}


def intensity_sources(image: Image, channels: Mapping[str, Image]) -> dict[str, Image]:
    """The image and its channels, by the end that they give to `intensity_mean`."""
    return {"": image} | {f"_{name}": channel for name, channel in channels.items()}


def describe(
    table: pd.DataFrame, space: Space, method: str, kind: TableKind
) -> pd.DataFrame:
    """Put the space, the method and the kind in the table's `attrs`, and return it."""
    table.attrs["method"] = method
    table.attrs[FITTED_TO] = kind.value
    return space.store(table)


def add_names(
    table: pd.DataFrame, names: Mapping[tuple[int, int], str]
) -> pd.DataFrame:
    """Add a `name` column from names by (index on axis 0, or 0; label), if there are any."""
    if names:
        layers = table.get("index_0", 0 * table["label"]) * any(key[0] for key in names)
        keys = zip(layers, table.get("source_label", table["label"]), strict=True)
        table.insert(
            1, "name", pd.Series([names.get(key, "") for key in keys], dtype=str)
        )
    return table


def length_power(column: str, d: int) -> int:
    """The power of length that a column of fits in d dimensions has; 0 for any other."""
    powers = {**_POWERS, "volume|label_size": d}
    name = column.removesuffix("_std")
    return next((n for pattern, n in powers.items() if re.fullmatch(pattern, name)), 0)


def time_power(column: str) -> int:
    """The power of time that a column of tracks has; 0 for any other."""
    return _TIME_POWERS.get(column, 0)


def unit_of(column: str, space: Space) -> str:
    """The unit of a column, or an empty string."""
    if column.removesuffix("_std") in _ANGLES:
        return "rad"
    if time_power(column) > 0:
        return space.time_unit
    if time_power(column) < 0:
        return (
            f"{space.unit}/{space.time_unit}" if space.unit and space.time_unit else ""
        )
    if not space.units:
        return ""
    if match := re.fullmatch(r"position_(\d+)", column):
        return space.units[space.world_axes[int(match[1])]]
    power = length_power(column, len(space.fit_axes))
    if not (power and space.unit):
        return ""
    return space.unit + {1: "", 2: "²", 3: "³"}.get(power, f"^{power}")


def unit_in_print(unit: str) -> str:
    """A unit with µ for the u that tables store."""
    return re.sub(r"^u(?=[ms]\b|m[²³])", "µ", unit)


def heading(column: str, space: Space) -> str:
    """A column's name with its unit."""
    unit = unit_in_print(unit_of(str(column), space))
    return f"{column} ({unit})" if unit else str(column)


def printable(text: Any) -> str:
    """A user's text with a space for each control character, which XML and fonts lack."""
    return "".join(x if x.isprintable() else " " for x in str(text))
