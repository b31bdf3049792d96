"""Where a search of a volume starts: at the network's finds in its slices, joined.

The slices are stacked along the axis with the longest step. Here a place is given as its
height in that stack, and then its two lengths within a slice, from the region's first voxel.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy

from ...core.arrays import Array
from ..bodies import mean_radius
from ..suppression import without_overlaps
from .network_inputs import Lesson
from .network_starts import Proposals, network_starts
from .regions import Region
from .scale_space import ScaleSpace

SLICES_PER_RADIUS = 3  # thinner ones are averaged
LEAST_QUALITY = 0.15
FARTHEST_LINK = 0.5  # radii between the centres of one object's sections
# A section is a neck between two objects if it has this share of the areas on both sides.
NECK = 0.85
# In the expected heights of an object of their width: sections are taken as one object up to
# the first, and also as several from the second on.
MOST_AS_ONE = 2.0
LEAST_AS_SEVERAL = 1.5


class _Stack:
    """A region as slices that suit objects of one radius."""

    def __init__(self, image: ScaleSpace, radius: float) -> None:
        self._image = image
        steps = image.region.steps
        self._axis = int(np.argmax(np.round(steps / steps.max(), 6)))
        self._others = [x for x in range(3) if x != self._axis]
        self.step = float(steps[self._axis])
        self.depth = image.region.values.shape[self._axis]
        self.averaged = max(round(radius / SLICES_PER_RADIUS / self.step), 1)
        to_lengths = steps[:, None] * np.linalg.inv(image.region.linear)
        # From a place of the region, as a row and less its origin, to one in the stack.
        self.matrix = to_lengths[[self._axis, *self._others]].T

    def slice_from(self, first: int) -> ScaleSpace:
        """The mean of the slices from an index on."""
        region, known = self._image.region, self._image.known
        span = slice(first, first + self.averaged)
        values = np.moveaxis(region.values, self._axis, 0)[span].mean(0)
        if known is not None:
            known = np.moveaxis(known, self._axis, 0)[span].max(0)
        linear = np.diag(region.steps[self._others])
        bounds = region.bounds[:, self._others]
        return ScaleSpace(Region(values, linear, np.zeros(2), bounds), known)

    def section(self, shape: Array) -> Array:
        """The S of the section through the centre of a body with this S."""
        turned = shape @ self.matrix
        values, vectors = np.linalg.eigh(np.linalg.inv(turned.T @ turned)[1:, 1:])
        return vectors / np.sqrt(values) @ vectors.T

    def section_radius(self, shape: Array) -> float:
        """The mean radius of that section."""
        return float(np.sqrt(np.linalg.det(self.section(shape))))


def middle_section(
    image: ScaleSpace, body: Array, radius: float, proportions: Array
) -> tuple[ScaleSpace, Array, float]:
    """An example as `Lesson` takes it: the slice through its centre, its ellipse in that, and
    the radius there of a typical one.
    """
    stack = _Stack(image, radius)
    height, *center = (body[-1] - image.region.origin) @ stack.matrix
    first = round(height / stack.step - (stack.averaged - 1) / 2)
    return (
        stack.slice_from(min(max(first, 0), stack.depth - 1)),
        np.r_[stack.section(body[:-1]), [center]],
        stack.section_radius(radius * proportions),
    )


def _chains(slices: list[Array]) -> list[Array]:
    """The ellipses that lie on each other in successive slices, as rows of them all."""
    firsts = np.cumsum([0, *map(len, slices)])
    owners = np.arange(firsts[-1])
    for number, (below, above) in enumerate(pairwise(slices)):
        if not (len(below) and len(above)):
            continue
        apart = scipy.spatial.distance.cdist(below[:, -1], above[:, -1])
        apart /= np.maximum(mean_radius(below)[:, None], mean_radius(above))
        rows, nearest = np.arange(len(above)), apart.argmin(0)
        is_mutual = apart.argmin(1)[nearest] == rows
        rows = rows[is_mutual & (apart[nearest, rows] < FARTHEST_LINK)]
        owners[firsts[number + 1] + rows] = owners[firsts[number] + nearest[rows]]
    order = np.argsort(owners, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(owners[order])) + 1)


def _runs(areas: Array, slices_per_radius: float) -> Iterator[slice]:
    """The parts of a chain that may be an object. They end at necks, and may pass over one."""
    on_both_sides = np.minimum(
        np.maximum.accumulate(areas), np.maximum.accumulate(areas[::-1])[::-1]
    )
    is_least = areas == scipy.ndimage.minimum_filter1d(areas, 3)
    necks = np.flatnonzero(is_least & (areas < NECK * on_both_sides))
    ends = [0, *necks.tolist(), len(areas) - 1]
    for first, last in [*pairwise(ends), *zip(ends, ends[2:], strict=False)]:
        expected = 2 * slices_per_radius * np.sqrt(areas[first : last + 1].max())
        objects = (last + 1 - first) / expected
        if objects < MOST_AS_ONE or first == last:
            yield slice(first, last + 1)
        if objects > LEAST_AS_SEVERAL and first < last:
            cuts = np.linspace(first, last + 1, round(objects) + 1).round().astype(int)
            yield from (slice(a, b) for a, b in pairwise(cuts) if a < b)


def _by_moments(ellipses: Array, heights: Array, thickness: float) -> Array:
    """The body with the centre and the second moments of a pile of elliptic discs."""
    weights = (areas := mean_radius(ellipses) ** 2) / areas.sum()
    centers = np.c_[heights, ellipses[:, -1]]
    offsets = centers - (center := weights @ centers)
    in_plane = np.tensordot(weights, ellipses[:, :-1].mT @ ellipses[:, :-1], 1) / 4
    own = scipy.linalg.block_diag(thickness**2 / 12, in_plane)
    moments = own + offsets.T * weights @ offsets
    return np.r_[np.linalg.cholesky(5 * moments).T, [center]]


def slice_starts(
    image: ScaleSpace, lesson: Lesson, proportions: Array, radius: float
) -> Proposals:
    """The starts for objects of about this radius, whose S over that is `proportions`."""
    stack = _Stack(image, radius)
    in_slice = stack.section_radius(radius * proportions)
    slices, parts = [], []
    for first in range(0, stack.depth, stack.averaged):
        found = network_starts(
            stack.slice_from(first), lesson, in_slice, with_finer=False
        )
        rows = without_overlaps(found.bodies[found.qualities > LEAST_QUALITY])
        middle = (first + min(first + stack.averaged, stack.depth) - 1) / 2
        slices.append(found.bodies[rows])
        parts.append((found.qualities[rows], np.full(len(rows), middle * stack.step)))
    if not len(ellipses := np.concatenate(slices)):
        return Proposals(np.empty((0, 4, 3)), np.empty(0))
    qualities, heights = np.concatenate(parts, 1)
    areas, thickness = mean_radius(ellipses) ** 2, stack.averaged * stack.step
    slices_per_radius = (radius / in_slice) ** 3 / thickness
    runs = [
        chain[run]
        for chain in _chains(slices)
        for run in _runs(areas[chain], slices_per_radius)
    ]
    bodies = np.array([_by_moments(ellipses[x], heights[x], thickness) for x in runs])
    bodies = bodies @ np.linalg.inv(stack.matrix)
    bodies[:, -1] += image.region.origin
    means = [np.average(qualities[x], weights=areas[x]) for x in runs]
    return Proposals(bodies, np.array(means))
