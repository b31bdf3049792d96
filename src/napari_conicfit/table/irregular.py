"""Tells a measure that is in doubt from a shape that is only no ellipsoid."""

import numpy as np
import pandas as pd

from ..core.anatomical import is_medical
from ..core.arrays import Array
from ..core.reasons import Reason
from ..core.space import Space, distinct_spaces, has_space_column
from .columns import reasons_of

WHOLE = 0.99  # the least coverage of a label that is not cut
_OF_SHAPE = [
    Reason.IRREGULAR,
    Reason.BENT,
    Reason.SYMMETRIC,
    Reason.HOLLOW,
    Reason.TUBE,
    Reason.NOT_ROUND,
]


def is_whole_label(table: pd.DataFrame) -> Array:
    """The mask of the rows whose `label_size` is that of their whole object."""
    if not {"coverage", "label_size"} <= set(table):
        return np.zeros(len(table), bool)
    return table["coverage"].to_numpy(float) >= WHOLE


def is_only_irregular(table: pd.DataFrame) -> Array:
    """The mask of the whole organs and lesions whose flag says no more than that.

    Among cells, an irregular label is often two, so it stays in doubt.
    """
    is_whole = is_whole_label(table)
    if not (is_whole.any() and "reason" in table):
        return np.zeros(len(table), bool)
    if has_space_column(table):
        codes, spaces = distinct_spaces(table)
        is_whole &= np.array(list(map(is_medical, spaces)))[codes]
    elif not is_medical(Space.of(table)):
        return np.zeros(len(table), bool)
    return is_whole & np.isin(reasons_of(table), _OF_SHAPE)
