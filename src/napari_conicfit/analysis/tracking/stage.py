"""How far the whole field has moved between frames, from the places of its objects alone.

Each pair of objects votes for a shift. One is accepted if chance would hardly lay so many
objects on each other, whichever pair had been tried, as in the a contrario test of Desolneux,
Moisan and Morel (2000), "Meaningful alignments".
"""

import numpy as np
import scipy

from ...core.arrays import Array
from ...geometry.properties import content
from .motion import MovingObjects
from .movies import rows_by_frame

# Within these shares of the distance between neighbours, two objects lie on each other.
TOLERANCES = np.array([0.025, 0.05, 0.1, 0.2, 0.35])
VOTE_WIDTH = 0.3  # in the same unit
VOTERS, MOST_PARTNERS, PEAKS = 60, 3000, 4
MOST_COMPARED = 300
LEAST_SHIFT = 0.5  # radii; less is left to the linking
LEAST_EVIDENCE = np.log(100)  # a shift must be so much less likely by chance than none


def stage_offsets(objects: MovingObjects, frames: Array, max_gap: int) -> Array:
    """For each object, how far the field has moved since the first frame."""
    centers, least = objects.centers, LEAST_SHIFT * np.exp(np.median(objects.sizes))
    offsets = np.zeros_like(centers)
    by_frame = rows_by_frame(frames)
    numbers = list(by_frame)
    for i, frame in enumerate(numbers[1:], 1):
        recent = [
            x for x in numbers[max(i - 1 - max_gap, 0) : i] if frame - x <= max_gap + 1
        ]
        old, new = by_frame[numbers[i - 1]], by_frame[frame]
        offsets[new] = offset = offsets[old[0]]
        if recent and min(len(old), len(new)) > 1:
            # Objects that blink are found in the frames before the last.
            seen = np.concatenate([by_frame[x] for x in recent])
            places = centers[seen] - offsets[seen] + offset
            shift = _shift(centers[old], places, centers[new])
            offsets[new] += shift * (np.linalg.norm(shift) > least)
    return offsets


def _shift(last: Array, recent: Array, targets: Array) -> Array:
    """From the `last` frame to the next. `recent` has the places of the last few."""
    none = np.zeros(targets.shape[1])
    spacing = np.median(scipy.spatial.KDTree(targets).query(targets, [2])[0])
    if not spacing:
        return none
    tree = scipy.spatial.KDTree(recent)
    sample = targets[:: -(-len(targets) // MOST_COMPARED)]
    ball = content(np.ones(len(none))) * TOLERANCES ** len(none)
    chances = (ball * max(len(recent) / len(targets), 1)).clip(max=0.9)

    def evidence(shift: Array) -> float:
        """The negative logarithm of the chance that so many lie on each other."""
        gaps = tree.query(sample - shift)[0] / spacing
        # Some shift lays any one object on another.
        free = int(shift.any())
        shares = ((gaps < TOLERANCES[:, None]).sum(1) - free) / (len(sample) - free)
        shares = np.maximum(shares, chances)
        surprise = scipy.special.rel_entr([shares, 1 - shares], [chances, 1 - chances])
        return (len(sample) - free) * surprise.sum(0).max()  # by Chernoff's bound

    nearest = scipy.spatial.KDTree(last)

    def refined(shift: Array) -> Array:
        for _ in range(3):
            gaps, near = nearest.query(sample - shift)
            is_close = gaps <= max(gaps.min(), TOLERANCES[-1] * spacing)
            shift = np.median((sample - last[near])[is_close], axis=0)
        return shift

    starts = [none, np.median(targets, axis=0) - np.median(last, axis=0)]
    starts += list(_most_voted(last, targets, VOTE_WIDTH * spacing))
    shifts = list(map(refined, starts))
    evidences = np.array(list(map(evidence, shifts)))
    # The first start is no choice among many. So of two equal ones, as in a grid, it wins.
    evidences[1:] -= np.log(len(last) * len(targets))
    is_clear = evidences.max() > evidence(none) + LEAST_EVIDENCE
    return shifts[evidences.argmax()] if is_clear else none


def _most_voted(sources: Array, targets: Array, width: float) -> Array:
    """The commonest steps from any source to the targets in the middle of the field."""
    middle = np.median(targets, axis=0)
    partners, voters = (
        x[np.argsort(np.linalg.norm(x - middle, axis=1), kind="stable")[:count]]
        for x, count in ((sources, MOST_PARTNERS), (targets, VOTERS))
    )
    steps = (voters[:, None] - partners).reshape(-1, len(middle))
    bins = (steps / width).round().clip(-(2**19), 2**19).astype(np.int64)
    keys = bins @ 2 ** (21 * np.arange(len(middle)))
    distinct, counts = np.unique(keys, return_counts=True)
    peaks = distinct[np.argsort(-counts, kind="stable")[:PEAKS]]
    return np.array([steps[keys == peak].mean(0) for peak in peaks])
