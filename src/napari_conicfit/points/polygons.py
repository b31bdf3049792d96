"""Closed polygons in a plane, as (n, 2) vertices: their areas, holes and pixels."""

from collections.abc import Sequence

import numpy as np
import scipy
import skimage

from ..core.arrays import Array

# Twice the area over the perimeter, in pixels. One stray pixel has this width.
SLIVER_WIDTH = 0.5


def without_repeats(ring: Array) -> Array:
    """The vertices that differ from the next one, so also without a closing vertex."""
    distinct = (ring != np.roll(ring, -1, axis=0)).any(1)
    return ring[distinct] if distinct.any() else ring[:1]


def area(ring: Array) -> float:
    """The enclosed area, by the shoelace formula."""
    x, y = (ring - ring[0]).T
    return abs(float(x @ np.roll(y, -1) - y @ np.roll(x, -1))) / 2


def is_sliver(ring: Array) -> bool:
    """Whether a polygon in pixels is, on average, too narrow to be an object."""
    perimeter = np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1).sum()
    return bool(2 * area(ring) <= SLIVER_WIDTH * perimeter)


def holes_among(rings: Sequence[Array]) -> Array:
    """Which of some polygons that do not cross lie within an odd number of the others."""
    low, high = (np.array([end(x, axis=0) for x in rings]) for end in (np.min, np.max))
    depths = np.zeros(len(rings), int)
    for i, outer in enumerate(rings):
        in_box = ((low >= low[i]) & (high <= high[i])).all(1)
        for j in np.flatnonzero(in_box).tolist():
            if area(rings[j]) < area(outer):  # a hole may touch the outline at a corner
                depths[j] += (
                    skimage.measure.points_in_poly(rings[j], outer).mean() > 0.5
                )
    return depths % 2 == 1


def runs_along_axes(ring: Array) -> bool:
    """Whether each side of a polygon, in any number of axes, is parallel to one of them."""
    return bool(((ring != np.roll(ring, 1, axis=0)).sum(1) <= 1).all())


def count_turns(ring: Array) -> int:
    """The number of corners of a polygon that `runs_along_axes`."""
    sides = np.sign(np.diff(without_repeats(ring), axis=0, append=ring[:1]))
    return int((sides != np.roll(sides, 1, axis=0)).any(1).sum())


def draw_pixels(ring: Array, mask: Array) -> None:
    """Set the pixels of `mask` within a polygon that follows their edges."""
    corners = np.rint(ring + 0.5).astype(int)
    toggles = np.zeros(np.add(mask.shape, 1), np.uint8)
    np.bitwise_xor.at(toggles, tuple(corners.T), 1)
    for axis in (0, 1):
        toggles = np.bitwise_xor.accumulate(toggles, axis)
    mask |= toggles[:-1, :-1].view(bool)


def is_pixel_chain(ring: Array) -> bool:
    """Whether the vertices are the centres of pixels that each touch the next."""
    steps = ring - np.roll(ring, 1, axis=0)
    return bool(not (ring % 1).any() and np.abs(steps).max() <= 1)


def around_pixel_chain(ring: Array) -> Array:
    """The outline along the outer edges of an object's boundary pixels."""
    low = ring.min(0).astype(int) - 1
    pixels = ring.astype(int) - low
    mask = np.zeros(pixels.max(0) + 2, bool)
    mask[*pixels.T] = True
    contours = skimage.measure.find_contours(mask, 0.5, fully_connected="high")
    midpoints = max(contours, key=area)[:-1]  # of the pixels' edges
    following = np.roll(midpoints, -1, axis=0)
    corners = np.where(midpoints % 1, midpoints, following)
    is_corner = (corners % 1).all(1)
    return without_repeats(corners[is_corner]) + low


def without_keyholes(ring: Array, width: float) -> Array:
    """The positions of those vertices of an (n, 2) ring that are on its outer outline.

    A keyhole is a hole that the ring runs round, by way of a channel of at most this width.
    That part of the ring turns the other way than the whole, so the rest has a larger area.
    """
    kept = np.arange(len(ring))
    while len(
        pairs := scipy.spatial.KDTree(ring[kept]).query_pairs(
            width, output_type="ndarray"
        )
    ):
        x, y = (ring[kept] - ring[0]).T
        swept = np.r_[0, np.cumsum(x * np.roll(y, -1) - y * np.roll(x, -1))] / 2
        i, j = pairs.T
        between = swept[j] - swept[i] + (x[j] * y[i] - y[j] * x[i]) / 2
        # The areas of the loop from i to j, and of the loop that is left.
        areas = np.sign(swept[-1]) * np.array([between, swept[-1] - between])
        if areas.min() > -((4 * width) ** 2):
            break
        # A channel with no width has no area. Of equal loops, the one with it goes.
        areas -= 1e-6 * width**2 * np.array([j - i, len(kept) - (j - i)])
        is_outside, pair = np.unravel_index(areas.argmin(), areas.shape)
        first, last = pairs[pair]
        kept = kept[first:last] if is_outside else np.delete(kept, slice(first, last))
    return kept
