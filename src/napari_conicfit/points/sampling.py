"""Weighted points from contours and from meshes."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.space import Space

# Contours are neighbours up to this many usual gaps apart, so not across a skipped slice.
NEIGHBOURING_GAPS = 1.5


def resample(
    path: Array, closed: bool, count: int, space: Space
) -> tuple[Array, Array]:
    """`count` points at even steps of world length, each weighted by that step."""
    path = np.vstack([path, path[:1]]) if closed else path
    steps = np.linalg.norm(np.diff(space.to_world(path), axis=0), axis=1)
    along = np.r_[0, np.cumsum(steps)]
    moments = (np.arange(count) + 0.5) / count * along[-1]
    points = np.stack([np.interp(moments, along, column) for column in path.T], axis=1)
    return points, np.full(count, along[-1] / count)


def corners(path: Array, closed: bool, space: Space) -> tuple[Array, Array]:
    """The vertices themselves, each weighted by half of the two sides that meet there."""
    ends = np.vstack([path, path[:1] if closed else path[-1:]])
    sides = np.linalg.norm(np.diff(space.to_world(ends), axis=0), axis=1)
    return path, (sides + np.roll(sides, 1)) / 2


def _components(count: int, pairs: Array) -> Array:
    links = scipy.sparse.coo_array(
        (np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count)
    )
    return scipy.sparse.csgraph.connected_components(links, directed=False)[1]


def link_contours(contours: Sequence[Array], space: Space) -> Array:
    """Number the objects, from 1, that contours on several slices belong to.

    Parallel contours are linked if one's middle is in the other's box, and they are
    no farther apart than they are wide or than slices usually are. Contours in
    different planes are linked if their boxes meet.
    """
    steps = np.linalg.norm(space.matrix[:-1, :-1], axis=0)
    low = np.array([contour.min(0) for contour in contours]) * steps
    high = np.array([contour.max(0) for contour in contours]) * steps
    middle = (low + high) / 2
    half = (high - low) / 2
    level = half <= 1e-6 * half[:, space.fit_axes].max(1, keepdims=True)
    level[:, space.other_axes] = False
    usual = np.zeros(space.ndim)
    tolerance = 1e-6 * np.abs([low, high]).max((0, 1))
    for axis in space.fit_axes:
        gaps = np.diff(np.sort(middle[level[:, axis], axis]))
        gaps = gaps[gaps > tolerance[axis]]
        usual[axis] = NEIGHBOURING_GAPS * np.median(gaps) if len(gaps) else 0
    reaches = np.maximum(2 * half.max(1), usual.max()) + tolerance.max()
    # Contours at different times are never linked, so the search puts those far apart.
    stretch = np.ones(space.ndim)
    for axis in space.other_axes:
        if not half[:, axis].any():
            stretch[axis] = max(2 * reaches.max() / steps[axis], 1)
    i, j = _pairs_within(middle * stretch, reaches + (stretch * tolerance).max())
    gap = np.abs(middle[i] - middle[j])
    wider = np.maximum(half[i], half[j])
    across = np.maximum(2 * wider.max(1, keepdims=True), usual)
    stacked = (gap <= np.where(level[i], across, wider) + tolerance).all(1)
    stacked &= ((gap > tolerance) & level[i]).any(1)
    crossing = (gap <= half[i] + half[j] + tolerance).all(1)
    linked = np.where((level[i] == level[j]).all(1), stacked, crossing)
    return _components(len(contours), np.c_[i, j][linked]) + 1


def _pairs_within(places: Array, reaches: Array) -> tuple[Array, Array]:
    """The pairs (i, j) of finite places that are within i's reach along every axis."""
    rows = np.flatnonzero(np.isfinite(places).all(1) & np.isfinite(reaches))
    tree = scipy.spatial.KDTree(places[rows])
    near = tree.query_ball_point(places[rows], reaches[rows], p=np.inf)
    partners = np.fromiter(chain.from_iterable(near), int)
    return rows.repeat(list(map(len, near))), rows[partners]


def mesh_pieces(
    vertices: Array, faces: Array, space: Space
) -> tuple[Array, Array, Array]:
    """The vertices in use, their connected pieces from 1, and their shares of the area.

    Vertices in the same place count as one, as STL files repeat them for each face.
    """
    used = np.unique(faces)
    points, first, merged = np.unique(
        vertices[used], axis=0, return_index=True, return_inverse=True
    )
    order = np.argsort(first)  # so that pieces are numbered as they come in the mesh
    points = points[order]
    faces = np.argsort(order)[merged.ravel()][np.searchsorted(used, faces)]
    world = space.to_world(points)
    a, b = (world[faces[:, i]] - world[faces[:, 0]] for i in (1, 2))
    gram = (a * a).sum(1) * (b * b).sum(1) - (a * b).sum(1) ** 2
    weights = np.bincount(
        faces.ravel(), np.repeat(np.sqrt(gram.clip(0)), 3), len(points)
    )
    pieces = _components(len(points), np.vstack([faces[:, :2], faces[:, 1:]]))
    return points, pieces + 1, weights
