"""The columns that the dock's lists offer, by their titles."""

import re

import pandas as pd

from ..analysis.cases import is_measure
from ..table.decision import DECISION
from ..table.titles import title

_FIRST = (
    "area|volume",
    "speed",
    "intensity_(mean|median|ratio).*",
    "label_size|feret_.*",
)
# The columns that say which rows count, and those that tracks are measured from.
THAT_COUNT = (
    "status",
    "reason",
    DECISION,
    "coverage",
    "label_size",
    "center_0",
    "center_1",
)
OF_TRACKS = (
    *("track_id", "parent_track_id", "center_2", "drift_0"),
    *(f"{name}_{axis}" for name in ("position", "index") for axis in range(5)),
)


def measure_choices(table: pd.DataFrame) -> list[tuple[str, str]]:
    """The measures of a table's objects, with the usual ones first."""

    def rank(name: str) -> int:
        matches = (i for i, pattern in enumerate(_FIRST) if re.fullmatch(pattern, name))
        return next(matches, len(_FIRST))

    kinds = zip(table.columns, table.dtypes, strict=True)
    names = [x for x, kind in kinds if kind.kind in "fiu" and isinstance(x, str)]
    return [(title(name), name) for name in sorted(filter(is_measure, names), key=rank)]
