"""`report`: the few columns that a kind of work asks for, rounded to their errors."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.anatomical import PLANES, is_medical, ras_directions
from ..core.arrays import Array
from ..core.errors import FitError, choose
from ..core.space import Space, has_space_column
from ..core.units import factor
from ..labels.passes.calipers import slices_first
from ..table.columns import bare, heading, read_numbered, read_optional, unit_in_print
from ..table.decision import CLASS, DECISION
from ..table.in_patient import DIAMETERS, with_patient_columns
from ..table.irregular import WHOLE, is_only_irregular
from ..table.joining import parts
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
        intensities, counts and tracks. In a patient there are also the side, the length, the
        three diameters with their volume, and the tilt; and in 2D the circumference. By default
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
    whole = plain_report(table, kind)
    # Scripts know the axes in a slice by their names without the plane.
    for name in whole.filter(regex=f"^({'|'.join(PLANES)}) "):
        plain = name.partition(" ")[2]
        earlier = whole.pop(plain) if plain in whole else ""
        whole.insert(whole.shape[1] - 1, plain, earlier + whole[name])
    return whole


def plain_report(table: pd.DataFrame, kind: str | None = None) -> pd.DataFrame:
    """`report`, with each column once."""
    reports = []
    for part in parts(table) if has_space_column(table) else [table]:
        columns = report_columns(part, kind)
        cells = {x.heading: list(map(x.text, range(len(part)))) for x in columns}
        reports.append(pd.DataFrame(cells, dtype=str))
    whole = pd.concat(reports, ignore_index=True).fillna("")
    return whole[sorted(whole, key="note".__eq__)]


def kind_of_work(space: Space) -> str:
    """The one of the KINDS that suits a table."""
    return "lesions" if is_medical(space) else "cells"


def report_columns(table: pd.DataFrame, kind: str | None = None) -> list[Column]:
    """The columns of `report`, for a table of one geometry."""
    space = space_of_fits(table)
    kind = kind or kind_of_work(space)
    choose(kind, KINDS, "kind")
    rows = bare(table if "side" in table else with_patient_columns(table))
    names = [x for x in ("case", "group", "label", "name", CLASS, "side") if x in rows]
    columns = [Column(x, rows[x].to_numpy()) for x in names]
    for axis in space.other_axes:
        if (index := f"index_{axis}") in rows:
            name = "frame" if space.is_time(axis) else index
            columns.append(Column(name, rows[index].to_numpy()))
    columns += (
        _lesion_sizes(table, space) if kind == "lesions" else _cell_sizes(table, space)
    )
    columns += _patient_diameters(rows, space) if kind == "lesions" else []
    columns += _tilts(rows, space)
    for name in filter(_ADDED.fullmatch, map(str, rows)):
        values = rows[name].to_numpy()
        if name == "n_inside":
            values = rows[name].astype("Int64").to_numpy(object)
        columns.append(Column(name.replace("intensity_mean", "mean intensity"), values))
    return [*columns, Column("note", np.array(list(_notes(table)), object))]


def _own_or_fitted(
    table: pd.DataFrame, name: str, fitted: Column, error: float
) -> Column:
    """A label's own measure with this `error`, where it has one and is not cut; else the fit's.

    Whoever asks for an enclosing or inscribed ellipsoid wants the measures of that.
    """
    own = read_optional(table, name)
    is_own = np.isfinite(own) & ~(read_optional(table, "coverage") < WHOLE)
    is_own &= table.attrs.get("method") not in ("enclosing", "inscribed")
    errors: Any = fitted.errors
    return fitted._replace(
        values=np.where(is_own, own, fitted.values),
        errors=np.where(is_own, error, errors),
    )


def _size(table: pd.DataFrame, space: Space) -> Column:
    """The area or the volume. A count of voxels has no error of a fit."""
    name = "area" if len(space.fit_axes) == 2 else "volume"
    fitted = Column(
        name, read_optional(table, name), read_optional(table, f"{name}_std")
    )
    return _own_or_fitted(table, "label_size", fitted, np.nan)


def _cell_sizes(table: pd.DataFrame, space: Space) -> list[Column]:
    size = _size(table, space)
    columns = [size._replace(heading=heading(size.heading, space))]
    unit = f" ({unit_in_print(space.unit)})" if space.unit else ""
    for i, name in enumerate(("length", "width", "thickness")[: len(space.fit_axes)]):
        radius, error = (
            read_optional(table, f"radius_{i}"),
            read_optional(table, f"radius_{i}_std"),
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
    plane = _plane_of_slices(space)
    calipers = [
        (f"{plane} long axis".strip(), "feret_slice", 0),
        (f"{plane} short axis".strip(), "feret_slice_short", 1),
        *[("length", "feret_max", 0)] * bool(plane),
    ]
    for title, name, i in calipers:
        error = np.hypot(2 * read_optional(table, f"radius_{i}_std"), rounding)
        axis = Column(title, read_optional(of_fit, name), error)
        if "label_size" in table:
            axis = _own_or_fitted(table, name, axis, rounding)
        columns.append(axis.converted("mm", to_mm))
    if size.heading == "area":
        radii, errors = (read_numbered(table, "radius", 2), _radius_errors(table))
        length = read_optional(table, "perimeter")
        error = length * np.hypot(*errors.T) / radii.sum(1)
        columns.append(Column("circumference", length, error).converted("mm", to_mm))
    return columns


def _radius_errors(table: pd.DataFrame) -> Array:
    return np.column_stack([read_optional(table, f"radius_{i}_std") for i in range(2)])


def _plane_of_slices(space: Space) -> str:
    """Such as "axial", for a patient's volume; else empty."""
    directions = ras_directions(space)
    if directions is None or len(space.fit_axes) != 3:
        return ""
    normal = np.linalg.inv(space.matrix)[slices_first(space, space.fit_axes)[0], :-1]
    return PLANES[np.abs(directions @ normal).argmax()]


