"""The columns that the dock's lists offer, by their titles."""

import re

import pandas as pd

from ..analysis.cases import is_measure
from ..table.titles import title

_FIRST = "area|volume", "intensity_(mean|median|ratio).*", "label_size|feret_.*"


def measure_choices(table: pd.DataFrame) -> list[tuple[str, str]]:
    """The measures of a table's objects, with the usual ones first."""

    def rank(name: str) -> int:
        matches = (i for i, pattern in enumerate(_FIRST) if re.fullmatch(pattern, name))
        return next(matches, len(_FIRST))

    kinds = zip(table.columns, table.dtypes, strict=True)
    names = [x for x, kind in kinds if kind.kind in "fiu" and isinstance(x, str)]
    return [(title(name), name) for name in sorted(filter(is_measure, names), key=rank)]
