"""The runs of all or some objects, read block by block and placed in the whole image."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .blocks import Layout
from .run_lists import OWNER, list_runs
from .runs import encode
from .sums import HIGH, LOW, Index, Sums


class BlockRuns(NamedTuple):
    """The runs in one block, and the objects that own them."""

    runs: Array  # see `run_lists`
    frames: Array  # of each owner
    labels: Array


class RunCollector:
    """Lists the runs of the objects that have these sums or, with None, of all objects."""

    def __init__(self, sums: Sums | None = None, same_layout: bool = True) -> None:
        """With the `same_layout` as the sums, only the objects' boxes are read."""
        self._crops = sums is not None and same_layout
        self._index = None if sums is None else Index(sums)
        if sums is not None:
            self._frames = sums.frames
            self._low = sums.data[:, LOW : LOW + 3].astype(int)
            self._high = sums.data[:, HIGH : HIGH + 3].astype(int)

    def _reaching_into(
        self, shape: tuple[int, ...], corner: Array, frames: Array
    ) -> Array:
        inside = (self._high >= corner) & (self._low < corner + shape[1:])
        return inside.all(1) & np.isin(self._frames, frames)

    def needs(self, layout: Layout, shape: tuple[int, ...], start: list[int]) -> bool:
        """Whether the chunk that has this shape and start can hold any of the objects."""
        block, *place = layout.arrange(np.broadcast_to(False, shape), start)
        return not self._crops or bool(self._reaching_into(block.shape, *place).any())

    def collect(self, block: Array, corner: Array, frames: Array) -> BlockRuns:
        """The runs of a block, owned by its objects in the order that they are met."""
        if self._crops:
            block, corner = self._cropped(block, corner, frames)
        runs = encode(block)
        frames = frames[runs.frames]
        if self._index is not None:
            wanted = self._index.rows(frames, runs.labels) >= 0
            runs = runs._replace(counts=runs.counts * wanted)
        return BlockRuns(list_runs(runs, corner), frames, runs.labels)

    def by_row(self, block: Array, corner: Array, frames: Array) -> Array:
        """The runs of a block, owned by their objects' rows in the sums."""
        assert self._index is not None
        runs, *keys = self.collect(block, corner, frames)
        runs[:, OWNER] = self._index.rows(*keys)[runs[:, OWNER]]
        return runs

    def _cropped(
        self, block: Array, corner: Array, frames: Array
    ) -> tuple[Array, Array]:
        """The part of a block that holds the objects, and its corner."""
        if not (near := self._reaching_into(block.shape, corner, frames)).any():
            return block[:, :1, :1, :1], corner
        low = np.maximum(self._low[near].min(0), corner)
        high = np.minimum(self._high[near].max(0) + 1, corner + block.shape[1:])
        if 2 * np.prod(high - low) >= block[0].size:
            # A copy would cost more than it saves.
            return block, corner
        return block[:, *map(slice, low - corner, high - corner)], low
