"""Objects that are only a thin line, as a membrane or a ring with the background inside it.

A step fits such a line badly, and ends up to a fifth beyond it.
"""

import numpy as np

from ...core.arrays import Array
from ...geometry.bodies import even_directions
from .patches import Patch

RAYS = {2: 48, 3: 100}
RADII = np.arange(0.4, 1.4, 0.0125)  # multiples of the step's fit
IS_SEARCHED = (RADII > 0.65) & (RADII < 1.15)
LEAST_SEEN = 0.4  # of the rays, as the others leave the image
# On this share of the rays, both sides of the line differ from it by at least this share of
# its depth.
LEAST_AGREEMENT = 0.85
LEAST_DEPTH = 0.5
MOST_IMBALANCE = 0.3  # of the depth, between the inside and the outside
MOST_WIDTH = 0.3  # of the radius, at half the depth
MOST_SCATTER = 0.04  # of the radius, round the ellipsoid


def thin_line(patch: Patch, step: Array, sign: float) -> Array | None:
    """The body along the middle of a line near the fit to a `step`, if there is one.

    `sign` is 1 for a bright line, and -1 for a dark one.
    """
    d = step.shape[1]
    directions = even_directions(d, RAYS[d])
    profiles = sign * patch.along_rays(step, directions, RADII)
    # Beyond the image, a ray goes on with its value at the end of the search.
    last = profiles[:, IS_SEARCHED][:, -1:]
    is_seen = np.isfinite(profiles[:, RADII[IS_SEARCHED][-1] >= RADII]).all(1)
    profiles = np.where(np.isfinite(profiles), profiles, last)
    if is_seen.mean() < LEAST_SEEN:
        return None
    directions, profiles = directions[is_seen], profiles[is_seen]
    peaks = np.where(IS_SEARCHED, profiles, -np.inf).argmax(1)
    heights, radii = profiles.max(1, where=IS_SEARCHED, initial=-np.inf), RADII[peaks]
    beyond = RADII / radii[:, None] - 1
    inside, outside = (
        np.average(profiles, 1, weights=np.exp(-(((beyond - side) / 0.06) ** 2)))
        for side in (-MOST_WIDTH, MOST_WIDTH)
    )
    depths = heights - np.maximum(inside, outside)
    depth = np.median(depths)
    is_line = profiles > heights[:, None] - depth / 2
    widths = (
        (is_line & (np.abs(beyond) < MOST_WIDTH)).sum(1) * (RADII[1] - RADII[0]) / radii
    )
    if not (
        (depths > LEAST_DEPTH * depth).mean() >= LEAST_AGREEMENT
        and abs(np.median(inside - outside)) < MOST_IMBALANCE * depth
        and np.median(widths) < MOST_WIDTH
    ):
        return None
    # The middle of the line on each ray, by the part of it that is above half its depth.
    weights = (
        (profiles - heights[:, None] + depth / 2)
        * is_line
        * (np.abs(beyond) < MOST_WIDTH)
    )
    radii = np.average(np.broadcast_to(RADII, profiles.shape), 1, weights)
    on_sphere = _ellipsoid_through(directions * radii[:, None])
    if on_sphere is None:
        return None
    return np.r_[on_sphere[:-1] @ step[:-1], [step[-1] + on_sphere[-1] @ step[:-1]]]


def _ellipsoid_through(points: Array) -> Array | None:
    """The body with x A x + b x = 1 by least squares, for points all round the origin."""
    n, d = points.shape
    terms = np.c_[(points[:, :, None] * points[:, None]).reshape(n, -1), points]
    coefficients = np.linalg.lstsq(terms, np.ones(n))[0]
    quadratic, linear = coefficients[:-d].reshape(d, d), coefficients[-d:]
    values, axes = np.linalg.eigh(quadratic)
    if values[0] <= 0 or np.std(terms @ coefficients) / 2 > MOST_SCATTER:
        return None
    center = -np.linalg.solve(quadratic, linear) / 2
    radii = np.sqrt((1 + center @ quadratic @ center) / values)
    return np.r_[(axes * radii) @ axes.T, [center]]
