"""The lesions of one scan, in millimetres."""

from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...core.anatomical import ras_directions
from ...core.arrays import Array
from ...core.errors import FitError
from ...core.space import Space
from ...core.units import factor
from ...table.columns import bare, read_optional
from ...table.decision import CLASS, NAME, is_excluded
from ...table.irregular import is_whole_label
from ...table.placing import locations
from ..cases import is_averaged
from ..fit_calipers import caliper_columns
from ..inputs import space_of_one_case


def to_millimetres(space: Space) -> Array:
    """(3, ndim): from the world to RAS, or else to the fitted axes. No unit counts as mm."""
    directions = ras_directions(space)
    if directions is None:
        directions = np.eye(space.ndim)[list(space.fit_axes)]
    return directions * (factor(space.unit, "mm") or 1)


class Lesions(NamedTuple):
    """The rows of a table that are not excluded."""

    table: pd.DataFrame
    centers: Array
    volumes: Array
    diameters: Array  # the longest in a slice
    volume_errors: Array
    diameter_errors: Array
    names: list[str]  # each one's name or else its class; empty if it has neither
    is_in_doubt: Array

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """A whole label has its own measures, and any other object its fit's."""
        space = space_of_one_case(table)
        if (
            len(space.fit_axes) != 3
            or table.filter(regex=r"^index_\d").nunique().max() > 1
        ):
            raise FitError("A follow-up takes tables of ellipsoids, each of one scan.")
        table = space.store(table[~is_excluded(table)].reset_index(drop=True))
        rows, to_mm = bare(table), factor(space.unit, "mm") or 1
        numbers = partial(read_optional, rows)
        is_own = is_whole_label(rows) | np.isnan(numbers("volume"))
        volumes = np.where(is_own, numbers("label_size"), numbers("volume"))
        radii = (volumes * 3 / 4 / np.pi) ** (1 / 3)
        # Which voxels on the rim were labelled is as unsure as a rounding of the radius.
        rounding = space.steps.prod() ** (1 / 3) / np.sqrt(12)
        own, fitted = numbers("feret_slice"), caliper_columns(table)["feret_slice"]
        diameters = np.where(is_own & np.isfinite(own), own, fitted)
        errors = np.where(is_own, 3 * volumes * rounding / radii, numbers("volume_std"))
        margins = np.where(
            is_own, space.steps.min() / np.sqrt(3), 2 * numbers("radius_0_std")
        )
        texts = rows.reindex(columns=[NAME, CLASS]).fillna("").astype(str)
        is_known = volumes > 0
        lesions = cls(
            table,
            locations(rows, space) @ to_millimetres(space).T,
            volumes * to_mm**3,
            diameters * to_mm,
            errors * to_mm**3,
            margins * to_mm,
            [name or kind for name, kind in texts.to_numpy()],
            ~is_averaged(table),
        )
        if is_known.all():
            return lesions
        return cls.of(space.store(table[is_known]))

    @property
    def radii(self) -> Array:
        """Of the balls with their volumes."""
        return (self.volumes * 3 / 4 / np.pi) ** (1 / 3)
