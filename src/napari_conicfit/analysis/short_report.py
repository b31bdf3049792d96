"""`report`: the few columns that a kind of work asks for, rounded to their errors."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.anatomical import anatomical, patient_directions
from ..core.arrays import Array
from ..core.errors import FitError, choose
from ..core.space import Space, has_space_column
from ..core.units import factor
from ..table.columns import bare, heading, read_numbered, unit_in_print
from ..table.decision import DECISION
from ..table.joining import parts
from .cases import WHOLE
from .fit_calipers import with_calipers
from .inputs import space_of_fits

KINDS = ("lesions", "cells")
DIGITS = 3  # significant ones, of a value that has no error
ELONGATED = (
    1.05  # the least ratio of the two longest axes at which the longer has a direction
)
# Of the columns that analyses add, those that are reported.
_ADDED = re.compile(
    r"(shell_)?intensity_(mean|ratio).*|n_inside|diameter_ratio|(parent_)?track_id"
)


class Column(NamedTuple):
    """A column of a report: its values, and their standard errors if they have any."""

    heading: str
    values: Array
    errors: Array | None = None

    def converted(self, unit: str, scale: float) -> "Column":
        """The column in a unit, which its heading then names."""
        errors = None if self.errors is None else scale * self.errors
        return Column(f"{self.heading} ({unit})", scale * self.values, errors)

    def text(self, row: int) -> str:
        """A cell, as it is printed."""
        value = self.values[row]
        if pd.isna(value):
            return ""
        if self.values.dtype.kind != "f":
            return str(value)
        return rounded_text(value, np.nan if self.errors is None else self.errors[row])


def rounded_text(value: float, error: float) -> str:
    """As "12.3 ± 0.4". The error keeps one digit, or two if it begins with 1."""
    if not np.isfinite(value):
        return str(value)
    if not 1e-7 * abs(value) < error < np.inf:
        places = DIGITS - 1 - int(np.floor(np.log10(abs(value) or 100)))
        return f"{value:.{max(places, 0)}f}"
    places = -int(np.floor(np.log10(error / 1.95)))
    if error > abs(value) / 2 > 0:  # which must not round the value itself away
        places = max(places, 1 - int(np.floor(np.log10(abs(value)))))
    return " ± ".join(
        f"{round(x, places) + 0:.{max(places, 0)}f}" for x in (value, error)
    )


def report(table: pd.DataFrame, kind: str | None = None) -> pd.DataFrame:
    """A short table to read or to paste, with each number rounded to its standard error.

    Parameters
    ----------
    table : pandas.DataFrame
        Ellipses or ellipsoids, of one case or combined.
    kind : {"lesions", "cells"}, optional
        For lesions: the volume in mL, and the long and short axis in a slice, in mm. For cells:
        the size, and the fit's length and width. A label that is not cut has its own size and
        calipers, unless the method is "enclosing" or "inscribed". Both kinds have any mean
        intensities, counts and tracks, and in a patient the tilt of the long axis. By default
        a table in a patient's frame, or a volume in mm, is of lesions.

    Returns
    -------
    pandas.DataFrame
        Text, with the units in the headings. `note` says what is wrong with a row, and which
        measures cover only a part of their object.

    Raises
    ------
    FitError
        If lesions have no unit of length.

    Examples
    --------
    >>> import napari_conicfit as cf
    >>> ball = np.linalg.norm(np.indices((30, 30, 30)) - 14.3, axis=0) < 10
    >>> table = cf.fit_labels(ball)
    >>> cf.report(table).columns.tolist()[1:4]
    ['volume (pixel³)', 'length (pixel)', 'width (pixel)']
    """
    reports = []
    for part in parts(table) if has_space_column(table) else [table]:
        columns = report_columns(part, kind)
        cells = {x.heading: list(map(x.text, range(len(part)))) for x in columns}
        reports.append(pd.DataFrame(cells, dtype=str))
    whole = pd.concat(reports, ignore_index=True).fillna("")
    return whole[sorted(whole, key="note".__eq__)]


def kind_of_work(space: Space) -> str:
    """The one of the KINDS that suits a table."""
    is_medical = anatomical(space) or (
        space.unit in ("mm", "cm") and len(space.fit_axes) == 3
    )
    return "lesions" if is_medical and factor(space.unit, "mm") else "cells"


def report_columns(table: pd.DataFrame, kind: str | None = None) -> list[Column]:
    """The columns of `report`, for a table of one geometry."""
    space = space_of_fits(table)
    kind = kind or kind_of_work(space)
    choose(kind, KINDS, "kind")
    rows = bare(table)
    names = [x for x in ("case", "group", "label", "name") if x in rows]
    columns = [Column(x, rows[x].to_numpy()) for x in names]
    for axis in space.other_axes:
        if (index := f"index_{axis}") in rows:
            name = "frame" if space.is_time(axis) else index
            columns.append(Column(name, rows[index].to_numpy()))
    columns += (
        _lesion_sizes(table, space) if kind == "lesions" else _cell_sizes(table, space)
    )
    columns += _tilts(rows, space)
    for name in filter(_ADDED.fullmatch, map(str, rows)):
        values = rows[name].to_numpy()
        if name == "n_inside":
            values = rows[name].astype("Int64").to_numpy(object)
        columns.append(Column(name.replace("intensity_mean", "mean intensity"), values))
    return [*columns, Column("note", np.array(list(_notes(rows)), object))]


def _numbers(table: pd.DataFrame, name: str) -> Array:
    return table[name].to_numpy(float) if name in table else np.full(len(table), np.nan)


def _own_or_fitted(
    table: pd.DataFrame, name: str, fitted: Column, error: float
) -> Column:
    """A label's own measure with this `error`, where it has one and is not cut; else the fit's.

    Whoever asks for an enclosing or inscribed ellipsoid wants the measures of that.
    """
    own = _numbers(table, name)
    is_own = np.isfinite(own) & ~(_numbers(table, "coverage") < WHOLE)
    is_own &= table.attrs.get("method") not in ("enclosing", "inscribed")
    errors: Any = fitted.errors
    return fitted._replace(
        values=np.where(is_own, own, fitted.values),
        errors=np.where(is_own, error, errors),
    )


def _size(table: pd.DataFrame, space: Space) -> Column:
    """The area or the volume. A count of voxels has no error of a fit."""
    name = "area" if len(space.fit_axes) == 2 else "volume"
    fitted = Column(name, _numbers(table, name), _numbers(table, f"{name}_std"))
    return _own_or_fitted(table, "label_size", fitted, np.nan)


def _cell_sizes(table: pd.DataFrame, space: Space) -> list[Column]:
    size = _size(table, space)
    columns = [size._replace(heading=heading(size.heading, space))]
    unit = f" ({unit_in_print(space.unit)})" if space.unit else ""
    for i, name in enumerate(("length", "width", "thickness")[: len(space.fit_axes)]):
        radius, error = (
            _numbers(table, f"radius_{i}"),
            _numbers(table, f"radius_{i}_std"),
        )
        columns.append(Column(name + unit, 2 * radius, 2 * error))
    return columns


def _lesion_sizes(table: pd.DataFrame, space: Space) -> list[Column]:
    if (to_mm := factor(space.unit, "mm")) is None:
        raise FitError(
            "A report on lesions is in mm and mL. Give the voxel size and its unit."
        )
    size = _size(table, space)
    columns = [
        size.converted("mm²", to_mm**2)
        if size.heading == "area"
        else size.converted("mL", to_mm**3 / 1e3)
    ]
    of_fit = bare(with_calipers(table))
    # A label's caliper ends at the centres of voxels, so it is up to about one step short.
    rounding = space.steps.min() / np.sqrt(3) if "label_size" in table else 0
    calipers = {"long axis": "feret_slice", "short axis": "feret_slice_short"}
    for i, (title, name) in enumerate(calipers.items()):
        error = np.hypot(2 * _numbers(table, f"radius_{i}_std"), rounding)
        axis = Column(title, _numbers(of_fit, name), error)
        if "label_size" in table:
            axis = _own_or_fitted(table, name, axis, rounding)
        columns.append(axis.converted("mm", to_mm))
    return columns


def _tilts(rows: pd.DataFrame, space: Space) -> list[Column]:
    """The angles between the long axis and each of the patient's. A ball has none."""
    directions = patient_directions(space)
    if directions is None or len(space.fit_axes) < 3:
        return []
    cosines = np.abs(read_numbered(rows, "axis_0", 3) @ (directions @ space.basis).T)
    angles = np.degrees(np.arccos(cosines.clip(max=1))).round()
    angles[~(_numbers(rows, "radius_0") > ELONGATED * _numbers(rows, "radius_1"))] = (
        np.nan
    )
    names = "left-right", "front-back", "head-foot"
    return [
        Column(f"tilt to {name} (°)", pd.array(x, "Int64").to_numpy(object))
        for name, x in zip(names, angles.T, strict=True)
    ]


def _notes(rows: pd.DataFrame) -> Iterator[str]:
    reasons = rows.get("reason", rows["status"].where(rows["status"] != "ok")).fillna(
        ""
    )
    shares = {
        "of its outline is seen, so its size is an estimate": _numbers(
            rows, "coverage"
        ),
        "of it is in the intensity": _numbers(rows, "intensity_coverage"),
        "of its shell is in the intensity": _numbers(rows, "shell_intensity_coverage"),
    }
    decisions = rows.get(DECISION, pd.Series("", rows.index)).fillna("")
    for row, (decision, reason) in enumerate(zip(decisions, reasons, strict=True)):
        partial = [
            f"{x[row]:.0%} {text}" for text, x in shares.items() if x[row] < WHOLE
        ]
        yield "; ".join(filter(None, [decision, reason, *partial]))
