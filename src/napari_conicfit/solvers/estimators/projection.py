"""Bertoni's method: an ellipsoid in any dimension, from the outlines of its 2D
projections.

On each coordinate plane, the direct fit to the points' convex hull gives a shape matrix Y
= P'XP. X follows by least squares, and has the squared radii as its eigenvalues. Unlike
the paper, we solve for the centre linearly, and make X positive definite.

References
----------
Bertoni (2010), "Multi-dimensional ellipsoidal fitting", after Karl (1991).
Higham (1988), "Computing a nearest symmetric positive semidefinite matrix".
"""

from itertools import combinations
from typing import Any

import numpy as np
import scipy

from ...core.arrays import Array
from ...core.errors import DEGENERATE, NOT_DEFINITE, POOR_FIT, FitError
from ...geometry.quadric import DEFINITE, features
from ..batch.clouds import gather
from ..batch.methods import Method
from ..batch.options import Options
from ..batch.point_groups import PointGroups
from ..refinement.steps import unrefined

# The result hugs the points if, in radii from its centre, the outermost of them reach
# beyond the first of these, and 75% and 95% of them stay within the others.
LEAST_REACH = 0.9
MOST_REACH_75 = 1.06
MOST_REACH_95 = 1.12


def outline(points: Array) -> Array:
    """Which of some 2D points are the vertices of their convex hull."""
    return scipy.spatial.ConvexHull(points).vertices


def diagnose(hull: Array) -> dict[str, Any]:
    """The rank and singular values of an outline's scatter matrix.

    Rank 6 is usual, 5 means exact data, and less has no unique ellipse.
    """
    centred = hull - hull.mean(0)
    values = np.zeros(6)
    values[: len(hull)] = np.linalg.svd(features(centred / centred.std(0)))[1] ** 2
    return {"rank": int((values > 1e-14 * values[0]).sum()), "singular_values": values}


def combine(planes: Array, centers: Array, shapes: Array) -> tuple[Array, Array]:
    """The centre and shape matrix X with these projections, by least squares.

    The projection on plane (i, j) is P'XP, the submatrix of X on i and j. In an
    orthonormal basis of symmetric matrices each stacked equation therefore names
    one unknown, and the least-squares solution is the mean of its observations.
    The same holds for the centre. X has the eigenvalues radius^2.
    """
    d = planes.max() + 1
    center = np.zeros(d)
    shape = np.zeros((d, d))
    np.add.at(center, planes, centers / (d - 1))
    np.add.at(shape, (planes[:, :, None], planes[:, None, :]), shapes)
    shape[np.diag_indices(d)] /= d - 1
    return center, shape


def nearest_definite(shape: Array) -> tuple[Array, bool]:
    """The nearest positive definite matrix, and whether it differs from `shape`."""
    values, vectors = np.linalg.eigh(shape)
    floor = DEFINITE * values[-1]
    return (vectors * np.maximum(values, floor)) @ vectors.T, bool(values[0] < floor)


def projection(
    points: Array, weights: Array, centred: bool
) -> tuple[int, Array, Array, list[dict[str, Any]]]:
    """The status, centre and shape matrix, and a diagnosis of each projection.

    The points on an outline enter its fit with their weights.
    """
    d = points.shape[1]
    planes = np.array(list(combinations(range(d), 2)))
    corners = [outline(points[:, plane]) for plane in planes]
    hulls = [
        points[np.ix_(vertices, plane)]
        for vertices, plane in zip(corners, planes, strict=True)
    ]
    options = Options(Method.DIRECT, center=np.zeros(2) if centred else None)
    outlines = PointGroups.of_sizes(
        np.vstack(hulls), weights[np.concatenate(corners)], list(map(len, hulls))
    )
    clouds = gather(
        outlines,
        options.center,
        options.needed(2),
    )
    fits = unrefined(clouds, options)
    diagnostics = [
        {"plane": (int(i), int(j)), **diagnose(hull), "residual": rms}
        for (i, j), hull, rms in zip(planes, hulls, fits.rms, strict=True)
    ]
    for entry, has_fit in zip(diagnostics, fits.has_fit, strict=True):
        if not has_fit:
            raise FitError(
                f"The outline of the projection on axes {entry['plane']} has rank "
                f"{entry['rank']}, too few corners for a unique ellipse. Add points "
                "on the outline, or use method 'auto'.",
                DEGENERATE,
            )
    semi_axes = fits.radii[:, :, None] * fits.axes
    center, shape = combine(
        planes, fits.centers + clouds.origins, semi_axes.mT @ semi_axes
    )
    shape, changed = nearest_definite(shape)
    # Sparse points in many dimensions do not reach the outlines, and the hull of a
    # cap is no ellipse. Either way the result does not hug the points.
    offsets = points - center
    reach = np.sqrt((np.linalg.solve(shape, offsets.T).T * offsets).sum(1))
    most, nearly_all, outermost = np.quantile(
        reach, (0.75, 0.95, 0.99), weights=weights, method="inverted_cdf"
    )
    hugs = (
        outermost > LEAST_REACH and most < MOST_REACH_75 and nearly_all < MOST_REACH_95
    )
    status = NOT_DEFINITE if changed else fits.status.max() if hugs else POOR_FIT
    return status, center, shape, diagnostics
