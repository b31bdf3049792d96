"""Data with a geometry: what images and tables of points have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .space import Space, check_affine, check_fit_axes
from .units import standard


@dataclass(frozen=True)
class Placed:
    """Voxels or points, with their place in the world.

    Attributes
    ----------
    notes : tuple of str
        What the reader assumed or left out, in plain words.
    """

    data: Any
    space: Space  # its `fit_axes` are all the spatial axes
    notes: tuple[str, ...] = ()

    @property
    def affine(self) -> Array:
        """The matrix from the data's coordinates to the world."""
        return self.space.matrix

    @property
    def unit(self) -> str:
        """The unit of lengths: "pixel" if there is no spacing, and empty if unknown."""
        return self.space.unit

    @property
    def frame(self) -> str:
        """What the world's axes are: "RAS", "LPS", or "array" for the data's own."""
        return self.space.frame

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the world's axes."""
        return self.space.axis_labels or ()

    def all_notes(self) -> list[str]:
        """The notes, and what to know about the unit."""
        about_unit = {
            "pixel": ["it has no spacing, so the result is in pixels"],
            "": ["the unit is unknown, so the result is in that of the coordinates"],
        }
        return [*self.notes, *about_unit.get(self.unit, [])]

    def calibrated(
        self, spacing: ArrayLike | None = None, unit: str | None = None
    ) -> Self:
        """A copy with another `spacing` or `unit` on the spatial axes.

        The directions of the axes are kept. A new spacing with no unit has an unknown one.
        """
        spatial = list(self.space.fit_axes)
        matrix = self.affine.copy()
        if spacing is not None:
            steps = np.diag(check_affine(len(spatial), spacing, None))[:-1]
            matrix[:, spatial] *= steps / np.linalg.norm(matrix[:, spatial], axis=0)
        elif unit is None:
            return self
        units = list(self.space.units or [""] * self.space.ndim)
        for axis in spatial:
            units[axis] = standard(unit)
        return replace(
            self, space=self.space.named(affine=matrix.tolist(), units=units)
        )

    def space_over(self, fit_axes: Sequence[int] | None) -> Space:
        """The space of a fit over some axes; by default all spatial ones."""
        if fit_axes is None:
            return self.space
        space = replace(self.space, fit_axes=check_fit_axes(self.space.ndim, fit_axes))
        if (
            space.units
            and len({space.units[i] for i in space.world_axes[list(space.fit_axes)]})
            > 1
        ):
            raise ValueError(f"fit_axes={fit_axes} mixes axes of different units.")
        return space