def _patient_diameters(rows: pd.DataFrame, space: Space) -> list[Column]:
    """The three widths, and the volume that clinics work out from them."""
    if DIAMETERS[0] not in rows:
        return []
    widths = rows[list(DIAMETERS)].to_numpy(float) * (
        factor(space.unit, "mm") or np.nan
    )
    names = "left-right (mm)", "front-back (mm)", "head-foot (mm)"
    volume = Column("three-diameter volume (mL)", np.pi / 6 * widths.prod(1) / 1e3)
    return [*map(Column, names, widths.T), volume]


def _tilts(rows: pd.DataFrame, space: Space) -> list[Column]:
    """The angles between the long axis and each of the patient's. A ball has none."""
    directions = ras_directions(space)
    if directions is None or len(space.fit_axes) < 3:
        return []
    cosines = np.abs(read_numbered(rows, "axis_0", 3) @ (directions @ space.basis).T)
    angles = np.degrees(np.arccos(cosines.clip(max=1))).round()
    angles[
        ~(read_optional(rows, "radius_0") > ELONGATED * read_optional(rows, "radius_1"))
    ] = np.nan
    names = "left-right", "front-back", "head-foot"
    return [
        Column(f"tilt to {name} (°)", pd.array(x, "Int64").to_numpy(object))
        for name, x in zip(names, angles.T, strict=True)
    ]


def _notes(rows: pd.DataFrame) -> Iterator[str]:
    reasons = rows.get("reason", rows["status"].where(rows["status"] != "ok")).fillna(
        ""
    )
    reasons = reasons.mask(is_only_irregular(rows), "irregular in shape")
    shares = {
        "of its outline is seen, so its size is an estimate": read_optional(
            rows, "coverage"
        ),
        "of it is in the intensity": read_optional(rows, "intensity_coverage"),
        "of its shell is in the intensity": read_optional(
            rows, "shell_intensity_coverage"
        ),
    }
    decisions = rows.get(DECISION, pd.Series("", rows.index)).fillna("")
    for row, (decision, reason) in enumerate(zip(decisions, reasons, strict=True)):
        partial = [
            f"{x[row]:.0%} {text}" for text, x in shares.items() if x[row] < WHOLE
        ]
        yield "; ".join(filter(None, [decision, reason, *partial]))
