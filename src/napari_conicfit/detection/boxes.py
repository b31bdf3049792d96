"""The boxes of voxels that are read round a place, whichever way its edge is found."""

import numpy as np

from ..core.arrays import Array
from ..core.space import Space


def voxels_per_length(linear: Array) -> Array:
    """How many voxels a ball of radius 1 reaches along each axis, whose step is a column."""
    return np.linalg.norm(np.linalg.inv(linear), axis=1)


def box_in_frame(space: Space, index: Array, spans: list[slice]) -> tuple[slice, ...]:
    """A box with these spans on the fitted axes, at an index on the others."""
    box = [slice(i, i + 1) for i in np.round(index).clip(0).astype(int).tolist()]
    for axis, span in zip(space.fit_axes, spans, strict=True):
        box[axis] = span
    return tuple(box)
