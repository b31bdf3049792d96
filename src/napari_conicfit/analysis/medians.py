"""The median of each object's voxels, which arrive tile by tile and from several threads."""

from collections import defaultdict
from threading import Lock

import numpy as np

from ..core.arrays import Array


class Medians:
    """An object's voxels are held only until the last of its tiles has arrived.

    Attributes
    ----------
    values : ndarray
        (rows, channels). NaN voxels are left out.
    """

    def __init__(self, tiles_of_rows: Array, channel_count: int) -> None:
        self.values = np.full((len(tiles_of_rows), channel_count), np.nan)
        self._tiles_of_rows = tiles_of_rows
        self._pieces: dict[int, list[Array]] = defaultdict(list)
        self._lock = Lock()

    def add(self, values: Array, counts: Array, rows: Array) -> None:
        """Take the (channels, voxels) values of one tile, which are so many for each row."""
        pieces = np.split(values, counts.cumsum()[:-1], axis=1)
        for row, piece in zip(rows.tolist(), pieces, strict=False):
            if (tile_count := self._tiles_of_rows[row]) > 1:
                with self._lock:
                    self._pieces[row].append(piece.copy())
                    if len(self._pieces[row]) < tile_count:
                        continue
                    piece = np.hstack(self._pieces.pop(row))
            self.values[row] = list(map(_median_of_sorted, np.sort(piece)))


def _median_of_sorted(values: Array) -> float:
    """`numpy.nanmedian` takes many times as long for the few voxels of a cell."""
    count = values.searchsorted(np.nan)
    if not count:
        return np.nan
    return (float(values[(count - 1) // 2]) + float(values[count // 2])) / 2
