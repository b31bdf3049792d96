"""Necks and flat sides, from the third and fourth moments of a label's voxels.

The moments are taken after whitening, where the voxels have zero mean and unit
covariance, so they are affine invariant. There every ellipsoid is the same ball, and
every ellipsoid that is cut by a plane is one of a family of cut balls. A label is
described by how its skewness and kurtosis tensors differ from those.

References
----------
Mardia (1970), "Measures of multivariate skewness and kurtosis with applications".
"""

from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...geometry.bodies import spread_directions
from ...geometry.linalg import column_squares, each_times
from ...geometry.properties import content
from ...geometry.quadric import terms
from ...scan.sums import AT_HIGH, AT_LOW, UNSEEN, VOXELS, Sums
from ...solvers.algorithms.direct import principal_bases
from ..sums.direct_fits import VoxelGrid, mean_and_covariance, scatters
from .evidence import Evidence
from .unseen import Cuts, cut_rows

# A flat side is looked for from this share of the width on,
LEAST_FLAT = {2: 0.12, 3: 0.08}
# and first as one of this share.
USUAL_FLAT = 0.2
# Labels are compared with balls that have lost up to this share of their width.
DEEPEST_CUT = 0.8
# The shift of the power method on the third moments, which makes it climb steadily.
POWER_SHIFT = 1.5


class ShapeMoments(NamedTuple):
    """How labels differ from ellipsoids that are whole, or cut as they are."""

    skew: Array  # the norm of the difference in the third moments
    bend: Array  # its part that says how far the ends lie to one side of the middle
    waist: Array  # what the fourth moment along the long axis lacks; a neck has much
    # For whole labels: the difference from the nearest ellipsoid with a flat side, as a
    # share of that side's own signature, and the norm of that signature.
    off_flat: Array
    flat: Array
    # Twice the share of the width that an ellipsoid loses before its outermost layers of
    # voxels are as large as these, beyond what voxels explain; summed in quadrature.
    blunt: Array


class _CutBalls(NamedTuple):
    """Whitened moments by the share of the width that is cut off. t is across the cut."""

    shares: Array
    cones: Array  # as in `Cuts`
    ttt: Array
    tyy: Array
    tttt: Array
    ttyy: Array
    yyyy: Array


@cache
def _cut_balls(d: int) -> _CutBalls:
    shares = np.linspace(0, DEEPEST_CUT, 81)
    height = 1 - 2 * shares
    t = (height[:, None] + 1) * (np.arange(1000) + 0.5) / 1000 - 1
    squares = 1 - t * t  # of the radius of the section at t
    sections = squares ** ((d - 1) / 2)

    def mean(values: Array) -> Array:
        return np.average(values, axis=1, weights=sections)

    face = (1 - height**2) ** ((d - 1) / 2)
    volume = sections.mean(1) * (height + 1)
    cones = face * (height - mean(t)) / volume
    t -= mean(t)[:, None]
    t = t / np.sqrt(mean(t * t))[:, None]
    yy = squares / mean(squares)[:, None]
    yyyy = yy * yy * 3 * (d + 1) / (d + 3)
    return _CutBalls(shares, cones, *map(mean, (t**3, t * yy, t**4, t * t * yy, yyyy)))


@cache
def _symmetriser(shape: tuple[int, ...]) -> Array:
    places = np.arange(np.prod(shape)).reshape(shape)
    orders = permutations(range(len(shape)))
    return np.mean(
        [np.eye(places.size)[places.transpose(x).ravel()] for x in orders], 0
    )


def _symmetric(tensors: Array) -> Array:
    return (_flat(tensors) @ _symmetriser(tensors.shape[1:])).reshape(tensors.shape)


def _cut_ball(shares: Array, normals: Array) -> tuple[Array, Array]:
    """The third and fourth moments of balls that are cut across unit vectors."""
    balls = _cut_balls(normals.shape[1])
    ttt, tyy, tttt, ttyy, yyyy = (
        np.interp(shares, balls.shares, moment)[:, None, None] for moment in balls[2:]
    )
    along = normals[:, :, None] * normals[:, None]
    across = np.eye(normals.shape[1]) - along
    third = np.einsum("nij,nk->nijk", ttt * along + 3 * tyy * across, normals)
    fourth = np.einsum("nij,nkl->nijkl", tttt * along + 6 * ttyy * across, along)
    fourth += np.einsum("nij,nkl->nijkl", yyyy * across, across)
    return _symmetric(third), _symmetric(fourth)


def _flat(tensors: Array) -> Array:
    return tensors.reshape(len(tensors), np.prod(tensors.shape[1:], dtype=int))


def _norm(tensors: Array) -> Array:
    return np.sqrt(np.einsum("ni,ni->n", _flat(tensors), _flat(tensors)))


