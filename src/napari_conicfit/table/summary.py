"""A table of fits in a few lines of text."""

from collections.abc import Callable

import pandas as pd

from ..core.errors import IN_WORDS, STATUSES

MOST_REASONS = 5
# In `attrs`, if any label is in several pieces: how many are.
IN_PIECES = "labels_in_pieces"


def summarise(table: pd.DataFrame, reword: Callable[[str], str] = str) -> str:
    """The count of each status in plain words, and a line for each common reason.

    `reword` is applied to each reason.
    """
    counts = table["status"].value_counts()
    parts = [f"{counts[s]} {IN_WORDS.get(s, s)}" for s in STATUSES if s in counts]
    head = f"{len(table)} object{'s' * (len(table) != 1)}"
    lines = [f"{head}: {', '.join(parts)}." if parts else "No objects."]
    if "reason" in table:
        reasons = table["reason"][table["status"] != "ok"].value_counts()
        lines += [
            f"  {n} x {reword(text)}" for text, n in reasons[:MOST_REASONS].items()
        ]
        if rest := reasons[MOST_REASONS:].sum():
            lines.append(f"  {rest} x another: see the column reason")
    return "\n".join([*lines, *(f"  {note}" for note in table.attrs.get("notes", ()))])
