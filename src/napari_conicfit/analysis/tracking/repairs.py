"""Mends what no single pair of frames shows: brief merges and splits, and fast objects.

Each function changes `previous`, which has for each object the one that it comes from, or -1.
"""

import numpy as np
import scipy

from ...core.arrays import Array
from .lineages import Children
from .motion import MovingObjects
from .movies import rows_by_frame

# A radius has jumped if it changes by this share of what twice the volume makes, in logarithms.
JUMP = 0.5
LONGEST_MERGE = 3  # frames
FASTEST = 12.0  # radii in a frame, of an object that is faster than the others
FAST_FRAMES = 4  # for which it must keep its velocity
MOST_CHANCE_PATHS = 0.01  # that are expected to begin in a frame
LIKE_SIZE = 0.25  # the most that its log radius changes


def _jump(objects: MovingObjects) -> float:
    return JUMP * np.log(2) / objects.centers.shape[1]


def undo_brief_splits(objects: MovingObjects, frames: Array, previous: Array) -> None:
    """A daughter of one frame is none, if her sister goes on with the size of their mother."""
    children, sizes, jump = Children.of(previous), objects.sizes, _jump(objects)
    for mother in np.flatnonzero(children.counts == 2):
        pair = children.pairs[mother]
        for brief, sister in (pair, pair[::-1]):
            if children.counts[brief] or children.counts[sister] != 1:
                continue
            after = children.pairs[sister, 0]
            has_regained = sizes[after] > sizes[sister] + jump
            # Otherwise she may have left the field, or be missing from the last frame.
            would_be_seen = not objects.at_edge[brief] and frames[after] < frames.max()
            if sizes[after] > sizes[mother] - jump and (has_regained or would_be_seen):
                previous[brief] = -1


def undo_brief_merges(
    objects: MovingObjects, frames: Array, previous: Array, max_gap: int
) -> None:
    """A mother is two objects, if she has just grown by one that vanished in her."""
    children, by_frame = Children.of(previous), rows_by_frame(frames)
    centers, sizes = objects.centers, objects.sizes
    is_end = children.counts == 0
    for mother in np.flatnonzero(children.counts == 2).tolist():
        merged = _grown_at(mother, objects, previous, children)
        if merged < 0:
            continue
        ends = by_frame[frames[previous[merged]]]
        ends = ends[is_end[ends]]
        gaps = np.linalg.norm(centers[ends] - centers[merged], axis=1)
        gaps /= np.exp(sizes[ends]) + np.exp(sizes[merged])
        if gaps.min(initial=np.inf) > 1:
            continue
        before, pair = [previous[merged], ends[gaps.argmin()]], children.pairs[mother]
        # Whatever the two have moved together, they keep their sides.
        sides = np.subtract(*centers[before]) @ np.subtract(*centers[pair])
        other = pair[int(sides > 0)]
        is_bridged = frames[other] - frames[before[1]] <= max_gap + 1
        previous[other], is_end[before[1]] = before[1] if is_bridged else -1, False


def _grown_at(
    row: int, objects: MovingObjects, previous: Array, children: Children
) -> int:
    """The object, up to `row` in its track, that is much larger than the one before; or -1."""
    for _ in range(LONGEST_MERGE):
        if (before := previous[row]) < 0 or children.counts[before] > 1:
            break
        if objects.sizes[row] > objects.sizes[before] + _jump(objects):
            return row
        row = before
    return -1


def link_fast_objects(objects: MovingObjects, frames: Array, previous: Array) -> None:
    """Link objects that have no link, where they lie on a straight path at even steps."""
    is_free = (previous < 0) & (Children.of(previous).counts == 0)
    if is_free.sum() < FAST_FRAMES:
        return
    centers, by_frame = objects.centers, rows_by_frame(frames)
    radii = np.exp(objects.sizes)
    radius, d = np.median(radii[is_free]), centers.shape[1]
    field = np.maximum(np.ptp(centers, axis=0) / radius, 2 * FASTEST).prod()

    def free_in(frame: int) -> Array:
        rows = by_frame.get(frame, np.empty(0, np.int64))
        return rows[is_free[rows]]

    def path_from(first: int, second: int) -> list[int]:
        path = [first, second]
        while len(rows := free_in(frames[path[-1]] + 1)):
            expected = 2 * centers[path[-1]] - centers[path[-2]]
            misses = np.linalg.norm(centers[rows] - expected, axis=1)
            misses[
                np.abs(objects.sizes[rows] - objects.sizes[path[-1]]) > LIKE_SIZE
            ] = np.inf
            if misses.min() > radii[first]:
                break
            path.append(rows[misses.argmin()])
        return path

    for frame in by_frame:
        firsts, seconds = free_in(frame), free_in(frame + 1)
        within_a_radius = 4 * len(seconds) / field  # the chance that one is, roughly
        paths = len(firsts) * FASTEST**d * within_a_radius ** (FAST_FRAMES - 1)
        if not 0 < paths < MOST_CHANCE_PATHS:
            continue
        tree = scipy.spatial.KDTree(centers[seconds])
        reached = tree.query_ball_point(centers[firsts], FASTEST * radii[firsts])
        for first, near in zip(firsts, reached, strict=True):
            options = (path_from(first, x) for x in seconds[near] if is_free[x])
            if len(path := max(options, key=len, default=[])) >= FAST_FRAMES:
                previous[path[1:]], is_free[path] = path[:-1], False
