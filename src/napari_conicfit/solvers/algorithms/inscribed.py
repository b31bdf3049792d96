"""The ellipsoid of greatest volume in a convex hull, or among obstacles.

For the ellipsoid c + B u, |u| <= 1, and facets a'x <= b: maximise log det B under |B a| +
a'c <= b. That is convex, and is solved by a barrier method. Among obstacles the problem
is not convex, and `among` finds a local optimum.

References
----------
Boyd and Vandenberghe (2004), "Convex optimization", sections 8.4.2 and 11.3.
"""

import numpy as np
import scipy

from ...core.arrays import Array
from ...geometry.linalg import cholesky, solve
from ...jit.kernels import allocating, kernel

GAP = 1e-10  # in the log volume
GROWTH = 30.0  # of the weight of the volume against the barrier
CENTRED = 0.01  # the Newton decrement at which the barrier may be lowered
TO_BOUNDARY = 0.95  # the share of the way to a constraint that one step may go
# The centring parameter of the primal-dual steps: after a long step, and after a short one.
BOLD_CENTRING = 0.2
CAUTIOUS_CENTRING = 0.6


def in_hull(points: Array, centred: bool = False) -> tuple[Array, Array] | None:
    """The centre and shape matrix, for points about the origin and of about unit size.

    The ellipsoid is c + B u. It is behind the facet a'x <= b if |B a| <= b - a'c. This is
    the barrier method on those cones. None if a fixed centre is not inside.
    """
    d = points.shape[1]
    facets = scipy.spatial.ConvexHull(points).equations
    facets = facets[np.unique(facets.round(12), axis=0, return_index=True)[1]]
    normals = facets[:, :-1]
    offsets = -facets[:, -1]
    if offsets.min() < 1e-9:
        return None
    i, j = np.triu_indices(d)
    units = np.zeros((len(i), d, d))  # B is a sum of these
    units[np.arange(len(i)), i, j] = units[np.arange(len(i)), j, i] = 1
    # Of (b - a'c, B a), by parameter.
    moves = np.zeros((len(normals), d + 1, d + len(i)))
    moves[:, 0, :d], moves[:, 1:, d:] = (
        -normals,
        np.einsum("pij,mj->mip", units, normals),
    )
    free = slice(d * centred, None)
    signs = np.r_[1, -np.ones(d)]
    theta = np.r_[np.zeros(d), (i == j) * offsets.min() / 2]
    weight = len(normals) / d

    def cones(theta: Array) -> tuple[Array, Array, Array]:
        cone = moves @ theta
        cone[:, 0] += offsets
        return (
            cone,
            cone**2 @ signs * (cone[:, 0] > 0),
            np.tensordot(theta[d:], units, 1),
        )

    def cost(theta: Array) -> float:
        _, slack, root = cones(theta)
        radii = np.linalg.eigvalsh(root)
        if min(slack.min(), radii[0]) <= 0:
            return np.inf
        return float(-np.log(radii).sum() - np.log(slack).sum() / weight)

    while 2 * len(normals) / weight > GAP:
        for _ in range(50):
            cone, slack, root = cones(theta)
            slopes = np.einsum("mi,mip->mp", 2 * cone * signs / slack[:, None], moves)
            bends = (moves * (2 * signs / slack[:, None])[..., None]).reshape(
                -1, len(theta)
            )
            hessian = slopes.T @ slopes - bends.T @ moves.reshape(bends.shape)
            gradient = -slopes.sum(0)
            turned = np.linalg.solve(root, units)
            gradient[d:] -= weight * np.einsum("pii->p", turned)
            hessian[d:, d:] += weight * np.einsum("pij,qji->pq", turned, turned)
            step = np.zeros(len(theta))
            step[free] = -np.linalg.lstsq(hessian[free, free], gradient[free], 1e-15)[0]
            if -gradient @ step < CENTRED:
                break
            before = cost(theta)
            while cost(theta + step) > before:
                step /= 2
            theta = theta + step
        weight *= GROWTH
    root = cones(theta)[2]
    return theta[:d], root @ root


