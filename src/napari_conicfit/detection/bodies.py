"""Ellipsoids as arrays, in the form that the searches for an edge work on.

A body is the ellipsoid c + u S for |u| = 1, stored as a (d + 1, d) array: the rows of S, and
then c. Several bodies are (n, d + 1, d).
"""

import numpy as np

from ..core.arrays import Array


def mean_radius(bodies: Array) -> Array:
    """The geometric mean radius of each body."""
    return np.abs(np.linalg.det(bodies[..., :-1, :])) ** (1 / bodies.shape[-1])


def semi_axis_lengths(bodies: Array) -> Array:
    """The radii of each body, longest first."""
    return np.linalg.svd(bodies[..., :-1, :], compute_uv=False)


def bodies_at(centers: Array, shapes: Array) -> Array:
    """Bodies from (n, d) centres, and one S or one for each."""
    n, d = centers.shape
    return np.concatenate([np.broadcast_to(shapes, (n, d, d)), centers[:, None]], 1)


def log_shape(bodies: Array) -> Array:
    """The logarithm of the symmetric matrix that takes the unit ball to each body."""
    _, radii, axes = np.linalg.svd(bodies[..., :-1, :])
    return (axes.mT * np.log(radii)[..., None, :]) @ axes


def from_log(logs: Array) -> Array:
    """The exponential of symmetric matrices: the inverse of `log_shape`."""
    values, vectors = np.linalg.eigh(logs)
    return (vectors * np.exp(values)[..., None, :]) @ vectors.mT


def radial_position(point: Array, bodies: Array) -> Array:
    """How many radii a point is from the centre of each body."""
    offsets = (point - bodies[:, -1:]) @ np.linalg.inv(bodies[:, :-1])
    return np.linalg.norm(offsets, axis=(1, 2))


def dissimilarity(first: Array, second: Array) -> Array:
    """How unlike bodies are, pair by pair: about 1 - Dice while that is small.

    It is the root of the Bhattacharyya distance between their Gaussians, up to weights. The
    two arrays broadcast.
    """
    d = first.shape[-1]
    a, b = (x[..., :-1, :].mT @ x[..., :-1, :] for x in (first, second))
    both = (a + b) / 2
    gaps = first[..., -1, :] - second[..., -1, :]
    log_a, log_b, log_both = (np.linalg.slogdet(x)[1] for x in (a, b, both))
    form = log_both - (log_a + log_b) / 2
    place = (gaps * np.linalg.solve(both, gaps[..., None])[..., 0]).sum(-1)
    return np.sqrt(np.maximum(form, 0) * d / 2 + place / 2)


def orientation_error(radii: Array, radii_std: Array) -> Array:
    """The standard error of the angle of (n, 2) ellipses: at most that of a random angle."""
    gaps = np.maximum(radii[:, 0] - radii[:, 1], 1e-300)
    return np.minimum(np.hypot(*radii_std.T) / 2 / gaps, np.pi / np.sqrt(12))
