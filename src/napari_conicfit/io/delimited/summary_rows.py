"""The totals and means that spreadsheets and Fiji put among the points of a table."""

import re

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.files import FileError

_SUMMARY = re.compile(
    r"(.+ )?(sub)?(totals?|totale|sum|summe|somme|suma|gesamt|mean|average|avg|median"
    r"|mittelwert|moyenne|promedio) ?:?",
    re.IGNORECASE,
)
LEAST_POINTS = (
    6  # among fewer, a point may be the sum or the mean of the rest by chance
)
ROUNDING = 1e-3  # of the points' extent


def check_no_summary(cells: pd.DataFrame) -> None:
    """Refuse a row that is called Total or Mean, unless its neighbour is called so too.

    The index has the numbers of the lines.
    """
    for _, column in cells.select_dtypes(exclude=["number", "bool"]).items():
        words = [
            x for x in column.unique() if isinstance(x, str) and not x[-1:].isdigit()
        ]
        for word in filter(lambda x: _SUMMARY.fullmatch(x.strip()), words):
            is_called_so = np.pad((column == word).to_numpy(bool), 1)
            is_alone = is_called_so[1:-1] & ~is_called_so[:-2] & ~is_called_so[2:]
            if is_alone.any() and len(cells) > 1:
                raise FileError(
                    f"line {cells.index[is_alone.argmax()]} is a summary ({word.strip()!r}), "
                    "and no point; delete it and any others"
                )


def check_last_point(points: Array) -> list[str]:
    """Refuse a last point that is the sum of the others, and remark on one that is the mean."""
    if len(points) < LEAST_POINTS:
        return []
    others, last = points[:-1].T, points[-1]
    sums, low, high = (
        np.array(list(map(end, others))) for end in (np.sum, np.min, np.max)
    )
    tolerance = ROUNDING * (high - low).max()
    if np.allclose(last, sums, ROUNDING, 0) and ((last < low) | (last > high)).any():
        raise FileError(
            "its last row is the sum of the others, and no point; delete it"
        )
    if np.allclose(last, sums / (len(points) - 1), 0, tolerance) and tolerance:
        return ["its last row is the mean of the others; delete it if it is no point"]
    return []
