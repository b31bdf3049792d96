"""What an image's whole objects say about those that are cut.

An object that is cut past its middle looks like a smaller one that has lost little, and
nothing in its own outline tells. It does come out much smaller than the whole ones.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.errors import STATUSES, UNDERDETERMINED
from ...core.reasons import Reason, in_words

LEAST_WHOLE = 8  # in a frame; fewer say too little of the spread of sizes
# A log size is suspect so many robust deviations below their median, and at least this far.
# On real nuclei that flags about 5% of the `ok` cut fits, and up to 40% of the wrong ones.
DEVIATIONS = 2.0
LEAST_GAP = 0.3
MAD_TO_DEVIATION = 1.4826
MOST_COVERAGE = 0.95  # an object that merely touches the edge has not lost its middle


def _too_small(log_sizes: Array, whole: Array, cut: Array) -> Array:
    if np.count_nonzero(whole) < LEAST_WHOLE:
        return np.zeros(len(cut), bool)
    median = np.median(log_sizes[whole])
    deviation = MAD_TO_DEVIATION * np.median(np.abs(log_sizes[whole] - median))
    return cut & (log_sizes < median - max(DEVIATIONS * deviation, LEAST_GAP))


def flag_small_cut_objects(
    table: pd.DataFrame, frame_columns: list[str], size: str
) -> None:
    """Flag the `ok` cut rows whose `size` is far below that of their frame's whole ones."""
    coverage = table["coverage"].to_numpy()
    if not (coverage < MOST_COVERAGE).any():
        return
    ok = (table["status"] == "ok").to_numpy()
    whole = ok & (coverage == 1)
    cut = ok & (coverage < MOST_COVERAGE)
    log_sizes = np.log(table[size].to_numpy())
    suspects = np.zeros(len(table), bool)
    frames: Iterable[Any] = [slice(None)]
    if frame_columns:
        frames = table.groupby(frame_columns).indices.values()
    for rows in frames:
        suspects[rows] = _too_small(log_sizes[rows], whole[rows], cut[rows])
    if suspects.any():
        status = np.array([UNDERDETERMINED])
        (reason,) = in_words(status, np.array([Reason.SMALL_FOR_ITS_IMAGE]))
        table["status"] = table["status"].mask(suspects, STATUSES[UNDERDETERMINED])
        table["reason"] = table["reason"].mask(suspects, reason)
