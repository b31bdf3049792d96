"""Which row each fitted point belongs to, kept with the table."""

import base64
import zlib

import numpy as np
import pandas as pd

from ..core.arrays import Array


def _pack(values: Array) -> str:
    """Whole numbers as text, which pandas copies for free."""
    return base64.b64encode(zlib.compress(values.astype("<i8").tobytes(), 1)).decode()


def _unpack(text: str) -> Array:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8")


def _keys(table: pd.DataFrame, pattern: str) -> Array:
    """A number for each row that goes with it through sorting and filtering."""
    values = table.filter(regex=pattern)
    if not values.shape[1]:
        return np.zeros(len(table), np.int64)
    return pd.util.hash_pandas_object(values, index=False).to_numpy().view(np.int64)


# Rows are known by their numbers, which survive new labels, or else by their labels,
# which survive rounding.
_KEYS = {
    "by_numbers": r"^(centroid_\d+|index_\d+|n_points|rms)$",
    "by_label": r"^(label|index_\d+)$",
}


def remember_members(table: pd.DataFrame, members: Array) -> None:
    """Keep each point's row in `attrs`: from 1, negative for an outlier, 0 for none."""
    keys = {name: _pack(_keys(table, pattern)) for name, pattern in _KEYS.items()}
    table.attrs["members"] = {"rows": _pack(members), **keys}


def forget_members(table: pd.DataFrame) -> pd.DataFrame:
    """A copy that does not say which points it was fitted to."""
    copy = table.copy(deep=False)
    copy.attrs.pop("members", None)
    return copy


def recall_members(table: pd.DataFrame) -> Array | None:
    """Each point's row in the table as it is now, after any sorting and filtering.

    Rows count from 1, and are negative for an outlier and 0 for none. None if it is not
    known.
    """
    stored = table.attrs.get("members")
    if not isinstance(stored, dict):
        return None
    members = _unpack(stored["rows"])
    for name, pattern in _KEYS.items():
        then = pd.Index(_unpack(stored[name]))
        now = _keys(table, pattern)
        if then.is_unique and (positions := then.get_indexer(now)).min(initial=0) >= 0:
            rows = np.zeros(len(then) + 1, np.int64)
            rows[positions + 1] = np.arange(1, len(table) + 1)
            return np.sign(members) * rows[np.abs(members)]
    return None
