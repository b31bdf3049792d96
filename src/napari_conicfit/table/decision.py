"""The columns that a review adds to a table."""

import numpy as np
import pandas as pd

from ..core.arrays import Array

DECISION = "decision"
KEPT, EXCLUDED = "kept", "excluded"
DECISIONS = ("", KEPT, EXCLUDED)
FILTER = "excluded_by"  # the filter that has excluded a row, if one has
CLASS = "class"
NAME = "name"


def _has_decision(table: pd.DataFrame, decision: str) -> Array:
    if DECISION not in table:
        return np.zeros(len(table), bool)
    return table[DECISION].isin([decision]).to_numpy()


def is_kept(table: pd.DataFrame) -> Array:
    """The mask of the rows that count whatever their status."""
    return _has_decision(table, KEPT)


def is_excluded(table: pd.DataFrame) -> Array:
    """The mask of the rows that count in no summary."""
    return _has_decision(table, EXCLUDED)
