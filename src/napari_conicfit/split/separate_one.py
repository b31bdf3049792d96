"""A clump cut into its objects: a watershed of its distance map, merged by a classifier.

The watershed's basins are joined, the likeliest first, while two seem to be one object.
Objects that lie side by side have no saddle between them, so what remains is also tried
as two ellipsoids, and along the valleys of the image.

References
----------
Lin, Adiga, Olson, Guzowski, Barnes and Roysam (2003), "A hybrid 3D watershed algorithm
incorporating gradient cues and object models for automatic segmentation of nuclei in
confocal image stacks", for merging a watershed by a model of the objects.
"""

import heapq
from collections.abc import Callable, Iterator

import numpy as np

from ..core.arrays import Array
from ..core.tasks import Monitor
from .clump import LEAST_BRIGHT_PEAK, LEAST_PEAK, Clump, ClumpPart
from .cut_features import BY_DEPTH, BY_IMAGE, BY_SHAPE, CutFeatures, describe_cut
from .ellipsoid_pairs import (
    EllipsoidCover,
    best_two,
    levels,
    one_ellipsoid,
    two_ellipsoids,
)

# An outline within this misfit is one ellipsoid's, as far as its voxels can tell.
EXPLAINED = 1.3
# Below this one it has no notch that is worth a search for two.
NOTCHED = 2.0
# Two ellipsoids suggest a cut, or move one, if they leave less than this of the misfit.
SUGGESTS = 0.7
MOVES = 0.6
# A peak of brightness is tried as an object if it has this share of a region.
LEAST_SHARE = 0.12
# Nothing of fewer voxels, by dimension, is cut from an object.
LEAST_VOXELS = {2: 6, 3: 12}

# The log odds that a cut is real, from its features and the regions on its sides.
Judge = Callable[[CutFeatures, ClumpPart, ClumpPart], float]


def separate(clump: Clump, judge: Judge, monitor: Monitor) -> Array | None:
    """A number for each object, on the clump's box. None if there is only one."""
    if len(clump.whole.voxels) < 2 * LEAST_VOXELS[clump.state.ndim]:
        return None
    if not len(clump.whole.faces) or (
        clump.image is None
        and one_ellipsoid(clump.sample(clump.whole)[0]).misfit < EXPLAINED
    ):
        return None
    parts = _Parts(clump, judge, monitor)
    parts.join()
    parts.settle()
    if parts.cut():
        parts.settle()
        parts.join()
        parts.settle()
    return parts.owners.reshape(clump.state.shape) if len(parts.regions) > 1 else None


def _grouped(values: Array, keys: Array, wanted: Array) -> list[Array]:
    if len(wanted) == 1:
        return [values]
    order = np.argsort(keys, kind="stable")
    return np.split(values[order], np.searchsorted(keys[order], wanted[1:]))


def _halves(
    region: ClumpPart, voxels: Array, faces: Array
) -> tuple[ClumpPart, ClumpPart]:
    return (
        ClumpPart(region.voxels[~voxels], region.faces[~faces]),
        ClumpPart(region.voxels[voxels], region.faces[faces]),
    )


