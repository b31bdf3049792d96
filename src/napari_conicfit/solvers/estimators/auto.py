"""The default for points: least squares on exact distances, kept bounded.

Where the points fix the size well, this is `geometric`. Where they fix it loosely, it
minimises sum w dist^2 + 2 SHRINK sigma^2 log(mean radius), which prefers smaller shapes.
Where they do not fix it, it is the direct fit, and flagged. The combination is our own;
`algorithms.direct` and `algorithms.geometric` cite its parts.
"""

import numpy as np

from ...core.arrays import Array
from ..batch.clouds import Clouds
from ..batch.fits import Fits
from ..batch.options import Options
from ..refinement import steps
from ..refinement.steps import TIGHT

# Beyond this relative error of a radius, the direct fit is kept.
UNBOUNDED = 0.35
# The strength of the preference for smaller shapes; see `shrunk`.
SHRINK = 3.0
# A direct fit this many times the spread of the points is replaced by a steadier one.
OVERSIZED = 10.0


def auto(clouds: Clouds, options: Options) -> Fits:
    """The fit to each cloud, in the cloud frame."""
    start, fits, looseness, doubtful = steps.refined(clouds, options)
    doubts = looseness[doubtful]
    if len(rows := doubtful[(doubts > TIGHT) & (doubts <= UNBOUNDED)]):
        loose_clouds = clouds.take(rows)
        fits.put(rows, shrunk(loose_clouds, fits.take(rows), looseness[rows], options))
    if len(rows := doubtful[doubts > UNBOUNDED]):
        kept = bounded(clouds.take(rows), start.take(rows), options)
        # It is poor only if the best fit is.
        kept.status[:], kept.reasons[:] = fits.status[rows], fits.reasons[rows]
        steps.undetermine(kept, np.ones(len(rows), bool))
        fits.put(rows, kept)
    return fits


def shrunk(clouds: Clouds, fits: Fits, looseness: Array, options: Options) -> Fits:
    """The fits without the bias to large shapes that least squares has on arcs and caps.

    This is the most probable fit under a prior of size^-SHRINK, faded in from TIGHT.
    It moves a radius by about SHRINK times its squared relative error.
    """
    variance = fits.rms**2 * clouds.weights / steps.freedom(clouds, options)
    fade = 1 - (TIGHT / looseness) ** 2
    penalties = 2 * SHRINK * fade * variance / fits.radii.shape[1]
    steps.descend(clouds, fits, options, np.ones(len(fade), bool), penalties)
    measured = fits.copy()
    steps.judge(clouds, measured, options)
    return fits._replace(rms=measured.rms)


def bounded(clouds: Clouds, start: Fits, options: Options) -> Fits:
    """The direct fits, with a small k for those that dwarf their points."""
    large = start.radii[:, 0] > OVERSIZED * clouds.spreads
    if large.any():
        steady = options._replace(k=steps.steady_k(start.radii.shape[1]))
        start.put(large, steps.algebraic(clouds.take(large), steady))
    steps.judge(clouds, start, options)
    return start
