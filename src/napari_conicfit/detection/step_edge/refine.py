"""The last fit to an edge, on voxels fine enough for its size, and without the bias of
blur.

Gaussian blur of deviation s moves the edge of a ball of radius r inwards by about (d - 1)
s^2 / (2 r). A blurred ball's profile is the noncentral chi-squared distribution function
F((r / s)^2; d, (t / s)^2), and the r and s are taken whose profile correlates best with
the rays' mean.

References
----------
Bouma, Vilanova, van Vliet and Gerritsen (2005), "Correction for the dislocation of curved
surfaces caused by the PSF in 2D and 3D CT images".
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Array
from ..bodies import mean_radius
from .patches import Neighbourhood
from .ray_profiles import AT_EDGE, SAMPLES, STEP, rays_of
from .rays import RAY_FEATURES, RayOptions, fit_to_edge, ray_features

RAYS = {2: 96, 3: 240}
MOST_STEPS = {2: 16, 3: 10}  # of a patch, in a radius
TOLERANCE = {2: 0.2, 3: 0.12}
TAILS = 0.5, 0.25, 0.1  # shares of the contrast
FITTED = slice(4, 19)  # the samples that a blurred ball is fitted to

TAIL_NAMES = tuple(f"tail_{round(100 * share)}" for share in TAILS)
EDGE_FEATURES = (
    *RAY_FEATURES,
    "blur",  # over the mean radius
    "blur_in_steps",  # and in steps of the patch
    "blur_correction",  # the log growth that undoes it
    "ball_misfit",  # 1 less the correlation with a blurred ball's profile
    "scatter",
    "scatter_over_blur",
    "texture",  # the scatter of the inside, over the noise
    *TAIL_NAMES,  # their means
    "log_steps",  # the log mean radius in steps of the patch
)
# The window starts narrow, as a candidate is near its edge already.
REFINEMENT = RayOptions(
    sign=1.0,
    top=1.1,
    rounds=7,
    first_width=0.2,
    last_width=0.13,
    tolerance=TOLERANCE[2],
    stiffness=0.002,
)
PATCH_REACH = 1.9  # longest radii, which holds the rays and the background beyond them
# The blurred balls that are tried, in radii of the edge that is seen.
BALL_RADII = np.arange(0.88, 1.3, 0.004)
BALL_BLURS = np.geomspace(0.02, 0.45, 28)


class RefinedEdge(NamedTuple):
    """An ellipsoid on the edge that the image would have without blur, in the click
    frame.
    """

    body: Array
    sign: float  # 1 if the inside is brighter, and -1 if it is darker
    contrast: float
    blur: float  # the deviation of the edge's slope, over the mean radius
    scatter: float  # of the rays' edges, in radii
    covariance: Array  # of the step (b, A) of `rays`, for one ray with unit noise
    # (TAILS, 2, d): the log radius at which the profile is down to each of TAILS, forwards
    # and backwards along each axis
    tails: Array
    features: Array  # the EDGE_FEATURES


@cache
def _blurred_balls(d: int) -> tuple[Array, Array, Array]:
    """Radii, blurs, and the profile of each pair, with zero mean and unit length."""
    radii, blurs = np.meshgrid(BALL_RADII, BALL_BLURS)
    radii = radii.reshape(-1, 1)
    blurs = blurs.reshape(-1, 1)
    places = STEP * np.arange(1, SAMPLES + 1)[FITTED]
    profiles = scipy.special.chndtr((radii / blurs) ** 2, d, (places / blurs) ** 2)
    profiles -= profiles.mean(1, keepdims=True)
    return (
        radii[:, 0],
        blurs[:, 0],
        profiles / np.linalg.norm(profiles, axis=1, keepdims=True),
    )


def refine_edge(around: Neighbourhood, body: Array, sign: float) -> RefinedEdge | None:
    """Refine a candidate on finer voxels and more rays. None if no edge is left.

    The correction for blur goes to the radii by their curvature.
    """
    d, body, size = body.shape[1], body.copy(), float(mean_radius(body))
    step = max(around.steps.min(), size / MOST_STEPS[d])
    patch = around.patch(body[-1], PATCH_REACH * np.linalg.norm(body[:-1], 2), step)
    rays = rays_of(d, RAYS[d])
    options = REFINEMENT._replace(sign=sign, tolerance=TOLERANCE[d])
    profiles, edges, system, floor, contrast = fit_to_edge(patch, rays, options, body)
    offsets, heights, weights = edges.T
    if not (contrast > 0 and weights.sum() > 1):
        return None
    levels = (profiles - floor) / contrast
    shares = np.isfinite(levels[:, FITTED]) * weights[:, None] ** 2
    levels = np.where(np.isfinite(levels), levels, 0)
    mean = (levels[:, FITTED] * shares).sum(0) / (shares.sum(0) + 1e-300)
    ball_radii, blurs, balls = _blurred_balls(d)
    likeness = balls @ mean / (np.linalg.norm(mean - mean.mean()) + 1e-300)
    best = likeness.argmax()
    turn, radii, axes = np.linalg.svd(body[:-1])
    gain = np.log(ball_radii[best])
    blur = blurs[best]
    tails = _tails(levels, heights, rays.directions @ (turn / radii) @ axes) - gain
    curvatures = (radii**-2.0).sum() - radii**-2.0
    gains = gain + (d - 1) * blur**2 / 2 * (curvatures / curvatures.mean() - 1).clip(
        -1, 1
    )
    body[:-1] = (turn * (radii * np.exp(gains))) @ axes
    normal = np.tril(system[:-1]) + np.tril(system[:-1], -1).T
    covariance = np.linalg.inv(normal / weights.max() + 1e-6 * np.eye(len(normal)))
    scatter = np.sqrt(np.average(offsets**2, weights=weights))
    seen = ray_features(profiles, edges, floor, contrast, patch.noise)
    # Over the noise.
    grain = seen[RAY_FEATURES.index("inner_scatter")] * np.exp(seen[0])
    more = (
        blur,
        blur * size / step,
        gain,
        1 - likeness[best],
        scatter,
        scatter / blur,
        grain,
    )
    features = np.concatenate([seen, more, tails.mean((1, 2)), [np.log(size / step)]])
    return RefinedEdge(body, sign, contrast, blur, scatter, covariance, tails, features)


def _tails(levels: Array, heights: Array, normals: Array) -> Array:
    """(TAILS, 2, d): the log radius at which the profiles are down to each share of the
    contrast.
    """
    first = AT_EDGE - 3
    falling = np.minimum.accumulate(levels[:, first:].clip(max=1), 1)
    reach = (
        (falling / np.reshape(TAILS, (-1, 1, 1)) - 0.5).clip(0, 1).sum(2) + first + 0.5
    )
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    weights = np.hstack([normals, -normals]).clip(0) ** 4 * (
        heights[:, None] ** 2 + 0.02
    )
    return (np.log(STEP * reach) @ weights / weights.sum(0)).reshape(len(TAILS), 2, -1)
