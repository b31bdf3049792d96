"""The search for all objects, tile by tile.

The tiles depend only on the image's shape and the objects' size, and not on its chunks. So a
lazy image gives the same rows as one in memory, and memory grows with the tile alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, is_lazy, read_box
from ...core.blas import one_blas_thread
from ...core.errors import OK
from ...core.reasons import Reason
from ...core.space import Space
from ...core.tasks import Monitor, run_threads
from ...solvers.batch.fits import Fits
from ..bodies import bodies_at
from ..boxes import box_in_frame, voxels_per_length
from ..suppression import without_overlaps
from .judging import Judge, reported_radii
from .noise import is_noise
from .regions import Region, bins_for, read_region
from .search import Candidates, Search

TILE_VOXELS = {2: 512, 3: 128}  # at most, along each axis, after binning
# In 2D it has at most so many radii too, as small objects are enlarged for the network.
TILE_RADII = 100
LEAST_TILE = 200  # voxels
# A tile is read with a margin of so many radii, which holds the largest objects that start
# in it.
MARGIN = {2: 6.0, 3: 3.0}
TILES_AT_ONCE = (
    4096  # in one graph of dask's, which would otherwise grow with the image
)


class Tile(NamedTuple):
    """A box on the fitted axes, in one frame."""

    frame: Array  # an index on all axes, of which the fitted ones do not count
    low: Array
    high: Array


class Found(NamedTuple):
    """Objects, a row each. Their centres are places in their frames; see `regions`."""

    fits: Fits
    scores: Array
    frames: Array  # (n, other axes): their indices

    @classmethod
    def joined(cls, parts: "list[Found]", space: Space) -> "Found":
        """The rows of all `parts`, of which there may be none."""
        nothing = Fits.blank(np.empty(0), len(space.fit_axes))
        return cls(
            Fits.joined([nothing, *(x.fits for x in parts)]),
            np.concatenate([np.empty(0), *(x.scores for x in parts)]),
            np.concatenate(
                [np.empty((0, len(space.other_axes)), int), *(x.frames for x in parts)]
            ),
        )

    def take(self, rows: Array) -> "Found":
        """A copy of some rows."""
        return Found(self.fits.take(rows), self.scores[rows], self.frames[rows])

    @property
    def bodies(self) -> Array:
        """The objects as bodies."""
        return bodies_at(self.fits.centers, self.fits.radii[..., None] * self.fits.axes)

    def indices(self, space: Space) -> Array:
        """The centres as indices on all axes."""
        indices = np.empty((len(self.scores), space.ndim))
        indices[:, space.other_axes] = self.frames
        indices[:, space.fit_axes] = self.fits.centers @ np.linalg.inv(space.linear).T
        return indices


class Tiling:
    """Tiles of about equal size that cover each frame. Each is made when it is asked for."""

    def __init__(self, shape: tuple[int, ...], space: Space, radius: float) -> None:
        self._space = space
        self._size = np.array(shape)[list(space.fit_axes)]
        most = TILE_VOXELS[len(self._size)] * bins_for(space, radius)
        if len(most) == 2:
            most = np.minimum(
                most, np.maximum(TILE_RADII * radius / space.steps, LEAST_TILE)
            ).astype(int)
        self._counts = -(-self._size // most)
        self._grid = (
            *(shape[axis] for axis in space.other_axes),
            *self._counts.tolist(),
        )

    def __len__(self) -> int:
        return prod(self._grid)

    def __getitem__(self, number: int) -> Tile:
        others = list(self._space.other_axes)
        position = np.array(np.unravel_index(number, self._grid))
        frame = np.zeros(self._space.ndim)
        frame[others], place = position[: len(others)], position[len(others) :]
        low, high = (self._size * x // self._counts for x in (place, place + 1))
        return Tile(frame, low, high)

    def __iter__(self) -> Iterator[Tile]:
        return map(self.__getitem__, range(len(self)))


def read_mask(mask: Any, space: Space, tile: Tile, shape: tuple[int, ...]) -> Array:
    """Where a mask, which broadcasts to the image, is set in a tile."""
    spans = list(map(slice, tile.low.tolist(), tile.high.tolist()))
    box = box_in_frame(space, tile.frame, spans)[len(shape) - len(mask.shape) :]
    box = tuple(
        x if n > 1 else slice(None) for x, n in zip(box, mask.shape, strict=True)
    )
    values = np.nan_to_num(np.ma.filled(read_box(mask, box), 0)) != 0
    values = values[(None,) * (len(shape) - values.ndim)].squeeze(space.other_axes)
    return np.broadcast_to(values, tile.high - tile.low)


@dataclass(frozen=True)
class TileSearch:
    """Called on a tile, finds the objects that start in it. Any thread or process may."""

    search: Search
    radius: float
    judge: Judge
    min_score: float
    mask: Any = None  # objects have their centres where it is set
    radius_range: tuple[float, float] = (0, np.inf)

    def __call__(self, tile: Tile) -> Found:
        space = self.search.space
        with one_blas_thread():
            region = self.region(tile)
            if region is None or (candidates := self.candidates(tile, region)) is None:
                return Found.joined([], space)
            scores = self.judge.scores(candidates)
            rows = np.argsort(-scores, kind="stable")
            radii = reported_radii(candidates.bodies[rows])
            least, greatest = self.radius_range
            rows = rows[
                (scores[rows] >= self.min_score)
                & (least <= radii)
                & (radii <= greatest)
            ]
            rows = rows[without_overlaps(candidates.bodies[rows])]
            features = {name: x[rows] for name, x in candidates.features.items()}
            fits = self.judge.fits(
                candidates.bodies[rows], features, scores[rows], space
            )
            if (fits.status == OK).any() and is_noise(region, self.radius):
                fits.flag(fits.status == OK, Reason.NOISE)
        frames = np.tile(tile.frame[list(space.other_axes)].astype(int), (len(rows), 1))
        found = Found(fits, scores[rows], frames)
        if self.mask is None or not len(rows):
            return found
        voxels = self._voxels_at(fits.centers)
        around = Tile(tile.frame, voxels.min(0), voxels.max(0) + 1)
        inside = read_mask(self.mask, space, around, self.search.image.shape)
        return found.take(inside[*(voxels - around.low).T])

    def _voxels_at(self, places: Array) -> Array:
        """The voxel of the image that is nearest to each place."""
        space = self.search.space
        last = np.array(self.search.image.shape)[list(space.fit_axes)] - 1
        return (
            (places @ np.linalg.inv(space.linear).T).round().clip(0, last).astype(int)
        )

    def region(self, tile: Tile) -> Region | None:
        """A tile's voxels with their margin; None if it is blank, or outside the mask."""
        image, space = self.search.image, self.search.space
        margin = np.ceil(
            MARGIN[len(tile.low)] * self.radius * voxels_per_length(space.linear)
        )
        size = np.array(image.shape)[list(space.fit_axes)]
        low = np.maximum(tile.low - margin, 0).astype(int)
        high = np.minimum(tile.high + margin, size).astype(int)
        wide = Tile(tile.frame, low, high)
        if (
            self.mask is not None
            and not read_mask(self.mask, space, wide, image.shape).any()
        ):
            return None
        region = read_region(image, space, *wide, self.radius)
        values = region.values.reshape(-1, region.values.shape[-1])
        return (
            region if (np.fmax.reduce(values) > np.fmin.reduce(values)).any() else None
        )

    def candidates(self, tile: Tile, region: Region) -> Candidates | None:
        """All candidates that start in a tile, if any."""

        def is_in_tile(places: Array) -> Array:
            voxels = self._voxels_at(places)
            return np.all((voxels >= tile.low) & (voxels < tile.high), axis=1)

        return self.search.in_region(region, self.radius, is_in_tile)


