"""Slices of an image through a point, each turned the way that it is usually printed."""

from typing import NamedTuple

import numpy as np

from ...core.anatomical import TO_RAS, anatomical
from ...core.arrays import Array
from ...core.space import Space
from ...labels.passes.calipers import slices_first
from ..channels import Channels

MOST_PIXELS = 3000  # along a side; a longer one is read at a stride
# As radiologists view them: the name, and the directions in RAS of right and down.
_PATIENT_VIEWS = (
    ("sagittal", (0, -1, 0), (0, 0, -1)),
    ("coronal", (-1, 0, 0), (0, 0, -1)),
    ("axial", (-1, 0, 0), (0, -1, 0)),
)


class ImageSlice(NamedTuple):
    """One slice of an image."""

    name: str
    axes: list[int]  # the two of the array that it spans
    voxel: Array  # the index of one in it
    to_page: (
        Array  # (2, 2): from steps along `axes` to lengths rightwards and downwards
    )
    sides: str  # of a patient: the letters at its left and right edge

    @property
    def hidden(self) -> list[int]:
        """The axes of the array that it lies across."""
        return [axis for axis in range(len(self.voxel)) if axis not in self.axes]

    def read(self, channels: Channels) -> tuple[Array, int]:
        """Its (rows, columns, channels), and the stride that they were read at."""
        shape = [channels.grid.shape[axis] for axis in self.axes]
        stride = -(-max(shape) // MOST_PIXELS)
        box = tuple(
            slice(None, None, stride) if axis in self.axes else slice(i, i + 1)
            for axis, i in enumerate(self.voxel.tolist())
        )
        return channels.read(box).squeeze(tuple(self.hidden)).astype(float), stride


def sections_through(space: Space, index: Array) -> list[ImageSlice]:
    """A 2D image itself, or the three sections of a volume, that of the scan's slices first."""
    order = slices_first(space, space.fit_axes)
    pairs = [[x for x in space.fit_axes if x != across] for across in order]
    return [_section(space, x, index) for x in (pairs if order[2:] else [list(order)])]


def _section(space: Space, axes: list[int], index: Array) -> ImageSlice:
    steps = space.matrix[:-1, axes].T
    names = space.axis_labels or ()
    name = "".join(names[x] for x in axes[::-1] if names and names[x] in tuple("xyz"))
    down, right = steps
    sides = ""
    frame = anatomical(space)
    patient = [i for i, x in enumerate(names) if x in tuple("RLAPS")] or list(
        space.fit_axes
    )
    if frame is not None and len(patient) == 3:
        steps = steps[:, patient] * TO_RAS[frame]
        name, *wanted = _PATIENT_VIEWS[np.abs(np.cross(*steps)).argmax()]
        cosines = steps @ np.transpose(wanted) / np.linalg.norm(steps, axis=1)[:, None]
        across = int(np.abs(cosines[:, 0]).argmax())
        right = steps[across] * np.sign(cosines[across, 0])
        down = steps[1 - across] * np.sign(cosines[1 - across, 1])
        sides = "AP" if name == "sagittal" else "RL"
    elif names[:2] in (("x", "y"), ("i", "j")):
        right, down = steps
    right = right / np.linalg.norm(right)
    down = down - (down @ right) * right
    to_page = np.array([right, down / np.linalg.norm(down)]) @ steps.T
    return ImageSlice(name, axes, index, to_page, sides)
