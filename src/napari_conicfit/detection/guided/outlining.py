"""One object from a first guess, with its status."""

import numpy as np

from ...core.arrays import Array
from ...core.blas import one_blas_thread
from ...core.image import Image
from ...core.reasons import Reason
from ...core.space import Space
from ...solvers.batch.fits import Fits
from ..bodies import mean_radius, radial_position
from ..clicks import LEAST_VOXELS, is_near_nan
from .constants import Constants
from .first_guess import Guess
from .ray_samples import directions, sample_rays
from .surface import ellipsoid_of, fit_surface

MOST_SIZE_ERROR = 0.25  # of a fit that is ok
MOST_UNSEEN = 0.3  # of its edge
MOST_MISS = 0.5  # the log radial distance of a click that is no stray
# Without clicks on its edge: the clearness of a fit that is ok, and of the background.
LEAST_CLEARNESS, NO_CLEARNESS = 0.5, 0.15


@one_blas_thread()
def outline(
    image: Image, space: Space, origin: Array, guess: Guess, constants: Constants
) -> Fits:
    """One row, in the frame of the click at the index `origin`."""
    samples = sample_rays(image, space, origin, guess.body)
    surface = fit_surface(guess, samples, space.linear, constants)
    fit = ellipsoid_of(guess, surface, space.steps.min(), constants)
    body = np.r_[fit.radii[0, :, None] * fit.axes[0], fit.centers]
    d, to_index = len(space.fit_axes), np.linalg.inv(space.linear).T
    edge = (body[-1] + directions(d) @ body[:-1]) @ to_index + origin[
        list(space.fit_axes)
    ]
    sides = np.take(image.shape, space.fit_axes)
    misses = [
        abs(np.log(radial_position(x, body[None])[0] + 1e-9)) for x in guess.points
    ]
    allowed = MOST_MISS + space.steps.max() / mean_radius(body)
    doubts = {
        Reason.BACKGROUND: not misses and surface.clearness < NO_CLEARNESS,
        Reason.NO_ELLIPSOID: max(misses, default=0) > allowed,
        Reason.OUTSIDE: ((edge < -0.5) | (edge > sides - 0.5)).any(1).mean()
        > MOST_UNSEEN,
        Reason.NEAR_NAN: is_near_nan(image, space, origin, body),
        Reason.TINY: np.linalg.norm(body[:-1] @ to_index, axis=0).min()
        < LEAST_VOXELS[d],
        Reason.GUESSED: fit.relative_size_std[0] > MOST_SIZE_ERROR
        or (not misses and surface.clearness < LEAST_CLEARNESS),
    }
    if reason := next((x for x, applies in doubts.items() if applies), None):
        fit.flag(np.array([0]), reason)
    return fit