@cache
def _templates(d: int) -> tuple[Array, Array, Array, Array]:
    """A ball's fourth moments; and directions, with the signatures of usual flat sides."""
    turns = np.arange(48) * np.pi / 24
    normals = np.c_[np.cos(turns), np.sin(turns)] if d == 2 else spread_directions(150)
    ball = _cut_ball(np.zeros(1), normals[:1])[1]
    third, fourth = _cut_ball(np.full(len(normals), USUAL_FLAT), normals)
    return ball, normals, _flat(third), _flat(fourth - ball)


def _nearest_flat_side(third: Array, fourth: Array) -> tuple[Array, Array]:
    """For whole labels, the `off_flat` and `flat` of the cut ball that is most like each."""
    d = third.shape[1]
    ball, normals, thirds, fourths = _templates(d)
    balls = _cut_balls(d)
    normal = normals[(_flat(third) @ thirds.T + _flat(fourth) @ fourths.T).argmax(1)]
    for _ in range(6):  # climb to where the skewness is greatest
        along = np.einsum("nijk,nk->nij", third, normal)
        slope = -np.einsum("nij,nj->ni", along, normal)
        skewness = (slope * normal).sum(1)
        normal = slope + POWER_SHIFT * np.abs(skewness)[:, None] * normal
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    shares = np.interp(skewness, -balls.ttt, balls.shares)
    own_third, own_fourth = _cut_ball(shares, normal)
    flat = np.hypot(_norm(own_third), _norm(own_fourth - ball))
    off = np.hypot(_norm(third - own_third), _norm(fourth - own_fourth)) / flat
    return np.where(shares > LEAST_FLAT[d], off, np.inf), flat


def _bluntness(sums: Sums, bases: Array, grid: VoxelGrid) -> Array:
    """The section at a depth of x radii is 2x - x^2 of the middle one, squared in 2D."""
    d = len(grid.linear)
    semi_axes = np.sqrt(d + 2) * each_times(bases, np.linalg.inv(grid.linear).T)
    reach = np.sqrt(column_squares(semi_axes))
    ratio = content(np.ones(d - 1)) / content(np.ones(d))
    middle = ratio * sums.data[:, VOXELS, None] / reach
    layers = np.stack([sums.vectors(AT_LOW), sums.vectors(AT_HIGH)])
    excess = np.minimum(layers / middle, 1) ** (2 / (d - 1)) - 2 / reach
    return np.sqrt((np.maximum(excess, 0) ** 2).sum((0, 2)))


def shape_moments(sums: Sums, evidence: Evidence, grid: VoxelGrid) -> ShapeMoments:
    """How the moments of each label differ from those of an ellipsoid that is cut as it
    is.
    """
    d = len(grid.linear)
    centroid, covariance = mean_and_covariance(sums, VOXELS, grid.linear)
    bases, inverses, _ = principal_bases(covariance, True)
    scatter = scatters(sums, VOXELS, each_times(inverses, grid.linear), centroid)
    a, b, factors = terms(d)
    pair = np.empty((d + 1, d + 1), int)
    pair[a, b] = pair[b, a] = np.arange(len(a))
    pair = pair[1:, 1:]
    balls = _cut_balls(d)

    def moments(rows: Array) -> tuple[Array, Array]:
        products = scatter[rows] / factors / factors[:, None]
        return products[:, 1 : d + 1, pair], products[:, pair[..., None, None], pair]

    skew = np.sqrt((scatter[:, 1 : d + 1, d + 1 :] ** 2).sum((1, 2)))
    bend = np.linalg.norm(scatter[:, 2 : d + 1, pair[0, 0]], axis=1)
    waist = balls.tttt[0] - scatter[:, pair[0, 0], pair[0, 0]]
    if len(cut := cut_rows(sums, evidence)):
        cuts = Cuts.of(sums.take(cut), grid)
        normals = np.einsum("nij,nj->ni", bases[cut], cuts.normal)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        expected = _cut_ball(np.interp(cuts.cone, balls.cones, balls.shares), normals)
        third, fourth = (x - y for x, y in zip(moments(cut), expected, strict=True))
        skew[cut] = cuts.planar * np.nan_to_num(_norm(third))
        waist[cut] = cuts.planar * np.nan_to_num(-fourth[:, 0, 0, 0, 0])
    whole = sums.data[:, UNSEEN] == 0
    off_flat = np.full(len(skew), np.inf)
    flat = np.zeros(len(skew))
    least = -np.interp(LEAST_FLAT[d], balls.shares, balls.ttt)
    if len(rows := np.flatnonzero(whole & (skew > least))):
        off_flat[rows], flat[rows] = _nearest_flat_side(*moments(rows))
    blunt = np.where(whole, _bluntness(sums, bases, grid), 0)
    return ShapeMoments(skew, bend, waist, off_flat, flat, blunt)
