"""Which row each fitted point belongs to, kept with the table."""

import base64
import zlib

import numpy as np
import pandas as pd

from ...arrays import Array


def remember_members(table: pd.DataFrame, members: Array) -> None:
    """Keep each point's row in `attrs`, as text, which pandas copies for free."""
    packed = zlib.compress(members.astype("<i4").tobytes(), 1)
    table.attrs["members"] = base64.b64encode(packed).decode()


def recall_members(table: pd.DataFrame) -> Array | None:
    """What `remember_members` kept. Zero stands for a point that was left out."""
    if "members" not in table.attrs:
        return None
    return np.frombuffer(
        zlib.decompress(base64.b64decode(table.attrs["members"])), "<i4"
    )
