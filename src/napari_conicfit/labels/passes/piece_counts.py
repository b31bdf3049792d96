"""The runs of some labels, collected from all blocks, and the pieces that they make."""

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...scan.blocks import Layout
from ...scan.run_lists import OWNER, Z, connect, in_order, stretches
from ...scan.runs import encode
from ...scan.sums import HIGH, LOW, Index, Sums


class RunCollector:
    """Called on a block, gives the stretches of some objects, owned by their rows."""

    def __init__(self, sums: Sums) -> None:
        self._frames, self._index = sums.frames, Index(sums)
        self._low, self._high = (
            sums.data[:, at : at + 3].astype(int) for at in (LOW, HIGH)
        )

    def _near(self, shape: tuple[int, ...], corner: Array, frames: Array) -> Array:
        inside = (self._high >= corner) & (self._low < corner + shape[1:])
        return inside.all(1) & np.isin(self._frames, frames)

    def reads(self, layout: Layout, shape: tuple[int, ...], start: list[int]) -> bool:
        """Whether the part of an image that has this shape and start can hold any."""
        block, *place = layout.arrange(np.broadcast_to(False, shape), start)
        return bool(self._near(block.shape, *place).any())

    def tokens(self, block: Array, corner: Array, frames: Array) -> Array:
        """A block's stretches, but only one for each piece of an object that is all in it."""
        own = self(block, corner, frames)
        whole: Any = (
            (self._low >= corner) & (self._high < corner + block.shape[1:])
        ).all(1)
        owners = own[:, OWNER].copy()
        own[:, OWNER] = np.cumsum(np.diff(owners, prepend=owners[:1]) != 0)  # in order
        numbers, own[:, OWNER] = connect(own), owners
        first = np.diff(np.maximum.accumulate(numbers), prepend=-1) > 0
        return own.compress(first | ~whole[owners], 0)

    def __call__(self, block: Array, corner: Array, frames: Array) -> Array:
        if not (near := self._near(block.shape, corner, frames)).any():
            return np.empty((0, 5), np.int32)
        low = np.maximum(self._low[near].min(0), corner)
        high = np.minimum(self._high[near].max(0) + 1, corner + block.shape[1:])
        if (
            2 * np.prod(high - low) < block[0].size
        ):  # else a copy costs more than it saves
            block = block[(slice(None), *map(slice, low - corner, high - corner))]
            corner = low
        runs = encode(block)
        rows = self._index.rows(frames[runs.frames], runs.labels)
        own = stretches(runs._replace(counts=runs.counts * (rows >= 0)))
        own[:, OWNER] = rows[own[:, OWNER]]
        for column, shift in enumerate(corner[[0, 1, 2, 2]].tolist(), Z):
            if shift:
                own[:, column] += shift
        return own

    def pieces(self, parts: list[Array]) -> Array:
        """Each object's number of pieces, from the stretches of all blocks."""
        own = np.concatenate(parts)
        own = own[in_order(own)]
        numbers = connect(own)
        owners = np.empty(numbers.max(initial=-1) + 1, np.int64)
        owners[numbers] = own[:, OWNER]
        return np.bincount(owners, minlength=len(self._frames))
