"""The ellipsoid that clicks alone suggest. Places are in the click frame, as are bodies."""

from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Array
from ...geometry.quadric import parts_of
from ..bodies import from_log
from .constants import Constants

NEAR_THE_END = 0.2  # of an extent, within which a point can be an axis's extreme one
SQUARE = 0.15  # the greatest cosine between two diameters that count as perpendicular
# In radii: how far an ellipsoid may pass from a click, and lie from the clicks' middle.
MISS, OFF_CENTRE = 0.04, 0.15
FREE_SHAPE, FREE_SIZE = 0.35, 0.7  # the spreads of the log radii about a first shape


class Guess(NamedTuple):
    """What is known before the image is looked at."""

    body: Array
    points: Array  # on the edge; none if only a radius was given
    # (2, d) in voxels: the corners, if the points are the extremes.
    box: Array | None = None


def round_a_center(d: int, radius: float, constants: Constants) -> Guess:
    """For a click in the middle, and a radius."""
    body = np.r_[constants.of_radius * radius * np.eye(d), np.zeros((1, d))]
    return Guess(body, np.empty((0, d)))


def through_points(
    points: Array, linear: Array, usual: Array | None, constants: Constants
) -> Guess:
    """For two or more distinct points on the edge.

    `linear` takes voxels to the click frame. `usual` is the `log_shape` of such objects, of
    trace 0, if there are examples.
    """
    if (tips := _extreme_points(points, linear)) is not None:
        return _in_box(tips, linear, usual, constants)
    return Guess(_nearest_to_a_spheroid(points, usual, constants), points)


def round_a_click(points: Array, usual: Array | None) -> Guess:
    """For a click inside the object, which is the origin, and any number on its edge."""
    d = points.shape[1]
    shape = np.eye(d) if usual is None else from_log(usual)
    shape = shape * np.linalg.norm(points @ np.linalg.inv(shape), axis=1).mean()
    return Guess(_bent_through(points, np.zeros(d), shape + 1e-6 * np.eye(d)), points)


def _extreme_points(points: Array, linear: Array) -> Array | None:
    """(d, 2, d): for each of the image's axes its lowest and highest point, if they are such.

    The ends of perpendicular diameters that are oblique are none.
    """
    d = points.shape[1]
    if len(points) != 2 * d:
        return None
    indices = points @ np.linalg.inv(linear).T
    low, extent = indices.min(0), np.ptp(indices, axis=0)
    if (extent * np.linalg.norm(linear, axis=0) <= 1e-6 * np.ptp(points)).any():
        return None
    shares = ((indices - low) / extent).T
    gaps = np.stack([shares, 1 - shares], 1).reshape(2 * d, -1)
    ends, chosen = scipy.optimize.linear_sum_assignment(gaps)
    if gaps[ends, chosen].max() > NEAR_THE_END:
        return None
    tips = points[chosen].reshape(d, 2, d)
    chords = tips[:, 1] - tips[:, 0]
    chords /= np.linalg.norm(chords, axis=1, keepdims=True)
    are_square = np.abs(chords @ chords.T - np.eye(d)).max() < SQUARE
    along_axes = np.abs(np.diag(chords @ linear)) / np.linalg.norm(linear, axis=0)
    return None if are_square and along_axes.min() < 1 - SQUARE**2 else tips


def _in_box(
    tips: Array, linear: Array, usual: Array | None, constants: Constants
) -> Guess:
    """Along axis i, an ellipsoid of the shape matrix S reaches c + S e_i / sqrt(S_ii)."""
    d, steps = len(tips), np.linalg.norm(linear, axis=0)
    to_index = np.linalg.inv(linear)
    indices = tips @ to_index.T
    # A click lies in the middle of its slice, and the object ends somewhere beyond that.
    margin = (1 - steps.min() / steps) / 2
    indices[range(d), :, range(d)] += margin[:, None] * (-1, 1)
    box = np.array([indices.min((0, 1)), indices.max((0, 1))])
    half = np.ptp(box, axis=0) / 2
    leans = (indices[:, 1] - indices[:, 0]) / 2 / half
    correlations = (leans + leans.T) / 2 * constants.tilt
    if usual is not None:
        matrix = to_index @ from_log(2 * usual) @ to_index.T
        scales = np.sqrt(np.diag(matrix))
        correlations += (1 - constants.tilt) * matrix / np.outer(scales, scales)
    np.fill_diagonal(correlations, 1)
    values, vectors = np.linalg.eigh(correlations)
    shape = (vectors * np.sqrt(values.clip(0.1))).T * half * constants.of_box
    body = np.r_[shape, [box.mean(0)]] @ linear.T
    return Guess(body, indices.reshape(-1, d) @ linear.T, box)


def _nearest_to_a_spheroid(
    points: Array, usual: Array | None, constants: Constants
) -> Array:
    """The ellipsoid through the points that differs least from one on their longest chord."""
    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    first, second = points[list(np.unravel_index(gaps.argmax(), gaps.shape))]
    half, along = gaps.max() / 2, (second - first) / gaps.max()
    if usual is None:
        usual = -np.log(constants.across) * np.outer(along, along)
    shape = from_log(usual)
    shape *= half * np.linalg.norm(along @ np.linalg.inv(shape))
    return _bent_through(points, (first + second) / 2, shape)


def _bent_through(points: Array, middle: Array, shape: Array) -> Array:
    """The body through the points that differs least from one with this centre and shape."""
    d = points.shape[1]
    units = (points - middle) @ np.linalg.inv(shape)

    def parts(step: Array) -> tuple[Array, Array]:
        form, shift, _ = parts_of(np.r_[0, step], d)
        return form, shift

    def costs(step: Array) -> Array:
        form, shift = parts(step)
        misses = np.log(
            np.linalg.norm((units - shift) @ from_log(-form), axis=1) + 1e-9
        )
        size = np.trace(form) / d
        rest = (form - size * np.eye(d)).ravel()
        return np.r_[
            misses / MISS, shift / OFF_CENTRE, rest / FREE_SHAPE, size / FREE_SIZE
        ]

    start = np.zeros(d * (d + 3) // 2)
    form, shift = parts(scipy.optimize.least_squares(costs, start, loss="soft_l1").x)
    return np.r_[from_log(form) @ shape, [middle + shift @ shape]]
