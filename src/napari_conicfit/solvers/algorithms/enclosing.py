"""The ellipsoid of least volume round points (Loewner-John), in any dimension.

Its dual is to find weights w on the lifted points q = (x, 1) that maximise log det sum w
q q'. This is Khachiyan's algorithm with away steps: each step moves weight to the point
furthest outside, or from the weighted one furthest inside. Points that can no longer end
up on the surface are dropped on the way.

References
----------
Todd and Yildirim (2007), "On Khachiyan's algorithm for the computation of minimum-volume
enclosing ellipsoids".
Harman and Pronzato (2007), "Improvements on removing nonoptimal support points in
D-optimum design algorithms".
"""

import numpy as np

from ...core.arrays import Array, frozen
from ...geometry.linalg import cholesky, solve
from ...jit.kernels import allocating, kernel

# The volume is within about d times this of the least.
TOLERANCE = 1e-10
# Points that all lie close to one ellipsoid converge slowly. After this many products the
# tolerance widens. The result encloses all points wherever it stops.
PATIENCE = 2e7
REFRESH = 50  # steps between exact recomputations


@allocating
def _leverages(lifted: Array, weights: Array, inverse: Array, leverages: Array) -> None:
    """Fill in the inverse of the weighted moments, and q'inverse q for each column q."""
    m, count = len(lifted), len(weights)
    factor = np.zeros((m, m))
    for n in range(count):
        for i in range(m if weights[n] else 0):
            for j in range(i + 1):
                factor[i, j] += weights[n] * lifted[i, n] * lifted[j, n]
    cholesky(factor, 0.0, factor)
    leverages.fill(0)
    for i in range(m):
        for j in range(m):
            inverse[i, j] = i == j
        solve(factor, inverse[i])
        for j in range(m):
            for n in range(count):
                leverages[n] += inverse[i, j] * lifted[i, n] * lifted[j, n]


@allocating
def _first_weights(lifted: Array) -> Array:
    """Equal weights on pairs of extreme points that span the space (Kumar and Yildirim)."""
    m, count = lifted.shape
    rest = lifted.copy()
    weights = np.zeros(count)
    along = np.empty(count)
    for _ in range(m):
        along.fill(0)
        for i, n in np.ndindex(m, count):
            along[n] += rest[i, n] ** 2
        far = along.argmax()
        direction = rest[:, far] / np.sqrt(along[far])
        along.fill(0)
        for i, n in np.ndindex(m, count):
            along[n] += direction[i] * rest[i, n]
        for i, n in np.ndindex(m, count):
            rest[i, n] -= direction[i] * along[n]
        weights[far] += 0.5 / m
        weights[along.argmin()] += 0.5 / m
    return weights


@allocating
def _design(lifted: Array, inverse: Array) -> tuple[int, Array]:
    """The optimal weights of the first so many columns, which this reorders."""
    m, count = lifted.shape
    weights = _first_weights(lifted)
    leverages = np.empty(count)
    along = np.empty(count)
    direction = np.empty(m)
    work = 0.0
    while True:
        _leverages(lifted, weights[:count], inverse, leverages[:count])
        excess = leverages[:count].max() - m
        if not excess > m * TOLERANCE * max(work / PATIENCE, 1) ** 4:
            return count, weights
        floor = m * (1 + excess / 2 - np.sqrt(excess * (4 + excess - 4 / m)) / 2)
        kept = 0
        for n in range(count):
            if weights[n] or leverages[n] >= floor:
                weights[kept], leverages[kept] = weights[n], leverages[n]
                for i in range(m):
                    lifted[i, kept] = lifted[i, n]
                kept += 1
        count = kept
        work = work + REFRESH * (kept + 20)
        for _ in range(REFRESH):
            out = inner = 0
            for n in range(count):
                out = n if leverages[n] > leverages[out] else out
                if weights[n] and (
                    leverages[n] < leverages[inner] or not weights[inner]
                ):
                    inner = n
            j = out if leverages[out] - m > m - leverages[inner] else inner
            step = (leverages[j] - m) / (m * (leverages[j] - 1))
            empties = j == inner and not -weights[j] / (1 - weights[j]) < step < 1
            step = -weights[j] / (1 - weights[j]) if empties else step
            if not step < 1:  # one point would carry all, as in one dimension
                break
            # The rank-one update of Sherman and Morrison.
            shrink = step / (1 - step + step * leverages[j])
            scale = 1 / (1 - step)
            along[:count] = 0
            for i in range(m):
                direction[i] = 0.0
                for k in range(m):
                    direction[i] += inverse[i, k] * lifted[k, j]
                for n in range(count):
                    along[n] += direction[i] * lifted[i, n]
            for i, k in np.ndindex(m, m):
                inverse[i, k] = scale * (
                    inverse[i, k] - shrink * direction[i] * direction[k]
                )
            for n in range(count):
                leverages[n] = scale * (leverages[n] - shrink * along[n] ** 2)
                weights[n] *= 1 - step
            weights[j] = 0.0 if empties else weights[j] + step


@kernel
def _enclose(
    points: Array, starts: Array, centred: bool, center: Array, shape: Array
) -> None:
    d = points.shape[1]
    m = d if centred else d + 1
    for g in range(len(starts) - 1):
        group = points[starts[g] : starts[g + 1]]
        lifted = np.ones((m, len(group)))
        inverse = np.empty((m, m))
        for n, i in np.ndindex(group.shape):
            lifted[i, n] = group[n, i]
        if len(group) < m:
            continue
        count, weights = _design(lifted, inverse)
        for n, i in np.ndindex(0 if centred else count, d):
            center[g, i] += weights[n] * lifted[i, n]
        for n, i, j in np.ndindex(count, d, d):
            offsets = (lifted[i, n] - center[g, i]) * (lifted[j, n] - center[g, j])
            shape[g, i, j] += weights[n] * offsets
        reach = 0.0  # the leading block of `inverse` is the inverse of that covariance
        for n in range(len(group)):
            level = 0.0
            for i, j in np.ndindex(d, d):
                level += (
                    inverse[i, j]
                    * (group[n, i] - center[g, i])
                    * (group[n, j] - center[g, j])
                )
            reach = max(reach, level)
        shape[g] *= reach


def enclosing(
    points: Array, starts: Array, centred: bool = False
) -> tuple[Array, Array]:
    """The centre and shape matrix round each points[starts[n]:starts[n + 1]].

    Each group should be about the origin and of about unit size in all directions.
    """
    count = len(starts) - 1
    d = points.shape[1]
    centers = np.zeros((count, d))
    shapes = np.zeros((count, d, d))
    _enclose(frozen(points), starts, centred, centers, shapes)
    return centers, shapes
