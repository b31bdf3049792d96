"""Objects with several edges, one inside another: a core, a ring, a bubble.

A fit to one step stops at the strongest of them, or between two. The median over the rays
of the radial slope has a peak at each edge that runs all round the same centre.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Array
from ...geometry.bodies import even_directions
from ..bodies import mean_radius
from .patches import Neighbourhood, Patch
from .ray_profiles import rays_of
from .rays import fit_to_edge
from .refine import REFINEMENT
from .thin_lines import thin_line

RAYS = {2: 32, 3: 60}
MOST_STEPS = {2: 24, 3: 10}  # of the patch, in a radius
# A pupil is further than this from the rim of its iris, and is an object of its own.
REACH = 2.3
RADII = np.arange(0.45, REACH, 0.025)
# An edge has at least this share of the steepest slope, and falls to half on both sides. On
# this share of the rays it has at least this share of its median slope.
LEAST_SLOPE = 0.2
LEAST_AGREEMENT = 0.85
AGREEING_SLOPE = 0.4
# A rise and a fall within this factor, and about as steep, are the sides of one line.
THIN_LINE = 1.3
LINE_BALANCE = 0.7
SAME_EDGE = 0.05  # in log radius
FOOT = REFINEMENT._replace(top=0.3)  # only the first 30% of the contrast makes an edge


class Choice(NamedTuple):
    """Which of several edges is the outline."""

    body: Array
    certain: bool


def _edges(patch: Patch, body: Array) -> tuple[Array, Array]:
    """The radii and the signed slopes of the edges round a body, from the inside out."""
    d = body.shape[1]
    profiles = patch.along_rays(body, even_directions(d, RAYS[d]), RADII)
    slopes = np.nan_to_num(scipy.ndimage.gaussian_filter1d(profiles, 1, order=1))
    median = np.median(slopes, 0)
    steepness = np.abs(median)
    agreement = (slopes * np.sign(median) > AGREEING_SLOPE * steepness).mean(0)
    is_peak = steepness[1:-1] > np.maximum(steepness[:-2], steepness[2:])
    edges = []
    for k in np.flatnonzero(is_peak) + 1:
        if (
            steepness[k] < LEAST_SLOPE * steepness.max()
            or agreement[k] < LEAST_AGREEMENT
        ):
            continue
        runs = scipy.ndimage.label(median * np.sign(median[k]) > steepness[k] / 2)[0]
        run = runs == runs[k]
        if steepness[run].max() == steepness[k] and not (run[0] or run[-1]):
            weights = steepness[run] - steepness[k] / 2
            edges.append((np.average(RADII[run], weights=weights), median[k]))
    radii, signed = np.reshape(edges, (-1, 2)).T
    return radii, signed


def choose_edge(
    around: Neighbourhood, found: Array, drawn: Array, sign: float, expected: float
) -> Choice | None:
    """The edge nearest to an `expected` radius, or else the outermost.

    `found` is the body on the step, and `drawn` the outline that would be given for it. None
    is for keeping that.
    """
    d = found.shape[1]
    size = float(mean_radius(found))
    step = max(around.steps.min(), size / MOST_STEPS[d])
    patch = around.patch(found[-1], REACH * np.linalg.norm(found[:-1], 2), step)
    line = thin_line(patch, found, sign)
    if line is not None and not abs(np.log(mean_radius(line) / expected)) > np.log(
        THIN_LINE
    ):
        return Choice(line, True)
    # A fit between two edges leans to one here and the other there. One to the foot does not.
    body = found.copy()
    fit_to_edge(patch, rays_of(d, RAYS[d]), FOOT._replace(sign=sign), body)
    radii, slopes = _edges(patch, body)
    if not len(radii):
        return None
    sizes = radii * mean_radius(body)
    chosen = (
        np.abs(np.log(sizes / expected)).argmin() if expected > 0 else len(radii) - 1
    )
    nearest = np.abs(np.log(sizes / size)).argmin()
    balance = -slopes / slopes[chosen]
    other_side = np.abs(np.log(radii / radii[chosen])) < np.log(THIN_LINE)
    other_side &= (balance > LINE_BALANCE) & (balance < 1 / LINE_BALANCE)
    scale = radii[chosen]
    if other_side.any():
        scale = (scale + radii[other_side][0]) / 2
    elif len(radii) == 1:  # a core that lies off the centre has no edge of its own here
        beyond = np.log(sizes[0] / max(size, mean_radius(drawn)))
        if slopes[0] * sign > 0 or not SAME_EDGE < beyond < np.log(THIN_LINE):
            return None
    elif abs(np.log(sizes[chosen] / size)) < SAME_EDGE:
        return None
    # An outer edge of the other sign is the wall of a bubble, or only a halo.
    certain = expected > 0 or other_side.any() or balance[nearest] < 0
    return Choice(np.r_[scale * body[:-1], body[-1:]], bool(certain))
