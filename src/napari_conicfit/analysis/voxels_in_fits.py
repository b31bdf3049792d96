"""The voxels of an image that lie in fits, tile by tile. Only tiles with a fit are visited."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.image import Image
from ..core.space import Space
from ..geometry.properties import content
from ..geometry.raster import Solids, count_voxels, list_voxels
from ..scan.blocks import Box
from ..table.placing import bodies_of

# The size of a tile on the fitted axes, by their number. On all others it is 1.
TILE = {2: (512, 512), 3: (64, 192, 192)}
MOST_LISTED = 2**19  # voxels at a time, unless one fit has more
MOST_COUNTED = 300  # voxels of radius; the size of a larger fit is computed


class TileWithFits(NamedTuple):
    """A box of the image, and the fits that reach into it."""

    box: Box
    fits: Array  # their positions among the `Solids`


class Voxels(NamedTuple):
    """The voxels of a tile that count for its fits, fit after fit."""

    places: Array  # in the flattened box
    radial: Array  # the squared distance from the centre, in radii
    counts: Array  # for each fit
    rows: Array  # and its row of the table


class FitsOnGrid:
    """The voxels of an image that are between an `inner` and an `outer` multiple of each fit.

    A voxel inside fits counts only for the one that `paint` gives it to. One outside all counts
    for every fit that reaches it.
    """

    def __init__(
        self, table: pd.DataFrame, image: Image, inner: float, outer: float
    ) -> None:
        space = Space.of(table)
        self._bodies = bodies = bodies_of(table, space).transformed(
            np.linalg.inv(image.affine)
        )
        self._shape = shape = np.array(image.shape)
        self._limits = inner, outer
        self._solids = Solids.create(bodies.centers, bodies.semi_axes, shape)
        if outer > 1:
            reach = Solids.create(bodies.centers, outer * bodies.semi_axes, shape)
            self._solids = self._solids._replace(low=reach.low, high=reach.high)
        self._tile = np.ones(space.ndim, np.int64)
        self._tile[list(space.fit_axes)] = TILE[len(space.fit_axes)]

    def tiles(self) -> list[TileWithFits]:
        """The tiles that hold a part of a fit, each cropped to its fits."""
        _, _, low, high = self._solids
        first = low // self._tile
        spans = np.where(high >= low, high // self._tile - first + 1, 0)
        counts = spans.prod(1)
        fits = np.repeat(np.arange(len(low)), counts)
        if not len(fits):
            return []
        # Each fit's tiles are counted through, as the digits of a number.
        number = np.arange(len(fits)) - np.repeat(counts.cumsum() - counts, counts)
        corners = first[fits]
        for axis, span in enumerate(spans[fits].T):
            number, digit = np.divmod(number, span)
            corners[:, axis] += digit
        keys = np.ravel_multi_index(tuple(corners.T), corners.max(0) + 1)
        order = np.argsort(keys, kind="stable")
        tiles = []
        for pairs in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            near = fits[pairs]
            corner = corners[pairs[0]] * self._tile
            start = np.maximum(low[near].min(0), corner)
            stop = np.minimum(high[near].max(0) + 1, corner + self._tile)
            tiles.append(
                TileWithFits(tuple(map(slice, start.tolist(), stop.tolist())), near)
            )
        return tiles

    def tiles_of_rows(self, tiles: list[TileWithFits], row_count: int) -> Array:
        """For each row, the number of these tiles that its fit reaches into."""
        fits = np.concatenate([np.empty(0, int), *(tile.fits for tile in tiles)])
        return np.bincount(self._bodies.rows[fits], minlength=row_count)

    def voxels(self, tile: TileWithFits) -> Iterator[Voxels]:
        """The voxels of a tile that count, for some of its fits at a time.

        Wide shells overlap, so together they may have many times the voxels of their tile.
        """
        owner = self._solids.owners(tile.fits, tile.box)
        solids, shape = self._solids.within(tile.fits, tile.box)
        inner, outer = self._limits
        sizes = count_voxels(*solids.scaled(max(outer, 1) + 1e-9), shape)
        batches = (sizes.cumsum() - sizes) // MOST_LISTED
        for batch in np.unique(batches):
            is_listed = batches == batch
            # The others keep their positions, which `owner` refers to, with an empty box.
            listed = solids._replace(
                high=np.where(is_listed[:, None], solids.high, solids.low - 1)
            )
            most = sizes[is_listed].sum()
            places, radial = np.empty(most, np.int64), np.empty(most)
            counts = list_voxels(*listed, shape, owner, inner, outer, places, radial)
            total = counts.sum()
            rows = self._bodies.rows[tile.fits[is_listed]]
            yield Voxels(places[:total], radial[:total], counts[is_listed], rows)

    def shares_in_image(self, row_count: int) -> Array:
        """For each row, the share of its region that is in the image. NaN without a fit."""
        rows, centers, semi_axes = self._bodies
        inner, outer = self._limits
        reach = outer * self._bodies.reach
        shares = np.full(row_count, np.nan)
        shares[rows] = 1
        cut = ((centers - reach <= -1) | (centers + reach >= self._shape)).any(1)
        cut |= (np.abs(centers - (self._shape - 1) / 2) > self._shape / 2).any(1)
        seen, whole = np.zeros((2, cut.sum()))
        for multiple, sign in ((outer, 1), (inner, -1)) if inner else ((outer, 1),):
            seen += sign * _count(centers[cut], multiple * semi_axes[cut], self._shape)
            whole += sign * _count_all(centers[cut], multiple * semi_axes[cut])
        shares[rows[cut]] = seen / np.maximum(whole, 1)
        return shares


def _count(centers: Array, semi_axes: Array, shape: Array) -> Array:
    solids = Solids.create(centers, semi_axes, shape)
    return count_voxels(*solids, shape)


def _count_all(centers: Array, semi_axes: Array) -> Array:
    """The voxels in each body, on a grid with no end."""
    radii = np.linalg.svd(semi_axes, compute_uv=False)
    counts = content(radii)
    small = radii.max(1, initial=0) < MOST_COUNTED
    shape = np.full(centers.shape[1], 2 * MOST_COUNTED + 3)
    counts[small] = _count(
        centers[small] % 1 + MOST_COUNTED + 1, semi_axes[small], shape
    )
    return counts
