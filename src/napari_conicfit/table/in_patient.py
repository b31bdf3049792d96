"""The columns of an object in a patient: its side, and its widths along the patient's axes."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.anatomical import ras_directions
from ..core.arrays import Array
from ..core.space import Space
from ..core.units import factor
from .columns import bare
from .irregular import is_whole_label
from .placing import bodies_of, locations

DIAMETERS = "diameter_lr", "diameter_ap", "diameter_si"
WHOLE_WIDTH = 200  # mm; an image that is as wide shows both sides of a patient
OFF_MIDLINE = 0.25  # of its own width, by which an object's centre must lie to one side


def with_patient_columns(
    table: pd.DataFrame, boxes: Array | None = None
) -> pd.DataFrame:
    """The table with `side` and the DIAMETERS, if it is of ellipsoids in a patient's frame.

    `boxes` are the voxels that each label spans on the fitted axes. Those of a whole label
    count, unless the image is oblique. Otherwise the widths are the fit's.
    """
    space = Space.of(table)
    directions = ras_directions(space)
    if directions is None or len(space.fit_axes) != 3 or "radius_2" not in table:
        return table
    rows = bare(table)
    fitted, _, semi_axes = bodies_of(rows, space)
    widths = np.full((len(table), 3), np.nan)
    widths[fitted] = 2 * np.linalg.norm(semi_axes @ directions.T, axis=1)
    steps = np.abs(directions @ space.matrix[:-1, list(space.fit_axes)])
    is_upright = np.allclose(steps.max(0), space.steps, 1e-3)
    if boxes is not None and is_upright:
        is_own = is_whole_label(rows)
        widths[is_own] = boxes[is_own] @ (steps * (steps == steps.max(0))).T
    offsets = locations(rows, space) @ directions[0] - _midline(space, directions[0])
    is_aside = np.abs(offsets) > OFF_MIDLINE * np.nan_to_num(widths[:, 0])
    sides = np.where(is_aside, np.where(offsets > 0, "right", "left"), "midline")
    columns: dict[str, Any] = {"side": np.where(np.isnan(offsets), "", sides)}
    return table.assign(**columns, **dict(zip(DIAMETERS, widths.T, strict=True)))


def _midline(space: Space, rightwards: Array) -> float:
    """The scanner's, unless the image shows that its coordinates are not a scanner's."""
    if space.shape is None:
        return 0
    corners = np.array(list(np.ndindex(*[2] * space.ndim))) * np.subtract(
        space.shape, 1
    )
    places = space.to_world(corners) @ rightwards
    middle, width = places.mean(), np.ptp(places)
    is_wide = width * (factor(space.unit, "mm") or 1) >= WHOLE_WIDTH
    starts_at_zero = np.abs(places).min() <= 1e-6 * width
    is_off_centre = abs(middle) > width / 4
    return middle if starts_at_zero or (is_wide and is_off_centre) else 0