class _Parts:
    """The regions of a clump, by the numbers that `owners` gives their voxels."""

    def __init__(self, clump: Clump, judge: Judge, monitor: Monitor) -> None:
        self._clump = clump
        self._judge = judge
        self._monitor = monitor
        least = max(LEAST_PEAK, clump.deepest / 200)
        self.owners = clump.basins(clump.depth, clump.whole, least)
        voxels, faces = clump.whole
        owners = self.owners
        numbers = np.flatnonzero(np.bincount(owners[voxels]))
        regions = map(
            ClumpPart,
            _grouped(voxels, owners[voxels], numbers),
            _grouped(faces, owners[clump.face_voxels], numbers),
        )
        self.regions = dict(zip(numbers.tolist(), regions, strict=True))
        self._last = int(numbers[-1])

    def _neighbours(self) -> list[tuple[int, int]]:
        """The pairs of regions that share a face."""
        if len(self.regions) < 2:
            return []
        voxels = self._clump.whole.voxels
        pairs = set()
        numbers = self.owners[voxels]
        for stride in self._clump.strides:
            beyond = self.owners[voxels + stride]
            at = np.flatnonzero((beyond != numbers) & (beyond > 0))
            low = np.minimum(numbers[at], beyond[at])
            high = np.maximum(numbers[at], beyond[at])
            pairs |= set(zip(low.tolist(), high.tolist(), strict=True))
        return sorted(pairs)

    def _log_odds(self, a: ClumpPart, b: ClumpPart, source: int = BY_DEPTH) -> float:
        if min(len(a.voxels), len(b.voxels)) < LEAST_VOXELS[self._clump.state.ndim]:
            return -np.inf
        self._monitor.check()
        features = describe_cut(self._clump, self.owners, (a, b), source)
        return -np.inf if features is None else self._judge(features, a, b)

    def _add(self, region: ClumpPart) -> int:
        self._last += 1
        self.regions[self._last], self.owners[region.voxels] = region, self._last
        return self._last

    def join(self) -> None:
        """Remove the cuts that are not real."""
        regions = self.regions
        pairs = self._neighbours()
        beside: dict[int, set[int]] = {n: set() for n in regions}
        for a, b in pairs:
            beside[a].add(b)
            beside[b].add(a)
        queue = [(self._log_odds(regions[a], regions[b]), a, b) for a, b in pairs]
        heapq.heapify(queue)
        while queue and queue[0][0] < 0:
            _, a, b = heapq.heappop(queue)
            if a in regions and b in regions:
                new = self._add(regions.pop(a) | regions.pop(b))
                beside[new] = (beside.pop(a) | beside.pop(b)) & regions.keys()
                for n in beside[new]:
                    beside[n].add(new)
                    heapq.heappush(
                        queue, (self._log_odds(regions[n], regions[new]), n, new)
                    )

    def _shared_out(
        self, region: ClumpPart, cover: EllipsoidCover
    ) -> tuple[ClumpPart, ClumpPart] | None:
        """A region's voxels and faces, by the ellipsoid that they are deeper in."""
        clump = self._clump

        def second(voxels: Array) -> Array:
            return np.greater(*levels(clump.places(voxels), cover.centers, cover.forms))

        voxels = second(region.voxels)
        faces = second(clump.face_voxels[region.faces])
        if min(voxels.sum(), (~voxels).sum()) < LEAST_VOXELS[clump.state.ndim]:
            return None
        return _halves(region, voxels, faces)

    def _suggested(
        self, region: ClumpPart
    ) -> Iterator[tuple[int, tuple[ClumpPart, ClumpPart]]]:
        """Cuts of a region in two, each with what suggests it."""
        clump = self._clump
        sample = clump.sample(region)[0]
        if (whole := one_ellipsoid(sample)).misfit > NOTCHED and len(region.faces):
            cover = best_two(sample, whole)
            better = cover.misfit < SUGGESTS * whole.misfit
            if better and (halves := self._shared_out(region, cover)):
                yield BY_SHAPE, halves
        if clump.image is not None:
            basins = clump.basins(clump.brightness, region, LEAST_BRIGHT_PEAK)
            basins, faces = (
                basins[region.voxels],
                basins[clump.face_voxels[region.faces]],
            )
            counts = np.bincount(basins)
            large = np.argsort(-counts, kind="stable")[:3]
            large = large[counts[large] > LEAST_SHARE * len(basins)]
            for basin in large if len(large) > 2 else large[1:]:
                yield BY_IMAGE, _halves(region, basins == basin, faces == basin)

    def cut(self) -> bool:
        """Cut in two, again and again, where that is real. Returns whether it was anywhere."""
        waiting = list(self.regions)
        before = len(self.regions)
        while waiting:
            region = self.regions[n := waiting.pop()]
            best = None
            log_odds = 0.0
            for source, halves in self._suggested(region):
                self.owners[halves[1].voxels] = self._last + 1
                if (cut_odds := self._log_odds(*halves, source)) > log_odds:
                    best = halves
                    log_odds = cut_odds
                self.owners[region.voxels] = n
            if best is not None:
                del self.regions[n]
                waiting += map(self._add, best)
        return len(self.regions) > before

    def settle(self) -> None:
        """Move the seams that two ellipsoids place clearly better."""
        for a, b in self._neighbours():
            region = self.regions[a] | self.regions[b]
            sample, at = self._clump.sample(region)
            sides = (self.owners[at] == b).astype(np.int8)
            before = two_ellipsoids(sample, sides.copy(), 1).misfit
            cover = two_ellipsoids(sample, sides, 20)
            better = cover.misfit < max(MOVES * before, min(before, EXPLAINED))
            if better and (halves := self._shared_out(region, cover)):
                for n, half in zip((a, b), halves, strict=True):
                    self.regions[n] = half
                    self.owners[half.voxels] = n
