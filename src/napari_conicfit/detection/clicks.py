"""What keeps any snap from being `ok`, whichever way its edge is found."""

import numpy as np

from ..core.arrays import Array
from ..core.image import Image
from ..core.reasons import Reason
from ..core.space import Space
from ..solvers.batch.fits import Fits

MOST_UNSEEN = 0.5  # the share of an edge that may be outside the image
# In a radius. Blur makes a ball on two slices look 1.6 slices in radius.
LEAST_VOXELS = {2: 1.5, 3: 1.7}
NAN_SAMPLES = 64  # along each axis of the box that is searched


def _has_nan(image: Image, space: Space, index: Array, reach: Array) -> bool:
    """Whether voxels within `reach` of an index, on each fitted axis, are NaN or masked."""
    if image.data.dtype.kind != "f" and not np.ma.is_masked(image.data):
        return False
    half = np.zeros(len(index))
    half[list(space.fit_axes)] = reach
    last = np.array(image.shape) - 1
    low, high = (np.round(index + s * half).clip(0, last).astype(int) for s in (-1, 1))
    every = (high - low) // NAN_SAMPLES + 1
    box = tuple(map(slice, low.tolist(), (high + 1).tolist(), every.tolist()))
    return not np.isfinite(image.read(box).astype(np.float32)).all()


def why_no_snap(image: Image, space: Space, index: Array) -> Reason:
    """What is wrong with the place of a click, if anything."""
    if not np.isfinite(index).all():
        return Reason.NO_PLACE
    if ((index < -0.5 - 1e-9) | (index > np.array(image.shape) - 0.5 + 1e-9)).any():
        return Reason.OFF_IMAGE
    if _has_nan(image, space, index, np.zeros(len(space.fit_axes))):
        return Reason.ON_NAN
    return Reason.NONE


def is_near_nan(image: Image, space: Space, index: Array, body: Array) -> bool:
    """Whether the box of a body, in the frame of the click at `index`, holds NaN."""
    to_index = np.linalg.inv(space.linear)
    center = index.astype(float)
    center[list(space.fit_axes)] += to_index @ body[-1]
    return _has_nan(
        image, space, center, np.linalg.norm(to_index @ body[:-1].T, axis=1)
    )


def failed(reason: Reason, d: int) -> Fits:
    """One row with no numbers."""
    fits = Fits.blank(np.zeros(1), d)
    fits.flag(np.array([0]), reason)
    return fits
