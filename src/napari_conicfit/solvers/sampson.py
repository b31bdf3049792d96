"""Least squares on the first-order distance G / |grad G|.

References
----------
Agin (1981), "Fitting ellipses and general second-order curves". As there, the
steps use second-order information (Gauss-Newton), and no angle is a parameter.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from ..arrays import Array
from ..geometry.quadric import Distances, coefficients_of

# Parameters to a quadric's coefficients, and to their derivatives by the parameters.
Model = Callable[[Array], tuple[Array, Array]]


def minimise(distances: Distances, model: Model, start: Array) -> tuple[float, Array]:
    """The least sum of squares reached from `start`, and its parameters."""

    def jacobian(x: Array) -> Array:
        quadric, derivatives = model(x)
        return distances.jacobian(quadric) @ derivatives

    result = least_squares(
        lambda x: distances(model(x)[0]),
        start,
        jacobian,
        method="lm",
        ftol=1e-14,
        xtol=1e-14,
        gtol=1e-14,
        max_nfev=500,
    )
    return result.cost, result.x


def three_point_circle(points: Array) -> tuple[Array, float] | None:
    """The circle through the two ends and the middle of an arc: Agin's start."""
    first = points[np.argmax(((points - points.mean(0)) ** 2).sum(1))]
    last = points[np.argmax(((points - first) ** 2).sum(1))]
    chord = last - first
    middle = points[np.argmin(np.abs((points - (first + last) / 2) @ chord))]
    sides = np.array([chord, middle - first])
    if abs(np.linalg.det(sides)) < 1e-9 * (chord @ chord):
        return None
    offset = np.linalg.solve(2 * sides, (sides**2).sum(1))
    return first + offset, float(np.linalg.norm(offset))


def sampson_ellipsoid(
    points: Array, weights: Array, starts: list[tuple[Array, Array]], centred: bool
) -> Array:
    """The best quadric (x - c)' LL' (x - c) - 1, from starts of (centre, form).

    The parameters are the centre and the triangle L, so it stays an ellipsoid.
    """
    d = points.shape[1]
    rows, columns = np.tril_indices(d)
    free = slice(d if centred else 0, None)

    def expand(center: Array, form: Array) -> Array:
        return coefficients_of(form, -2 * form @ center, center @ form @ center)

    def model(x: Array) -> tuple[Array, Array]:
        center, root = np.zeros(d) if centred else x[:d], np.zeros((d, d))
        root[rows, columns] = x[-len(rows) :]
        form, zero = root @ root.T, np.zeros((d, d))
        derivatives = [coefficients_of(zero, -2 * a, 2 * a @ center) for a in form]
        for i, j in zip(rows, columns, strict=True):
            change = np.outer(np.eye(d)[i], root[:, j])
            derivatives.append(expand(center, change + change.T))
        quadric = expand(center, form)
        quadric[0] -= 1
        return quadric, np.transpose(derivatives[free])

    distances = Distances(points, weights)
    vectors = [np.r_[c, np.linalg.cholesky(form)[rows, columns]] for c, form in starts]
    results = [minimise(distances, model, vector[free]) for vector in vectors]
    return model(min(results, key=lambda result: result[0])[1])[0]


def sampson_conic(points: Array, weights: Array, first: Array) -> Array:
    """The best conic of any kind, from the quadric `first` or from Agin's circle.

    A parabola has no centre, so here the parameters are the five directions
    across the starting coefficient vector.
    """
    distances, starts = Distances(points, weights), [first]
    if circle := three_point_circle(points):
        center, radius = circle
        starts.append(
            coefficients_of(np.eye(2), -2 * center, center @ center - radius**2)
        )

    def descend(start: Array) -> tuple[float, Array]:
        basis = np.linalg.svd(start[None])[2]
        across = basis[1:].T
        cost, x = minimise(
            distances, lambda x: (basis[0] + across @ x, across), np.zeros(5)
        )
        return cost, basis[0] + across @ x

    return min(map(descend, starts), key=lambda result: result[0])[1]
