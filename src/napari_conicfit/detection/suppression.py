"""Non-maximum suppression: of bodies that are the same object, the first is kept."""

from functools import cache

import numpy as np
import scipy

from ..core.arrays import Array
from .bodies import dissimilarity, mean_radius, semi_axis_lengths

# A body is dropped if those before it cover this share of it, or it covers this share of one.
MOST_COVERED = 0.35
MOST_COVERING = 0.6
GRID = {
    2: 12,
    3: 7,
}  # points along each axis, of the grid on which overlaps are counted


def distinct(bodies: Array, tolerance: float) -> Array:
    """The bodies without those that are within this `dissimilarity` of an earlier one."""
    if len(bodies) < 2:
        return bodies
    reach = 2 * tolerance * np.quantile(mean_radius(bodies), 0.9)
    pairs = scipy.spatial.KDTree(bodies[:, -1]).query_pairs(
        reach, output_type="ndarray"
    )
    pairs = pairs[dissimilarity(bodies[pairs[:, 0]], bodies[pairs[:, 1]]) < tolerance]
    kept = np.ones(len(bodies), bool)
    for first, second in sorted(pairs.tolist()):
        kept[second] &= not kept[first]
    return bodies[kept]


@cache
def points_in_ball(d: int, per_axis: int) -> Array:
    """The points of a square grid that are inside the unit ball."""
    grid = (np.indices((per_axis,) * d).reshape(d, -1).T + 0.5) * 2 / per_axis - 1
    return grid[(grid * grid).sum(1) < 1]


def without_overlaps(bodies: Array, only_by: int | None = None) -> Array:
    """The positions of the bodies that no earlier one overlaps.

    With `only_by`, so many first ones all stay, and they alone drop others.
    """
    count, _, d = bodies.shape
    dropped = np.zeros(count, bool)
    if not count:
        return np.flatnonzero(dropped)
    grid = points_in_ball(d, GRID[d])
    sizes = mean_radius(bodies) ** d
    longest = semi_axis_lengths(bodies)[:, 0]
    to_unit = np.linalg.inv(bodies[:, :-1])
    centers = bodies[:, -1]
    tree = scipy.spatial.KDTree(centers)
    widest = longest.max()
    covered = np.zeros((count, len(grid)), bool)
    for i in range(count if only_by is None else only_by):
        if dropped[i]:
            continue
        near = np.array(tree.query_ball_point(centers[i], longest[i] + widest))
        near = near[(near >= (only_by or i + 1)) & ~dropped[near]]
        gaps = centers[near] - centers[i]
        touching = np.linalg.norm(gaps, axis=1) < longest[i] + longest[near]
        near = near[touching]
        units = (grid @ bodies[near, :-1] + gaps[touching, None]) @ to_unit[i]
        inside = np.einsum("npi,npi->np", units, units) < 1
        covered[near] |= inside
        dropped[near] = (covered[near].mean(1) > MOST_COVERED) | (
            inside.mean(1) * sizes[near] > MOST_COVERING * sizes[i]
        )
    return np.flatnonzero(~dropped)
