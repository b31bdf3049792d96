"""Dense clusters: small places where readings have piled up, and would outvote the rest.

A sensor at rest gives them. The densest place is the point with the least distance to its
k-th nearest neighbour, for k a SHARE of the points.
"""

import numpy as np

from ...core.arrays import Array
from ...jit.kernels import helper, kernel
from .trimmed import rank

# A cluster holds this share of the points, within this share of the others' distance from it.
SHARE = 0.15
SIZE = 0.3
MOST_TRIED = 400  # points, as its middle
# A cluster wider than this many times the noise is a stretch of outline, dense by chance.
STRETCH = 20


def harmless(clusters: Array, radius: Array, rms: Array, agreeing: Array) -> Array:
    """Whether a sound fit stands, though dense clusters had a vote in it.

    It does if the object itself is the cluster, or if they are parts of its outline. The
    clusters' radii are the least and the greatest, `radius` is the fit's longest, and
    `agreeing` is the share of the points outside the clusters that it holds.
    """
    least, greatest = clusters.T
    return (radius < greatest) | ((least > STRETCH * rms) & (agreeing > 0.5))


@helper
def _squares(points: Array, m: int, squares: Array) -> None:
    squares.fill(0)
    for i in range(len(points)):
        for n in range(len(squares)):
            squares[n] += (points[i, n] - points[i, m]) ** 2


@kernel
def outside_dense_clusters(points: Array, starts: Array, p: int) -> tuple[Array, Array]:
    """Which of (d, n) points lie in no cluster of their group, and each group's cluster
    radii.

    Those are the least and the greatest. The densest ball is taken out for as long as it
    is a cluster, and more than p + 2 points remain.
    """
    voters = np.ones(points.shape[1], np.bool_)
    radii = np.zeros((len(starts) - 1, 2))
    for g in range(len(radii)):
        rows = np.arange(starts[g], starts[g + 1])
        while len(rows) > p + 2:
            remaining = np.empty((len(points), len(rows)))
            stride = -(-len(rows) // MOST_TRIED)
            for i in range(len(points)):
                for n in range(len(rows)):
                    remaining[i, n] = points[i, rows[n]]
            sample = remaining[:, ::stride].copy()
            squares = np.empty(len(rows))
            sampled = squares[: sample.shape[1]]
            reach = np.inf
            middle = 0
            k = max(int(SHARE * len(sampled)), 2)
            for m in range(len(sampled)):
                _squares(sample, m, sampled)
                below = 0
                for n in range(len(sampled)):
                    below += sampled[n] < reach
                if below > k:
                    reach = rank(sampled, k)
                    middle = m * stride
            _squares(remaining, middle, squares)
            radius = 5 * np.sqrt(reach)  # which takes in the tails of the noise
            within = 0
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
            radii[g, 0] = min(radii[g, 0] or radius, radius)
            radii[g, 1] = max(radii[g, 1], radius)
            left = 0
            for n in range(len(rows)):
                voters[rows[n]], rows[left] = squares[n] > radius**2, rows[n]
                left += squares[n] > radius**2
            rows = rows[:left]
    return voters, radii