def _search_tile(tile: Tile, search: TileSearch) -> Found:
    return search(tile)


def _search_lazily(search: TileSearch, tiles: Tiling, monitor: Monitor) -> list[Found]:
    """The tiles as tasks of dask's, so that they run on its cluster if there is one."""
    # dask is slow to import.
    from ...scan.scheduler import check_workers_see, reduce, run, shared, task

    check_workers_see(search.search.image.data)
    space = search.search.space
    common = shared(search)
    firsts = range(0, len(tiles), TILES_AT_ONCE)
    parts = []
    for number, first in enumerate(firsts):
        group = range(first, min(first + TILES_AT_ONCE, len(tiles)))
        steps = [task("detect", partial(_search_tile, tiles[i]), common) for i in group]
        whole = reduce(partial(_joined, space), steps)
        parts.append(run(whole, steps, monitor.stage(number, len(firsts))))
    return parts


def _joined(space: Space, *parts: Found) -> Found:
    return Found.joined(list(parts), space)


def search_image(search: TileSearch, monitor: Monitor) -> Found:
    """The objects of all tiles, by frame and by falling score, each only once."""
    image, space = search.search.image, search.search.space
    tiles = Tiling(image.shape, space, search.radius)
    if is_lazy(image.data):
        found = Found.joined(_search_lazily(search, tiles, monitor), space)
    else:
        found = Found.joined(run_threads(search, tiles, monitor), space)
    found = found.take(np.lexsort((-found.scores, *found.frames.T[::-1])))
    bodies = found.bodies
    ends = np.flatnonzero(np.diff(found.frames, axis=0).any(1)) + 1
    frames = np.split(np.arange(len(bodies)), ends)
    return found.take(np.concatenate([x[without_overlaps(bodies[x])] for x in frames]))
