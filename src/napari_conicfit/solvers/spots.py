"""Spots: small places where readings have piled up, and would outvote the rest."""

import numpy as np

from ..arrays import Array
from ..compiled import helper, kernel
from .trimmed import rank

# A spot holds this share of the points, within this share of the others' distance from it.
SHARE, SIZE = 0.15, 0.3
MOST_TRIED = 400  # points, as its middle


@helper
def _squares(points: Array, m: int, squares: Array) -> None:
    squares.fill(0)
    for i in range(len(points)):
        for n in range(len(squares)):
            squares[n] += (points[i, n] - points[i, m]) ** 2


@kernel
def outside_spots(points: Array, starts: Array, p: int) -> tuple[Array, Array]:
    """Which of (d, n) points lie in no spot of their group, and each group's largest radius.

    The densest ball is taken out as long as it is a spot, and more than p + 2 points remain.
    """
    voters, largest = np.ones(points.shape[1], np.bool_), np.zeros(len(starts) - 1)
    for g in range(len(largest)):
        rows = np.arange(starts[g], starts[g + 1])
        while len(rows) > p + 2:
            own, stride = (
                np.empty((len(points), len(rows))),
                -(-len(rows) // MOST_TRIED),
            )
            for i in range(len(points)):
                for n in range(len(rows)):
                    own[i, n] = points[i, rows[n]]
            sample, squares = own[:, ::stride].copy(), np.empty(len(rows))
            some, reach, middle = squares[: sample.shape[1]], np.inf, 0
            k = max(int(SHARE * len(some)), 2)
            for m in range(len(some)):
                _squares(sample, m, some)
                below = 0
                for n in range(len(some)):
                    below += some[n] < reach
                if below > k:
                    reach, middle = rank(some, k), m * stride
            _squares(own, middle, squares)
            radius, within = (
                5 * np.sqrt(reach),
                0,
            )  # which takes in the tails of the noise
            for n in range(len(rows)):
                within += squares[n] <= radius**2
            if len(rows) - within <= p + 2:
                break
            both = len(rows) + within
            median = np.sqrt(rank(squares, (both - 1) // 2)) + np.sqrt(
                rank(squares, both // 2)
            )
            if not 0 < radius < SIZE * median / 2:
                break
            largest[g], left = max(largest[g], radius), 0
            for n in range(len(rows)):
                voters[rows[n]], rows[left] = squares[n] > radius**2, rows[n]
                left += squares[n] > radius**2
            rows = rows[:left]
    return voters, largest
