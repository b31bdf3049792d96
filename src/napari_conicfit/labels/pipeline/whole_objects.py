"""What an image's whole objects say about those that are cut.

An object that is cut past its middle looks like a smaller or flatter one that has lost
little, and nothing in its own outline tells. Beside the whole ones it stands out.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.errors import STATUSES, UNDERDETERMINED
from ...core.reasons import Reason, in_words

LEAST_WHOLE = 8  # in a frame; fewer say too little of the spread
MAD_TO_DEVIATION = 1.4826
MOST_COVERAGE = 0.95  # an object that merely touches the edge has not lost its middle


class _OutlierLimit(NamedTuple):
    """How far beyond the whole objects' median a logarithm is suspect. Both must hold."""

    deviations: float
    least_gap: float


# On real nuclei the first flags about 5% of the `ok` cut fits, and up to half of the wrong
# ones. The second flags another 1%, and up to 7% of the wrong ones.
SMALL = _OutlierLimit(deviations=2.0, least_gap=0.3)
ELONGATED = _OutlierLimit(deviations=2.5, least_gap=0.25)


def _beyond(logs: Array, whole: Array, limit: _OutlierLimit) -> Array:
    """Which values are far above those of the whole objects."""
    median = np.median(logs[whole])
    deviation = MAD_TO_DEVIATION * np.median(np.abs(logs[whole] - median))
    return logs > median + max(limit.deviations * deviation, limit.least_gap)


def flag_unlike_whole_objects(
    table: pd.DataFrame, frame_columns: list[str], d: int
) -> None:
    """Flag the `ok` cut rows that are far smaller or flatter than their frame's whole ones."""
    coverage = table["coverage"].to_numpy()
    if not (coverage < MOST_COVERAGE).any():
        return
    ok = (table["status"] == "ok").to_numpy()
    whole = ok & (coverage == 1)
    cut = ok & (coverage < MOST_COVERAGE)
    log_sizes = np.log(table["area" if d == 2 else "volume"].to_numpy())
    log_aspects = np.log((table["radius_0"] / table[f"radius_{d - 1}"]).to_numpy())
    reasons = np.zeros(len(table), np.int8)
    frames: Iterable[Any] = [slice(None)]
    if frame_columns:
        frames = table.groupby(frame_columns).indices.values()
    for rows in frames:
        if np.count_nonzero(whole[rows]) >= LEAST_WHOLE:
            reasons[rows] = np.select(
                [
                    _beyond(-log_sizes[rows], whole[rows], SMALL),
                    _beyond(log_aspects[rows], whole[rows], ELONGATED),
                ],
                [Reason.SMALL_FOR_ITS_IMAGE, Reason.FLAT_FOR_ITS_IMAGE],
            )
    if (suspects := cut & (reasons != Reason.NONE)).any():
        table["status"] = table["status"].mask(suspects, STATUSES[UNDERDETERMINED])
        table["reason"] = table["reason"].mask(
            suspects, in_words(UNDERDETERMINED, reasons)
        )
