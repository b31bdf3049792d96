"""Which lesion of one scan is which of the next.

Each rigid motion that the lesions themselves suggest is refined by iterative closest points,
with an assignment in the place of the nearest neighbour. The cheapest wins. A match is
ambiguous if another motion, or another assignment, is nearly as cheap without it.
"""

from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Array
from .lesions import Lesions

DRIFT = 6.0  # mm that a lesion moves among the others, as with breathing; plus half its radius
GROWTH = 0.45  # the usual change of the logarithm of a radius
UNMATCHED = 9.0  # the cost of a lesion that is gone, together with one that is new
NEARLY = 1.0  # as cheap
LEADING = 8  # the largest lesions, whose pairs suggest motions
MOST_TURN = np.radians(30)


class Matches(NamedTuple):
    """For each later lesion."""

    earlier: Array  # the position of its earlier one, or -1
    is_ambiguous: Array


def _name_costs(first: Lesions, second: Lesions) -> Array:
    """Lesions with different names are never one, and those that alone have a name always."""
    a, b = np.array(first.names, object)[:, None], np.array(second.names, object)
    are_named = (a != "") & (b != "")
    same = are_named & (a == b)
    is_only = same & (same.sum(0) == 1) & (same.sum(1, keepdims=True) == 1)
    return np.select([is_only, are_named & ~same], [-1e6, 1e12], 0)


class _Pairing:
    """The costs of matching two scans' lesions."""

    def __init__(self, first: Lesions, second: Lesions) -> None:
        self.first, self.second = first.centers, second.centers
        self._spreads = DRIFT + np.maximum(first.radii[:, None], second.radii) / 2
        growth = np.log(second.radii / first.radii[:, None]) / GROWTH
        # Any lesion may grow manifold, so its size only breaks ties.
        self._fixed = np.log1p(growth**2) - UNMATCHED + _name_costs(first, second)

    def costs(self, moved: Array) -> Array:
        """(first, second): negative for a pair that is better matched than not."""
        gaps = scipy.spatial.distance.cdist(moved, self.second)
        return np.minimum((gaps / self._spreads) ** 2 + self._fixed, 0)

    def assigned(self, costs: Array) -> tuple[float, Array]:
        """The least total, and for each later lesion its earlier one or -1."""
        rows, columns = scipy.optimize.linear_sum_assignment(costs)
        earlier = np.full(len(self.second), -1)
        earlier[columns] = np.where(costs[rows, columns] < 0, rows, -1)
        return costs[rows, columns].sum(), earlier

    def refined(self, moved: Array) -> Array:
        """The earlier centres after the motion that best suits their matches."""
        for _ in range(3):
            earlier = self.assigned(self.costs(moved))[1]
            if (is_matched := earlier >= 0).any():
                moved = _aligned(
                    self.first, earlier[is_matched], self.second[is_matched]
                )
        return moved


def _aligned(points: Array, chosen: Array, targets: Array) -> Array:
    """All points, after the rigid motion that best takes the chosen to their targets."""
    middle, goal = points[chosen].mean(0), targets.mean(0)
    # A little of the identity keeps the turn small where the points leave it open.
    products = (points[chosen] - middle).T @ (targets - goal) + (
        3 * DRIFT
    ) ** 2 * np.eye(3)
    left, _, right = np.linalg.svd(products)
    turn = left * [1, 1, np.linalg.det(left @ right)] @ right
    if (np.trace(turn) - 1) / 2 < np.cos(MOST_TURN):
        turn = np.eye(3)
    return (points - middle) @ turn + goal


def _starts(first: Lesions, second: Lesions) -> list[Array]:
    """The earlier centres after each motion that one lesion, or two, suggest."""
    a, b = (np.argsort(-x.volumes)[:LEADING].tolist() for x in (first, second))
    old, new = first.centers, second.centers
    starts = [old, *(old + new[j] - old[i] for i in a for j in b)]
    for pair in map(list, combinations(a, 2)):
        for other in map(list, permutations(b, 2)):
            (before,), (after,) = (
                np.diff(old[pair], axis=0),
                np.diff(new[other], axis=0),
            )
            lengths = np.linalg.norm([before, after], axis=1)
            is_parallel = before @ after > np.cos(MOST_TURN) * lengths.prod()
            if is_parallel and np.ptp(lengths) < 3 * DRIFT:
                starts.append(_aligned(old, np.array(pair), new[other]))
    return starts


def match(first: Lesions, second: Lesions, registered: Array | None) -> Matches:
    """`registered` are the earlier centres in the later scan, if its image has told those."""
    count = len(second.centers)
    if not (len(first.centers) and count):
        return Matches(np.full(count, -1), np.zeros(count, bool))
    pairing = _Pairing(first, second)
    moves = [registered]
    if registered is None:
        moves = [pairing.refined(start) for start in _starts(first, second)]
    options = []
    for moved in filter(lambda x: x is not None, moves):
        assert moved is not None
        total, earlier = pairing.assigned(costs := pairing.costs(moved))
        # Scans often share their coordinates, so a long way costs a little.
        shift = np.linalg.norm((moved - first.centers).mean(0)) * (registered is None)
        options.append((total + np.log1p(shift / (5 * DRIFT)), earlier, costs, shift))
    least, earlier, costs, shift = min(options, key=lambda option: option[0])
    rivals = [x[1] for x in options if x[0] < least + NEARLY]
    total = pairing.assigned(costs)[0]
    for later in np.flatnonzero(earlier >= 0):
        without = costs.copy()
        without[earlier[later], later] = 0
        other_total, other = pairing.assigned(without)
        rivals += [other] * bool(other_total < total + NEARLY)
    is_ambiguous = (np.array(rivals) != earlier).any(0)
    is_named = (_name_costs(first, second) < 0).any(0)
    if (
        earlier >= 0
    ).sum() == 1 and shift > 5 * DRIFT:  # a shift matches any two lesions
        is_ambiguous |= earlier >= 0
    return Matches(earlier, is_ambiguous & ~is_named)
