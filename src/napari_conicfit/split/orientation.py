"""A way to turn and mirror a piece that does not depend on how its image is stored.

A watershed breaks its ties in the order of the voxels, and samples are drawn in that order.
So each piece is brought into one standard orientation before it is split.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array


class Orientation(NamedTuple):
    """Which axes of an array are reversed, and the order that they are then put in."""

    flipped: tuple[int, ...]
    order: tuple[int, ...]

    @classmethod
    def standard(cls, values: Array, steps: Array) -> "Orientation":
        """The one in which the axes, sorted by their steps, have the greatest profiles.

        A profile is the sum of the values in each layer across an axis. Only where two are
        exactly alike does the stored order decide.
        """
        axes = range(values.ndim)
        flipped = []
        keys = []
        for axis in axes:
            profile = values.sum(tuple(i for i in axes if i != axis)).tolist()
            if profile < profile[::-1]:
                flipped.append(axis)
                profile.reverse()
            keys.append((round(steps[axis] / steps.min(), 9), profile))
        return cls(
            tuple(flipped), tuple(sorted(axes, key=keys.__getitem__, reverse=True))
        )

    def apply(self, array: Array) -> Array:
        """An array in this orientation."""
        return np.ascontiguousarray(np.flip(array, self.flipped).transpose(self.order))

    def undo(self, array: Array) -> Array:
        """The array that `apply` was given."""
        return np.flip(array.transpose(np.argsort(self.order)), self.flipped)

    def voxel_steps(self, linear: Array) -> Array:
        """Voxel steps as columns for this orientation, in a world that is turned with it."""
        signs = np.ones(len(linear))
        signs[list(self.flipped)] = -1
        columns = (linear * signs)[:, self.order]
        return np.linalg.cholesky(columns.T @ columns).T