@allocating
def _ellipsoid(theta: Array, center: Array, shape: Array) -> float:
    """Fill in the centre and shape of b'x + x'Ax = 1. Returns its log volume, or NaN."""
    d = len(center)
    factor = np.empty((d, d))
    at = d
    logs = 0.0
    for i in range(d):
        for j in range(i + 1):
            factor[i, j] = theta[at] / (1 + (i != j))
            at = at + 1
    cholesky(factor, 0.0, factor)
    level = 1.0
    for i in range(d):
        center[i], logs = -theta[i] / 2, logs + np.log(factor[i, i])
        if factor[i, i] > 1e8:
            return np.nan
    solve(factor, center)
    for i in range(d):
        level -= theta[i] * center[i] / 2
    for i in range(d):
        for j in range(d):
            shape[i, j] = level * (i == j)
        solve(factor, shape[i])
    return (logs + d * np.log(level)) / 2


@kernel
def among(points: Array, center: Array, shape: Array) -> float:
    """Grow a ball at the origin into an ellipsoid that holds no point, as far as it goes.

    The points must surround the origin, at about unit distance. Each gives a linear
    condition b'x + x'Ax >= 1, and this follows the central path of those (primal-dual),
    with the slope of the log volume taken anew at each step. It ends at a local optimum.
    Fills in the centre and the shape matrix, and returns the log volume.
    """
    count, d = points.shape
    p = d + d * (d + 1) // 2
    rows = np.empty((p, count))
    theta = np.zeros(p)
    nearest = np.inf
    for n in range(count):
        at = d
        square = 0.0
        for i in range(d):
            rows[i, n], square = points[n, i], square + points[n, i] ** 2
            for j in range(i + 1):
                rows[at, n] = points[n, i] * points[n, j]
                at = at + 1
        nearest = min(nearest, square)
    for i in range(d):
        theta[d + i * (i + 3) // 2] = 1.5 / nearest
    slack = np.full(count, -1.0)
    duals = np.empty(count)
    change = np.empty(count)
    system = np.empty((p, p))
    step = np.empty(p)
    weighted = np.empty(count)
    for i in range(p):
        for n in range(count):
            slack[n] += theta[i] * rows[i, n]
    for n in range(count):
        duals[n] = 1 / (slack[n] * count)
    volume = _ellipsoid(theta, center, shape)
    easing = 0.5
    for _ in range(200):
        gap = 0.0
        at = d
        for n in range(count):
            gap += slack[n] * duals[n]
        if gap < 1e-6:
            break
        # Raising the quadric by q takes d / (2 level) times its mean on the surface off the
        # log volume.
        level = 1.0
        target = easing * gap / count
        for i in range(d):
            level -= theta[i] * center[i] / 2
        for i in range(d):
            step[i] = -d * center[i] / (2 * level)
            for j in range(i + 1):
                step[at] = -(shape[i, j] + d * center[i] * center[j]) / (2 * level)
                at = at + 1
        for i in range(p):
            for n in range(count):
                step[i] += rows[i, n] * target / slack[n]
                weighted[n] = rows[i, n] * duals[n] / slack[n]
            for j in range(i + 1):
                total = 0.0
                for n in range(count):
                    total += weighted[n] * rows[j, n]
                system[i, j] = total
        cholesky(system, 0.0, system)
        solve(system, step)
        change.fill(0)
        for i in range(p):
            for n in range(count):
                change[n] += step[i] * rows[i, n]
        primal = dual = 1.0
        for n in range(count):
            weighted[n] = (target - duals[n] * change[n]) / slack[n] - duals[n]
            primal = max(primal, -change[n] / (TO_BOUNDARY * slack[n]))
            dual = max(dual, -weighted[n] / (TO_BOUNDARY * duals[n]))
        for _ in range(60):
            volume = _ellipsoid(theta + step / primal, center, shape)
            if np.isfinite(volume):
                break
            primal *= 2
        theta += step / primal
        for n in range(count):
            slack[n] += change[n] / primal
            duals[n] += weighted[n] / dual
        easing = BOLD_CENTRING if max(primal, dual) < 2 else CAUTIOUS_CENTRING
    return volume
