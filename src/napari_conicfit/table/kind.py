"""What a table's rows were fitted to. It is kept in `table.attrs`, and saved with the table."""

from enum import StrEnum

import pandas as pd

from ..core.space import has_space_column

FITTED_TO = "fitted_to"  # the key in `attrs`, and the column of a file


class TableKind(StrEnum):
    """The input of a table of fits."""

    LABELS = "labels"
    POINTS = "points"  # also outlines, meshes, and clicks on an edge
    SNAPS = "snaps"  # the intensities of an image
    CURVES = "curves"  # points too, but the rows are conics or lines

    @classmethod
    def of(cls, table: pd.DataFrame) -> "TableKind":
        """The kind that a table stores or, if it stores none, the one that its columns imply.

        Tables that releases 1 and 2 saved store none, nor do those whose `attrs` pandas has
        dropped.
        """
        stored = (
            set(table[FITTED_TO])
            if FITTED_TO in table and has_space_column(table)
            else {table.attrs.get(FITTED_TO)}
        )
        if len(stored) == 1 and (kind := stored.pop()) in list(cls):
            return cls(kind)
        if "coefficient_a" in table:
            return cls.CURVES
        if "coverage" in table:
            return cls.LABELS
        return cls.SNAPS if table.attrs.get("method") == "snap" else cls.POINTS
